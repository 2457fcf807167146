"""Darrell's user-driven training: optical flow finds the muscles behind the person's own poses."""

from dataclasses import dataclass

import cv2
import numpy as np

from protocol.errors import AvatarError
from protocol.picture.packet import EYE_RATIO, POINTS, Packet
from protocol.picture.points import Floats
from sender.avatar.training.front import front_view, in_front_view
from sender.avatar.training.interface import DISTINCT, Prompt
from sender.tracking.face import Face
from shared.avatar.bounded import BoundedFit
from shared.avatar.expression import Expression, Neutral, Speaker
from shared.avatar.model import Example, Front
from shared.avatar.motor import MAX_ACTIVATION
from shared.avatar.muscles import tissue
from shared.media.frame import Frame
from shared.model.mesh import generic_mesh

MATCHING_S = 30.0
MAX_KEYS = 24
MAX_TURN_DEG = 20  # a head turned further hides too much of one cheek

_LID_WEIGHT = 0.3  # eye spans for a unit of eye ratio
_FLOW_PX_PER_SPAN = 96
_POINT_WEIGHT = 3.0  # a tracked point against the flow at one vertex
_THRIFT = 4e-3


@dataclass(frozen=True, eq=False)
class _Key:
    packet: Packet
    front: Front


class Matching:
    length_s = MATCHING_S

    def __init__(self) -> None:
        self._speaker = Speaker()
        self._neutral: Neutral | None = None
        self._rest: _Key | None = None
        self._keys: list[_Key] = []

    def watch(self, frame: Frame, face: Face | None) -> Prompt:
        words = "Relax, then make your own expressions"
        if face is None:
            return Prompt(words, Expression())
        packet = face.packet(frame.time_s)
        self._neutral = neutral = self._speaker.learn(packet, frame.time_s)
        if max(abs(face.pose.yaw), abs(face.pose.pitch)) < MAX_TURN_DEG:
            at_rest = neutral.values(Expression())
            rest = self._rest
            if not rest or _apart(packet.values, at_rest) < _apart(rest.packet.values, at_rest):
                self._rest = self._key(frame, packet)
            # Section 3's clustering: a frame like none of the keys becomes one.
            is_new = all(_apart(packet.values, key.packet.values) > DISTINCT for key in self._keys)
            if is_new:
                self._keys.append(self._key(frame, packet))
                self._thin_out()
        return Prompt(words, neutral.expression(packet.values))

    def examples(self) -> tuple[Example, ...]:
        rest, neutral = self._rest, self._neutral
        if rest is None or neutral is None:
            raise AvatarError("no face was seen from the front; face the camera and train again")
        keys = [
            key for key in self._keys if _apart(key.packet.values, rest.packet.values) > DISTINCT
        ]
        if not keys:
            raise AvatarError("the face kept one expression; make several and train again")
        mesh = generic_mesh()
        on_skin = (mesh.outside == 0) & (np.abs(mesh.flat[:, 0]) < 0.62)
        on_skin[np.concatenate([grid.ravel() for grid in mesh.openings.values()])] = False
        column, row = np.rint(in_front_view(mesh.flat[on_skin], _FLOW_PX_PER_SPAN)).astype(int).T
        basis = np.hstack([tissue().skin[:, on_skin], _POINT_WEIGHT * tissue().points])
        fit = BoundedFit(basis.reshape(len(basis), -1), _THRIFT, MAX_ACTIVATION)
        flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
        flow.setFinestScale(0)
        examples = []
        for key in keys:
            seen = neutral.expression(key.packet.values)
            field = flow.calc(rest.front, key.front, np.zeros((*key.front.shape, 2), np.float32))
            moved = np.vstack([field[row, column] / _FLOW_PX_PER_SPAN, _POINT_WEIGHT * seen.moves])
            examples.append(Example(seen.state, fit(moved.ravel())))
        return tuple(examples)

    def _key(self, frame: Frame, packet: Packet) -> _Key:
        return _Key(packet, front_view(frame.picture, packet.pose, _FLOW_PX_PER_SPAN))

    def _thin_out(self) -> None:
        """Drop the key that is most like another, so that late expressions find room too."""
        if len(self._keys) > MAX_KEYS:
            values = [key.packet.values for key in self._keys]
            nearest = [sorted(_apart(one, other) for other in values)[1] for one in values]
            del self._keys[int(np.argmin(nearest))]


def _apart(one: Floats, other: Floats) -> float:
    """Between the expressions in two packets' values."""
    change = one - other
    return float(np.linalg.norm(np.append(change[POINTS], _LID_WEIGHT * change[EYE_RATIO])))
