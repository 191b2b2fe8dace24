"""The thinning methods."""

from dataclasses import replace

from cloudsift.operations import common
from cloudsift.operations.common import KEEP, KEEP_FIELD, RADIUS, SEED, THINNING
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.learning import MODEL
from cloudsift.operations.parameters import Kind, Parameter, Product, Times
from cloudsift.operations.plan import TILED, Plan, Surface

STRATEGIES = "cloudsift.running.tiles"

SPACING_RATIO = 5
TOLERANCE_IN_NOISE = 6  # normal noise passes five at one point in two million; a mesh adds the rest
ROUNDS = 2
EVEN_SPACINGS = 8
LEAST_GAP_SPACINGS = 12  # by default, no narrower gap is a void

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
    together: tuple[tuple[str, str], ...] = (),
    moves_points: str = "",
    controls: tuple[str, ...] = ("spacing", "keep"),
    plan: Plan = TILED,
) -> Operation:
    names = {each.name for each in parameters}
    usual = common.OF_RULES + (() if plan.works_in_plan else (common.SCATTER_SPACING,))
    parameters += tuple(each for each in usual if each.name not in names)
    return Operation(
        "thin",
        name,
        title,
        text,
        f"cloudsift.thinning.{name}:thin",
        (*parameters, common.MESH_ORIGIN, *THINNING),
        (*reads, "Classification"),
        (*writes, KEEP_FIELD, common.SYNTHETIC),
        conflicts,
        ascending,
        together,
        moves_points,
        plan=replace(plan, controls=controls),
    )


def _by_error(even: str = "") -> tuple[Parameter, ...]:
    return (
        Parameter(
            "tolerance",
            Kind.LENGTH,
            "The greatest error allowed. With keep as well, keep is an upper limit.",
            automatic=f"{TOLERANCE_IN_NOISE} × the noise of the noisiest parts",
        ),
        Parameter(
            "confidence",
            Kind.SHARE,
            "Hold only this share of the points within the tolerance, such as 95%. "
            "Lone points may be beyond it, by any distance.",
            automatic="every point",
            minimum=50,
        ),
        KEEP,
        Parameter(
            "noise",
            Kind.LENGTH,
            "Standard deviation of the typical noise. Points are added while they explain more.",
            automatic="as measured, without tolerance and keep",
            advanced=True,
        ),
        Parameter(
            "max_spacing",
            Kind.LENGTH,
            "No point lies farther than this from a kept one.",
            automatic=even,
        ),
        Parameter("min_spacing", Kind.LENGTH, "Kept points are no closer than this.", minimum=0),
        Parameter(
            "drop_isolated", Kind.FLAG, "Leave out stray points that lie on no surface.", False
        ),
        *common.STEERING,
    )


PASSES = Parameter(
    "passes",
    Kind.INTEGER,
    "Passes that move and remove kept points; more are slower and a little better.",
    2,
    minimum=0,
    maximum=100,
    advanced=True,
)
NEEDED = (("steer_factor", "steer"), ("confidence", "tolerance"))

