"""The whole cloud's TIN over one map sheet, from no more kept points than reach it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from cloudsift.core.arrays import PLAN, Array, as_places
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.links import Links
from cloudsift.core.statistics import Tally
from cloudsift.running.tiles.kept import KeptByTile
from cloudsift.running.tiles.layout import depth_in
from cloudsift.running.tiles.terrain.circles import Discs
from cloudsift.spatial.index.tree import Tree
from cloudsift.spatial.mesh.tin.clipping import Clipper
from cloudsift.spatial.mesh.tin.lines import LineGraph
from cloudsift.spatial.mesh.tin.plan import PlanTin
from cloudsift.spatial.mesh.tin.voids import Voids
from cloudsift.thinning.lines.chains import outline_of
from cloudsift.thinning.terrain import links_of

FOREIGN = -1  # in place of an index in the input
STAGE = "cutting sheets"


@dataclass(frozen=True)
class WholeTin:
    """What `terrain` leaves of a run in tiles. The kept points stay on disk."""

    kept_by_tile: KeptByTile
    hull: Array
    lines: LineGraph | None
    voids: Voids

    def sheet(self, box: Array, posts: Array, own: range, job: Job) -> tuple[Links, Tally]:
        """The faces within a box of the cloud's coordinates, and the errors of its `own` points.

        Those are given by index in the input. All other corners become vertices of lines.
        """
        run = self.kept_by_tile.run
        reach = self._in_working_frame(box)
        tin, index = self._tin_over(reach, job)
        if tin is None:
            return Links(), Tally.of(np.empty(0), is_whole=False)
        around = tin.points[tin.corners[self._faces_over(tin, reach)], :2].reshape(-1, 2)
        around = np.vstack([around, reach])
        parts = partial(self._points_in, np.array([around.min(axis=0), around.max(axis=0)]), job)
        links = links_of(tin, self.lines, self.voids, parts, run.blank_request(job))
        heights = [tin.locate(each, job)[0] for each in self._points_in(reach, job, own)]
        errors = np.abs(np.concatenate([np.empty(0, np.float32), *heights]))

        vertices = np.empty((len(index), 3))
        vertices[tin.order[tin.order >= 0]] = run.frame.backward(tin.points[tin.order >= 0])
        vertices = np.concatenate([vertices, links.line_vertices])
        links = links.mapped(lambda corners: np.where(corners < 0, len(index) + ~corners, corners))
        cut = job.call(STAGE, partial(_clipped, links, vertices, box, posts))
        names = ~np.arange(len(cut.line_vertices))
        is_own = (index >= own.start) & (index < own.stop)
        names[np.flatnonzero(is_own)] = index[is_own]
        return cut.mapped(names.take).without_unused(), Tally.of(errors[~np.isnan(errors)], False)

    def _in_working_frame(self, box: Array) -> Array:
        """As far as there can be faces, and with room for a projection to bend its sides."""
        run = self.kept_by_tile.run
        corners = self.hull if self.lines is None else np.vstack([self.hull, self.lines.points])
        known = run.frame.backward(corners)[:, :2]
        low, high = box.clip(*(np.array([known.min(axis=0), known.max(axis=0)])))
        x, y = np.meshgrid(*np.linspace(low, high, 9).T)
        places = run.frame.forward(np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()]))[:, :2]
        halo = run.store.layout.halo
        return np.array([places.min(axis=0) - halo, places.max(axis=0) + halo])

    def _tin_over(self, box: Array, job: Job) -> tuple[PlanTin | None, Array]:
        """Also the index in the input of each point that it was made of.

        A face is one of the whole TIN if no other kept point lies in its circumcircle. Those that
        do are taken in from ever farther away, since a near one mostly makes the far ones needless.
        """
        layout = self.kept_by_tile.run.store.layout
        margin, kept = (
            layout.halo,
            self._kept_in(layout.others_in(box + [[-layout.halo], [layout.halo]], -1)),
        )
        known = np.concatenate([each[depth_in(each["xyz"], box) >= -margin] for each in kept])
        while True:
            corners = self.hull[~np.isin(as_places(self.hull), as_places(known["xyz"]))]
            tin = PlanTin.through(np.concatenate([known["xyz"], corners]), job, self.lines)
            index = np.append(known["index"], np.full(len(corners), FOREIGN))
            if tin is None:
                return None, index
            circles = Discs.through(as_places(tin.points)[tin.corners[self._faces_over(tin, box)]])
            circles = circles.reaching_out_of(box + [[-layout.halo], [layout.halo]])
            while (found := self._within(circles, index, box, margin := 4 * margin)) is not None:
                if len(found):
                    break
            else:
                return tin, index
            known = np.concatenate([known, found])

    def _within(self, circles: Discs, known: Array, box: Array, margin: float) -> Array | None:
        """The other kept points in the circles, up to a margin around a box; None if none is."""
        layout, parts = self.kept_by_tile.run.store.layout, list[Array]()
        tiles = [
            tile
            for tile, (low, high) in enumerate(layout.boxes)
            if (
                np.hypot(*(circles.centres[:, :2] - circles.centres[:, :2].clip(low, high)).T)
                <= circles.radii
            ).any()
        ]
        for kept in self._kept_in(tiles):
            kept = kept[~np.isin(kept["index"], known)]
            is_near = depth_in(kept["xyz"], box) >= -margin
            near, far = (
                require("scipy.spatial").KDTree(kept["xyz"][each] * PLAN)
                for each in (is_near, ~is_near)
            )
            rows = {row for each in near.query_ball_point(*circles) for row in each}
            if rows or (far.query(circles.centres)[0] <= circles.radii).any():
                parts.append(kept[is_near][sorted(rows)])
        return np.concatenate(parts) if parts else None

    def _kept_in(self, tiles: list[int]) -> Iterator[Array]:
        yield np.empty(0, [("xyz", "f8", (3,)), ("index", "i8")])
        for tile in tiles:
            yield from self.kept_by_tile.kept_by(tile)

    def _faces_over(self, tin: PlanTin, box: Array) -> Array:
        """Those outside a boundary do not count."""
        corners = tin.points[tin.corners]
        is_over = (corners[..., :2].min(axis=1) <= box[1]) & (
            corners[..., :2].max(axis=1) >= box[0]
        )
        rows = np.flatnonzero(is_over.all(axis=1))
        if self.lines and self.lines.boundary:
            return rows[self.lines.boundary.holds(corners[rows].mean(axis=1))]
        return rows

    def _points_in(self, box: Array, job: Job, own: range | None = None) -> Iterator[Array]:
        """A little at a time, each part in tree order."""
        store = self.kept_by_tile.run.store
        for tile in store.layout.others_in(box, -1):
            for records in store.own_pieces(tile):
                is_wanted = depth_in(records["xyz"], box) >= 0
                if own is not None:
                    is_wanted &= (records["index"] >= own.start) & (records["index"] < own.stop)
                if is_wanted.any():
                    yield Tree.build(records["xyz"][is_wanted], job).points


def _clipped(links: Links, vertices: Array, box: Array, posts: Array) -> Links:
    """Corners are rows of `vertices`, and then of the result's `line_vertices`, which has all."""
    clipper = Clipper(vertices, box, posts)
    faces, breaklines = clipper.faces(links.faces), list(clipper.chains(links.breaklines))
    vertices = np.concatenate([vertices, np.reshape(clipper.added, (-1, 3))])
    boundary = outline_of(faces) if len(links.boundary) else ()
    return Links(faces, line_vertices=vertices, breaklines=breaklines, boundary=boundary)
