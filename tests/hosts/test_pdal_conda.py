"""What only `make test-conda` has: PDAL's Python bindings, and the installed wheel beside them."""

import json
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import laspy
import numpy as np
import pytest

import cloudsift
import cloudsift_pdal
from clouds import write_las

PREFIX = os.environ.get("CONDA_PDAL")
pytestmark = pytest.mark.skipif(not PREFIX, reason="CONDA_PDAL is not set")


def test_the_tests_and_a_stage_use_the_installed_wheel_without_network(pdal, scan, tmp_path):
    assert "dir_info" not in metadata.distribution("cloudsift").read_text("direct_url.json")
    assert all(Path(each.__file__).is_relative_to(PREFIX) for each in (cloudsift, cloudsift_pdal))
    source = (
        "import os, pathlib, cloudsift\n"
        "def run(ins, outs):\n"
        "    pathlib.Path('seen').write_text(cloudsift.__file__ + os.environ['PROJ_NETWORK'])\n"
        "    return True\n"
    )
    stage = {"type": "filters.python", "module": "probe", "function": "run", "source": source}
    done = pdal([str(scan), stage, {"type": "writers.null"}])
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "seen").read_text() == cloudsift.__file__ + "OFF"


@pytest.mark.parametrize("imports", ["pdal, cloudsift_pdal", "cloudsift_pdal, pyproj, pdal"])
@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("thin", {"keep": "10%"}),
        ("thin", {"method": "voxel", "spacing": "50cm", "centroid": True}),  # two stages
        ("score", {"field": "relief"}),
    ],
)
def test_the_bindings_give_the_commands_points(imports, verb, options, cli, pits, tmp_path):
    """In a process of its own, since the order of imports decides whose PROJ is bound."""
    scan = write_las(tmp_path / "in.laz", pits.xyz[:8000] + [5e5, 5e6, 100], crs=32632)
    script = (
        f"import numpy, {imports}\n"
        f"pipeline = pdal.Reader('in.laz') | cloudsift_pdal.filters({verb!r}, **{options})\n"
        "pipeline.execute()\n"
        "numpy.save('points.npy', pipeline.arrays[0])\n"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    flags = [f"--{name}" + f"={value}" * (value is not True) for name, value in options.items()]
    summary = json.loads(cli(verb, scan, tmp_path / "command.laz", *flags, "--json")[1])
    ours, theirs = laspy.read(tmp_path / "command.laz"), np.load(tmp_path / "points.npy")
    xyz = np.column_stack([theirs[axis] for axis in "XYZ"])
    assert np.allclose(ours.xyz, xyz, rtol=0, atol=0.0006)
    assert np.array_equal(ours.gps_time, theirs["GpsTime"])
    for name in summary["fields"]:
        assert np.array_equal(ours[name], theirs[name], equal_nan=True)
