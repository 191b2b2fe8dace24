"""A PLY header as people and programs write it, put into the strict form that plyfile takes."""

import re
from dataclasses import dataclass, field

from cloudsift.errors import FileError
from cloudsift.formats.source import MOST_HEADER_BYTES
from cloudsift.formats.text.decoding import readable

END = re.compile(rb"[\r\n][ \t]*end_header[ \t]*(\r\n|\r|\n|\Z)")
NO_BREAK_SPACE = "\u00a0".encode()
SIZES = {
    name: size
    for size, names in {1: "char uchar int8 uint8", 2: "short ushort int16 uint16"}.items()
    for name in names.split()
} | dict.fromkeys(("double", "float64"), 8)


@dataclass
class Element:
    name: str
    count: int
    lines: list[list[bytes]] = field(default_factory=list)
    """The words of each line up to the next element."""

    @property
    def properties(self) -> list[list[bytes]]:
        return [words for words in self.lines if words[0] == b"property"]

    @property
    def has_lists(self) -> bool:
        return any(words[1] == b"list" for words in self.properties)

    @property
    def size(self) -> int:
        """Bytes in a binary record without lists."""
        return sum(SIZES.get(words[1].decode("latin-1"), 4) for words in self.properties)


@dataclass
class Header:
    top: list[list[bytes]]
    elements: list[Element]
    length: int
    originals: dict[bytes, bytes]
    """For each word that was masked because it is not ASCII, its bytes."""

    @classmethod
    def read(cls, data: bytes) -> "Header":
        if not data:
            raise FileError("it is empty")
        end = END.search(data, 0, MOST_HEADER_BYTES)
        if data.lstrip()[:3].lower() != b"ply" or end is None:
            raise FileError(f"it has no PLY header within its first {MOST_HEADER_BYTES:,} bytes")
        first_end = re.search(rb"ply[ \t]*(\r\n|\r|\n)", data[:99], re.I)
        # After a lone CR, a line feed would be the first byte of the points.
        length = end.end() - (end[1] == b"\r\n" and bool(first_end and first_end[1] == b"\r"))
        header = cls([], [], length, {})
        for line in data[: end.start()].strip().splitlines()[1:]:
            words = [header._masked(word) for word in line.replace(NO_BREAK_SPACE, b" ").split()]
            if words[:1] == [b"element"]:
                if len(words) != 3 or not re.fullmatch(rb"\+?\d{1,30}", words[2]):
                    raise FileError("its header is damaged: an element has no count")
                header.elements.append(Element(words[1].decode(), int(words[2])))
            elif words[:1] == [b"property"] and len(words) < 3:
                raise FileError("its header is damaged: a property has no name")
            elif words:
                (header.elements[-1].lines if header.elements else header.top).append(words)
        return header

    @property
    def is_text(self) -> bool:
        return any(words[:2] == [b"format", b"ascii"] for words in self.top)

    def strict(self) -> bytes:
        lines = [[b"ply"], *sorted(self.top, key=lambda words: words[0] != b"format")]
        for each in self.elements:
            lines += [[b"element", each.name.encode(), b"%d" % each.count], *each.lines]
        return b"".join(b" ".join(words) + b"\n" for words in [*lines, [b"end_header"]])

    def unmasked(self, text: bytes) -> bytes:
        """Of the same length, so that a header can be put right in place."""
        return re.sub(rb"\S+", lambda word: self.originals.get(word[0], word[0]), text)

    def name_of(self, masked: str) -> str:
        return readable(self.unmasked(masked.encode()))

    def _masked(self, word: bytes) -> bytes:
        if word.isascii():
            return word
        for sign in b"?~^`|":
            masked = re.sub(rb"[\x80-\xff]", bytes([sign]), word)
            if self.originals.setdefault(masked, word) == word:
                break
        return masked
