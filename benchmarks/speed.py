"""CPU time, start-up time and memory, beside MediaPipe Face Mesh and real-time AV1.

    python -m benchmarks.speed [PART ...]

It prints the tables of docs/how-it-works/speed.md.
The part `long` runs only when named; the others take about
five minutes together. Needs Linux, ffmpeg, espeak-ng and a machine that is doing nothing else.
"""

import argparse
import contextlib
import json
import os
import platform
import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.timing.footage import FPS, looped, with_speech
from benchmarks.timing.peer import peer_python
from benchmarks.timing.processes import FACEWIRE, ONE_THREAD, Cost, Process, cost_of, started

CALLS = Path(__file__).parents[2] / "shared" / "media" / "calls"
VGA, KBPS = (640, 480), 8
SIZES = {"480p": (854, 480), "1080p": (1920, 1080)}
SETTLE_S = 3.0  # of a call, before its CPU time is counted
MOST_MB = 400
WARM_UP = (sys.executable, "-c", "from facewire.call.warmup import warm_up; warm_up('hybrid')")

Row = tuple[str, ...]


@dataclass(frozen=True)
class Rig:
    clip: Path
    large_clip: Path
    seconds: float
    minutes: list[float]
    repeats: int
    peer_python: Path | None
    folder: Path

    def vga(self, seconds: float) -> Path:
        return looped(self.clip, VGA, seconds, self.folder)

    def nowhere(self) -> Path:
        """A video file that takes no room."""
        path = self.folder / "nowhere.y4m"
        if not path.is_symlink():
            path.symlink_to(os.devnull)
        return path


def commands(rig: Rig) -> Iterator[Row]:
    clip, capture, video = rig.vga(rig.seconds), rig.folder / "c.pcapng", rig.folder / "v.y4m"
    av1, stream = (sys.executable, "-m", "benchmarks.timing.av1"), rig.folder / "av1"
    peer = rig.peer_python or peer_python()
    works = {
        "MediaPipe Face Mesh with irises": (None, peer, "-m", "benchmarks.timing.face_mesh", clip),
        "`facewire track`": (0.8, *FACEWIRE, "track", clip, "--out", rig.folder / "p.jsonl"),
        f"`facewire encode --kbps {KBPS}`": (
            1.5,
            *FACEWIRE,
            "encode",
            clip,
            capture,
            "--kbps",
            KBPS,
        ),
        "`facewire replay` to `.y4m`": (0.8, *FACEWIRE, "replay", capture, "--out", video),
        "Real-time AV1, encode": (None, *av1, "encode", clip, stream),
        "Real-time AV1, decode to `.y4m`": (None, *av1, "decode", stream, video),
    }
    rounds = [  # in turn, so that a change in the machine's speed falls on all alike
        [cost_of(*command, env=ONE_THREAD) for _, *command in works.values()]
        for _ in range(rig.repeats)
    ]
    cpu_s = np.median([[cost.cpu_s for cost in costs] for costs in rounds], axis=0)
    yield "Work", "CPU ms a frame", "Times the peer", "Peak MB", "Aim"
    for (name, (most, *_)), spent_s, cost in zip(works.items(), cpu_s, rounds[0], strict=True):
        ratio, frame_ms = spent_s / cpu_s[0], 1000 * spent_s / rig.seconds / FPS
        yield name, f"{frame_ms:.1f}", f"{ratio:.2f}", f"{cost.peak_mb:.0f}", _aim(ratio, most)


def stages(rig: Rig) -> Iterator[Row]:
    yield "End", "Stage", "CPU ms a frame", "Aim"
    for end, (spent_s, frames_s) in _profile(rig.vga(rig.seconds)).items():
        for stage in sorted(spent_s, key=spent_s.get, reverse=True):
            yield end, stage, f"{1000 * spent_s[stage] / len(frames_s):.2f}", ""
        median_ms, late_ms, worst_ms = 1000 * np.percentile(frames_s, (50, 99, 100))
        yield end, "**median frame**", f"{median_ms:.1f}", ""
        yield end, "**99th percentile**", f"{late_ms:.1f}", _aim(late_ms, 33)
        yield end, "**slowest frame**", f"{worst_ms:.1f}", ""


def sizes(rig: Rig) -> Iterator[Row]:
    seconds = rig.seconds / 4
    profiles = [
        _profile(looped(rig.large_clip, size, seconds, rig.folder))["sender"]
        for size in SIZES.values()
    ]
    spent_s = {
        "The encoder": [sum(frames_s) for _, frames_s in profiles],
        "With reading the H.264 file": [sum(stages_s.values()) for stages_s, _ in profiles],
    }
    yield "CPU ms a frame", *SIZES, "Ratio", "Aim"
    for name, (small_s, large_s) in spent_s.items():
        times = (f"{1000 * each_s / seconds / FPS:.1f}" for each_s in (small_s, large_s))
        yield name, *times, f"{large_s / small_s:.2f}", _aim(large_s / small_s, 2)


