"""Giving a peer its best size and frame rate for a number of bytes."""

import functools
import itertools
import math
import shutil
import tempfile
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from facewire.bench.clip import Clip
from facewire.bench.measures.scoring import Scorer
from facewire.bench.peers.source import PeerSource
from facewire.bench.peers.stream import MIN_SIDE_PX, Peer, PeerStream, Setting

SIZE_STEP = 2**0.5  # between sides that are tried; finer steps change the distance by under 2%
LEAST_FPS = 11.9  # half of film's rate; with fewer, lips no longer follow speech
FIRST_PIXELS_PER_KBPS = 8000  # where the search starts
# Distance falls about as the square root of the rate. Trials are set level by that, and an
# overspent one is charged double, since it may be unable to spend less.
RATE_EXPONENT = 0.5
RATE_TOLERANCE = 0.03
RATE_CORRECTIONS = 3


class Tuner:
    """Searches one clip. Scaled frames are shared between peers and rates."""

    def __init__(self, clip: Clip, scorer: Scorer, scratch: Path) -> None:
        self._source = PeerSource(clip, scorer.times_s)
        self._scorer, self._scratch = scorer, scratch
        self._sizes = _size_ladder(*scorer.size)
        self._strides = range(1, max(int(scorer.fps / LEAST_FPS), 1) + 1)
        self._trials: list[PeerStream] = []

    def best(self, peer: Peer, kbps: float, is_exact: bool) -> PeerStream:
        """The best-looking stream for `kbps`. If exact, it spends that as nearly as it can."""

        @functools.cache
        def trial(rung: int, stride: int) -> tuple[float, PeerStream]:
            stream = self._encode(peer, kbps, self._sizes[rung], stride)
            spent = self._kbps(stream) / kbps
            charge = spent ** (RATE_EXPONENT * (2 if spent > 1 else 1))
            return self._scorer.glance(stream) * charge, stream

        rungs, strides = range(len(self._sizes)), self._strides
        areas = np.prod(self._sizes, axis=1) / (kbps * FIRST_PIXELS_PER_KBPS)
        place, last = (int(np.abs(np.log(areas)).argmin()), strides[-1]), None
        while place != last:
            rung, stride = last = place
            near = [(rung + step, stride) for step in (0, -1, 1) if rung + step in rungs]
            near += [(rung, stride + step) for step in (-1, 1) if stride + step in strides]
            place = min(near, key=lambda candidate: trial(*candidate)[0])
        best = trial(*place)[1]
        best = self._levelled(peer, best, kbps, place[1]) if is_exact else best
        self._trials.remove(best)
        while self._trials:  # a decoded video can be large
            shutil.rmtree(self._trials.pop().bitstream.parent)
        return best

    def _levelled(self, peer: Peer, stream: PeerStream, kbps: float, stride: int) -> PeerStream:
        """Rate control misses by a tenth or more on a short clip, so aim again."""

        def miss(stream: PeerStream) -> float:
            return abs(math.log(self._kbps(stream) / kbps))

        tried, aim = [stream], kbps
        while len(tried) <= RATE_CORRECTIONS and miss(tried[-1]) > RATE_TOLERANCE:
            aim *= float(np.clip(kbps / self._kbps(tried[-1]), 0.5, 2))
            tried.append(self._encode(peer, aim, stream.size, stride))
        return min(tried, key=miss)

    def _kbps(self, stream: PeerStream) -> float:
        return stream.byte_count / 125 / self._scorer.duration_s

    def _encode(self, peer: Peer, kbps: float, size: tuple[int, int], stride: int) -> PeerStream:
        setting = Setting(kbps, size, Fraction(self._scorer.fps / stride).limit_denominator(1001))
        frames = itertools.islice(self._source.at(size), 0, None, stride)
        stream = peer.encode(setting, frames, Path(tempfile.mkdtemp(dir=self._scratch)))
        self._trials.append(replace(stream, has_own_planes=self._source.is_own))
        return self._trials[-1]


def _size_ladder(width: int, height: int) -> list[tuple[int, int]]:
    """From the source's size down to the smallest that every peer takes."""
    shorter = max(min(width, height), MIN_SIDE_PX)
    count = int(math.log(shorter / MIN_SIDE_PX, SIZE_STEP) + 1e-9) + 1
    scales = [shorter / min(width, height) / SIZE_STEP**rung for rung in range(count)]
    return [(2 * round(width * scale / 2), 2 * round(height * scale / 2)) for scale in scales]
