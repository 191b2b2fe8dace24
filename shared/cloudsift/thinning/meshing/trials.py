"""The error that a patch of points would have under a few faces.

This is an estimate in float32, several times cheaper than a measurement. It only steers: what is
promised or reported is always measured in full.
"""

from typing import NamedTuple

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.spatial.simd.compiled import as_unsigned, inline, routine
from cloudsift.spatial.simd.lanes import (
    WIDE,
    WIDTH,
    Lanes,
    any_lane,
    greatest,
    like,
    load,
    load_wide,
    maximum,
    minimum,
    sqrt,
    store,
    total,
    where,
)
from cloudsift.spatial.simd.vectors import Point, Vector, along, cross, dot, minus, times

MOST_FACES = 16
MOST_POINTS = (1 << 16) + 16  # not a power of two, or the rows would fight over the cache
SHAPE_PLANES = 4  # of a face: its own, and one upright on each edge
STEEPEST = 0.15  # the least cosine between a face and its patch
LARGEST = 1e6  # squared error, so that its powers stay finite


class Trial(NamedTuple):
    """Buffers for one thread. Lengths are offsets from the patch's vertex, in units of error."""

    xyz: Array
    """A column for each of the patch's points, as in the next four."""
    weights: Array
    areas: Array
    nearest_faces: Array
    channels: Array
    corners: Array
    """A row for each slot of the patch: x, y, z and the channels."""
    faces: Array
    """Three slots for each."""
    by_face: Array
    """The `corners` again, with a column for each face."""
    planes: Array
    """Four rows for each linear function of a place, and a column for each face."""
    powers: tuple[float, float, float]
    """What an error costs: the weights of its second, fourth and sixth powers."""
    sums_channels: bool
    """Whether the squared errors of shape and channels add up, or the greatest counts."""

    @classmethod
    def empty(cls, channels: int, powers: tuple[float, float, float], sums: bool) -> "Trial":
        table = np.empty((6 + channels, MOST_POINTS), np.float32)
        return cls(
            xyz=table[:3],
            weights=table[3],
            areas=table[4],
            nearest_faces=table[5],
            channels=table[6:],
            corners=np.empty((MOST_FACES + 1, 3 + channels), np.float32),
            faces=np.empty((MOST_FACES, 3), np.uint8),
            by_face=np.zeros((3 * (3 + channels), MOST_FACES), np.float32),
            planes=np.empty((4 * (SHAPE_PLANES + channels), MOST_FACES), np.float32),
            powers=powers,
            sums_channels=sums,
        )


@inline
def load_places(trial: Trial, start: int) -> Vector:
    return (
        load_wide(trial.xyz, start),
        load_wide(trial.xyz, MOST_POINTS + start),
        load_wide(trial.xyz, 2 * MOST_POINTS + start),
    )


@inline
def _corner(by_face: Array, k: int, start: int) -> Vector:
    at = k * MOST_FACES + start
    return load(by_face, at), load(by_face, at + 3 * MOST_FACES), load(by_face, at + 6 * MOST_FACES)


@inline
def _set_plane(
    planes: Array, number: int, start: int, slope: Vector, through: Vector, value: Lanes
) -> None:
    terms = slope + (value - dot(slope, through),)
    for term in range(4):
        store(planes, (4 * number + term) * MOST_FACES + start, terms[term])


@inline
def _height(planes: Array, number: int, face: int, place: Vector) -> Lanes:
    row, face = as_unsigned(4 * number), as_unsigned(face)
    x, y, z = planes[row, face], planes[row + np.uint64(1), face], planes[row + np.uint64(2), face]
    return place[0] * x + (place[1] * y + (place[2] * z + planes[row + np.uint64(3), face]))


@inline
def _unit(a: Vector) -> Vector:
    return times(a, 1.0 / sqrt(dot(a, a)))


