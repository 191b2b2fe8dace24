"""The form of each algorithm, from the declaration of its operation."""

from dataclasses import replace

from cloudsift.formats import contours
from cloudsift.formats.files import FORMATS, RASTER_SUFFIXES
from cloudsift.formats.meshes.files import WRITERS
from cloudsift.formats.output import COPC
from cloudsift.operations import tiling
from cloudsift.operations.catalog import OPERATIONS, WRITES_CLOUD, selection
from cloudsift.operations.declaration import Operation
from cloudsift.operations.files import COLUMNS, OUTPUT_COLUMNS, REPORT
from cloudsift.operations.labels import label_of
from cloudsift.operations.parameters import Kind, Parameter, Product
from cloudsift_qgis.manifest import Entry, Form

GROUPS = {"thin": "Thin", "score": "Score", "train": "Score"}
RESULTS = {"thin": "Thinned cloud", "score": "Scored cloud", "segment": "Segmented cloud"}
KINDS = {
    Kind.INTEGER: "integer",
    Kind.NUMBER: "number",
    Kind.FLAG: "flag",
    Kind.CHOICE: "choice",
    Kind.RULES: "rules",
    Kind.PATH: "file",
    Kind.FOLDER: "folder",
    Kind.CLOUD: "cloud",
    Kind.MESH: "mesh",
    Kind.LINES: "lines",
}
"""Any other is text, as on the command line: a length may carry a unit, and a count a % sign."""
OUTPUTS = {
    Product.CLOUD: ("new cloud", (COPC, *FORMATS)),
    Product.MESH: ("new mesh", tuple(WRITERS)),
    Product.RASTER: ("new raster", RASTER_SUFFIXES),
    Product.FIELD_RASTER: ("new raster", RASTER_SUFFIXES),
    Product.PICTURE: ("new file", (".png",)),
    Product.CONTOURS: ("new lines", contours.SUFFIXES),
    Product.PAGE: ("new file", (".html",)),
    Product.TABLE: ("new file", (".csv",)),
    Product.MODEL: ("new file", (".model",)),
}
LENGTH_HELP = "A length is a number in the cloud's unit, or carries its own, as in 5cm."
# A box for several layers has no tick for the selection, so it comes beside the one that has.
MORE_BREAKLINES = Entry(
    "MORE_BREAKLINES",
    "More breaklines",
    "Further layers of breaklines, each with all its features.",
    "layers",
    "--breaklines",
    advanced=True,
)


def forms() -> tuple[Form, ...]:
    return tuple(map(_form, OPERATIONS))


def _form(operation: Operation) -> Form:
    verb, chosen = operation.verb, selection(operation)
    source = Parameter("input", Kind.CLOUD, "A point-cloud layer, or a file.", required=True)
    entries = [_entry(source)]
    if verb in WRITES_CLOUD:
        target = Parameter(
            "output", Kind.OUTPUT, "The cloud to write.", product=Product.CLOUD, required=True
        )
        entries.append(replace(_entry(target), title=RESULTS[verb]))
    for entry in map(_entry, (*operation.parameters, *_file_options(verb))):
        entries += [entry, MORE_BREAKLINES] if entry.name == "BREAKLINES" else [entry]
    return Form(
        f"{verb}_{operation.name}" if chosen else verb,
        operation.title,
        GROUPS.get(verb, "Analyse"),
        operation.help + f" {LENGTH_HELP}" * bool(operation.lengths),
        (verb, *(f"--{option}={name}" for option, name in chosen.items())),
        tuple(entries),
    )


def _file_options(verb: str) -> list[Parameter]:
    """Those of the command that are not the operation's, and suit one input."""
    options = [REPORT] * (verb == "thin")
    rare = [COLUMNS, *[OUTPUT_COLUMNS] * (verb in WRITES_CLOUD)]
    if verb == "compare":
        options.append(
            Parameter(
                "errors",
                Kind.OUTPUT,
                "The original, with each point's error.",
                product=Product.CLOUD,
            )
        )
    if verb in (*WRITES_CLOUD, "compare"):
        rare += [each for each in tiling.PARAMETERS if each is not tiling.AS_ONE]
    return options + [replace(each, advanced=True) for each in rare]


def _entry(parameter: Parameter) -> Entry:
    name, default = parameter.name, parameter.default_text
    entry = Entry(
        name.upper(),
        label_of(parameter),
        parameter.help,
        KINDS.get(parameter.kind, "text"),
        "" if parameter.required else parameter.flag,
        parameter.advanced,
        minimum=parameter.minimum,
        maximum=parameter.maximum,
    )
    if parameter.product:
        kind, suffixes = OUTPUTS[parameter.product]
        types, is_asked = tuple(each[1:] for each in suffixes), parameter.required or name == "html"
        return replace(entry, kind=kind, choices=types, default=is_asked)
    if parameter.kind is Kind.CHOICE:
        return replace(entry, choices=parameter.choices, default=parameter.default)
    hint = "a count, or a share such as 10%" if parameter.kind is Kind.BUDGET else ""
    return replace(entry, hint=f"default: {default}" if default else hint)
