"""What an operation gives back."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from cloudsift.cloud import Cloud
from cloudsift.core import display
from cloudsift.core.arrays import Array
from cloudsift.core.links import LinePoints
from cloudsift.core.units import METRES, Units
from cloudsift.core.upright import Upright
from cloudsift.errors import UnavailableError

MOST_NOTES_SHOWN = 5


@dataclass(frozen=True, repr=False)
class Mesh:
    """The surface of a thinned cloud. A vertex that is in no face or edge stands alone."""

    vertices: Array
    """The kept points, in output order; then those of breaklines and the boundary."""
    faces: Array
    """Rows of three vertices, counter-clockwise as seen from above or from outside."""
    edges: Array
    """Rows of two vertices, along wires and profiles."""
    colors: Array | None = None
    """Of the vertices, as uint8."""
    crs: str = ""
    units: Units | None = None
    apart: Array | None = None
    """Which vertices are of classes that were not meshed, if any are."""
    depth: str = ""
    """As in `Cloud`. A file of the mesh then gets heights."""
    line_vertices: int = 0
    """How many of the last vertices are of breaklines and the boundary, and not in the cloud."""
    breaklines: tuple[Array, ...] = ()
    """Each as a chain of vertices, whose links are sides of faces."""
    boundary: tuple[Array, ...] = ()
    """The same for each ring, which ends on its first vertex. Those of holes run clockwise."""
    upright: Upright = field(default_factory=Upright)
    """Which way is up. GLB and CAD have their own, so a file of theirs gets the mesh turned."""

    @classmethod
    def of(cls, vertices: Cloud, faces: Array, edges: Array, units: Units | None) -> "Mesh":
        colours = vertices.colours()
        colors = None if colours is None else np.rint(colours).astype(np.uint8)
        return cls(vertices.xyz, faces, edges, colors, vertices.crs, units, depth=vertices.depth)

    def normals(self) -> Array:
        """Of the vertices, from their faces by area; upward where there is none."""
        a, b, c = (self.vertices[corners] for corners in self.faces.T)
        normals = np.zeros_like(self.vertices)
        np.add.at(normals, self.faces, np.cross(b - a, c - a)[:, None])
        normals[~normals.any(axis=1)] = self.upright.axes[2]
        return normals / np.linalg.norm(normals, axis=1, keepdims=True)

    def counts(self) -> dict[str, int]:
        used = np.zeros(len(self.vertices), np.bool_)
        used[self.faces] = used[self.edges] = True
        return {
            "faces": len(self.faces),
            "edges": len(self.edges),
            "lone_vertices": int((~used).sum()),
        }

    def __repr__(self) -> str:
        sizes = len(self.vertices), len(self.faces), len(self.edges)
        return "<Mesh of {:,} vertices, {:,} faces and {:,} edges>".format(*sizes)


class _FieldsNotHeld(Mapping[str, Array]):
    """The names of fields whose values are only in the output."""

    def __init__(self, names: Iterable[str], run: str) -> None:
        self._names, self.run = list(names), run

    def __getitem__(self, name: str) -> Array:
        raise UnavailableError(f"{self.run} holds no fields: read {name} from its output")

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __repr__(self) -> str:
        return f"<fields that are only in the output: {', '.join(self) or 'none'}>"


@dataclass(repr=False)
class Result:
    """What an operation decided, with which values, and what the user should know of it."""

    operation: str
    input_points: int
    indices: Array
    """The kept points: ascending, unique, into the input. A batch or a run in tiles has none."""
    parameters: dict[str, Any]
    """The values used, defaults included."""
    fields: dict[str, Array] = field(default_factory=dict)
    """New attributes, with a value for every input point."""
    positions: Array | None = None
    """New coordinates for `indices`, where an option asked for new points."""
    statistics: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What the user should be told: a budget not reached, points left out."""
    drops_points: bool = False
    thinned_points: int | None = None
    """The count kept, where `indices` cannot say: from `compare`, and from a run in tiles."""
    outputs: dict[str, Any] = field(default_factory=dict)
    """Further products, by the option that names their file: text, bytes, a cloud or a mesh."""
    lengths: tuple[str, ...] = ()
    """The parameters that are lengths, in the unit that `statistics["units"]` names if known."""
    groups = cast("list[Any]", ())
    """No field, as it is not public: a report's `GroupRecord` of each group of classes."""
    line_points = LinePoints()
    """No field either: what that option adds to the output, and to `cloud`."""

    if not TYPE_CHECKING:  # or type checkers would accept any name

        def __getattr__(self, name: str) -> Any:
            if name == "indices" and isinstance(self.fields, _FieldsNotHeld):
                raise UnavailableError(
                    f"{self.fields.run} holds no indices: its {self.kept_points:,} points are in "
                    "its output, where mark=True flags the kept ones among all"
                )
            return object.__getattribute__(self, name)

    def without_arrays(self, run: str) -> "Result":
        """Makes asking for them an error, since empty ones would say that nothing was kept."""
        self.thinned_points = self.kept_points
        self.fields = cast(dict[str, Array], _FieldsNotHeld(self.fields, run))
        del self.indices
        return self

    def hold_cloud(self, cloud: Cloud) -> None:
        self._cloud = cloud

    @property
    def cloud(self) -> Cloud:
        """What the command would write: the points with their attributes and the new fields."""
        if "_cloud" not in vars(self):
            raise UnavailableError(
                "only the functions thin, segment and compare give a cloud; "
                "after process, read its target with cloudsift.read"
            )
        return self._cloud

    @property
    def mesh(self) -> Mesh:
        """The surface through the kept points, if the option `mesh` asked for it."""
        if isinstance(mesh := self.outputs.get("mesh"), Mesh):
            return mesh
        if isinstance(self.fields, _FieldsNotHeld):
            raise UnavailableError(f"{self.fields.run} holds no mesh: name a file for it as mesh")
        raise UnavailableError("there is no mesh: thin by surface or terrain with mesh=True")

    @property
    def kept_points(self) -> int:
        return len(self.indices) if self.thinned_points is None else self.thinned_points

    @property
    def makes_new_cloud(self) -> bool:
        """Whether points are dropped, moved or added. If not, the input only gains fields."""
        return self.drops_points or self.positions is not None or len(self.line_points.xyz) > 0

    def summary(self) -> dict[str, Any]:
        """Everything but the arrays, ready for JSON."""
        return {
            "operation": self.operation,
            "input_points": self.input_points,
            "kept_points": self.kept_points,
            "parameters": self.parameters,
            "fields": list(self.fields),
            "statistics": self.statistics,
            "notes": self.notes,
        }

    def describe(self) -> str:
        """One line: what was done, and with which values. Each rule adds a line."""
        if self.drops_points or self.fields.keys() & {"Keep", "KeyPoint"}:
            verb = "kept" if self.drops_points else "marked"
            share = self.kept_points / max(self.input_points, 1)
            done = f"{verb} {self.kept_points:,} of {self.input_points:,} points ({share:.1%})"
            if added := self.statistics.get("line_points"):
                done += f", added {added:,} of the lines"
        elif self.fields:
            done = f"wrote {', '.join(self.fields)} for {self.input_points:,} points"
        else:
            done = f"{self.input_points:,} points"
        used = self._used()
        done += self._errors(self.statistics) + self._area(self.statistics)
        done += f"; {used}" if used else ""
        rules = [
            f"  classes {each['classes']}: {each['method']} kept {each['kept_points']:,} of "
            f"{each['input_points']:,}{self._errors(each)}"
            + (f" ({each['measure']})" if "measure" in each else "")
            + self._area(each)
            for each in self.statistics.get("rules", ())
        ]
        return "\n".join([f"{self.operation}: {done}", *rules])

    def __repr__(self) -> str:
        return display.as_text(f"Result of {self.operation}", self._rows())

    def _repr_html_(self) -> str:
        table = display.as_html(f"Result of {self.operation}", self._rows())
        return table + display.as_image(self.outputs.get("picture"))

    def _rows(self) -> list[tuple[str, str]]:
        figures, points = self.statistics, f"{self.input_points:,}"
        if self.operation == "compare":
            points = f"{points} in the original, compared with {self.kept_points:,}"
        elif self.drops_points or self.fields.keys() & {"Keep", "KeyPoint"}:
            share = self.kept_points / max(self.input_points, 1)
            points = f"{self.kept_points:,} of {points} kept ({share:.1%})"
        mesh = figures.get("mesh", {})
        rows = [
            ("points", points),
            ("error", self._errors(figures).removeprefix("; error ")),
            ("area", self._area(figures).removeprefix("; ")),
            *(
                ("rule", line.strip())
                for line in self.describe().splitlines()[1:]
                if "rules" in figures
            ),
            ("mesh", "{faces:,} faces, {edges:,} edges".format(**mesh) if "faces" in mesh else ""),
            ("fields", ", ".join(self.fields)),
            ("files", f"{len(figures['files']):,}" if "files" in figures else ""),
            ("parameters", textwrap.shorten(self._used(), 400, placeholder=" ...")),
            *(("warning", note) for note in self.notes[:MOST_NOTES_SHOWN]),
        ]
        if more := len(self.notes[MOST_NOTES_SHOWN:]):
            rows.append(("warning", f"and {more:,} more in notes"))
        return [row for row in rows if row[1]]

    def _used(self) -> str:
        return ", ".join(
            f"{name}={self._as_text(name, value)}"
            for name, value in self.parameters.items()
            if value is not False and value not in (None, [], self.operation) and name != "rule"
        )

    def _errors(self, figures: dict[str, Any]) -> str:
        if not (error := figures.get("error")):
            return ""
        unit = f" {self.statistics['units']}" if "units" in self.statistics else ""

        def spread(errors: dict[str, float]) -> str:
            return f"RMS {errors['rms']:.3g}{unit}, largest {errors['max']:.3g}{unit}"

        text = f"; error {spread(error)}"
        if figures.keys() >= {"error_on_surfaces", "error_in_scatter"}:
            text += f" (on surfaces {spread(figures['error_on_surfaces'])})"
        if (within := figures.get("within_tolerance")) is not None:
            text += f", {math.floor(within * 1000) / 1000:.1%} within the tolerance"
        return text

    def _area(self, figures: dict[str, Any]) -> str:
        if not (area := figures.get("area")):
            return ""
        unit = self.statistics.get("units", "")
        unit = (
            f" {unit if unit in METRES else 'm'}²" if unit else ""
        )  # degrees are worked in metres
        covered, left_open = (
            f"{each:,.0f}" if each >= 100 else f"{each:.3g}" for each in area.values()
        )
        return f"; TIN covers {covered}{unit}, leaves {left_open}{unit} open"

    def _as_text(self, name: str, value: Any) -> str:
        """As the option takes it."""
        if isinstance(value, float):
            unit = self.statistics.get("units", "") if name in self.lengths else ""
            return f"{value:g}{unit * (unit in METRES)}"
        if isinstance(value, list) and (name in self.lengths or name == "threshold"):
            return ",".join(self._as_text(name, each) for each in value)
        if name == "mesh_origin" and value != "auto":
            return ",".join(f"{each:.15g}" for each in value)
        is_list = name in ("hold", "classes", "breaklines", "boundary", "water", "pads", "voids")
        return ",".join(map(str, value)) if is_list else str(value)


class Scores(np.ndarray[Any, Any]):
    """An array of scores that remembers how it was made. Arithmetic on it gives plain arrays."""

    parameters: dict[str, Any]
    statistics: dict[str, Any]
    notes: list[str]
    fields: dict[str, Array]
    """By name, for a score that has several. The array itself is the first."""
    picture: bytes | None = None
    """As PNG, if that option asked for it."""

    @classmethod
    def of(cls, result: Result, name: str) -> "Scores":
        scores = result.fields[name].view(cls)
        scores.parameters, scores.statistics = result.parameters, result.statistics
        scores.notes, scores.fields = result.notes, result.fields
        scores.picture = result.outputs.get("picture")
        return scores

    def _repr_html_(self) -> str | None:
        return display.as_image(self.picture) or None

    @property
    def values(self) -> Array:
        return self.view(np.ndarray)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        plain = array.view(np.ndarray)
        return plain[()] if plain.ndim == 0 else plain
