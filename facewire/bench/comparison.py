"""One clip through facewire at each rate, then through each peer at the same bytes."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from facewire.bench.cache import Cache, Scored
from facewire.bench.clip import Clip, on_screen
from facewire.bench.first_call import contacts_after
from facewire.bench.link import Bottleneck
from facewire.bench.measures.curves import LEAST_POINTS, bd_rate, kbps_for
from facewire.bench.measures.quality import MEASURES, FrameScores, Quality
from facewire.bench.measures.scoring import Scorer
from facewire.bench.peers.stream import Peer
from facewire.bench.peers.tuning import Tuner
from facewire.bench.plan import Given, Plan
from facewire.bench.results import (
    OURS,
    ClipResult,
    FirstCallResult,
    Rate,
    Run,
    Speed,
    Traffic,
    budget_name,
    delays_s,
    kbps_by_second,
)
from facewire.bench.transfer import transfer
from protocol.errors import SourceError
from receiver.replay.decoding import DecodedCapture
from shared.media.frame import Frame

# A peer's curve is extended by this factor, so many times at most, to span facewire's quality.
CURVE_STEP = 2.0
CURVE_STEPS = 4
LEAST_STEP = 1.1  # a run whose rate has moved by less adds nothing to the curve
LEAST_KBPS = 1.0  # about what the frames' headers take
UNSPANNED = {"landmark_error", "miss"}  # these level off with the frame rate, whatever the bytes


class Comparison:
    def __init__(
        self, clip: Clip, plan: Plan, scratch: Path, announce: Callable[[str], object]
    ) -> None:
        """Study the clip. `announce` is told of each step as it begins."""
        announce("finding the face")
        self.clip = clip
        self.scorer = Scorer(clip, plan.perception)
        self.videos: dict[tuple[str, Rate | None], Iterable[Frame]] = {}  # by codec and budget
        self.bitstreams: list[tuple[Run, Path]] = []  # these and the videos last as `scratch` does
        self._plan, self._scratch, self._announce = plan, scratch, announce
        self._tuner = Tuner(clip, self.scorer, scratch)
        self._sha256 = clip.sha256()

    def run(self, name: str) -> ClipResult:
        given = list(map(self._given, self._plan.given))  # first, since they may be unusable
        first_call = self._first_call()
        ours = list(map(self._ours, self._plan.rates))
        runs = list(ours)
        for peer in self._plan.peers:
            curve = []
            for run in ours:
                self._announce(f"{peer.name} at {run.kbps:.1f} kbit/s")
                curve.append(self._theirs(peer, run.kbps, run.budget))
            self._announce(f"{peer.name} at facewire's quality")
            curve += self._extension(peer, curve, ours)
            for run in ours:
                curve += self._at_quality(peer, curve, run)
            runs += curve
        scorer = self.scorer
        shape = scorer.size, len(scorer.times_s), scorer.duration_s, scorer.times_s
        found = ClipResult(name, self._sha256, *shape, runs + given, first_call)
        _compare(found, self._plan.measure)
        return found

    def _first_call(self) -> FirstCallResult | None:
        if (call := self._plan.first_call) is None:
            return None
        self._announce(f"the first call, {budget_name(call.kbps)}")
        return call.hold(self._plan.tracker, self._scratch / "home")

    def _ours(self, rate: Rate) -> Run:
        self._announce(f"facewire, {budget_name(rate)}")
        plan, kbps = self._plan, None if rate == "plain" else rate
        capture = self._scratch / f"{OURS}-{rate}.pcapng"
        homes = self._scratch / "home", self._scratch / f"home-{rate}"
        contacts = contacts_after(*homes) if plan.first_call else None
        sent = asyncio.run(transfer(self.clip, kbps, plan.tracker, plan.route, capture, contacts))
        video = self.videos[OURS, rate] = _Replay(capture)
        encode_s = max(sent.cpu_s - _cpu_s(DecodedCapture(capture)), 0)
        scores = self.scorer.score(video)
        run = self._run(OURS, rate, self.scorer.size, len(sent.lags_s), sent.sizes, *scores)
        run.speed = self._speed(sent.lags_s, encode_s, self._decode_s(video))
        run.remembered_bytes = sent.remembered_bytes
        run.traffic = {"forward": Traffic.of(sent.forward), "back": Traffic.of(sent.back)}
        self.bitstreams.append((run, capture))
        return run

    def _theirs(self, peer: Peer, kbps: float, budget: Rate | None) -> Run:
        scored, is_cached = self._scored(peer, kbps, is_exact=budget is not None)
        stream, link = scored.stream, Bottleneck(self._plan.route.shape)
        sizes = [(frame.time_s, frame.size) for frame in stream.coded]
        lags_s = {
            frame.time_s: link.arrival_s(frame.time_s + frame.encode_s, frame.size) - frame.time_s
            for frame in stream.coded
        }
        scores = scored.quality, scored.by_frame
        run = self._run(peer.name, budget, stream.size, len(sizes), sizes, *scores)
        run.speed = self._speed(lags_s, sum(f.encode_s for f in stream.coded), scored.decode_s)
        run.options, run.cached = stream.options, is_cached
        self.bitstreams.append((run, stream.bitstream))
        if budget:
            self.videos[peer.name, budget] = stream
        return run

    def _scored(self, peer: Peer, kbps: float, is_exact: bool) -> tuple[Scored, bool]:
        """The peer's best stream, and whether it is an earlier bench's."""
        part = self._sha256, self.clip.start_s, self.scorer.size, self.scorer.times_s
        cache = None
        if self._plan.caches and peer.version:
            cache = Cache(part, self.clip.layout, peer.version, self._plan.measure)
            if scored := cache.get(kbps, is_exact):
                return scored, True
        stream = self._tuner.best(peer, kbps, is_exact)
        scored = Scored(stream, *self.scorer.score(stream), self._decode_s(stream))
        if cache:
            cache.put(kbps, is_exact, scored)
        return scored, False

    def _given(self, given: Given) -> Run:
        self._announce(f"{given.name}, as given")
        video, length_s = replace(given.video, limit_s=self.clip.limit_s), self.scorer.duration_s
        shapes = [(frame.time_s, frame.picture.shape) for frame in given.video]
        last_s, (height, width, _) = shapes[-1]
        if abs(last_s - self.scorer.times_s[-1]) > max(0.5, 2 * last_s / len(shapes)):
            raise SourceError(
                f"{video.path} lasts {last_s:.1f} s and the source {length_s:.1f} s, so its bytes "
                "are not theirs; give videos of one length, and --seconds if that is over a minute"
            )
        scores = self.scorer.score(video)
        run = self._run(given.name, None, (width, height), len(shapes), [(0, given.bytes)], *scores)
        return replace(run, kbps_by_second=[])

    def _extension(self, peer: Peer, curve: list[Run], ours: list[Run]) -> list[Run]:
        """Runs at higher and lower rates, until the curve spans facewire's quality."""
        added = []
        for way in (1, -1):
            end = sorted(curve, key=lambda run: run.kbps)[::way][-1]
            for kbps in end.kbps * CURVE_STEP ** (way * np.arange(1.0, CURVE_STEPS + 1)):
                is_short = any(_lies_beyond(run.quality, end.quality, way) for run in ours)
                if not is_short or kbps < LEAST_KBPS:
                    break
                further = self._theirs(peer, float(kbps), None)
                if (further.kbps / end.kbps) ** way < LEAST_STEP:
                    self.bitstreams.pop()
                else:
                    added.append(end := further)
        return added

    def _at_quality(self, peer: Peer, curve: list[Run], ours: Run) -> list[Run]:
        """A run where the curve should equal ours by the chief measure, unless one is near.

        A peer's best size changes in steps, so its curve has corners that no spline foresees.
        """
        chief = next(each for each in MEASURES if each.key == self._plan.measure)
        points = [(run.kbps, chief.merit(run.quality) or 0) for run in curve]
        kbps = kbps_for(chief.merit(ours.quality) or 0, points)
        if kbps is None or any(1 / LEAST_STEP < kbps / run.kbps < LEAST_STEP for run in curve):
            return []
        return [self._theirs(peer, kbps, None)]

    def _run(
        self,
        codec: str,
        budget: Rate | None,
        size: tuple[int, int],
        frame_count: int,
        messages: Sequence[tuple[float, int]],
        quality: Quality,
        by_frame: FrameScores,
    ) -> Run:
        length_s, byte_count = self.scorer.duration_s, sum(size for _, size in messages)
        return Run(
            codec=codec,
            budget=budget,
            size=size,
            fps=frame_count / length_s,
            bytes=byte_count,
            kbps=byte_count / 125 / length_s,
            kbps_by_second=kbps_by_second(messages, length_s),
            quality=quality,
            speed=None,
            by_frame=by_frame,
        )

    def _decode_s(self, video: Iterable[Frame]) -> float:
        return _cpu_s(on_screen(video, self.scorer.times_s, self.scorer.size))

    def _speed(self, lags_s: dict[float, float], encode_s: float, decode_s: float) -> Speed:
        """`lags_s` is by frame time: from being taken until it had left the link."""
        times_s = self.scorer.times_s
        waits_s = np.add(delays_s(times_s, lags_s), decode_s / len(lags_s))
        median_ms, late_ms = np.percentile(1000 * waits_s, (50, 95)).tolist()
        per_frame = 1000 / len(times_s)
        return Speed(encode_s * per_frame, decode_s * per_frame, median_ms, late_ms)


