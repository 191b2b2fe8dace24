"""In real CloudCompare: `CLOUDCOMPARE=/path/to/CloudCompare make test-cloudcompare`.

Its Python needs numba, scipy and a Qt binding, and must not have cloudsift installed: the plugin
is put into a folder of its own, as `install-plugin` does for users. The window runs under Xvfb.
"""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from clouds import ROOT
from cloudsift.operations.catalog import OPERATIONS
from cloudsift_cc.install import LIBRARY, install

PROGRAM = os.environ.get("CLOUDCOMPARE")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="CLOUDCOMPARE is not set")
CASES = [f"{operation.verb} {operation.name}" for operation in OPERATIONS]
CASES += ["typed values", "centroids", "mesh", "several clouds", "cancel", "refusals", "no binding"]


def launch(folder, *arguments, driver=None):
    install(folder / "plugins")
    if driver:
        shutil.copy(Path(__file__).with_name(driver), folder / "plugins")
        loader = folder / "plugins" / driver
        loader.write_text(f"import cloudsift_loader\n{loader.read_text()}")
    settings = folder / "CCCorp" / "CloudCompare:PythonRuntime.Settings.conf"
    settings.parent.mkdir()
    settings.write_text(f"[General]\nPluginPaths={folder / 'plugins'}\n")
    variables = {"XDG_CONFIG_HOME": str(folder), "CLOUDSIFT_FINDINGS": str(folder / "found.json")}
    command = ["xvfb-run", "-a", PROGRAM, *arguments]
    subprocess.run(command, env=os.environ | variables, cwd=folder, timeout=900, check=True)


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cloudcompare")
    launch(folder, driver="inside_cloudcompare.py")
    return json.loads((folder / "found.json").read_text())


@pytest.mark.parametrize("case", CASES)
def test_menu_action(case, findings):
    assert findings[case] == "passed", findings[case]


def test_the_batch_example_runs(tmp_path, pits):
    np.savetxt(tmp_path / "scan.xyz", pits.xyz + [5e5, 5e6, 0], "%.3f")
    script, library = tmp_path / "batch.py", str(tmp_path / "plugins" / LIBRARY)
    example = (ROOT / "examples" / "cloudcompare_batch.py").read_text()
    script.write_text(f"import sys; sys.path.append({library!r})\n{example}")
    opening = ("-SILENT", "-O", "-GLOBAL_SHIFT", "AUTO", "scan.xyz")
    launch(tmp_path, *opening, "-PYTHON_SCRIPT", script, "thinned")
    saved = (tmp_path / "thinned" / "cloud-1.bin").read_bytes()
    assert b"Relief" in saved and len(saved) == pytest.approx(4000 * 16, rel=0.1)
