"""Options and fields that several operations share."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cloudsift.core.units import DEGREES, METRES
from cloudsift.operations.declaration import Field
from cloudsift.operations.parameters import Kind, Parameter, Product, Times

THREADS = Parameter(
    "threads",
    Kind.INTEGER,
    "Threads to use.",
    automatic="all cores",
    minimum=1,
    maximum=1024,
    advanced=True,
)
UNITS = Parameter(
    "units",
    Kind.CHOICE,
    "What the coordinates are in, where the file does not say or is wrong.",
    choices=(*METRES, DEGREES),
    advanced=True,
)
Z_UNITS = Parameter(
    "z_units",
    Kind.CHOICE,
    "What the heights are in, where that differs from x and y.",
    choices=tuple(METRES),
    advanced=True,
)
UP = Parameter(
    "up",
    Kind.CHOICE,
    "The axis that points up, for all that works in plan, and for GLB and CAD.",
    automatic="z, or the vertical of a geocentric cloud",
    choices=("z", "y", "x", "-z", "-y", "-x"),
    advanced=True,
)
USE_NOISE = Parameter(
    "use_noise",
    Kind.FLAG,
    "Treat withheld points and classes 7 and 18 like any others.",
    False,
    advanced=True,
)
DROP_OVERLAP = Parameter(
    "drop_overlap",
    Kind.FLAG,
    "Leave out the overlap of strips: class 12, and points with the overlap flag.",
    False,
    advanced=True,
)
GENERAL = (UNITS, Z_UNITS, UP, USE_NOISE, DROP_OVERLAP, THREADS)
SEED = Parameter(
    "seed", Kind.INTEGER, "Seed for random choices.", 0, minimum=0, maximum=2**32 - 1, advanced=True
)
KEEP = Parameter("keep", Kind.BUDGET, "How many points to keep: a count, or a share such as 10%.")
PROTECT = Parameter(
    "protect",
    Kind.PROTECTED,
    "Classes to keep whole, such as 2,6; key-points keeps the model key points.",
    advanced=True,
)
DROP_CLUMPS = Parameter(
    "drop_clumps",
    Kind.INTEGER,
    "Leave out groups of fewer points than this that lie clear of all others.",
    minimum=1,
    maximum=10**9,
    advanced=True,
)
MARK = Parameter("mark", Kind.FLAG, "Write the field Keep and drop nothing.", False, advanced=True)
KEEP_EDGES = Parameter(
    "keep_edges",
    Kind.FLAG,
    "Keep whole the edges and boundaries that segment finds.",
    False,
    needs_whole_cloud=True,
    advanced=True,
)
WHOLE_PULSES = Parameter(
    "whole_pulses", Kind.FLAG, "Keep all returns of a pulse if one is kept.", False, advanced=True
)
CLASSES = Parameter(
    "classes", Kind.CLASSES, "Only these classes take part, such as 2 or 3-5.", automatic="all"
)
OTHERS = Parameter(
    "others",
    Kind.CHOICE,
    "With classes: keep the other points whole, or drop them.",
    "keep",
    choices=("keep", "drop"),
)
RULE = Parameter(
    "rule",
    Kind.RULES,
    'A method and options for some classes, as in "2: method=terrain tolerance=5cm". '
    "Repeat it, or part several with semicolons.",
    advanced=True,
)
MESH_ORIGIN = Parameter(
    "mesh_origin",
    Kind.ORIGIN,
    "Write the mesh's file with this place as zero, and record it there; auto takes the middle.",
    automatic="auto for GLB and STL, else none",
    advanced=True,
)
MESH_OF_RULES = Parameter(
    "mesh",
    Kind.OUTPUT,
    "Write the mesh of the classes that a rule thins by surface or terrain.",
    tick="Add the mesh of the classes that a rule thins by surface or terrain.",
    product=Product.MESH,
    advanced=True,
)
BREAKLINES_OF_RULES = Parameter(
    "breaklines",
    Kind.LINES,
    "Lines that become sides of the TIN of the classes that a rule thins by terrain.",
    advanced=True,
)
BOUNDARY = Parameter(
    "boundary", Kind.LINES, "Polygons outside which, and in whose holes, all points are dropped."
)
LINE_POINTS = Parameter(
    "line_points",
    Kind.FLAG,
    "Add the vertices of terrain's lines and polygons to the output, as synthetic points.",
    False,
    advanced=True,
)
POLYGONS = (
    Parameter(
        "water",
        Kind.LINES,
        "Polygons within which the TIN is level: at their height, else that of the water's "
        "returns, else that of the low shore.",
    ),
    Parameter(
        "pads",
        Kind.LINES,
        "Polygons, such as footprints, that are level at the ground around them.",
    ),
    Parameter("voids", Kind.LINES, "Polygons within which the TIN has no faces."),
)
DRAWN_FROM_TIN = (
    Parameter("dem", Kind.OUTPUT, "Write the TIN's heights as a GeoTIFF.", product=Product.RASTER),
    Parameter(
        "resolution", Kind.LENGTH, "The side of a cell of dem.", automatic="about the point spacing"
    ),
    Parameter(
        "contours",
        Kind.OUTPUT,
        "Write the TIN's contours, as GeoPackage, Shapefile, GeoJSON or DXF.",
        product=Product.CONTOURS,
    ),
    Parameter(
        "interval",
        Kind.LENGTH,
        "The height between two contours.",
        automatic="to suit the relief and the noise",
    ),
)
ROLES = tuple(each.name for each in POLYGONS)
LINE_OPTIONS = ("breaklines", "boundary", *ROLES)
OF_TIN = ("mesh", "dem", "contours")
"""The outputs that can be cut into map sheets."""
OF_EACH_INPUT = (*OF_TIN, "picture", "raster")
"""Those that tiles can make, and that a batch can name after each input."""
PICTURE = Parameter(
    "picture",
    Kind.OUTPUT,
    "Draw the result over the shaded scan, as a PNG file.",
    tick="Draw the result over the shaded scan.",
    product=Product.PICTURE,
)
FIELD_RASTER = (
    Parameter(
        "raster",
        Kind.OUTPUT,
        "Write the mean score of each cell in plan, as a GeoTIFF.",
        product=Product.FIELD_RASTER,
    ),
    Parameter(
        "resolution",
        Kind.LENGTH,
        "The side of a cell of raster.",
        automatic="two point spacings, rounded up",
        advanced=True,
    ),
)
OF_RULES = (
    MESH_OF_RULES,
    BREAKLINES_OF_RULES,
    LINE_POINTS,
    *(replace(each, advanced=True) for each in (*POLYGONS, *DRAWN_FROM_TIN)),
)
"""Every method has these, or an option of its own by the same name."""
SCATTER_SPACING = Parameter(
    "scatter_spacing",
    Kind.LENGTH,
    "Thin scatter, such as a tree's crown, evenly to this spacing, and the rest by the method.",
    advanced=True,
)
THINNING = (
    CLASSES,
    OTHERS,
    BOUNDARY,
    RULE,
    PROTECT,
    DROP_CLUMPS,
    KEEP_EDGES,
    WHOLE_PULSES,
    MARK,
    PICTURE,
    *GENERAL,
)
KEEP_FIELD = Field("Keep", "uint8", "1 for a kept point, else 0", option="mark", marks_kept=True)
SYNTHETIC = Field("Synthetic", "uint8", "1 for a vertex of a line", "line_points", marks_added=True)

REGIONS = (
    Parameter(
        "salient_region",
        Kind.BOXES,
        "Boxes that should score high, as xmin,ymin,xmax,ymax;... for the saliency ratio.",
        needs_whole_cloud=True,
        advanced=True,
    ),
    Parameter("plain_region", Kind.BOXES, "Boxes that should score low.", advanced=True),
)
REGION_NAMES = ("salient_region", "plain_region")
BOTH_REGIONS = (REGION_NAMES, ("plain_region", "salient_region"))

STEERING = (
    Parameter(
        "steer",
        Kind.ATTRIBUTE,
        "An attribute or score, such as saliency, that tightens the tolerance where it is high.",
        advanced=True,
    ),
    Parameter(
        "steer_factor",
        Kind.NUMBER,
        "How many times tighter the tolerance is where steer is highest.",
        4.0,
        minimum=1,
        maximum=1000,
        advanced=True,
    ),
)

RADIUS = Parameter(
    "radius", Kind.LENGTH, "Radius within which a plane is fitted.", estimate=(Times(4),)
)

OBJECT_SIZE = "object_size"
SALIENCY = (
    Parameter(
        OBJECT_SIZE,
        Kind.LENGTH,
        "Size of the smallest feature that matters; or several, such as 1.5,5,15.",
        estimate=(Times(4, "radius"),),
        one_for_each=OBJECT_SIZE,
    ),
    Parameter(
        "radius",
        Kind.LENGTH,
        RADIUS.help,
        estimate=(Times(1 / 4, "object_size", least_spacings=3), Times(3)),
        one_for_each=OBJECT_SIZE,
        advanced=True,
    ),
    Parameter(
        "ring_width",
        Kind.LENGTH,
        "Standard deviation of the ring that a point is compared with.",
        estimate=(Times(1 / 3, "object_size"),),
        one_for_each=OBJECT_SIZE,
        advanced=True,
    ),
    Parameter(
        "noise",
        Kind.LENGTH,
        "Measurement noise; what it can explain is not salient.",
        automatic="the median relief",
        one_for_each=OBJECT_SIZE,
        minimum=0,
        advanced=True,
    ),
    Parameter(
        "viewpoint",
        Kind.POINT,
        "Where the scanner stood; normals are turned towards it.",
        advanced=True,
    ),
)

INFORMATION_READS = ("Red", "Green", "Blue", "Intensity", "NormalX", "NormalY", "NormalZ")


def lines_among(options: Mapping[str, Any]) -> list[str]:
    """Those that hold lines. The `boundary` of `segment` is another option, and a number."""
    return [name for name in LINE_OPTIONS if not isinstance(options.get(name), float | None)]


def _weight(name: str, of: str, default: float) -> Parameter:
    text = f"Weight of {of}; 0 leaves it out."
    return Parameter(f"{name}_weight", Kind.NUMBER, text, default, minimum=0, advanced=True)


INFORMATION = (
    Parameter("properties", Kind.ATTRIBUTES, "Further attributes whose changes are worth keeping."),
    _weight("distance", "the distance between neighbours", 0.1),
    _weight("normal", "the angle between normals", 0.7),
    _weight("color", "the difference in colour", 0.2),
    _weight("intensity", "the difference in intensity", 0.2),
    _weight("property", "each further attribute", 0.2),
    Parameter(
        "base_weight",
        Kind.NUMBER,
        "What a point is worth for its distance alone; more gives a more even result.",
        0.002,
        minimum=0,
        advanced=True,
    ),
    Parameter(
        "duplicate_distance",
        Kind.LENGTH,
        "Points this close count as duplicates.",
        estimate=(Times(0.05),),
        minimum=0,
        advanced=True,
    ),
    Parameter(
        "max_distance",
        Kind.LENGTH,
        "Distance at which the weight of distance stops growing.",
        automatic="6 × the spacing of the result",
        advanced=True,
    ),
)
