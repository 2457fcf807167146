"""What the shut reference face cannot tell: where parted lips end, and a drawn mouth's inside."""

import cv2
import numpy as np

from protocol.picture.points import Floats
from protocol.picture.state import Region
from shared.avatar.expression import lip_gap
from shared.avatar.nodes import EDGES, NODE, Nodes, head_frame, upright
from shared.avatar.wireframe import PARTED_LIPS
from shared.media.frame import Picture

_SAMPLES = 60  # from the top of the upper lip to the bottom of the lower
_ON_LIP = (0.2, 0.5)  # of the way from a lip's outer edge to where the tracker puts its inner one
_UNLIKE_LIP = 16  # distance in CIE Lab
_SURELY_PARTED = 0.14  # eye spans between tracked lips, which no fullness explains
_THINNEST_LIP = 0.12  # of the mouth's height

_SIDE_PX = 32
_CHEEKS = np.mgrid[-0.5:0.5:24j, 0.2:0.9:16j].reshape(2, -1).T  # head frame
_SAME_COLOUR = 3  # levels
_FLAT_SHARE = 0.6  # of the cheeks that have one colour; a photograph has under a tenth
_INK_REACH = 0.3  # eye spans around the mouth
_INK_SHARE = 0.3  # of the skin's brightness, at most
_TEETH = np.s_[:5, 8:-8]


def parted_lips(picture: Picture, nodes: Nodes) -> Nodes | None:
    """`nodes`, which have a tracker's mouth, with the inner lips on the opening; None if shut.

    The landmark network sees a gap between full lips that are shut, and too small a one in a grin.
    So the colours decide: the opening is the stretch, from lip to lip, that looks like neither.
    """
    parted, gaps = nodes.copy(), []
    downwards = head_frame(nodes)[0][1]
    for (upper, lower), side in zip(EDGES[Region.MOUTH].T[1:-1], ("_r", "", "_l"), strict=True):
        top, bottom = nodes[[NODE[f"lip_upper{side}"], NODE[f"lip_lower{side}"]]]
        lips = [
            np.median(_colours(picture, outer, inner, np.linspace(*_ON_LIP, 5)), 0)
            for outer, inner in ((top, nodes[upper]), (bottom, nodes[lower]))
        ]
        down = np.linspace(_THINNEST_LIP, 1 - _THINNEST_LIP, _SAMPLES)
        unlike = np.linalg.norm(_colours(picture, top, bottom, down)[:, None] - lips, axis=2).min(1)
        gains = np.cumsum(np.tanh(2 * (unlike / _UNLIKE_LIP - 1)) + 0.3)
        first, last = divmod(int(np.triu(gains - gains[:, None]).argmax()), _SAMPLES)
        found = top + down[[first, last], None] * (bottom - top)
        beyond = (found - nodes[[upper, lower]]) @ downwards / (downwards @ downwards)
        parted[[upper, lower]] += np.outer([min(beyond[0], 0), max(beyond[1], 0)], downwards)
        gaps.append((found[1] - found[0]) @ downwards / (downwards @ downwards))
    is_seen = gaps[1] > 1.25 * PARTED_LIPS and min(gaps) > gaps[1] / 3
    return parted if is_seen or lip_gap(upright(nodes, nodes)) > _SURELY_PARTED else None


def _colours(picture: Picture, start: Floats, end: Floats, along: Floats) -> Floats:
    """(len(along), 3), in CIE Lab: along a line, each averaged a little to either side."""
    x, y = end - start
    aside = np.linspace(-0.15, 0.15, 5)[:, None] * (y, -x)
    places = (start + along[:, None, None] * (x, y) + aside).astype(np.float32)
    seen = cv2.remap(picture, places, None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
    colours: Floats = cv2.cvtColor(seen.astype(np.float32) / 255, cv2.COLOR_RGB2Lab).mean(1)
    return colours


def drawn_mouth(picture: Picture, nodes: Nodes) -> Picture | None:
    """Flat ink and a bar of teeth, if the face is drawn in flat colours.

    A shaded tongue looks foreign there, and on a face with no lips it passes for the lower one.
    """
    axes, origin = head_frame(nodes)
    places = (_CHEEKS @ axes + origin).astype(np.float32)[None]
    cheeks = cv2.remap(picture, places, None, cv2.INTER_NEAREST, None, cv2.BORDER_REPLICATE)[0]
    skin = np.median(cheeks, 0)
    if (np.abs(cheeks - skin).max(1) <= _SAME_COLOUR).mean() < _FLAT_SHARE:
        return None
    side = round(2 * _INK_REACH * np.hypot(*axes[0]))
    around = cv2.getRectSubPix(picture, (side, side), nodes[NODE["lip_inner_upper"]].tolist())
    colours = around.reshape(-1, 3)
    ink = np.minimum(colours[colours.sum(1).argmin()], _INK_SHARE * skin)
    mouth = np.full((_SIDE_PX, _SIDE_PX, 3), ink, np.uint8)
    mouth[_TEETH] = 255
    return mouth
