"""What a run settles for the raster and the contours of its TIN: their group, and their sizes."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.rounding import round_up
from cloudsift.core.units import METRES_PER_DEGREE
from cloudsift.errors import CloudError
from cloudsift.formats.contours import heights_per_length
from cloudsift.formats.meshes.files import check_mesh_units
from cloudsift.formats.rasters.dem import check_resolution, least_resolution
from cloudsift.operations.parameters import rounded
from cloudsift.operations.plan import Surface
from cloudsift.operations.request import Report
from cloudsift.running.steps.inputs import Inputs
from cloudsift.running.stores import Tile, Tiles

FINER = 0.8  # of the point spacing: the cells of a raster that was the input stay as they are
MOST_CELLS_PER_POINT = 16  # by default, however dense the points are beside a tripod
CONTOURS = 40  # at most, from the low ground to the high
CLEAR_OF_NOISE = 8.0  # deviations between two contours, or they would scribble
MOST_LEVELS = 100_000
PROBES = 100_000


def tin_group(groups: Sequence[Tiles]) -> int:
    """The number of the one that `terrain` thins."""
    for number, tiles in enumerate(groups):
        if tiles.setup.operation.plan.builds is Surface.TIN:
            return number
    raise CloudError("no point is of the classes that terrain thins, so there is no TIN")


def check_sizes(inputs: Inputs, groups: Sequence[Tiles]) -> None:
    """Refuses, before the long work, a product that cannot be made of this cloud."""
    if not (wanted := inputs.products_of_tin):
        return
    setup = groups[tin_group(groups)].setup
    if not setup.census.points:
        raise CloudError("no point is left to make a TIN of")
    for path in wanted.values():
        check_mesh_units(path, setup.frame.units)
    if "resolution" in setup.given:
        check_resolution(setup.given["resolution"], _extent(inputs, groups))
    relief = float(np.ptp(setup.frame.box_around(setup.census.bounds)[:, 2]))
    if setup.given.get("interval", np.inf) < relief / MOST_LEVELS:
        raise CloudError(
            f"contours every {setup.given['interval']:g} would lie at over {MOST_LEVELS:,} "
            "heights: raise the option interval"
        )


def sizes_used(
    inputs: Inputs, groups: Sequence[Tiles], reports: Sequence[Report]
) -> dict[str, Any]:
    """`resolution` and `interval`, as given or as suit the site. All sheets share them."""
    wanted, used = inputs.products_of_tin, dict[str, Any]()
    if wanted.keys() & {"dem", "contours"}:
        tiles, report = groups[number := tin_group(groups)], reports[number]
        if "dem" in wanted:
            used["resolution"] = tiles.setup.given.get("resolution") or _resolution(inputs, groups)
        if "contours" in wanted:
            path = Path(wanted["contours"])
            used["interval"] = tiles.setup.given.get("interval") or _interval(
                tiles, report.statistics, path
            )
    return used


def _extent(inputs: Inputs, groups: Sequence[Tiles]) -> Array:
    """Of the largest raster, in the working frame."""
    setup = groups[tin_group(groups)].setup
    boxes = [setup.census.bounds]
    if "dem" in inputs.ends.sheets:
        boxes = [each.bounds for each in inputs.store.files if len(each.points)]
    boxes = [setup.frame.box_around(each) for each in boxes if np.isfinite(each).all()]
    if "boundary" in setup.given and "dem" not in inputs.ends.sheets:  # the TIN reaches it
        boxes = [np.reshape(setup.given["boundary"].geometries[0].bounds, (2, 2))]
    return max(boxes, key=least_resolution)


def _resolution(inputs: Inputs, groups: Sequence[Tiles]) -> float:
    return round_resolution(groups[tin_group(groups)], _extent(inputs, groups), FINER)


def round_resolution(tiles: Tiles, box: Array, spacings: float) -> float:
    """For a raster over the box, whose cells span at least so many point spacings."""
    width, height = (box[1] - box[0])[:2]
    area = width * height / (MOST_CELLS_PER_POINT * tiles.setup.census.points)
    least = max(spacings * tiles.request().point_spacing, area**0.5, least_resolution(box))
    if (units := tiles.setup.frame.units) and units.geographic:
        return rounded(round_up(least / METRES_PER_DEGREE) * METRES_PER_DEGREE)
    return round_up(least)


def _interval(tiles: Tiles, statistics: Mapping[str, Any], path: Path) -> float:
    """It is round in the unit of the file's heights."""
    task = partial(_some_heights, 1 + tiles.setup.census.points // PROBES)
    low, high = np.percentile(np.concatenate(tiles.visit("measuring the relief", task)), [1, 99])
    least = max((high - low) / CONTOURS, CLEAR_OF_NOISE * statistics.get("noise", 0))
    factor = heights_per_length(path, tiles.setup.frame.units)
    return rounded(round_up(least * factor or 1) / factor, 10)


def _some_heights(step: int, tile: Tile) -> Array:
    xyz, index = tile.own_points()
    return xyz[index % step == 0, 2]
