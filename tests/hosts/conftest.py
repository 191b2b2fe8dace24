import json
import os
import shutil
import subprocess

import pytest

from clouds import ROOT

CONDA = os.environ.get("CONDA_PDAL")  # the prefix of `make test-conda`: no other PDAL will do


@pytest.fixture(scope="session")
def pdal_program():
    """A real `pdal` that has filters.python."""
    places = [f"{CONDA}/bin/pdal"] if CONDA else ["pdal", ROOT / ".hosts/pdal/bin/pdal"]
    for program in filter(None, map(shutil.which, places)):
        if b"filters.python" in subprocess.run([program, "--drivers"], capture_output=True).stdout:
            return str(program)
    (pytest.fail if CONDA or os.environ.get("CI") else pytest.skip)("no PDAL with filters.python")


@pytest.fixture
def pdal(pdal_program, tmp_path):
    def run(pipeline):
        command = [pdal_program, "pipeline", "--stdin", "--metadata", "metadata.json"]
        return subprocess.run(
            command, input=json.dumps(pipeline), capture_output=True, text=True, cwd=tmp_path
        )

    return run
