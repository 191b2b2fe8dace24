"""The command as a host's child."""

import os
import subprocess
import sys

import pytest

from clouds import noisy_plane, write_las

pytestmark = pytest.mark.every_system


def test_progress_comes_as_lines_and_a_stop_file_ends_the_run_with_no_output(tmp_path):
    scan, stop = write_las(tmp_path / "scan.laz", noisy_plane(300_000)), tmp_path / "stop"
    with subprocess.Popen(
        [sys.executable, "-m", "cloudsift", "thin", scan, tmp_path / "out.laz"],
        env=os.environ | {"CLOUDSIFT_STOP_FILE": str(stop)},
        stderr=subprocess.PIPE,
        text=True,
    ) as child:
        first = next(line for line in child.stderr if line.startswith("cloudsift: "))
        stop.touch()
        rest = child.stderr.read()
    assert first.startswith("cloudsift: progress: ") and "% " in first
    assert child.returncode == 130 and rest.endswith("interrupted\n")
    assert set(tmp_path.iterdir()) == {scan, stop}
