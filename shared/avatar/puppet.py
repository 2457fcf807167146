"""Retargeting, second half (Wei 2004, section 3.2): where an expression puts each vertex."""

import numpy as np

from protocol.packet import Pose
from protocol.points import POINT, POINT_NAMES, Floats, HeadPoints
from protocol.staging import Region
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
from shared.mesh import OPENING_ROWS, generic_mesh
from shared.openings import gap
from shared.pose import rotation
from shared.rig import NECK, SKULL_CENTRE, turn
from shared.skinning import ramp, skinning

# One picture shows only so much of a head, so turns and shifts ease off towards these.
MAX_TURN_DEG = np.array([32.0, 24.0, 30.0])
MAX_TURN_WITH_PROFILE_DEG = np.array([55.0, 28.0, 30.0])
MAX_SHIFT = np.array([0.2, 0.1, 0.08])

_LID_SEAM = 0.8  # of the way down an eye, where its lids meet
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
        self._proportions = proportions(nodes[: len(POINT_NAMES)])
        self._fullness = {
            inner: np.clip(_thickness(nodes, inner) / _thickness(AVERAGE, inner), 0, 1)
            for inner in _LIPS
        }
        self._blinks = np.array([self._blink(eye) for eye in EYES])
        lips = [np.array([0, 0.2]) + abs(_thickness(nodes, inner)) for inner in _LIPS]
        self._shut = wireframe.rest.copy()
        self._shut[:, :2] += wireframe.closing(Region.MOUTH, _LIP_SEAM, lips[0], lips[1] * (1, 2))

        x, y = mesh.flat.T
        self.skull = skinning().skull  # the share of each vertex that turns in 3D
        self._sways = ramp(np.hypot(x, np.minimum(y, y / 1.5)), 2.6, 1.5)
        trunk = ramp(y, 0.5, 1.4 + 0.5 * ramp(np.abs(x), 0.4, 0.9))
        self.hair = (1 - self.skull) * (1 - trunk) * self._sways  # and that only tilts

    def face(self, expression: Expression) -> tuple[HeadPoints, Floats]:
        """(vertices, 3) with the head unturned, and (vertices,) of brightness."""
        activations = self.motor.activations(expression).astype(np.float32)
        size = min(float(self._proportions.mean()), 1)
        face = self._shut + size * np.tensordot(activations, tissue().unseen, 1)
        face[:, :2] += self._follows @ self._scaled(expression.moves).astype(np.float32)
        face[:, :2] += np.tensordot(1 - expression.openness, self._blinks, 1)
        for grid in self.mesh.openings.values():
            top, bottom = face[grid[0]], face[grid[-1]]
            face[grid] = top + OPENING_ROWS[:, None, None] * (bottom - top)
        return face, 1 + activations @ tissue().shade

    def turn(self, expression: Expression) -> Floats:
        """The yaw, pitch and roll that are shown, from the pictured pose, in degrees."""
        room = self._max_turn - np.maximum(self._facing * np.sign(expression.turn), 0) / 2
        return _eased(expression.turn, np.maximum(room, 8))

    def pose(self, face: HeadPoints, expression: Expression) -> HeadPoints:
        """(vertices, 3): the face turned on its neck. Hair keeps facing the camera."""
        yaw, pitch, roll = self.turn(expression)
        turning = rotation(Pose(yaw, pitch, roll, 0, 0, 1))
        centre, lever = self.wireframe.centre, SKULL_CENTRE - NECK
        carried = (turning @ lever - lever) / 2  # the neck bends along its length
        about = face - centre
        posed = face + self.skull[:, None] * (about @ turning.T - about + carried)
        posed[:, :2] += self.hair[:, None] * (
            about[:, :2] @ (turn(roll) - np.eye(2)).T + carried[:2]
        )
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
