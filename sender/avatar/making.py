"""From one picture, or two, to an avatar."""

import logging
from dataclasses import replace

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.errors import AvatarError, SetupError
from protocol.picture.points import Floats
from sender.avatar.crop import CORNER_NAMES
from sender.avatar.cutout import Portrait, figure_of
from sender.avatar.fitting import Named, fit_nodes, is_same_face
from sender.avatar.mouth import drawn_mouth
from sender.tracking.choice import make_tracker
from sender.tracking.face import Face
from shared.avatar.backdrop import filled
from shared.avatar.file import MAX_FACING_DEG
from shared.avatar.model import Avatar, Matte
from shared.avatar.nodes import Nodes, head_frame
from shared.media.frame import Frame, Picture

logger = logging.getLogger(__name__)

KEPT_SPAN_PX = 208  # between the outer eye corners; a larger picture is scaled down
KEPT_SPANS = ((-3.4, -1.9), (3.4, 2.4))  # around the eyes: head and shoulders
NEEDED_SPANS = ((-0.9, -0.7), (0.9, 1.4))  # for the jaw to drop and the head to turn
MAX_GAZE = 0.25  # eye widths

_OPEN_EYE_RATIO = 0.12
_FEATHER = 0.012  # eye spans
_SKULL = ((0, 0.25), (0.62, 0.8))  # centre and half axes, in eye spans: figure, whatever else is


def find_face(picture: Picture) -> Face | None:
    try:
        return make_tracker("net").track(Frame(picture, 0))
    except SetupError as error:  # points that are given or clicked need no network
        logger.warning("faces cannot be detected: %s", error)
        return None


def missing_points(face: Face | None, given: Named) -> list[str]:
    """The points that the user has still to give."""
    if face and is_same_face(face, given):
        return []
    return [name for name in CORNER_NAMES if name not in given]


def make_avatar(portrait: Portrait, face: Face | None, given: Named) -> Avatar:
    """`face` is what `find_face` found. `given` points overrule it. Raises AvatarError."""
    if missing := missing_points(face, given):
        raise AvatarError(f"no face was found there; give {', '.join(missing)} with --points FILE")
    face = face if face and is_same_face(face, given) else None
    nodes = fit_nodes(portrait.picture, face, given)

    (left, top), (right, bottom) = np.clip(
        _box(nodes, KEPT_SPANS), 0, portrait.picture.shape[1::-1]
    )
    portrait, nodes = portrait.part(np.s_[top:bottom, left:right]), nodes - (left, top)
    matte = _matte(figure_of(portrait, is_human=face is not None), nodes)
    avatar = _with_room(Avatar(portrait.picture, matte, nodes).shrunk(KEPT_SPAN_PX))
    avatar = replace(avatar, mouth=drawn_mouth(portrait.picture, nodes))
    if face is None:
        return avatar
    if face.eye_ratio.min() < _OPEN_EYE_RATIO:
        logger.warning(
            "an eye is nearly shut, and will stay so; a picture with both open is better"
        )
    yaw, pitch = np.clip((face.pose.yaw, face.pose.pitch), -MAX_FACING_DEG, MAX_FACING_DEG).tolist()
    return replace(avatar, facing=(yaw, pitch), gaze=np.clip(face.gaze, -MAX_GAZE, MAX_GAZE))


def _box(nodes: Nodes, spans: tuple[tuple[float, float], ...]) -> NDArray[np.int64]:
    axes, origin = head_frame(nodes)
    return np.asarray(np.rint(origin + np.linalg.norm(axes[0]) * np.array(spans)), np.int64)


def _with_room(avatar: Avatar) -> Avatar:
    """Extend a picture that is cut off too close to the face, with a blur of its edge."""
    first, last = _box(avatar.nodes, NEEDED_SPANS)
    (left, top), (right, bottom) = np.maximum([-first, last - avatar.size], 0).tolist()
    margins = ((top, bottom), (left, right))
    if not np.any(margins):
        return avatar
    known = np.pad(np.ones(avatar.size[::-1], np.float32), margins)
    known = np.clip(2 * cv2.GaussianBlur(known, (0, 0), avatar.span_px / 50) - 1, 0, 1)
    return replace(
        avatar,
        picture=filled(np.pad(avatar.picture, (*margins, (0, 0)), "edge"), known),
        matte=np.pad(cv2.resize(avatar.matte, avatar.size), margins, "edge"),
        nodes=avatar.nodes + np.array([left, top]),
    )


def _matte(figure: Floats | None, nodes: Nodes) -> Matte:
    """With no figure, the whole picture bends with the head."""
    if figure is None:
        return np.full((8, 8), 255, np.uint8)
    axes, origin = head_frame(nodes)
    angles = np.linspace(0, 2 * np.pi, 32)
    skull = _SKULL[0] + _SKULL[1] * np.column_stack([np.cos(angles), np.sin(angles)])
    solid = (figure > 0.3).astype(np.uint8) * 255
    cv2.fillConvexPoly(solid, np.rint(skull @ axes + origin).astype(np.int32), (255,))
    return np.asarray(cv2.GaussianBlur(solid, (0, 0), _FEATHER * np.hypot(*axes[0])), np.uint8)
