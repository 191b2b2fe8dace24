"""The illustrated sections of an exhibit: overview, close-ups, error maps and contours."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.colours import SCORE_COLOURS, score_range
from cloudsift.core.job import Job
from cloudsift.operations.steering import Steering
from cloudsift.quality.report import stand_ins
from cloudsift.quality.report.charts import NAMES, cross_section, histogram
from cloudsift.quality.report.close_ups import CloseUp
from cloudsift.quality.report.contours import contours, interval_for, offset_for
from cloudsift.quality.report.exhibit import Exhibit, Side
from cloudsift.quality.report.markup import colour_scale, figure, paragraph, row_of, section
from cloudsift.quality.report.painting import painted
from cloudsift.quality.report.pictures import ERROR_COLOURS, Raster, error_map, pixels_of, score_map
from cloudsift.quality.report.quantities import Quantities
from cloudsift.quality.report.scene import MOST_DRAWN
from cloudsift.quality.report.sections import Section, facing_axes
from cloudsift.quality.report.view import View
from cloudsift.spatial.mesh.shape import Shape

# Eight pictures of this side, at the bits that their colours take, and the close-ups fit in 5 MB.
MOST_PIXELS, CLOSE_UP_PIXELS = 760, 320


@dataclass
class Plates:
    exhibit: Exhibit
    say: Quantities
    shrink: float
    """On the side of each picture, where several exhibits share the page."""
    job: Job

    def __post_init__(self) -> None:
        exhibit, scene = self.exhibit, self.exhibit.scene
        pixels = int(MOST_PIXELS * self.shrink)
        self.view = View.of_all(exhibit.points, exhibit.normals, scene.up, pixels)
        if exhibit.faces is None:
            shape, rows = self._stand_in(exhibit.points, exhibit.normals, scene.points)
        else:
            shape, rows = Shape(exhibit.points, exhibit.faces), exhibit.faces[:, 0]
        self.original = Raster.of(self.view, shape, self.job)
        self.shown = rows[self.original.elements]
        self.rasters = self._rasters(self.original, [*map(self._shape_of, exhibit.sides)])

    def overview(self) -> str:
        captions = f"Original: {self.exhibit.scene.points:,} points", self._counted(0)
        stretch = self._stretch(self.original)
        figures = (
            figure(raster.shaded(stretch), self.view, caption, self._marks)
            for raster, caption in zip([self.original, self.rasters[0]], captions, strict=True)
        )
        width = self.say.length(self.view.width)
        text = f"Seen from {self.view.standpoint}; each picture is {width} wide."
        text += f" Relief is shaded as if {stretch} times as deep." * (stretch > 1)
        text += " Letters mark the close-ups." * bool(self._marks)
        return section("Before and after", row_of(figures, self.view), paragraph(text, "aside"))

    def steering(self, steering: Steering | None) -> str:
        if steering is None:
            return ""
        low, high = score_range(steering.values)
        say = self.say if steering.is_length else Quantities(None)
        shares = (painted(self.original, steering.xyz, steering.values) - low) / (high - low)
        picture = figure(score_map(shares), self.view, steering.title, self._marks)
        labels = say.length(low), say.length((low + high) / 2), f"{say.length(high)} or more"
        text = "More points are kept where it is high."
        if steering.threshold is not None:
            text = f"Points that score above {say.exact(steering.threshold)} are salient."
        parts = row_of([picture, "<div></div>"], self.view), colour_scale(SCORE_COLOURS, labels)
        return section("The score that steered the thinning", *parts, paragraph(text, "aside"))

    def worst(self) -> str:
        return "".join(self._close_up(*each, sides=1) for each in self._places() if each[0] == "A")

    def errors(self) -> str:
        picture = row_of([self._error_map(0), "<div></div>"], self.view)
        text = paragraph("Each pixel shows the largest error behind it.", "aside")
        return section("Where the errors are", picture, self._error_scale(), text)

    def against_uniform(self) -> str:
        exhibit = self.exhibit
        shaded = self.rasters[1].shaded(self._stretch(self.original))
        figures = figure(shaded, self.view, self._counted(1), self._marks), self._error_map(1)
        errors = [each.errors[exhibit.is_sampled] for each in exhibit.sides]
        spread = histogram(errors, self._top_error, exhibit.scene.tolerance, self.say)
        parts = [
            section(
                "Uniform sampling at the same count",
                row_of(figures, self.view),
                self._error_scale(),
            ),
            section("How the errors are spread", spread),
            *(self._close_up(*each, sides=2) for each in self._places() if each[0] == "B"),
        ]
        if exhibit.gain is None:
            parts.append(paragraph("Nowhere is the result better than uniform sampling.", "aside"))
        return "".join(parts)

    def contours(self) -> str:
        if not self.exhibit.scene.is_ground:
            return ""
        heights = [each.nearness() for each in (self.original, self.rasters[0])]
        if not (interval := interval_for(heights[0])):
            return ""
        base = float(self.view.origin[2]) * self.exhibit.scene.up
        offset = offset_for(heights[0], base, interval)
        figures = (
            figure(contours(each, base - offset, interval), self.view, name, self._marks)
            for each, name in zip(heights, ("Original", NAMES[0]), strict=True)
        )
        text = f"Every {self.say.length(interval)}, with each fifth heavier."
        text += " They lie halfway between round heights, to miss a level floor." * bool(offset)
        return section("Contours", row_of(figures, self.view), paragraph(text, "aside"))

    def _counted(self, side: int) -> str:
        return f"{NAMES[side]}: {self.exhibit.sides[side].points:,} points"

    @cached_property
    def _top_error(self) -> float:
        """It gets the darkest colour."""
        usual = max(each.figures.get("p99", 0) for each in self.exhibit.sides)
        tolerance = self.exhibit.scene.tolerance
        return 2 * tolerance if tolerance else float(f"{1.5 * usual:.2g}") or 1.0

    def _error_map(self, number: int) -> str:
        side, caption = self.exhibit.sides[number], NAMES[number]
        if "rms" in side.figures:
            caption += f": RMS error {self.say.length(side.figures['rms'])}"
        pixels = pixels_of(self.view, self.exhibit.points)
        picture = error_map(self.original, self.shown, pixels, side.errors, self._top_error)
        return figure(picture, self.view, caption, self._marks)

    def _error_scale(self) -> str:
        middle, top = (self.say.length(share * self._top_error) for share in (0.5, 1))
        return colour_scale(ERROR_COLOURS, ["0", middle, f"{top} or more"])

    def _stand_in(self, points: Array, normals: Array | None, among: int) -> tuple[Shape, Array]:
        """For `points` that sample a cloud of so many."""
        scene = self.exhibit.scene
        if scene.is_ground:
            spacing = scene.spacing * max(among / len(points), 1) ** 0.5
            return stand_ins.ground_through(points, spacing, self.job)
        return stand_ins.surface_through(points, normals, self.job)

    def _shape_of(self, side: Side) -> Shape:
        if len(side.shape.corners) or side.points <= MOST_DRAWN:
            return side.shape
        return self._stand_in(side.shape.vertices, None, self.exhibit.scene.points)[0]

    def _rasters(self, original: Raster, shapes: Sequence[Shape]) -> list[Raster]:
        """Only a run's own TIN knows its voids. Others are left as blank as the original is."""
        scene = self.exhibit.scene
        limits = [original.is_covered if scene.by_height else None] * 2
        limits[0] = None if scene.shows_delivered else limits[0]
        return [
            Raster.of(original.view, shape, self.job, within)
            for shape, within in zip(shapes, limits, strict=True)
        ]

    def _stretch(self, original: Raster) -> int:
        return original.telling_stretch() if self.exhibit.scene.is_ground else 1

    def _places(self) -> list[tuple[str, str, CloseUp]]:
        worst, largest = self.exhibit.worst, self.exhibit.sides[0].figures.get("max", 0)
        beside = ", outside scatter" if worst and worst.centre_errors[0] < 0.999 * largest else ""
        places = (
            ("A", f"where the result is worst{beside}", self.exhibit.worst),
            ("B", "where it gains most over uniform sampling", self.exhibit.gain),
        )
        return [(letter, title, place) for letter, title, place in places if place]

    @cached_property
    def _marks(self) -> str:
        """A place that is outside the picture is marked at its edge."""
        height, width = self.view.shape
        size, marks = width / (45 if width > 3 * height else 16), []
        places = self._places()
        centres = self.view.screen(np.reshape([each[2].centre for each in places], (-1, 3)))
        for (letter, _, place), centre in zip(places, centres, strict=True):
            x, y = centre[:2].clip(0, [width, height])
            half = max(place.reach / self.view.pixel, size / 4)
            aside = (half + 0.6 * size) * (1 if centre[0] >= centres[:, 0].mean() else -1)
            beside = x + aside if size / 2 < x + aside < width - size / 2 else x - aside
            box = f'x="{x - half:.0f}" y="{y - half:.0f}"'
            box += f' width="{2 * half:.0f}" height="{2 * half:.0f}"'
            marks.append(f'<rect class="rim" {box}/><rect {box}/>')
            marks.append(_label(beside, np.clip(y, size / 2, height - size / 2), size, letter))
        return "".join(marks)

    def _close_up(self, letter: str, title: str, place: CloseUp, sides: int) -> str:
        """With one of the `sides`, uniform sampling gets no picture."""
        scene, say = self.exhibit.scene, self.say
        axes = facing_axes(scene, place, self.view.axes)
        view = View.of_place(place.centre, axes, place.reach, int(CLOSE_UP_PIXELS * self.shrink))
        cut = Section.of(scene, place, axes, self.job)
        original = Raster.of(view, self._stand_in(place.points, None, 0)[0], self.job)
        rasters = [original, *self._rasters(original, place.shapes)]
        ends = view.screen(
            place.centre + np.outer([-1, 1, -0.88, 0.88], place.reach * cut.direction)
        )
        line = 'd="M{:.0f} {:.0f}L{:.0f} {:.0f}"'.format(*ends[:2, :2].reshape(-1))
        marks = f'<path class="rim" {line}/><path {line}/>'
        marks += "".join(
            _label(x, y, view.shape[0] / 16, name)
            for (x, y, _), name in zip(ends[2:], "12", strict=True)
        )
        figures = (
            figure(raster.shaded(self._stretch(original)), view, name, marks)
            for raster, name in zip(rasters, ("Original", *NAMES[:sides]), strict=False)
        )
        ours, theirs = place.centre_errors
        text = f"At {self._coordinates(place.centre)}, the error is "
        text += say.beside(ours, scene.tolerance)
        text += "." if np.isnan(theirs) else f"; with uniform sampling it is {say.length(theirs)}."
        note = (
            f"The ring marks that point. Points up to {say.length(cut.half_width)} off the "
            "section are moved into it along the thinned surface."
        )
        return section(
            f"Close-up {letter}: {title}",
            paragraph(text),
            row_of(figures, view),
            cross_section(cut, place.reach, scene, say),
            paragraph(note, "aside"),
        )

    def _coordinates(self, place: Array) -> str:
        frame = self.exhibit.scene.frame
        x, y, z = frame.backward(place[None])[0]
        decimals = 8 if frame.projection else 3
        return f"x {x:.{decimals}f}, y {y:.{decimals}f}, z {z:.3f}"


def _label(x: float, y: float, size: float, text: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" font-size="{size:.0f}">{text}</text>'
