"""Shares the link between headers, voice and picture, in that order. No clock inside."""

import math

from protocol.limits import MIN_KBPS
from protocol.session.session import Session
from sender.budget import Budget
from sender.voice import voice_kbps
from sender.voice.encoder import BEST_KBPS

PLAIN_FROM_KBPS = 90.0  # plain packets, their views and the best voice fit, with their headers
PLAIN_UNTIL_KBPS = 75.0
MOST_PACKED_KBPS = 30.0  # unless asked for more: what the plain packets and their views take
OPENING_KBPS = 14.0  # the room that sizes the first picture, while the link is untried
# Below each IP rate, the time between frames. Motion at 30 a second would leave no room for views,
# and at fewer than 10 the model loses a lively face.
FRAME_GAPS_S = ((7.0, 1 / 10), (11.0, 1 / 15))
MEAN_SHARE = 0.85  # of the picture's room; the rest lets a view hurry
BUNDLE_KBIT = 1.0  # under a bound of the user's, frames wait for about this much company
HALF_FRAME_S = 1 / 60
VOICES_PER_SEGMENT = 2.3  # a voice message delays the call by its own length
THRIFTY_SPAN_S = 0.04  # shorter ones spend 2 kbit/s on their headers
REPEATED_SPAN_S = 0.08  # where each header goes twice
FAST_SPAN_S = 0.06  # of a voice message that nobody is waiting for

VOICE_MEMORY_S = 3.0  # for the mean rate of someone who speaks and listens by turns
SPEAKING_S = 0.25  # longer than any voice message
VOICE_STEP = 1.15  # a change of codec can be heard, so voice ignores smaller changes of the link
REPAIR_MEMORY_S = 2.0
REPAY_S = 0.5  # within which bytes that are ahead of the link are made up for
LEAST_PEAK_KBPS = 1.0


class Adapter:
    """`most_kbps` bounds the picture. Without it, packets are plain while the link has room."""

    def __init__(self, session: Session, most_kbps: float | None) -> None:
        self._session = session
        self._most_kbps = most_kbps
        self._is_plain = self._has_begun = False
        self._payload_kbps = 0.0  # as voice last took note of it
        self._voice_mean_kbps = 0.0
        self._speaking_kbps = 0.0
        self._spoke_s = self._frame_s = -math.inf
        self._repairs = (0.0, -math.inf, 0)  # their rate, and when and at what total it was taken

    def voice(self) -> tuple[float, float]:
        """The rate that voice may take, and the longest that its messages may be."""
        link = self._session.link
        most_kbps = min(self._most_kbps or BEST_KBPS, BEST_KBPS)
        if link is None:
            return most_kbps, FAST_SPAN_S
        payload_kbps = link.steady_kbps - link.header_kbps
        if not payload_kbps / VOICE_STEP < self._payload_kbps < payload_kbps * VOICE_STEP:
            self._payload_kbps = payload_kbps
        span_s = max(link.interval_s / VOICES_PER_SEGMENT, THRIFTY_SPAN_S) if link.interval_s else 0
        span_s = max(span_s, REPEATED_SPAN_S * (self._voice_copies > 1))
        return min(voice_kbps(self._payload_kbps, self._voice_copies), most_kbps), span_s

    def note_voice(self, size: int, kbps: float, now_s: float) -> None:
        """Count a voice message, from a coder that takes `kbps` while someone speaks."""
        copies = self._voice_copies
        self._voice_mean_kbps = self._mean_voice_kbps(now_s) + copies * size / 125 / VOICE_MEMORY_S
        self._speaking_kbps, self._spoke_s = copies * kbps, now_s

    def wants_frame(self, time_s: float) -> bool:
        """Whether to encode the frame of this time. The receiver makes up those between."""
        link = self._session.link
        kbps = link.steady_kbps if link else math.inf
        gap_s = next((gap_s for below_kbps, gap_s in FRAME_GAPS_S if kbps < below_kbps), 0.0)
        if is_wanted := not 0 < time_s - self._frame_s < gap_s - HALF_FRAME_S:
            self._frame_s = time_s
        return is_wanted

    def budget(self, now_s: float) -> Budget:
        """For the next frame."""
        link = self._session.link
        if link is None:
            return Budget(self._most_kbps)
        speaking_kbps = self._speaking_kbps if now_s < self._spoke_s + SPEAKING_S else 0.0
        owed_kbps = self._session.owed_bytes(now_s) / 125 / REPAY_S
        spent_kbps = link.header_kbps + self._repair_kbps(now_s)
        peak_kbps = max(link.kbps - spent_kbps - speaking_kbps - owed_kbps, LEAST_PEAK_KBPS)
        if self._session.is_overdue(now_s):
            peak_kbps = LEAST_PEAK_KBPS
        self._is_plain = link.kbps >= (PLAIN_UNTIL_KBPS if self._is_plain else PLAIN_FROM_KBPS)
        if self._is_plain and self._most_kbps is None:
            return Budget(None, peak_kbps=peak_kbps)
        room_kbps = link.steady_kbps - spent_kbps - self._mean_voice_kbps(now_s)
        if link.is_cautious and not self._has_begun:
            room_kbps = min(OPENING_KBPS, link.limit_kbps - spent_kbps)
        self._has_begun = True
        kbps = min(MEAN_SHARE * room_kbps, self._most_kbps or MOST_PACKED_KBPS)
        thrift_s = min(BUNDLE_KBIT / (self._most_kbps or math.inf), Budget().bundle_s)
        bundle_s = max(link.interval_s - HALF_FRAME_S, thrift_s)
        return Budget(max(kbps, MIN_KBPS), bundle_s, peak_kbps)

    @property
    def _voice_copies(self) -> int:
        return 1 + len(self._session.channel.repair.voice_s)

    def _repair_kbps(self, now_s: float) -> float:
        """What the picture has lately cost in repeats and parity."""
        kbps, then_s, size_then = self._repairs
        size = self._session.channel.repair_bytes
        kbps *= math.exp((then_s - now_s) / REPAIR_MEMORY_S)
        kbps += max(size - size_then, 0) / 125 / REPAIR_MEMORY_S
        self._repairs = kbps, now_s, size
        return kbps

    def _mean_voice_kbps(self, now_s: float) -> float:
        return self._voice_mean_kbps * math.exp((self._spoke_s - now_s) / VOICE_MEMORY_S)
