"""A clip as the peers are given it: in YUV, at any size.

A trip through RGB rounds and clips, which can cost AV1 8% of its bytes. So the peers get
the file's own planes, whenever those are the very pictures that the clip shows.
"""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator

import av
import cv2
import numpy as np

from facewire.bench.clip import Clip
from facewire.bench.peers.stream import Planes, file_rgb, planes_in
from shared.media.frame import Frame

CACHE_BYTES = 300 << 20  # of scaled frames; decoding the source again is the alternative


class PeerSource:
    def __init__(self, clip: Clip, times_s: list[float]) -> None:
        self._clip, self._times_s = clip, times_s
        self._first = _first_own_frame(clip)
        self._scaled: dict[tuple[int, int], list[Planes]] = {}

    @property
    def is_own(self) -> bool:
        """Whether the planes are the file's own."""
        return self._first is not None

    def at(self, size: tuple[int, int]) -> Iterable[Planes]:
        def cost(size: tuple[int, int]) -> float:
            return 1.5 * math.prod(size) * len(self._times_s)

        if cost(size) > CACHE_BYTES:
            return self._read(size)
        if size not in self._scaled:
            while sum(map(cost, [size, *self._scaled])) > CACHE_BYTES:
                del self._scaled[next(iter(self._scaled))]
            self._scaled[size] = list(self._read(size))
        return self._scaled[size]

    def _read(self, size: tuple[int, int]) -> Iterator[Planes]:
        if self._first is None:
            for frame in self._clip:
                picture = cv2.resize(frame.picture, size, interpolation=cv2.INTER_AREA)
                yield Planes.of(Frame(np.asarray(picture, np.uint8), frame.time_s))
            return
        own = itertools.islice(planes_in(self._clip.path), self._first, None)
        for time_s, planes in zip(self._times_s, own, strict=False):
            whole = av.VideoFrame.from_ndarray(planes, "yuv420p")
            scaled = whole.reformat(*size, interpolation="AREA").to_ndarray()
            yield Planes(np.asarray(scaled, np.uint8), time_s)


def _first_own_frame(clip: Clip) -> int | None:
    """None if the clip was turned, de-interlaced or the like, or is no video file."""
    with contextlib.suppress(av.FFmpegError, IndexError, ValueError, StopIteration):
        own, shown = map(file_rgb, planes_in(clip.path)), (frame.picture for frame in clip)
        opening = next(shown)
        skipped = own if clip.start_s else itertools.islice(own, 1)
        first = next(at for at, each in enumerate(skipped) if np.array_equal(each, opening))
        if all(np.array_equal(picture, next(own, ())) for picture in shown):
            return first
    return None
