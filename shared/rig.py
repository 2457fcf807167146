"""One person's 3D model, and where a state puts its vertices (Wei 2004, sections 3 and 4)."""

import math
from typing import Self, TypeAlias

import numpy as np

from protocol.enrolment import MAX_SHAPE_LEVEL, SHAPE_STEP, Person
from protocol.jit import kernel
from protocol.packet import EYE_RATIO, POINTS, Packet, Pose
from protocol.points import AVERAGE_POINTS, Floats, HeadPoints
from protocol.staging import BODY, OUTLINE, STEP, ZERO, Region, Staging
from shared.anatomy import AVERAGE_ANCHORS
from shared.contours import REST_HANDLES, handles
from shared.inference import distances
from shared.mesh import generic_mesh
from shared.openings import Opening
from shared.pose import project, rotation_by
from shared.skinning import skinning

State: TypeAlias = Floats  # (FIELD_COUNT,): a frame's values, laid out as in `protocol.staging`
Vertices: TypeAlias = Floats  # (vertices, 3): source pixels, with depth

AVERAGE_SHAPE = np.vstack([AVERAGE_POINTS, AVERAGE_ANCHORS])
SKULL_CENTRE = np.array([0, 0.1, 0.55])
NECK = np.array([0, 1.1, 0.7])  # what the head turns about, and where the body hangs
CARRIERS = ((0, 3), (4, 6), (7, 9))  # the first and last row of each part of a carriage
_BODY = BODY.start
_POINTS = len(AVERAGE_POINTS)
_STIFFNESS = 0.02  # eye spans; lets a spline pass beside landmarks that crowd each other
_BODY_DEPTH = 1.0  # eye spans behind the eyes


def state_of(packet: Packet, staging: Staging) -> State:
    state: State = ZERO + STEP * np.array(packet.levels + staging.levels)
    return state


def body_under(pose: Pose) -> Floats:
    """The BODY values of a body that hangs upright from this head."""
    return np.array([*project(NECK[None], pose)[0], 0, math.log2(pose.scale)])


def turn(degrees: float, scale: float = 1.0) -> Floats:
    """The (2, 2) matrix of a clockwise turn in the picture."""
    cos, sin = scale * math.cos(math.radians(degrees)), scale * math.sin(math.radians(degrees))
    return np.array([[cos, -sin], [sin, cos]])


@kernel
def carriage(state: State) -> Floats:
    """(10, 3): the movements of skull (4 rows), hair (3) and body (3), for `Rig.carried`."""
    scale, body_scale = 2 ** state[5], 2 ** state[_BODY + 3]
    skull = rotation_by(state[0], state[1], state[2])
    hair, body = rotation_by(0.0, 0.0, state[2]), rotation_by(0.0, 0.0, state[_BODY + 2])
    matrix = np.zeros((10, 3))
    for axis in range(2):
        matrix[3, axis] = matrix[6, axis] = state[3 + axis]
        matrix[9, axis] = state[_BODY + axis]
        for row in range(2):
            matrix[4 + row, axis] = scale * hair[axis, row]
            matrix[7 + row, axis] = body_scale * body[axis, row]
    for axis in range(3):
        for row in range(3):
            matrix[row, axis] = scale * skull[axis, row]
            matrix[6, axis] += SKULL_CENTRE[row] * matrix[row, axis]
    matrix[9, 2] = _BODY_DEPTH * scale
    return matrix


def _spline(values: Floats, at: HeadPoints) -> Floats:
    """Radial basis interpolation of one value per landmark of the average face."""
    knots = AVERAGE_SHAPE[:, :2]
    system = np.ones((len(knots) + 1,) * 2)
    system[:-1, :-1] = np.hypot(distances(knots, knots), 0.15) - _STIFFNESS * np.eye(len(knots))
    system[-1, -1] = 0
    weights = np.linalg.solve(system, np.vstack([values, np.zeros(values.shape[1])]))
    result: Floats = np.hypot(distances(at, knots), 0.15) @ weights[:-1] + weights[-1]
    return result


def _moved_by_points(points: HeadPoints) -> HeadPoints:
    """How far the points alone carry each anchor."""
    mesh = generic_mesh()
    nearest = distances(AVERAGE_ANCHORS, mesh.flat).argmin(1)
    moved: HeadPoints = mesh.weights[nearest, :_POINTS] @ (points - AVERAGE_POINTS)[:, :2]
    return moved


def enrol(shape: HeadPoints) -> Person:
    """The message for a (41, 3) shape: its 22 points, then its anchors."""
    offsets = shape - AVERAGE_SHAPE
    unexplained = offsets[_POINTS:, :2] - _moved_by_points(shape[:_POINTS])
    levels = np.rint(np.append(offsets[:, 2], unexplained) / SHAPE_STEP)
    return Person(tuple(np.clip(levels, -MAX_SHAPE_LEVEL, MAX_SHAPE_LEVEL).astype(int).tolist()))


class Rig:
    """The generic mesh with one person's outline and depth."""

    def __init__(self, person: Person) -> None:
        self.mesh = generic_mesh()
        offsets = np.array(person.levels) * SHAPE_STEP
        shape = np.zeros(AVERAGE_SHAPE.shape)
        shape[:, 2] = AVERAGE_SHAPE[:, 2] + offsets[: len(shape)]
        shape[_POINTS:, :2] = offsets[len(shape) :].reshape(-1, 2)
        rest = _spline(shape, self.mesh.flat)
        rest[:, :2] += self.mesh.flat
        self.rest: HeadPoints = rest.astype(np.float32)
        self.depth_pattern: HeadPoints = np.column_stack(
            [AVERAGE_POINTS[:, :2], shape[:_POINTS, 2]]
        )

        skin = skinning()
        self.follows = np.hstack([self.mesh.weights, skin.outline]).astype(np.float32)
        ones = np.ones((len(rest), 1))
        self._carried = np.hstack(
            [
                skin.skull[:, None] * np.hstack([rest, ones]),
                skin.hair[:, None] * np.hstack([rest[:, :2] - SKULL_CENTRE[:2], ones]),
                skin.body[:, None] * np.hstack([rest[:, :2] - NECK[:2], ones]),
            ]
        ).astype(np.float32)

    @classmethod
    def average(cls) -> Self:
        return cls(Person())

    def expression(self, state: State) -> HeadPoints:
        """(vertices, 2): how far points, lids and outline move each vertex from rest."""
        face = handles(state[POINTS].reshape(-1, 2), state[EYE_RATIO]) - REST_HANDLES
        moves = np.vstack([face, state[OUTLINE].reshape(-1, 2)]).astype(np.float32)
        return self.follows @ moves

    def openings(self, moved: HeadPoints) -> dict[Region, Opening]:
        """The eyes' and the mouth's vertices in the head frame."""
        grids = self.mesh.openings.items()
        return {region: self.rest[grid, :2] + moved[grid] for region, grid in grids}

    def carried(self, moved: HeadPoints) -> Floats:
        """(vertices, 10): the moved vertices, shared out among skull, hair and body."""
        return _carry(self._carried, np.ascontiguousarray(moved, np.float32))

    def place(self, state: State, moved: HeadPoints) -> Vertices:
        """Pose the mesh after moving each vertex by `moved` in its own frame."""
        return self.carried(moved) @ carriage(state).astype(np.float32)


@kernel
def _carry(at_rest: Floats, moved: HeadPoints) -> Floats:
    carried = at_rest.copy()
    for vertex in range(len(moved)):
        for first, share in CARRIERS:
            for axis in range(2):
                carried[vertex, first + axis] += at_rest[vertex, share] * moved[vertex, axis]
    return carried
