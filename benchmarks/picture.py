"""The picture's quality, by the outside judge in ../shared/tools, and where the bytes go.

    python -m benchmarks.picture [calls long wide hard plain] [--keep FOLDER]

calls   the call clips at 8 kbit/s
long    the long clips at 5 kbit/s; then their second calls at 3, with the first's model and without
wide    the call clips at 48 and 96 kbit/s
hard    the hard scenes and the faults at 8, 48 and 96 kbit/s
plain   the call clips in plain packets, from `send` to `receive` in two processes

It also checks that every output has its source's frames, in time, and that the budget held.
`--keep` leaves the captures, videos and the judge's sheets in a folder.
"""

import argparse
import functools
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from protocol.capture.file import read_capture
from protocol.kinds import Kind
from protocol.picture.state import FEATURES, Region
from protocol.picture.timeline import Timeline
from protocol.picture.view import ViewPiece
from sender.budget import BUFFER_S
from sender.sources import open_source

SHARED = Path(__file__).parents[2] / "shared"
FACEWIRE = (sys.executable, "-m", "facewire")
FIDELITY = ("found", "nme", "mouth_r", "eye_r", "gaze_r")
GAINS = ("kbps", "gain", "gain_all", "miss", "av1_miss")
CHECKS = ("kept", "within")
CODE = "apple-river-stone"
PARTS = ("motion", "face", "features", "hair", "body", "room", "video", "other")
Row = dict[str, Any]


def coded(
    clip: Path, kbps: int | None, folder: Path, homes: Path | None = None, quick: bool = False
) -> Row:
    """Send a clip through facewire and judge what comes out. `homes` is where contacts are kept."""
    stem = folder / f"{clip.stem}-{kbps or 'plain'}{'-remembered' * bool(homes)}"
    capture, video = stem.with_suffix(".pcapng"), stem.with_suffix(".mp4")
    if kbps and not homes:
        _run(*FACEWIRE, "encode", clip, capture, "--kbps", kbps, "--no-sound")
        _run(*FACEWIRE, "replay", capture, "--out", video, "--headless")
    else:
        send(clip, kbps, homes, "--out", video, "--record", capture)
    (shape, times_s), (decoded_shape, decoded_s) = _timing(clip), _timing(video)
    errors_s = [abs(a - b) for a, b in zip(times_s, decoded_s, strict=False)]
    length_s = times_s[-1] * len(times_s) / (len(times_s) - 1)
    sizes: Counter[str] = Counter()
    is_within, model_bytes, timeline = True, 0, Timeline()
    for record in read_capture(capture):
        if record.message[0] == Kind.MODEL:
            model_bytes += len(record.message)
            continue
        sizes[_part(record.message)] += len(record.message)
        if packets := timeline.packets(record.message):
            time_s, picture_bytes = packets[-1][0], sizes.total() - sizes["other"]
            is_within &= not kbps or picture_bytes <= 125 * kbps * (time_s + BUFFER_S + 0.05)
    return {
        "clip": clip.stem,
        "budget": kbps,
        "kept": (shape, len(times_s)) == (decoded_shape, len(decoded_s)) and max(errors_s) < 0.002,
        "within": is_within,
        "kbps": sizes.total() / 125 / length_s,
        "model MB": model_bytes / 1e6 or None,
        **{part: sizes[part] / 125 / length_s for part in PARTS},
        **_judge(
            clip,
            video,
            "--bytes",
            sizes.total(),
            "--sheet",
            stem.with_suffix(".png"),
            *["--quick"] * quick,
        ),
    }


def two_calls(clip: Path, folder: Path) -> tuple[Path, Path]:
    first, second = (folder / f"{clip.stem}-{name}.mp4" for name in ("first", "second"))
    _run(SHARED / "tools" / "twice", clip, first, second)
    return first, second


def calls(folder: Path) -> None:
    rows = _each(lambda clip: coded(clip, 8, folder), clips("calls"))
    table(rows, "clip", *GAINS, "look", *FIDELITY, *CHECKS)
    table(rows, "clip", *PARTS)


