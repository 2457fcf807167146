"""Both directions of a call, over one transport after another. No socket and no clock inside.

The session holds messages back itself, because a socket would take minutes of a thin link
without a word. What it holds can still be overtaken by voice, and tells the encoder to wait.
"""

import functools
import itertools
import math
from collections import deque

from protocol.bucket import TokenBucket
from protocol.errors import ProtocolError
from protocol.kinds import Kind, kind_of
from protocol.limits import MAX_MESSAGES_PER_S
from protocol.session.channel import STALL_S, Channel
from protocol.session.congestion.estimate import LinkEstimate
from protocol.session.datagrams.frames import is_motion
from protocol.session.ordered import OrderedChannel
from protocol.session.outbox import Outbox
from protocol.session.pacing import LinkPacer
from protocol.session.parcels import Bare, Splitter
from protocol.session.repair import NO_REPAIR
from protocol.session.reporting import HEARTBEAT_S, Reporter
from protocol.session.window import SendWindow
from protocol.signalling.handshake import Capability, Hello
from protocol.signalling.signals import Report

PARCEL_VOICES = 32  # messages, which with a piece stay under the limit of a WebSocket message
# A model's first picture goes at once: frames skipped behind it might lose the face again.
OPENING_BYTES = 1900
STALE_VOICE_S = 0.15  # speech that has missed its segment by this much would not be played
BLOCKED_S = 0.02  # between looks at a window that is full
DRAINING = 1.5  # times what a stall held takes on the link, since voice and motion go on

FLOOD_S = 2.0  # of messages at the limit that may come at once
FLOOD_BYTES = 256  # count as one more message, which bounds a peer to 4 Mbit/s

_ENDS_A_WAIT = (Kind.PACKET, Kind.BUNDLE, Kind.BYE)


