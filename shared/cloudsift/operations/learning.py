"""Training, and the options that it shares with the anomaly score."""

from dataclasses import replace

from cloudsift.operations.common import BOTH_REGIONS, GENERAL, REGIONS, SEED
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, Parameter, Product, Times

MODEL = Parameter(
    "model",
    Kind.PATH,
    "A model from `cloudsift train`.",
    automatic="the one that comes with cloudsift",
    needs_whole_cloud=True,
)
STEPS = Parameter("steps", Kind.INTEGER, "Most steps of training.", 500, minimum=1, advanced=True)
SECONDS = Parameter("seconds", Kind.NUMBER, "Most time for training.", 150.0, minimum=1)
LEARNING = (
    Parameter(
        "object_size",
        Kind.LENGTH,
        "Size of the smallest feature that matters; a voxel is half of it.",
        estimate=(Times(8),),
    ),
    Parameter(
        "window",
        Kind.INTEGER,
        "Voxels along a window's side.",
        16,
        minimum=8,
        maximum=64,
        multiple=4,
        advanced=True,
    ),
    Parameter(
        "features",
        Kind.INTEGER,
        "Feature maps in the first layer.",
        8,
        minimum=1,
        maximum=64,
        advanced=True,
    ),
    Parameter(
        "device",
        Kind.CHOICE,
        "Where the network runs; auto takes a CUDA GPU if there is one.",
        "auto",
        choices=("auto", "cpu", "cuda", "mps"),
        advanced=True,
    ),
    SEED,
)

TRAIN = Operation(
    "train",
    "train",
    "Train a saliency model",
    "Teaches a network what the cloud's ordinary surface looks like. Resumes if interrupted.",
    "cloudsift.scores.learned.training:train",
    (
        Parameter(
            "model", Kind.OUTPUT, "The model file to write.", product=Product.MODEL, required=True
        ),
        *LEARNING,
        replace(SECONDS, default=1800.0),
        replace(STEPS, default=100_000),
        *REGIONS,
        *GENERAL,
    ),
    together=BOTH_REGIONS,
)
