"""A large text file cut between its lines."""

import re
from dataclasses import dataclass
from pathlib import Path

from cloudsift.errors import FileError
from cloudsift.formats.text.decoding import Text
from cloudsift.formats.text.dialect import MOST_LINE_BYTES
from cloudsift.formats.text.quotes import with_whole_rows

ROW_END = re.compile(rb"[^\r\n][\r\n]")
SECTION_BYTES = 12 << 20
HEAD_BYTES = 2 << 20  # more than a header and the lines that show the layout


def read_head(path: Path) -> bytes:
    """The first lines, whole."""
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    return head if len(head) < HEAD_BYTES else head[: max(head.rfind(b"\n"), head.rfind(b"\r"), 0)]


def check_narrow(text: Text) -> None:
    if text.wide_encoding:
        raise FileError(f"text in {text.wide_encoding} cannot be read in tiles: save it as UTF-8")


def cut_lines(path: Path, start: int, stop: int, first_cut: int = 0) -> list[tuple[int, int]]:
    """Ranges of bytes. Each but the first starts with the end of the line before it."""
    cuts = [start]
    with path.open("rb") as stream:
        while (near := max(cuts[-1] + SECTION_BYTES, first_cut)) < stop:
            stream.seek(first := max(near - MOST_LINE_BYTES, cuts[-1]))  # a quote may be open
            around, _ = with_whole_rows(Text(stream.read(near - first + 3 * MOST_LINE_BYTES)))
            end = min(near + 2 * MOST_LINE_BYTES, stop)
            if found := ROW_END.search(around.data, near - first, end - first):
                cuts.append(first + found.start() + 1)
            else:
                first_cut = near + 2 * MOST_LINE_BYTES
    return list(zip(cuts, [*cuts[1:], stop], strict=True))


def read_range(path: Path, start: int, stop: int) -> bytes:
    with path.open("rb") as stream:
        stream.seek(start)
        return stream.read(stop - start)


@dataclass(frozen=True)
class Excerpt(Text):
    """Its line numbers are those of the file. They are counted only when a message needs one."""

    path: Path = Path()
    start: int = 0

    @classmethod
    def read(cls, path: Path, start: int, stop: int) -> "Excerpt":
        text = Text.decode(read_range(path, start, stop))
        return cls(text.data, text.mark, "", text.is_translated, path=path, start=start)

    def line_number(self, at: int) -> int:
        above = (Text(read_range(self.path, *each)) for each in cut_lines(self.path, 0, self.start))
        return super().line_number(at) + sum(each.line_number(len(each.data)) - 1 for each in above)
