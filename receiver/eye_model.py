"""What one person's eyes do: they look the same way, and open together.

A wink or a squint breaks that rule too, so the model only ever asks, and never repairs.
"""

import numpy as np

from protocol.picture.feedback import IRISES, LIDS
from protocol.picture.packet import EYE_RATIO, STEP, Packet
from shared.maths.running import RunningMean

MEMORY_S = 10.0
# Eye widths by which the eyes may differ more than is usual: in sideways gaze, and in opening.
LEEWAY = np.array([0.07, 0.08])
HIDDEN_RATIO = 0.15  # lids closer than this leave too little of an iris to place it
MOST_YAW_DEG = 30  # the far eye is then too narrow to compare


class EyeModel:
    def __init__(self) -> None:
        self._usual = RunningMean(np.zeros((2, 2)), 0, MEMORY_S)

    def doubt(self, packet: Packet, elapsed_s: float) -> tuple[int, float] | None:
        """A region, and the levels by which its value is too large. Sound frames are learnt."""
        if abs(packet.pose.yaw) > MOST_YAW_DEG:
            return None
        values = np.array([packet.gaze[:, 0], packet.eye_ratio])
        news = values - self._usual.value
        apart = news[:, 0] - news[:, 1]
        apart[0] *= packet.eye_ratio.min() > HIDDEN_RATIO
        part = int((np.abs(apart) / LEEWAY).argmax())
        is_odd = abs(apart[part]) > LEEWAY[part]
        self._usual.add(values, elapsed_s / (4 if is_odd else 1))
        if not is_odd:
            return None
        side = int(np.abs(news[part]).argmax())  # the eye that left its habit
        excess = news[part, side] - news[part, 1 - side]
        return (IRISES, LIDS)[part][side], float(excess / STEP[EYE_RATIO.start])
