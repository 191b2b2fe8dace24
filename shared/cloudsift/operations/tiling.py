"""The options of runs that are larger than memory."""

from cloudsift.operations.parameters import Kind, Parameter

AS_ONE = Parameter("as_one", Kind.FLAG, "Treat all inputs as one cloud, with no seams.")
PARAMETERS = (
    Parameter("tile_size", Kind.LENGTH, "Work in tiles of this width."),
    Parameter("memory", Kind.SIZE, "Most memory for each process, such as 2GiB."),
    Parameter("workers", Kind.INTEGER, "Work on tiles in this many local processes.", minimum=1),
    Parameter("scheduler", Kind.ADDRESS, "Work on tiles in a running Dask cluster."),
    Parameter(
        "scratch",
        Kind.FOLDER,
        "Where tiles are kept; every worker must see it.",
        automatic="beside the output",
    ),
    AS_ONE,
)
