"""Darrell's model-driven training: the avatar shows a pose, and the person copies it.

`Imitation` pairs the pose's activations with tracked points, and `ViewImitation` with pictures.
"""

import logging

import numpy as np

from protocol.errors import AvatarError
from protocol.picture.points import Floats
from sender.avatar.training.front import front_view
from sender.avatar.training.interface import DISTINCT, Prompt
from sender.avatar.training.views import is_like
from sender.tracking.face import Face
from shared.avatar.expression import Expression, Neutral, Speaker
from shared.avatar.model import VIEW_SPAN_PX, Example, ExampleView, Front
from shared.avatar.motor import POSES, POSES_FOR_VIEWS, REST, ModelPose
from shared.media.frame import Frame

logger = logging.getLogger(__name__)

POSE_S = 4.0
HELD_S = 1.5  # at the end of each pose, which is what counts
PICKS = 3  # pictures kept of each held pose

_NO_REST = "no face was seen at rest; face the camera and train again"


class _Session:
    """Prompts for each pose in turn, and keeps what the points did while it was held."""

    def __init__(self, poses: dict[str, ModelPose]) -> None:
        self.length_s = POSE_S * len(poses)
        self._poses = poses
        self._speaker = Speaker()
        self._neutral: Neutral | None = None
        self._held: dict[str, list[Floats]] = {}

    def watch(self, frame: Frame, face: Face | None) -> Prompt:
        place, within_s = divmod(frame.time_s, POSE_S)
        name = list(self._poses)[min(int(place), len(self._poses) - 1)]
        is_held = within_s >= POSE_S - HELD_S
        if face and name == REST:
            self._neutral = self._speaker.learn(face.packet(frame.time_s), frame.time_s)
        if face and is_held:
            self._hold(name, frame, face)
        return Prompt(f"{name}, and hold it" if is_held else name, self._poses[name].expression)

    def _hold(self, name: str, frame: Frame, face: Face) -> None:
        self._held.setdefault(name, []).append(face.packet(frame.time_s).values)

    def _seen(self, name: str) -> Expression:
        if self._neutral is None:
            raise AvatarError(_NO_REST)
        held = self._held.get(name)
        return self._neutral.expression(np.median(held, 0)) if held else Expression()

    def _was_made(self, name: str) -> bool:
        return bool(np.linalg.norm(self._seen(name).moves) > DISTINCT / 2)

    def _made(self) -> list[str]:
        """The poses that the person copied. The others are reported."""
        asked = [name for name in self._poses if name != REST]
        made = [name for name in asked if self._was_made(name)]
        if not made:
            raise AvatarError("no pose was imitated; follow the avatar's poses and train again")
        if missed := "; ".join(name.lower() for name in asked if name not in made):
            logger.warning("these poses were not seen, and stay untrained: %s", missed)
        return made


class Imitation(_Session):
    def __init__(self) -> None:
        super().__init__(POSES)

    def examples(self) -> tuple[Example, ...]:
        return tuple(
            Example(self._seen(name).state, POSES[name].activations) for name in self._made()
        )


class ViewImitation(_Session):
    def __init__(self) -> None:
        super().__init__(POSES_FOR_VIEWS)
        self._fronts: dict[str, list[Front]] = {}

    def examples(self) -> tuple[ExampleView, ...]:
        if REST not in self._fronts:
            raise AvatarError(_NO_REST)
        return tuple(
            ExampleView(front, POSES_FOR_VIEWS[name].with_puff)
            for name in (REST, *self._made())
            for front in self._picks(name)
        )

    def _hold(self, name: str, frame: Frame, face: Face) -> None:
        super()._hold(name, frame, face)
        self._fronts.setdefault(name, []).append(front_view(frame.picture, face.pose, VIEW_SPAN_PX))

    def _picks(self, name: str) -> list[Front]:
        fronts = self._fronts.get(name, [])
        places = np.linspace(0, len(fronts) - 1, min(PICKS, len(fronts)), dtype=int)
        return [fronts[at] for at in places]

    def _was_made(self, name: str) -> bool:
        return super()._was_made(name) or not all(
            is_like(front, self._picks(REST)) for front in self._picks(name)
        )
