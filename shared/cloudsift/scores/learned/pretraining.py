"""Makes the model that cloudsift ships, from generated surfaces that have no features.

`make model` runs it.
A network that never sees a crease or a pit learns to continue smooth ground and nothing else.
"""

import math

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.model import Model
from cloudsift.scores.learned.network import Network, using_threads
from cloudsift.scores.learned.windows import OCCUPIED

SEED, STEPS, BATCH = 0, 5000, 16
SIDE, FEATURES = 16, 8
TOP_RATE, WARM_UP = 2e-3, 200


def smooth_window(random: np.random.Generator) -> Array:
    """Lengths are in voxels. The surface lies as `Windows` would level it."""
    density = math.exp(random.uniform(math.log(4), math.log(24)))
    x, y = random.uniform(-1, 1, (2, round(density * SIDE**2))).astype(np.float32)
    bends = random.normal(0, random.uniform(0, 1.2), 3)  # the sag at the window's side
    z = bends[0] * x * x + bends[1] * y * y + bends[2] * x * y
    for turn, phase in random.uniform(0, 2 * math.pi, (2, 2)):  # swells longer than the window
        along = random.uniform(1, 2.5) * (math.cos(turn) * x + math.sin(turn) * y)
        z += random.uniform(0, 0.25) * np.sin(along + phase)
    z += random.normal(0, random.uniform(0, 0.45) ** 2, len(x))
    seen = np.ones(len(x), np.bool_)
    if random.random() < 0.3:  # the rim of the scan
        turn = random.uniform(0, 2 * math.pi)
        seen &= math.cos(turn) * x + math.sin(turn) * y < random.uniform(0, 1)
    for hole in random.uniform(-1, 1, (random.poisson(0.5), 2)):
        seen &= np.hypot(x - hole[0], y - hole[1]) > random.uniform(0.1, 0.4)
    x, y, z = x[seen], y[seen], z[seen]
    terms, near = np.column_stack([x, y, np.ones_like(x)]), np.hypot(x, y) < 1
    z -= terms @ np.linalg.lstsq(terms[near][::8], z[near][::8], rcond=None)[0]
    places = np.floor([(x + 1) * SIDE / 2, (y + 1) * SIDE / 2, z + SIDE / 2 + 0.5]).astype(np.intp)
    voxels = np.ravel_multi_index(tuple(places), (SIDE,) * 3, mode="clip")
    counts = np.minimum(np.bincount(voxels, minlength=SIDE**3), OCCUPIED)
    return counts.astype(np.uint8).reshape((SIDE,) * 3)


def pretrain(steps: int = STEPS) -> Model:
    """On one thread, so that the same torch gives the same weights."""
    network, random = Network(FEATURES, SEED, "cpu", levelled=True), np.random.default_rng(SEED)
    with using_threads(1):
        for step in range(steps):
            rate = (
                TOP_RATE * min(1, (step + 1) / WARM_UP) * math.cos(math.pi / 2 * step / steps) ** 2
            )
            network.learn_from_scratch(
                np.stack([smooth_window(random) for _ in range(BATCH)]), rate
            )
    settings = {"object_size": 1.0, "window": SIDE, "features": FEATURES, "seed": SEED}
    return Model(settings | {"levelled": True}, {"step": steps}, {"best": network.weights()})
