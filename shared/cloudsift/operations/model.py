"""A trained saliency model, and how a method reaches the files that hold one."""

from dataclasses import dataclass
from typing import Any, Protocol

from cloudsift.core.arrays import Array


@dataclass(frozen=True)
class Model:
    settings: dict[str, Any]
    state: dict[str, Any]
    arrays: dict[str, dict[str, Array]]
    """The weights under "best"; a checkpoint also has "latest" and "moments"."""


class ModelStore(Protocol):
    """Methods touch no files, so the runner hands them this."""

    def read(self, name: str) -> Model: ...

    def read_shipped(self) -> Model:
        """The model that comes with cloudsift."""

    def read_checkpoint(self, name: str) -> Model | None:
        """What an interrupted training of the model `name` left."""

    def write_checkpoint(self, name: str, model: Model) -> None: ...
