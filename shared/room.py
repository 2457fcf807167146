"""The background plate: a flat picture with its own motion, so that the room never bends."""

import functools
import math
from collections.abc import Mapping

import cv2
import numpy as np

from protocol.points import Floats
from protocol.staging import ROOM
from shared.canvas import Canvas
from shared.figure import light_gain
from shared.raster import Texture, warp
from shared.rig import State, turn
from shared.view import View

EMPTY_GREY = 112  # what shows before any view has arrived


def room_motion(values: Floats, picture: tuple[int, int]) -> Floats:
    """(3, 3): from the plate to source pixels, for a state's ROOM values."""
    x, y, roll, log_zoom = values
    centre = (np.array(picture) - 1) / 2
    matrix = np.eye(3)
    matrix[:2, :2] = turn(roll, 2**log_zoom)
    matrix[:2, 2] = np.add(centre, (x, y)) - matrix[:2, :2] @ centre
    return matrix


def room_values(motion: Floats, picture: tuple[int, int]) -> Floats:
    """The inverse of `room_motion`."""
    centre = (np.array(picture) - 1) / 2
    cos, sin = motion[:2, 0]
    shift = motion[:2, :2] @ centre + motion[:2, 2] - centre
    return np.array([*shift, math.degrees(math.atan2(sin, cos)), math.log2(math.hypot(cos, sin))])


def draw_room(
    blend: Mapping[View, float], state: State, picture: tuple[int, int], canvas: Canvas, sharp: bool
) -> Texture:
    """A new image of the plate on `canvas`, with a clear matte."""
    room = np.zeros((*canvas.size[::-1], 4), np.uint8)
    if not blend:
        room[..., :3] = EMPTY_GREY
    to_plate = np.linalg.inv(canvas.matrix @ room_motion(state[ROOM], picture))
    for view, share in blend.items():
        matrix = view.canvas.matrix @ room_motion(view.state[ROOM], picture) @ to_plate
        gain = share * light_gain(state, view.state, on_person=False)
        draw = _warp if sharp else _kept_warp
        part = draw(view, tuple(matrix[:2].flat), tuple(gain.tolist()), canvas.size, sharp)
        cv2.add(room, part, room)
    return room


def _warp(
    view: View,
    matrix: tuple[float, ...],
    gain: tuple[float, ...],
    size: tuple[int, int],
    sharp: bool,
) -> Texture:
    affine = np.reshape(matrix, (2, 3))
    part = warp(view.texture, affine, size, sharp)
    if gain != (1, 1, 1):
        return np.asarray(cv2.transform(part, np.diag([*gain, 0])), np.uint8)
    return part


_kept_warp = functools.lru_cache(maxsize=4)(_warp)  # a still room is warped once
