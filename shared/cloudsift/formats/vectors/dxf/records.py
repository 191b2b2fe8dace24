"""A drawing, one entity at a time. Loading it whole takes some twenty times the file's size."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.errors import FileError
from cloudsift.formats.vectors import limits
from cloudsift.formats.vectors.lines import STAGE

TAGS_PER_STEP = 1 << 14
BINARY = b"AutoCAD Binary DXF"
DRAWN = {"LINE", "LWPOLYLINE", "POLYLINE", "VERTEX", "ARC", "CIRCLE", "ELLIPSE", "SPLINE"}
READ_WHOLE = {*DRAWN, "SECTION", "BLOCK", "INSERT"}
KIND, NAME, LAYER, INVISIBLE, PAPER_SPACE, FLAGS = 0, 2, 8, 60, 67, 70  # group codes
FIRST_POINT, SECOND_POINT, BULGE = 10, 11, 42


class Record(NamedTuple):
    section: str
    kind: str
    tags: list[Any]
    values: dict[int, Any]
    """The last of each group code."""

    @property
    def layer(self) -> str:
        name = self.values.get(LAYER, "0")
        return require("ezdxf").decode_dxf_unicode(name) if "\\" in name else name

    @property
    def is_shown(self) -> bool:
        return not (self.values.get(INVISIBLE) or self.values.get(PAPER_SPACE))

    def entity(self) -> Any:
        tags = require("ezdxf.lldxf.extendedtags").ExtendedTags(self.tags)
        return require("ezdxf.entities.factory").load(tags)


def records(path: Path, job: Job) -> Iterator[Record]:
    """To the end of the entities. The header is the record of its section."""
    tagger = require("ezdxf.lldxf.tagger")
    with path.open("rb") as stream:
        is_binary = stream.read(len(BINARY)) == BINARY
    if is_binary:
        yield from _grouped(tagger.tag_compiler(tagger.binary_tags_loader(path.read_bytes())), job)
        return
    if not require("ezdxf").is_dxf_file(str(path)):
        raise FileError("it is not a DXF drawing")
    encoding = require("ezdxf.filemanagement").dxf_file_info(path).encoding
    with path.open(encoding=encoding, errors="replace") as text:
        yield from _grouped(tagger.tag_compiler(tagger.ascii_tags_loader(text)), job)


def _grouped(stream: Iterable[Any], job: Job) -> Iterator[Record]:
    section, kind, tags, points = "", "", list[Any](), 0
    for number, tag in enumerate(stream):
        if not number % TAGS_PER_STEP:
            job.report(STAGE, 0)
        if tag.code != KIND:
            if kind in READ_WHOLE or tag.code in (LAYER, INVISIBLE, PAPER_SPACE):
                tags.append(tag)
                if (points := points + (tag.code == FIRST_POINT)) > limits.MOST_SEGMENTS + 1:
                    raise limits.too_many_segments()
            continue
        if kind == "SECTION":
            section = tags[1].value
        if kind:
            yield Record(section, kind, tags, {each.code: each.value for each in tags})
        kind, tags, points = tag.value.strip(), [tag], 0
        if kind == "EOF" or (kind == "ENDSEC" and section == "ENTITIES"):
            yield Record(section, kind, tags, {})
            return
    raise FileError("it is truncated")
