"""From a scene to a stored model, and back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from protocol.errors import ProtocolError
from protocol.picture.memory import Recall
from protocol.picture.state import Region
from protocol.picture.tools import Tools
from shared.memory.file import StoredModel, StoredView
from shared.memory.relighting import light_of
from shared.model.rig import Rig
from shared.scene.scene import Scene
from shared.scene.view import View


@dataclass(frozen=True)
class _Recalled:
    stored: StoredView
    rig: Rig

    def __call__(self) -> View:
        return self.stored.view(self.rig)


def model_named(models: Iterable[StoredModel], name: bytes) -> StoredModel:
    for model in models:
        if name in model.names:
            return model
    raise ProtocolError(
        "the stream leans on a remembered model that is not kept here; "
        "it opens only where that contact is kept"
    )


def recall(scene: Scene, model: StoredModel, message: Recall) -> None:
    """Start on a remembered person. The frame that follows names the views to show."""
    scene.enrol(model.person)
    assert scene.rig
    banks = scene.banks
    banks.absorb(message.to_bytes())
    banks.origin = message.name if Region.ROOM in message.regions else b""
    for kept in model.views_at(message.name):
        if kept.slot.bank in message.regions:
            is_room = kept.slot.bank is Region.ROOM
            stored = kept.relit(light_of(message.room_light if is_room else message.person_light))
            banks.restore(kept.slot, _Recalled(stored, scene.rig), kept.use_s, kept.coding_error)


def stored_model(scene: Scene) -> StoredModel | None:
    """None if the scene holds no person, or its stream may not be remembered."""
    banks = scene.banks
    has_body = any(slot.bank is Region.BODY for slot in banks)
    if Tools.MEMORY | Tools.LARGE_BANKS not in scene.tools or not (scene.person and has_body):
        return None
    views = (
        replace(
            entry.source.stored
            if isinstance(entry.source, _Recalled)
            else StoredView.of(slot, entry.view, scene.size),
            serial=entry.serial,
            use_s=float(entry.use_s),
            coding_error=float(entry.coding_error),
        )
        for slot, entry in banks.entries.items()
    )
    return StoredModel(tuple(banks.names), banks.serial, banks.origin, scene.person, tuple(views))
