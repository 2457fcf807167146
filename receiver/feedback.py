"""The receiver's half of the feedback loop (Luthon 2006, section 2, steps 5 and 6).

A lip point that the model does not allow is queried, and shown at the model's place meanwhile. The
sender has the last word: a shape that it confirms is shown as it came, and the model learns it.
A shape that is allowed, but new for this person, is queried too; it is shown as it came.
So is an eye that disagrees with the other.
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from protocol.bucket import TokenBucket
from protocol.picture.feedback import (
    FIELDS,
    LEVEL_SPANS,
    LIP_POINTS,
    REGIONS,
    Correction,
    Request,
    Verdict,
)
from protocol.picture.packet import HIGHEST, LOWEST, TIME_WRAP_MS, Packet
from protocol.picture.points import Floats
from protocol.picture.tools import Tools
from receiver.eye_model import EyeModel
from receiver.lip_model import COUNT, LipModel, lip_values

ACQUAINTANCE_S = 0.3  # of watching, before anything is doubted
REQUESTS_PER_S = 2.0  # with their answers, 0.26 kbit/s at most
REQUEST_BURST = 3.0
CURIOSITY_S = 0.5  # between requests about shapes that are only unusual
EYES_EVERY_S = 1.0  # between requests about the eyes
# With eye feedback, both grow by this with each answer that corrects nothing, up to so many times.
BACKOFF, MOST_BACKOFF = 1.5, 16.0
PATIENCE_S = 1.5  # for an answer; a geostationary link takes half of this
# A repair eases in and out with this time constant. It never feeds the model or the next doubt, and
# no region is queried twice at once, so the loop has nothing to oscillate with.
DAMPING_S = 0.04
BELIEF_S = 2.0  # a confirmed region is left alone for this long, while the model learns it
CONFIRMED_WEIGHT_S = 0.3
CREDIT_KEPT = 0.3  # each time that the model doubted wrongly; a correction restores it all
LONGEST_FRAME_S = 0.2
KEPT_FRAMES = 128  # for corrections; longer than any playout queue


@dataclass(eq=False)
class _Shown:
    packet: Packet  # as it came
    time_s: float
    shifts: Floats = field(default_factory=lambda: np.zeros(len(REGIONS)))  # levels of FIELDS
    asked: set[int] = field(default_factory=set)  # places among REGIONS whose answer is awaited

    def repaired(self) -> Packet:
        shifts = np.rint(self.shifts).astype(int)
        if not shifts.any():
            return self.packet
        levels = np.array(self.packet.levels)
        levels[list(FIELDS)] += shifts
        return replace(self.packet, levels=tuple(levels.clip(LOWEST, HIGHEST).tolist()))


class FaceWatch:
    """Watches one person. Its only clock is the packets' own, so a replay does as the call did."""

    def __init__(self, tools: Tools = Tools.NONE) -> None:
        self._model = LipModel()
        self._eyes = EyeModel() if Tools.EYE_FEEDBACK in tools else None
        self._eyes_due_s = ACQUAINTANCE_S
        self._frames: deque[_Shown] = deque(maxlen=KEPT_FRAMES)
        self._outbox: deque[bytes] = deque(maxlen=round(REQUEST_BURST))
        self._requests = TokenBucket(REQUESTS_PER_S, REQUEST_BURST)
        self._asked_s: dict[int, float] = {}  # when each open request was made, by its point
        self._credit = 1.0  # the share of the way to the model that a doubted point is moved
        self._curious_s, self._backoff = ACQUAINTANCE_S, 1.0
        self._believed_until_s = np.full(COUNT, -math.inf)

    def check(self, packet: Packet) -> Packet:
        """The stream's next packet as it should be shown; the same object if nothing is wrong."""
        last = self._frames[-1] if self._frames else _Shown(packet, 0)
        elapsed_s = (packet.time_ms - last.packet.time_ms) % TIME_WRAP_MS / 1000
        frame = _Shown(packet, last.time_s + elapsed_s)
        self._frames.append(frame)
        self._requests.refill(elapsed_s)
        if packet.found:
            weight_s = min(max(elapsed_s, 1e-3), LONGEST_FRAME_S)
            misfit = self._judge_lips(frame, weight_s)
            self._judge_eyes(frame, weight_s)
            wanted = self._credit * misfit
            kept = math.exp(-elapsed_s / DAMPING_S)
            # A repair ends with its cause: eased out, it would bend a point that is right again.
            eased = kept * last.shifts[:COUNT] - (1 - kept) * wanted
            frame.shifts[:COUNT] = np.where(misfit != 0, eased, 0)
        return frame.repaired()

    def requests(self) -> list[bytes]:
        """The requests to send now."""
        messages = list(self._outbox)
        self._outbox.clear()
        return messages

    def receive(self, message: bytes) -> None:
        """Take a CORRECTION. One that answers no open request is ignored."""
        correction = Correction.from_bytes(message)
        point = correction.region - REGIONS.start
        queried = self._frame_at(correction.time_ms)
        if queried is None or point not in queried.asked:
            return
        queried.asked.remove(point)
        self._asked_s.pop(point, None)
        is_vain = self._eyes is not None and correction.verdict is not Verdict.CORRECTED
        self._backoff = min(BACKOFF * self._backoff, MOST_BACKOFF) if is_vain else 1.0
        if correction.region not in LIP_POINTS:
            queried.shifts[point] = correction.shift * (correction.verdict is Verdict.CORRECTED)
        elif correction.verdict is Verdict.CORRECTED:
            queried.shifts[point], self._credit = correction.shift, 1.0
        elif correction.verdict is Verdict.CONFIRMED and queried.shifts[point]:
            self._believed_until_s[point] = self._frames[-1].time_s + BELIEF_S
            self._model.learn(lip_values(queried.packet), CONFIRMED_WEIGHT_S)
            self._credit *= CREDIT_KEPT
            for frame in self._frames:
                if frame.time_s >= queried.time_s:
                    frame.shifts[:COUNT] = 0

    def revised(self, packet: Packet) -> Packet:
        """A packet that `check` returned, with whatever answers have come since."""
        frame = self._frame_at(packet.time_ms)
        return frame.repaired() if frame else packet

    def _frame_at(self, time_ms: int) -> _Shown | None:
        return next((f for f in reversed(self._frames) if f.packet.time_ms == time_ms), None)

    def _judge_lips(self, frame: _Shown, elapsed_s: float) -> Floats:
        """(10,): the levels by which doubted points lie too low."""
        values = lip_values(frame.packet)
        misfit: Floats = np.zeros(COUNT)
        if self._model.known_s >= ACQUAINTANCE_S:
            misfit = self._model.misfit(values) / LEVEL_SPANS
        # Silence is taken as a yes: only the sender can know that a shape is wrong.
        for point, asked_s in list(self._asked_s.items()):
            if frame.time_s - asked_s > PATIENCE_S:
                self._believed_until_s[point] = asked_s + PATIENCE_S + BELIEF_S
                del self._asked_s[point]
        misfit[self._believed_until_s > frame.time_s] = 0
        if misfit.any():
            unasked = [
                point for point in misfit.nonzero()[0].tolist() if point not in self._asked_s
            ]
            if unasked and self._requests.level >= 1:
                worst = max(unasked, key=lambda point: abs(misfit[point]))
                self._ask(frame, worst, float(misfit[worst]))
            return misfit
        is_due = not self._asked_s and frame.time_s >= self._curious_s
        if is_due and self._requests.level >= 2 and (odd := self._model.unease(values)):
            self._curious_s = frame.time_s + CURIOSITY_S * self._backoff
            self._ask(frame, odd[0], odd[1] / LEVEL_SPANS)
        self._model.learn(values, elapsed_s)
        return misfit

    def _judge_eyes(self, frame: _Shown, elapsed_s: float) -> None:
        doubt = self._eyes and self._eyes.doubt(frame.packet, elapsed_s)
        if doubt and frame.time_s >= self._eyes_due_s and self._requests.level >= 1:
            self._eyes_due_s = frame.time_s + EYES_EVERY_S * self._backoff
            self._ask(frame, doubt[0] - REGIONS.start, doubt[1])

    def _ask(self, frame: _Shown, place: int, excess: float) -> None:
        self._requests.spend(1)
        if place < COUNT:
            self._asked_s[place] = frame.time_s
        frame.asked.add(place)
        self._outbox.append(Request.about(frame.packet.time_ms, REGIONS[place], excess).to_bytes())
