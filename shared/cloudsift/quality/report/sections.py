"""A cross-section through a close-up: the original points, and the cut of both surfaces."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.job import Job
from cloudsift.quality.report.close_ups import CloseUp
from cloudsift.quality.report.fit import nearest_on
from cloudsift.quality.report.scene import Scene
from cloudsift.quality.report.view import axes_towards
from cloudsift.spatial.mesh.shape import Shape

DIRECTIONS = 12
POINTS = 160  # the strip is as wide as it takes to hold so many
WIDEST_STRIP = 0.06  # of the reach, to either side
GRAZING = 0.8  # a face whose normal has more than this across the section lies nearly in it
MOST_SEGMENTS = 1500


@dataclass(frozen=True)
class Section:
    """Places are along the section and towards the viewer, from the close-up's centre."""

    direction: Array
    half_width: float
    points: Array
    errors: Array
    foot: float
    """The height of the place on the thinned surface to which the centre is measured."""
    cuts: tuple[Array, ...]
    """Of each surface: segments, as their two ends."""

    @classmethod
    def of(cls, scene: Scene, place: CloseUp, axes: Array, job: Job) -> "Section":
        """It stands upright on the picture that `axes` give."""
        local = (place.points - place.centre) @ axes.T
        foot = _foot(scene, _placed(place.shapes[0], place.centre, axes), job)
        if np.hypot(*foot[:2]) > WIDEST_STRIP * place.reach:  # or the error would not be in sight
            angle = float(np.arctan2(foot[1], foot[0]))
        else:
            angle = _most_telling(local, place.reach)
        angle = (angle + np.pi / 2) % np.pi - np.pi / 2  # left to right, as the section is drawn
        along = np.cos(angle) * axes[0] + np.sin(angle) * axes[1]
        frame = np.array([along, np.cross(axes[2], along), axes[2]])
        local = (place.points - place.centre) @ frame.T
        rows = np.flatnonzero(np.abs(local[:, 0]) <= place.reach)
        rows = rows[np.argsort(np.abs(local[rows, 1]), kind="stable")[:POINTS]]
        rows = rows[np.abs(local[rows, 1]) <= WIDEST_STRIP * place.reach]
        points, half_width = local[rows], float(np.abs(local[rows, 1]).max())
        shapes = [_placed(each, place.centre, frame) for each in place.shapes]
        if len(shapes[0].corners):
            points = (_slid_on_tin if scene.by_height else _slid_on_mesh)(points, shapes[0], job)
        near = half_width + (scene.tolerance or 0)
        cuts = tuple(_cut(each, near) for each in shapes)
        if scene.by_height:
            cuts = cuts[0], _over(cuts[1], cuts[0])
        return cls(along, half_width, points[:, ::2], place.errors[0][rows], float(foot[2]), cuts)


def facing_axes(scene: Scene, place: CloseUp, overview: Array) -> Array:
    """Ground from above; anything else square on, from the side that the overview sees."""
    offsets = place.points - place.centre
    offsets = offsets[np.einsum("ij,ij->i", offsets, offsets) <= place.reach**2]
    if scene.is_ground or len(offsets) < 10:
        return overview
    normal = np.linalg.eigh(np.cov(offsets.T))[1][:, 0]
    mirror = np.array([1, 1, scene.up])
    return axes_towards(mirror * normal * (1 if normal @ overview[2] >= 0 else -1)) * mirror


def _placed(shape: Shape, centre: Array, axes: Array) -> Shape:
    return Shape((shape.vertices - centre) @ axes.T, shape.corners)


def _foot(scene: Scene, shape: Shape, job: Job) -> Array:
    """The place on a surface to which the origin's error is measured."""
    origin = np.zeros((1, 3))
    if not len(shape.corners):
        return origin[0]
    if scene.by_height:
        return np.append([0, 0], -np.nan_to_num(shape.as_tin().heights_above(origin, job)))
    return nearest_on(shape, origin, job)[0][0]


