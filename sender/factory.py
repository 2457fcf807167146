"""The encoders, by what is to be sent: the person's own picture, or an avatar in its place."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from protocol.picture.tools import Tools
from sender.avatar.encoder import AvatarEncoder
from sender.budget import Budget
from sender.encoder import Encoder
from sender.tracking.choice import TrackerName, make_tracker
from sender.tracking.face import Tracker
from shared.avatar.model import Avatar
from shared.media.frame import Frame
from shared.memory.file import StoredModel
from shared.scene.moment import Moment


class PictureEncoder(Protocol):
    budget: Budget
    tools: Tools  # those that the receiver decodes; read at the first frame

    def recall_from(self, models: Iterable[StoredModel], offered: Sequence[bytes]) -> None: ...
    def model(self) -> StoredModel | None: ...
    def encode(self, frame: Frame, refine: bool = True) -> list[bytes]: ...
    def flush(self) -> list[bytes]: ...
    def receive(self, message: bytes) -> list[bytes]: ...
    def moment(self) -> Moment | None: ...


def make_encoder(
    kbps: float | None, tracker: TrackerName | Tracker, avatar: Avatar | None = None
) -> PictureEncoder:
    """A new encoder for one stream, which may use every tool."""
    budget, tracker = Budget(kbps), make_tracker(tracker) if isinstance(tracker, str) else tracker
    encoder = AvatarEncoder(avatar, budget, tracker) if avatar else Encoder(budget, tracker)
    encoder.tools = Tools.ALL
    return encoder
