import os
from collections import Counter

import numpy as np
import pytest

# Idle threads of BLAS and torch spin, which beside a second worker slows some tests severalfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")


@pytest.fixture
def job():
    from cloudsift.core.job import Job

    return Job()


@pytest.fixture
def checked_meshes(monkeypatch):
    """Checks the invariants after every stage of meshing and polishing; counts them by stage."""
    from cloudsift.spatial.mesh import faces, invariants
    from cloudsift.spatial.mesh.flips import Flips
    from cloudsift.spatial.mesh.members import Members
    from cloudsift.spatial.mesh.stars import Stars
    from cloudsift.spatial.mesh.surface import Draft
    from cloudsift.thinning.meshing.polishing import Polisher

    counts = Counter()

    def after(owner, name, check):
        """`check` gets the stage's result and its arguments."""
        stage, label = getattr(owner, name), f"{owner.__name__.rpartition('.')[2]}.{name}"

        def checked(*arguments, **options):
            result = stage(*arguments, **options)
            check(result, *arguments)
            counts[label] += 1
            return result

        counts[label] = 0
        monkeypatch.setattr(owner, name, checked)

    def check_members(members, matches, elements, left_out=np.False_):
        invariants.check_point_lists(*members[:2], ~left_out)

    def check_draft(draft, *_):
        invariants.check_elements(draft.elements)
        invariants.check_twins(draft.elements.corners, draft.twins)

    for name in ("of", "updated"):
        after(Stars, name, lambda stars, *_: invariants.check_stars(stars))
    for name in ("add_agreed", "add_queued"):
        after(faces, name, lambda _, mesh, *rest: invariants.check_half_edge_mesh(mesh))
    after(Draft, "of", check_draft)
    after(Members, "of", check_members)
    after(Flips, "applied_to", lambda flipped, *_: invariants.check_elements(flipped[0]))
    for name in ("__init__", "sweep"):
        after(Polisher, name, lambda _, polisher, *rest: polisher.check())
    return counts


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
