"""A two-way call on a simulated clock: the real session, adapter and playout, over a model link.

The codec is a stand-in that spends its budget as the real one does, so minutes take a second.
"""

import heapq
import itertools
import math
import random
import struct
from dataclasses import dataclass, replace

import numpy as np

from protocol.crypto.sealing import Cipher
from protocol.kinds import Kind
from protocol.session.datagrams.channel import DatagramChannel
from protocol.session.ordered import OrderedChannel
from protocol.session.parcels import Sealed
from protocol.session.session import Session
from protocol.session.voice import CODECS
from protocol.signalling.handshake import Capability, Hello
from protocol.transport.presets import Direction
from receiver.playout import Playout
from sender.adaptation import Adapter
from sender.voice.modes import best_mode
from shared.media.sound import Sound, silence

FRAME_S = 1 / 30
TCP_IP_BYTES = 52
FROZEN_S = 0.3  # without a new picture
LATE_VOICE_S = 0.04  # the speaker plays what is less late than this whole
CALLER = Hello(capabilities=int(Capability.SENDS | Capability.SHOWS | Capability.ADAPTS))
_TIMES = struct.Struct(">xHBB")  # of a stand-in's bundle: its first frame, how many, how far apart


def ciphers():
    one, other = bytes(32), bytes(range(32))
    return Cipher(one, other), Cipher(other, one)


def channels(transport):
    """Those of the two ends of one connection."""
    if transport == "udp":
        return [DatagramChannel(cipher) for cipher in ciphers()]
    return [OrderedChannel(Sealed(cipher)) for cipher in ciphers()]


def frozen_s(shown_s, to_s):
    """The time in which the picture stood still, from the first one on."""
    gaps_s = np.diff([*shown_s, to_s])
    return float(gaps_s[gaps_s > FROZEN_S].sum())


@dataclass(frozen=True)
class Still:
    """As much of a moment as the playout buffer uses."""

    time_s: float
    is_real: bool = True

    def images(self):
        return []

    def towards(self, _later, time_s):
        return replace(self, time_s=time_s, is_real=False)


def _stills(bundle):
    first, count, step = _TIMES.unpack_from(bundle)
    return [Still((first + each * step) * FRAME_S) for each in range(count)]


