"""The options that are about files, and not about the operation."""

from cloudsift.operations.parameters import Kind, Parameter, Product

OVERWRITE = Parameter("overwrite", Kind.FLAG, "Replace output that exists.")
COLUMNS = Parameter("columns", Kind.TEXT, "The columns of a text file, as PENZD or id,y,x,z,code.")
OUTPUT_COLUMNS = Parameter(
    "output_columns",
    Kind.TEXT,
    "Write text with only these columns and no header, as PNEZ for CAD.",
)
FORMAT = Parameter("format", Kind.TEXT, "For a folder: the type to write, such as laz.")
MERGE = Parameter("merge", Kind.FLAG, "Take all inputs as one cloud, into one file.")
REPORT = Parameter(
    "report",
    Kind.OUTPUT,
    "Also compare the result with the input, and write the report as an HTML page.",
    product=Product.PAGE,
)
PARAMETERS = (REPORT, COLUMNS, OUTPUT_COLUMNS, FORMAT, MERGE, OVERWRITE)
