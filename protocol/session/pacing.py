"""Lets the stream out at the link's rate, so that a view waits here, where voice can pass it."""

import math

from protocol.bucket import TokenBucket
from protocol.session.congestion.estimate import LinkEstimate

PIECE_BYTES = 16384  # of the stream in one parcel
PATIENCE = 1.25  # intervals that a message waits for the motion that would take it along
OVERDRAFT_S = 0.1  # link time borrowed to finish a bundle, which else would wait a whole interval
LAST_BYTES = 200  # a bundle or two
LEAST_SHARE = 0.2  # of the link for the stream, however much voice there is
LEAST_PIECE_BYTES = 80
BACKLOG_S = 0.3  # of unsent picture, beyond which the encoder should skip frames


class LinkPacer:
    """Without an estimate, or on a wide link, it holds nothing back."""

    def __init__(self, link: LinkEstimate | None) -> None:
        self._link = link
        self._bucket = TokenBucket(self.bytes_per_s, self._burst_bytes)

    @property
    def interval_s(self) -> float:
        return self._link.interval_s if self._link else 0.0

    @property
    def longest_wait_s(self) -> float:
        """Of a message, for the next packet."""
        return PATIENCE * self.interval_s

    @property
    def bytes_per_s(self) -> float:
        return self._link.kbps * 125 if self._link else math.inf

    @property
    def backlog_bytes(self) -> float:
        """With more than this unsent, a new frame would only wait."""
        interval_s = self.interval_s
        return self.bytes_per_s * (interval_s + BACKLOG_S) if interval_s else PIECE_BYTES

    def overdraft_bytes(self, now_s: float) -> float:
        """What has left early."""
        return max(-self._bucket.at(now_s).level, 0.0) if self.interval_s else 0.0

    def spend(self, size: int, now_s: float) -> None:
        if self.interval_s:
            self._bucket.at(now_s).spend(size)

    def room(self, unsent: int, other_bytes: int, is_alone: bool, now_s: float) -> int:
        """How much of the stream may go in a packet. It `is_alone` if no motion is being made."""
        if not self.interval_s:
            return PIECE_BYTES
        self._bucket.per_s, self._bucket.most = self.bytes_per_s, self._burst_bytes
        room = self._bucket.at(now_s).level - other_bytes
        if unsent <= room + max(OVERDRAFT_S * self.bytes_per_s, LAST_BYTES):
            return unsent
        return int(max(room, LEAST_SHARE * self._burst_bytes, LEAST_PIECE_BYTES * is_alone))

    @property
    def _burst_bytes(self) -> float:
        return self.bytes_per_s * self.longest_wait_s if self._link else math.inf
