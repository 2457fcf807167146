"""The trackers inside the codec: whole clips, encoded, replayed and scored."""

import json
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.tracking import scenes
from benchmarks.tracking.accuracy import TRACKERS
from benchmarks.tracking.footage import Row, Setting
from protocol.capture.file import read_capture
from protocol.picture.tools import Tools
from receiver.decoder import Decoder
from receiver.outputs.video import VideoFile
from sender.budget import Budget
from sender.encoder import Encoder
from sender.tracking.choice import make_tracker
from shared.media.frame import Frame

KBPS = 8
FIGURES = ("kbps", "gain", "look", "nme", "mouth_r", "eye_r", "gaze_r", "flicker")
LOOP_FIGURES = FIGURES[2:-1]
LOOP_CLIPS = ("newsreader-cif.mp4", "glasses-512.mp4")
ROUND_TRIPS_S = (None, 0.0, 1.0)  # None is with no loop


def coded(setting: Setting) -> Iterator[Row]:
    """The judge's figures at 8 kbit/s: medians over the clips."""
    scores = np.array([_scores(setting, clip) for clip in setting.calls])
    yield "Tracker", *FIGURES, "Clips with more gain than net"
    for place, name in enumerate(TRACKERS):
        gains = scores[..., FIGURES.index("gain")]
        wins = f"{(gains[:, place] > gains[:, 0]).sum()} of {len(scores)}" if place else ""
        yield name, *(f"{figure:.3g}" for figure in np.nanmedian(scores[:, place], axis=0)), wins


def _scores(setting: Setting, clip: Path) -> list[list[float]]:
    """For each tracker, each of FIGURES."""
    with tempfile.TemporaryDirectory() as folder:
        videos, sizes = [Path(folder, f"{name}.mp4") for name in TRACKERS], []
        for name, video in zip(TRACKERS, videos, strict=True):
            capture = video.with_suffix(".pcapng")
            _facewire("encode", clip, capture, "--kbps", KBPS, "--tracker", name, "--no-sound")
            _facewire("replay", capture, "--out", video, "--headless")
            sizes.append(sum(len(record.message) for record in read_capture(capture)))
        lines = _run(setting.shared / "tools" / "score", clip, *videos, "--bytes", *sizes)
    print(clip.name, lines, sep="\n", end="", file=sys.stderr)
    rows = map(json.loads, lines.splitlines())
    return [[np.nan if row[key] is None else row[key] for key in FIGURES] for row in rows]


def coded_feedback(setting: Setting) -> Iterator[Row]:
    """The judge's figures against the clean clip, with a patch on the lip and a glint on an eye."""
    yield "Clip", "kbit/s", "Round trip", *LOOP_FIGURES
    for name, clean in zip(LOOP_CLIPS, setting.clips(LOOP_CLIPS), strict=True):
        painter = make_tracker("net")
        faces = [painter.track(frame) for frame in clean]
        marred = scenes.blemished(clean, faces, scenes.BLEMISHES[1])
        frames = list(scenes.blemished(marred, faces, scenes.GLINT))
        cases = [(kbps, trip_s) for kbps in (None, KBPS) for trip_s in ROUND_TRIPS_S]
        with tempfile.TemporaryDirectory() as folder:
            videos = [
                _saved(Path(folder, f"{place}.mp4"), pictures)
                for place, pictures in enumerate([clean, *(_shown(frames, *at) for at in cases)])
            ]
            lines = _run(setting.shared / "tools" / "score", *videos).splitlines()
        for (kbps, trip_s), row in zip(cases, map(json.loads, lines), strict=True):
            trip = "no loop" if trip_s is None else f"{trip_s:.0f} s"
            yield name, kbps or "plain", trip, *(str(row[key]) for key in LOOP_FIGURES)


def _shown(frames: list[Frame], kbps: float | None, round_trip_s: float | None) -> Iterator[Frame]:
    """What a receiver shows, if it plays each frame as soon as it has it."""
    encoder, decoder = Encoder(Budget(kbps)), Decoder(feedback=round_trip_s is not None)
    encoder.tools = Tools.ALL
    in_flight: deque[tuple[float, bytes]] = deque()
    for frame in frames:
        messages = encoder.encode(frame) + (encoder.flush() if frame is frames[-1] else [])
        moments = [moment for message in messages for moment in decoder.decode(message)]
        in_flight += [(frame.time_s + (round_trip_s or 0), each) for each in decoder.requests()]
        while in_flight and in_flight[0][0] <= frame.time_s:
            answers = encoder.receive(in_flight.popleft()[1])
            moments += [moment for answer in answers for moment in decoder.decode(answer)]
        for moment in moments:
            yield Frame(decoder.revised(moment).picture(), moment.time_s)


def _saved(path: Path, frames: Iterable[Frame]) -> Path:
    with VideoFile(path) as video:
        for frame in frames:
            video.write(frame)
    return path


def _facewire(*arguments: object) -> None:
    _run(sys.executable, "-m", "facewire", *arguments)


def _run(*command: object) -> str:
    return subprocess.run([*map(str, command)], check=True, capture_output=True, text=True).stdout
