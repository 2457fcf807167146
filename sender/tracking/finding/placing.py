"""All of a face's landmarks from where its eyes, nose and mouth were found (Wei 2004, 2.4)."""

import math

import numpy as np

from protocol.picture.packet import Pose
from protocol.picture.points import Floats, ImagePoints
from sender.tracking.crop import Crop
from sender.tracking.eyes.template import AHEAD, EyePatch
from sender.tracking.head import SHAPE_NAMES, head_pose
from shared.maths.ramp import ramp
from shared.media.frame import Picture
from shared.model.pose import project, rotation
from shared.model.rig import AVERAGE_SHAPE

# Where the finder sees each part of the average face, with depth.
_PART_POINTS = np.array(
    [(-0.353, -0.024, -0.07), (0.353, -0.024, -0.07), (0, 0.36, -0.33), (0, 0.74, -0.26)]
)
# Side light shifts a nose too, and some noses are crooked, so a turn is believed only in part.
TURN_BELIEVED = 0.7
MAX_YAW = 25.0  # degrees; the finder sees no further round

IRIS_SUPPORT = (0.15, 0.4)  # of a circle that is ignored, and of one that is believed
IRIS_BELIEVED = 0.45
GAZE_SHARE = 0.4

BROW_SPAN_PX = 50
BROW_REACH_PX, BROW_HALF_PX = 5, 4
BROW_SHARPNESS = 15.0  # log odds per unit of contrast


def _shares(name: str) -> tuple[float, float, float, float]:
    """How far a landmark goes with each part, when that is not where the average face has it."""
    if name.startswith(("eye", "brow")):
        return (1, 0, 0, 0) if name.endswith("_r") else (0, 1, 0, 0)
    if name.startswith("nose"):
        return (0, 0, 0.3, 0) if name in ("nose_bridge", "nose_ridge") else (0, 0, 1, 0)
    if name.startswith(("mouth", "lip", "chin")):
        return (0, 0, 0, 1)
    return (0, 0, 0, 0.6 if name.startswith("jaw") else 0)


_SHARES = np.array([_shares(name) for name in SHAPE_NAMES])


def landmarks_from(parts: ImagePoints) -> Floats:
    """(41, 3): pixels, with depth."""
    right, left, nose, mouth = parts
    eyes, across = (right + left) / 2, (left - right) / math.dist(right, left)
    usual = _PART_POINTS - _PART_POINTS[:2].mean(0)
    # The eyes' distance is the better measure, but a long face is also a large one.
    scale = 0.8 * math.dist(right, left) / (2 * usual[1, 0])
    scale += 0.2 * math.dist(eyes, mouth) / usual[3, 1]
    sine = ((nose + mouth - 2 * eyes) @ across) / scale / usual[2:, 2].sum()
    yaw = min(max(math.degrees(TURN_BELIEVED * sine), -MAX_YAW), MAX_YAW)
    pose = Pose(yaw, 0, math.degrees(math.atan2(across[1], across[0])), 0, 0, scale)
    seen: Floats = AVERAGE_SHAPE @ rotation(pose).T * scale
    strays = parts - project(_PART_POINTS, pose)
    shift = strays[:2].mean(0)
    seen[:, :2] += shift + _SHARES @ (strays - shift)
    return seen


def refined(picture: Picture, parts: ImagePoints) -> Floats:
    """Like `landmarks_from`, but with a closer look at the irises and the brows."""
    seen = landmarks_from(parts)
    patches = [EyePatch.of(picture, seen, head_pose(seen).scale, side) for side in (0, 1)]
    circles = [patch.iris() for patch in patches]
    strays = np.array([circle.centre - AHEAD for circle in circles])
    trust = ramp(min(circle.support for circle in circles), *IRIS_SUPPORT)
    # What both irises do alike may be the gaze, so it counts for less.
    strays = trust * IRIS_BELIEVED * (strays - GAZE_SHARE * strays.mean(0))
    parts = parts.copy()
    for side, patch in enumerate(patches):
        parts[side] += patch.crop.to_picture(AHEAD + strays[side]) - patch.crop.to_picture(AHEAD)
    seen = landmarks_from(parts)
    for brow in (seen[0:3], seen[3:6]):
        brow[:, :2] += _brow_shift(picture, brow, head_pose(seen))
    return seen


def _brow_shift(picture: Picture, brow: Floats, pose: Pose) -> Floats:
    """(2,): from a brow's three points to the darkest band near them."""
    step, rows = pose.scale / BROW_SPAN_PX, 2 * BROW_REACH_PX + 1
    crop = Crop(brow[:, :2].mean(0), step, math.radians(pose.roll), (10, rows + 2 * BROW_HALF_PX))
    light = crop.cut_grey(picture).mean(axis=1)
    # Darker than the forehead above, and than the lid below.
    hollow = np.minimum(light[:rows], light[-rows:]) - light[BROW_HALF_PX:-BROW_HALF_PX]
    offsets = np.arange(rows) - BROW_REACH_PX
    weights = np.exp(BROW_SHARPNESS * hollow / (light.mean() + 1) - (offsets / BROW_REACH_PX) ** 2)
    return np.asarray(weights @ offsets / weights.sum() * step * rotation(pose)[:2, 1])


def parts_of(seen: Floats) -> ImagePoints:
    """Where the finder should see the eyes of a face with these landmarks."""
    eyes = seen[[name.startswith("eye") for name in SHAPE_NAMES], :2].reshape(2, 2, 2)
    return np.asarray(eyes.mean(1))
