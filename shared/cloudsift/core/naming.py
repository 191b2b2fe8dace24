"""Matching the names that people type."""

import difflib
import re
from collections.abc import Iterable


def plain(name: str) -> str:
    """The name without case, spaces or punctuation: `gps_time` and `GpsTime` are one."""
    return re.sub(r"[\W_]", "", name).casefold()


def offer(name: str, valid: Iterable[str]) -> str:
    """The end of an error message: the nearest valid name, or else all of them."""
    by_plain = {plain(each): each for each in valid}
    nearest = difflib.get_close_matches(plain(name), by_plain, n=1, cutoff=0.75)
    if nearest:
        return f"did you mean '{by_plain[nearest[0]]}'?"
    return f"choose from {', '.join(by_plain.values())}" if by_plain else "there are none"
