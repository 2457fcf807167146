"""One eye read by the iris network when it looks new, and by Bernögger's templates as it changes.

The network is right on average, but slow and shaky, so its readings are kept beside pictures of the
eye and serve again when a look recurs. The templates err in other ways: they are a second opinion,
once their usual difference from the network is taken out, and unless they have slipped.
"""

from dataclasses import replace

import cv2
import numpy as np
from cv2.typing import MatLike

from protocol.bucket import TokenBucket
from protocol.picture.points import Floats, ImagePoints
from sender.tracking.eye import Eye, EyeNetwork
from sender.tracking.eyes.template import EyePatch, TemplateEye
from sender.tracking.methods import Method
from shared.maths.running import RunningMean
from shared.media.frame import Frame

LOOKS = 48  # kept per eye
LOOK_SIZE = (16, 8)
_EYE_AREA = (slice(8, 24), slice(8, 40))  # of a patch: the lids and what lies between them
NEW_LOOK = 0.045  # root mean square difference, on a picture whose mean is 0.5
SAME_LOOK = 0.012  # so small a change is noise, and the templates stay as they were
# The network's readings for one eye. A blink takes five readings in a row.
READINGS_PER_S = 6.0
READING_BURST = 8.0
REREADING_S = 0.7  # an eye that keeps its look is read again, and the readings averaged
# Across and down, for the iris and each lid: the templates' share of the answer, and how far they
# may stray from the network before they count as slipped, in pixels of the patch.
TEMPLATE_SHARE = np.array([[0.5, 0.35], [0.0, 0.5], [0.0, 0.5]])
TEMPLATE_REACH_PX = np.array([[2.0], [3.5], [3.5]])
BIAS_MEMORY_FRAMES = 90


class FusedEye:
    def __init__(self, network: EyeNetwork, side: int, methods: Method) -> None:
        self._network, self._side = network, side
        self._template = TemplateEye(methods)
        used = [[Method.IRIS in methods], [Method.LIDS in methods], [Method.LIDS in methods]]
        self._share = TEMPLATE_SHARE * used
        self._looks = np.full((LOOKS, LOOK_SIZE[0] * LOOK_SIZE[1]), 9, np.float32)
        self._marks = np.zeros((LOOKS, 5, 2))  # the network's: iris, two lids and two corners
        self._used_s = np.full(LOOKS, -np.inf)
        self._readings, self._time_s = TokenBucket(READINGS_PER_S, READING_BURST), 0.0
        self._read_s = 0.0
        self._fitted_look: MatLike = self._looks[0].copy()
        self._fitted: Floats = np.empty((0, 2))
        self._bias = RunningMean(np.zeros((3, 2)), 0, BIAS_MEMORY_FRAMES)

    def read(self, frame: Frame, points: ImagePoints, span: float) -> Eye:
        """The eye among these 22 points."""
        patch = EyePatch.of(frame.picture, points, span, self._side)
        look = cv2.resize(patch.grey[_EYE_AREA], LOOK_SIZE, interpolation=cv2.INTER_AREA).ravel()
        if cv2.norm(look, self._fitted_look) > SAME_LOOK * look.size**0.5:
            self._fitted_look, self._fitted = look, self._template.read(patch)
        known = self._recalled(frame, points, patch, look)
        marks = self._fitted.copy()
        apart = marks[:3] - known[:3]
        apart -= self._bias.add(apart.clip(-2 * TEMPLATE_REACH_PX, 2 * TEMPLATE_REACH_PX))
        marks[:3] = known[:3] + self._share * apart / (1 + (apart / TEMPLATE_REACH_PX) ** 4)
        return replace(patch.eye(marks), corners=patch.crop.to_picture(known[3:]))

    def _recalled(
        self, frame: Frame, points: ImagePoints, patch: EyePatch, look: MatLike
    ) -> Floats:
        """The network's marks for this look: those of the nearest kept one, or new ones."""
        self._readings.refill(abs(frame.time_s - self._time_s))
        self._time_s = frame.time_s
        differences = np.square(self._looks - look).sum(1)
        nearest = int(differences.argmin())
        is_new = self._readings.take(float(differences[nearest]) / look.size / NEW_LOOK**2)
        if is_new or frame.time_s - self._read_s > REREADING_S:
            eye = self._network.read(frame.picture, points, self._side)
            assert eye.corners is not None
            read = patch.crop.from_picture(np.vstack([eye.iris, eye.lids, eye.corners]))
            nearest, share = (int(self._used_s.argmin()), 1.0) if is_new else (nearest, 0.5)
            self._looks[nearest] += share * (look - self._looks[nearest])
            self._marks[nearest] += share * (read - self._marks[nearest])
            self._read_s = frame.time_s
        self._used_s[nearest] = frame.time_s
        marks: Floats = self._marks[nearest]
        return marks
