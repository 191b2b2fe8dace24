"""How kernels are compiled.

Kernels never allocate: callers pass the outputs, and small scratch lives on the stack. That lets
numba leave out reference counting, whose atomic updates make threads fight over shared arrays.
"""

import importlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, event, types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from cloudsift.core.job import COMPILING, WITHOUT_BLAS
from cloudsift.spatial.simd.caching import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Inside a kernel, `int` keeps a narrow type, and each mix of types is compiled separately.
as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)

as_unsigned = cast(Callable[[Any], int], np.uint64)  # as an index, it skips the test for < 0

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# The quick compiler reaches into numba. With a later one, kernels compile in numba's own way.
IS_KNOWN_NUMBA = numba.version_info.short <= (0, 68)
KERNELS: dict[str, Any] = {}


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("cloudsift"):
            COMPILING.append(started)

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"].py_func.__module__.startswith("cloudsift"):
            COMPILING.pop()


def _start_without_blas() -> None:
    """numba loads scipy's BLAS just to see that it is there, which is a tenth of a short run.

    No kernel uses it. A program's own numba code might, so only the command asks for this.
    """
    if (name := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[name] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules[name]


event.register("numba:compile", _Announcer())
if os.environ.get(WITHOUT_BLAS):
    _start_without_blas()


def _jit(function: Function, is_piece: bool, **options: Any) -> Any:
    if IS_KNOWN_NUMBA:
        from cloudsift.spatial.simd.pipelines import KernelCompiler, PieceCompiler

        options["pipeline_class"] = PieceCompiler if is_piece else KernelCompiler
    return numba.njit(no_cpython_wrapper=is_piece, **_OPTIONS, **options)(function)


def kernel(function: Function) -> Function:
    """An entry point from Python: releases the GIL and is cached on disk."""
    compiled = _jit(function, is_piece=False, nogil=True)
    compiled._cache = KernelCache(function)
    KERNELS[f"{function.__module__}:{function.__name__}"] = compiled
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """A piece of a kernel."""
    return cast(Function, _jit(function, is_piece=True, forceinline=True))


def routine(function: Function) -> Function:
    """A large piece that a kernel calls from several places, and holds only once."""
    return cast(Function, _jit(function, is_piece=True))


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """A function written in LLVM instructions, callable from kernels only."""
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(definition))


@primitive
def scratch(_: Any, length: Any, dtype: Any) -> Any:
    """An uninitialised array on the stack, of constant length."""
    if not isinstance(length, types.IntegerLiteral):
        return None
    array_type = types.Array(dtype.instance_type, 1, "C")

    def generate(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        item = context.get_data_type(array_type.dtype)
        size = context.get_constant(types.intp, context.get_abi_sizeof(item))
        array = context.make_array(array_type)(context, builder)
        data = cgutils.alloca_once(builder, item, size=length.literal_value)
        shape = [context.get_constant(types.intp, length.literal_value)]
        populate_array(array, data=data, shape=shape, strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return array_type(length, dtype), generate
