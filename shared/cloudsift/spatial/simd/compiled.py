"""How kernels are compiled.

Kernels never allocate: callers pass the outputs, and small scratch lives on the stack. That lets
numba leave out reference counting, whose atomic updates make threads fight over shared arrays.
"""

import importlib
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cloudsift.core.extras import LEAN_IMPORTS, unseen
from cloudsift.core.job import COMPILING
from cloudsift.spatial.simd.caching import KernelCache, add_cache
from cloudsift.spatial.simd.quick import if_offered, jit_options
from cloudsift.spatial.simd.signatures import described

Function = TypeVar("Function", bound=Callable[..., Any])

# Inside a kernel, `int` keeps a narrow type, and each mix of types is compiled separately.
as_int = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)

as_unsigned = cast(Callable[[Any], int], np.uint64)  # as an index, it skips the test for < 0

KERNELS: dict[str, Any] = {}


# numba loads scipy's BLAS just to see that it is there, which is a tenth of a short run.
if os.environ.get(LEAN_IMPORTS):
    with unseen("scipy.linalg.cython_blas"), suppress(ImportError):
        importlib.import_module("numba.np.arraymath")


def kernel(function: Function) -> Function:
    """An entry point from Python: releases the GIL and is cached on disk."""
    compiled = numba.njit(nogil=True, **jit_options(is_piece=False))(function)
    compiled.compile = partial(_announced, compiled.compile, add_cache(compiled))
    KERNELS[f"{function.__module__}:{function.__name__}"] = compiled
    return cast(Function, compiled)


def _announced(compile_for: Callable[[Any], Any], cache: KernelCache | None, kinds: Any) -> Any:
    """Compiles a kernel for these types, and meanwhile has the progress say so."""
    if cache and cache.holds(described(kinds)):
        return compile_for(kinds)
    COMPILING.append(kinds)
    try:
        return compile_for(kinds)
    finally:
        COMPILING.pop()


def inline(function: Function) -> Function:
    """A piece of a kernel."""
    options = jit_options(is_piece=True) | if_offered(forceinline=True)
    return cast(Function, numba.njit(**options)(function))


def routine(function: Function) -> Function:
    """A large piece that a kernel calls from several places, and holds only once."""
    return cast(Function, numba.njit(**jit_options(is_piece=True))(function))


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
        array = cgutils.create_struct_proxy(array_type)(context, builder)
        array.data = cgutils.alloca_once(builder, item, size=length.literal_value)
        array.nitems, array.itemsize = context.get_constant(types.intp, length.literal_value), size
        array.shape = cgutils.pack_array(builder, [array.nitems])
        array.strides = cgutils.pack_array(builder, [size])
        return array._getvalue()

    return array_type(length, dtype), generate
