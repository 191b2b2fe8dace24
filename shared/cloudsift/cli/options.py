"""Command options, made from the declarations."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from cloudsift.operations import files, tiling
from cloudsift.operations.catalog import SELECTORS, find, of_verb
from cloudsift.operations.declaration import Operation
from cloudsift.operations.parameters import Kind, Parameter

JSON = click.Option(
    ["--json", "as_json"], is_flag=True, help="Print the result as one JSON object."
)
OVERWRITE = click.Option(["--overwrite"], is_flag=True, help=files.OVERWRITE.help)


COLUMNS = click.Option(["--columns"], metavar="NAMES", help=files.COLUMNS.help)
OUTPUT_COLUMNS = click.Option(["--output-columns"], metavar="NAMES", help=files.OUTPUT_COLUMNS.help)


def file_argument(name: str, shown: str, many: bool = False) -> click.Argument:
    kind = click.Path(path_type=Path, readable=False)
    return click.Argument([name], type=kind, metavar=shown, nargs=-1 if many else 1)


def options_of(verb: str) -> list[click.Parameter]:
    """One option for each name that any of the verb's operations takes."""
    operations = of_verb(verb)
    options: list[click.Parameter] = []
    if verb in SELECTORS:
        text = f"One of those listed.  [default: {operations[0].name}]"
        options.append(click.Option([f"--{SELECTORS[verb]}"], metavar="NAME", help=text))
    uses: dict[str, dict[str, Parameter]] = {}
    for operation in operations:
        for parameter in operation.parameters:
            if not parameter.required:  # those are arguments
                uses.setdefault(parameter.name, {})[operation.name] = parameter
    for by_operation in uses.values():
        first = next(iter(by_operation.values()))
        defaults = {parameter.default_text for parameter in by_operation.values()}
        text = first.help
        if len(by_operation) < len(operations):
            text += f"  [{', '.join(by_operation)}]"
        if len(defaults) == 1 and first.default_text:
            text += f"  [default: {first.default_text}]"
        options.append(_option(first, text))
    return options


def tiling_options(many_inputs: bool) -> list[click.Parameter]:
    return [
        described(each) for each in tiling.PARAMETERS if many_inputs or each is not tiling.AS_ONE
    ]


def described(parameter: Parameter) -> click.Option:
    default = parameter.default_text
    return _option(parameter, parameter.help + (f"  [default: {default}]" if default else ""))


def _option(parameter: Parameter, text: str) -> click.Option:
    if parameter.kind is Kind.FLAG:
        return click.Option([parameter.flag, parameter.name], is_flag=True, help=text)
    shown = "|".join(parameter.choices) or parameter.kind.value.split()[-1].upper()
    repeats = parameter.kind in (Kind.RULES, Kind.LINES)
    return click.Option(
        [parameter.flag, parameter.name], metavar=shown, multiple=repeats, help=text
    )


def listing(verb: str) -> str | None:
    if verb not in SELECTORS:
        return None
    rows = "\n".join(f"  {each.name:12} {each.help}" for each in of_verb(verb))
    return f"\b\n{SELECTORS[verb].capitalize()}s:\n{rows}"


def chosen(verb: str, values: Mapping[str, Any]) -> tuple[Operation, dict[str, Any]]:
    """The operation that the options select, and its checked options."""
    given = {name: value for name, value in values.items() if value not in (None, False, ())}
    operation = find(verb, given.pop(SELECTORS.get(verb, ""), None))
    return operation, operation.check(given)
