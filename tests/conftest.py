import pytest


@pytest.fixture
def job():
    from cloudsift.core.job import Job

    return Job()


@pytest.fixture(scope="session")
def pits():
    from cloudsift.scenes import plain_with_pits

    return plain_with_pits(40_000, seed=1)


@pytest.fixture(scope="session")
def scan(tmp_path_factory, pits):
    """A LAZ file at map coordinates, with colour, intensity and classes."""
    from clouds import write_las

    return write_las(tmp_path_factory.mktemp("scan") / "scan.laz", pits.xyz + [5e5, 5e6, 100])


@pytest.fixture
def cli(capsys):
    """Runs a command in this process; gives its status, standard output and standard error."""
    from cloudsift.cli.main import main

    def run(*arguments):
        status = main([str(each) for each in arguments])
        output, errors = capsys.readouterr()
        return status, output, errors.replace("cloudsift: compiling (first run only)\n", "")

    return run
