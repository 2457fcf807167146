"""One end of the call that `benchmarks.call` measures: `facewire call`, with probes for devices.

It says "ready", waits for a line, holds the call, and pickles its `Log`. All times are on the
monotonic clock, which both namespaces share.
"""

import asyncio
import contextlib
import itertools
import pickle
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.call.findings import Log
from benchmarks.call.speech import Speech
from benchmarks.shaper import ADDRESSES
from facewire.call import Call, Guest, Host, Receiving, Relayed, Sending
from facewire.call.warmup import warm_up
from facewire.contacts import Contact
from protocol.limits import CALL_KBPS
from protocol.picture.packet import stamp
from protocol.transport.websocket import url_of
from sender.sources import open_source
from shared.media.frame import Frame, Picture
from shared.media.sound import Sound
from shared.scene.moment import Moment

FPS = 30
MOST_FRAMES = 300
PORT = 8765
CODE = "benchmark"
CONTACT = "peer"


def pictures_of(clip: str) -> list[Picture]:
    with open_source(clip) as source:
        return [frame.picture for frame in itertools.islice(source, MOST_FRAMES)]


class LoopedCamera:
    """Plays a clip back and forth at 30 frames a second. Like a camera, it waits for nobody."""

    live = True

    def __init__(self, clip: str) -> None:
        pictures = pictures_of(clip)
        self._pictures = pictures + pictures[-2:0:-1]
        self.start_s = 0.0

    def __iter__(self) -> Iterator[Frame]:
        self.start_s, number = time.monotonic(), 0
        while True:
            time.sleep(max(self.start_s + number / FPS - time.monotonic(), 0))
            number = max(number, int((time.monotonic() - self.start_s) * FPS))
            yield Frame(self._pictures[number % len(self._pictures)], number / FPS)
            number += 1


class Probe:
    """A display that draws each moment, and a speaker; both note the time."""

    latency_s = 0.05  # as PortAudio's over PulseAudio

    def __init__(self) -> None:
        self.log = Log()

    def show(self, moment: Moment) -> None:
        moment.picture()
        was_sent = stamp(moment.time_s) == moment.packet.time_ms
        self.log.shown.append((time.monotonic(), moment.time_s, was_sent))

    def play(self, sound: Sound, at_s: float) -> None:
        self.log.heard.append((time.monotonic() + self.latency_s, at_s, sound))


class Counted:
    """A route that counts its meetings."""

    def __init__(self, route: Host | Guest | Relayed, log: Log) -> None:
        self.keyring, self.traffic = route.keyring, route.traffic
        self._route, self._log = route, log

    async def meet(self, hello, call=None):
        meeting = await self._route.meet(hello, call)
        self._log.transports.append(meeting.transport.name)
        return meeting


async def hold_call(
    role: str, transport: str, clip: str, speech: str, seconds: str, home: str
) -> Log:
    """The call is with a contact if `home` holds one."""
    camera, probe, url = LoopedCamera(clip), Probe(), url_of(ADDRESSES[0], PORT)
    sending = Sending(camera, Speech(Path(speech)), kbps=CALL_KBPS)
    warm_up("hybrid")
    host = Host(ADDRESSES[0], PORT, CODE, transport)
    route = {"host": host, "guest": Guest(url, CODE, transport)}.get(role)
    route = route or Relayed(url, CODE, transport)
    receiving = Receiving(displays=[probe.show], speaker=probe)
    contact = Contact(CONTACT, Path(home)) if Path(home).exists() else None
    call = Call(Counted(route, probe.log), sending=sending, receiving=receiving, contact=contact)
    async with host if route is host else contextlib.nullcontext():
        print("ready", flush=True)
        await asyncio.to_thread(input)
        cpu_s = time.process_time()
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(call.run(), float(seconds))
    log = probe.log
    log.camera_s, log.cpu_s = camera.start_s, time.process_time() - cpu_s
    log.metered = route.traffic.sent
    return log


if __name__ == "__main__":
    Path(sys.argv[1]).write_bytes(pickle.dumps(asyncio.run(hold_call(*sys.argv[2:]))))
