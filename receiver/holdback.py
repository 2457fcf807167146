"""Holding frames back from a file until every correction that could change them has come.

Only the stream's own times count, so a call and its replay write the same pictures.
"""

import heapq
import itertools
import math
from collections.abc import Iterable

from receiver.decoder import Decoder
from receiver.feedback import KEPT_FRAMES, PATIENCE_S
from receiver.footprint import Footprint
from shared.media.sound import Sound
from shared.scene.moment import Moment


class HoldBackQueue:
    """Takes what one decoder gave, and any sound; gives it back later, in the order of time."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._held: list[tuple[float, int, Moment | Sound]] = []
        self._arrivals = itertools.count()
        self._frame_count = 0  # among those held
        self._footprint = Footprint()
        self._latest_s = -math.inf

    def add(self, items: Iterable[Moment | Sound]) -> list[Moment | Sound]:
        """Those that are now final."""
        for item in items:
            heapq.heappush(self._held, (item.time_s, next(self._arrivals), item))
            if isinstance(item, Moment):
                self._frame_count += 1
                self._footprint.add(item)
            self._latest_s = max(self._latest_s, item.time_s)
        settled = []
        while self._held and (self._is_crowded or self._held[0][0] < self._latest_s - PATIENCE_S):
            settled.append(self._take())
        return settled

    def drain(self) -> list[Moment | Sound]:
        """The rest, once the stream has ended."""
        return [self._take() for _ in range(len(self._held))]

    @property
    def _is_crowded(self) -> bool:
        is_long = self._frame_count > KEPT_FRAMES // 2 or len(self._held) > 4 * KEPT_FRAMES
        return is_long or self._footprint.is_full

    def _take(self) -> Moment | Sound:
        *_, item = heapq.heappop(self._held)
        if isinstance(item, Sound):
            return item
        self._frame_count -= 1
        self._footprint.remove(item)
        return self._decoder.revised(item)
