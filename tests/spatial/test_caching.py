"""A kernel is loaded from the cache exactly while the source that can reach it is unchanged."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cloudsift
from cloudsift.spatial.simd.sources import reachable_from

PACKAGE = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2\n",
    "unrelated.py": "",
    "pieces.py": """
from cloudsift.spatial.simd.compiled import inline
from .constants import FACTOR

@inline
def scaled(value):
    return FACTOR * value
""",
    "kernels.py": """
from typing import NamedTuple
from cloudsift.spatial.simd.compiled import kernel
from toy import (
    pieces,
)

class Pair(NamedTuple):
    left: int
    right: int

@kernel
def work(pair):
    return pieces.scaled(pair.left)

def report():
    print(work(Pair(5, 0)), "loaded" if work.stats.cache_hits else "compiled")
""",
}


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, text in PACKAGE.items():
        (tmp_path / "toy" / name).write_text(text)
    return tmp_path / "toy"


def run(toy, first="pass", **variables):
    """The kernel's answer in a new process, and where its code came from."""
    inherited = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    inherited["CLOUDSIFT_CACHE_DIR"] = str(toy.parent / "cache")
    here = "import os, sys; sys.path.append(os.getcwd())"  # which an embedded Python leaves out
    code = f"{here}; {first}; import toy.kernels; toy.kernels.report()"
    command = [sys.executable, "-B", "-c", code]
    said = subprocess.check_output(command, cwd=toy.parent, env=inherited | variables, text=True)
    return said.strip()


@pytest.mark.every_system
def test_only_an_edit_that_can_reach_a_kernel_compiles_it_again(toy):
    assert run(toy) == "10 compiled"
    (toy / "unrelated.py").write_text("FACTOR = 7\n")
    (toy / "kernels.py").write_text(PACKAGE["kernels.py"])  # a new date, but the same content
    assert run(toy) == "10 loaded"
    (toy / "constants.py").write_text("FACTOR = 3\n")
    assert run(toy) == "15 compiled"


def test_another_install_of_the_same_code_shares_the_cache(toy, tmp_path):
    assert run(toy) == "10 compiled"
    copy = shutil.copytree(toy, tmp_path / "elsewhere" / "toy")
    assert run(copy, CLOUDSIFT_CACHE_DIR=str(tmp_path / "cache")) == "10 loaded"


def test_a_damaged_file_is_replaced_and_old_versions_are_removed(toy, tmp_path):
    assert run(toy) == "10 compiled"
    (file,) = (tmp_path / "cache").glob("*/*")
    file.write_bytes(file.read_bytes()[:-9])
    for number in range(9):
        (old := file.with_name(f"toy.kernels.work-{number}-0")).touch()
        os.utime(old, (number, number))
    assert run(toy) == "10 compiled" and run(toy) == "10 loaded"
    left = {each.name.split("-")[1] for each in file.parent.iterdir()}
    assert left == {file.name.split("-")[1], "6", "7", "8"}


def test_kernels_with_bounds_checks_are_cached_apart(toy):
    assert run(toy) == "10 compiled"
    assert run(toy, NUMBA_BOUNDSCHECK="1") == "10 compiled"
    assert run(toy) == "10 loaded"


@pytest.mark.parametrize("clock", ["pass", "time.time = lambda now=time.time() - 0.02: now"])
def test_an_edit_under_a_running_process_leaves_no_stale_kernel(clock, toy):
    edit = f"{clock}; pathlib.Path('toy/constants.py').write_text('FACTOR = 3')"
    first = f"import pathlib, time, toy.pieces; time.sleep(0.1); {edit}"
    assert run(toy, first) == "10 compiled"
    assert run(toy) == "15 compiled"


def test_every_import_of_a_kernels_module_is_followed_and_none_leads_to_a_host():
    root = Path(cloudsift.__file__).parent
    texts = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): (
            path.read_text("utf-8")
        )
        for path in root.rglob("*.py")
    }
    reached = set().union(*(reachable_from(name) for name in texts if "\n@kernel" in texts[name]))
    for name in reached:
        imported = set()
        for node in ast.walk(ast.parse(texts[name])):
            if isinstance(node, ast.ImportFrom):
                imported |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
            elif isinstance(node, ast.Import):
                imported |= {each.name for each in node.names}
        assert imported & set(texts) <= reachable_from(name), name
    assert "cloudsift.spatial.mesh.scan" in reachable_from("cloudsift.spatial.mesh.stars")
    spared = ("cloudsift.cli", "cloudsift.running", "cloudsift.quality", "cloudsift.formats.las")
    assert not [name for name in reached if name.startswith(spared)]
