"""Installing the QGIS plugin, and what `doctor` says of it. These need no QGIS."""

import json
import subprocess
import sys

import pyproj
import pytest

import cloudsift
from clouds import noisy_plane, write_las
from cloudsift_qgis.installing.checking import state_of
from cloudsift_qgis.installing.profiles import Profile, plugins_folder, user_profiles
from cloudsift_qgis.manifest import MANIFEST, Manifest


@pytest.fixture
def profile(tmp_path, monkeypatch):
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(tmp_path))
    return tmp_path / "profiles" / "default"


def test_installing_again_replaces_the_plugin_and_records_a_command_that_runs(cli, tmp_path):
    folder = tmp_path / "my plugins" / "cloudsift_qgis"
    assert cli("install-plugin", "--qgis", folder.parent)[0] == 0
    (folder / "stale.py").touch()
    assert cli("install-plugin", folder.parent, "--qgis")[0] == 0
    assert list(folder.parent.iterdir()) == [folder] and not (folder / "stale.py").exists()
    said = subprocess.check_output([Manifest.read(folder).command, "--version"], text=True)
    assert cloudsift.__version__ in said


def test_a_folder_that_it_did_not_write_is_left_alone(cli, tmp_path):
    (own := tmp_path / "cloudsift_qgis" / "mine.py").parent.mkdir()
    own.touch()
    status, _, errors = cli("install-plugin", "--qgis", tmp_path)
    assert status == 1 and "not an installed plugin" in errors and own.exists()


def test_cloudcompare_still_needs_its_folder(cli):
    status, _, errors = cli("install-plugin")
    assert status == 2 and "FOLDER" in errors and "--qgis" in errors


@pytest.mark.parametrize(("policy", "name"), [(0, "last"), (1, "usual")])
def test_the_profiles_are_those_of_the_window_and_of_qgis_process(policy, name, profile):
    for each in ("last", "usual"):
        profile.with_name(each).mkdir(parents=True)
    settings = f"[core]\ndefaultProfile=usual\nlastProfile=last\nselectionPolicy={policy}\n"
    profile.with_name("profiles.ini").write_text(settings)
    assert user_profiles() == [(profile.with_name(name), True), (profile, False)]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other folders")
def test_each_major_version_that_has_been_run_gets_the_plugin(tmp_path, monkeypatch):
    monkeypatch.delenv("QGIS_CUSTOM_CONFIG_PATH", raising=False)
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    three, four = (tmp_path / f"QGIS/QGIS{major}/profiles/default" for major in (3, 4))
    assert user_profiles() == [(three, True)]
    four.mkdir(parents=True)
    assert user_profiles() == [(four, True)]
    three.mkdir(parents=True)
    assert user_profiles() == [(three, True), (four, True)]


def test_doctor_names_each_missing_step(cli, profile, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert "fix: cloudsift install-plugin --qgis" in cli("doctor")[1]
    cli("install-plugin", "--qgis")
    assert "is not enabled" in cli("doctor")[1]
    path = plugins_folder(profile) / "cloudsift_qgis" / MANIFEST
    recorded = json.loads(path.read_text())
    for change, cause in (({"version": "0.0.1"}, "0.0.1"), ({"command": "/no/such"}, "is gone")):
        path.write_text(json.dumps(recorded | change))
        found, fix = state_of(Profile(profile, has_window=True))
        assert cause in found and fix == "cloudsift install-plugin --qgis"


@pytest.mark.parametrize(("name", "code"), [("a.laz", 27700), ("a.e57", 27700), ("a.xyz", None)])
def test_the_plugin_can_ask_for_a_files_system(name, code, cli, tmp_path):
    scan = write_las(tmp_path / "in.las", noisy_plane(200), crs=27700)
    cloudsift.write(tmp_path / name, cloudsift.read(scan))
    said = json.loads(cli("crs", tmp_path / name)[1])["crs"]
    assert (pyproj.CRS(said).to_epsg() if said else None) == code


def test_the_plugin_can_ask_for_a_grids_system(cli, tmp_path):
    (grid := tmp_path / "a.asc").write_text(
        "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n1 2\n"
    )
    grid.with_suffix(".prj").write_text(pyproj.CRS(27700).to_wkt())
    assert pyproj.CRS(json.loads(cli("crs", grid)[1])["crs"]).to_epsg() == 27700
    status, _, errors = cli("crs", tmp_path / "missing.laz")
    assert status and "missing.laz" in errors


def test_the_plugin_declares_qt_6(cli, tmp_path):
    cli("install-plugin", "--qgis", tmp_path)
    assert "\nsupportsQt6=yes\n" in (tmp_path / "cloudsift_qgis" / "metadata.txt").read_text()
