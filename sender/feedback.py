"""The sender's half of the feedback loop (Luthon 2006, section 2, step 7).

Queried lips are segmented again at twice the resolution, with hue classes learnt from their own
neighbourhood; a queried eye is compared with the other by Bernögger's templates. A highlight, speck
or glint that turns up is remembered, and kept out of the tracker's sight in later frames.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

from protocol.bucket import TokenBucket
from protocol.picture.feedback import IRISES, LEVEL_SPANS, LIP_POINTS, Correction, Request, Verdict
from protocol.picture.packet import EYE_RATIO, STEP, stamp
from protocol.picture.points import Floats
from sender.tracking.eyes.glint import EyeArea
from sender.tracking.eyes.template import EyePatch, TemplateEye
from sender.tracking.face import Face, Tracker
from sender.tracking.lips.blemish import Blemish, MouthPicture
from sender.tracking.lips.segmenter import LIPS, SPAN_PX, examine_point, mouth_crop
from sender.tracking.methods import ALL_METHODS
from shared.media.frame import Frame, Picture

BUFFER_S = 2.0  # a geostationary round trip, twice over
BUFFER_FRAMES = 240
ZOOM = 2
ANSWERS_PER_S = 4.0  # twice what our receiver asks
ANSWER_BURST = 6.0
TUNING_KEPT_S = 3.0  # after a blemish was last seen
MOST_BLEMISHES = 4
# With no blemish to blame, a snake overrules the tracker only by this much, and if this sure.
OVERRULING_LEVELS = 4
SURE_SPANS = 0.028


@dataclass(frozen=True, eq=False)
class _Kept:
    time_s: float
    pixels: Picture  # the mouth, upright and zoomed
    lips: Floats  # (10, 2): as reported, in those pixels
    eyes: list[EyeArea]
    face: Face


class FeedbackTracker:
    """A tracker that also answers the receiver's requests about its recent frames."""

    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker
        self._buffer: deque[_Kept] = deque(maxlen=BUFFER_FRAMES)
        self._blemishes: list[tuple[Blemish, float]] = []  # each with when it was last seen
        self._glint_s = -math.inf  # when one was last seen
        self._last: Face | None = None
        self._now_s = -math.inf
        self._answers = TokenBucket(ANSWERS_PER_S, ANSWER_BURST)

    def track(self, frame: Frame) -> Face | None:
        self._answers.refill(abs(frame.time_s - self._now_s))
        self._now_s = frame.time_s
        while self._buffer and not 0 <= frame.time_s - self._buffer[0].time_s <= BUFFER_S:
            self._buffer.popleft()
        self._last = face = self._tracker.track(self._without_glints(self._healed(frame)))
        if face:
            crop = mouth_crop(face.points[LIPS], face.pose, ZOOM)
            lips = crop.from_picture(face.points[LIPS])
            eyes = [area.copy() for area in _eye_areas(frame.picture, face)]
            self._buffer.append(_Kept(frame.time_s, crop.cut(frame.picture), lips, eyes, face))
        return face

    def answer(self, message: bytes) -> bytes:
        """The CORRECTION for a REQUEST. Every request gets exactly one."""
        request = Request.from_bytes(message)
        kept = next((k for k in reversed(self._buffer) if stamp(k.time_s) == request.time_ms), None)
        if kept is None:
            return Correction(request.time_ms, request.region, Verdict.GONE).to_bytes()
        examine = self._resegment if request.region in LIP_POINTS else self._compare_eyes
        verdict, shift = examine(kept, request) if self._answers.take() else (Verdict.BUSY, 0)
        return Correction(request.time_ms, request.region, verdict, shift).to_bytes()

    def _resegment(self, kept: _Kept, request: Request) -> tuple[Verdict, int]:
        """The point moves only where the picture sides with the model, and no further than that."""
        point, level_px = request.region - LIP_POINTS.start, LEVEL_SPANS * SPAN_PX * ZOOM
        wanted = request.wanted
        mouth = MouthPicture(kept.pixels, kept.lips)
        for known, _ in self._blemishes:
            mouth.find(known)
        mouth = MouthPicture(mouth.healed(), kept.lips)
        new = [(blemish, self._now_s) for blemish in mouth.search()]
        self._blemishes = (self._blemishes + new)[-MOST_BLEMISHES:]
        if not new and request.distance < OVERRULING_LEVELS:
            return Verdict.CONFIRMED, 0
        lips = kept.lips.copy()
        lips[point, 1] += wanted * level_px / 2  # starting halfway favours neither party
        height, deviation = examine_point(mouth.healed(), lips, point) or (lips[point, 1], math.inf)
        share = min(max((height - kept.lips[point, 1]) / level_px / (wanted or 1), 0), 1)
        if new or (share > 0.75 and deviation < SURE_SPANS):
            return Verdict.CORRECTED, round(share * wanted)
        return Verdict.CONFIRMED, 0

    def _compare_eyes(self, kept: _Kept, request: Request) -> tuple[Verdict, int]:
        """An eye moves only if a glint misled the tracker: the templates alone are less sure."""
        part, side = divmod(request.region - IRISES.start, 2)
        areas = [area.copy() for area in kept.eyes]
        has_glint = [area.heal() for area in areas]
        if any(has_glint):
            self._glint_s = self._now_s
        if not has_glint[side]:
            return Verdict.CONFIRMED, 0
        reader, errors = TemplateEye(ALL_METHODS), []
        for eye in (1 - side, side):  # the other eye first, to show what an open one is like
            patch = EyePatch.of(areas[eye].pixels, areas[eye].points, areas[eye].span, eye)
            tracked = (kept.face.gaze[eye, 0], kept.face.eye_ratio[eye])
            errors.append(patch.measures(reader.read(patch))[part] - tracked[part])
        levels = (errors[1] - errors[0]) / STEP[EYE_RATIO.start]
        share = min(max(levels / (request.wanted or 1), 0), 1)
        return Verdict.CORRECTED, round(share * request.wanted)

    def _without_glints(self, frame: Frame) -> Frame:
        if not (self._last and 0 <= frame.time_s - self._glint_s < TUNING_KEPT_S):
            return frame
        picture = frame.picture.copy()
        if sum(area.heal() for area in _eye_areas(picture, self._last)):
            self._glint_s = frame.time_s
        return replace(frame, picture=picture)

    def _healed(self, frame: Frame) -> Frame:
        """The frame without the blemishes that are known."""
        now_s = frame.time_s
        self._blemishes = [known for known in self._blemishes if now_s - known[1] < TUNING_KEPT_S]
        if not (self._blemishes and self._last):
            return frame
        lips = self._last.points[LIPS]
        crop = mouth_crop(lips, self._last.pose, ZOOM)
        mouth = MouthPicture(crop.cut(frame.picture), crop.from_picture(lips))
        found = [mouth.find(known) for known, _ in self._blemishes]
        self._blemishes = [
            (new, now_s) if new else old for new, old in zip(found, self._blemishes, strict=True)
        ]
        return replace(frame, picture=mouth.heal(frame.picture, crop)) if any(found) else frame


def _eye_areas(picture: Picture, face: Face) -> list[EyeArea]:
    return [EyeArea.of(picture, face.points, face.pose.scale, side) for side in (0, 1)]
