"""CPU time, start-up time and memory, beside MediaPipe Face Mesh and real-time AV1.

    python -m benchmarks.speed [PART ...]

It prints the figures of docs/how-it-works/speed.md. The part `long` runs only when named. Needs
Linux, two cores, ffmpeg, espeak-ng and a machine that is doing nothing else.
"""

import argparse
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing.footage import FPS, looped
from benchmarks.timing.live import call, long, start
from benchmarks.timing.peer import peer_python
from benchmarks.timing.processes import FACEWIRE, ONE_THREAD, cost_of
from benchmarks.timing.rig import KBPS, Rig, Row
from protocol.limits import CALL_KBPS

CALLS = Path(__file__).parents[2] / "shared" / "media" / "calls"
SIZES = {"480p": (854, 480), "1080p": (1920, 1080)}
CALL_SIZES = ("640x480", "720p")
WARM_UP = (sys.executable, "-c", "from facewire.call.warmup import warm_up; warm_up('hybrid')")


def commands(rig: Rig) -> Iterator[Row]:
    clip, capture, video = rig.vga(rig.seconds), rig.folder / "c.pcapng", rig.folder / "v.y4m"
    av1, stream = (sys.executable, "-m", "benchmarks.timing.av1"), rig.folder / "av1"
    peer = rig.peer_python or peer_python()
    encode = *FACEWIRE, "encode", clip, capture, "--kbps", KBPS
    works = {
        "MediaPipe Face Mesh with irises": (peer, "-m", "benchmarks.timing.face_mesh", clip),
        "`facewire track`": (*FACEWIRE, "track", clip, "--out", rig.folder / "p.jsonl"),
        f"`facewire encode --kbps {KBPS}`": encode,
        "`facewire replay` to `.y4m`": (*FACEWIRE, "replay", capture, "--out", video),
        "Real-time AV1, encode": (*av1, "encode", clip, stream),
        "Real-time AV1, decode to `.y4m`": (*av1, "decode", stream, video),
    }
    rounds = [  # in turn, so that a change in the machine's speed falls on all alike
        [cost_of(*command, env=ONE_THREAD) for command in works.values()]
        for _ in range(rig.repeats)
    ]
    cpu_s = np.median([[cost.cpu_s for cost in costs] for costs in rounds], axis=0)
    yield "Work", "CPU ms a frame", "Times the peer", "Peak MB"
    for name, spent_s, cost in zip(works, cpu_s, rounds[0], strict=True):
        ratio, frame_ms = spent_s / cpu_s[0], 1000 * spent_s / rig.seconds / FPS
        yield name, f"{frame_ms:.1f}", f"{ratio:.2f}", f"{cost.peak_mb:.0f}"


def stages(rig: Rig) -> Iterator[Row]:
    profiles = {
        f"640x480 at {KBPS}": _profile(rig.vga(rig.seconds / 2), KBPS),
        f"720p at {CALL_KBPS}": _profile(rig.hd(rig.seconds / 4), CALL_KBPS),
    }
    yield "End", "CPU ms a frame", *profiles
    for end in ("sender", "receiver"):
        columns = [_stage_ms(*profile[end]) for profile in profiles.values()]
        for name in columns[0] | columns[1]:
            yield end, name, *(f"{column.get(name, 0):.1f}" for column in columns)


def sizes(rig: Rig) -> Iterator[Row]:
    seconds = rig.seconds / 4
    profiles = [
        _profile(looped(rig.large_clip, size, seconds, rig.clips), KBPS)["sender"]
        for size in SIZES.values()
    ]
    spent_s = {
        "The encoder": [sum(frames_s) for _, frames_s in profiles],
        "With reading the H.264 file": [sum(stages_s.values()) for stages_s, _ in profiles],
    }
    yield "CPU ms a frame", *SIZES
    for name, times_s in spent_s.items():
        yield name, *(f"{1000 * each_s / seconds / FPS:.1f}" for each_s in times_s)


def _profile(clip: Path, kbps: float) -> dict[str, tuple[dict[str, float], list[float]]]:
    command = [sys.executable, "-m", "benchmarks.timing.stages", str(clip), str(kbps)]
    return dict(json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD)))


def _stage_ms(spent_s: dict[str, float], frames_s: list[float]) -> dict[str, float]:
    stages = sorted(spent_s, key=spent_s.get, reverse=True)
    first_s, *later_s = frames_s
    marks = {"**median frame**": 50, "**99th percentile**": 99, "**slowest but the first**": 100}
    return (
        {stage: 1000 * spent_s[stage] / len(frames_s) for stage in stages}
        | {name: 1000 * np.percentile(later_s, mark) for name, mark in marks.items()}
        | {"**first frame**": 1000 * first_s}
    )


def _print_table(rows: Iterable[Row]) -> None:
    head, *body = rows
    for row in (head, ("---",) * len(head), *body):
        print(f"| {' | '.join(row)} |")
    print(flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (commands, stages, sizes, call, start, long)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    add("--clip", type=Path, default=CALLS / "webcam-turns-300p.webm", help="for 640x480")
    add("--large-clip", type=Path, default=CALLS / "talking-room-1080p.mp4", help="for 16:9")
    add("--seconds", type=float, default=60, help="of the 640x480 clip")
    add("--call-seconds", type=float, default=60, help="of each call")
    add("--call-sizes", nargs="+", choices=CALL_SIZES, default=CALL_SIZES, help="calls at each")
    add("--call-kbps", type=float, nargs="+", default=[16, CALL_KBPS], help="a call at each")
    add("--clips", type=Path, help="a folder in which to keep the looped clips for the next run")
    add("--minutes", type=float, nargs=2, default=[3, 30], help="of the two long streams")
    add("--repeats", type=int, default=3, help="of the commands; the median counts")
    add("--peer-python", type=Path, help="a Python that has mediapipe 0.10.21 and av already")
    options = vars(parser.parse_args())
    chosen = options.pop("parts") or [name for name in parts if name != "long"]
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")

    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    cores, python = os.cpu_count(), platform.python_version()
    print(f"{model[1] if model else platform.machine()}, {cores} cores, Python {python}\n")
    cost_of(*WARM_UP)
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(**options | {"clips": options["clips"] or Path(folder)}, folder=Path(folder))
        rig.clips.mkdir(parents=True, exist_ok=True)
        for name in chosen:
            _print_table(parts[name](rig))


if __name__ == "__main__":
    main()