class Session:
    def __init__(self, hello: Hello, peer: Hello) -> None:
        self.peer = peer
        self.link = LinkEstimate() if hello.can(Capability.ADAPTS) else None
        self.pause_s = 0.0  # how long to leave a patient peer unread, to keep it within the limit
        self._can_wait = hello.can(Capability.PATIENT)
        self._outbox = Outbox()
        self._inbox = Splitter()
        self._voice: deque[tuple[float, bytes]] = deque()
        self._flood = TokenBucket(MAX_MESSAGES_PER_S, MAX_MESSAGES_PER_S * FLOOD_S)
        self._due_s = math.inf
        self._opened_at = 0  # the stream's offset at the latest new model
        self._delivered = self._previewed = 0  # messages of the peer's stream
        self.connect(OrderedChannel(Bare()), 0, 0.0, HEARTBEAT_S)

    def connect(self, channel: Channel, received: int, now_s: float, round_trip_s: float) -> None:
        """Go on over a new transport, to a peer that has `received` bytes of our stream."""
        self._outbox.rewind(received)
        self.channel = channel
        channel.start(self._outbox, self._inbox, round_trip_s, now_s)
        self._due_s = now_s if self.unsent else math.inf
        if self.link:
            self.link.connect(round_trip_s, channel.HEADER_BYTES + channel.FRAMING_BYTES)
            channel.fit(self.link.steady_kbps)
        self._pacer = LinkPacer(self.link)
        self._window = SendWindow(channel, self.link, now_s)
        self._reporter = Reporter(channel, self.peer, now_s)

    def limit(self, kbps: float) -> None:
        """Keep our sending under this IP rate from now on; infinity lifts the bound.

        An end that does not adapt, such as a file sent at full speed, has no rate to bound.
        """
        if self.link:
            self.link.limit_kbps = kbps

    @property
    def heard_s(self) -> float:
        """When the peer was last heard."""
        return self._window.heard_s

    @property
    def received(self) -> int:
        """Bytes of the peer's stream so far."""
        return self._inbox.offset

    @property
    def unsent(self) -> int:
        """Bytes of our stream that wait for room on the link."""
        return self.channel.unsent

    @property
    def round_trip_s(self) -> float:
        return self.channel.flight.round_trip_s

    @property
    def clock_offset_s(self) -> float | None:
        return self.channel.flight.clock_offset_s

    def owed_bytes(self, now_s: float) -> float:
        """How far the stream is ahead of the link: what is unsent, and what left early."""
        return self.unsent + self._pacer.overdraft_bytes(now_s)

    def is_overdue(self, now_s: float) -> bool:
        """Whether to send nothing that could wait: the link is untried, draining or late."""
        is_untried = self._pacer.interval_s > 0 and self.channel.flight.answered_s == -math.inf
        return is_untried or self._window.is_overdue(now_s)

    def is_backlogged(self, now_s: float) -> bool:
        """Whether a frame encoded now would only wait."""
        return self._window.refuses_frames(now_s) or self.unsent > self._pacer.backlog_bytes

    def send(self, message: bytes, now_s: float) -> None:
        """Queue a message. Voice may be dropped; any other arrives once, in order."""
        if (
            kind_of(message) is Kind.VOICE
            and self.link
            and not (self._can_wait and self.channel.MAY_LOSE)
        ):
            self._drop_stale_voice(now_s)
            self._voice.append((now_s, message))
        else:
            is_opening = kind_of(message) in (Kind.PERSON, Kind.RECALL)
            self._opened_at = self._outbox.end if is_opening else self._opened_at
            self._outbox.add(message)
        wait_s = 0.0 if kind_of(message) in _ENDS_A_WAIT else self._pacer.longest_wait_s
        self._due_s = min(self._due_s, now_s + wait_s)

    def wake_s(self, now_s: float) -> float:
        """When `poll` next has something to send, unless more is queued or received."""
        due_s = math.inf if self._window.is_closed(now_s) else self._due_s
        return min(due_s, self._reporter.due_s(self._pacer.longest_wait_s))

    def poll(self, now_s: float) -> tuple[list[bytes], Report | None]:
        """The transport's messages to write now, together, and the report among them."""
        if now_s < self.wake_s(now_s):
            return [], None
        channel, wait_s, voices, room = self.channel, self._pacer.longest_wait_s, [], None
        report = self._reporter.take(wait_s, now_s)
        if not self._window.is_closed(now_s):
            voices, room = self._take_voice(now_s), functools.partial(self._room, now_s)
        size = channel.flight.size
        messages = channel.pack(report, voices, room, now_s)
        if room:
            wait_s = wait_s or BLOCKED_S * (not messages)
            self._due_s = now_s + wait_s if self.unsent or self._voice else math.inf
        if messages:
            self._reporter.spoke_s = now_s
            self._pacer.spend(channel.flight.size - size, now_s)
        return messages, report

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        """The messages that one of the transport's completes; kinds that we may skip too."""
        channel, silent_s = self.channel, now_s - self.heard_s
        was_answered = channel.flight.answered_s > -math.inf  # else the link may just be slow
        if (delivery := channel.unpack(data, now_s)) is None:
            return []
        stream = self._inbox.feed(delivery.piece)
        messages = [*delivery.urgent, *stream]
        self._window.heard_s = now_s
        self._delivered += len(stream)
        self._reporter.unreported += delivery.news
        self._check_flood(max(len(messages), 1) + len(data) // FLOOD_BYTES, now_s)
        if was_answered and silent_s > STALL_S + len(data) / self._pacer.bytes_per_s:
            self._end_stall(now_s)
        elif self.link and delivery.samples:
            for sample in delivery.samples:
                self.link.update(sample, channel.flight.awaited_since_s == math.inf, now_s)
            channel.fit(self.link.steady_kbps)
            self.link.is_hurried = bool(channel.repair.voice_s)
            self.link.least_interval_s = channel.least_interval_s
        if channel.MAY_LOSE and Kind.BYE in map(kind_of, stream):
            self._reporter.hurry()
        if self.unsent and self._due_s == math.inf:  # it was lost
            self._due_s = now_s + self._pacer.interval_s
        return messages

    def previews(self) -> list[bytes]:
        """Motion that has come ahead of a missing view. `receive` gives it again in its turn."""
        waiting = self.channel.waiting
        ahead = list(itertools.islice(waiting, max(self._previewed - self._delivered, 0), None))
        self._previewed = max(self._previewed, self._delivered + len(waiting))
        return [message for message in ahead if message and is_motion(message)]

    def _check_flood(self, count: int, now_s: float) -> None:
        self.pause_s = self._flood.at(now_s).spend(count)
        if self.pause_s and not self.peer.can(Capability.PATIENT):
            raise ProtocolError(
                "the peer is sending far more than any call needs; "
                "check that it is running facewire"
            )

    def _end_stall(self, now_s: float) -> None:
        flight = self.channel.flight
        draining_s = DRAINING * flight.size / self._pacer.bytes_per_s
        flight.excuse(now_s, now_s + min(draining_s, 2 * STALL_S))
        if self.link and self._pacer.interval_s:
            self.link.resume(flight.excused_s)
        self._reporter.hurry()

    def _room(self, now_s: float, urgent_bytes: int) -> int:
        """How much of the stream the link takes now, after the urgent messages."""
        other_bytes = self.channel.HEADER_BYTES + urgent_bytes
        room = self._pacer.room(self.unsent, other_bytes, self.is_backlogged(now_s), now_s)
        return self.unsent if self._outbox.end <= self._opened_at + OPENING_BYTES else room

    def _take_voice(self, now_s: float) -> list[bytes]:
        self._drop_stale_voice(now_s)
        if not self._window.is_full(now_s):
            return [self._voice.popleft()[1] for _ in range(min(len(self._voice), PARCEL_VOICES))]
        if self.link and self.link.is_cautious:
            self.channel.repair = NO_REPAIR
        return []

    def _drop_stale_voice(self, now_s: float) -> None:
        stale_s = now_s - self._pacer.longest_wait_s - STALE_VOICE_S
        while self._voice and self._voice[0][0] < stale_s and not self._can_wait:
            self._voice.popleft()
