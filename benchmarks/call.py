"""A two-way call between two processes in two network namespaces, over links that are hard on it.

    sudo .venv/bin/python -m benchmarks.call [ROW ...]

All rows take under ten minutes. Each figure is that of the worse direction. Needs Linux, root,
iproute2, espeak-ng and a machine that is doing nothing else.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.shaper import Shape, linked_namespaces
from facewire.cli import THREAD_POOL_SIZES

THIN = Shape(24, round_trip_s=0.3)
FALL_S, RISE_S = 12.0, 27.0
DOWN_S, UP_S = 8.0, 18.0
SETTLED_S = 10.0  # the thinnest links take this long to clear the first views
STALL_S = 0.2  # without a new picture
LATE_VOICE_S = 0.04  # the speaker plays what is less late than this whole
RECOVERED_S = 0.1  # above the delay that the link has once it has settled
GRACE_S = 20.0  # for the ends to hang up

Finding = tuple[str, bool | None]  # what was measured, and whether it meets its aim, if it has one


class FailedError(Exception):
    """A call that gave nothing to measure."""


def _p95(values: np.ndarray) -> float:
    return float(np.percentile(values, 95)) if len(values) else np.inf


class Way:
    """What one end saw and heard of the other. Times count from the guest's first packet."""

    def __init__(self, near: dict[str, Any], far: dict[str, Any], began_s: float) -> None:
        at_s, own_s, was_sent = np.array(near["shown"]).reshape(-1, 3).T
        self.shown_s, self.was_sent = at_s - began_s, was_sent.astype(bool)
        self.delay_s = at_s - far["camera_s"] - own_s
        given_s, due_s, own_s, self.length_s = np.array(near["heard"]).reshape(-1, 4).T
        self.heard_s = due_s - began_s
        self.is_in_time = given_s <= due_s + LATE_VOICE_S
        self.voice_delay_s = due_s - far["camera_s"] - own_s

    def frames(self, from_s: float, to_s: float) -> np.ndarray:
        """Those that were really sent: none that the playout buffer made up."""
        return self.was_sent & (from_s <= self.shown_s) & (self.shown_s < to_s)

    def p95_s(self, from_s: float, to_s: float) -> float:
        return _p95(self.delay_s[self.frames(from_s, to_s)])

    def fps(self, from_s: float, to_s: float) -> float:
        return float(self.frames(from_s, to_s).sum() / (to_s - from_s))

    def voice_share(self, from_s: float, to_s: float) -> float:
        """Of all the time; the speech has pauses of its own."""
        sounds = self.is_in_time & (from_s <= self.heard_s) & (self.heard_s < to_s)
        return float(self.length_s[sounds].sum() / (to_s - from_s))

    def late_voice(self, from_s: float) -> float:
        return float(1 - self.is_in_time[self.heard_s >= from_s].mean())

    def lips_s(self, from_s: float) -> float:
        """How far voice is from the picture on show, at the 95th percentile."""
        apart_s = self.voice_delay_s - np.interp(self.heard_s, self.shown_s, self.delay_s)
        return _p95(np.abs(apart_s[self.is_in_time & (self.heard_s >= from_s)]))

    def stalls_s(self) -> np.ndarray:
        gaps_s = np.diff(self.shown_s[self.shown_s > self.shown_s[0] + 1])
        return gaps_s[gaps_s > STALL_S]

    def recovered_s(self, from_s: float, to_s: float, bound_s: float) -> float:
        """How long it is until a second's worth of frames in a row is shown within the bound."""
        frames = self.frames(from_s, to_s)
        shown_s, is_good = self.shown_s[frames], self.delay_s[frames] <= bound_s
        if not len(shown_s):
            return np.inf
        worst = int(np.argmax(self.delay_s[frames]))
        if is_good.all():
            return float(shown_s[0] - from_s)
        starts = (at for at in range(worst, len(shown_s)) if is_good[at : at + 30].all())
        return float(next((shown_s[at] for at in starts), np.inf) - from_s)


