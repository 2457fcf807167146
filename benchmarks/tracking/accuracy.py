"""How close and how steady the trackers are, and what each method adds."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

import cv2
import numpy as np

from benchmarks.tracking import scenes
from benchmarks.tracking.footage import IRISES, LIDS, POINTS, Course, Row, Setting, correlation
from protocol.picture.points import POINT, Floats
from sender.tracking.choice import TrackerName, make_tracker
from sender.tracking.classic import ClassicTracker
from sender.tracking.face import Tracker
from sender.tracking.hybrid import HybridTracker
from sender.tracking.methods import ALL_METHODS, Method
from shared.media.frame import Frame
from tools.reference_face import Labelled, read_labelled

TRACKERS: tuple[TrackerName, ...] = ("net", "hybrid", "classic")
NOISE = 4.0  # levels
STILL_FRAMES, SETTLING_FRAMES = 60, 10
LOST_ERROR = 10.0  # % of the eye span, for a frame in which the face is missed
# A part that moves less than this in a clip shows only the reference's own noise.
LEAST_MOTION = {"mouth": 0.012, "eyes": 0.02, "gaze": 0.012}
# Our points among the labels. The four at the lips' sides have no counterpart there.
LABELS = {"eye_outer_r": 18, "eye_inner_r": 22, "eye_inner_l": 23, "eye_outer_l": 27}
LABELS |= {"mouth_corner_r": 87, "lip_upper": 90, "mouth_corner_l": 93, "lip_lower": 106}
LABELS |= {"lip_inner_upper": 96, "lip_inner_lower": 101}
NOSE_LABEL = 55
# Pixels between the pupils, and degrees of turn.
PORTRAIT_CHANGES = ((30, 0), (60, 0), (80, 20), (80, -20), (200, 0), (300, 0))


def steadiness(setting: Setting) -> Iterator[Row]:
    """Jitter of a still in % of the eye span per frame, and lag behind the reference in frames."""
    jitters, lags = defaultdict(list), defaultdict(list)
    for frames in setting.clips():
        still, truth = _still(frames), Course.of_reference(setting.reference(frames))
        jitters["MediaPipe"].append(_jitter(Course.of_reference(setting.reference(still))))
        for name in TRACKERS:
            jitters[name].append(_jitter(Course.of_tracker(make_tracker(name), still)))
            course = Course.of_tracker(make_tracker(name), frames)
            for part in ("mouth", "eyes"):
                if np.nanstd(getattr(truth, part)) > LEAST_MOTION[part]:
                    lags[name, part].append(_lag(getattr(course, part), getattr(truth, part)))
    yield "Tracker", "Jitter, mean", "worst", "Lag on speech, median", "worst", "on blinks", "worst"
    for name, each in jitters.items():
        delays = [
            f(lags[name, p] or np.nan) for p in ("mouth", "eyes") for f in (np.median, np.max)
        ]
        yield name, f"{np.mean(each):.3f}", f"{np.max(each):.3f}", *delays


def _still(frames: list[Frame]) -> list[Frame]:
    return list(scenes.still(frames[len(frames) // 10].picture, STILL_FRAMES, NOISE))


def _jitter(course: Course) -> float:
    steps = np.linalg.norm(np.diff(course.points[SETTLING_FRAMES:], axis=0), axis=2)
    return float(100 * steps.mean() / course.span[SETTLING_FRAMES:].mean())


def _lag(ours: Floats, theirs: Floats) -> float:
    """The delay, to a tenth of a frame, at which two signals agree best."""
    times, delays = np.arange(len(ours)), np.linspace(-3, 3, 61)
    agreement = [
        correlation(
            np.interp(times + delay / 2, times, ours), np.interp(times - delay / 2, times, theirs)
        )
        for delay in delays
    ]
    return float(delays[np.argmax(agreement)])


def portraits(setting: Setting) -> Iterator[Row]:
    """Distances from the labels, in % of the eye span, over portraits turned and resized."""
    labelled = read_labelled(setting.shared / "media" / "labelled")
    sets = [[_changed(one, *change) for one in labelled] for change in PORTRAIT_CHANGES]
    meshes = np.concatenate(
        [setting.reference([Frame(one.picture, 0) for one in each], True) for each in sets]
    )
    shown = [one for each in sets for one in each]
    misses = {"MediaPipe": list(map(_misses, meshes[:, IRISES], meshes[:, POINTS], shown))}
    misses |= {name: [label_misses(name, one) for one in shown] for name in TRACKERS}
    yield "Tracker", "Found", "Irises", "Eye corners", "Lips", "All ten", "Bias across", "down"
    for name, each in misses.items():
        found = np.array([miss for miss in each if np.isfinite(miss).all()])
        apart = np.linalg.norm(found, axis=2)
        parts = (apart[:, part].mean() for part in np.s_[:2, 2:6, 6:, 2:])
        yield name, f"{len(found)} of {len(each)}", *parts, *found[:, 2:].mean((0, 1))


def _changed(portrait: Labelled, pupils_px: int, degrees: float) -> Labelled:
    """With the pupils so far apart, and turned, in a square about the nose."""
    scale = pupils_px / np.linalg.norm(portrait.labels[0] - portrait.labels[1])
    how = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    picture = cv2.resize(portrait.picture, None, fx=scale, fy=scale, interpolation=how)
    labels = (portrait.labels + 0.5) * scale - 0.5
    nose = labels[NOSE_LABEL].round()
    turn = cv2.getRotationMatrix2D(nose.tolist(), degrees, 1)
    turn[:, 2] += 2 * pupils_px - nose
    picture = cv2.warpAffine(picture, turn, (4 * pupils_px,) * 2, borderMode=cv2.BORDER_REPLICATE)
    return Labelled(picture, labels @ turn[:, :2].T + turn[:, 2])


def label_misses(name: TrackerName, portrait: Labelled) -> Floats:
    """(12, 2): a tracker's irises, eye corners and lips, less their labels."""
    face = make_tracker(name).track(Frame(portrait.picture, 0))
    return _misses(face.iris, face.points, portrait) if face else np.full((12, 2), np.nan)


