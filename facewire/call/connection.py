"""One call's session, carried by one transport after another until both ends have said goodbye."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Iterable
from typing import Protocol, Self

from facewire.call.greeting import Meeting
from facewire.call.race import first_of
from facewire.call.routes import Route
from protocol.crypto.sealing import TamperedError
from protocol.errors import LinkError, OutputError
from protocol.kinds import Kind, kind_of
from protocol.session.reporting import HEARTBEAT_S
from protocol.session.session import Session
from protocol.signalling.handshake import Hello
from protocol.signalling.signals import Bye, Reason, RefusedError
from protocol.transport.interface import ClosedError, Transport

logger = logging.getLogger(__name__)

PATIENCE_S = 30.0  # for a cut call to come back
SILENCE_S = 2.5 * HEARTBEAT_S  # and a round trip: more than a lost heartbeat and its repair
GOODBYE_S = 2.0  # for the peer to hear that we are hanging up
HURRIED_GOODBYE_S, HURRIED_CLOSE_S = 1.0, 0.3  # a signal must end a call within two seconds
WATCH_S = 0.1
CROWDED_WAIT_S = 0.01


class Listener(Protocol):
    """Whoever the connection works for."""

    @property
    def is_crowded(self) -> bool:
        """Whether the peer should be left unread for now, which slows it down."""

    def note(self, message: bytes, outgoing: bool) -> None:
        """Take a plain message that has come in, or is going out."""

    def preview(self, messages: list[bytes], reserve_s: float) -> None:
        """Take motion that has come before its turn, and the time that repairs of loss need."""


class ReplacedError(LinkError):
    """While the call was cut, a peer with the right code began a new one."""

    def __init__(self, meeting: Meeting) -> None:
        super().__init__("the other end was restarted in the middle; start both ends again")
        self.meeting = meeting


class Connection:
    """Runs while its `async with` block lasts, and hangs up at the end of it."""

    def __init__(
        self, route: Route, meeting: Meeting, hello: Hello, listener: Listener, patience_s: float
    ) -> None:
        self.session = Session(hello, meeting.peer.hello)
        self.stalled = asyncio.Event()
        self._route = route
        self._hello = hello
        self._listener = listener
        self._patience_s = patience_s
        self.transport: Transport | None = None
        self._changed = asyncio.Event()
        self._has_said_bye = False
        self._peer_bye: Bye | None = None
        self._unread_s = 0.0  # when we last chose not to read
        self.redial_count = 0
        self._attach(meeting)

    async def __aenter__(self) -> Self:
        work = first_of(self._read(), self._write(), self._watch(), self._reconnect())
        self._work = asyncio.create_task(work)
        return self

    async def __aexit__(self, _type: object, error: BaseException | None, _trace: object) -> None:
        is_hurried = isinstance(error, asyncio.CancelledError)
        try:
            if not self.stalled.is_set():
                wait_s = (
                    HURRIED_GOODBYE_S if is_hurried else GOODBYE_S + 2 * self.session.round_trip_s
                )
                await self._hang_up(
                    Reason.FAILED if isinstance(error, Exception) else Reason.DONE, wait_s
                )
        finally:
            self._work.cancel()
            await asyncio.gather(self._work, return_exceptions=True)
            if self._route.keyring and not isinstance(error, ReplacedError):
                self._route.keyring.call_secret = None
            if self.transport and not self.stalled.is_set():
                self.transport.write(self.session.channel.last_words(time.monotonic()))
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(
                        self.transport.close(), HURRIED_CLOSE_S if is_hurried else None
                    )
            self.let_go()

    @property
    def is_cut(self) -> bool:
        """Whether the other end cannot be heard, though it has not hung up."""
        return self.stalled.is_set() and self._peer_bye is None

    def send(self, messages: Iterable[bytes]) -> None:
        """Queue messages, which leave when the link has room. Nothing follows a goodbye."""
        for message in messages:
            if not self._has_said_bye:
                self._has_said_bye = kind_of(message) is Kind.BYE
                self.session.send(message, time.monotonic())
                self._change()
                self._listener.note(message, outgoing=True)

    async def until(self, condition: Callable[[], object]) -> None:
        """Wait for something that the connection's own traffic will bring about."""
        while not condition():
            await self._changed.wait()

    async def ended(self) -> None:
        """Wait until the peer hangs up; raise if it fails, or the call cannot be carried on."""
        await first_of(self.until(lambda: self._peer_bye), asyncio.shield(self._work))
        if self._peer_bye and self._peer_bye.reason != Reason.DONE:
            raise RefusedError(self._peer_bye.reason)

    async def revived(self) -> None:
        """TCP may come back in one direction only, so the peer must have heard us too."""
        flight, since_s = self.session.channel.flight, time.monotonic()
        await self.until(lambda: not self.stalled.is_set() and flight.answered_s > since_s)

    def let_go(self) -> int:
        if self.transport:
            self.transport.abort()
        self.transport = None
        self.stalled.set()
        return self.session.received

    def _attach(self, meeting: Meeting) -> None:
        self.transport = meeting.transport
        received = meeting.peer.received
        self.session.connect(meeting.channel, received, time.monotonic(), meeting.round_trip_s)
        self.stalled.clear()
        self._change()

    def _change(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def _hang_up(self, reason: Reason, wait_s: float) -> None:
        with contextlib.suppress(OutputError):  # a full disk may be why we are leaving
            self.send([Bye(int(reason)).to_bytes()])
        if self._work.done():
            self._flush()
            return
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(wait_s):
                over = self.until(lambda: self._peer_bye and self.session.channel.is_settled)
                await first_of(over, asyncio.wait([self._work]), self.stalled.wait())
        self._flush()

    async def _read(self) -> None:
        while True:
            await self.until(lambda: self.transport)
            transport = self.transport
            assert transport is not None
            try:
                data = await transport.receive()
                if transport is self.transport:
                    self._take(data)
            except (ClosedError, TamperedError) as error:
                if transport is self.transport:
                    self._lose(error)
            await self._hold_back()

    def _take(self, data: bytes) -> None:
        session, now_s = self.session, time.monotonic()
        for message in session.receive(data, now_s):
            self._hear(message)
        if session.heard_s == now_s:  # else it was not the peer's
            self._listener.preview(session.previews(), session.channel.reserve_s)
            self.stalled.clear()
            self._change()

    def _hear(self, message: bytes) -> None:
        if self._peer_bye is None:
            self._listener.note(message, outgoing=False)
            if kind_of(message) is Kind.BYE:
                self._peer_bye = Bye.from_bytes(message)

    def _lose(self, error: LinkError) -> None:
        for message in self.session.channel.waiting:  # behind a view that will never come now
            if message and kind_of(message) is Kind.BYE:
                self._hear(message)
                self._change()
        self.let_go()
        if self._route.keyring is None and self._peer_bye is None:
            raise error
        if isinstance(error, TamperedError):
            logger.warning("a message was changed on its way here, and was thrown away")

    async def _hold_back(self) -> None:
        await asyncio.sleep(self.session.pause_s)
        while self._listener.is_crowded:
            self._unread_s = time.monotonic()
            await asyncio.sleep(CROWDED_WAIT_S)

    async def _write(self) -> None:
        loop = asyncio.get_running_loop()
        while True:
            self._flush()
            now_s = time.monotonic()
            wait_s = self.session.wake_s(now_s) - now_s if self.transport else HEARTBEAT_S
            alarm = loop.call_later(wait_s, self._change)
            await self._changed.wait()
            alarm.cancel()

    def _flush(self) -> None:
        if self.transport is None:
            return
        messages, report = self.session.poll(time.monotonic())
        if messages:
            self.transport.write(messages)
            self._change()
        if report and not self._has_said_bye:
            self._listener.note(report.to_bytes(), outgoing=True)

    async def _watch(self) -> None:
        """Counts its own turns, so that a machine that slept does not blame the other end."""
        heard_s, silent_s = 0.0, 0.0
        while True:
            await asyncio.sleep(WATCH_S)
            latest_s = max(self.session.heard_s, self._unread_s)
            heard_s, silent_s = latest_s, silent_s + WATCH_S if latest_s == heard_s else 0.0
            if silent_s > SILENCE_S + self.session.round_trip_s:
                self.stalled.set()
            if silent_s > self._patience_s and self.stalled.is_set():
                raise LinkError(
                    f"nothing has come from the other end for {self._patience_s:g} s; "
                    "check that it is still running, and the network, then call again"
                )

    async def _reconnect(self) -> None:
        while (meeting := await self._route.meet(self._hello, self)).resumed:
            self.redial_count += 1
            self._attach(meeting)
        raise ReplacedError(meeting)
