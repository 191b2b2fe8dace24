"""In real CloudCompare: `CLOUDCOMPARE=/path/to/CloudCompare make test-cloudcompare`.

Its Python needs numba, scipy, shapely and a Qt binding. It must open LAS files, and must not have
cloudsift installed: the plugin is put into a folder of its own, as `install-plugin` does for users.
The window runs under Xvfb.
"""

import json
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import laspy
import numpy as np
import pytest

from clouds import ROOT, write_las
from cloudsift.operations.catalog import OPERATIONS
from cloudsift_cc.install import LIBRARY, install

PROGRAM = os.environ.get("CLOUDCOMPARE")
pytestmark = pytest.mark.skipif(not PROGRAM, reason="CLOUDCOMPARE is not set")
CASES = [f"{operation.verb} {operation.name}" for operation in OPERATIONS]
CASES += ["typed values", "centroids", "mesh", "several clouds", "cancel", "refusals", "no binding"]
CASES += ["las fields", "pulses", "tin", "polylines", "line points", "rules", "density"]
CASES += [f"sliders of {each.name}" for each in OPERATIONS if each.verb == "thin"]
CASES += ["score", "units and memory", "part", "cancel and deleting", "toolbar"]
HELPERS = "driving_cloudcompare.py", "inside_thin_window.py"
START_SECONDS, CASE_SECONDS = 60, 300
LOADER = """
import json, os, traceback
try:
    import cloudsift_loader, {}
except BaseException:
    with open(os.environ["CLOUDSIFT_FINDINGS"], "w") as findings:
        json.dump(dict(start=traceback.format_exc()), findings)
    os._exit(1)
"""


def launch(folder, *arguments, driver=None):
    install(folder / "plugins")
    if driver:  # the host would only log an error at import
        for name in (driver, *HELPERS):
            shutil.copy(Path(__file__).with_name(name), folder / "plugins" / LIBRARY)
        (folder / "plugins" / "driver.py").write_text(LOADER.format(Path(driver).stem))
    settings = folder / "CCCorp" / "CloudCompare:PythonRuntime.Settings.conf"
    settings.parent.mkdir()
    settings.write_text(f"[General]\nPluginPaths={folder / 'plugins'}\n")
    variables = {"XDG_CONFIG_HOME": str(folder), "CLOUDSIFT_FINDINGS": str(folder / "found.json")}
    command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24", PROGRAM, *arguments]
    about = {"env": os.environ | variables, "cwd": folder, "start_new_session": True}
    with subprocess.Popen(command, **about) as host:
        fault = watch(host, folder / "found.json", START_SECONDS if driver else CASE_SECONDS)
        if host.poll() is None:
            os.killpg(host.pid, signal.SIGKILL)
    if fault:
        found = (folder / "found.json").read_text() if (folder / "found.json").exists() else None
        pytest.fail(f"CloudCompare {fault}; " + (found or "the driver never started"), False)


def watch(host, findings, patience):
    """What went wrong, if anything did. The driver writes its findings before each case."""
    started = time.time()
    while host.poll() is None:
        last, limit = (
            (findings.stat().st_mtime, CASE_SECONDS) if findings.exists() else (started, patience)
        )
        if time.time() > last + limit:
            return f"gave no sign of life for {limit} s"
        time.sleep(0.2)
    return host.returncode and f"ended with status {host.returncode}"


def write_survey(path, pits):
    """Pulses of two returns, 10 µs apart, numbered by their intensity; some outliers withheld."""
    pulse = np.arange(len(pits.xyz)) // 2
    las = laspy.read(write_las(path, pits.xyz + [5e5, 5e6, 0], "1.4", 6))
    las.gps_time, las.intensity = 3e8 + 9000 + pulse * 1e-5, pulse
    las.return_number, las.number_of_returns = np.arange(len(las)) % 2 + 1, np.full(len(las), 2)
    las.withheld = np.arange(len(las)) % 800 == 0
    las.key_point, las.scanner_channel = np.arange(len(las)) == 1, pulse % 2
    las.z += 30 * np.array(las.withheld)
    las.write(path)


@pytest.fixture(scope="module")
def findings(tmp_path_factory, pits):
    folder = tmp_path_factory.mktemp("cloudcompare")
    write_survey(folder / "survey.las", pits)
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
