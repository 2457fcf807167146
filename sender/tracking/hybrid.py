"""The `hybrid` tracker: the papers' methods on every frame, the networks when those grow unsure."""

import numpy as np

from protocol.points import Floats, ImagePoints
from sender.tracking.eye import EyeNetwork
from sender.tracking.face import Face
from sender.tracking.fused_eye import FusedEye
from sender.tracking.graph import FaceGraph
from sender.tracking.head import FaceBuilder
from sender.tracking.kalman import FaceFilter
from sender.tracking.landmarks import LandmarkFollower, Landmarks
from sender.tracking.lips import LIPS, LipSegmenter
from sender.tracking.methods import ALL_METHODS, Method
from shared.frame import Frame

# All deviations are in eye spans.
NETWORK_DEVIATION = 0.008
UNSURE = 0.012  # a landmark this uncertain calls for the network
LONGEST_WAIT_S = 0.25
READINGS_PER_S = 10.0
READING_BURST = 4.0
STEADY_SIMILARITY = 0.75  # below this the picture has changed in a way that jets cannot follow
LOST_SPANS = 0.06  # the jets are this far from the network, on average, only when they are wrong
SNAKE_DEVIATION = 0.03
SNAKE_BIAS_RATE = 0.3


class HybridTracker:
    def __init__(self, methods: Method = ALL_METHODS) -> None:
        self._methods = methods
        self._landmarks = LandmarkFollower()
        self._eye_network = EyeNetwork()
        self._run: _Run | None = None

    def track(self, frame: Frame) -> Face | None:
        run = self._run
        if run and (frame.picture.shape != run.picture_shape or not 0 <= frame.time_s - run.time_s < 1):
            run = None
        if run:
            run.advance(frame)
        found = None
        if run is None or run.needs_network():
            found = self._landmarks.follow(frame, run.moved() if run else None)
            if found is None:
                self._run = None
                return None
            if run is None or run.is_lost(found):
                run = _Run(frame, found, self._eye_network, self._methods)
                found = None
        self._run = run
        return run.finish(frame, found)


class _Run:
    """One unbroken stretch of following a face."""

    def __init__(self, frame: Frame, found: Landmarks, eyes: EyeNetwork, methods: Method) -> None:
        self.picture_shape, self.time_s = frame.picture.shape, frame.time_s
        self._methods = methods
        self._graph = FaceGraph(frame.picture, found.seen, NETWORK_DEVIATION)
        self._eyes = [FusedEye(eyes, side, methods) for side in (0, 1)]
        self._lips = LipSegmenter(boxed=False)
        self._snake_bias: Floats | None = None
        self._builder = FaceBuilder()
        self._filter: FaceFilter | None = None
        self._ration = READING_BURST
        self._note(frame, found)

    def _note(self, frame: Frame, found: Landmarks) -> None:
        self._read_s, self._presence = frame.time_s, found.confidence
        self._read_at = found.seen[:, :2].mean(0)

    def advance(self, frame: Frame) -> None:
        elapsed_s, self.time_s = frame.time_s - self.time_s, frame.time_s
        self._ration = min(self._ration + READINGS_PER_S * elapsed_s, READING_BURST)
        shift = self._filter.expected_shift(frame.time_s) if self._filter else np.zeros(2)
        if Method.GABOR in self._methods:
            self._graph.advance(frame.picture, shift)
        else:
            self._graph.variance += NETWORK_DEVIATION**2

    def needs_network(self) -> bool:
        graph = self._graph
        if graph.similarity < STEADY_SIMILARITY or self.time_s - self._read_s >= LONGEST_WAIT_S:
            return True
        return self._ration >= 1 and graph.variance.max() > UNSURE**2 * READING_BURST / self._ration

    def moved(self) -> Floats:
        return self._graph.seen[:, :2].mean(0) - self._read_at

    def is_lost(self, found: Landmarks) -> bool:
        apart = np.abs(found.seen - self._graph.seen)[:, :2].mean()
        return bool(apart > LOST_SPANS * self._graph.pose.scale)

    def finish(self, frame: Frame, found: Landmarks | None) -> Face:
        graph = self._graph
        if found:
            self._ration = max(self._ration - 1, 0)
            self._note(frame, found)
            graph.correct(slice(None), found.seen, NETWORK_DEVIATION)
        outlines = self._fit_lips(frame, self._read_s == frame.time_s) if Method.SNAKES in self._methods else ()
        graph.settle()
        eyes, lids = zip(*(eye.read(frame, graph.seen[:, :2], graph.pose.scale) for eye in self._eyes), strict=True)
        face = self._builder.build(graph.seen, eyes, self._presence, outlines + lids, graph.pose)
        if self._filter is None:
            self._filter = FaceFilter(face, frame.time_s)
        steady = self._filter.steady(face, frame.time_s)
        return steady if Method.KALMAN in self._methods else face

    def _fit_lips(self, frame: Frame, fresh: bool) -> tuple[ImagePoints, ...]:
        graph = self._graph
        expected = graph.seen[LIPS, :2]
        reading = self._lips.read(frame.picture, expected, graph.pose)
        if reading is None:
            return ()
        offset = (reading.points - expected) / graph.pose.scale
        if self._snake_bias is None:
            self._snake_bias = offset
        if fresh:
            self._snake_bias += SNAKE_BIAS_RATE * (offset - self._snake_bias)
        else:
            measured = reading.points - self._snake_bias * graph.pose.scale
            graph.correct(LIPS, measured, SNAKE_DEVIATION / (reading.trust + 0.01))
        return reading.outlines