THINNERS = (
    _method(
        "surface",
        "Thin to a tolerance or budget",
        "Keeps the points that hold the 3D surface best, to a tolerance or an exact count.",
        *_by_error(f"{EVEN_SPACINGS} × point spacing, without tolerance and keep"),
        Parameter(
            "hold",
            Kind.BOUNDS,
            "Attributes to hold as well as the shape, such as color,Classification or color=12.",
        ),
        Parameter(
            "mesh",
            Kind.OUTPUT,
            "Write the mesh through the kept points, as PLY, OBJ, GLB, STL or DXF.",
            tick="Add the mesh through the kept points.",
            product=Product.MESH,
        ),
        PASSES,
        Parameter(
            "rounds",
            Kind.INTEGER,
            "Times that the mesh is built again to mend its largest errors. Points that are then "
            "beyond the tolerance are patched in, or stand alone.",
            automatic=f"{ROUNDS}; with tolerance or hold, until none is beyond",
            minimum=0,
            maximum=1000,
            advanced=True,
        ),
        replace(
            common.SCATTER_SPACING,
            help="Spacing in scatter, such as a tree's crown. The tolerance is then for the rest.",
            automatic="about one point in ten; with keep, its share; with tolerance, that",
            advanced=False,
        ),
        Parameter(
            "viewpoint",
            Kind.POINT,
            "Where the scanner stood; the mesh's faces are turned towards it.",
            automatic="by the file's normals, else upward or outward",
            advanced=True,
        ),
        controls=("tolerance", "keep", "max_spacing"),
        plan=replace(
            TILED,
            builds=Surface.MESH,
            point_bytes=320,
            in_tiles=f"{STRATEGIES}.surface.strategy:carry_out",
            narrowest_tile=0.5,  # such a tile already meshes 25 times its own points
            not_with_keep=("tolerance", "max_spacing"),
        ),
        ascending=(*SPACING_RANGE, ("min_spacing", "scatter_spacing")),
        together=NEEDED,
        conflicts=(("noise", "keep"), ("rounds", "hold"), ("rounds", "confidence")),
    ),
    _method(
        "terrain",
        "Terrain key points",
        "Keeps the points that hold the height of a TIN best, to a tolerance or an exact count.",
        *_by_error(),
        Parameter(
            "breaklines",
            Kind.LINES,
            "Lines that become sides of the TIN. Those without heights are draped on the cloud.",
        ),
        *common.POLYGONS,
        Parameter(
            "key_points", Kind.FLAG, "Set the LAS model key-point flag and drop nothing.", False
        ),
        Parameter(
            "mesh",
            Kind.OUTPUT,
            "Write the TIN, as LandXML (.xml), DXF, PLY, OBJ, GLB or STL.",
            tick="Add the TIN of the kept points.",
            product=Product.MESH,
        ),
        *common.DRAWN_FROM_TIN,
        Parameter(
            "max_gap",
            Kind.LENGTH,
            "A wider gap in the points, such as a lake, keeps its outline and gets no faces.",
            automatic="judged by the points around each gap",
            advanced=True,
        ),
        PASSES,
        writes=(Field("KeyPoint", "uint8", "1 for a key point", "key_points", marks_kept=True),),
        controls=("tolerance", "keep", "max_spacing"),
        plan=replace(
            TILED,
            builds=Surface.TIN,
            works_in_plan=True,
            point_bytes=320,
            in_tiles=f"{STRATEGIES}.terrain.strategy:carry_out",
            tiles_at_once=2,
            not_with_keep=("tolerance", "max_spacing", "min_spacing"),
        ),
        ascending=SPACING_RANGE,
        together=NEEDED,
        conflicts=(("noise", "keep"),),
    ),
    _method(
        "progressive",
        "Progressive dilution",
        "Close spacing where the surface is rugged, wide where it is flat.",
        MIN_SPACING,
        MAX_SPACING,
        KEEP,
        RADIUS,
        controls=("min_spacing", "max_spacing", "radius"),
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
            one_for_each=common.OBJECT_SIZE,
            minimum=0,
            advanced=True,
        ),
        Parameter(
            "salient_from",
            Kind.ATTRIBUTE,
            "Take the salient class from this attribute or score, such as Anomaly.",
            advanced=True,
        ),
        replace(
            MODEL, help="With salient_from anomaly: a model from `cloudsift train`.", advanced=True
        ),
        controls=("object_size", "threshold", "spacing"),
        conflicts=(("keep", "spacing"),),
        ascending=(("min_spacing", "spacing"),),
        together=(("min_spacing", "graded"), ("model", "salient_from")),
    ),
    _method(
        "bilateral",
        "Bilateral culling",
        "Drops the points that add least in shape, colour and intensity.",
        replace(KEEP, default="20%"),
        Parameter(
            "group",
            Kind.FLAG,
            "Merge each dropped point with a similar kept one, which moves to their centroid.",
            False,
            needs_whole_cloud=True,
        ),
        Parameter(
            "denoise",
            Kind.INTEGER,
            "Neighbours over which colour, intensity and normals are averaged; 0 as in the paper.",
            8,
            minimum=0,
            maximum=100,
            advanced=True,
        ),
        *common.INFORMATION,
        reads=common.INFORMATION_READS,
        writes=(
            Field("GroupSize", "uint32", "How many points were merged", "group"),
            Field("Roughness", "float32", "Their RMS distance from their plane", "group"),
        ),
        moves_points="group",
        controls=("keep", "normal_weight", "base_weight"),
        plan=replace(
            TILED,
            in_tiles=f"{STRATEGIES}.budgets:bilateral",
            stand_in="cloudsift.thinning.bilateral:thin_roughly",
        ),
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
        "cell",
        "One point in each cell",
        "Keeps one point in each square of a grid in plan, such as the lowest.",
        replace(SPACING, help="The side of a cell."),
        KEEP,
        Parameter(
            "pick",
            Kind.PICK,
            "lowest, highest, median, centre, shoalest, least:ATTRIBUTE or greatest:ATTRIBUTE.",
            "lowest",
        ),
        plan=replace(TILED, works_in_plan=True),
        conflicts=(("keep", "spacing"),),
    ),
    _method(
        "random",
        "Random sample",
        "Keeps points at random.",
        replace(KEEP, default="10%"),
        Parameter(
            "density",
            Kind.NUMBER,
            "Points, or whole pulses, to keep in a square metre. Sparser places stay whole, "
            "and identical points are kept once.",
            minimum=1e-9,
        ),
        SEED,
        controls=("keep",),
        conflicts=(("keep", "density"),),
        plan=replace(TILED, draws_pulses=True, in_tiles=f"{STRATEGIES}.budgets:random"),
    ),
    _method(
        "field",
        "Spacing by field",
        "Close spacing where an attribute is high, wide where it is low.",
        Parameter(
            "field",
            Kind.ATTRIBUTE,
            "The attribute that sets the spacing; curvature and the scores are computed if absent.",
            "curvature",
        ),
        Parameter("invert", Kind.FLAG, "Keep more where the attribute is low.", False),
        MIN_SPACING,
        MAX_SPACING,
        KEEP,
        replace(RADIUS, advanced=True),
        controls=("min_spacing", "max_spacing", "keep"),
        conflicts=(("keep", "min_spacing", "max_spacing"),),
        ascending=SPACING_RANGE,
    ),
)