def _most_telling(local: Array, reach: float) -> float:
    """The angle of the line through the centre whose profile is long and far from straight.

    So a section goes across a ditch or a ridge, and not along it.
    """

    def merit(angle: float) -> float:
        along = local[:, 0] * np.cos(angle) + local[:, 1] * np.sin(angle)
        across = local[:, 1] * np.cos(angle) - local[:, 0] * np.sin(angle)
        chosen = (np.abs(across) <= WIDEST_STRIP * reach) & (np.abs(along) <= reach)
        along, rise = (each[chosen] - each[chosen].mean() for each in (along, local[:, 2]))
        if not (spread := along @ along):
            return 0.0
        return float(np.abs(rise - along * (along @ rise) / spread).mean() * spread / len(along))

    return max(np.arange(DIRECTIONS) * np.pi / DIRECTIONS, key=merit)


def _slid_on_tin(points: Array, tin: Shape, job: Job) -> Array:
    """Into the section, at the same height above the TIN: a cross slope must not pass for error."""
    slid = points * [1, 0, 1]
    here, there = np.split(tin.as_tin().heights_above(np.vstack([points, slid]), job), 2)
    slid[:, 2] += np.nan_to_num(here - there)
    return slid


def _slid_on_mesh(points: Array, mesh: Shape, job: Job) -> Array:
    """The same, parallel to the nearest face."""
    a, b, c = nearest_on(mesh, points, job)[1].transpose(1, 0, 2)
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    across = np.where(np.abs(normals[:, 1]) < GRAZING, normals[:, 1], 0)
    return (points + normals * (points[:, 1] * across / (1 - across**2))[:, None]) * [1, 0, 1]


def _over(segments: Array, others: Array) -> Array:
    """The parts of a TIN's cut that lie over another's, which leaves that one's voids open."""
    starts, stops = np.sort(np.sort(others[..., 0], axis=1), axis=0).T
    breaks = np.flatnonzero(starts[1:] > stops[:-1] + 1e-9 * np.abs(stops).max(initial=0))
    stretches = zip(
        np.append(starts[:1], starts[breaks + 1]), np.append(stops[breaks], stops[-1:]), strict=True
    )
    first, step, parts = segments[:, :1], segments[:, 1:] - segments[:, :1], [segments[:0]]
    for start, stop in stretches:
        along = segments[..., 0].clip(start, stop)
        rows = along[:, 0] != along[:, 1]
        shares = (along[rows] - first[rows, :, 0]) / step[rows, :, 0]
        parts.append(first[rows] + shares[..., None] * step[rows])
    return np.concatenate(parts)


def _cut(shape: Shape, near: float) -> Array:
    """Faces are cut where y is 0. Edges and lone vertices are projected if they come `near`."""
    corners = shape.vertices[shape.corners]
    faces, wires = corners[shape.is_face], corners[~shape.is_face, :2]
    starts, ends = faces, np.roll(faces, -1, axis=1)
    crosses = (starts[..., 1] > 0) != (ends[..., 1] > 0)  # two sides of a face, or none
    starts, ends = starts[crosses], ends[crosses]
    places = starts + (ends - starts) * (starts[:, 1] / (starts[:, 1] - ends[:, 1]))[:, None]
    wires = wires[(wires[..., 1].min(axis=1) <= near) & (wires[..., 1].max(axis=1) >= -near)]
    steps = wires[:, 1:] - wires[:, :1]
    rises = np.where(steps[..., 1] == 0, 1e-300, steps[..., 1])
    shares = ((wires[..., 1].clip(-near, near) - wires[:, :1, 1]) / rises).clip(0, 1)
    shares[steps[:, 0, 1] == 0] = 0, 1
    segments = np.concatenate([places.reshape(-1, 2, 3), wires[:, :1] + shares[..., None] * steps])
    nearest = np.argsort(np.abs(segments).sum(axis=(1, 2)), kind="stable")[:MOST_SEGMENTS]
    return segments[nearest][..., ::2]
