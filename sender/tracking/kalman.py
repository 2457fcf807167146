"""Kalman filters of position and velocity, for each point and the pose (Wei 2004, 2.3 and 2.4)."""

import numpy as np

from protocol.jit import kernel
from protocol.picture.packet import Pose
from protocol.picture.points import Floats
from sender.tracking.face import Face
from sender.tracking.head import irises
from shared.model.pose import project
from shared.model.rig import AVERAGE_SHAPE

TICK_S = 1 / 30  # the filters' unit of time
# All in the variance of a measurement. At rest the filter averages about eight frames; a surprise
# of more than two deviations counts as a real move, and is followed at once.
RESTING_ACCELERATION = 0.004
SURPRISE = 4.0
MOVING_ACCELERATION = 4.0
VELOCITY_KEPT = 0.8  # per tick; faces stop sooner than they coast

# The deviation of a measurement on a still face.
ANGLE_NOISE = 0.12  # degrees
PLACE_NOISE = 0.0007  # eye spans
POINT_NOISE = 0.0015  # eye spans
EYE_NOISE = 0.008  # eye widths


class KalmanBank:
    """Independent filters, whose process noise rises with the surprise so that they do not lag."""

    def __init__(self, values: Floats) -> None:
        # Per filter: position, velocity, and their covariance's three entries.
        self._state = np.zeros((len(values), 5))
        self._state[:, 0] = values
        self._state[:, 2] = 1

    def update(self, measured: Floats, noise: Floats, elapsed_s: float) -> Floats:
        """The filtered values, given measurements and their deviations."""
        _update(self._state, measured, noise, max(elapsed_s, 1e-3) / TICK_S)
        return self._state[:, 0].copy()

    def change_in(self, elapsed_s: float) -> Floats:
        """How much each value is expected to change."""
        return self._state[:, 1] * VELOCITY_KEPT * min(elapsed_s / TICK_S, 2)


@kernel
def _update(state: Floats, measured: Floats, noise: Floats, ticks: float) -> None:
    kept = VELOCITY_KEPT**ticks
    for index in range(len(state)):
        position, velocity = state[index, 0], state[index, 1]
        pp, pv, vv = state[index, 2], state[index, 3], state[index, 4]
        velocity, pv, vv = velocity * kept, pv * kept, vv * kept * kept
        position += velocity * ticks
        surprise = measured[index] - position
        excess = max((surprise / noise[index]) ** 2 - SURPRISE, 0.0)
        push = RESTING_ACCELERATION * ticks**3 + MOVING_ACCELERATION * excess
        pp += 2 * pv * ticks + vv * ticks**2 + push
        pv += vv * ticks + push / ticks
        vv += push / ticks**2
        gain, velocity_gain = pp / (pp + 1), pv / (pp + 1)
        state[index, 0] = position + gain * surprise
        state[index, 1] = velocity + velocity_gain * surprise
        state[index, 2] = gain
        state[index, 3] = velocity_gain
        state[index, 4] = vv - velocity_gain * pv


class FaceFilter:
    """Steadies one face: its pose, and in the head's own frame its points, gaze and lids."""

    def __init__(self) -> None:
        self._bank: KalmanBank | None = None
        self._time_s = 0.0
        self._noise = np.repeat(
            [ANGLE_NOISE, PLACE_NOISE, EYE_NOISE, POINT_NOISE], [3, 3, 6, AVERAGE_SHAPE.size]
        )

    def expected_shift(self, time_s: float) -> Floats:
        """(2,): the pixels by which the head should have moved since the last face."""
        return self._bank.change_in(time_s - self._time_s)[3:5] if self._bank else np.zeros(2)

    def steady(self, face: Face, time_s: float, graininess: float) -> Face:
        """`graininess` is the picture's noise over a good camera's."""
        measured = _values(face)
        self._bank = self._bank or KalmanBank(measured)
        self._noise[3:6] = PLACE_NOISE * face.pose.scale
        values = self._bank.update(measured, graininess * self._noise, time_s - self._time_s)
        self._time_s = time_s
        pose, shape = Pose(*values[:6].tolist()), values[12:].reshape(-1, 3)
        gaze, eye_ratio = values[6:10].reshape(2, 2), np.maximum(values[10:12], 0)
        points = project(shape[: len(face.points)], pose)
        iris = irises(shape, pose, gaze)
        return Face(points, iris, pose, gaze, eye_ratio, face.confidence, shape, face.outlines)


def _values(face: Face) -> Floats:
    pose = face.pose
    rigid = (pose.yaw, pose.pitch, pose.roll, pose.x, pose.y, pose.scale)
    return np.concatenate([rigid, face.gaze.ravel(), face.eye_ratio, face.shape.ravel()])
