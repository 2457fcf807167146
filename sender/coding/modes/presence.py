"""Whether the model may stand for the picture: a face must be plainly there, and have stayed."""

from sender.tracking.face import Face

LEAST_CONFIDENCE = 0.4
# A tracker doubts a turned face because half its points are hidden; the fit does without them.
TURNED_YAW = 33.0  # degrees
LEAST_TURNED_CONFIDENCE = 0.04
MOST_YAW = 58.0  # beyond it a sheet over the front of the head is no likeness
SMALLEST_SPAN_PX = 12.0
GRACE_S = 0.09  # a face that is missing for less keeps its last pose
RETURN_S = 0.25  # so that a face at the edge of being found does not flicker
# A model is made from one frame, so it is worth waiting a little for a frame beyond doubt.
ENROLLING_CONFIDENCE = 0.8
ENROLLING_PATIENCE_S = 0.5


class Presence:
    def __init__(self) -> None:
        self.is_present = False
        self._seen_s: float | None = None
        self._missed_s = -RETURN_S
        self._sure_s = 0.0

    def usable(self, face: Face | None, time_s: float) -> Face | None:
        """The face, if it is to be modelled in this frame."""
        if face is None or not _is_plain(face):
            self._missed_s = time_s
            self.is_present &= self._seen_s is not None and time_s - self._seen_s < GRACE_S
            return None
        self._seen_s = time_s
        if face.confidence >= ENROLLING_CONFIDENCE:
            self._sure_s = time_s
        self.is_present |= time_s - self._missed_s >= RETURN_S
        return face if self.is_present else None

    def end_grace(self) -> None:
        self._seen_s = None

    def may_enrol(self, face: Face, time_s: float) -> bool:
        """Whether a usable face is good enough to make a model from."""
        has_waited = time_s - max(self._sure_s, self._missed_s) >= ENROLLING_PATIENCE_S
        return face.confidence >= (LEAST_CONFIDENCE if has_waited else ENROLLING_CONFIDENCE)


def _is_plain(face: Face) -> bool:
    yaw = abs(face.pose.yaw)
    least = LEAST_CONFIDENCE if yaw < TURNED_YAW else LEAST_TURNED_CONFIDENCE
    return face.confidence >= least and yaw < MOST_YAW and face.pose.scale >= SMALLEST_SPAN_PX
