"""The clips, what the reference sees in them, and a tracker's results in the same form."""

import itertools
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import cv2
import numpy as np

from protocol.picture.points import POINT, Floats
from sender.sources import open_source
from sender.tracking.face import Face, Tracker
from shared.media.frame import Frame

MOST_LINES = 540  # larger clips are shrunk, so that one fits in memory
# Among the reference's landmarks:
POINTS = [70, 105, 107, 336, 334, 300, 33, 133, 362, 263, 1, 152]
POINTS += [61, 39, 0, 269, 291, 405, 17, 181, 13, 14]
IRISES = [468, 473]
LIDS = [[159, 145], [386, 374]]
CORNERS = [[33, 133], [362, 263]]

Row = Sequence[object]


@dataclass(frozen=True)
class Setting:
    shared: Path  # holds media/ and tools/
    peer_python: Path
    seconds: float  # of each clip
    only: str = "*"  # a pattern for the calls' names

    @property
    def calls(self) -> list[Path]:
        return sorted((self.shared / "media" / "calls").glob(self.only))

    def clips(self, names: Sequence[str] = ()) -> Iterator[list[Frame]]:
        """The opening of every call, or of these."""
        for path in [self.shared / "media" / "calls" / name for name in names] or self.calls:
            with open_source(path) as source:
                opening = itertools.takewhile(lambda frame: frame.time_s < self.seconds, source)
                yield [_shrunk(frame) for frame in opening]

    def reference(self, frames: Sequence[Frame], are_stills: bool = False) -> Floats:
        """(n, 478, 2): the reference's landmarks; NaN where it finds no face."""
        with tempfile.TemporaryDirectory() as folder:
            pictures, points = Path(folder, "pictures.npy"), Path(folder, "points.npy")
            np.save(pictures, [frame.picture for frame in frames])
            command = [self.peer_python, "-m", "benchmarks.tracking.face_mesh", pictures, points]
            subprocess.run(command + ["stills"] * are_stills, check=True, capture_output=True)
            return np.asarray(np.load(points))


def _shrunk(frame: Frame) -> Frame:
    scale = min(MOST_LINES / len(frame.picture), 1)
    picture = cv2.resize(frame.picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    return Frame(np.asarray(picture, np.uint8), frame.time_s)


@dataclass(frozen=True)
class Course:
    """A face through a clip; NaN where it was not found."""

    points: Floats  # (n, 22, 2)
    iris: Floats  # (n, 2, 2)
    eyes: Floats  # (n,): the mean eye ratio
    gaze: Floats  # (n,): sideways, in eye widths
    cpu_ms: float = np.nan  # per frame

    @classmethod
    def of_reference(cls, mesh: Floats) -> Self:
        corners = mesh[:, CORNERS]
        widths = np.linalg.norm(corners[:, :, 1] - corners[:, :, 0], axis=2)
        gaps = np.linalg.norm(np.diff(mesh[:, LIDS], axis=2)[:, :, 0], axis=2)
        to_corners = np.linalg.norm(corners - mesh[:, IRISES, None], axis=3)
        gaze = (to_corners[..., 0] - to_corners[..., 1]) / widths / 2
        return cls(mesh[:, POINTS], mesh[:, IRISES], (gaps / widths).mean(1), gaze.mean(1))

    @classmethod
    def of_tracker(cls, tracker: Tracker, frames: Sequence[Frame]) -> Self:
        started_s = time.process_time()
        faces = [tracker.track(frame) for frame in frames]
        cpu_ms = 1000 * (time.process_time() - started_s) / len(frames)
        return cls(
            _gathered(faces, "points", (len(POINTS), 2)),
            _gathered(faces, "iris", (2, 2)),
            _gathered(faces, "eye_ratio", (2,)).mean(1),
            _gathered(faces, "gaze", (2, 2))[..., 0].mean(1),
            cpu_ms,
        )

    @property
    def span(self) -> Floats:
        return self._apart("eye_outer_r", "eye_outer_l")

    @property
    def mouth(self) -> Floats:
        """(n,): the opening, in eye spans."""
        return self._apart("lip_inner_upper", "lip_inner_lower") / self.span

    def _apart(self, one: str, other: str) -> Floats:
        return np.linalg.norm(self.points[:, POINT[one]] - self.points[:, POINT[other]], axis=1)


def _gathered(faces: Iterable[Face | None], name: str, shape: tuple[int, ...]) -> Floats:
    return np.array([getattr(face, name) if face else np.full(shape, np.nan) for face in faces])


def correlation(one: Floats, other: Floats) -> float:
    both = np.isfinite(one + other)
    varies = both.sum() > 2 and np.ptp(one[both]) > 1e-9
    return float(np.corrcoef(one[both], other[both])[0, 1]) if varies else 0.0
