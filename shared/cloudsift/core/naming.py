"""Matching the names that people type."""

import difflib
import re
from collections.abc import Iterable
from typing import Any

# LAS attributes that CloudCompare names otherwise than PDAL, beyond case and spaces.
CLOUDCOMPARE_NAMES = {
    "Synthetic": "Synthetic Flag",
    "KeyPoint": "Keypoint Flag",
    "Withheld": "Withheld Flag",
    "Overlap": "Overlap Flag",
    "ScanChannel": "Scanner Channel",
    "ScanAngleRank": "Scan Angle",
    "Infrared": "Near Infrared",
}


def plain(name: str) -> str:
    """The name without case, spaces or punctuation: `gps_time` and `GpsTime` are one."""
    return re.sub(r"[\W_]", "", name).casefold()


_SYNONYMS = {plain(theirs): plain(ours) for ours, theirs in CLOUDCOMPARE_NAMES.items()}


def own_spelling(name: str, present: Iterable[str]) -> str | None:
    """The one among `present` that is the attribute `name`, in any host's words."""
    present, wanted = list(present), plain(name)
    if name in present:
        return name
    alike = [own for own in present if plain(own) == wanted]
    alike += [own for own in present if _SYNONYMS.get(plain(own)) == wanted]
    alike += [own for own in present if plain(own) == _SYNONYMS.get(wanted)]
    return alike[0] if alike else None


def counted(count: Any, text: str) -> str:
    """A message whose words agree with a count, as in "[n] point[s] [is|are] left"."""

    def form(match: re.Match[str]) -> str:
        return (match[1] or "") if count == 1 else (match[2] or "s")

    return re.sub(r"(?<=\w)\[s\]|\[([\w ]*)\|([\w ]+)\]", form, text.replace("[n]", f"{count:,}"))


def offer(name: str, valid: Iterable[str]) -> str:
    """The end of an error message: the nearest valid name, or else all of them."""
    by_plain = {plain(each): each for each in valid}
    nearest = difflib.get_close_matches(plain(name), by_plain, n=1, cutoff=0.75)
    if nearest:
        return f"did you mean '{by_plain[nearest[0]]}'?"
    return f"choose from {', '.join(by_plain.values())}" if by_plain else "there are none"
