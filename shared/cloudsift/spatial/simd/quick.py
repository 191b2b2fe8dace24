"""Whether to use the quick compiler of `pipelines`, or numba's own. Both give the same results.

The quick one reaches into numba, so it is used only with a version that it was tested on, and only
after it has compiled a small kernel rightly in this process.
"""

import os
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from cloudsift.core.arrays import Array

NEWEST_TESTED = (0, 68)
PLAIN_NUMBA = "CLOUDSIFT_PLAIN_NUMBA"  # set in the environment, numba's own compiler is used
IS_WANTED = numba.version_info.short <= NEWEST_TESTED and not os.environ.get(PLAIN_NUMBA)


class _Sample(NamedTuple):
    values: Array
    limit: float


def jit_options(is_piece: bool) -> dict[str, Any]:
    """For `numba.njit`, to compile a kernel or a piece of one."""
    options = _common_options(is_piece)
    if not IS_WANTED:
        return options

    def compiler(*arguments: Any, **named: Any) -> Any:
        from numba.core.compiler import Compiler

        return (_quick(is_piece) if passes_trial() else Compiler)(*arguments, **named)

    return options | {"pipeline_class": compiler}


def _common_options(is_piece: bool) -> dict[str, Any]:
    return {"error_model": "numpy"} | if_offered(
        _nrt=False, no_cfunc_wrapper=True, no_cpython_wrapper=is_piece
    )


def if_offered(**options: Any) -> dict[str, Any]:
    """Those that this numba has. They only save time, and its manual does not promise them."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _quick(is_piece: bool) -> Any:
    from cloudsift.spatial.simd.pipelines import KernelCompiler, PieceCompiler

    return PieceCompiler if is_piece else KernelCompiler


@cache
def passes_trial() -> bool:
    """It runs at the first need to compile, so a run from the cache does not pay for it."""

    def compiled(function: Callable[..., Any], is_piece: bool) -> Any:
        return numba.njit(pipeline_class=_quick(is_piece), **_common_options(is_piece))(function)

    try:
        capped = compiled(lambda sample, at: min(sample.values[at], sample.limit), True)

        def double(sample: _Sample) -> None:
            for at in range(2):
                sample.values[at] = capped(sample, at - 2) * 2

        compiled(double, False)(_Sample(values := np.array([1.0, 5.0]), 3.0))
    except Exception:  # whatever has moved, numba's own compiler does not need it
        return False
    return values.tolist() == [2, 6]
