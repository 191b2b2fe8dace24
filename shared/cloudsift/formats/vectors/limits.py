"""How much linework is read."""

from dataclasses import dataclass

from cloudsift.errors import FileError

MOST_SEGMENTS = 1_000_000


@dataclass
class Allowance:
    """The segments that may still be read. Readers ask before they set memory aside."""

    left: int

    def check(self, segments: float) -> None:
        if segments > self.left:
            raise too_many_segments()

    def take(self, segments: int) -> None:
        self.check(segments)
        self.left -= segments


def too_many_segments() -> FileError:
    return FileError(
        f"the lines have more than the limit of {MOST_SEGMENTS:,} segments: "
        "pick a layer, or clip or simplify them"
    )
