"""LandXML 1.2."""

from datetime import datetime
from typing import BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np

from cloudsift.core.crs import as_wkt, flat_part
from cloudsift.core.extras import require
from cloudsift.core.job import Job
from cloudsift.core.units import Units
from cloudsift.core.version import VERSION
from cloudsift.formats.meshes.origin import Origin, record
from cloudsift.formats.meshes.plain import write_lines
from cloudsift.formats.meshes.source_data import source_data
from cloudsift.formats.text.writing import number_format
from cloudsift.result import Mesh

SCHEMA = "http://www.landxml.org/schema/LandXML-1.2"
METRIC = 'Metric areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" '
METRIC += 'pressureUnit="milliBars"'
IMPERIAL = 'Imperial areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" '
IMPERIAL += 'pressureUnit="inchHG"'
UNITS = {  # of lengths, and of heights, for which the schema has fewer
    "m": (METRIC, "meter", "meter"),
    "km": (METRIC, "kilometer", "kilometer"),
    "ft": (IMPERIAL, "foot", "feet"),
    "usft": (IMPERIAL, "USSurveyFoot", "feet"),
}


def write_landxml(mesh: Mesh, origin: Origin | None, stream: BinaryIO, job: Job) -> list[str]:
    """Points are numbered from 1, and have their northing first."""
    notes = (
        []
        if mesh.units
        else [
            "the cloud does not say its units, so the LandXML says metres; the option units sets "
            "them"
        ]
    )
    xyz, unit = mesh.vertices, mesh.units.name if mesh.units else "m"
    crs, described = mesh.crs, f' desc="{record(origin, mesh.upright)}"' if origin else ""
    if crs and origin and any(origin):
        crs = ""
        notes.append("the LandXML names no coordinate system, as mesh_origin moves it out of that")
    rows = np.arange(len(xyz)) if mesh.apart is None else np.flatnonzero(~mesh.apart)
    numbers = np.zeros(len(xyz), np.int64)
    numbers[rows] = np.arange(1, len(rows) + 1)
    xyz, now = xyz[rows], datetime.now()
    ends = (xyz[:, 2].min(), xyz[:, 2].max())
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<LandXML xmlns="{SCHEMA}" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
        f'xsi:schemaLocation="{SCHEMA} {SCHEMA}/LandXML-1.2.xsd" version="1.2" '
        f'date="{now:%Y-%m-%d}" time="{now:%H:%M:%S}">',
        '<Units><{} linearUnit="{}" elevationUnit="{}"/></Units>'.format(*UNITS[unit]),
        *_coordinate_system(as_wkt(crs, Units.named(unit)) if crs else ""),
        f'<Application name="cloudsift" version="{VERSION}"/>',
        f'<Surfaces>\n<Surface name="Terrain"{described}>\n',
    ]
    stream.write("\n".join(lines).encode())
    east, north, up = (number_format(each) for each in xyz.T)
    stream.writelines(map(str.encode, source_data(mesh, f"{north} {east} {up}", job)))
    stream.write(b'<Definition surfType="TIN" elevMin="%.12g" elevMax="%.12g">\n<Pnts>\n' % ends)
    table = np.column_stack([numbers[rows], xyz[:, 1], xyz[:, 0], xyz[:, 2]])
    write_lines(stream, f'<P id="%d">{north} {east} {up}</P>\n', table, job)
    stream.write(b"</Pnts>\n<Faces>\n")
    write_lines(stream, "<F>%d %d %d</F>\n", numbers[mesh.faces], job)
    stream.write(b"</Faces>\n</Definition>\n</Surface>\n</Surfaces>\n</LandXML>\n")
    return notes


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