def _compare(clip: ClipResult, chief: str) -> None:
    """Fill in the gains and, with rates enough, the BD-rates."""
    measures = [measure for measure in MEASURES if clip.curve(OURS, measure)]
    for peer in clip.peers:
        for run in clip.ours:
            gains = run.gains[peer] = {}
            for measure in measures:
                needed = kbps_for(measure.merit(run.quality) or 0, clip.curve(peer, measure))
                gains[measure.key] = needed / run.kbps if needed else None
            run.gain[peer] = gains[chief]
        if len(clip.ours) >= LEAST_POINTS:
            clip.bd_rate[peer] = {
                measure.key: bd_rate(clip.curve(peer, measure), clip.curve(OURS, measure))
                for measure in measures
            }


def _lies_beyond(ours: Quality, end: Quality, way: int) -> bool:
    """Whether by any measure we are better (`way` 1), or worse, than the end of a curve."""
    pairs = [(each.merit(ours), each.merit(end)) for each in MEASURES if each.key not in UNSPANNED]
    return any(way * (a - b) > 0 for a, b in pairs if a is not None and b is not None)


@dataclass(frozen=True)
class _Replay:
    capture: Path

    def __iter__(self) -> Iterator[Frame]:
        moments = DecodedCapture(self.capture).moments()
        return (Frame(moment.picture(), moment.time_s) for moment in moments)


def _cpu_s(work: Iterable[object]) -> float:
    began_s = time.process_time()
    deque(work, maxlen=0)
    return time.process_time() - began_s
