"""The sender's half of the feedback loop (Luthon 2006, section 2, step 7).

A queried region is segmented again at twice the resolution, with hue classes learnt from its own
neighbourhood. Colours that turn out to be no part of the mouth are remembered, and kept out of the
tracker's sight in later frames.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from protocol.feedback import (
    LEVEL_SPANS,
    LIP_POINTS,
    MAX_LEVELS,
    Correction,
    Reason,
    Request,
    Verdict,
)
from protocol.packet import stamp
from protocol.points import Floats
from sender.tracking.blemish import Specks
from sender.tracking.crop import Crop
from sender.tracking.face import Face, Tracker
from sender.tracking.lips import LIPS, SPAN_PX, examine_point, mouth_crop
from shared.frame import Frame, Picture

BUFFER_S = 2.0  # a geostationary round trip, twice over
BUFFER_FRAMES = 240
ZOOM = 2
ANSWERS_PER_S = 4.0  # twice what our receiver asks
ANSWER_BURST = 6.0
TUNING_KEPT_S = 10.0  # after a blemish was last seen
MOST_COLOURS = 6
SURE = 0.025  # the deviation that a snake needs to overrule the tracker


@dataclass(frozen=True, eq=False)
class _Kept:
    time_s: float
    pixels: Picture  # the mouth, upright and zoomed
    lips: Floats  # (10, 2): as reported, in those pixels


@dataclass(eq=False)
class _Foreign:
    colour: Floats
    seen_s: float


class Reexaminer:
    """A tracker that also answers the receiver's requests about its recent frames."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._buffer: deque[_Kept] = deque(maxlen=BUFFER_FRAMES)
        self._foreign: deque[_Foreign] = deque(maxlen=MOST_COLOURS)
        self._last: Face | None = None
        self._now_s = -math.inf
        self._allowance = ANSWER_BURST

    def track(self, frame: Frame) -> Face | None:
        elapsed_s, self._now_s = abs(frame.time_s - self._now_s), frame.time_s
        self._allowance = min(self._allowance + ANSWERS_PER_S * elapsed_s, ANSWER_BURST)
        while self._buffer and not 0 <= frame.time_s - self._buffer[0].time_s <= BUFFER_S:
            self._buffer.popleft()
        self._last = face = self._tracker.track(self._healed(frame))
        if face:
            crop = mouth_crop(face.points[LIPS], face.pose, ZOOM)
            lips = crop.from_picture(face.points[LIPS])
            self._buffer.append(_Kept(frame.time_s, crop.cut(frame.picture), lips))
        return face

    def answer(self, message: bytes) -> bytes:
        """The CORRECTION for a REQUEST. Every request gets exactly one."""
        request = Request.from_bytes(message)
        kept = next((k for k in reversed(self._buffer) if stamp(k.time_s) == request.time_ms), None)
        verdict, shift = Verdict.GONE, 0
        if kept and self._allowance < 1:
            verdict = Verdict.BUSY
        elif kept:
            self._allowance -= 1
            shift = self._reexamine(kept, request)
            verdict = Verdict.CORRECTED if shift else Verdict.CONFIRMED
        return Correction(request.time_ms, request.region, verdict, shift).to_bytes()

    def _reexamine(self, kept: _Kept, request: Request) -> int:
        """The levels to move the point down by: 0 unless the picture sides with the model."""
        point, level_px = request.region - LIP_POINTS.start, LEVEL_SPANS * SPAN_PX * ZOOM
        wanted = request.distance * (1 if request.reason is Reason.TOO_HIGH else -1)
        pixels, lips = kept.pixels, kept.lips.copy()
        specks = Specks(pixels, lips)
        if blemishes := specks.foreign():
            for label in blemishes:
                self._remember(specks, label)
            pixels = specks.healed(pixels, Crop.whole(pixels), blemishes)
        # Starting halfway favours neither party.
        lips[point, 1] += wanted * level_px * (1 if blemishes else 0.5)
        height, deviation = examine_point(pixels, lips, point) or (0, 1)
        share = (height - kept.lips[point, 1]) / level_px / wanted if wanted else 0
        if deviation > SURE:
            share = 1 if blemishes else 0
        if share < 0.5 and not blemishes:
            return 0
        shift = round(float(np.clip(share, 0.5, 1.25)) * wanted)
        return max(min(shift, MAX_LEVELS), -MAX_LEVELS)

    def _remember(self, specks: Specks, label: int) -> None:
        if not any(label in specks.coloured(known.colour) for known in self._foreign):
            self._foreign.append(_Foreign(specks.colours[label], self._now_s))

    def _healed(self, frame: Frame) -> Frame:
        for known in [k for k in self._foreign if abs(frame.time_s - k.seen_s) > TUNING_KEPT_S]:
            self._foreign.remove(known)
        if not (self._foreign and self._last):
            return frame
        lips = self._last.points[LIPS]
        crop = mouth_crop(lips, self._last.pose)
        specks = Specks(crop.cut(frame.picture), crop.from_picture(lips))
        blemishes: list[int] = []
        for known in self._foreign:
            if labels := specks.coloured(known.colour):
                known.seen_s = frame.time_s
                blemishes += labels
        if not blemishes:
            return frame
        return replace(frame, picture=specks.healed(frame.picture, crop, blemishes))
