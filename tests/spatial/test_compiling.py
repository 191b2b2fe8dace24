"""The quick compiler against plain Python, and compiling ahead in several processes."""

import json
import os
import re
import subprocess
import sys
import time
from typing import NamedTuple

import numba
import numpy as np
import pytest

import rehearsal
from clouds import ROOT
from cloudsift.core.job import COMPILING_STAGE, available_cores
from cloudsift.operations.catalog import OPERATIONS, find
from cloudsift.spatial.simd import ahead, quick
from cloudsift.spatial.simd.compiled import inline, kernel, routine
from cloudsift.spatial.simd.signatures import described, types_of

# The small kernels of an operation, compiled as a run would. It prints its progress.
AHEAD = """
import json, sys
from cloudsift.core.job import Job
from cloudsift.spatial.simd import ahead
sys.executable = sys.argv[1] if sys.argv[1:] else sys.executable
kernels = [each for each in ahead.listed() if each.name.split(":")[0].endswith("elements")]
ahead.KERNELS_PER_PROCESS, seen = 1, []
compilation = ahead.Compilation(kernels, 2)
children = len(compilation._children)
compilation.finish(Job(2, lambda *step: seen.append(step)))
print(json.dumps([compilation.total, children, sum(each.is_missing for each in kernels), seen]))
"""
# Runs commands, and prints a digest of each cloud and mesh that they write, and their figures.
DIGESTS = """
import hashlib, pathlib, sys
from cloudsift.cli.main import main
for line in sys.argv[1:]:
    words = line.split()
    assert not main(words + ["--json"] + ["--overwrite"] * (words[0] not in ("compare", "info")))
    dated = "out.html", "out.dxf"
    for name in (word for word in words if word.startswith("out.") and word not in dated):
        print(line, name, hashlib.sha256(pathlib.Path(name).read_bytes()).hexdigest())
"""


class Tables(NamedTuple):
    values: np.ndarray
    marks: np.ndarray


@routine
def _clamped(value, low, high):
    return max(low, min(value, high))


@inline
def _extremes(row):
    three = row[0], row[1], row[-1]
    return min(three), max(three)


@kernel
def _mixed(tables, rows, found):
    for at in range(len(rows)):
        row = rows[at]
        low, high = _extremes(tables.values[row])
        if tables.marks[row]:
            low = tables.values[row, np.uint64(2)] ** 2
        found[at, 0], found[at, -1] = _clamped(low, -0.5, 1), high
        found[at, 1] = min(row, np.uint8(3)) + max(np.uint64(at), np.uint64(7), np.uint64(2))
        tables.marks[row] = not tables.marks[row]


@pytest.mark.every_system
def test_a_kernel_computes_what_python_does(monkeypatch):
    random = np.random.default_rng(0)
    values, marks = random.normal(size=(20, 4)), random.random(20) < 0.5
    values[::7, 0] = values[::5, 1] = np.nan
    rows, (found, expected) = random.integers(-20, 20, 99, np.int32), np.zeros((2, 99, 3))
    _mixed(Tables(values, own_marks := marks.copy()), rows, found)
    for piece in (_clamped, _extremes):
        monkeypatch.setitem(globals(), piece.__name__, piece.py_func)
    _mixed.py_func(Tables(values, marks), rows, expected)
    assert np.array_equal(found, expected, equal_nan=True) and np.array_equal(own_marks, marks)


def test_the_list_has_every_kernel_with_types_that_can_be_rebuilt():
    root, written = ROOT / "shared", set()
    for path in root.rglob("*.py"):
        module = ".".join(path.relative_to(root).with_suffix("").parts)
        names = re.findall(r"\n@kernel\ndef (\w+)", path.read_text("utf-8"))
        written |= {f"{module}:{name}" for name in names}
    assert {each.name for each in ahead.listed()} == written, "run `make kernels`"
    for each in ahead.listed():
        assert described(types_of(each.arguments)) == each.arguments


@pytest.mark.parametrize("method", ["surface", "terrain"])
def test_a_default_run_calls_just_the_kernels_listed_for_it(method, tmp_path):
    rehearsal.write_inputs(tmp_path)
    called = rehearsal.kernels_called(tmp_path, rehearsal.default_command(find("thin", method)))
    listed = {json.dumps(each[:2]) for each in ahead.listed() if method in each.operations}
    assert called == listed, "run `make kernels`"


def start(cache, *arguments):
    variables = os.environ | {"CLOUDSIFT_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", AHEAD, *arguments]
    return subprocess.Popen(command, env=variables, stdout=subprocess.PIPE)


def outcome(process):
    return json.loads(process.communicate()[0])


def test_a_killed_compile_and_two_at_once_leave_the_cache_sound(tmp_path):
    with start(tmp_path) as killed:
        while killed.poll() is None and not any(tmp_path.glob("*/*")):
            time.sleep(0.02)
        killed.kill()
    for _, _, missing, _ in map(outcome, [start(tmp_path), start(tmp_path)]):
        assert not missing
    assert outcome(start(tmp_path)) == [0, 0, 0, []]


@pytest.mark.parametrize("host", [[], ["CloudCompare"]])
def test_children_help_unless_there_is_no_python_to_start(host, tmp_path):
    total, children, missing, seen = outcome(start(tmp_path, *host))
    stages, shares = zip(*seen, strict=True)
    assert total > 3 and not missing and children == (not host and available_cores() > 1)
    assert set(stages) == {COMPILING_STAGE} and list(shares) == sorted(shares) and shares[-1] == 1


def test_the_command_leaves_nothing_to_compile(cli):
    assert cli("compile")[0] == 0
    assert cli("compile")[1].endswith("; 0 were compiled\n")


def test_the_quick_compiler_is_used_with_a_numba_that_it_knows():
    assert quick.passes_trial() or numba.version_info.short > quick.NEWEST_TESTED


@pytest.mark.slow
def test_numbas_own_compiler_gives_the_same_bytes(tmp_path, monkeypatch):
    """The rehearsal reaches every kernel."""
    commands = [rehearsal.default_command(each) for each in OPERATIONS if each.verb != "train"]
    rehearsal.write_inputs(tmp_path)
    digests = []
    for is_plain in ("", "1"):
        monkeypatch.setenv(quick.PLAIN_NUMBA, is_plain)
        subprocess.run([sys.executable, "-m", "cloudsift", "compile"], check=True)
        run = [sys.executable, "-c", DIGESTS, *commands, *rehearsal.FURTHER]
        digests.append(subprocess.check_output(run, cwd=tmp_path, text=True).splitlines())
    assert len(digests[0]) > len(commands) and digests[0] == digests[1]
