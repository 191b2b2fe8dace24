"""Messages in each host's own spelling of the options.

A message is written for Python and PDAL. It names an option by a name with an underscore, as
`name=value`, or as "the option name". An error about options may also start with one. Any other
word, such as noise, is plain English, and so is all that stands in quotes.
"""

import re
from collections.abc import Callable

from cloudsift.operations import files, tiling
from cloudsift.operations.catalog import OPERATIONS, SELECTORS
from cloudsift.operations.declaration import Operation
from cloudsift.operations.labels import label_of
from cloudsift.operations.parameters import Kind, Parameter

OPTIONS = {
    each.name: each
    for each in (
        *(each for operation in reversed(OPERATIONS) for each in operation.parameters),
        *files.PARAMETERS,
        *tiling.PARAMETERS,
        Parameter(SELECTORS["thin"], Kind.CHOICE, ""),
    )
}
NAME = rf"(?:{'|'.join(OPTIONS)})\b"
QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
MENTION = re.compile(
    rf"{QUOTED}|(?<![\w/\\.-])(?P<said>the option )?(?P<name>{NAME})(?![/\\-]|\.\w)(?P<sign>=?)"
)
LEADING = re.compile(rf"{NAME}(?:(?:, | and | needs ){NAME})*")
UNKNOWN = re.compile(r"(?<=has no option )'\w+': [^;]*")


def in_flags(message: str, is_about_options: bool = False) -> str:
    return _respelled(message, lambda name: OPTIONS[name].flag, is_about_options)


def in_labels(
    message: str, operation: Operation | None = None, is_about_options: bool = False
) -> str:
    known = OPTIONS | {each.name: each for each in (operation.parameters if operation else ())}
    return _respelled(message, lambda name: f"“{label_of(known[name])}”", is_about_options)


def _respelled(message: str, spell: Callable[[str], str], is_about_options: bool) -> str:
    def mention(match: re.Match[str]) -> str:
        if match["name"] and (match["said"] or match["sign"] or "_" in match["name"]):
            return spell(match["name"]) + " " * bool(match["sign"])
        return match[0]

    def all_names(match: re.Match[str]) -> str:
        return re.sub(rf"'?\b({NAME})'?", lambda each: spell(each[1]), match[0])

    if message.startswith("rule '"):  # within a rule, options go by their names in every host
        return message
    if is_about_options and (start := LEADING.match(message)):
        message = all_names(start) + message[start.end() :]
    return MENTION.sub(mention, UNKNOWN.sub(all_names, message))
