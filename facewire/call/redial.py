"""When to dial again in a call: at once if the transport has closed, and warily if it is silent.

A stall is most often the link's, and passes. But a firewall or a new address can kill a transport
without a word, so a spare is dialled beside it. The spare is used only if it gets through first.
"""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable

from facewire.call.greeting import Meeting, Ongoing
from facewire.call.race import first_of
from protocol.errors import LinkError, ProtocolError
from protocol.session.reporting import HEARTBEAT_S
from protocol.transport.choice import Choice
from protocol.transport.interface import Transport

REDIAL_S = 0.4
SPARE_INTERVAL_S = 3.0  # beside UDP, whose heartbeats find the link's return themselves
CONNECT_MARGIN_S = 0.6  # TCP's own retries back off, and would sleep through that return

Dial = Callable[[Choice, float], Awaitable[Transport]]  # what to dial, and within what time
Greet = Callable[[Transport], Awaitable[Meeting]]


async def redial(call: Ongoing, choice: Choice, dial: Dial, greet: Greet) -> Meeting:
    while True:
        await call.stalled.wait()
        if meeting := await first_of(_keep_dialling(call, choice, dial, greet), call.revived()):
            return meeting


async def _keep_dialling(call: Ongoing, choice: Choice, dial: Dial, greet: Greet) -> Meeting:
    while True:
        silent, round_trip_s = call.transport, call.session.round_trip_s
        is_beside_udp = silent is not None and not silent.is_reliable
        if silent and is_beside_udp:
            await first_of(asyncio.sleep(SPARE_INTERVAL_S), silent.wait_closed())
            await asyncio.sleep(0)  # for the connection to notice that it has closed
        with contextlib.suppress(LinkError, ProtocolError):
            spare: Choice = "ws" if call.transport and choice == "auto" else choice
            transport = await dial(spare, 2 * round_trip_s + CONNECT_MARGIN_S)
            try:
                if call.transport and is_beside_udp:
                    await asyncio.sleep(HEARTBEAT_S + round_trip_s)
            except BaseException:
                transport.abort()
                raise
            return await greet(transport)
        await asyncio.sleep(REDIAL_S)
