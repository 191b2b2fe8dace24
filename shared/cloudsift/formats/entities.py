"""Refusing XML entities, whose expansion can fill the memory."""

from contextlib import suppress
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from cloudsift.errors import FileError

BYTES_PER_STEP = 1 << 16


def refuse_entity(*_: object) -> NoReturn:
    raise FileError("it uses XML entities, which are not expanded")


def check_no_entities(path: Path) -> None:
    """For a reader that would expand them. They can be declared only before the root element."""
    parser, started = expat.ParserCreate(), list[object]()
    parser.EntityDeclHandler = refuse_entity
    parser.StartElementHandler = lambda *element: started.append(element)
    with path.open("rb") as stream, suppress(expat.ExpatError):  # the reader will say what is wrong
        while not started and (data := stream.read(BYTES_PER_STEP)):
            parser.Parse(data)
