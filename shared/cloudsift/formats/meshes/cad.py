"""LandXML 1.2 and DXF."""

import io
from datetime import datetime
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.core.crs import as_wkt, flat_part
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.units import Units, unit_name
from cloudsift.core.version import VERSION
from cloudsift.formats.meshes.plain import LINES_PER_STEP, write_lines
from cloudsift.formats.text.writing import number_format
from cloudsift.result import Mesh

SCHEMA = "http://www.landxml.org/schema/LandXML-1.2"
METRIC = 'Metric areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" '
METRIC += 'pressureUnit="milliBars"'
IMPERIAL = 'Imperial areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" '
IMPERIAL += 'pressureUnit="inchHG"'
LINEAR_UNITS = {
    "m": (METRIC, "meter"),
    "mm": (METRIC, "millimeter"),
    "cm": (METRIC, "centimeter"),
    "km": (METRIC, "kilometer"),
    "ft": (IMPERIAL, "foot"),
    "usft": (IMPERIAL, "USSurveyFoot"),
    "in": (IMPERIAL, "inch"),
}


def write_landxml(mesh: Mesh, stream: BinaryIO, job: Job) -> list[str]:
    """Points are numbered from 1, and have their northing first."""
    notes = [] if mesh.units else ["the cloud does not say its units, so the LandXML says metres"]
    units = mesh.units or Units.named("m")
    unit = unit_name(units.across) or "m"
    xyz = _in_unit(mesh, Units.named(unit), notes)
    rows = np.arange(len(xyz)) if mesh.apart is None else np.flatnonzero(~mesh.apart)
    numbers = np.zeros(len(xyz), np.int64)
    numbers[rows] = np.arange(1, len(rows) + 1)
    xyz, now = xyz[rows], datetime.now()
    ends = (xyz[:, 2].min(), xyz[:, 2].max()) if len(xyz) else (0, 0)
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<LandXML xmlns="{SCHEMA}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="{SCHEMA} {SCHEMA}/LandXML-1.2.xsd" version="1.2" '
        f'date="{now:%Y-%m-%d}" time="{now:%H:%M:%S}">',
        '<Units><{} linearUnit="{}"/></Units>'.format(*LINEAR_UNITS[unit]),
        *_coordinate_system(as_wkt(mesh.crs, Units.named(unit)) if mesh.crs else ""),
        f'<Application name="cloudsift" version="{VERSION}"/>',
        '<Surfaces>\n<Surface name="Terrain">',
        '<Definition surfType="TIN" elevMin="{:.12g}" elevMax="{:.12g}">'.format(*ends),
        "<Pnts>\n",
    ]
    stream.write("\n".join(lines).encode())
    east, north, up = (number_format(each) for each in xyz.T)
    table = np.column_stack([numbers[rows], xyz[:, 1], xyz[:, 0], xyz[:, 2]])
    write_lines(stream, f'<P id="%d">{north} {east} {up}</P>\n', table, job)
    stream.write(b"</Pnts>\n<Faces>\n")
    write_lines(stream, "<F>%d %d %d</F>\n", numbers[mesh.faces], job)
    stream.write(b"</Faces>\n</Definition>\n</Surface>\n</Surfaces>\n</LandXML>\n")
    return notes


def write_dxf(mesh: Mesh, stream: BinaryIO, job: Job) -> list[str]:
    """As R12, which every CAD program reads. Edges become lines, and lone vertices points."""
    notes = ["DXF cannot hold the coordinate system"] if mesh.crs else []
    flat = mesh.units and Units(mesh.units.across, mesh.units.across)
    xyz = _in_unit(mesh, flat, notes)
    lone = np.ones(len(xyz), np.bool_) if mesh.apart is None else ~mesh.apart
    lone[mesh.faces] = lone[mesh.edges] = False
    text = io.TextIOWrapper(stream, "ascii", newline="\n")
    with require("ezdxf.addons").r12writer(text) as drawing:
        for start in range(0, len(mesh.faces), LINES_PER_STEP // 4):
            job.report("writing", start / len(mesh.faces))
            for corners in xyz[mesh.faces[start : start + LINES_PER_STEP // 4]].tolist():
                drawing.add_3dface([*corners, corners[-1]], layer="FACES")
        for ends in xyz[mesh.edges].tolist():
            drawing.add_line(*ends, layer="EDGES")
        for point in xyz[lone].tolist():
            drawing.add_point(point, layer="POINTS")
    text.detach()
    return notes


def _in_unit(mesh: Mesh, wanted: Units | None, notes: list[str]) -> Array:
    """CAD has one unit for all three axes."""
    if mesh.units is None or wanted is None:
        return mesh.vertices
    factors = np.array([mesh.units.across] * 2 + [mesh.units.up]) / wanted.across
    if np.allclose(factors, 1, rtol=1e-9, atol=0):
        return mesh.vertices
    notes.append(f"CAD has one unit for all axes, so the mesh was converted to {wanted.name}")
    return mesh.vertices * np.where(np.abs(factors - 1) < 1e-9, 1, factors)


def _coordinate_system(wkt: str) -> list[str]:
    pyproj = require("pyproj")
    try:
        crs = pyproj.CRS(wkt)
    except pyproj.exceptions.CRSError:
        return []
    flat = flat_part(crs)
    facts = {"desc": crs.name, "epsgCode": flat.to_epsg(), "ogcWktCode": wkt}
    facts |= {"horizontalDatum": flat.datum.name, "horizontalCoordinateSystemName": flat.name}
    facts["verticalDatum"] = crs.sub_crs_list[1].datum.name if crs.is_compound else None
    pairs = (f"{name}={quoteattr(str(value))}" for name, value in facts.items() if value)
    return [f"<CoordinateSystem {' '.join(pairs)}/>"]