def long(folder: Path) -> None:
    def again(clip: Path) -> list[Row]:
        first, second = two_calls(clip, folder)
        with tempfile.TemporaryDirectory() as homes:
            send(first, 64, Path(homes))
            return [coded(second, 3, folder, Path(homes)), coded(second, 3, folder)]

    rows = _each(lambda clip: coded(clip, 5, folder), clips("long"))
    rows += [row for pair in _each(again, clips("long")) for row in pair]
    table(rows, "clip", "budget", "model MB", *GAINS, "look", "mouth_r", "quarters", *CHECKS)


def wide(folder: Path) -> None:
    _ladder(clips("calls"), (48, 96), folder)


def hard(folder: Path) -> None:
    _ladder(
        clips("hard") + sorted((SHARED / "media" / "faults").glob("*.mp4")), (8, 48, 96), folder
    )


def plain(folder: Path) -> None:
    rows = _each(lambda clip: coded(clip, None, folder), clips("calls"))
    table(rows, "clip", "kbps", "look", *FIDELITY, "kept")


def _ladder(sources: list[Path], budgets: Iterable[int], folder: Path) -> None:
    for kbps in budgets:
        rows = _each(functools.partial(coded, kbps=kbps, folder=folder, quick=True), sources)
        table(rows, "clip", "budget", *GAINS, *CHECKS)


def send(clip: Path, kbps: int | None, homes: Path | None, *outputs: object) -> None:
    """From `send` to `receive`, which are each other's contact if they have `homes`."""
    both = ("--contact", "Other", "--code", CODE) if homes else ()
    sending, receiving = (
        os.environ | ({"FACEWIRE_HOME": str(homes / end)} if homes else {}) for end in "ab"
    )
    listen = ("--listen", "127.0.0.1:0", "--once", "--headless", *both, *outputs)
    command = [*FACEWIRE, "receive", *map(str, listen)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, env=receiving
    ) as receiver:
        assert receiver.stdout
        try:
            url = next(m[0] for line in receiver.stdout if (m := re.search(rb"ws://\S+\d", line)))
            options = ("--fast", "--no-sound", *both, *(("--kbps", kbps) if kbps else ()))
            _run(*FACEWIRE, "send", clip, url.decode(), *options, env=sending)
            receiver.communicate(timeout=120)
        finally:
            receiver.kill()


def _part(message: bytes) -> str:
    if message[0] == Kind.VIEW:
        region: Region = ViewPiece.from_bytes(message).region
        return "features" if region in FEATURES else region.name.lower()
    if message[0] in (Kind.PACKET, Kind.BUNDLE, Kind.STAGING):
        return "motion"
    return "video" if message[0] == Kind.VIDEO else "other"


def _timing(video: Path) -> tuple[tuple[int, ...], list[float]]:
    with open_source(video) as source:
        frames = [(frame.picture.shape, frame.time_s) for frame in source]
    return frames[0][0], [time_s for _, time_s in frames]


def _judge(clip: Path, video: Path, *options: object) -> Row:
    """Nothing, for a clip in which the judge finds no face."""
    command = [str(word) for word in (SHARED / "tools" / "score", clip, video, *options)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode and "finds no face" not in done.stderr:
        raise SystemExit(done.stderr)
    row: Row = json.loads(done.stdout or "{}")
    row.pop("video", None)
    return row


def _run(*command: object, env: dict[str, str] | None = None) -> str:
    return subprocess.check_output([*map(str, command)], text=True, timeout=900, env=env)


def clips(group: str) -> list[Path]:
    return sorted((SHARED / "media" / group).iterdir())


def _each(work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, items))


def table(rows: list[Row], *columns: str) -> None:
    lines = [[row.get(column) for column in columns] for row in rows]
    medians: list[Any] = ["median"]
    for column in columns[1:]:
        numbers = [row[column] for row in rows if type(row.get(column)) is float]
        medians.append(statistics.median(numbers) if numbers else "")
    for line in (columns, ["---"] * len(columns), *lines, medians):
        print("|", " | ".join(map(_cell, line)), "|")
    print(flush=True)


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.3f}" if value < 1 else f"{value:.2f}" if value < 10 else f"{value:.1f}"
    return "-" if value is None else str(value)


def main() -> None:
    parts = {part.__name__: part for part in (calls, long, wide, hard, plain)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--keep", type=Path)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = arguments.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.parts:
            parts[name](folder)


if __name__ == "__main__":
    main()
