"""What the feedback loop gains on blemished lips, and what it costs on clean ones."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.tracking import scenes
from benchmarks.tracking.footage import Course, Row, Setting
from facewire.offline.tracking import TrackingLoop
from protocol.picture.packet import Packet
from protocol.picture.points import Floats
from sender.tracking.choice import TrackerName, make_tracker
from sender.tracking.face import Face
from sender.tracking.lips.segmenter import LIPS
from shared.media.frame import Frame
from shared.model.pose import project

ROUND_TRIPS_S = (0.0, 1.0)
USUAL_ROUND_TRIP_S = 0.1
LOST_ERROR = 10.0  # % of the eye span
TRACKERS: tuple[TrackerName, ...] = ("classic", "hybrid")


def feedback(setting: Setting) -> Iterator[Row]:
    """Lip error in % of the eye span, against the same tracker on the clean clip with no loop."""
    errors, harms, rates = defaultdict(list), defaultdict(list), defaultdict(list)
    for frames in setting.clips():
        painter = make_tracker("net")
        faces = [painter.track(frame) for frame in frames]
        truth = Course.of_reference(setting.reference(frames))
        marred_from = sum(frame.time_s < scenes.CLEAN_S for frame in frames)
        for name in TRACKERS:
            clean = shown_lips(name, frames, None)[0]
            looped, spent_bytes = shown_lips(name, frames, USUAL_ROUND_TRIP_S)
            rates[name].append(spent_bytes / 125 / frames[-1].time_s)
            wanted = truth.points[:, LIPS]
            harms[name].append([_error(lips, wanted, truth.span) for lips in (clean, looped)])
            for blemish in scenes.BLEMISHES:
                for trip_s in (None, *ROUND_TRIPS_S):
                    lips = shown_lips(name, scenes.blemished(frames, faces, blemish), trip_s)[0]
                    marred = (each[marred_from:] for each in (lips, clean, truth.span))
                    errors[name, trip_s].append(_error(*marred))
    trips = (f"{1000 * trip_s:.0f} ms" for trip_s in ROUND_TRIPS_S)
    yield "Tracker", "No feedback", *trips, "Clean clips: off", "on", "Most kbit/s"
    for name in TRACKERS:
        without, *looped = (np.mean(errors[name, trip_s]) for trip_s in (None, *ROUND_TRIPS_S))
        gains = (f"{error:.2f} ({error / without - 1:+.0%})" for error in looped)
        yield name, without, *gains, *np.mean(harms[name], axis=0), max(rates[name])


def shown_lips(
    name: TrackerName, frames: Iterable[Frame], round_trip_s: float | None
) -> tuple[Floats, int]:
    """(n, 10, 2): the lips that a receiver with no playout delay shows; and the loop's bytes."""
    tracker = make_tracker(name)
    loop = TrackingLoop(tracker, round_trip_s or 0)
    lips = []
    for frame in frames:
        if round_trip_s is None:
            face = tracker.track(frame)
            packet = face.packet(frame.time_s) if face else None
        else:
            face = loop.track(frame)
            packet = loop.watch.revised(loop.packet) if loop.packet else None
        lips.append(_in_picture(packet, face) if packet and face else np.full((10, 2), np.nan))
    return np.array(lips), loop.spent_bytes


def _in_picture(packet: Packet, face: Face) -> Floats:
    return project(np.column_stack([packet.points[LIPS], face.shape[LIPS, 2]]), packet.pose)


def _error(lips: Floats, wanted: Floats, span: Floats) -> float:
    misses = 100 * np.linalg.norm(lips - wanted, axis=2).mean(1) / span
    return float(np.nan_to_num(misses, nan=LOST_ERROR).mean())
