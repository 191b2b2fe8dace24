"""Generated scenes with known features, for the tests, the benchmarks and the docs."""

from dataclasses import dataclass

import numpy as np

from cloudsift.core.arrays import Array


@dataclass(frozen=True)
class Scene:
    xyz: Array
    feature: Array
    """True for the points of a gully, pit, joint or edge."""
    plain: Array
    """True for the points well away from any feature."""


def plain_with_pits(
    points: int, seed: int = 0, spacing: float = 0.25, noise: float = 0.01, gully: bool = True
) -> Scene:
    """A sloping plain with round pits, about one for each 20,000 points, and a winding gully."""
    random = np.random.default_rng(seed)
    side = spacing * points**0.5
    x, y = random.random((2, points)) * side
    plots = max(2, round(side / (140 * spacing)))
    column, row = (np.minimum(each / side * plots, plots - 1).astype(np.int32) for each in (x, y))
    centres = np.indices((plots, plots)).transpose(1, 2, 0) + random.uniform(
        0.3, 0.7, (plots, plots, 2)
    )
    centre = centres[column, row] * side / plots
    radius = random.uniform(10, 16, (plots, plots))[column, row] * spacing
    reach = np.hypot(x - centre[:, 0], y - centre[:, 1]) / radius  # 1 at a feature's rim
    depth = 0.6 * radius * np.clip(1 - reach**2, 0, None)
    if gully:
        course = side * (plots // 2) / plots + 14 * spacing * np.sin(x / (28 * spacing))
        across = np.abs(y - course) / (8 * spacing)
        depth += 6 * spacing * np.clip(1 - across, 0, None)
        reach = np.minimum(reach, across / np.maximum(1, np.minimum(across, 1.5)))
    z = 0.05 * x + 0.02 * y - depth + random.normal(0, noise, points)
    return Scene(np.column_stack([x, y, z]), reach < 1, reach > 3.5)


def houses_and_trees(seed: int = 0, rows: int = 3) -> tuple[Array, Array]:
    """An airborne scan of narrow pitched roofs, in metres, and the part that each point is on.

    The part is 0 for the ground and -1 for a crown. House n has the sides 2n + 1 and 2n + 2.
    """
    random, plot = np.random.default_rng(seed), 18
    plan = random.random((9 * (rows * plot) ** 2, 2)) * rows * plot
    house = (plan // plot @ [rows, 1]).astype(np.intp)
    turn, pitch = random.uniform([0, 0.6], [np.pi, 1.4], (rows * rows, 2))[house].T
    x, y = (plan % plot - 7).T
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    on_roof = (np.abs(along) < 4.5) & (np.abs(across) < 2.2)
    crown = np.sqrt(np.clip(9 - (x - 7) ** 2 - (y - 7) ** 2, 0, None))
    in_crown = (crown > 0) & (random.random(len(x)) < 0.8)
    z = np.where(on_roof, 8 - pitch * np.abs(across), 0.0)
    z = np.where(in_crown, 7 + crown * random.uniform(-1, 1, len(x)), z)
    parts = np.where(in_crown, -1, on_roof * (2 * house + 1 + (across > 0)))
    return np.column_stack([plan, z + random.normal(0, 0.02, len(x))]), parts


def painted_wall(points: int, seed: int = 0) -> tuple[Array, Array]:
    """A metre square with a moulding, a painted ring and a stripe; and its noisy 8-bit colours."""
    random = np.random.default_rng(seed)
    x, y = random.random((2, points))
    z = np.clip(0.04 - np.abs(y - 0.8), 0, None) + random.normal(0, 0.04 * points**-0.5, points)
    colours = np.tile([205.0, 190.0, 160.0], (points, 1))
    colours[np.abs(np.hypot(x - 0.35, y - 0.38) - 0.2) < 0.05] = 160, 50, 40
    colours[(np.abs(x - 0.8) < 0.04) & (y < 0.7)] = 50, 80, 140
    colours += random.normal(0, 12, (points, 1)) + random.normal(0, 4, (points, 3))
    return np.column_stack([x, y, z]), colours.clip(0, 255).astype(np.uint8)
