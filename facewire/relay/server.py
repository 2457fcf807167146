"""A relay: joins two ends that cannot reach each other, and passes their ciphertext along.

It holds no key, reads no message and writes no file. A room is only a meeting place: once two ends
are paired its name is free again, so they can come back to it after a cut.
"""

import asyncio
import contextlib
import itertools
import re
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Any

from facewire.call.race import first_of
from protocol.bucket import TokenBucket
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.session.congestion.rates import SEGMENT_BYTES
from protocol.signalling.signals import Bye, Paired, Reason
from protocol.transport.choice import Choice, listen
from protocol.transport.interface import Transport
from protocol.transport.websocket import Site

PING_S = 20.0  # finds ends that have vanished, and keeps a proxy from closing those that wait
HOST_STEPS, GUEST_STEPS = 2, 1  # of the handshake, which must not be lost
_ROOM = re.compile(r"/([0-9]{1,9})$")


@dataclass(frozen=True)
class Limits:
    rooms: int = 200  # waiting and paired together: 400 sockets, under the usual limit of 1,024
    kbps: float = 512.0  # in each direction of a call, with headers; more is made to wait
    wait_s: float = 600.0  # for the second end to come
    idle_s: float = 30.0  # without a message from one end of a pair; ends send one every second


class Relay:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._waiting: dict[str, tuple[Transport, asyncio.Future[Transport]]] = {}
        self.room_count = 0

    @contextlib.asynccontextmanager
    async def listening(
        self, address: str, port: int, site: Site | None = None
    ) -> AsyncIterator[int]:
        """Serve while the block lasts, and give the port."""
        choice: Choice = "ws" if site and site.tls else "auto"  # only wss:// will be dialled
        async with listen(address, port, self.welcome, choice, ping_s=PING_S, site=site) as bound:
            yield bound

    def has_someone_in(self, room: str) -> bool:
        """Whether an end is waiting there."""
        return room in self._waiting

    async def welcome(self, transport: Transport) -> None:
        match = _ROOM.search(transport.path)
        if match is None:
            _refuse(transport, Reason.NO_ROOM)
            return
        room = match[1]
        first, partner = self._waiting.get(room, (None, None))
        if first and not (transport.is_reliable or first.takes_datagrams):
            _refuse(transport, Reason.NO_DATAGRAMS)
        elif first and partner and (first.is_reliable or transport.takes_datagrams):
            del self._waiting[room]
            partner.set_result(transport)
            await transport.wait_closed()
        elif self.room_count >= self._limits.rooms and not first:
            _refuse(transport, Reason.RELAY_FULL)
        else:
            if partner:  # who waits on UDP for an end that knows none; it will come again
                partner.cancel()
            self.room_count += 1
            try:
                await self._hold_room(room, transport)
            finally:
                self.room_count -= 1

    async def _hold_room(self, room: str, first: Transport) -> None:
        partner: asyncio.Future[Transport] = asyncio.get_running_loop().create_future()
        self._waiting[room] = first, partner
        left = asyncio.ensure_future(first.wait_closed())
        either: list[asyncio.Future[Any]] = [partner, left]
        await asyncio.wait(either, timeout=self._limits.wait_s, return_when="FIRST_COMPLETED")
        left.cancel()
        if partner.cancelled():
            _refuse(first, Reason.NO_DATAGRAMS)
        elif not partner.done():
            del self._waiting[room]
            _refuse(first, Reason.RELAY_IDLE)
        else:
            await self._join(first, partner.result())

    async def _join(self, first: Transport, second: Transport) -> None:
        is_lossy = not (first.is_reliable and second.is_reliable)
        first.write_step(Paired(True, is_lossy).to_bytes())
        second.write_step(Paired(False, is_lossy).to_bytes())
        try:
            await first_of(
                self._pass_on(first, second, HOST_STEPS), self._pass_on(second, first, GUEST_STEPS)
            )
        finally:
            second.close_soon()

    async def _pass_on(self, source: Transport, target: Transport, steps: int) -> None:
        bucket = TokenBucket(self._limits.kbps * 125, MAX_MESSAGE_BYTES)
        with contextlib.suppress(TimeoutError):
            for count in itertools.count():
                async with asyncio.timeout(self._limits.idle_s):
                    if count < steps:
                        target.write_step(message := await source.receive_step())
                    else:
                        await target.send(message := await source.receive())
                await asyncio.sleep(bucket.at(time.monotonic()).spend(SEGMENT_BYTES + len(message)))


def _refuse(transport: Transport, reason: Reason) -> None:
    transport.write_step(Bye(int(reason)).to_bytes())
