import os
import shutil
import subprocess

import pytest

from clouds import ROOT


@pytest.fixture(scope="session")
def pdal_program():
    """A real `pdal` that has filters.python."""
    for program in filter(None, map(shutil.which, ["pdal", ROOT / ".hosts/pdal/bin/pdal"])):
        if b"filters.python" in subprocess.run([program, "--drivers"], capture_output=True).stdout:
            return str(program)
    (pytest.fail if os.environ.get("CI") else pytest.skip)("no PDAL with filters.python")