def _misses(iris: Floats, points: Floats, portrait: Labelled) -> Floats:
    """In % of the eye span, across and down the face."""
    labels = portrait.labels
    ours = np.vstack([iris, points[[POINT[name] for name in LABELS]]])
    x, y = labels[LABELS["eye_outer_l"]] - labels[LABELS["eye_outer_r"]]
    return 100 * (ours - labels[[0, 1, *LABELS.values()]]) @ [[x, -y], [y, x]] / (x * x + y * y)


def methods(setting: Setting) -> Iterator[Row]:
    """Each tracker against the reference, whole and with one method off: medians over the clips."""
    variants: dict[str, Callable[[], Tracker]] = {"net": partial(make_tracker, "net")}
    for name, tracker, unused in (
        ("hybrid", HybridTracker, Method.KEY_JETS | Method.VERIFICATION | Method.LIP_BOX),
        ("classic", ClassicTracker, Method.GABOR),  # without jets it cannot follow at all
    ):
        variants[name] = tracker
        for method in ALL_METHODS ^ unused:
            variants[f"{name} without {method.name}"] = partial(tracker, ALL_METHODS ^ method)
    results = defaultdict(list)
    for frames in setting.clips():
        still, truth = _still(frames), Course.of_reference(setting.reference(frames))
        for title, make in variants.items():
            course = Course.of_tracker(make(), frames)
            jitter = _jitter(Course.of_tracker(make(), still))
            results[title].append((*_agreement(course, truth), jitter, course.cpu_ms))
    yield "Tracker", "Error", "Motion error", "Mouth", "Eyes", "Gaze", "Jitter", "CPU ms"
    for title, each in results.items():
        *figures, jitter, cpu_ms = np.nanmedian(each, axis=0)
        yield title, *figures, f"{jitter:.3f}", f"{cpu_ms:.1f}"


def _agreement(course: Course, truth: Course) -> list[float]:
    """The points' error, the same less each one's usual offset, and three correlations."""
    seen = np.isfinite(truth.span)
    misses = (100 * (course.points - truth.points) / truth.span[:, None, None])[seen]
    errors = [
        float(np.nan_to_num(np.linalg.norm(each, axis=2), nan=LOST_ERROR).mean())
        for each in (misses, misses - np.nanmedian(misses, axis=0))
    ]
    return errors + [
        correlation(getattr(course, part), getattr(truth, part))
        if np.nanstd(getattr(truth, part)) > least
        else np.nan
        for part, least in LEAST_MOTION.items()
    ]


def infrared(setting: Setting) -> Iterator[Row]:
    """Synthetic pupils: the distance from where they were painted, in % of the eye span."""
    results = defaultdict(list)
    for frames in setting.clips():
        mesh = setting.reference(frames)
        truth, lids = Course.of_reference(mesh), mesh[:, LIDS, 1]
        shown = ((lids[..., 0] < truth.iris[..., 1]) & (truth.iris[..., 1] < lids[..., 1])).all(1)
        eyes = list(zip(mesh[:, IRISES], lids, truth.span, strict=True))
        for layout in ("fields", "alternate frames"):
            lit = list(scenes.infrared(frames, eyes, interlaced=layout == "fields"))
            for name, is_used in (("hybrid", False), ("hybrid", True), ("classic", True)):
                course = Course.of_tracker(make_tracker(name, infrared=is_used), lit)
                misses = 100 * np.linalg.norm(course.iris - truth.iris, axis=2).mean(1) / truth.span
                misses = np.nan_to_num(misses[shown], nan=LOST_ERROR)
                title = f"{name} --infrared" if is_used else name
                results[layout, title].append((misses.mean(), _agreement(course, truth)[3]))
    yield "Pupils in", "Tracker", "Pupil error", "Eyes"
    for titles, each in results.items():
        yield *titles, *np.nanmedian(each, axis=0)
