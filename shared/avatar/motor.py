"""From a tracked state to muscle activations, by radial basis functions (Darrell 1995, section 5).

Each eye, each brow and the mouth has an interpolator of its own, so that a wink stays a wink.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from protocol.picture.points import POINT_NAMES, Floats, HeadPoints
from shared.avatar.expression import BROWS, EYE_CORNERS, MOUTH, STATE_SIZE, Expression
from shared.avatar.model import Example
from shared.avatar.muscles import MUSCLE_NAMES, tissue

MAX_ACTIVATION = 1.3
_OPENNESS_WEIGHT = 0.1  # eye spans that a lid travels, to compare it with a point
_SAME_STATE = 0.015  # eye spans; a trained example this near to one of the model's replaces it
_SAME_ACTIVATIONS = 0.05


@dataclass(frozen=True)
class ModelPose:
    """Activations by the start of a muscle's name, so one name may serve both sides."""

    muscles: dict[str, float]
    openness: float = 1.0
    puff: float = 0.0

    @property
    def activations(self) -> Floats:
        return np.array(
            [
                sum(level for start, level in self.muscles.items() if name.startswith(start))
                for name in MUSCLE_NAMES
            ],
            float,
        )

    @property
    def with_puff(self) -> Floats:
        """As `ExampleView.activations`."""
        return np.append(self.activations, self.puff)

    @property
    def expression(self) -> Expression:
        """What a tracker would see of the model in this pose."""
        return Expression(point_moves(self.activations), np.full(2, self.openness), puff=self.puff)


def point_moves(activations: Floats) -> HeadPoints:
    """(22, 2): how far the muscles move the points."""
    moves: HeadPoints = np.tensordot(activations, tissue().points, 1)
    moves[EYE_CORNERS] = 0
    return moves


# In the order in which a user imitates them; each name is the instruction shown.
REST = "Relax"
POSES = {
    REST: ModelPose({}),
    "Smile": ModelPose({"zygomatic": 1, "orbicularis_oculi": 0.6}, 0.7),
    "Open your mouth": ModelPose({"jaw_open": 0.8}),
    "Raise your brows": ModelPose({"frontalis": 1}, 1.2),
    "Frown": ModelPose({"corrugator": 1, "depressor_anguli": 1, "mentalis": 0.7}),
    "Purse your lips": ModelPose({"orbicularis_oris": 1}),
    "Wrinkle your nose": ModelPose({"levator": 1, "corrugator": 0.5, "orbicularis_oculi": 1}, 0.5),
    "Stretch your lips wide": ModelPose({"risorius": 1, "depressor_labii": 0.7}),
}
# No point shows this one, so only views can learn it.
POSES_FOR_VIEWS = POSES | {"Puff your cheeks": ModelPose({"orbicularis_oris": 0.3}, puff=1)}
# Between and beside those, the model answers for itself.
_FURTHER_POSES = (
    *(ModelPose({name: 1}) for name in MUSCLE_NAMES if "oculi" not in name),
    ModelPose({"zygomatic": 1, "jaw_open": 0.5, "levator": 0.4}),
    ModelPose({"orbicularis_oris": 1, "jaw_open": 0.5}),
    ModelPose({"jaw_open": 0.3}),
    ModelPose({"jaw_open": 1.3}),
    ModelPose({"orbicularis_oculi": 0.3}, 0.0),
)


def _parts() -> list[tuple[Floats, Floats]]:
    """For each part of the face, the weights of the state that it reads, and its muscles."""

    def part(points: list[int], eye: int | None, *muscles: str) -> tuple[Floats, Floats]:
        reads = np.zeros(STATE_SIZE)
        reads[:-2].reshape(-1, 2)[points] = 1
        if eye is not None:
            reads[eye - 2] = _OPENNESS_WEIGHT
        return reads, ModelPose(dict.fromkeys(muscles, 1)).activations

    parts = []
    for eye, side in enumerate("rl"):
        brow = [point for point in BROWS if POINT_NAMES[point].endswith(side)]
        lifts = (f"frontalis_inner_{side}", f"frontalis_outer_{side}")
        parts.append(part(brow, None, *lifts, f"corrugator_{side}"))
        parts.append(part([], eye, f"orbicularis_oculi_{side}"))
    return [*parts, (part(MOUTH, None)[0], 1 - np.sum([muscles for _, muscles in parts], 0))]


class Interpolator:
    """Equation 1, with the linear ramp as basis and weights by the pseudo-inverse."""

    def __init__(self, states: Floats, activations: Floats) -> None:
        """Each has a row for each example."""
        self._centres = states
        apart = np.linalg.norm(states[:, None] - states, axis=2)
        self._weights = np.linalg.pinv(apart, rcond=1e-3) @ activations

    def __call__(self, state: Floats) -> Floats:
        apart = np.linalg.norm(state - self._centres, axis=1)
        activations: Floats = apart @ self._weights
        return activations


class Motor:
    """Without trained examples it learns from the model's own poses."""

    def __init__(self, trained: Sequence[Example] = ()) -> None:
        poses = (*POSES.values(), *_FURTHER_POSES)
        rest, *own = (Example(pose.expression.state, pose.activations) for pose in poses)
        self._interpolators = []
        for reads, drives in _parts():
            examples = [rest]
            for example in (*trained, *own):
                if not any(_clash(example, kept, reads, drives) for kept in examples):
                    examples.append(example)
            states = np.array([example.state * reads for example in examples])
            activations = np.array([example.activations * drives for example in examples])
            self._interpolators.append((reads, Interpolator(states, activations)))

    def activations(self, expression: Expression) -> Floats:
        """In the order of MUSCLE_NAMES; 0 at rest and 1 at a full contraction."""
        state = expression.state
        total = np.sum(
            [interpolate(state * reads) for reads, interpolate in self._interpolators], 0
        )
        activations: Floats = np.clip(total, 0, MAX_ACTIVATION)
        return activations


def _clash(one: Example, other: Example, reads: Floats, drives: Floats) -> bool:
    """Whether two examples speak of the same state or the same pose of a part."""
    return bool(
        np.linalg.norm((one.state - other.state) * reads) < _SAME_STATE
        or np.linalg.norm((one.activations - other.activations) * drives) < _SAME_ACTIVATIONS
    )