class Picture:
    """Steady motion, an opening that goes at once, and views in pieces that keep under the peak.

    As video, it spends its whole budget on every third frame.
    """

    def __init__(self, chance, is_video, opening_bytes):
        self._chance, self._is_video, self._opening_bytes = chance, is_video, opening_bytes
        self._credit = self._burst = self._motion = 0.0
        self._view = 0
        self._bundle = []
        self._number = None

    def encode(self, number, budget):
        is_first = self._number is None
        elapsed_s, self._number = min(number - (self._number or number - 1), 9) * FRAME_S, number
        rate, peak = budget.bytes_per_s, 125 * budget.peak_kbps
        self._credit = min(self._credit + rate * elapsed_s, 4 * rate)
        self._burst = min(self._burst + peak * elapsed_s, max(0.15 * peak, 32))
        motion = 64 if budget.kbps is None else min(max(0.29 * rate, min(240, 0.75 * rate)), 300)
        motion *= 1 if budget.kbps is None else elapsed_s * self._chance.uniform(0.6, 1.4)
        if not self._view and self._credit > 1.4 * rate:
            self._view = self._chance.randrange(100, 1200)
        piece = min(self._view, int(self._burst)) if self._burst > 30 else 0
        self._view -= piece
        if self._is_video:
            motion, piece = 0.5, int(min(rate, peak) * 3 * FRAME_S) * (number % 3 == 0)
        if is_first:
            piece, self._credit = min(self._opening_bytes, int(2 * rate)), 4 * rate
        self._credit -= piece + motion * (budget.kbps is not None)
        self._burst -= piece + motion
        self._motion += motion
        self._bundle.append(number)
        spanned_s = (number - self._bundle[0]) * FRAME_S + elapsed_s
        is_full = len(self._bundle) == 8 or spanned_s > budget.bundle_s + 1e-4
        views = [bytes([Kind.VIDEO if self._is_video else Kind.VIEW]) + bytes(piece)] * (piece > 0)
        return views + (self.flush() if is_full or is_first or budget.kbps is None else [])

    def flush(self):
        numbers, size, self._bundle, self._motion = self._bundle, round(self._motion), [], 0.0
        if not numbers:
            return []
        step = min((numbers[-1] - numbers[0]) // max(len(numbers) - 1, 1), 255)
        head = bytes([Kind.BUNDLE]) + _TIMES.pack(numbers[0], len(numbers), step)[1:]
        return [head.ljust(size, b"\0")]


class Caller:
    def __init__(self, call, channel, is_up, start_s, most_kbps):
        self.session = Session(CALLER, CALLER)
        self.session.connect(channel, 0, start_s, call.handshake_s)
        self.adapter = Adapter(self.session, most_kbps)
        self.wire = Direction(call.shape, is_up, call.seed)
        self.shown = []  # of each frame: when, how long after it was taken, and whether it was sent
        self.heard = []  # of each sound: when, how much too late for the speaker, and the sound
        self.said_s = 0.0
        self.budgets = []
        self.peer = None
        self.call, self.start_s = call, start_s
        self._picture = Picture(call.chance, call.is_video, call.opening_bytes)
        self._playout = Playout(0.04)
        self._alarm_s = math.inf
        self._delivered_s = -math.inf
        call.at(start_s + 0.015, self._film, 0)
        call.at(start_s + 0.1, self.speak, start_s)

    def delays_s(self, from_s, to_s):
        return [late_s for at_s, late_s, is_real in self.shown if is_real and from_s <= at_s < to_s]

    def voice_in_time(self):
        """The share of what the peer said."""
        in_time = (sound for _, late_s, sound in self.heard if late_s <= LATE_VOICE_S)
        return sum(sound.end_s - sound.time_s for sound in in_time) / self.peer.said_s

    def speak(self, now_s, from_s):
        mode = best_mode(*self.adapter.voice(), CODECS)
        length_s = mode.length_ms / 1000
        if self.call.speaks(from_s - 3 * self.start_s) and now_s < self.call.seconds - 4:
            padding = bytes(max(round(mode.kbps * 125 * length_s) - 6, 0))
            head = struct.pack(">BfB", Kind.VOICE, from_s - self.start_s, mode.length_ms)
            self.adapter.note_voice(len(head + padding), mode.kbps, now_s)
            self.said_s += length_s
            self.send([head + padding], now_s)
        self.call.at(max(from_s + 2 * length_s + 0.015, now_s), self.speak, from_s + length_s)

    def hear(self, message, _now_s):
        time_s, length_ms = struct.unpack_from(">xfB", message)
        return Sound(silence(16 * length_ms), time_s)

    def send(self, messages, now_s):
        for message in messages:
            self.session.send(message, now_s)
        self._work(now_s)

    def _film(self, now_s, number):
        self.budgets.append((now_s, budget := self.adapter.budget(now_s)))
        if self.session.is_backlogged(now_s):
            messages = self._picture.flush()
        elif self.adapter.wants_frame(number * FRAME_S):
            messages = self._picture.encode(number, budget)
        else:
            messages = []
        if messages:
            self.send(messages, now_s)
        self.call.at(now_s + FRAME_S, self._film, number + 1)

    def _receive(self, now_s, data):
        if not self.session.channel.MAY_LOSE:
            self.wire.arrival_s(TCP_IP_BYTES, now_s)
        messages, previews = self.session.receive(data, now_s), self.session.previews()
        self._playout.reserve_s = self.session.channel.reserve_s
        for message in messages:
            if message[0] == Kind.BUNDLE:
                self._playout.add_moments(_stills(message), now_s)
            elif message[0] == Kind.VOICE:
                self._playout.add_sound(self.hear(message, now_s), now_s)
        for message in previews if self.shown and not self.call.is_video else ():
            self._playout.add_stand_ins(_stills(message), now_s)
        self._work(now_s)

    def _ring(self, now_s):
        if now_s == self._alarm_s:
            self._alarm_s = math.inf
            self._work(now_s)

    def _work(self, now_s):
        for data in self.session.poll(now_s)[0]:
            if (at_s := self._arrival_s(len(data), now_s)) is not None:
                self.call.at(at_s, self.peer._receive, data)
        still, sounds = self._playout.take(now_s)
        if still:
            self.shown.append((now_s, now_s - self.peer.start_s - still.time_s, still.is_real))
        self.heard += [(now_s, now_s + 0.04 - at_s, sound) for sound, at_s in sounds]
        wake_s = max(min(self.session.wake_s(now_s), self._playout.wake_s), now_s) + 1e-4
        if wake_s < self._alarm_s:
            self._alarm_s = wake_s
            self.call.at(wake_s, self._ring)

    def _arrival_s(self, size, now_s):
        """TCP repairs a loss in a round trip or so, and holds back all that follows."""
        channel, again_s = self.session.channel, 0.0
        while (at_s := self.wire.arrival_s(channel.HEADER_BYTES + size, now_s)) is None:
            if channel.MAY_LOSE:
                return None
            again_s += self.call.shape.round_trip_s + 0.15
            if self.call.download:  # by then its buffer has room again
                size = -channel.HEADER_BYTES
        self._delivered_s = max(self._delivered_s, at_s + again_s)
        return at_s if channel.MAY_LOSE else self._delivered_s


class Download:
    """A TCP flow towards the first caller, which fills the link's buffer as Reno does."""

    def __init__(self, call, from_s):
        self.call, self._window, self._flying, self._calm_s = call, 4.0, 0, None
        self.size = 0
        call.at(from_s, self._fill)

    def _fill(self, now_s):
        while self._flying < self._window:
            self._flying += 1
            at_s = self.call.callers[1].wire.arrival_s(1500, now_s)
            self.call.at(at_s or now_s + 2 * self.call.shape.round_trip_s, self._arrive, at_s)

    def _arrive(self, now_s, has_come):
        self.size += 1500 * bool(has_come)
        if has_come:
            self._window += 1 if self._calm_s is None else 1 / self._window
        elif now_s > (self._calm_s or 0):
            self._window, self._calm_s = max(self._window / 2, 2), now_s + 4
        at_s = self.call.callers[0].wire.arrival_s(TCP_IP_BYTES, now_s)
        self.call.at(at_s or now_s + self.call.shape.round_trip_s, self._acknowledge)

    def _acknowledge(self, now_s):
        self._flying -= 1
        self._fill(now_s)


class Call:
    """Both callers speak for five seconds in every seven, unless `speaks` says otherwise."""

    def __init__(
        self,
        shape,
        seconds,
        transport="udp",
        *,
        seed=0,
        most_kbps=64,
        limit_kbps=math.inf,
        speaks=lambda at_s: at_s % 7 < 5,
        is_video=False,
        is_remembered=False,
        download_from_s=None,
        caller=Caller,
    ):
        self.shape, self.seconds, self.seed = shape, seconds, seed
        self.speaks, self.is_video = speaks, is_video
        self.opening_bytes = 180 if is_remembered else 1300
        self.chance = random.Random(seed)
        self.handshake_s = shape.round_trip_s + 0.8 / shape.up_kbps + 0.8 / shape.down_kbps + 0.02
        self._events, self._order = [], itertools.count()
        starts_s = (0.0, shape.round_trip_s / 2 + self.chance.uniform(0, FRAME_S))
        self.callers = one, other = [
            caller(self, channel, is_up, start_s, most_kbps)
            for channel, is_up, start_s in zip(channels(transport), (1, 0), starts_s, strict=True)
        ]
        one.peer, other.peer = other, one
        for each in self.callers:
            each.session.limit(limit_kbps)
        self.download = download_from_s and Download(self, download_from_s)
        while self._events[0][0] < seconds:
            now_s, _, action, arguments = heapq.heappop(self._events)
            action(now_s, *arguments)

    def at(self, time_s, action, *arguments):
        heapq.heappush(self._events, (time_s, next(self._order), action, arguments))

    def frozen_s(self):
        """In the worse direction, as are the figures below."""
        return max(frozen_s([at[0] for at in each.shown], self.seconds) for each in self.callers)

    def delay_s(self, percentile=50, from_s=0.0, to_s=math.inf):
        """Beyond the link's own."""
        delays_s = (np.percentile(c.delays_s(from_s, to_s), percentile) for c in self.callers)
        return max(delays_s) - self.shape.round_trip_s / 2

    def voice_in_time(self):
        return min(caller.voice_in_time() for caller in self.callers)
