"""Training, with early stopping and resuming (section 3.3)."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.operations.common import REGION_NAMES
from cloudsift.operations.model import Model, ModelStore
from cloudsift.operations.request import Outcome, Request
from cloudsift.scores.learned.network import Network, using_threads
from cloudsift.scores.learned.windows import Windows

BATCH = 16
CHECK_EVERY = 100  # steps; the paper, on a GPU, checks every 1000
PATIENCE = 10  # checks
VALIDATION_WINDOWS = 128
SIZES = ("window", "features")
SETTINGS = ("object_size", *SIZES, "seed", *REGION_NAMES)


def train(request: Request) -> Outcome:
    assert request.models is not None
    saved = request.models.read_checkpoint(request["model"])
    upright = saved is not None and _is_of(saved, request, levelled=False)  # of format version 1
    windows = Windows(request, request["object_size"] / 2, request["window"], not upright)
    return Outcome(outputs={"model": fit(request, windows, request.models)})


def shipped_model(request: Request) -> Model | None:
    """None if the request is for a network of another size."""
    assert request.models is not None
    model = request.models.read_shipped()
    return model if all(request[name] == model.settings[name] for name in SIZES) else None


def fit(request: Request, windows: Windows, checkpoints: ModelStore | None = None) -> Model:
    """Each step's randomness follows from the seed and its number, so a resumed run is the same."""
    network = Network(request["features"], request["seed"], request["device"], windows.levelled)
    if start := shipped_model(request):
        network.load(start.arrays["best"])
    quality, training = _validation(request, windows, network)
    settings = _settings(request, windows.levelled)
    state: dict[str, Any] = {
        "cloud": int(request.hashes.sum()),
        "step": 0,
        "best_step": 0,
        "best": -1.0,
        "seconds": 0,
    }
    model = _resumed(
        request, Model(settings, state, {"best": network.weights()}), checkpoints, network
    )
    state, stopped = model.state, ""
    started = time.monotonic() - state["seconds"]
    with using_threads(request.job.threads):
        while not stopped:
            step, state["seconds"] = state["step"], time.monotonic() - started
            done = max(step / request["steps"], state["seconds"] / request["seconds"])
            request.job.report("training", min(done, 1))
            random = np.random.default_rng([request["seed"], step])
            network.learn(windows.counts(random.choice(training, BATCH), random))
            state["step"] = step = step + 1
            stopped = "steps" if step >= request["steps"] else ""
            stopped = stopped or ("seconds" if state["seconds"] >= request["seconds"] else "")
            if stopped or step % CHECK_EVERY == 0:
                if (found := quality()) > state["best"]:
                    state["best"], state["best_step"] = found, step
                    model.arrays["best"] = network.weights()
                elif step - state["best_step"] >= PATIENCE * CHECK_EVERY:
                    stopped = "no improvement"
                if checkpoints is not None:
                    model.arrays.update(latest=network.weights(), moments=network.moments())
                    checkpoints.write_checkpoint(request["model"], model)
    measure = "validation_ratio" if request["salient_region"] else "held_out_loss"
    best = state["best"] if request["salient_region"] else 1 - state["best"]
    request.statistics["training"] = {"steps": state["step"], "stopped_by": stopped, measure: best}
    return replace(model, state={"step": state["best_step"]}, arrays={"best": model.arrays["best"]})


def _settings(request: Request, levelled: bool) -> dict[str, Any]:
    return {name: request[name] for name in SETTINGS} | ({"levelled": True} if levelled else {})


def _is_of(checkpoint: Model, request: Request, levelled: bool) -> bool:
    same_cloud = checkpoint.state.get("cloud") == int(request.hashes.sum())
    return same_cloud and checkpoint.settings == _settings(request, levelled)


def _resumed(
    request: Request, fresh: Model, checkpoints: ModelStore | None, network: Network
) -> Model:
    saved = checkpoints.read_checkpoint(request["model"]) if checkpoints else None
    if saved is None:
        return fresh
    if not _is_of(saved, request, "levelled" in fresh.settings):
        request.note("the checkpoint is of another cloud or other options, so training began anew")
        return fresh
    network.load(saved.arrays["latest"])
    network.restore(saved.arrays["moments"], saved.state["step"])
    request.note(f"training resumed from step {saved.state['step']:,}")
    return saved


def _validation(
    request: Request, windows: Windows, network: Network
) -> tuple[Callable[[], float], Array]:
    """A measure that rises as the network improves, and the centres left to train on."""
    shuffled = np.argsort(windows.hashes, kind="stable")

    def mean_error(centres: Array) -> float:
        errors = []
        for part in np.array_split(centres, max(1, len(centres) // BATCH)):
            request.job.stop_if_cancelled()
            errors.append(network.errors(windows.counts(part)))
        return float(np.concatenate(errors).mean())

    if request["salient_region"]:
        high, low = (
            shuffled[request.in_region(name, windows.points)[shuffled]][:VALIDATION_WINDOWS]
            for name in REGION_NAMES
        )
        return lambda: mean_error(high) / max(mean_error(low), 1e-6), shuffled
    held_out = min(VALIDATION_WINDOWS, len(shuffled) // 2)
    return lambda: 1 - mean_error(shuffled[: max(held_out, 1)]), shuffled[held_out:]
