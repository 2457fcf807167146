"""One clip from the real sender to the real receiver, over a link that counts and times it."""

import asyncio
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from facewire.bench.clip import Clip
from facewire.bench.datagram_link import DatagramLink
from facewire.bench.link import HOST, Count, Link, Route, Tap
from facewire.call import Call, Guest, Host, Pace, Receiving, Sending
from facewire.contacts import Contact
from facewire.inspection.survey import kind_name
from protocol.capture.file import CaptureWriter
from protocol.crypto.codes import make_code
from protocol.errors import SourceError
from protocol.kinds import Kind, kind_of
from protocol.picture.timeline import Timeline
from protocol.transport.choice import Choice
from protocol.transport.websocket import url_of
from sender.tracking.choice import TrackerName
from shared.media.frame import Frame


@dataclass(frozen=True)
class Transfer:
    forward: Count
    back: Count
    sizes: list[tuple[float, int]]  # of each message, after the time of the stream's latest frame
    lags_s: dict[float, float]  # by frame time: from being taken until it had left the link
    cpu_s: float  # of both ends and the link; reading the clip and drawing are not in it
    remembered_bytes: int  # of the model that the stream recalled, which did not cross the link


class Contacts(NamedTuple):
    """Each end, as the other keeps it."""

    sender: Contact
    receiver: Contact


class _PacedClip:
    """Hands over a clip's frames no sooner than a camera would, and notes when each was taken."""

    live = False
    start_s = 0.0

    def __init__(self, clip: Clip, waits: bool) -> None:
        """If it `waits`, the clip stands still whenever the sender is late, as no camera does."""
        self.taken_s: dict[int, float] = {}  # by the frame's time in milliseconds
        self.reading_s = 0.0  # CPU time
        self._clip, self._waits = clip, waits

    def __iter__(self) -> Iterator[Frame]:
        frames, zero_s = iter(self._clip), None
        while frame := self._read(frames):
            now_s = time.monotonic()
            if zero_s is None or (self._waits and now_s > zero_s + frame.time_s):
                zero_s = now_s - frame.time_s
            time.sleep(max(zero_s + frame.time_s - now_s, 0))
            self.taken_s[round(frame.time_s * 1000)] = zero_s + frame.time_s
            yield frame

    def _read(self, frames: Iterator[Frame]) -> Frame | None:
        began_s = time.thread_time()
        frame = next(frames, None)
        self.reading_s += time.thread_time() - began_s
        return frame

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """The clip closes its own file."""


class _TappedCapture(CaptureWriter):
    """The receiver's own capture, which sees what an encrypted link cannot."""

    def __init__(self, path: Path, tap: Tap) -> None:
        super().__init__(path)
        self._tap = tap

    def write(self, time_s: float, message: bytes, outgoing: bool) -> None:
        super().write(time_s, message, outgoing)
        self._tap(time.monotonic(), message, not outgoing)


async def transfer(
    clip: Clip,
    kbps: float | None,
    tracker: TrackerName,
    route: Route,
    capture: Path,
    contacts: Contacts | None = None,
) -> Transfer:
    """Send the clip, and record what leaves the link.

    Without a link rate no frame is dropped, so a slow machine changes only the delay. With one,
    the sender adapts and drops frames as in a call.
    """
    paced, timeline = _PacedClip(clip, waits=route.kbps is None), Timeline()
    sending = Sending(
        paced, kbps=kbps, tracker=tracker, pace=Pace.LIVE if route.kbps else Pace.FAST
    )
    sizes: list[tuple[float, int]] = []
    lags_s: dict[float, float] = {}
    stream_s, remembered_bytes = 0.0, 0

    def tap(now_s: float, message: bytes, forward: bool) -> None:
        nonlocal stream_s, remembered_bytes
        if kind_of(message) is Kind.MODEL:
            remembered_bytes += len(message)
            return
        (link.forward if forward else link.back).payload[kind_name(message)] += len(message)
        for stream_s, _ in timeline.packets(message) if forward else []:
            lags_s[stream_s] = now_s - paced.taken_s[round(stream_s * 1000)]
        sizes.append((stream_s, len(message)))

    def record(now_s: float, message: bytes, forward: bool) -> None:
        writer.write(now_s, message, outgoing=forward)
        tap(now_s, message, forward)

    code = make_code() if route.preset or contacts else None
    sender, receiver = contacts or (None, None)
    link: DatagramLink | Link
    if route.preset:
        link = DatagramLink(route.shape, route.port)
    else:
        link = Link(route, (lambda *_: None) if code else record)
    choice: Choice = "udp" if route.preset else "ws"
    began_s = time.process_time()
    with _TappedCapture(capture, tap) if code else CaptureWriter(capture) as writer:
        async with Host(HOST, 0, code, choice) as host, link.to(host.port) as port:
            guest, kept = Guest(url_of(HOST, port), code, choice), writer if code else None
            await asyncio.gather(
                Call(host, receiving=Receiving(), capture=kept, contact=sender).run(),
                Call(guest, sending=sending, contact=receiver).run(),
            )
    if not lags_s:
        raise SourceError(f"no frame of {clip.path} crossed the link in time; give a longer video")
    cpu_s = time.process_time() - began_s - paced.reading_s
    return Transfer(link.forward, link.back, sizes, lags_s, cpu_s, remembered_bytes)
