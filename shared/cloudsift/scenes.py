"""Generated scenes with known features, for the demo, the tests and the benchmarks."""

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
