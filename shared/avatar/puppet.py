"""Retargeting, second half (Wei 2004, section 3.2): where an expression puts each vertex."""

import numpy as np

from protocol.picture.packet import Pose
from protocol.picture.points import POINT, POINT_NAMES, Floats, HeadPoints
from protocol.picture.state import Region
from shared.avatar.expression import (
    AVERAGE,
    INNER_LOWER,
    INNER_UPPER,
    Expression,
    points_named,
    proportions,
)
from shared.avatar.model import Avatar
from shared.avatar.motor import Motor
from shared.avatar.muscles import tissue
from shared.avatar.nodes import EYES
from shared.avatar.wireframe import Wireframe
from shared.maths.ramp import smoothstep
from shared.model.mesh import OPENING_ROWS, generic_mesh
from shared.model.openings import gap
from shared.model.pose import rotation
from shared.model.rig import NECK, SKULL_CENTRE, turn

# One picture shows only so much of a head, so turns and shifts ease off towards these.
MAX_TURN_DEG = np.array([28.0, 22.0, 30.0])
MAX_TURN_WITH_PROFILE_DEG = np.array([42.0, 24.0, 30.0])
MAX_SHIFT = np.array([0.15, 0.08, 0.06])

_RELIEF = 0.85  # of true depth
_DEEPEST = 0.15  # eye spans behind the eyes; skin further back turns as if it were here
_DEEPEST_WITH_PROFILE = 0.42
_ROUNDING = 0.08  # eye spans over which that sets in
_LID_SEAM = 0.8  # of the way down an eye, where its lids meet
_LID_SHADOW = 0.3  # how much darker the line of a shut eye is
_LARGEST_MOVE = 1.1  # of the average face's; a long face's jaw does not drop further
_STARE = 0.6  # the share of a widening that is shown, as the picture lacks what lids hide
_LIP_SEAM = 0.35
_LASHES = 0.025  # eye spans beside a lid that move with it unstretched
_LIPS = {INNER_UPPER: points_named("lip_upper"), INNER_LOWER: points_named("lip_lower")}


