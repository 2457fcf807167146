"""Copies of the models that messages lean on, which must outlast the few that calls keep.

A sender pins a model when it makes a message. Only a call can evict the model at the other end,
so the greeting of that call asks them to pin it too, whether or not they have the message yet.
"""

import itertools
from collections.abc import Collection
from pathlib import Path

from shared.memory.file import StoredModel
from shared.memory.store import SUFFIX, ModelStore, read_model
from shared.storage import write_private


class PinnedModels:
    """Of one person. They stay until the contact is forgotten."""

    def __init__(self, folder: Path, store: ModelStore) -> None:
        self._folder, self._store = folder, store

    @property
    def names(self) -> tuple[bytes, ...]:
        """Of those that are still in the store, and so may be in the other end's."""
        return tuple(each.sure_name for each in self._store.models if self._path(each).exists())

    def pin(self, names: Collection[bytes]) -> None:
        """A name that the store does not have is passed over. Raises OutputError."""
        for model in self._store.models:
            if any(name in model.names for name in names) and not self._path(model).exists():
                write_private(self._path(model), model.to_bytes())

    def find(self, name: bytes) -> StoredModel | None:
        """In the store, or among the copies."""
        copies = map(read_model, self._folder.glob(f"*{SUFFIX}"))
        models = itertools.chain(self._store.models, filter(None, copies))
        return next((model for model in models if name in model.names), None)

    def _path(self, model: StoredModel) -> Path:
        return self._folder / f"{model.names[0].hex()}{SUFFIX}"
