"""Model files: a zip of plain arrays and one JSON text. Nothing in one is ever run."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from cloudsift.core.arrays import Array
from cloudsift.errors import FileError
from cloudsift.formats.output import explained, whole_file
from cloudsift.operations.learning import TRAIN
from cloudsift.operations.model import Model

FORMAT, VERSION = "cloudsift model", 2  # version 1 has no setting `levelled`, and means False
SHIPPED = Path(__file__).with_name("smooth_ground.model")
ABOUT = "model.json"
MOST_BYTES = 1 << 30


class ModelFiles:
    """A `ModelStore` on disk. A model's checkpoint lies beside it."""

    def read(self, name: str) -> Model:
        return read_model(Path(name))

    def read_shipped(self) -> Model:
        return read_model(SHIPPED)

    def read_checkpoint(self, name: str) -> Model | None:
        return read_model(_checkpoint(name)) if _checkpoint(name).exists() else None

    def write_checkpoint(self, name: str, model: Model) -> None:
        with whole_file(_checkpoint(name)) as partial:
            partial.write_bytes(model_bytes(model))

    def remove_checkpoint(self, name: str) -> None:
        _checkpoint(name).unlink(missing_ok=True)


def _checkpoint(name: str) -> Path:
    return Path(f"{name}.checkpoint")


def model_bytes(model: Model) -> bytes:
    named = {
        f"{group}/{name}": each
        for group, held in model.arrays.items()
        for name, each in held.items()
    }
    about = {
        "format": FORMAT,
        "version": VERSION if model.settings.get("levelled") else 1,
        "settings": model.settings,
        "state": model.state,
    }
    about["shapes"] = {name: each.shape for name, each in named.items()}
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(ABOUT), json.dumps(about, indent=1))
        for name, each in named.items():
            archive.writestr(zipfile.ZipInfo(name), each.astype("<f4").tobytes())
    return buffer.getvalue()


def read_model(path: Path) -> Model:
    try:
        with explained(path, "read"), zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
                raise ValueError
            about = json.loads(archive.read(ABOUT))
            if about["format"] != FORMAT:
                raise ValueError
            if about["version"] > VERSION:
                raise FileError(
                    f"{path} is in model format {about['version']}, which needs a newer cloudsift: "
                    f"upgrade it"
                )
            return _parse(about, archive)
    except (
        zipfile.BadZipFile,
        zlib.error,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
        EOFError,
    ):
        raise FileError(f"{path} is damaged, or is not a cloudsift model") from None


def _parse(about: dict[str, Any], archive: zipfile.ZipFile) -> Model:
    for name in ("object_size", "window", "features"):
        about["settings"][name] = TRAIN.parameter(name).parse(about["settings"][name])
    arrays: dict[str, dict[str, Array]] = {"best": {}}
    for entry, shape in about["shapes"].items():
        group, name = entry.split("/")
        values = np.frombuffer(archive.read(entry), "<f4").reshape(shape)
        if not np.isfinite(values).all():
            raise ValueError
        arrays.setdefault(group, {})[name] = values
    return Model(about["settings"], about["state"], arrays)
