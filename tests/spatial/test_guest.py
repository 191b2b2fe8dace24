"""In other people's processes: cloudsift leaves numba as it was, and copes with another numba."""

import os
import subprocess
import sys

import pytest

# A kernel with a piece, lanes, scratch and a named tuple.
KERNEL = """
from typing import NamedTuple
import numpy as np
from cloudsift.spatial.simd.compiled import inline, kernel, scratch
from cloudsift.spatial.simd.lanes import load, total

class Pair(NamedTuple):
    values: np.ndarray
    factor: float

@inline
def capped(pair, at):
    return min(pair.values[at], 5.0) * pair.factor

@kernel
def work(pair):
    packet = scratch(8, np.float64)
    for at in range(8):
        packet[at] = capped(pair, at)
    return total(load(packet, 0) + 1.0)

def report():
    from cloudsift.spatial.simd import caching, quick

    answer = work(Pair(np.arange(8.0), 2.0))
    origin = "loaded" if work.stats.cache_hits else "compiled"
    print(answer, origin, quick.passes_trial(), bool(caching.CACHES))
"""
LOADED = "import numba; numba.njit(lambda: 0)()"  # so that a move breaks nothing of its own
OTHER_CODE = """
import collections, numba
from numba.core import event, types
from numba.core.datamodel import default_manager
from numba.core.registry import cpu_target

def state():
    listeners = {kind: [*each] for kind, each in event._registered.items() if each}
    models = cpu_target.target_context.data_model_manager
    return listeners, default_manager._handlers[types.NamedTuple], id(models)

before = state()
import guest
guest.report()
assert state() == before
names = {}
exec("def area(box): return box.width * box.count", {"__name__": None}, names)
print(numba.njit(names["area"])(collections.namedtuple("Box", "width count")(1.5, 4)))
"""


def run(code, folder):
    if not (folder / "guest.py").exists():
        (folder / "guest.py").write_text(KERNEL)
    variables = {name: value for name, value in os.environ.items() if "NUMBA" not in name}
    variables["CLOUDSIFT_CACHE_DIR"] = str(folder / "cache")
    command = [sys.executable, "-c", f"import os, sys; sys.path.append(os.getcwd())\n{code}"]
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert not done.returncode and not done.stderr, done.stderr
    return done.stdout.split()


def test_numba_stays_as_it_was_for_other_code(tmp_path):
    answer, *_, area = run(OTHER_CODE, tmp_path)
    assert (answer, area) == ("58.0", "6.0")


@pytest.mark.parametrize(
    "move",
    [
        "del numba.core.typed_passes.NopythonRewrites",
        "del numba.core.datamodel.DataModelManager.chain",
        "del numba.core.cpu.CPUTargetOptions; del numba.core.codegen.JITCodeLibrary",
    ],
)
def test_numbas_own_compiler_takes_over_when_an_internal_has_moved(move, tmp_path):
    found = run(f"{LOADED}; {move}; import guest; guest.report()", tmp_path)
    assert found == ["58.0", "compiled", "False", "True"]


def test_numbas_own_cache_takes_over_when_an_internal_has_moved(tmp_path):
    code = f"{LOADED}; del numba.core.caching.NullCache"
    for origin in ("compiled", "loaded"):
        answer, found, _, is_ours = run(f"{code}; import guest; guest.report()", tmp_path)
        assert (answer, found, is_ours) == ("58.0", origin, "False")


def test_a_kernel_that_cannot_be_stored_still_runs(tmp_path):
    code = "import numba; numba.core.compiler.CompileResult._reduce = None"
    assert run(f"{code}; import guest; guest.report()", tmp_path)[:2] == ["58.0", "compiled"]


def test_an_array_is_thinned_with_only_numpy_numba_and_scipy():
    """CloudCompare's Python need have no more."""
    code = (
        "import sys, numpy; from cloudsift.core.extras import EXTRAS, REQUIRED\n"
        "for name in {*REQUIRED, *EXTRAS} - {'numpy', 'numba', 'scipy'}: sys.modules[name] = None\n"
        "import cloudsift; xyz = numpy.random.default_rng(0).random((3000, 3)) * [9, 9, 0.01]\n"
        "for method in ('surface', 'terrain', 'progressive', 'saliency', 'bilateral'):\n"
        "    assert 0 < len(cloudsift.thin(xyz, method, keep=300).cloud) < 400"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
