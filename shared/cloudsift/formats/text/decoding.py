"""From the bytes of a text file to bytes in which digits and line ends are ASCII, and back."""

import codecs
import re
from dataclasses import dataclass

from cloudsift.errors import FileError

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, ""),
)
LOOKALIKES = {"\u2212": b"-", "\u00a0": b" ", "\u202f": b" "}  # a true minus; no-break spaces
SWISS_THOUSANDS = re.compile("\u2019(?<=[0-9]\u2019)(?=[0-9]{3})".encode())


@dataclass(frozen=True)
class Text:
    """Legacy code pages are left as they are, so their text passes through unharmed."""

    data: bytes
    mark: bytes = b""
    wide_encoding: str = ""
    is_translated: bool = False
    """Whether `data` differs from the bytes of the file."""
    with_breaks: bytes = b""
    """The data as it was, if line breaks within quotes have been hidden."""

    @classmethod
    def decode(cls, raw: bytes) -> "Text":
        mark, encoding = next((pair for pair in MARKS if raw.startswith(pair[0])), (b"", ""))
        start = raw[:2000]
        if not mark and start.count(0) > len(start) // 3:
            encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        data = raw[len(mark) :]
        try:
            data = data.decode(encoding).encode() if encoding else data
        except UnicodeError:
            raise FileError(f"it is not text, or its {encoding} is damaged") from None
        if not data.isascii():
            for sign, plain in LOOKALIKES.items():
                data = data.replace(sign.encode(), plain)
            data = SWISS_THOUSANDS.sub(b"'", data)
        if b"\0" in data[:2000]:
            raise FileError("it is not text")
        data = data.rstrip(b"\x1a") if data.endswith(b"\x1a") else data
        return cls(data, mark, encoding, len(data) != len(raw))

    def encode(self, lines: bytes) -> bytes:
        return lines.decode().encode(self.wide_encoding) if self.wide_encoding else lines

    def line_number(self, at: int) -> int:
        before = (self.with_breaks or self.data)[:at]
        return 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")


def is_utf_8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeError:
        return False


def readable(line: bytes) -> str:
    return line.decode() if is_utf_8(line) else line.decode("cp1252", errors="replace")
