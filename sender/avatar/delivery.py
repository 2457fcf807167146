"""Gets an avatar across a thin link: a copy small enough to come at once, then sharper ones."""

import math
from dataclasses import replace

from sender.coding.bitstream import BitstreamWriter
from shared.avatar.builtin import builtin_avatar
from shared.avatar.file import to_bytes
from shared.avatar.model import Avatar
from shared.avatar.substitution import PIECE_HEADER_BYTES, piece

COPIES = ((20, 30), (32, 40), (48, 45), (72, 55), (112, 65), (192, 80))  # eye span, WebP quality
FIRST_WITHIN_S = 2.0  # at the link's peak rate
GROWTH = 5  # a later copy has at most this many times the bytes, so that none takes for ever
MAX_PIECE_BYTES = 1024  # so that motion never waits long behind one
MIN_PIECE_BYTES = 48  # or the header would cost too much
KEPT_CREDIT_S = 1.0  # for motion, which a sharper copy may not take


class Delivery:
    def __init__(self, avatar: Avatar) -> None:
        self._copies = _copies_of(avatar)
        self._unsent = b""
        self._sizes: list[int] = []  # of the copies begun

    @property
    def is_done(self) -> bool:
        return not self._copies and not self._unsent

    def carry_on(self, bitstream: BitstreamWriter, refine: bool) -> None:
        """Send as much as the account allows in this frame."""
        budget = bitstream.buffer.budget
        if not self._sizes:
            soon = 125 * (budget.peak_kbps or math.inf) * FIRST_WITHIN_S
            self._begin(min(bitstream.spare_bytes - KEPT_CREDIT_S * budget.bytes_per_s, soon))
            bitstream.send(piece(b"", len(self._unsent)))  # the far end is told before any frame
        elif refine and self._copies and not self._unsent:
            self._begin(GROWTH * self._sizes[-1])
        kept = KEPT_CREDIT_S * budget.bytes_per_s if len(self._sizes) > 1 else 0
        while self._unsent:
            room = min(bitstream.spare_bytes - kept, bitstream.buffer.burst) - PIECE_HEADER_BYTES
            if room < min(MIN_PIECE_BYTES, len(self._unsent), self._least_burst(bitstream)):
                break
            size = int(min(room, MAX_PIECE_BYTES))
            data, self._unsent = self._unsent[:size], self._unsent[size:]
            bitstream.send(piece(data, len(self._unsent)))

    def _begin(self, most_bytes: float) -> None:
        """Take up the largest copy that fits, or else the smallest."""
        count = max(sum(len(copy) <= most_bytes for copy in self._copies), 1)
        self._unsent, self._copies = self._copies[count - 1], self._copies[count:]
        self._sizes.append(len(self._unsent))

    @staticmethod
    def _least_burst(bitstream: BitstreamWriter) -> float:
        """A piece that even the slowest peak rate can save up for."""
        return max(8 * (bitstream.buffer.budget.peak_kbps or math.inf), 1)


def _copies_of(avatar: Avatar) -> list[bytes]:
    """Files, from the smallest to the sharpest."""
    if avatar is builtin_avatar():
        return [b""]
    avatar = replace(avatar, views=())  # they are pictures of the person
    qualities = {min(span_px, avatar.span_px): quality for span_px, quality in COPIES}
    copies = [avatar.shrunk(span_px) for span_px in qualities]
    if len(copies) > 1:  # a training can be three times the size of the smallest copy
        copies[0] = replace(copies[0], examples=())
    return list(map(to_bytes, copies, qualities.values()))
