"""One call with one peer, from the greeting to the goodbye."""

import asyncio
import functools
import itertools
import time

from facewire.call.connection import Connection
from facewire.call.end import End
from facewire.call.events import CallState, Phase
from facewire.call.greeting import Meeting
from facewire.call.metering.enforcer import Enforcer
from facewire.call.metering.health import watch_health
from facewire.call.pairing import remember
from facewire.call.race import first_of
from facewire.call.receiving import Reception
from facewire.call.sending import Transmission
from facewire.call.sharing.chat import Chat
from facewire.call.sharing.stills import LINK_SHARE, STILL_KINDS, Stills
from protocol.capture.record import Note, Preview
from protocol.errors import ProtocolError
from protocol.kinds import Kind, checked_kind
from protocol.picture.packet import stamp
from protocol.session.congestion.rates import WIDE_KBPS
from protocol.signalling.handshake import Capability
from protocol.signalling.signals import Bye, Reason, Status, nearest_s
from protocol.signalling.terms import Terms
from sender.strain import StrainMeter
from shared.memory.store import ModelStore

TICK_S = 0.1
FIGURES_TICKS = 5  # figures that change faster cannot be read
LINGER_S = 1.0  # at the end of a call from a file, for the last words from the other side
STALE_S = 1.0  # a delay measured longer ago than this is not shown


