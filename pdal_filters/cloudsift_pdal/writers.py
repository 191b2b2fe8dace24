"""The end of a generated pipeline: stages that write what the command would write."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cloudsift.cloud import COLOUR, NORMAL, Cloud
from cloudsift.core.arrays import Array
from cloudsift.core.columns import exceeds_float
from cloudsift.formats import files
from cloudsift.formats.las.create import NewLas, with_coordinates
from cloudsift.formats.las.dimensions import places
from cloudsift.formats.las.extra_bytes import extras_of
from cloudsift.formats.las.header import ADJUSTED_TIME, LasHeader
from cloudsift.formats.meaning import FLAGS, decimals, numeric_attributes
from cloudsift.formats.output import COPC, type_of
from cloudsift.formats.source import NO_CRS
from cloudsift.operations.declaration import Field
from cloudsift.operations.spelling import Stage, python_stage, typed
from cloudsift_pdal.dimensions import AXES, RENAMED
from cloudsift_pdal.readers import Input, has_units_apart

MOST_PLACES = 24
PCD_TYPES = {"u": "Unsigned", "i": "Signed"}


@dataclass(frozen=True)
class Output:
    path: Path
    source: Input
    fields: Sequence[Field]
    moves_points: bool
    notes: list[str]

    def stages(self) -> list[Stage]:
        suffix = self.path.suffix.lower()
        if self.source.forwarded:
            return [self._forwarding_las()]
        classes = self.source.cloud.get("Classification")
        # PDAL 2.2 stops at such a class when it compresses.
        beyond_pdal = suffix == ".laz" and classes is not None and bool((classes > 31).any())
        beyond_pdal |= type_of(self.path) == COPC  # writers.copc takes no version or format
        beyond_pdal |= suffix in files.LAS_SUFFIXES and bool(self.source.cloud.geo_keys)
        beyond_pdal |= suffix in (".e57", ".pts", ".ptx") or bool(self.source.cloud.depth)
        if suffix in (".ply", *files.TABLE_SUFFIXES):  # their writers take all for doubles
            beyond_pdal |= any(map(exceeds_float, self.source.cloud.attributes.values()))
        if beyond_pdal:
            self.notes.append(
                f"not every PDAL can write {self.path.name} whole, so a cloudsift stage does"
            )
            pdalargs = {"file": str(self.path), "dimensions": list(self._values())}
            pdalargs |= {"crs": wkt} if (wkt := self.source.cloud.wkt()) else {}
            pdalargs |= {"depth": depth} if (depth := self.source.cloud.depth) else {}
            if self.source.header and suffix in files.LAS_SUFFIXES:
                pdalargs["like"] = str(self.source.path)
            return [python_stage("save", pdalargs, ()), {"type": "writers.null"}]
        if suffix in files.LAS_SUFFIXES:
            return self._new_las()
        if self.source.cloud.crs:
            self.notes.append(NO_CRS)
        return {".ply": self._ply, ".pcd": self._pcd}.get(suffix, self._text)()

    def _cloud(self) -> Cloud:
        """With the new fields blank."""
        cloud = self.source.cloud
        return cloud.with_attributes(
            {each.name: np.zeros(len(cloud), each.dtype) for each in self.fields}
        )

    def _values(self) -> dict[str, Array]:
        return numeric_attributes(self._cloud(), self.notes)

    def _writer(self, kind: str) -> Stage:
        return {"type": f"writers.{kind}", "filename": str(self.path)}

    def _forwarding_las(self) -> Stage:
        header = self.source.header
        assert header is not None
        writer = self._writer("las") | {"forward": "all", "extra_dims": "all"}
        if any(record.is_index for record in header.vlrs + header.evlrs):
            writer["forward"] = "header,scale,offset"  # or the stale index would be copied
            if count := len(header.other_records()):
                self.notes.append(f"PDAL cannot carry {count} variable-length records")
        if header.minor < 4 and has_units_apart(self.source.cloud):
            writer |= {"minor_version": 4, "a_srs": self.source.cloud.wkt()}
            self.notes.append("PDAL can write these units only as WKT, so the output is LAS 1.4")
        if header.point_format == 8:  # "all" is settled before the format is forwarded
            writer |= {"minor_version": 4, "dataformat_id": 8}
        if any(extra.name.lower() in RENAMED for extra in extras_of(header)):
            writer["extra_dims"] = _extra_dims(self._values(), header)
        return writer

    def _new_las(self) -> list[Stage]:
        cloud = with_coordinates(self._cloud(), self.notes)
        new = NewLas.of(cloud, self.notes, self.source.header, self.moves_points)
        writer = self._writer("las") | {
            "minor_version": 4,
            "dataformat_id": new.header.point_format,
        }
        for name in ("scale", "offset"):
            values = new.header[name]
            writer |= {f"{name}_{axis}": value for axis, value in zip("xyz", values, strict=True)}
        if wkt := cloud.wkt():
            writer["a_srs"] = wkt
        if new.header["global_encoding"] & ADJUSTED_TIME:
            writer["global_encoding"] = ADJUSTED_TIME
        if extras := _extra_dims(new.values, new.header):
            writer["extra_dims"] = extras
        if not (
            new.misfits or {*COLOUR, *FLAGS, "Intensity", "Classification"} & new.values.keys()
        ):
            return [writer]
        added = [typed(name, "uint16") for name in (*COLOUR, "Intensity") if name in new.values]
        added += [typed(f"{name}Value", "float64") for name in new.misfits]
        pdalargs: Stage = {"format": "las"} | ({"misfits": new.misfits} if new.misfits else {})
        pdalargs |= {"rescale": False} if self.source.header else {}
        if "Overlap" in new.values and "Overlap" not in cloud.loaders:
            pdalargs["overlap"] = True
            added.append(typed("Overlap", "uint8"))
        return [python_stage("fit", pdalargs, [*added, typed("ClassFlags", "uint8")]), writer]

    def _ply(self) -> list[Stage]:
        types = {name: each.dtype for name, each in self._values().items()}
        coloured = set(COLOUR) <= types.keys()
        types |= dict.fromkeys(COLOUR if coloured else (), np.dtype("u1"))
        own = dict(zip(NORMAL, ("nx", "ny", "nz"), strict=True))
        listed = [typed(axis, "float64") for axis in AXES]
        for name, dtype in types.items():  # PLY has no 64-bit integers
            listed.append(typed(own.get(name, name), "float64" if dtype.itemsize == 8 else dtype))
        writer = self._writer("ply") | {"storage_mode": "little endian", "dims": ",".join(listed)}
        return [*[python_stage("fit", {"format": "ply"}, ())] * coloured, writer]

    def _pcd(self) -> list[Stage]:
        values, xyz, fitting = self._values(), self.source.cloud.xyz, []
        narrow = not self.moves_points and np.array_equal(xyz.astype("f4"), xyz, equal_nan=True)
        types = dict.fromkeys(AXES, np.dtype("f4" if narrow else "f8"))
        if set(COLOUR) <= values.keys():
            types["rgb"] = np.dtype("f4")
            values = {name: each for name, each in values.items() if name not in COLOUR}
            fitting.append(python_stage("fit", {"format": "pcd"}, [typed("rgb", "float32")]))
        types |= {name: each.dtype for name, each in values.items()}
        order = ",".join(f"{name}={_pcd_type(dtype)}" for name, dtype in types.items())
        options = {"compression": "binary", "order": order, "keep_unspecified": False}
        return [*fitting, self._writer("pcd") | options]

    def _text(self) -> list[Stage]:
        columns = dict(zip(AXES, self.source.cloud.xyz.T, strict=True)) | self._values()
        unknown = {each.name for each in self.fields if each.dtype.startswith("float")}
        unknown |= set(AXES if self.moves_points else ())
        order = [
            f"{name}:{MOST_PLACES if name in unknown else _places(values)}"
            for name, values in columns.items()
        ]
        return [
            self._writer("text")
            | {"format": "csv", "delimiter": "," if self.path.suffix.lower() == ".csv" else " "}
            | {"order": ",".join(order), "keep_unspecified": False, "quote_header": False}
        ]


def _extra_dims(values: dict[str, Array], header: LasHeader) -> list[str]:
    standard = places(header.point_format)
    return [typed(name, each.dtype) for name, each in values.items() if name not in standard]


def _pcd_type(dtype: np.dtype[np.generic]) -> str:
    """At least 16 bits: PDAL leaves single bytes out of its binary records."""
    if dtype.kind == "f":
        return "Float" if dtype.itemsize == 4 else "Double"
    return f"{PCD_TYPES[dtype.kind]}{max(8 * dtype.itemsize, 16)}"


def _places(values: Array) -> int:
    """Decimal places with which every value reads back as it was."""
    if values.dtype.kind != "f":
        return 0
    if (found := decimals(values.astype(np.float64))) is not None:
        return found
    least = np.abs(values[np.isfinite(values) & (values != 0)]).min(initial=1e30)
    digits = 9 if values.itemsize == 4 else 17
    return int(np.clip(digits - 1 - np.floor(np.log10(least)), 0, MOST_PLACES))