def call(rig: Rig) -> Iterator[Row]:
    seconds = rig.seconds / 3 + 2 * SETTLE_S
    clip = with_speech(looped(rig.large_clip, (1280, 720), seconds, rig.folder), seconds)
    command = *FACEWIRE, "call", "--source", clip, "--headless", "--code", "benchmark"
    command += "--out", rig.nowhere()
    with started(*command, "--listen", "127.0.0.1:0") as host:
        url = next(word for word in host.read_line().split() if word.startswith("ws://"))
        (idle,) = _cores([host], SETTLE_S)
        with started(*command, url, "--record", rig.folder / "call.pcapng") as guest:
            while not (rig.folder / "call.pcapng").exists() and guest.is_running():
                time.sleep(0.01)
            time.sleep(SETTLE_S)
            cores = max(_cores([host, guest], seconds - 2 * SETTLE_S))
            peak_mb = max(guest.finish(host).peak_mb, host.finish().peak_mb)
    inspect = *FACEWIRE, "inspect", rig.folder / "call.pcapng", "--json", "--packets", "0"
    ways = json.loads(subprocess.check_output(inspect))["directions"].values()
    dropped = max(100 - 100 * min(way["frames"] for way in ways) / seconds / FPS, 0)
    yield "Two-way 720p call with voice, the worse end", "Measured", "Aim"
    yield "Cores", f"{cores:.2f}", _aim(cores, 1)
    yield "Frames dropped, %", f"{dropped:.1f}", _aim(dropped, 5)  # else any codec needs one core
    yield "Peak MB", f"{peak_mb:.0f}", _aim(peak_mb, MOST_MB)
    yield "Cores while waiting for a caller", f"{idle:.3f}", ""


def start(rig: Rig) -> Iterator[Row]:
    clip = rig.vga(2)
    help_s = statistics.median(cost_of(*FACEWIRE, "--help").wall_s for _ in range(5))
    listening_s, picture_s = np.median([_first_picture_s(clip) for _ in range(3)], axis=0)
    cold = ONE_THREAD | {"NUMBA_CACHE_DIR": str(rig.folder / "kernels")}
    compile_s = cost_of(*WARM_UP, env=cold).wall_s
    yield "From starting the program", "Seconds", "Aim"
    yield "`facewire --help`", f"{help_s:.2f}", _aim(help_s, 0.2)
    yield "`receive` listens", f"{listening_s:.2f}", _aim(listening_s, 2)
    yield "`send`'s first picture is shown", f"{picture_s:.2f}", _aim(picture_s, 2)
    yield "Every kernel is compiled, the first time", f"{compile_s:.1f}", _aim(compile_s, 30)


def long(rig: Rig) -> Iterator[Row]:
    streams = [_stream(rig, minutes) for minutes in rig.minutes]
    heads = [f"{unit}, {minutes:g} min" for unit in ("Peak MB", "CPU s") for minutes in rig.minutes]
    yield "Command", *heads, "Aim for MB"
    for name in streams[0]:
        costs = [stream[name] for stream in streams]
        peaks_mb = [cost.peak_mb for cost in costs]
        figures = [f"{mb:.0f}" for mb in peaks_mb] + [f"{cost.cpu_s:.1f}" for cost in costs]
        yield f"`{name}`", *figures, _aim(max(peaks_mb), MOST_MB)


def _stream(rig: Rig, minutes: float) -> dict[str, Cost]:
    clip, capture = rig.vga(60 * minutes), rig.folder / f"{minutes:g}.pcapng"
    with _receiver("--record", capture) as (receiver, url):
        with started(*FACEWIRE, "send", clip, url, "--kbps", KBPS, "--fast") as sender:
            costs = {"send": sender.finish(receiver)}
        costs["receive"] = receiver.finish()
    costs["replay"] = cost_of(*FACEWIRE, "replay", capture, "--out", rig.nowhere())
    costs["inspect"] = cost_of(*FACEWIRE, "inspect", capture)
    return costs


@contextlib.contextmanager
def _receiver(*options: object) -> Iterator[tuple[Process, str]]:
    command = *FACEWIRE, "receive", "--listen", "127.0.0.1:0", "--headless", "--once"
    with started(*command, *options) as receiver:
        yield receiver, receiver.read_line().split()[-1]


def _first_picture_s(clip: Path) -> tuple[float, float]:
    """A receiver sends VMC for each frame as it is shown, which needs no window."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        probe.settimeout(60)
        with _receiver("--vmc", f"127.0.0.1:{probe.getsockname()[1]}") as (receiver, url):
            listening_s = time.monotonic() - receiver.began_s
            with started(*FACEWIRE, "send", clip, url) as sender:
                probe.recv(1)
                return listening_s, time.monotonic() - sender.began_s


def _cores(processes: list[Process], seconds: float) -> list[float]:
    before_s = [process.cpu_s for process in processes]
    time.sleep(seconds)
    return [
        (each.cpu_s - then_s) / seconds for each, then_s in zip(processes, before_s, strict=True)
    ]


def _profile(clip: Path) -> dict[str, tuple[dict[str, float], list[float]]]:
    command = [sys.executable, "-m", "benchmarks.timing.stages", str(clip), str(KBPS)]
    return dict(json.loads(subprocess.check_output(command, env=os.environ | ONE_THREAD)))


def _aim(value: float, most: float | None) -> str:
    return "" if most is None else f"at most {most:g}: {'met' if value <= most else 'missed'}"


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
        for name in chosen:
            _print_table(parts[name](Rig(**options, folder=Path(folder))))


if __name__ == "__main__":
    main()
