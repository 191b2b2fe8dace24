"""The thinning methods."""

from dataclasses import replace

from cloudsift.operations import common
from cloudsift.operations.common import KEEP, KEEP_FIELD, RADIUS, SEED, THINNING
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.parameters import Kind, Parameter, Times

SPACING_RATIO = 5

MIN_SPACING = Parameter(
    "min_spacing",
    Kind.LENGTH,
    "Spacing where there is most detail.",
    estimate=(Times(1 / SPACING_RATIO, "max_spacing"), Times(1.2)),
    minimum=0,
)
MAX_SPACING = Parameter(
    "max_spacing",
    Kind.LENGTH,
    "Spacing where there is least detail.",
    estimate=(Times(SPACING_RATIO, "min_spacing"),),
)
SPACING = Parameter("spacing", Kind.LENGTH, "Distance between kept points.", estimate=(Times(3),))
SPACING_RANGE = (("min_spacing", "max_spacing"),)


def _method(
    name: str,
    title: str,
    text: str,
    *parameters: Parameter,
    reads: tuple[str, ...] = (),
    writes: tuple[Field, ...] = (),
    conflicts: tuple[tuple[str, ...], ...] = (),
    ascending: tuple[tuple[str, str], ...] = (),
    moves_points: str = "",
) -> Operation:
    return Operation(
        "thin",
        name,
        title,
        text,
        f"cloudsift.thinning.{name}:thin",
        (*parameters, *THINNING),
        (*reads, "Classification"),
        (*writes, KEEP_FIELD),
        conflicts,
        ascending,
        moves_points,
    )


THINNERS = (
    _method(
        "progressive",
        "Progressive dilution",
        "Close spacing where the surface is rugged, wide where it is flat.",
        MIN_SPACING,
        MAX_SPACING,
        KEEP,
        RADIUS,
        conflicts=(("keep", "min_spacing", "max_spacing"),),
        ascending=SPACING_RANGE,
    ),
    _method(
        "saliency",
        "Saliency simplification",
        "Keeps whole what stands out from its surroundings, and thins the rest.",
        replace(SPACING, estimate=(Times(4),)),
        KEEP,
        *common.SALIENCY,
        Parameter("graded", Kind.FLAG, "Let spacing fall smoothly as saliency rises.", False),
        replace(
            MIN_SPACING,
            help="With graded: spacing where saliency is highest.",
            estimate=(Times(1 / SPACING_RATIO, "spacing"),),
            advanced=True,
        ),
        Parameter(
            "split",
            Kind.CHOICE,
            "How the salient class is found.",
            "otsu",
            choices=("otsu", "mixture"),
            advanced=True,
        ),
        Parameter(
            "threshold",
            Kind.NUMBER,
            "Points that score above this are salient.",
            automatic="found by split",
            minimum=0,
            maximum=2,
            advanced=True,
        ),
        conflicts=(("keep", "spacing"),),
        ascending=(("min_spacing", "spacing"),),
    ),
    _method(
        "bilateral",
        "Bilateral culling",
        "Drops the points that add least in shape, colour and intensity.",
        replace(KEEP, default="20%"),
        *common.INFORMATION,
        reads=common.INFORMATION_READS,
    ),
    _method(
        "spacing",
        "Even spacing",
        "Keeps points no closer than one distance.",
        SPACING,
        KEEP,
        conflicts=(("keep", "spacing"),),
    ),
    _method(
        "voxel",
        "Voxel grid",
        "Keeps one point in each cube of a grid.",
        SPACING,
        KEEP,
        Parameter("centroid", Kind.FLAG, "Move each kept point to its voxel's centroid.", False),
        conflicts=(("keep", "spacing"),),
        moves_points="centroid",
    ),
    _method(
        "random",
        "Random sample",
        "Keeps points at random.",
        replace(KEEP, default="10%"),
        SEED,
    ),
    _method(
        "field",
        "Spacing by field",
        "Close spacing where an attribute is high, wide where it is low.",
        Parameter(
            "field",
            Kind.ATTRIBUTE,
            "The attribute that sets the spacing; curvature is computed if it is absent.",
            "curvature",
        ),
        Parameter("invert", Kind.FLAG, "Keep more where the attribute is low.", False),
        MIN_SPACING,
        MAX_SPACING,
        KEEP,
        replace(RADIUS, advanced=True),
        conflicts=(("keep", "min_spacing", "max_spacing"),),
        ascending=SPACING_RANGE,
    ),
)
