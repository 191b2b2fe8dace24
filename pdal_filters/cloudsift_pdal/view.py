"""The points that a stage gets from PDAL, as a cloud, and changes to them."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from cloudsift.cloud import COLOUR, Cloud, Loader
from cloudsift.core.arrays import Array
from cloudsift.core.naming import plain
from cloudsift.errors import CloudError
from cloudsift.formats.meaning import FLAGS, OVERLAP_CLASS, meanings
from cloudsift.formats.pcd import PACKED, unpacked_colour
from cloudsift_pdal.dimensions import AXES, RENAMED, spelling

CLASS_BITS = 5  # of LAS formats 0 to 5; three flags lie above them


class View:
    """`scope` holds the globals that PDAL gives the stage."""

    def __init__(self, scope: Mapping[str, Any], ins: dict[str, Array], outs: dict[str, Array]):
        self._scope, self.ins, self._outs = scope, ins, outs

    def cloud(self, depth: str = "") -> Cloud:
        """`depth` is the title of z, if that is a depth."""
        ins = self.ins
        if missing := [axis for axis in AXES if axis not in ins]:
            raise CloudError(f"the points have no dimension {missing[0]}")
        # Attributes are copied, since PDAL frees its arrays after the call.
        loaders: dict[str, Loader] = {
            name: partial(np.array, values)
            for name, values in zip(meanings(ins), ins.values(), strict=True)
            if name not in AXES
        }
        if "Withheld" not in ins:
            loaders |= self._unpacked_flags()
        elif "Overlap" in ins and "Classification" in ins and self._is_legacy():
            loaders["Classification"] = partial(legacy_classes, ins)
        if "Overlap" in loaders and "Classification" in loaders and self._is_legacy():
            loaders["Overlap"] = partial(_overlap, loaders["Overlap"], loaders["Classification"])
        for name in ins:
            if name.lower() in PACKED and ins[name].itemsize == 4 and "Red" not in loaders:
                loaders |= {each: partial(_channel, ins[name], each) for each in COLOUR}
        options = plain(str(self._scope.get("pdalargs")))
        for alias, name in (RENAMED | dict(zip(ins, meanings(ins), strict=True))).items():
            if name in loaders and plain(alias) != plain(name) and plain(alias) in options:
                loaders.setdefault(alias, loaders[name])  # an option may use the file's own name
        xyz = np.stack([ins[axis] for axis in AXES], axis=1, dtype=np.float64)
        if "Omit" in ins:  # the invalid records of an E57 file
            xyz[ins["Omit"] != 0] = np.nan
        return Cloud(xyz, loaders, crs=self._crs(), depth=depth)

    def set(self, values: Mapping[str, Array]) -> None:
        for name, each in values.items():  # PDAL checks neither strides nor length
            own = spelling(name, self.ins)
            self._outs[own] = np.ascontiguousarray(each, self.ins[own].dtype)

    def reorder(self, rows: Array) -> None:
        """Gives each point all the values of one of these rows."""
        self._outs.update({name: values[rows] for name, values in self.ins.items()})

    def keep(self, indices: Array) -> None:
        self._outs["Mask"] = np.zeros(len(self.ins["X"]), np.bool_)
        self._outs["Mask"][indices] = True

    def set_flag(self, flag: str, values: Array) -> None:
        """Where the flags are packed, the writer looks for this one among them."""
        if "Withheld" not in self.ins and (packed := self._packed_flags()):
            name, first_bit = packed
            bit = np.uint8(1 << first_bit + FLAGS.index(flag))
            self.set(
                {name: self._outs.get(name, self.ins[name]).astype(np.uint8) & ~bit | values * bit}
            )

    def las_headers(self) -> list[dict[str, str]]:
        """What the pipeline's LAS readers say of their files."""
        described = (
            {each["name"]: each["value"] for each in stage.get("children", ())}
            for stage in self._stages()
            if stage["name"].startswith("readers.")
        )
        return [each for each in described if "dataformat_id" in each]

    def has_stage(self, name: str) -> bool:
        return any(stage["name"] == name for stage in self._stages())

    def is_reprojected(self) -> bool:
        return self.has_stage("filters.reprojection") or self.has_stage("filters.projpipeline")

    def _stages(self) -> list[dict[str, Any]]:
        return (self._scope.get("metadata") or {}).get("children", [])

    def _packed_flags(self) -> tuple[str, int] | None:
        """The dimension and the first bit, as PDAL before 2.6 leaves LAS's flags."""
        if "ClassFlags" in self.ins:
            return "ClassFlags", 0
        return ("Classification", CLASS_BITS) if self._is_legacy() else None

    def _is_legacy(self) -> bool:
        """Whether the points come from LAS, and all from point formats 0 to 5."""
        formats = [int(header["dataformat_id"]) for header in self.las_headers()]
        return bool(formats) and max(formats) < 6

    def _unpacked_flags(self) -> dict[str, Loader]:
        if (packed := self._packed_flags()) is None:
            return {}
        name, first_bit = packed
        bits = partial(_bits, self.ins[name])
        found: dict[str, Loader] = {
            flag: partial(bits, first_bit + at, 1) for at, flag in enumerate(FLAGS)
        }
        return found | ({name: partial(bits, 0, CLASS_BITS)} if first_bit else {})

    def _crs(self) -> str:
        described = self._scope.get("spatialreference")
        described = described.get("srs", described) if isinstance(described, dict) else {}
        return str(described.get("compoundwkt") or described.get("wkt") or "")


def legacy_classes(ins: Mapping[str, Array]) -> Array:
    """As the file has them: PDAL from 2.6 reads class 12 of formats 0 to 5 as 0 with Overlap."""
    classes = np.array(ins["Classification"])
    classes[(classes == 0) & (ins["Overlap"] != 0)] = OVERLAP_CLASS
    return classes


def _overlap(flags: Loader, classes: Loader) -> Array:
    return flags() | (classes() == OVERLAP_CLASS)


def _bits(values: Array, first: int, count: int) -> Array:
    return values.astype(np.uint8) >> first & (1 << count) - 1


def _channel(packed: Array, name: str) -> Array:
    if packed.dtype.kind == "f" and (packed == np.rint(packed)).all():  # as text PCD holds it
        packed = packed.astype(np.uint32)
    return unpacked_colour(packed, with_alpha=False)[name].copy()
