"""Lines for a cloud whose z is not up, in the coordinates in which that cloud stands upright."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.crs import flat_part
from cloudsift.core.extras import require
from cloudsift.core.upright import POLAR_RADIUS, Upright
from cloudsift.formats.vectors.lines import Lines
from cloudsift.formats.vectors.placing import System, system_of_cloud

WGS84_GEOCENTRIC = "EPSG:4978"


@dataclass(frozen=True)
class Standing:
    upright: Upright
    crs: str
    middle: Array
    """Of the cloud, in its own coordinates. A vertex without a height is taken to be as high."""

    def from_cloud(self, lines: Lines) -> Lines:
        """From the cloud's coordinates. A vertex with two has those of the axes that are not up."""
        if not self.upright.is_turned:
            return lines
        up, is_flat = self.upright.axes[2], np.isnan(lines.xyz[:, 2])
        lacking = 2 if self.upright.is_geocentric else int(np.abs(up).argmax())
        xyz = lines.xyz.copy()
        level = np.insert(xyz[is_flat, :2], lacking, 0, axis=1)
        level[:, lacking] = (self.middle - level) @ up / up[lacking]
        xyz[is_flat] = level
        return self._with(lines, xyz)

    def from_drawing(self, lines: Lines) -> Lines:
        """CAD and GIS have z up, so their lines stand upright already, unless geocentric."""
        is_far = np.nanmax(np.abs(lines.xyz)) > POLAR_RADIUS / 10
        return self.from_cloud(lines) if self.upright.is_geocentric and is_far else lines

    def from_geodetic(self, lines: Lines) -> Lines:
        """From the longitudes, latitudes and heights of the system `geodetic`."""
        pyproj, systems = require("pyproj"), (self.geodetic.crs, self._geocentric)
        transformer = pyproj.Transformer.from_crs(*systems, always_xy=True)
        usual = transformer.transform(*self.middle, direction="INVERSE")[2]
        heights = np.nan_to_num(lines.xyz[:, 2], nan=usual)
        return self._with(lines, np.column_stack(transformer.transform(*lines.xyz.T[:2], heights)))

    @property
    def geodetic(self) -> System:
        """Degrees and ellipsoidal heights, on the datum of a geocentric cloud."""
        crs, whole = require("pyproj").crs, self._geocentric
        axes = crs.coordinate_system.Ellipsoidal3DCS()
        return System.of(crs.GeographicCRS(whole.name, whole.datum, axes).to_wkt(), None)

    @property
    def _geocentric(self) -> Any:
        stated = system_of_cloud(self.crs, None).crs
        is_usable = stated is not None and flat_part(stated).is_geocentric
        return flat_part(stated) if is_usable else require("pyproj").CRS(WGS84_GEOCENTRIC)

    def _with(self, lines: Lines, in_cloud: Array) -> Lines:
        xyz = self.upright.forward(in_cloud)
        xyz[np.isnan(lines.xyz[:, 2]), 2] = np.nan
        return replace(lines, xyz=xyz)