class Conversation:
    def __init__(self, end: End, meeting: Meeting) -> None:
        self._end = end
        self._peer = peer = meeting.peer.hello
        self._line = line = Connection(end.route, meeting, end.hello, self, end.patience_s)
        self._epoch_s = time.time() - time.monotonic()
        self._transmission: Transmission | None = None
        self._reception: Reception | None = None
        self._status: Status | None = None  # ours, as last sent
        self._peer_status = Status()
        self._has_said_bye = False
        self._they_hung_up = False
        self._enforcer = Enforcer(end, line)
        self.chat = Chat(end, line)
        self.stills = Stills(end, line)
        self._timed_s = time.monotonic()
        self._contact = end.contact if peer.can(Capability.CONTACT) else None  # both agree
        if self._contact:
            remember(self._contact, end.route, peer)
        self.note(end.hello.to_bytes(), outgoing=True)
        self.note(peer.to_bytes(), outgoing=False)
        if end.sending and peer.can(Capability.SHOWS):
            self._transmission = Transmission(end.sending, line, self._store(outgoing=True))
        if end.receiving and peer.can(Capability.SENDS):
            self._reception = Reception(
                end.receiving, peer, line.send, end.emit, self._store(outgoing=False)
            )

    async def run(self) -> None:
        """Until either end hangs up. Whatever happens, what has come is shown and written."""
        self._end.enter(self._state(Phase.LIVE))
        try:
            async with self._line as line:
                runners = [line.ended(), self._tend(), self.stills.run(), self._watch_health()]
                runners += [self._transmit(self._transmission)] if self._transmission else []
                runners += [self._reception.failed()] if self._reception else []
                try:
                    await first_of(*runners)
                except asyncio.CancelledError:
                    if self._reception:
                        self._reception.hurry()
                    raise
        finally:
            if self._reception:
                await self._reception.finish()
            if self._transmission and self._transmission.kept:
                await asyncio.wrap_future(self._transmission.kept)
            self._update_figures()
            self._end.enter(self._state(self._end.state.phase))

    @property
    def is_crowded(self) -> bool:
        is_slowed = not self._has_said_bye and self._enforcer.bottleneck.is_busy(time.monotonic())
        is_behind = self._reception is not None and self._reception.is_crowded
        return is_slowed or is_behind or self.stills.is_crowded

    def note(self, message: bytes, outgoing: bool) -> None:
        kind = checked_kind(message)
        self._end.figures.count(message, outgoing)
        if self._end.capture:
            store = self._store(outgoing) if kind is Kind.RECALL else None
            for each in [*(store.pieces_for(message) if store else ()), message]:
                self._end.capture.write(self._epoch_s + time.monotonic(), each, outgoing)
        self._has_said_bye |= outgoing and kind is Kind.BYE
        if outgoing:
            self.chat.note_sent(message)
        if outgoing or kind is None:
            return
        self._enforcer.bottleneck.note(message, time.monotonic())
        if kind is Kind.TEXT:
            self.chat.receive(message)
        elif kind in STILL_KINDS:
            self.stills.add(message)
        elif kind is Kind.TERMS:
            self._enforcer.theirs = Terms.from_bytes(message)
        elif kind is Kind.STATUS:
            self._peer_status = Status.from_bytes(message)
        elif kind is Kind.BYE and not self._has_said_bye:
            self._they_hung_up = Bye.from_bytes(message).reason == Reason.DONE
        elif kind is Kind.REQUEST and self._transmission:
            self._transmission.requests.append(message)
        elif kind is Kind.MODEL:
            raise ProtocolError(
                "the peer sent what belongs only in a capture; check that it is running facewire"
            )
        elif (kind.is_picture or kind is Kind.VOICE) and self._reception:
            self._reception.add(message)

    def preview(self, messages: list[bytes], reserve_s: float) -> None:
        for message in messages:
            self._keep(Preview, message)
        if self._reception:
            self._reception.preview(messages, reserve_s)

    def _keep(self, kind: type[Note], message: bytes) -> None:
        if self._end.capture:
            self._end.capture.note(kind(self._epoch_s + time.monotonic(), message, False))

    async def _watch_health(self) -> None:
        strain = self._transmission.strain if self._transmission else StrainMeter()
        keep = functools.partial(self._keep, Note)
        await watch_health(self._line, strain, self._end.figures, keep)

    def _store(self, outgoing: bool) -> ModelStore | None:
        if self._contact is None:
            return None
        return self._contact.our_models if outgoing else self._contact.their_models

    async def _transmit(self, transmission: Transmission) -> None:
        await transmission.run()
        if self._reception:
            await asyncio.sleep(LINGER_S)
        elif self._end.sending and self._end.sending.pace.can_wait:
            self._line.send([Bye().to_bytes()])
            await self._line.ended()  # their goodbye says that the whole file has arrived

    async def _tend(self) -> None:
        """Keep both people told of how things stand, until the cap is reached."""
        for tick in itertools.count():
            if tick % FIGURES_TICKS == 0:
                self._update_figures()
            self._enforcer.update()
            self.chat.update()
            if transmission := self._transmission:
                transmission.is_silenced = self.chat.is_held_up
                transmission.is_paused = self._enforcer.is_voice_only or self.chat.is_held_up
                transmission.share = 1 - LINK_SHARE * self.stills.is_sending
            self._tell_peer()
            self._end.enter(self._state(Phase.STALLED if self._line.is_cut else Phase.LIVE))
            if self._enforcer.has_reached_cap:
                return
            await asyncio.sleep(TICK_S)

    def _tell_peer(self) -> None:
        sending = self._end.sending
        pacer = self._transmission.pacer if self._transmission else None
        status = Status(
            stamp(pacer.origin_s) if pacer else 0,
            muted=bool(sending and sending.muted),
            camera_off=bool(sending and (sending.camera_off or self._end.limits.voice_only)),
            recording=self._end.is_recording,
        )
        if status != (self._status or Status()):
            self._status = status
            self._line.send([status.to_bytes()])

    def _state(self, phase: Phase) -> CallState:
        theirs = self._peer_status
        return CallState(
            phase,
            they_are_muted=theirs.muted,
            their_camera_is_off=theirs.camera_off,
            they_are_recording=theirs.recording,
            they_are_an_avatar=bool(self._reception and self._reception.is_avatar),
            they_are_a_contact=self._contact is not None,
            they_read_text=self._peer.can(Capability.TEXT),
            they_show_stills=self._peer.can(Capability.STILLS),
            their_terms=self._enforcer.theirs,
            is_voice_only=self._enforcer.is_voice_only,
            they_hung_up=self._they_hung_up,
            has_reached_cap=self._enforcer.has_reached_cap,
        )

    def _update_figures(self) -> None:
        end, link = self._end, self._line.session.link
        counted = end.receiving if self._reception else end.sending
        end.figures.frames = counted.frame_count if counted else 0
        end.figures.delay_s = self._delay_s()
        end.figures.link_kbps = link.steady_kbps if link and link.kbps < WIDE_KBPS else None
        before_s, self._timed_s = self._timed_s, time.monotonic()
        end.figures.duration_s += self._timed_s - before_s
        end.figures.update(end.route.traffic, self._timed_s)
        end.emit(end.figures)

    def _delay_s(self) -> float | None:
        shown = self._reception.shown if self._reception else None
        offset_s = self._line.session.clock_offset_s
        if shown is None or offset_s is None or not self._peer.can(Capability.ADAPTS):
            return None
        time_s, shown_s = shown
        if shown_s < time.monotonic() - STALE_S:
            return None
        taken_s = self._peer_status.origin_ms / 1000 + time_s - offset_s
        return max(nearest_s(shown_s - taken_s), 0.0)
