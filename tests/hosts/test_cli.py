import json
import os
import subprocess
import sys
from pathlib import Path

import laspy
import numpy as np
import pytest

import cloudsift
from clouds import METHODS, write_las
from cloudsift.formats.files import FORMATS

COMMAND = [sys.executable, "-m", "cloudsift"]


@pytest.mark.every_system
def test_thin_prints_one_json_object_and_no_bar_in_a_pipe(scan, tmp_path):
    arguments = ["thin", scan, tmp_path / "out.laz", "--method", "progressive", "--json"]
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, check=True)
    summary, xyz = json.loads(done.stdout), laspy.read(scan).xyz
    expected = cloudsift.thin(xyz, "progressive")
    assert summary["input_points"] == len(xyz) and summary["parameters"] == expected.parameters
    assert np.array_equal(laspy.read(tmp_path / "out.laz").xyz, xyz[expected.indices])
    assert "\x1b" not in done.stderr and "%" not in done.stderr


@pytest.mark.parametrize("encoding", ["cp1251", "cp1252", "ascii"])
@pytest.mark.every_system
def test_any_name_and_all_help_can_be_printed_in_any_code_page(encoding, pits, tmp_path):
    write_las(tmp_path / "Łódź 測量.laz", pits.xyz[:100])
    (tmp_path / "Łęg.las").write_bytes(b"broken")
    code = (
        f"import sys; sys.stdout.reconfigure(encoding='{encoding}', errors='strict')\n"
        f"sys.stderr.reconfigure(encoding='{encoding}', errors='strict')\n"
        "from cloudsift.cli.main import commands, main\n"
        "assert not any([main([name, '--help']) for name in commands.commands])\n"
        "assert main(['thin', '.', 'out', '--method', 'random']) == 1"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert b"1 of 2 files done" in done.stdout and b"g.las" in done.stderr
    assert (tmp_path / "out" / "Łódź 測量.laz").exists()


@pytest.mark.parametrize("suffix", [*FORMATS])
@pytest.mark.every_system
def test_each_format_opens_under_a_name_of_any_script(suffix, cli, scan, tmp_path):
    target = tmp_path / f"Łódź 測量{suffix}"
    assert cli("thin", scan, target, "--method", "random", "--keep", 50)[0] == 0
    assert cli("thin", target, tmp_path / f"Ещё{suffix}", "--method", "random")[0] == 0
    assert {each.stem for each in tmp_path.iterdir()} == {"Łódź 測量", "Ещё"}


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar(scan, tmp_path):
    ours, theirs = os.openpty()
    arguments = ["thin", scan, tmp_path / "out.laz", "--method", "random"]
    with subprocess.Popen(
        [*COMMAND, *arguments], stderr=theirs, env=os.environ | {"TERM": "xterm"}
    ):
        shown = b""
        while b"%" not in shown and len(shown) < 10_000:
            shown += os.read(ours, 1000)
    assert b"%" in shown


def test_info_gives_bounds_and_neighbour_distances(scan, cli):
    facts, xyz = json.loads(cli("info", scan, "--json")[1]), laspy.read(scan).xyz
    assert (facts["points"], facts["min"]) == (len(xyz), xyz.min(axis=0).tolist())
    assert facts["point_spacing"] == pytest.approx(0.25, rel=0.1)
    assert sum(facts["neighbour_distance"]["histogram"]["counts"]) == len(xyz)
    assert "40,000" in cli("info", scan)[1]


def test_an_empty_file_thins_to_an_empty_file(tmp_path, cli):
    empty = write_las(tmp_path / "empty.laz", np.empty((0, 3)))
    assert cli("thin", empty, tmp_path / "out.laz")[0] == cli("info", empty)[0] == 0
    assert len(laspy.read(tmp_path / "out.laz")) == 0


def test_centroids_are_written(scan, tmp_path, cli):
    cli("thin", scan, tmp_path / "out.las", "--method", "voxel", "--spacing", 2, "--centroid")
    expected = cloudsift.thin(laspy.read(scan).xyz, "voxel", spacing=2, centroid=True).positions
    assert np.abs(laspy.read(tmp_path / "out.las").xyz - expected).max() <= 0.000501


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("thin missing.laz new.laz", "cannot read missing.laz"),
        ("thin in.laz in.laz --overwrite", "is the input"),
        ("thin in.laz link.laz --overwrite", "is the input"),
        ("thin in.laz old.laz", "--overwrite"),
        ("thin in.laz nowhere/new.laz", "does not exist"),
        ("thin in.laz new.docx", "unknown file type"),
        ("thin in.laz new.laz --method spacing --spacing -1", "above 0"),
        ("thin in.laz new.laz --method random --radius 1", "no option --radius"),
        ("thin in.laz new.laz --kep 5", "--keep"),
        ("thin in.laz old.laz --overwrite --method field --field Nope", "no attribute"),
        ("thin in.laz", "OUT"),
    ],
)
@pytest.mark.every_system
def test_faults_end_in_one_line_and_lose_nothing(
    arguments, message, scan, tmp_path, cli, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.laz").write_bytes(scan.read_bytes())
    (tmp_path / "old.laz").write_bytes(b"precious")
    os.link("in.laz", "link.laz")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, output, errors = cli(*arguments.split())
    assert status != 0 and output == "" and errors.count("\n") == 1 and message in errors
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_demo_leaves_files_for_every_method_and_replaces_none(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cloudsift-demo").mkdir()
    (tmp_path / "cloudsift-demo" / "scan.laz").write_bytes(b"precious")
    assert "--overwrite" in cli("demo", "cloudsift-demo")[2]
    status, output, _ = cli("demo", "--points", 20_000)
    assert status == 0 and all(f"\n{method} " in output for method in METHODS)
    assert [each.read_bytes() for each in (tmp_path / "cloudsift-demo").iterdir()] == [b"precious"]
    first = Path(output.split()[-2])
    assert first == Path("cloudsift-demo-2", "report.html") and "<img" in first.read_text("utf-8")
    assert set(laspy.read(first.with_name("scan.laz")).classification) == {2, 5, 6}
    assert len(list(first.parent.glob("methods/*"))) == 2 * len(METHODS)
    assert len(laspy.read(first.with_name("small.laz"))) < 10_000


def test_help_names_the_products_and_its_examples_run(cli, scan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scan.laz").write_bytes(scan.read_bytes())
    text, examples = cli("thin", "--help")[1].split("Examples:")
    for word in ("confidence", "breaklines", "boundary", "as-one", "dem", "contours", "picture"):
        assert f"--{word} " in text
    assert "LandXML" in text and len(lines := examples.strip().splitlines()) == 3
    assert all(cli(*line.split()[1:], "--overwrite")[0] == 0 for line in lines)


def test_doctor_says_how_to_get_what_is_missing(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    status, output, _ = cli("doctor")
    assert status == 0 and np.__version__ in output and "fix: conda install" in output