@dataclass(frozen=True)
class Outcome:
    ways: list[Way]
    seconds: float
    traffic: str

    def worst(self, measure: Callable[[Way], float], of: Callable[..., float] = max) -> float:
        return of(measure(way) for way in self.ways)

    def talk(self, from_s: float, most_delay_s: float | None) -> Iterator[Finding]:
        """The figures of any call. With no bound on delay, none of them has an aim."""
        end_s, has_aims = self.seconds, most_delay_s is not None
        delay_s = self.worst(lambda way: way.p95_s(from_s, end_s))
        yield f"delay {delay_s * 1000:.0f} ms (p95)", most_delay_s and delay_s <= most_delay_s
        fps = self.worst(lambda way: way.fps(from_s, end_s), min)
        yield f"{fps:.1f} fps", fps >= 25 if has_aims else None
        late = self.worst(lambda way: way.late_voice(from_s))
        share = self.worst(lambda way: way.voice_share(from_s, end_s), min)
        text = f"voice {share:.0%} of the time, {late:.1%} of it late"
        yield text, share > 0.7 and late < 0.1 if has_aims else None
        lips_s = self.worst(lambda way: way.lips_s(from_s))
        yield f"lips within {lips_s * 1000:.0f} ms (p95)", lips_s <= 0.06 if has_aims else None

    def first_picture(self, most_s: float | None) -> Finding:
        first_s = self.worst(lambda way: way.shown_s[0])
        return f"first picture after {first_s:.2f} s", most_s and first_s <= most_s


def unshaped(outcome: Outcome) -> Iterator[Finding]:
    yield outcome.first_picture(None)
    yield from outcome.talk(0, 0.1)


def thin(outcome: Outcome) -> Iterator[Finding]:
    yield outcome.first_picture(3.0)
    yield from outcome.talk(0, 0.6)
    end_s, span_s = outcome.seconds, outcome.seconds / 5
    first_s = outcome.worst(lambda way: way.p95_s(0, span_s))
    last_s = outcome.worst(lambda way: way.p95_s(end_s - span_s, end_s))
    text = (
        f"p95 {first_s * 1000:.0f} ms in the first {span_s:.0f} s, {last_s * 1000:.0f} in the last"
    )
    yield text, last_s <= first_s < np.inf


def falling(outcome: Outcome) -> Iterator[Finding]:
    spans = {"before": (4, FALL_S), "at 16": (RISE_S - 7, RISE_S), "after": (RISE_S + 5, np.inf)}
    for name, span in spans.items():
        delay_s = outcome.worst(lambda way, span=span: way.p95_s(*span))
        yield f"p95 {name} {delay_s * 1000:.0f} ms", None
    peak_s = outcome.worst(lambda way: way.delay_s[way.frames(FALL_S, RISE_S)].max(initial=0))
    yield f"at worst {peak_s * 1000:.0f} ms", None
    recovered_s = outcome.worst(
        lambda way: way.recovered_s(FALL_S, RISE_S, way.p95_s(*spans["at 16"]) + RECOVERED_S)
    )
    yield f"recovered {recovered_s:.1f} s after the fall", recovered_s <= 5


def lossy(outcome: Outcome) -> Iterator[Finding]:
    last_s = outcome.worst(lambda way: way.shown_s[-1], min)
    yield f"went on for {last_s:.0f} s", last_s > outcome.seconds - 2
    yield from outcome.talk(0, None)
    stalls_s = max((way.stalls_s() for way in outcome.ways), key=sum)
    yield f"{len(stalls_s)} stalls, {sum(stalls_s):.1f} s in all", None
    yield f"the longest {max(stalls_s, default=0):.2f} s", None


def cut(outcome: Outcome) -> Iterator[Finding]:
    resumed_s = outcome.worst(lambda way: way.recovered_s(UP_S, np.inf, 1.0))
    yield f"live again {resumed_s:.2f} s after the link's return", resumed_s <= 3


def thinnest(outcome: Outcome) -> Iterator[Finding]:
    yield outcome.first_picture(None)
    yield from outcome.talk(SETTLED_S, 1.0)


