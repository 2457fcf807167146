"""Frames in, messages out. It holds no socket, thread or clock."""

from collections.abc import Iterable, Sequence

from protocol.kinds import Kind, checked_kind
from protocol.picture.tools import Tools
from sender.budget import Budget
from sender.coding.bitstream import BitstreamWriter
from sender.coding.memory.selection import SharedModel, shared_models
from sender.coding.modes.scene_cut import CutDetector
from sender.coding.pyramid import Pyramid
from sender.coding.stream import StreamEncoder
from sender.coding.views.silhouette import Silhouettes
from sender.feedback import FeedbackTracker
from sender.sources.upright import check_size
from sender.tracking.choice import make_tracker
from sender.tracking.face import Tracker
from shared.media.frame import Frame
from shared.media.letterbox import fitted
from shared.memory.file import StoredModel
from shared.memory.recall import stored_model
from shared.scene.moment import Moment


class Encoder:
    """Encodes one stream. Its first frame sets its size; later ones are fitted into that."""

    def __init__(self, budget: Budget | None = None, tracker: Tracker | None = None) -> None:
        if not isinstance(budget, Budget | None):
            raise TypeError(f"a budget is written Budget(kbps=8), not {budget!r}")
        self.budget = budget or Budget()  # may be replaced between frames
        self.tools = (
            Tools.NONE
        )  # those that the receiver is known to decode; read at the first frame
        self._shared: Sequence[SharedModel] = ()
        self._tracker = FeedbackTracker(tracker or make_tracker())
        self._silhouettes = Silhouettes()
        self._bitstream = BitstreamWriter()
        self._stream: StreamEncoder | None = None
        self._cuts = CutDetector()
        self._held: Frame | None = None  # to be skipped, if another frame follows it

    def recall_from(self, models: Iterable[StoredModel], offered: Sequence[bytes]) -> None:
        """Before the first frame: what we remember, and the names that the receiver offers."""
        self._shared = shared_models(models, offered)

    def model(self) -> StoredModel | None:
        """What there is to remember so far."""
        return stored_model(self._stream.scene) if self._stream else None

    def encode(self, frame: Frame, refine: bool = True) -> list[bytes]:
        """The messages to send now. Without `refine` no view is begun, which saves time."""
        if self._stream is None:
            self._bitstream.buffer.earn(self.budget, 0)
            height, width = frame.picture.shape[:2]
            check_size(width, height, "the picture")
            self._stream = StreamEncoder(
                (width, height), self.tools, self._bitstream, self._silhouettes, self._shared
            )
        if self._held:
            self._bitstream.skip()
        is_cut = self._cuts.is_cut(frame.picture)
        if is_cut and self._held:  # the frames that were skipped then repeat the one before them
            self._bitstream.close_bundle()
        self._held = Frame(frame.picture, self._bitstream.begin(frame.time_s, self.budget))
        if is_cut:
            self._stream.note_cut()
        if is_cut or not self._bitstream.may_skip(self._stream.interval_s):
            self._code_held(refine)
        else:
            self._stream.work_ahead()
        return self._bitstream.take()

    def flush(self) -> list[bytes]:
        """The frames that wait for a bundle to fill. Call at the end, and before a pause."""
        self._code_held(refine=False)
        self._bitstream.close_bundle()
        return self._bitstream.take()

    def restart(self) -> None:
        """Begin a new stream with the next frame, within the same budget. Call `flush` first."""
        self._bitstream, self._stream = BitstreamWriter(self._bitstream.buffer), None
        self._held = None

    def receive(self, message: bytes) -> list[bytes]:
        """Take a message from the back-channel, and return the answers."""
        if checked_kind(message) is Kind.REQUEST:
            answer = self._tracker.answer(message)
            if len(answer) < self._bitstream.spare_bytes:
                self._bitstream.send(answer)
        return self._bitstream.take()

    def moment(self) -> Moment | None:
        """The last frame as the receiver's model draws it; None while no face is modelled."""
        moment = self._stream.scene.basis() if self._stream else None
        return moment if moment and moment.figure else None

    def _code_held(self, refine: bool) -> None:
        held, self._held = self._held, None
        if held and self._stream:
            frame = Frame(fitted(held.picture, *self._stream.scene.size), held.time_s)
            self._stream.encode(Pyramid(frame), self._tracker.track(frame), refine)
