"""Some elements of an XML file of any size. No entity is expanded, and nothing is fetched."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.entities import BYTES_PER_STEP, refuse_entity
from cloudsift.formats.vectors import limits
from cloudsift.formats.vectors.lines import STAGE


class Found(NamedTuple):
    element: Element
    ancestors: tuple[Element, ...]
    """From the root on, with their attributes but without children."""


def elements(path: Path, tags: Collection[str], job: Job) -> Iterator[Found]:
    """Tags have no namespace."""
    parser, handler = expat.ParserCreate(), _Handler(tags)
    size, parser.buffer_text = path.stat().st_size, True
    parser.StartElementHandler, parser.EndElementHandler = handler.start, handler.end
    parser.CharacterDataHandler = handler.text
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    with path.open("rb") as stream:
        while True:
            job.report(STAGE, stream.tell() / size)
            data = stream.read(BYTES_PER_STEP)
            try:
                parser.Parse(data, not data)
            except (expat.ExpatError, ValueError, LookupError) as error:
                raise FileError(f"it is truncated, damaged or not XML ({error})") from None
            yield from handler.found
            handler.found.clear()
            if not data:
                return


class _Handler:
    def __init__(self, tags: Collection[str]) -> None:
        self.found: list[Found] = []
        self._tags, self._ancestors = tags, list[Element]()
        self._builder, self._depth, self._words = TreeBuilder(), 0, 0

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]
        if not self._ancestors and tag != "LandXML":
            raise FileError(f"it is not LandXML, but XML of the kind {tag}")
        if self._depth or tag in self._tags:
            self._builder.start(tag, attributes)
            self._depth += 1
        else:
            self._ancestors.append(Element(tag, attributes))

    def text(self, data: str) -> None:
        if self._depth:
            self._builder.data(data)
            self._words += len(data.split())
            if self._words > 4 * limits.MOST_SEGMENTS:  # a vertex has three at most
                raise limits.too_many_segments()

    def end(self, name: str) -> None:
        if not self._depth:
            self._ancestors.pop()
            return
        element = self._builder.end(name.rpartition(":")[2])
        self._depth -= 1
        if not self._depth:
            self.found.append(Found(element, tuple(self._ancestors)))
            self._builder, self._words = TreeBuilder(), 0
