"""A video frame between two others, by motion-compensated interpolation."""

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from protocol.picture.points import Floats
from shared.media.frame import Picture
from shared.render.warping import displaced

_LEAST_SIDE_PX = 32  # of a picture in which flow can be found


def interpolated(earlier: Picture, later: Picture, share: float) -> Picture:
    """At the later one's size."""
    earlier, flow = _flow(_Pair(earlier, later))
    ends = (
        displaced(earlier, flow * np.float32(-share)),
        displaced(later, flow * np.float32(1 - share)),
    )
    return np.asarray(cv2.addWeighted(ends[0], 1 - share, ends[1], share, 0), np.uint8)


@dataclass(frozen=True, eq=False)
class _Pair:
    """A key that is equal for the very same pictures, since several frames lie between them."""

    earlier: Picture
    later: Picture

    def __hash__(self) -> int:
        return id(self.later)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, _Pair) and self.earlier is other.earlier and self.later is other.later
        )


@functools.lru_cache(maxsize=1)
def _flow(pair: _Pair) -> tuple[Picture, Floats]:
    """The earlier picture at the later's size, and the dense inverse search of Kroeger (2016)."""
    height, width = pair.later.shape[:2]
    resized = cv2.resize(pair.earlier, (width, height), interpolation=cv2.INTER_CUBIC)
    earlier = np.asarray(resized, np.uint8)
    if min(width, height) < _LEAST_SIDE_PX:
        return earlier, np.zeros((height, width, 2), np.float32)
    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    search.setFinestScale(_finest_scale(width * height))
    first, last = (cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in (earlier, pair.later))
    return earlier, np.asarray(search.calc(first, last, np.empty(0, np.float32)), np.float32)


def _finest_scale(pixels: int) -> int:
    """How often a picture is halved, so that the search takes about as long at any size."""
    return int(pixels > 12_000) + int(pixels > 60_000) + int(pixels > 500_000)
