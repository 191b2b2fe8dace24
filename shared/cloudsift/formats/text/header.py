"""Finding the line of titles among all that stands above the points."""

import re
from dataclasses import dataclass

from cloudsift.formats.meaning import AXES
from cloudsift.formats.text.dialect import COMMENT, Dialect
from cloudsift.formats.text.titles import LITERAL, QUALIFIED, WHOLE, Titles, regrouped

OPTIONAL = re.compile(r"(?i)desc|code|remark|note|comment|label|name")  # rows often end before it


@dataclass(frozen=True)
class Header:
    at: int
    titles: Titles
    written: int
    """How many titles the line has; blank ones were added up to the width of the rows."""
    lines_up: bool = True
    """False if it cannot be told which title stands over which column."""


def find_header(
    above: list[tuple[int, str]], dialect: Dialect, width: int, ends_in_text: bool = False
) -> Header | None:
    """The last line that names the coordinates; else the last with a title for each column.

    A `width` of 0 stands for one that is not known yet.
    """
    others = []
    for at, line in reversed(above):
        comment = COMMENT.match(line)
        read = _readings(line[comment.end() :] if comment else line, dialect, width, ends_in_text)
        for titles in [each for each in read if len(each.titles) == width and each.chosen] or read:
            count = len(titles.titles)
            fits = count == width or (dialect.separator != " " and count > width and not comment)
            if (
                titles.merit >= WHOLE
                or (titles.merit >= QUALIFIED and not width)
                or (titles.merit and fits)
            ):
                return _fitted(at, titles, dialect, width, ends_in_text)
            if fits and (titles.chosen or not (comment or dialect.separator == " ")):
                others.append(Header(at, titles, count))
            elif titles.merit:
                others.append(Header(at, titles, count, lines_up=False))
    return max(others, key=lambda each: len(each.titles.chosen), default=None)


def _readings(line: str, dialect: Dialect, width: int, ends_in_text: bool) -> list[Titles]:
    """A header need not part its titles as the rows part their cells."""
    joined = re.sub(r"\s+(?=[(\[])", "", line).strip()
    own = Titles.of(dialect.cells(joined if dialect.separator == " " else line))
    if dialect.separator != " " and len(own.titles) >= len(AXES):
        return [own]
    words = re.split(r"[\s,;]+", joined)
    found = [own, Titles.of(words), Titles.of(re.split(r"\s*[,;\t|]\s*|\s{2,}", joined))]
    if len(words) > width > 0 and not _rest_is_optional(words, width, ends_in_text):
        found += filter(None, [regrouped(words, width)])
    if len(words) > width == len(AXES) and not found[1].merit:  # x, y, and a title of some words
        last = Titles.of([*words[:2], " ".join(words[2:])])
        if [each.merit for each in last.chosen.values() if each.at < 2] == [LITERAL] * 2:
            found.append(last)
    return found


def _rest_is_optional(titles: list[str], width: int, ends_in_text: bool) -> bool:
    return all(map(OPTIONAL.search, titles[width - ends_in_text :]))


def _fitted(at: int, titles: Titles, dialect: Dialect, width: int, ends_in_text: bool) -> Header:
    names, count = titles.titles, len(titles.titles)
    if count < width and dialect.separator != " ":
        return Header(at, Titles.of(names + [""] * (width - count)), count)
    if count > width > 0 and dialect.separator == " ":  # a title may be of several words
        if _rest_is_optional(names, width, ends_in_text):
            return Header(at, titles, count)
        leading = max(titles.places.values()) < len(AXES)
        return Header(at, Titles.of(names[:3] + [""] * (width - 3)), count, leading)
    return Header(at, titles, count)
