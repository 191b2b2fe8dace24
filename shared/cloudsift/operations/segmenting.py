"""Segmentation."""

from cloudsift.operations.common import GENERAL, PICTURE
from cloudsift.operations.declaration import Field, Operation
from cloudsift.operations.parameters import Kind, Parameter, Product
from cloudsift.operations.plan import Plan

FINE_NEIGHBOURS = 10
CURVATURE_FIELDS = (
    Field("MaxCurvature", "float32", "The greater principal curvature, unsigned", "curvatures"),
    Field("MinCurvature", "float32", "The lesser principal curvature, unsigned", "curvatures"),
    *(
        Field(f"{end}Direction{axis}", "float32", "Direction of that curvature", "curvatures")
        for end in ("Max", "Min")
        for axis in "XYZ"
    ),
)

SEGMENT = Operation(
    "segment",
    "segment",
    "Segment into surfaces",
    "Finds surface, edge and boundary points, and grows the surfaces into segments.",
    "cloudsift.segmentation.segment:segment",
    (
        Parameter(
            "neighbours", Kind.INTEGER, "Points in a neighbourhood.", 50, minimum=6, maximum=500
        ),
        Parameter(
            "edge_variance",
            Kind.NUMBER,
            "Variance of curvature above which a point is an edge.",
            0.0001,
            minimum=0,
        ),
        Parameter(
            "fine_neighbours",
            Kind.INTEGER,
            "Points in the neighbourhoods that then find small faces; 0 for none.",
            automatic=f"{FINE_NEIGHBOURS}, without neighbours and edge_variance",
            minimum=0,
            maximum=500,
            advanced=True,
        ),
        Parameter(
            "min_points", Kind.INTEGER, "Surface points in the smallest segment.", 20, minimum=1
        ),
        Parameter("curvatures", Kind.FLAG, "Write principal curvatures and directions too.", False),
        Parameter(
            "table", Kind.OUTPUT, "Write a CSV table of the segments.", product=Product.TABLE
        ),
        Parameter(
            "intersections",
            Kind.OUTPUT,
            "Write the points where surfaces meet, and corners, as a cloud.",
            product=Product.CLOUD,
            advanced=True,
        ),
        Parameter(
            "boundary",
            Kind.NUMBER,
            "How far off centre a boundary point is; a straight rim gives 2.6.",
            1.0,
            minimum=0,
            advanced=True,
        ),
        Parameter(
            "min_angle",
            Kind.NUMBER,
            "Surfaces that meet at fewer degrees than this are not intersected.",
            20.0,
            minimum=1,
            maximum=90,
            advanced=True,
        ),
        PICTURE,
        *GENERAL,
    ),
    writes=(
        Field(
            "Segment", "uint32", "The segment, from 1 for the largest; 0 for none", is_label=True
        ),
        Field("SurfaceClass", "uint8", "0 surface, 1 edge, 2 boundary"),
        *CURVATURE_FIELDS,
    ),
    plan=Plan(point_bytes=400),
)
