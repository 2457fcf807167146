"""From a person's looks to muscles (Darrell 1995, sections 3, 5 and 6).

Each region of the face is correlated with a few views of it, and radial basis functions turn the
scores into activations. Wrinkles and shading count, which no point measures.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import cv2
import numpy as np

from protocol.picture.points import Floats
from sender.avatar.training.front import in_front_view
from shared.avatar.expression import Expression, lip_gap
from shared.avatar.model import VIEW_SPAN_PX, ExampleView, Front
from shared.avatar.motor import MAX_ACTIVATION, Interpolator, ModelPose, point_moves
from shared.avatar.muscles import MUSCLE_NAMES
from shared.maths.ramp import ramp

SAME_VIEW = 0.97  # the correlation above which a picture makes no new view; the paper's theta
SAME_LOOK = 0.95  # a face at rest may differ this much from itself
SEARCH_PX = 2  # views are replicated over shifts of up to this much
_LIGHT_BLUR = 0.15  # eye spans; what is broader is the room's light, not the face
_YAW_DEG = (30, 45)  # over which the points take over, as the head hides a cheek
_LEAST_ACTIVATION = 0.15  # scores wander with pose and light, and a face at rest must not twitch

_Box: TypeAlias = tuple[tuple[float, float], tuple[float, float]]
# Corners in the head frame, and the muscles that each region drives. The lids stay the tracker's.
_BROWS = ("frontalis_inner", "frontalis_outer", "corrugator")
_REGIONS = (
    (((-0.66, -0.6), (0.08, -0.1)), [f"{name}_r" for name in _BROWS]),
    (((-0.08, -0.6), (0.66, -0.1)), [f"{name}_l" for name in _BROWS]),
    (((-0.4, 0.08), (0.4, 0.55)), ["levator"]),
)
_MOUTH = ((-0.62, 0.4), (0.62, 1.2))  # with the cheeks; it drives all the rest
_JAW = np.eye(len(MUSCLE_NAMES))[MUSCLE_NAMES.index("jaw_open")]


class _Region:
    """One correlation network, and its interpolator."""

    def __init__(self, box: _Box, drives: Floats, examples: Sequence[ExampleView]) -> None:
        self._box = box
        pictures = [_evenly_lit(example.front) for example in examples]
        self._views = [_part(pictures[0], box)]
        for picture in pictures:
            if _correlations(picture, self._box, self._views).max() < SAME_VIEW:
                self._views.append(_part(picture, box))
        self._interpolate = Interpolator(
            np.array([self._state(picture) for picture in pictures]),
            np.array([example.activations * drives for example in examples]),
        )

    def _state(self, picture: Floats) -> Floats:
        """Noise and a turn of the head lower all scores alike, so only their ratios count."""
        scores = _correlations(picture, self._box, self._views)
        return np.asarray(scores / max(scores.max(), 0.1))

    def activations(self, picture: Floats) -> Floats:
        return self._interpolate(self._state(picture))


class ViewMotor:
    """Drives an avatar by the looks of the person who trained it."""

    def __init__(self, examples: Sequence[ExampleView]) -> None:
        boxes = [box for box, _ in _REGIONS]
        drives = [ModelPose(dict.fromkeys(names, 1)).with_puff for _, names in _REGIONS]
        self._regions = [
            _Region(box, muscles, examples)
            for box, muscles in zip([*boxes, _MOUTH], [*drives, 1 - np.sum(drives, 0)], strict=True)
        ]

    def activations(self, front: Front) -> Floats:
        """As `ExampleView.activations`."""
        picture = _evenly_lit(front)
        total = np.sum([region.activations(picture) for region in self._regions], 0)
        levels: Floats = (total - _LEAST_ACTIVATION) / (1 - _LEAST_ACTIVATION)
        return levels.clip(0, MAX_ACTIVATION)

    def expression(self, front: Front, tracked: Expression) -> Expression:
        """The tracked expression, with the points where the muscles put them.

        Speech is finer than a few views can tell, so the jaw opens the lips as far as was tracked.
        """
        *muscles, puff = self.activations(front)
        moves, jaw = point_moves(muscles * (1 - _JAW)), point_moves(_JAW)
        moves += jaw * max(lip_gap(tracked.moves) - lip_gap(moves), 0) / lip_gap(jaw)
        share = float(ramp(abs(tracked.turn[0]), *_YAW_DEG[::-1]))
        moves = tracked.moves + share * (moves - tracked.moves)
        return replace(tracked, moves=moves, puff=share * min(float(puff), 1))


def is_like(front: Front, others: Sequence[Front]) -> bool:
    """Whether every region of a face looks as it does in one of these."""
    picture, known = _evenly_lit(front), [_evenly_lit(other) for other in others]
    return all(
        _correlations(picture, box, [_part(other, box) for other in known]).max() >= SAME_LOOK
        for box in (*(box for box, _ in _REGIONS), _MOUTH)
    )


def _correlations(picture: Floats, box: _Box, views: Sequence[Floats]) -> Floats:
    """Every view's score, at the shift where the best of them is best."""
    area = _part(picture, box, SEARCH_PX)
    scores = np.array(
        [cv2.matchTemplate(area, view, cv2.TM_CCOEFF_NORMED).ravel() for view in views]
    )
    return np.asarray(scores[:, scores.max(0).argmax()])


def _part(picture: Floats, box: _Box, margin_px: int = 0) -> Floats:
    corners = np.rint(in_front_view(np.array(box), VIEW_SPAN_PX)).astype(int)
    (left, top), (right, bottom) = corners[0] - margin_px, corners[1] + margin_px
    return picture[top:bottom, left:right]


def _evenly_lit(front: Front) -> Floats:
    levels = np.log(front + np.float32(8))
    return np.asarray(levels - cv2.GaussianBlur(levels, (0, 0), _LIGHT_BLUR * VIEW_SPAN_PX))
