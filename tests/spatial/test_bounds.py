"""`make test-bounds` really checks indices, though kernels have no runtime and release the GIL."""

import os

import numpy as np
import pytest

from cloudsift.spatial.mesh.members import Members
from cloudsift.spatial.mesh.raster import visible_elements

pytestmark = pytest.mark.skipif(
    os.environ.get("NUMBA_BOUNDSCHECK") != "1", reason="only in `make test-bounds`"
)


def test_a_write_out_of_range_raises():
    matches = np.array([2], np.int64).view(np.float64)  # with element 2, at no distance
    assert Members.of(matches, 3).first_point.tolist() == [-1, -1, 0]
    with pytest.raises(IndexError):
        Members.of(matches, 2)


def test_a_read_out_of_range_raises_from_an_inlined_piece_on_another_thread(job):
    with pytest.raises(IndexError):
        visible_elements(np.zeros((3, 3)), np.array([[0, 1, 3]], np.int32), (4, 4), job)
