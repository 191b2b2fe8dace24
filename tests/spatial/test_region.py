"""Which points lie within a boundary, also when tiles ask at once."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cloudsift
from cloudsift.spatial.geometry.region import Region

shapely = pytest.importorskip("shapely")

AT_ONCE = """
from concurrent.futures import ThreadPoolExecutor
import pickle, sys

saved, xyz, expected = pickle.load(sys.stdin.buffer)
with ThreadPoolExecutor(4) as pool:
    for _ in range(30):
        region = pickle.loads(saved)
        assert all((each == expected).all() for each in pool.map(region.holds, [xyz] * 4))
"""


@pytest.fixture
def wavy():
    """A polygon, points near its edge, and which of them are within."""
    angles = np.linspace(0, 2 * np.pi, 20_000, endpoint=False)
    ring = np.c_[np.cos(angles), np.sin(angles)] * (1 + 0.01 * np.sin(300 * angles))[:, None]
    xy = ring[::50] * np.random.default_rng(0).uniform(0.98, 1.02, (400, 1))
    expected = shapely.intersects_xy(shapely.Polygon(ring), *xy.T)
    return shapely.Polygon(ring), np.pad(xy, ((0, 0), (0, 1))), expected


def test_a_region_answers_as_shapely_does_and_leaves_its_polygon_unprepared(wavy):
    polygon, xyz, expected = wavy
    assert 0 < expected.sum() < len(expected)
    assert (Region(polygon).holds(xyz) == expected).all()
    assert not shapely.is_prepared(polygon)


def test_threads_can_share_a_region(wavy):
    """In a process of its own, as a fault here is a hang or a crash."""
    polygon, xyz, expected = wavy
    (region := Region(polygon)).holds(xyz)
    given = pickle.dumps((pickle.dumps(region), xyz, expected))
    done = subprocess.run(
        [sys.executable, "-c", AT_ONCE], input=given, capture_output=True, timeout=120
    )
    assert done.returncode == 0, done.stderr.decode()


def test_only_copies_of_geometries_are_prepared():
    sources = Path(cloudsift.__file__).parent.rglob("*.py")
    preparing = re.compile(r"shapely\W*\.prepare\(")
    found = [each.name for each in sources if preparing.search(each.read_text("utf-8"))]
    assert found == ["region.py"]
