"""The `hybrid` tracker: the papers' methods on every frame, the networks when those grow unsure."""

import math

import numpy as np

from protocol.bucket import TokenBucket
from protocol.picture.points import Floats, ImagePoints
from sender.tracking.eye import CORNERS, EyeNetwork
from sender.tracking.eyes.fusion import FusedEye
from sender.tracking.face import Face
from sender.tracking.gabor.graph import FaceGraph
from sender.tracking.gabor.visibility import visibility
from sender.tracking.head import FaceBuilder
from sender.tracking.kalman import FaceFilter
from sender.tracking.lips.fusion import FusedLips
from sender.tracking.lips.segmenter import INNER_LOWER, INNER_UPPER, LIPS
from sender.tracking.methods import ALL_METHODS, Method
from sender.tracking.networks.landmarks import LandmarkFollower, Landmarks
from shared.maths.ramp import ramp
from shared.media.frame import Frame

# All deviations are in eye spans.
NETWORK_DEVIATION = 0.008
UNSURE = 0.012  # a landmark this uncertain calls for the network
LONGEST_WAIT_S = 0.25
READINGS_PER_S = 18.0
READING_BURST = 8.0
LONGEST_GAP_S = 1.0  # between frames; after a longer one the last says nothing about the next
STEADY_SIMILARITY = 0.75  # below this the picture has changed in a way that jets cannot follow
LOST_SPANS = 0.06  # the jets are this far from the network, on average, only when they are wrong
# Between the inner lips, as the network reads them: it is right about open mouths only.
WIDEST_SHUT_GAP, OPEN_GAP = 0.035, 0.15
SHUT_GAP_RISE = 0.00002  # per reading, so that one low reading does not count for ever


class HybridTracker:
    def __init__(self, methods: Method = ALL_METHODS) -> None:
        self._methods = methods
        self._landmarks = LandmarkFollower()
        self._eye_network = EyeNetwork()
        self._run: _Run | None = None
        self._shut_gap = WIDEST_SHUT_GAP

    def track(self, frame: Frame) -> Face | None:
        run, self._run = self._run, None
        if run and run.goes_on_in(frame):
            run.advance(frame)
            if not run.needs_network():
                self._run = run
                return run.finish(frame)
        else:
            run = None
        found = self._landmarks.follow(frame, run.moved() if run else None)
        if found is None:
            return None
        self._close_lips(found.seen)
        if run and not run.is_far_from(found):
            run.correct(found)
        else:
            run = _Run(frame, found, self._eye_network, self._methods)
        self._run = run
        return run.finish(frame)

    def _close_lips(self, seen: Floats) -> None:
        """Take out the gap that the network leaves between this person's shut lips."""
        upper, lower = seen[LIPS][INNER_UPPER], seen[LIPS][INNER_LOWER]
        span = math.dist(seen[CORNERS[0, 0]], seen[CORNERS[1, 1]])
        gap = max(math.dist(upper[:2], lower[:2]) / span, 1e-6)
        self._shut_gap = min(self._shut_gap + SHUT_GAP_RISE, gap, WIDEST_SHUT_GAP)
        closing = (lower - upper) * self._shut_gap / gap * ramp(gap, OPEN_GAP, self._shut_gap) / 2
        upper += closing
        lower -= closing


class _Run:
    """One unbroken stretch of following a face."""

    def __init__(self, frame: Frame, found: Landmarks, eyes: EyeNetwork, methods: Method) -> None:
        self._picture_shape, self._time_s = frame.picture.shape, frame.time_s
        self._methods = methods
        self._graph = FaceGraph(frame.picture, found.seen, NETWORK_DEVIATION)
        self._eyes = [FusedEye(eyes, side, methods) for side in (0, 1)]
        self._lips = FusedLips()
        self._builder = FaceBuilder()
        self._filter = FaceFilter()
        self._readings = TokenBucket(READINGS_PER_S, READING_BURST)
        self._reading, self._read_s = found, frame.time_s

    def goes_on_in(self, frame: Frame) -> bool:
        same_size = frame.picture.shape == self._picture_shape
        return same_size and 0 <= frame.time_s - self._time_s < LONGEST_GAP_S

    def advance(self, frame: Frame) -> None:
        self._readings.refill(abs(frame.time_s - self._time_s))
        self._time_s = frame.time_s
        self._graph.look(frame.picture, self._filter.expected_shift(frame.time_s))
        if Method.GABOR in self._methods:
            self._graph.follow()
        else:
            self._graph.variance += NETWORK_DEVIATION**2

    def needs_network(self) -> bool:
        return (
            self._readings.take(float(self._graph.variance.max()) / UNSURE**2)
            or self._graph.similarity < STEADY_SIMILARITY
            or self._time_s - self._read_s >= LONGEST_WAIT_S
        )

    def moved(self) -> Floats:
        """(2,): pixels, since the network last looked."""
        moves = self._graph.seen - self._reading.seen
        return np.asarray(moves.sum(0)[:2] / len(moves))

    def is_far_from(self, found: Landmarks) -> bool:
        apart = np.abs(found.seen - self._graph.seen)[:, :2]
        return bool(apart.sum() / apart.size > LOST_SPANS * self._graph.pose.scale)

    def correct(self, found: Landmarks) -> None:
        self._reading, self._read_s = found, self._time_s
        self._graph.correct(slice(None), found.seen, NETWORK_DEVIATION)

    def finish(self, frame: Frame) -> Face:
        graph = self._graph
        graph.settle()
        seen = graph.seen.copy()  # the jets must not follow the snakes, which start from them
        outlines: tuple[ImagePoints, ...] = ()
        if Method.SNAKES in self._methods:
            seen[LIPS, :2], outlines = self._lips.read(frame.picture, seen[LIPS, :2], graph.pose)
        eyes = [eye.read(frame, graph.seen[:, :2], graph.pose.scale) for eye in self._eyes]
        confidence = self._reading.confidence * visibility(graph.jets, graph.pose)
        face = self._builder.build(seen, eyes, confidence, outlines, graph.pose)
        if Method.KALMAN not in self._methods:
            return face
        return self._filter.steady(face, frame.time_s, graph.graininess)
