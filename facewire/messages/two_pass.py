"""The picture of a message: the encoder of a call, steered by knowing the whole clip.

It is first shown the clip's most typical frames, which nobody will see: so the opening is sharp,
and its views are the ones that serve longest. The rest of the bytes are spread over the clip,
more of them early, since a late view is hardly used.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from facewire.messages.footage import Footage
from facewire.messages.keyframes import typical_frames
from protocol.limits import MAX_KBPS, MIN_KBPS
from sender.budget import BUFFER_S, Budget
from sender.coding.rate.tuning import VIDEO_FROM_KBPS, VIDEO_UNTIL_KBPS
from sender.factory import PictureEncoder
from sender.tracking.face import Face, Tracker
from shared.media.frame import Frame

Timed: TypeAlias = tuple[float, bytes]  # a message, and when it is needed

BUNDLE_S = 0.5  # nobody is waiting, so bundles are full
PREROLL_SHARE = 0.7  # of the bytes that the clip's motion will leave
PREROLL_RICHNESS = 3.0  # its budget, over the clip's mean
PREROLL_FRAME_S = 0.1
KEYFRAMES = 10
HOLD_FRAMES = 6  # of each keyframe: time for a view of each region that needs one
TAPER = 1.2  # the budget, over what would spread the remaining bytes evenly
ENDING_S = 1.0


@dataclass(frozen=True)
class CodedPicture:
    messages: list[Timed]  # those of the pre-roll have times below 0
    start_ms: int  # the stream's time at the clip's first frame


class _KnownFaces:
    """A tracker that repeats what the first pass found."""

    face: Face | None = None

    def track(self, frame: Frame) -> Face | None:
        return self.face


class Pass:
    """One go at coding the clip in about `allowance` bytes."""

    def __init__(
        self,
        footage: Footage,
        faces: Sequence[Face | None],
        allowance: float,
        new_encoder: Callable[[Tracker], PictureEncoder],
    ) -> None:
        self._footage, self._faces, self._allowance = footage, faces, allowance
        self._tracker = _KnownFaces()
        self._encoder = new_encoder(self._tracker)
        self._messages: list[Timed] = []
        self._spent = 0

    def run(self, on_progress: Callable[[float], object]) -> CodedPicture:
        """`on_progress` is given the share that is done."""
        length_s, start_s = self._footage.length_s, 0.0
        mean_kbps = self._allowance / 125 / (length_s + BUFFER_S)
        is_video = TAPER * mean_kbps >= VIDEO_FROM_KBPS  # which has no use for views
        for number in () if is_video else self._preroll():
            self._encode(number, start_s, min(PREROLL_RICHNESS * mean_kbps, VIDEO_UNTIL_KBPS), -1)
            start_s += PREROLL_FRAME_S
        for number, time_s in enumerate(self._footage.times_s):
            kbps = TAPER * self._left_kbit / (length_s - time_s + ENDING_S)
            self._encode(number, start_s + time_s, kbps, time_s)
            on_progress(time_s / length_s)
        self._messages += [(length_s, message) for message in self._encoder.flush()]
        return CodedPicture(self._messages, round(start_s * 1000))

    @property
    def _left_kbit(self) -> float:
        return (self._allowance - self._spent) / 125

    def _preroll(self) -> Iterator[int]:
        most = PREROLL_SHARE * (self._allowance - 125 * MIN_KBPS * self._footage.length_s)
        if self._faces[0] is None or most <= 0:
            return
        for number in typical_frames(self._faces, KEYFRAMES):
            for _ in range(HOLD_FRAMES):
                if self._spent < most:
                    yield number
        yield 0  # the jump to the first frame is hidden too

    def _encode(self, number: int, stream_s: float, kbps: float, needed_s: float) -> None:
        kbps = min(kbps, self._left_kbit / BUFFER_S)  # the encoder may empty its buffer at once
        self._tracker.face = self._faces[number]
        self._encoder.budget = Budget(min(max(kbps, MIN_KBPS), MAX_KBPS), BUNDLE_S)
        frame = replace(self._footage.frame(number), time_s=stream_s)
        for message in self._encoder.encode(frame, refine=kbps >= MIN_KBPS or not self._spent):
            self._messages.append((needed_s, message))
            self._spent += len(message)
