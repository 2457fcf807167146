"""The parts that join two processes on loopback."""

import contextlib
import json
import os
import socket
import statistics
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.timing.footage import FPS, with_speech
from benchmarks.timing.processes import FACEWIRE, Cost, Process, cost_of, started
from benchmarks.timing.rig import KBPS, Rig, Row

SETTLE_S = 3.0  # of a call, before its CPU time is counted


def call(rig: Rig) -> Iterator[Row]:
    clips = {"640x480": rig.vga, "720p": rig.hd}
    yield "Size", "kbit/s", "Cores", "Dropped, %", "Peak MB half-way", "Peak MB", "Cores, waiting"
    for size in rig.call_sizes:
        clip = with_speech(clips[size](rig.call_seconds), rig.call_seconds)
        for kbps in rig.call_kbps:
            yield size, f"{kbps:g}", *_call(rig, clip, kbps)


def start(rig: Rig) -> Iterator[Row]:
    clip = rig.vga(2)
    help_s = statistics.median(cost_of(*FACEWIRE, "--help").wall_s for _ in range(5))
    listening_s, picture_s = np.median([_start_s(clip) for _ in range(3)], axis=0)
    first_listening_s, first_picture_s = _start_s(clip, empty_caches=rig.folder)
    yield "Seconds from starting the program", "Usually", "The first time"
    yield "`facewire --help`", f"{help_s:.2f}", ""
    yield "`receive` listens", f"{listening_s:.1f}", f"{first_listening_s:.1f}"
    yield "`send`'s first picture is shown", f"{picture_s:.1f}", f"{first_picture_s:.1f}"


def long(rig: Rig) -> Iterator[Row]:
    streams = [_stream(rig, minutes) for minutes in rig.minutes]
    heads = [f"{unit}, {minutes:g} min" for unit in ("Peak MB", "CPU s") for minutes in rig.minutes]
    yield "Command", *heads
    for name in streams[0]:
        costs = [stream[name] for stream in streams]
        peaks = [f"{cost.peak_mb:.0f}" for cost in costs]
        yield f"`{name}`", *peaks, *(f"{cost.cpu_s:.1f}" for cost in costs)


def _call(rig: Rig, clip: Path, kbps: float) -> Row:
    """The worse end's figures. Each end is held to a core of its own."""
    capture = rig.folder / f"{clip.stem}-{kbps:g}.pcapng"
    half_s = rig.call_seconds / 2 - SETTLE_S
    command = *FACEWIRE, "call", "--source", clip, "--kbps", kbps, "--code", "benchmark"
    command += "--headless", "--out", rig.nowhere()
    hosts, guests = (("taskset", "-c", core) for core in sorted(os.sched_getaffinity(0))[:2])
    with started(*hosts, *command, "--listen", "127.0.0.1:0") as host:
        url = next(word for word in host.read_line().split() if word.startswith("ws://"))
        (idle,) = _cores([host], SETTLE_S)
        with started(*guests, *command, url, "--record", capture) as guest:
            while not capture.exists() and guest.is_running():
                time.sleep(0.01)
            time.sleep(SETTLE_S)
            early = _cores([host, guest], half_s)
            half_mb = max(end.peak_mb for end in (host, guest) if end.is_running())
            cores = np.mean([early, _cores([host, guest], half_s)], axis=0).max()
            peak_mb = max(guest.finish(host).peak_mb, host.finish().peak_mb)
    inspect = *FACEWIRE, "inspect", capture, "--json", "--packets", "0"
    ways = json.loads(subprocess.check_output(inspect))["directions"].values()
    dropped = max(100 - 100 * min(way["frames"] for way in ways) / rig.call_seconds / FPS, 0)
    return f"{cores:.2f}", f"{dropped:.1f}", f"{half_mb:.0f}", f"{peak_mb:.0f}", f"{idle:.3f}"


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
def _receiver(*options: object, env: dict[str, str] | None = None) -> Iterator[tuple[Process, str]]:
    command = *FACEWIRE, "receive", "--listen", "127.0.0.1:0", "--headless", "--once"
    with started(*command, *options, env=env) as receiver:
        yield receiver, receiver.read_line().split()[-1]


def _start_s(clip: Path, empty_caches: Path | None = None) -> tuple[float, float]:
    """A receiver sends VMC for each frame as it is shown, which needs no window."""
    receivers, senders = (
        {"NUMBA_CACHE_DIR": str(empty_caches / end)} if empty_caches else {}
        for end in ("receiver", "sender")
    )
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        probe.settimeout(120)
        address = f"127.0.0.1:{probe.getsockname()[1]}"
        with _receiver("--vmc", address, env=receivers) as (receiver, url):
            listening_s = time.monotonic() - receiver.began_s
            with started(*FACEWIRE, "send", clip, url, env=senders) as sender:
                probe.recv(1)
                return listening_s, time.monotonic() - sender.began_s


def _cores(processes: list[Process], seconds: float) -> list[float]:
    before_s = [process.cpu_s for process in processes]
    time.sleep(seconds)
    return [
        (each.cpu_s - then_s) / seconds for each, then_s in zip(processes, before_s, strict=True)
    ]
