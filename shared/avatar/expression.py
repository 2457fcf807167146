"""Retargeting, first half (Wei 2004, section 3.2): a packet, less the speaker's own proportions.

What remains is the same for any face: how far each point has moved, as it would on the average
face, and how open each eye is. `Puppet` scales that to an avatar.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from protocol.picture.packet import EYE_RATIO, GAZE, POINTS, POSE, Packet
from protocol.picture.points import AVERAGE_POINTS, POINT, POINT_NAMES, Floats, HeadPoints
from shared.maths.ramp import ramp, smoothstep
from shared.maths.running import RunningMean
from shared.model.contours import REST_EYE_RATIO


def points_named(*starts: str) -> list[int]:
    """The indices of the points whose names start in one of these ways."""
    return [index for index, name in enumerate(POINT_NAMES) if name.startswith(starts)]


BROWS = points_named("brow")
EYE_CORNERS = points_named("eye")
MOUTH = points_named("mouth", "lip", "chin")
INNER_UPPER, INNER_LOWER = POINT["lip_inner_upper"], POINT["lip_inner_lower"]
STATE_SIZE = 2 * len(POINT_NAMES) + 2

AVERAGE = AVERAGE_POINTS[:, :2]
SHUT_EYE = 0.15  # of its usual opening; trackers seldom report a blink as quite 0
WIDEST_EYE = 1.4
SHUT_SLACK = 0.006  # eye spans by which shut lips seem to part, from the tracker's noise
WINK = (0.4, 0.8)  # differences of openness, from the least that may be meant to a sure one
SQUINT = (0.08, 0.2)  # the same for gaze, in eye widths
# A sent avatar's eye corners never move, so the inner two carry the puff of its cheeks: each moves
# outwards by this many eye spans, for no puff and for a full one.
PUFF_SPANS = (0.01, 0.1)
_INNER_CORNERS = [POINT["eye_inner_r"], POINT["eye_inner_l"]]
MAX_MOVE = 0.6  # eye spans
_PROPORTION_RANGE = (0.35, 1.6)


def proportions(points: HeadPoints) -> Floats:
    """(22, 2): the width and height of each point's region, against the average face's."""

    def sizes(face: HeadPoints) -> Floats:
        mouth_width = face[POINT["mouth_corner_l"], 0] - face[POINT["mouth_corner_r"], 0]
        eye_line = face[EYE_CORNERS, 1].mean()
        size = np.full(AVERAGE.shape, face[POINT["nose_tip"], 1] - eye_line)
        size[BROWS] = eye_line - face[BROWS, 1].mean()
        size[MOUTH] = mouth_width, face[POINT["chin"], 1] - face[POINT["nose_tip"], 1]
        return size

    return np.clip(sizes(points) / sizes(AVERAGE), *_PROPORTION_RANGE)


def lip_gap(points: HeadPoints) -> float:
    return float(points[INNER_LOWER, 1] - points[INNER_UPPER, 1])


@dataclass(frozen=True, eq=False)
class Expression:
    """One frame of a performance. The default is a face at rest."""

    moves: HeadPoints = field(default_factory=lambda: np.zeros(AVERAGE.shape))
    openness: Floats = field(default_factory=lambda: np.ones(2))  # right, left; 0 shut, 1 usual
    gaze: Floats = field(default_factory=lambda: np.zeros((2, 2)))  # as `Packet.gaze`
    turn: Floats = field(default_factory=lambda: np.zeros(3))  # yaw, pitch, roll, as in `Pose`
    shift: Floats = field(default_factory=lambda: np.zeros(3))  # x, y in eye spans; log2 of zoom
    puff: float = 0.0  # of the cheeks, from 0 to 1

    @property
    def state(self) -> Floats:
        """(STATE_SIZE,): the moves, then the openness. Darrell's perceptual state."""
        return np.append(self.moves, self.openness)

    def eased(self, share: float) -> Self:
        """Part of the way from rest to this."""
        return replace(
            self,
            moves=share * self.moves,
            openness=1 + share * (self.openness - 1),
            gaze=share * self.gaze,
            turn=share * self.turn,
            shift=share * self.shift,
            puff=share * self.puff,
        )


