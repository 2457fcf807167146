"""One eye read by the iris network when it looks new, and by Bernögger's templates in between.

The network is right on average but slow and shaky. So its readings are kept beside pictures of the
eye, and a look that recurs takes the old reading plus the little that the templates saw change.
"""

import cv2
import numpy as np

from protocol.points import Floats, ImagePoints
from sender.tracking.eye import Eye, EyeNetwork
from sender.tracking.methods import Method
from sender.tracking.template_eye import EyePatch, TemplateEye
from shared.frame import Frame

LOOKS = 48  # kept per eye
LOOK_SIZE = (16, 8)
_EYE_AREA = (slice(8, 24), slice(8, 40))  # of a patch: the lids and what lies between them
NEW_LOOK = 0.045  # root mean square difference, on a picture whose mean is 0.5
# The network's ration for one eye. A blink takes five readings in a row.
READINGS_PER_S = 6.0
READING_BURST = 8.0
TEMPLATE_REACH_PX = 1.5  # between looks this alike, a template that moves further has slipped
TEMPLATE_SHARE = np.array([[1.0, 1.0], [0.0, 1.0], [0.0, 1.0]])


class FusedEye:
    def __init__(self, network: EyeNetwork, side: int, methods: Method) -> None:
        self._network, self._side = network, side
        self._template = TemplateEye(methods)
        self._looks = np.full((LOOKS, LOOK_SIZE[0] * LOOK_SIZE[1]), 9, np.float32)
        self._marks = np.zeros((LOOKS, 2, 3, 2))  # by the network, and by the templates
        self._used_s = np.full(LOOKS, -np.inf)
        self._ration, self._time_s = READING_BURST, 0.0

    def read(self, frame: Frame, points: ImagePoints, span: float) -> tuple[Eye, ImagePoints]:
        """The eye among these 22 points, and the outline of its lids."""
        elapsed_s, self._time_s = abs(frame.time_s - self._time_s), frame.time_s
        self._ration = min(self._ration + READINGS_PER_S * elapsed_s, READING_BURST)
        patch = EyePatch.of(frame.picture, points, span, self._side)
        fitted, outline = self._template.read(patch)
        look = cv2.resize(patch.grey[_EYE_AREA], LOOK_SIZE, interpolation=cv2.INTER_AREA).ravel()
        differences = np.square(self._looks - look).sum(1)
        nearest = int(differences.argmin())
        novelty = (differences[nearest] / look.size) ** 0.5 / NEW_LOOK
        # As the ration runs low, it is kept for the looks that are most unlike any other.
        if self._ration >= 1 and novelty > (READING_BURST / self._ration) ** 0.5:
            self._ration -= 1
            nearest = int(self._used_s.argmin())
            eye = self._network.read(frame.picture, points, self._side)
            self._looks[nearest] = look
            self._marks[nearest] = patch.crop.from_picture(np.vstack([eye.iris, eye.lids])), fitted
        self._used_s[nearest] = frame.time_s
        read, fitted_then = self._marks[nearest]
        change: Floats = fitted - fitted_then
        change /= 1 + (change / TEMPLATE_REACH_PX) ** 4
        return patch.eye(read + TEMPLATE_SHARE * change), outline