@dataclass(frozen=True)
class Row:
    seconds: float
    shape: Callable[[float], Shape]
    judge: Callable[[Outcome], Iterator[Finding]]


ROWS = {
    "unshaped": Row(20, lambda _: Shape(), unshaped),
    "24": Row(305, lambda _: THIN, thin),
    "fall": Row(45, lambda at_s: replace(THIN, kbps=16 if FALL_S < at_s < RISE_S else 64), falling),
    "loss": Row(45, lambda _: replace(THIN, loss=0.02), lossy),
    "cut": Row(25, lambda at_s: replace(THIN, loss=float(DOWN_S < at_s < UP_S)), cut),
    "12": Row(25, lambda _: replace(THIN, kbps=12), thinnest),
    "9.6": Row(30, lambda _: replace(THIN, kbps=9.6), thinnest),
    "7.2": Row(30, lambda _: replace(THIN, kbps=7.2), thinnest),
}


def hold_call(row: Row, clip: str, folder: Path) -> Outcome:
    """Leaves each end's log in the folder."""
    paths = [folder / f"{role}.json" for role in ("host", "guest")]
    with linked_namespaces() as link, contextlib.ExitStack() as stack:
        callers = [
            stack.enter_context(_caller(name, path, clip, row.seconds))
            for name, path in zip(link.names, paths, strict=True)
        ]
        for caller in callers:
            if caller.stdout.readline() != "ready\n":
                raise FailedError("a caller could not start")
        began_s = time.monotonic()
        for caller in callers:
            print(file=caller.stdin, flush=True)
        link.run(
            lambda: row.shape(time.monotonic() - began_s),
            lambda: (
                time.monotonic() > began_s + row.seconds + GRACE_S
                or all(caller.poll() is not None for caller in callers)
            ),
        )
        if any(caller.poll() != 0 for caller in callers):
            raise FailedError("the call broke off")
    host, guest = logs = [json.loads(path.read_text()) for path in paths]
    if not all(log["shown"] for log in logs):
        raise FailedError("no picture came")
    picture, voice = (
        np.mean([log["sent_bytes"].get(part, 0) for log in logs]) / 125 / row.seconds
        for part in ("picture", "voice")
    )
    traffic = (
        f"kbit/s each way: picture {picture:.1f}, voice {voice:.1f}, "
        f"on the wire {np.mean(link.sizes) / 125 / row.seconds:.1f}; "
        f"{max(log['cpu_s'] for log in logs) / row.seconds:.2f} cores an end"
    )
    (folder / "began.json").write_text(json.dumps(began_s))
    return Outcome([Way(host, guest, began_s), Way(guest, host, began_s)], row.seconds, traffic)


@contextlib.contextmanager
def _caller(namespace: str, log: Path, clip: str, seconds: float) -> Iterator[subprocess.Popen]:
    command = ["ip", "netns", "exec", namespace, sys.executable, "-m", "benchmarks.caller"]
    with subprocess.Popen(
        [*command, log.stem, clip, str(seconds), log],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | dict.fromkeys(THREAD_POOL_SIZES, "1") | {"SVT_LOG": "1"},
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}")
    parser.add_argument("--clip", default="sample", help="what both cameras see")
    parser.add_argument("--seconds", type=float, help="cut each row short, for a quick look")
    parser.add_argument("--logs", type=Path, help="keep what each end saw in this folder")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"no such row: {', '.join(unknown)}")
    for name in options.rows or ROWS:
        row = replace(ROWS[name], seconds=options.seconds or ROWS[name].seconds)
        with tempfile.TemporaryDirectory() as scratch:
            folder = (options.logs or Path(scratch)) / name
            folder.mkdir(parents=True, exist_ok=True)
            try:
                outcome = hold_call(row, options.clip, folder)
                findings = [*row.judge(outcome), (outcome.traffic, None)]
            except FailedError as error:
                findings = [(str(error), False)]
        print(f"{name} ({row.seconds:g} s)")
        for text, is_met in findings:
            print(
                f"  {'' if is_met is None else 'met' if is_met else 'MISSED':6}  {text}", flush=True
            )


if __name__ == "__main__":
    main()