@dataclass(frozen=True, eq=False)
class Neutral:
    """A speaker at rest."""

    place: Floats  # x, y in pixels; log2 of the eye span
    points: HeadPoints = field(default_factory=AVERAGE.copy)
    eye_ratio: Floats = field(default_factory=lambda: np.full(2, REST_EYE_RATIO))
    gaze: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    is_tracked: bool = True  # false if the packets were made from expressions, and have no noise

    @classmethod
    def average(cls, size: tuple[int, int]) -> Self:
        """The average face in the middle of a picture: the one that plays a sent avatar."""
        return cls(np.array([size[0] / 2, size[1] / 2, math.log2(min(size) / 4)]), is_tracked=False)

    def expression(self, values: Floats) -> Expression:
        """What a packet's values say, apart from who this speaker is and where they sit."""
        moves = values[POINTS].reshape(-1, 2) - self.points
        spread = float(np.diff(moves[_INNER_CORNERS, 0]).item()) / 2
        moves -= moves[EYE_CORNERS].mean(0)
        moves[EYE_CORNERS] = 0
        moves = np.clip(moves / proportions(self.points), -MAX_MOVE, MAX_MOVE)
        gap = max(lip_gap(moves) - SHUT_SLACK, 0)
        middle = moves[[INNER_UPPER, INNER_LOWER]].mean(0)
        moves[[INNER_UPPER, INNER_LOWER]] = middle + np.array([[0, -gap / 2], [0, gap / 2]])
        openness: Floats = (values[EYE_RATIO] / self.eye_ratio - SHUT_EYE) / (1 - SHUT_EYE)
        turn, place = np.split(values[POSE], 2)
        gaze: Floats = values[GAZE].reshape(2, 2) - self.gaze
        if self.is_tracked:
            openness, gaze = _paired(openness, WINK), _paired(gaze, SQUINT)
        return Expression(
            moves=moves,
            openness=np.clip(openness, 0, WIDEST_EYE),
            gaze=gaze,
            turn=turn,
            shift=(place - self.place) / (2 ** self.place[2], 2 ** self.place[2], 1),
            puff=0.0 if self.is_tracked else float(ramp(spread, *PUFF_SPANS)),
        )

    def values(self, expression: Expression) -> Floats:
        """The inverse of `expression`: a packet's values for this speaker."""
        moves = expression.moves.copy()
        if lip_gap(moves) > 0:
            moves[[INNER_UPPER, INNER_LOWER], 1] += -SHUT_SLACK / 2, SHUT_SLACK / 2
        if expression.puff:
            moves[_INNER_CORNERS, 0] = np.interp(expression.puff, (0, 1), PUFF_SPANS) * np.r_[-1, 1]
        ratio = (expression.openness > 0) * SHUT_EYE + expression.openness * (1 - SHUT_EYE)
        return np.concatenate(
            [
                expression.turn,
                self.place + expression.shift * (2 ** self.place[2], 2 ** self.place[2], 1),
                np.ravel(self.points + moves * proportions(self.points)),
                np.ravel(self.gaze + expression.gaze),
                self.eye_ratio * ratio,
            ]
        )


def _paired(pair: Floats, noise: tuple[float, float]) -> Floats:
    """Two eyes' values, made equal if they differ by no more than a tracker's readings do."""
    mean = pair.mean(0)
    together: Floats = mean + (pair - mean) * smoothstep(np.abs(pair[0] - pair[1]), *noise)
    return together


class Speaker:
    """Learns a face at rest from whatever it does, so a call may start mid-word or mid-blink.

    A frame counts for as much as it looks like rest: facing the camera, lips together, eyes open,
    and not far from the average face.
    """

    MEMORY_S = 30.0
    SEAT_MEMORY_S = 3.0  # the avatar drifts back to the middle when its speaker has moved
    FRONTAL_DEG = 20.0
    PARTED_LIPS = 0.015  # eye spans; a frame's weight falls by e for each such gap
    USUAL_DIFFERENCE = 0.035  # eye spans between two people's points, root mean square
    WIDEST_SHUT_LIPS = 0.07  # eye spans; trackers see a gap between full lips
    LEAST_EYE_RATIO = 0.15

    def __init__(self) -> None:
        self._place: RunningMean | None = None
        self._upper = RunningMean(AVERAGE, 0.02, self.MEMORY_S)
        self._mouth = RunningMean(AVERAGE, 0.002, self.MEMORY_S / 4)
        self._eye_ratio = RunningMean(np.full(2, 0.85 * REST_EYE_RATIO), 0.05, self.MEMORY_S)
        self._gaze = RunningMean(np.zeros((2, 2)), 0.2, self.MEMORY_S)
        self._time_s = -math.inf

    def learn(self, packet: Packet, time_s: float) -> Neutral:
        """Take in a frame, and return the best guess so far."""
        elapsed_s = min(abs(time_s - self._time_s), 0.1)
        self._time_s = time_s
        values = packet.values
        if packet.found:
            self._place = self._place or RunningMean(values[POSE][3:], 0.5, self.SEAT_MEMORY_S)
            self._place.add(values[POSE][3:], elapsed_s)
            off_axis = math.hypot(*values[POSE][:2]) / self.FRONTAL_DEG
            self._learn_face(packet, elapsed_s * max(math.exp(-(off_axis**2)), 0.02))
        points = self._upper.value.copy()
        points[MOUTH] = self._mouth.value[MOUTH]
        points[INNER_LOWER, 1] -= max(lip_gap(points) - self.WIDEST_SHUT_LIPS, 0)
        place = self._place.value if self._place else values[POSE][3:]
        eye_ratio = np.maximum(self._eye_ratio.value, self.LEAST_EYE_RATIO)
        return Neutral(place, points, eye_ratio, self._gaze.value)

    def _learn_face(self, packet: Packet, weight_s: float) -> None:
        points = packet.points
        oddness = ((points - AVERAGE) / self.USUAL_DIFFERENCE) ** 2
        self._upper.add(points, weight_s / (1 + oddness[BROWS].mean()) ** 2)
        together = math.exp(-max(lip_gap(points), 0) / self.PARTED_LIPS)
        self._mouth.add(points, weight_s * together / (1 + oddness[MOUTH].mean()) ** 2)
        if (packet.eye_ratio > 0.75 * self._eye_ratio.value).all():
            self._eye_ratio.add(packet.eye_ratio, weight_s)
            self._gaze.add(packet.gaze, weight_s)
