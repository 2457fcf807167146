"""Messages in, moments out. It holds no socket, thread or clock."""

from collections.abc import Sequence

from protocol.errors import ProtocolError
from protocol.kinds import Kind, checked_kind
from protocol.picture.clock import Clock, Gap
from protocol.picture.enrolment import Format, Person
from protocol.picture.memory import ModelAssembler, Recall
from protocol.picture.packet import Packet
from protocol.picture.packing import MAX_BUNDLE, Unpacker
from protocol.picture.state import Region, Slot, Staging
from protocol.picture.tools import Tools
from protocol.picture.video import VideoCoder, VideoUpdate
from protocol.picture.view import ViewPiece
from receiver.feedback import FaceWatch
from receiver.interpolation import Interpolator, Skipped
from receiver.views import ViewAssembler
from shared.avatar.model import Avatar
from shared.avatar.substitution import Substitution
from shared.memory.file import StoredModel
from shared.memory.recall import model_named, recall, stored_model
from shared.scene.moment import Moment
from shared.scene.scene import Scene
from shared.scene.view import View

MAX_WAITING = MAX_BUNDLE * (len(Region) + 1)  # a piece of each region and some video, per frame


class Decoder:
    """Decodes one stream. Give it every message, in the order sent."""

    def __init__(self, feedback: bool = True, avatar: Avatar | None = None) -> None:
        """With `avatar`, the sender is shown as that, whatever they send."""
        self.costume = Substitution(avatar)
        self._feedback = feedback
        self.models: Sequence[StoredModel] = ()  # those that a stream may recall
        self._assembler = ModelAssembler()
        self._carried: list[StoredModel] = []  # the last that a capture held
        self._stream: _Stream | None = None
        self._interpolator = Interpolator()
        self._watch: FaceWatch | None = None

    def decode(self, message: bytes) -> list[Moment]:
        """The frames that this message completes. Raises ProtocolError, and nothing else."""
        kind = checked_kind(message)
        if kind is None or not kind.is_picture:
            return []
        if kind is Kind.FORMAT:
            opening = Format.from_bytes(message)
            self._stream = _Stream((opening.width, opening.height), Tools(opening.tools))
            self._interpolator = Interpolator()
            self.costume.begin()
            return []
        if self._stream is None:
            raise ProtocolError("the stream's start is missing, so it cannot be decoded")
        if kind is Kind.AVATAR:
            self.costume.receive(message)
        if kind is Kind.MODEL and (file := self._assembler.add(message)):
            self._carried = [StoredModel.from_bytes(file)]
        if kind is Kind.RECALL:
            self._stream.recall(Recall.from_bytes(message), [*self._carried, *self.models])
        if kind in (Kind.PERSON, Kind.RECALL):
            self.costume.forget_speaker()
            self._watch = FaceWatch(self._stream.scene.tools) if self._feedback else None
        if self._watch and kind is Kind.CORRECTION:
            self._watch.receive(message)
        frames = self._stream.decode(kind, message)
        return self._interpolator.fill(
            f if isinstance(f, Skipped) else self._shown(f) for f in frames
        )

    def model(self) -> StoredModel | None:
        """What there is to remember so far."""
        return stored_model(self._stream.scene) if self._stream else None

    def requests(self) -> list[bytes]:
        """Back-channel messages to send now."""
        return self._watch.requests() if self._watch else []

    def view_in(self, slot: Slot) -> View | None:
        """What a slot of the banks holds now."""
        return self._stream.scene.banks.get(slot) if self._stream else None

    def revised(self, moment: Moment) -> Moment:
        """A moment with the corrections that have come for it. Call just before showing it."""
        return moment.with_packet(self._watch.revised(moment.packet)) if self._watch else moment

    def _shown(self, moment: Moment) -> Moment:
        moment = self.costume.dress(moment)
        return moment.with_packet(self._watch.check(moment.packet)) if self._watch else moment


class _Stream:
    """All that follows one FORMAT message."""

    def __init__(self, size: tuple[int, int], tools: Tools) -> None:
        self.scene = Scene(size, tools)
        self._clock = Clock()
        self._unpacker = Unpacker(tools)
        self._views = ViewAssembler(self.scene)
        self._video = VideoCoder(size, tools)
        self._waiting: list[ViewPiece | VideoUpdate] = []  # for the frames that they name

    def decode(self, kind: Kind, message: bytes) -> list[Moment | Skipped]:
        match kind:
            case Kind.PACKET | Kind.BUNDLE | Kind.STAGING:
                shots = self._unpacker.unpack(message)
                moments = [self._frame(place, *shot) for place, shot in enumerate(shots)]
                if moments:
                    self._waiting.clear()
                return moments
            case Kind.VIEW:
                self._waiting.append(ViewPiece.from_bytes(message))
            case Kind.VIDEO:
                self._waiting.append(self._video.read(message))
            case Kind.PERSON:
                self.scene.enrol(Person.from_bytes(message))
                self._views = ViewAssembler(self.scene)
            case Kind.GAP:
                self._clock.skip(Gap.from_bytes(message))
        if len(self._waiting) > MAX_WAITING:
            raise ProtocolError(
                f"over {MAX_WAITING} views came with no frame; the stream is damaged"
            )
        return []

    def recall(self, message: Recall, models: Sequence[StoredModel]) -> None:
        recall(self.scene, model_named(models, message.name), message)
        self._views = ViewAssembler(self.scene)

    def _frame(self, place: int, packet: Packet, staging: Staging) -> Moment | Skipped:
        time_s = self._clock.tick(packet.time_ms)
        if staging.is_skipped:
            return Skipped(time_s, packet)
        self.scene.advance(time_s, packet, staging)
        for part in self._waiting:
            if part.frame == place and isinstance(part, ViewPiece):
                self._views.add(part)
            elif part.frame == place and isinstance(part, VideoUpdate):
                self.scene.add_video(part)
        return self.scene.show()
