"""A folder of remembered models: a few of one person, for the few places that they call from."""

import contextlib
import logging
from collections.abc import Iterator
from pathlib import Path

from protocol.errors import OutputError, ProtocolError
from protocol.picture.memory import MAX_MODEL_BYTES, Recall, model_pieces
from shared.memory.file import StoredModel
from shared.memory.recall import model_named
from shared.storage import write_private

logger = logging.getLogger(__name__)

MOST_MODELS = 4
SUFFIX = ".model"


class ModelStore:
    """It reads them all at once, so that what an end has offered cannot fail it in the call."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._files: dict[StoredModel, Path] = {}
        for path in self._paths()[:MOST_MODELS]:
            if model := read_model(path):
                self._files[model] = path

    @property
    def models(self) -> list[StoredModel]:
        """Newest first."""
        return list(self._files)

    @property
    def names(self) -> tuple[bytes, ...]:
        """What a receiver offers."""
        return tuple(model.names[0] for model in self._files)

    def pieces_for(self, recall: bytes) -> Iterator[bytes]:
        """What a capture needs before a RECALL message, to replay by itself."""
        return model_pieces(model_named(self._files, Recall.from_bytes(recall).name).to_bytes())

    def keep(self, model: StoredModel | None) -> None:
        """Failing to costs the next call only its head start, so that is no error."""
        if model is None or len(file := model.to_bytes()) > MAX_MODEL_BYTES:
            return
        paths = self._paths()
        path = self._folder / f"{int(paths[0].stem) + 1 if paths else 1}{SUFFIX}"
        try:
            write_private(path, file)
        except OutputError as error:
            logger.warning("the model could not be kept: %s", error)
            return
        self._files = {model: path} | self._files
        while len(self._files) > MOST_MODELS:
            del self._files[self._least_needed()]
        for other in paths:
            if other not in self._files.values():
                with contextlib.suppress(OSError):
                    other.unlink()

    def _least_needed(self) -> StoredModel:
        """The oldest that a later one of the same place has grown from, or else the oldest."""
        origins = {model.origin for model in self._files}
        outgrown = [model for model in self._files if origins.intersection(model.names)]
        return (outgrown or self.models)[-1]

    def _paths(self) -> list[Path]:
        paths = (path for path in self._folder.glob(f"*{SUFFIX}") if path.stem.isdecimal())
        return sorted(paths, key=lambda path: -int(path.stem))


def read_model(path: Path) -> StoredModel | None:
    """None, with a warning, if it cannot be read."""
    try:
        with path.open("rb") as file:
            return StoredModel.from_bytes(file.read(MAX_MODEL_BYTES + 1))
    except (OSError, ProtocolError) as error:
        logger.warning("passing over %s: %s", path, error)
        return None
