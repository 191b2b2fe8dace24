"""The units that the user states, for a new file that can hold them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cloudsift.cloud import Cloud
from cloudsift.core.units import METRES, Units


def in_stated_units(cloud: Cloud, given: Mapping[str, Any]) -> Cloud:
    units = Units.named(given["units"]) if "units" in given else None
    if "z_units" in given:
        units = units or cloud.declared_units() or Units.named("m")
        units = replace(units, up=METRES[given["z_units"]])
    return cloud if units is None else replace(cloud, units=units)
