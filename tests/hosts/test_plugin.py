"""The plugin's parts that need no CloudCompare. Only `test_cloudcompare` speaks for the host."""

import importlib.util
import os
import subprocess
import sys
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from cloudsift.errors import MissingDependencyError
from cloudsift.operations.catalog import find
from cloudsift_cc import install
from cloudsift_cc.fields import read_field, write_field
from cloudsift_cc.messages import explained


@pytest.mark.parametrize("binding", ["PyQt5", "PySide6"])
def test_dialogs_work_in_real_qt(binding, tmp_path):
    variables = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    command = [sys.executable, Path(__file__).with_name("dialog_checks.py"), binding]
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    if "cannot open shared object" in done.stderr and not os.environ.get("CI"):
        pytest.skip("Qt's system libraries are missing")
    assert done.returncode == 0, done.stderr


class ArrayField:
    def __init__(self):
        self.values, self.range = np.zeros(4, np.float32), None

    def asArray(self):
        return self.values

    def computeMinAndMax(self):
        self.range = (self.values.min(), self.values.max())


class StridelessField(ArrayField):
    def asArray(self):
        return np.lib.stride_tricks.as_strided(self.values, strides=(0,))


class ViewField(ArrayField):
    def asArray(self):
        class View:
            __len__, __setitem__ = self.values.__len__, self.values.__setitem__

        return View()

    def __array__(self):
        return self.values.astype(float)


@pytest.mark.parametrize("kind", [ArrayField, StridelessField, ViewField])
def test_fields_are_written_read_and_replaced(kind):
    fields = {}
    cloud = SimpleNamespace(
        getScalarFieldIndexByName=lambda name: 0 if name in fields else -1,
        addScalarField=lambda name: fields.update({name: None if fields else kind()}) or 0,
        getScalarField=lambda _: fields["Relief"],
    )
    for values in (np.arange(4), np.arange(4) + 5):
        assert write_field(cloud, "Relief", values) == 0
        assert read_field(fields["Relief"]).tolist() == values.tolist()
        assert fields["Relief"].range == (values[0], values[-1])


def test_the_entry_point_is_declared():
    entries = metadata.entry_points(group="cloudcompare.plugins", name="cloudsift")
    assert {entry.value for entry in entries} == {"cloudsift_cc.plugin:cloudsift"}


def test_an_installed_folder_loads_with_no_dependency_and_says_what_to_get(tmp_path, cli):
    for _ in range(2):
        assert cli("install-plugin", tmp_path / "my plugins")[0] == 0
    code = """if True:
        import sys, types
        pycc = sys.modules["pycc"] = types.ModuleType("pycc")
        pycc.PythonPluginInterface, pycc.Action = type("Base", (), {}), dict
        pycc.ccLog = types.SimpleNamespace(Error=print)
        pycc.ccHObject = pycc.ccPolyline = pycc.ccGenericMesh = type("Other", (), {})
        pycc.ccPointCloud = type("Cloud", (), {"size": lambda _: 9})
        host = types.SimpleNamespace(getSelectedEntities=lambda: [pycc.ccPointCloud()])
        pycc.GetInstance = lambda: host
        import cloudsift_loader
        for action in pycc.PythonPluginInterface.__subclasses__()[0]().getActions():
            action["target"]()
    """
    bare = [sys.executable, "-S", "-E", "-c", code]
    said = subprocess.check_output(bare, cwd=tmp_path / "my plugins", text=True)
    assert "pip install numpy numba scipy --target" in said and "my plugins" in said
    assert said.count("pip install numpy numba scipy torch --target") == 2  # anomaly and train


def test_one_line_installs_all_that_an_action_lacks(monkeypatch):
    here = {"numpy", "numba", "scipy", "pyproj"}
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: name in here or None)
    given = {"breaklines": ["a.DXF:KERBS"], "picture": "a.png", "dem": "a.tif"}
    said = explained(MissingDependencyError("", name="shapely"), find("thin", "terrain"), given)
    assert said.endswith("pip install shapely pillow rasterio ezdxf")


def test_a_missing_dependency_is_named(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "numba" else name)
    with pytest.raises(MissingDependencyError, match=r"pip install numba$"):
        install.check_dependencies()


def test_kernels_are_cached_when_no_usual_folder_can_be_written(tmp_path):
    install.install(tmp_path)
    library = tmp_path / install.LIBRARY
    (tmp_path / "blocked").touch()  # unlike permissions, this stops root too
    variables = {name: value for name, value in os.environ.items() if "CACHE_DIR" not in name}
    variables |= dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "blocked"))
    code = "import cloudsift; cloudsift.thin([[0, 0, 0], [1, 1, 1]], 'random')"
    variables["TMPDIR"] = str(tmp_path)
    subprocess.run([sys.executable, "-c", code], cwd=library, env=variables, check=True)
    assert list(tmp_path.glob("cloudsift-kernels-*/*/*"))


def test_without_numpy_the_loader_gives_the_line_that_installs_it(tmp_path):
    install.install(tmp_path)
    bare = [sys.executable, "-S", "-E", tmp_path / "cloudsift_loader.py"]
    last = subprocess.run(bare, capture_output=True, text=True).stderr.splitlines()[-1]
    assert f'pip install numpy numba scipy --target "{tmp_path / "cloudsift_library"}"' in last
