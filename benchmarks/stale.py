"""What a remembered model costs when it no longer fits, by the outside judge in ../shared/tools.

    python -m benchmarks.stale

Each long clip's second call is made at 3 kbit/s from nothing, and then after ten seconds of a first
call that was in another room, in other clothes, or with the other clip's person.
"""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.picture import Row, clips, coded, send, table, two_calls
from protocol.picture.points import POINT
from receiver.outputs.video import VideoFile
from sender.sources import open_source
from sender.tracking.choice import make_tracker
from sender.tracking.networks.matte import Segmenter
from shared.media.frame import Frame
from shared.media.letterbox import fitted

FIRST_CALL_S = 10.0
STRIPE_PX = 20


def beginning(clip: Path) -> Iterator[Frame]:
    with open_source(clip) as source:
        yield from itertools.takewhile(lambda frame: frame.time_s < FIRST_CALL_S, source)


def repainted(clip: Path, is_room: bool) -> Iterator[Frame]:
    """With the room, or else all of the person below the chin, in other colours and in stripes."""
    segmenter, tracker, chin_y = Segmenter(), make_tracker("net"), 0.0
    for frame in beginning(clip):
        picture, person = frame.picture, segmenter.matte(frame.picture)
        if face := tracker.track(frame):
            chin_y = face.points[POINT["chin"], 1]
        rows, columns = np.indices(person.shape)
        share = 1 - person if is_room else person * (rows > chin_y)
        paint = picture[..., ::-1] // 2 + 90 * (columns // STRIPE_PX % 2)[..., None]
        yield Frame((picture + share[..., None] * (paint - picture)).astype(np.uint8), frame.time_s)


def second_calls(clip: Path, other: Path, folder: Path) -> Iterator[Row]:
    first, second = two_calls(clip, folder)
    height, width = next(beginning(first)).picture.shape[:2]
    stranger = (Frame(fitted(f.picture, width, height), f.time_s) for f in beginning(other))
    first_calls = {
        "another room": repainted(first, is_room=True),
        "other clothes": repainted(first, is_room=False),
        "another person": stranger,
    }
    fresh = coded(second, 3, folder, quick=True)
    yield fresh | {"first call": "none"}
    for name, frames in first_calls.items():
        with tempfile.TemporaryDirectory() as homes:
            with VideoFile(altered := Path(homes, "first.mp4")) as video:
                for frame in frames:
                    video.write(frame)
            send(altered, 64, Path(homes))
            row = coded(second, 3, folder, Path(homes), quick=True)
        yield row | {"first call": name, "ratio": row["look"] / fresh["look"]}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for clip, other in itertools.permutations(clips("long")):
            rows = list(second_calls(clip, other, Path(folder)))
            table(rows, "clip", "first call", "model MB", "kbps", "look", "ratio", "miss")


if __name__ == "__main__":
    main()
