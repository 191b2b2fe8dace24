"""The arrays that the runtime hands out."""

import ctypes

import numpy as np

from cloudsift.core.arrays import Array


def host_memory(view: Array) -> Array:
    """The same memory, writable, and with strides that are right.

    The runtime's arrays are always dense. But one built with pybind11 before 2.12 gives them a
    stride of zero under numpy 2, so that every point reads as the first.
    """
    if not view.size:
        return view
    block = (ctypes.c_char * (view.size * view.itemsize)).from_address(view.ctypes.data)
    return np.frombuffer(memoryview(block), view.dtype).reshape(view.shape)
