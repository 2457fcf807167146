"""Between the head frame and the picture (Wei 2004, section 3.1)."""

import math

import numpy as np

from protocol.jit import kernel
from protocol.packet import Pose
from protocol.points import Floats, HeadPoints, ImagePoints

# Wei's single pass understates sideways motion on a turned head; each further one shrinks what is
# left by sin^2 of the turn. A fixed number stays finite in profile, where an exact solve does not.
TRANSFER_PASSES = 4


def rotation(pose: Pose) -> Floats:
    """The (3, 3) matrix from the head frame to the camera's."""
    return rotation_by(float(pose.yaw), float(pose.pitch), float(pose.roll))


@kernel
def rotation_by(yaw: float, pitch: float, roll: float) -> Floats:
    cy, sy = math.cos(math.radians(yaw)), math.sin(math.radians(yaw))
    cp, sp = math.cos(math.radians(pitch)), math.sin(math.radians(pitch))
    cr, sr = math.cos(math.radians(roll)), math.sin(math.radians(roll))
    return np.array(
        (
            (cr * cy, cr * sy * sp - sr * cp, cr * sy * cp + sr * sp),
            (sr * cy, sr * sy * sp + cr * cp, sr * sy * cp - cr * sp),
            (-sy, cy * sp, cy * cp),
        )
    )


def project(points: HeadPoints, pose: Pose) -> ImagePoints:
    """Where (n, 3) points of the head appear in the picture."""
    return points @ rotation(pose)[:2].T * pose.scale + (pose.x, pose.y)


def to_front_view(seen: ImagePoints, pose: Pose, depth_pattern: HeadPoints) -> HeadPoints:
    """(n, 2): tracked points as a frontal head would show them (equations 15 to 18).

    A picture has no depth, so each point borrows it from its (n, 3) place at rest.
    """
    turn = rotation(pose)
    flat = (seen - (pose.x, pose.y)) / pose.scale
    front = np.array(depth_pattern, dtype=float)
    for _ in range(TRANSFER_PASSES):
        front[:, :2] = np.column_stack([flat, front @ turn[2]]) @ turn[:, :2]
    return front[:, :2]
