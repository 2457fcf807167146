"""Ordinary video, within the same budget, for the cells of the picture that the model cannot draw.

Only those cells change in the pictures that VP9 is given, so the rest cost it nothing.
"""

import math
from fractions import Fraction

import av
import cv2
import numpy as np

from protocol.cells import Cells
from protocol.video import MAX_VIDEO_PIXELS, VideoCoder, VideoUpdate
from sender.coding.sight import Sight
from sender.coding.wire import Wire
from shared.canvas import Canvas
from shared.frame import Picture

PIXELS_PER_KBPS = 4500
FPS = (6.0, 13.0)  # with a sliver of the budget, and with all of it
KEPT_CREDIT_S = 1.8  # for the model's return
_OVERDRAFT_S = 1.0  # of its share, that video may run ahead by
_SAVINGS_S = 0.5
FIRST_QUANTISER = 50  # on libvpx's scale of 0 to 63
_QUANTISERS = (12, 63)
_QUANTISERS_PER_DOUBLING = 3.0  # of a frame's bytes: a third of the true figure, for damping
_FEWEST_BYTES = 60
OPTIONS = {"deadline": "realtime", "cpu-used": "5", "lag-in-frames": "0", "aq-mode": "0"}


class FallbackEncoder:
    def __init__(self, size: tuple[int, int], wire: Wire) -> None:
        self._size, self._wire = size, wire
        self._coder = VideoCoder(size)
        self._vp9: _Vp9 | None = None
        self._shrink = 1.0  # of the usual number of pixels, after frames that did not fit
        self._quantiser = float(FIRST_QUANTISER)
        self._allowance = 0.0  # bytes
        self._sent_s = -math.inf

    def cover(self, sight: Sight, cells: Cells | None, share: float, elapsed_s: float) -> None:
        """Keep `cells` up to date with this share of the budget; None gives them to the model."""
        shown, account = self._coder.cells, self._wire.account
        if cells is None:
            self._allowance = 0.0
            if shown.any():
                self._send(np.zeros_like(shown), b"")
            return
        rate = share * account.budget.bytes_per_s
        rate *= min(max(account.credit_s / KEPT_CREDIT_S, 0.4), 1.3) if cells.all() else 1
        self._allowance = min(self._allowance + rate * elapsed_s, rate * _SAVINGS_S)
        interval_s = 1 / (FPS[0] + share * (FPS[1] - FPS[0]))
        is_due = sight.time_s - self._sent_s > interval_s - elapsed_s / 2
        is_due &= self._allowance > -rate * _OVERDRAFT_S / 4
        is_news = (cells & ~shown).sum() > shown.sum()
        is_news &= self._allowance > -rate * _OVERDRAFT_S
        if (is_due or is_news) and account.burst > 0 and self._wire.spare_bytes > _FEWEST_BYTES:
            self._send_frame(sight, cells, rate * interval_s + self._allowance / 4)

    def _send_frame(self, sight: Sight, cells: Cells, target_bytes: float) -> None:
        is_first = self._vp9 is None
        if self._vp9 is None or self._vp9.is_unsuited(self._pixels):
            self._vp9 = _Vp9(self._size, self._pixels)
        payload = self._vp9.encode(sight.picture, cells, round(self._quantiser))
        self._sent_s = sight.time_s
        if len(payload) + _FEWEST_BYTES > self._wire.spare_bytes:
            # Later frames would lean on this one, so the stream starts again, more modestly.
            self._shrink *= 0.5 if self._quantiser == _QUANTISERS[1] else 1
            self._vp9, self._quantiser = None, _QUANTISERS[1]
            return
        self._allowance -= self._send(cells, payload) * (0.3 if is_first else 1)
        if not is_first:
            doublings = math.log2(len(payload) / max(target_bytes, _FEWEST_BYTES / 2))
            change = _QUANTISERS_PER_DOUBLING * min(max(doublings, -1), 2)
            self._quantiser = min(max(self._quantiser + change, _QUANTISERS[0]), _QUANTISERS[1])
        if self._quantiser < FIRST_QUANTISER / 2:
            self._shrink = 1.0

    def _send(self, cells: Cells, payload: bytes) -> int:
        message = self._coder.write(VideoUpdate(self._wire.frame, cells, payload))
        self._wire.send(message)
        return len(message)

    @property
    def _pixels(self) -> float:
        wanted = PIXELS_PER_KBPS * self._wire.account.budget.bytes_per_s / 125 * self._shrink
        return min(wanted, self._size[0] * self._size[1], MAX_VIDEO_PIXELS)


class _Vp9:
    """One VP9 stream whose quantiser we choose frame by frame."""

    def __init__(self, picture: tuple[int, int], pixels: float) -> None:
        self._pixels = pixels
        zoom = math.sqrt(pixels / (picture[0] * picture[1]))
        width, height = (max(round(side * zoom / 8) * 8, 16) for side in picture)
        self._canvas = Canvas.over(picture, (width, height))
        self._held = np.full((height, width, 3), 128, np.uint8)
        self._count = 0
        self._codec = codec = av.CodecContext.create("libvpx-vp9", "w")
        codec.width, codec.height, codec.pix_fmt = width, height, "yuv420p"
        codec.time_base, codec.gop_size, codec.thread_count = Fraction(1, 15), 1 << 30, 1
        codec.bit_rate = 1000  # out of reach, so that libvpx always works at its ceiling
        codec.options = dict(OPTIONS)

    def is_unsuited(self, pixels: float) -> bool:
        """Whether the budget has moved far enough to be worth a key frame at another size."""
        return not 0.4 < pixels / self._pixels < 2.5

    def encode(self, picture: Picture, cells: Cells, quantiser: int) -> bytes:
        size = self._canvas.size
        around = cv2.dilate(cells.astype(np.uint8), np.ones((3, 3), np.uint8))
        fresh = cv2.resize(around * np.uint8(255), size) > 96  # as far as the overlay's soft edge
        np.copyto(self._held, self._canvas.cut(picture, cv2.INTER_LINEAR), where=fresh[..., None])
        frame = av.VideoFrame.from_ndarray(self._held, format="rgb24")
        frame.pts, self._count = self._count, self._count + 1
        self._codec.qmin, self._codec.qmax = 0, quantiser
        return b"".join(bytes(packet) for packet in self._codec.encode(frame))
