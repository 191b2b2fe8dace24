"""Opening a GeoTIFF, with GDAL's faults as plain errors."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cloudsift.core.extras import require
from cloudsift.errors import FileError

_FILTERING = threading.Lock()  # all threads share the filters of warnings


@contextmanager
def geotiff(
    path: Path, mode: str = "r", settings: dict[str, Any] | None = None, **layout: Any
) -> Iterator[Any]:
    """Only as a GeoTIFF: a file of another of GDAL's formats could name an address to fetch."""
    rasterio = require("rasterio")
    faults = rasterio.errors.RasterioError, require("rasterio._err").CPLE_BaseError
    try:
        with rasterio.Env(**settings or {}):
            with _FILTERING, warnings.catch_warnings():
                warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
                dataset = rasterio.open(path.absolute(), mode, driver="GTiff", **layout)
            with dataset:
                yield dataset
    except faults as error:
        cause = " ".join(str(error.__cause__ or error).split())[:300]
        if mode != "r":
            raise OSError(cause) from None
        if "not recognized as" in cause:
            raise FileError("it is not a TIFF file") from None
        raise FileError(f"it is truncated or damaged ({cause})") from None