@inline
def _set_planes(trial: Trial, count: int, fan_normal: Point) -> bool:
    """Work out the planes of the trial's faces. False if one is too steep to `fan_normal`."""
    by_face, planes, columns = trial.by_face, trial.planes, trial.corners.shape[1]
    for face in range((count + WIDTH - 1) // WIDTH * WIDTH):
        for k in range(3):
            corner = trial.faces[as_unsigned(min(face, count - 1)), k]
            for axis in range(3):
                by_face[3 * axis + k, as_unsigned(face)] = trial.corners[corner, axis]
            for column in range(3, columns):
                by_face[3 * column + k, face] = trial.corners[corner, column]
    for start in range(0, count, WIDTH):
        a, b, c = _corner(by_face, 0, start), _corner(by_face, 1, start), _corner(by_face, 2, start)
        ab, bc, ca = minus(b, a), minus(c, b), minus(a, c)
        normal = cross(ab, bc)
        double_area = sqrt(dot(normal, normal))
        zero = like(a[0], 0.0)
        if any_lane(dot(normal, fan_normal) <= double_area * STEEPEST):
            return False
        normal = times(normal, 1.0 / double_area)
        beyond_ab, beyond_ca = cross(ab, normal), cross(ca, normal)
        _set_plane(planes, 0, start, normal, a, zero)
        _set_plane(planes, 1, start, _unit(beyond_ab), a, zero)
        _set_plane(planes, 2, start, _unit(cross(bc, normal)), b, zero)
        _set_plane(planes, 3, start, _unit(beyond_ca), a, zero)
        for column in range(3, columns):
            at = 3 * column * MOST_FACES + start
            value = load(by_face, at)
            to_b = value - load(by_face, at + MOST_FACES)
            to_c = value - load(by_face, at + 2 * MOST_FACES)
            slope = along(times(beyond_ca, to_b / double_area), beyond_ab, to_c / double_area)
            _set_plane(planes, SHAPE_PLANES + column - 3, start, slope, a, value)
    return True


@inline
def _channel_errors(trial: Trial, face: int, start: int, place: Vector) -> Lanes:
    errors = like(place[0], 0.0)
    for channel in range(len(trial.channels)):
        value = load_wide(trial.channels, channel * MOST_POINTS + start)
        error = _height(trial.planes, SHAPE_PLANES + channel, face, place) - value
        errors = errors + error * error if trial.sums_channels else maximum(errors, error * error)
    return errors


@routine
def try_faces(
    trial: Trial, faces: int, points: int, fan_normal: Point, limit: float
) -> tuple[float, float]:
    """The cost, and the largest squared error. Infinite for faces that fold or pass `limit`.

    A point's squared distance from a face is taken as its height above the face's plane, squared,
    plus the square of how far it lies beyond the farthest edge. That needs four planes and no
    branch. Leaves each point's nearest face in the trial. Spare lanes must have no weight.
    """
    if not _set_planes(trial, faces, fan_normal):
        return np.inf, np.inf
    planes = trial.planes
    second, fourth, sixth = trial.powers
    cost = largest = like(load_wide(trial.xyz, 0), 0.0)
    for start in range(0, points, WIDE):
        place = load_places(trial, start)
        best = like(cost, np.inf)
        nearest = held = like(cost, 0.0)
        for face in range(faces):
            beyond = maximum(_height(planes, 1, face, place), _height(planes, 2, face, place))
            beyond = maximum(beyond, maximum(_height(planes, 3, face, place), 0.0))
            height = _height(planes, 0, face, place)
            error = height * height + beyond * beyond
            if len(trial.channels):
                held = where(error < best, _channel_errors(trial, face, start, place), held)
            nearest = where(error < best, face, nearest)
            best = minimum(error, best)
        store(trial.nearest_faces, start, nearest)
        weight = load_wide(trial.weights, start)
        best = best * weight * weight
        held = where(weight > 0.0, held, 0.0)
        error = minimum(best + held if trial.sums_channels else maximum(best, held), LARGEST)
        if any_lane(error > limit):
            return np.inf, np.inf
        area = load_wide(trial.areas, start)
        cost = cost + area * error * (error * (error * sixth + fourth) + second)
        largest = maximum(error, largest)
    return np.float64(total(cost)), np.float64(greatest(largest))