class Puppet:
    """An avatar that is ready to move. Its frame is the head frame of the avatar's picture."""

    def __init__(self, avatar: Avatar) -> None:
        self.mesh = mesh = generic_mesh()
        self.wireframe = wireframe = Wireframe.of(avatar)
        self.motor = Motor(avatar.examples)
        self._max_turn = MAX_TURN_WITH_PROFILE_DEG if avatar.profile else MAX_TURN_DEG
        self._facing = np.array([*avatar.facing, 0])
        self._follows = mesh.weights[:, : len(POINT_NAMES)].astype(np.float32)

        nodes = wireframe.nodes
        self._proportions = np.minimum(proportions(nodes[: len(POINT_NAMES)]), _LARGEST_MOVE)
        self._fullness = {
            inner: np.clip(_thickness(nodes, inner) / _thickness(AVERAGE, inner), 0, 1)
            for inner in _LIPS
        }
        self._blinks = np.array([self._blink(eye) for eye in EYES])
        lips = [np.array([0, 0.2]) + abs(_thickness(nodes, inner)) for inner in _LIPS]
        self._shut = wireframe.rest.copy()
        self._shut[:, :2] += wireframe.closing(Region.MOUTH, _LIP_SEAM, lips[0], lips[1] * (1, 2))

        x, y = mesh.flat.T
        self._sways = smoothstep(np.hypot(x, np.minimum(y, y / 1.5)), 2.6, 1.5)
        skull = smoothstep(mesh.outside, 0.45 + 0.25 * smoothstep(y, 0, -0.6), 0)
        trunk = smoothstep(y, 0.5, 1.4 + 0.5 * smoothstep(np.abs(x), 0.4, 0.9))
        self.head = skull + (1 - skull) * (1 - trunk) * self._sways  # the share that is not body
        # A picture ends at the outline, so the sides of a head turn less than its face does.
        deepest = _DEEPEST_WITH_PROFILE if avatar.profile else _DEEPEST
        depth = -np.logaddexp(-wireframe.own_depth / _ROUNDING, -deepest / _ROUNDING) * _ROUNDING
        self._relief = skull * (depth - SKULL_CENTRE[2]) * _RELIEF

    def face(self, expression: Expression) -> tuple[HeadPoints, Floats]:
        """(vertices, 3) with the head unturned, and (vertices,) of brightness."""
        activations = self.motor.activations(expression).astype(np.float32)
        size = min(float(self._proportions.mean()), 1)
        face = self._shut + size * np.tensordot(activations, tissue().unseen, 1)
        face += size * expression.puff * tissue().puff
        face[:, :2] += self._follows @ self._scaled(expression.moves).astype(np.float32)
        shut = 1 - expression.openness
        face[:, :2] += np.tensordot(np.maximum(shut, _STARE * shut), self._blinks, 1)
        for region, grid in self.mesh.openings.items():
            top, bottom = face[grid[0]], face[grid[-1]]
            down = OPENING_ROWS[:, None]
            if region is Region.MOUTH:  # lips cling together beside their corners
                down = 0.5 + (down - 0.5) * smoothstep(
                    np.abs(np.linspace(-1, 1, len(top))), 1.1, 0.55
                )
            face[grid] = top + down[..., None] * (bottom - top)
        brightness = 1 + activations @ tissue().shade + expression.puff * tissue().puff_shade
        for eye, openness in zip(EYES, expression.openness, strict=True):
            brightness[self.mesh.openings[eye]] *= 1 - _LID_SHADOW * smoothstep(openness, 0.7, 0)
        return face, brightness

    def turn(self, expression: Expression) -> Floats:
        """The yaw, pitch and roll that are shown, from the pictured pose, in degrees."""
        room = self._max_turn - np.maximum(self._facing * np.sign(expression.turn), 0) / 2
        return _eased(expression.turn, np.maximum(room, 8))

    def pose(self, face: HeadPoints, expression: Expression) -> HeadPoints:
        """(vertices, 3): the face turned on its neck. The head's outline stays round."""
        yaw, pitch, roll = self.turn(expression)
        turning = rotation(Pose(yaw, pitch, roll, 0, 0, 1))
        lever = SKULL_CENTRE - NECK
        carried = (turning @ lever - lever) / 2  # the neck bends along its length
        about = face - self.wireframe.centre
        tilting = (turning[:2, :2] + turn(roll)) / 2 - np.eye(2)
        posed = face.copy()
        posed[:, :2] += self.head[:, None] * (about[:, :2] @ tilting.T + carried[:2])
        posed[:, :2] += self._relief[:, None] * turning[:2, 2]
        posed[:, 2] += self.head * (about @ turning[2] - about[:, 2])
        *shift, log_zoom = _eased(expression.shift / 2, MAX_SHIFT)
        posed[:, :2] += self._sways[:, None] * (shift + (2**log_zoom - 1) * about[:, :2])
        return np.asarray(posed)

    def _scaled(self, moves: HeadPoints) -> HeadPoints:
        """Each region's moves at the avatar's size. Thin lips cannot thin as much as full ones."""
        scaled = moves * self._proportions
        for inner, outer in _LIPS.items():
            corners = scaled[[POINT["mouth_corner_r"], POINT["mouth_corner_l"]], 1]
            sides = np.array([0 if POINT_NAMES[point][-2] != "_" else 0.3 for point in outer])
            edge = scaled[inner, 1] + sides * (corners.mean() - scaled[inner, 1])
            scaled[outer, 1] = edge + self._fullness[inner] * (scaled[outer, 1] - edge)
        return scaled

    def _blink(self, eye: Region) -> HeadPoints:
        height = gap(self.wireframe.rest[self.mesh.openings[eye], :2])
        above = _LASHES + np.array([0, 0.06 + 0.5 * height])
        return self.wireframe.closing(eye, _LID_SEAM, above, above)


def _thickness(points: HeadPoints, inner: int) -> float:
    outer = POINT["lip_upper" if inner == INNER_UPPER else "lip_lower"]
    return float(points[outer, 1] - points[inner, 1])


def _eased(values: Floats, limits: Floats) -> Floats:
    eased: Floats = limits * np.tanh(values / limits)
    return eased
