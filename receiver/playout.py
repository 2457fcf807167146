"""The playout buffer: when to show each moment and play each sound. No clock inside.

A message's *lag* is its arrival on our clock less its time in the stream. Everything is presented
at one lag, just above that of nearly all recent messages. So bundles play evenly, lips keep with
the voice, and a stall leaves no delay behind.
"""

import bisect
import math
from collections import deque
from collections.abc import Sequence

from receiver.footprint import Footprint
from shared.media.sound import Sound
from shared.scene.moment import Moment

MEMORY_S = 5.0
PRESENT_S = 0.5  # the least lag within this time is what the link gives now
SPIKE_S = 0.2  # lags this far above that belong to a stall that is over
GAP_MEMORY = 8  # packets
BURST_S = 0.02  # messages this close together came at once
PACKET_S = 0.01  # and these in one packet, with only their decoding between them
VOICE_IN_TIME = 0.98  # the share of the other messages that we wait for
PICTURE_IN_TIME = 0.9  # a late frame is still shown, but a late sound leaves a hole

JUMP_S = 0.1  # more needless delay than this is skipped at once
YOUNG_S = 1.5  # and so is any in a stream this young, whose first picture was its slowest
HURRY = 0.1  # otherwise it is made up by playing this much faster
HURRY_IN_SPEECH = 0.02  # where it costs a cut in the sound every two seconds

VOICE_AFTER_S = 0.035  # sound may trail the picture unnoticed, and drawing takes half of this
HAND_OVER_S = 0.03  # before the speaker needs a sound; until then its time can still change
FRAME_S = 1 / 30
LONGEST_BRIDGE_S = 0.6  # across a longer gap, a slow glide looks worse than a cut
MOST_WAITING = 1000


class _Lags:
    def __init__(self, in_time: float) -> None:
        self._in_time = in_time
        self.needed_s = -math.inf
        self.latest_s = -math.inf  # when the last message came
        self.first_s = math.inf
        self._is_spike = False
        self._spike_s = SPIKE_S  # or the usual time between packets, by which their lags vary too
        self._seen: deque[tuple[float, float]] = deque(maxlen=MOST_WAITING)

    def add(self, lag_s: float, now_s: float, reserve_s: float) -> None:
        if now_s > self.latest_s + BURST_S:
            gap_s = min(max(now_s - self.latest_s, SPIKE_S), PRESENT_S)
            self._spike_s += (gap_s - self._spike_s) / GAP_MEMORY
            is_high = bool(self._seen) and lag_s > self.needed_s + self._spike_s
            self._is_spike = is_high and not self._is_spike  # twice running, it is the link's way
        elif self._is_spike:  # of all that a stall held up, only the last tells of the link
            self._seen.pop()
        elif now_s < self.latest_s + PACKET_S:  # of what one packet brings, the oldest
            lag_s = max(lag_s, self._seen.pop()[1])
        self.first_s, self.latest_s = min(self.first_s, now_s), now_s
        self._seen.append((now_s, lag_s))
        memory_s = min(MEMORY_S, (now_s - self.first_s) / 2)  # soon forget the start
        while self._seen[0][0] < now_s - memory_s:
            self._seen.popleft()
        recent_s = sorted(lag for at_s, lag in self._seen if at_s > now_s - PRESENT_S)
        present_s, middle_s = recent_s[0], recent_s[(len(recent_s) - 1) // 2]
        bound_s = min(middle_s, present_s + SPIKE_S) + self._spike_s
        usual = sorted(lag for _, lag in self._seen if lag <= bound_s)
        repaired_s = usual[len(usual) // 3] + reserve_s
        self.needed_s = max(usual[int(self._in_time * len(usual))], present_s, repaired_s)


class Playout:
    def __init__(self, speaker_latency_s: float = 0.0) -> None:
        self.lag_s = -math.inf  # at which moments are shown
        self.reserve_s = 0.0  # how much later than its fellows a message may come by way of repair
        self.speaker_latency_s = speaker_latency_s  # may change, as when a headset connects
        self._moments: deque[Moment] = deque()
        self._footprint = Footprint()
        self._sounds: deque[Sound] = deque(maxlen=MOST_WAITING)
        self._picture, self._voice = _Lags(PICTURE_IN_TIME), _Lags(VOICE_IN_TIME)
        self._voice_excess_s = 0.0  # what voice needed beyond the picture, when someone last spoke
        self._last: Moment | None = None  # the latest real moment that was shown
        self._shown_s = -math.inf  # the stream's time on show
        self._stood_in_s = -math.inf  # the newest stand-in, until the exact moments reach it
        self._now_s = 0.0

    @property
    def is_empty(self) -> bool:
        return not self._moments and not self._sounds

    @property
    def wake_s(self) -> float:
        """When something is next due, unless more arrives."""
        moment_s = self._next_frame_s() + self.lag_s if self._moments else math.inf
        sound_s = self._hand_over_s(self._sounds[0]) if self._sounds else math.inf
        return min(moment_s, sound_s)

    def add_moments(self, moments: Sequence[Moment], now_s: float) -> None:
        """Take the moments of one message. Each replaces any stand-in for it that still waits."""
        if moments and moments[0].time_s > self._stood_in_s:
            self._picture.add(now_s - moments[0].time_s, now_s, self.reserve_s)
        for moment in moments:
            if moment.time_s > self._stood_in_s:
                self._append(moment)
            else:
                self._replace(moment)
        if moments and moments[-1].time_s >= self._stood_in_s:
            self._stood_in_s = -math.inf

    def add_stand_ins(self, moments: Sequence[Moment], now_s: float) -> None:
        """Take moments that are shown only if the exact ones do not come in time."""
        if moments:
            newest_s = max(self._stood_in_s, moments[-1].time_s)
            self.add_moments(moments, now_s)
            self._stood_in_s = newest_s

    def add_sound(self, sound: Sound, now_s: float) -> None:
        self._voice.add(
            now_s + self.speaker_latency_s - VOICE_AFTER_S - sound.time_s, now_s, self.reserve_s
        )
        self._sounds.append(sound)

    def take(self, now_s: float) -> tuple[Moment | None, list[tuple[Sound, float]]]:
        """The moment to show now, if there is a new one; and sounds, each with when to hear it."""
        sounds = self.take_sounds(now_s)
        return self._moment(now_s - self.lag_s), sounds

    def take_sounds(self, now_s: float) -> list[tuple[Sound, float]]:
        """Those alone, which cannot wait for a picture to be decoded."""
        self._steer(now_s)
        sounds = []
        while self._sounds and self._hand_over_s(self._sounds[0]) <= now_s:
            sound = self._sounds.popleft()
            sounds.append((sound, sound.time_s + self.lag_s + VOICE_AFTER_S))
        return sounds

    def _append(self, moment: Moment) -> None:
        """A full buffer loses its newest, as the oldest are about to be due."""
        if len(self._moments) >= (2 if self._footprint.is_full else MOST_WAITING):
            self._footprint.remove(self._moments.pop())
        self._moments.append(moment)
        self._footprint.add(moment)

    def _replace(self, moment: Moment) -> None:
        at = bisect.bisect_left(self._moments, moment.time_s, key=lambda each: each.time_s)
        if at < len(self._moments) and self._moments[at].time_s == moment.time_s:
            self._footprint.remove(self._moments[at])
            self._moments[at] = moment
            self._footprint.add(moment)

    def _steer(self, now_s: float) -> None:
        picture, voice = self._picture, self._voice
        is_speaking = voice.latest_s > now_s - PRESENT_S
        if voice.latest_s > picture.latest_s + PRESENT_S:  # their camera is off
            wanted_s = voice.needed_s
        elif is_speaking:
            wanted_s = max(picture.needed_s, voice.needed_s)
            kept_s = max(JUMP_S, self.speaker_latency_s)
            self._voice_excess_s = min(wanted_s - picture.needed_s, kept_s)
        else:
            wanted_s = picture.needed_s + self._voice_excess_s
        is_young = now_s < min(picture.first_s, voice.first_s) + YOUNG_S
        if wanted_s < self.lag_s <= wanted_s + JUMP_S and not is_young:
            hurry = HURRY_IN_SPEECH if is_speaking else HURRY
            wanted_s = max(wanted_s, self.lag_s - hurry * (now_s - self._now_s))
        self.lag_s, self._now_s = wanted_s, now_s

    def _moment(self, time_s: float) -> Moment | None:
        """Of several that are due, only the newest is shown."""
        moment = None
        while self._moments and self._moments[0].time_s <= time_s:
            moment = self._last = self._moments.popleft()
            self._footprint.remove(moment)
        if not moment and self._last and self._moments and self._next_frame_s() <= time_s:
            moment = self._last.towards(self._moments[0], time_s)
        if moment:
            self._shown_s = moment.time_s
        return moment

    def _next_frame_s(self) -> float:
        """The time of the next real frame, or of one to be made up on the way to it."""
        real_s = self._moments[0].time_s
        can_bridge = self._last is not None and real_s - self._last.time_s <= LONGEST_BRIDGE_S
        steps = round((real_s - self._shown_s) / FRAME_S) if can_bridge else 0
        return self._shown_s + (real_s - self._shown_s) / steps if steps > 1 else real_s

    def _hand_over_s(self, sound: Sound) -> float:
        return sound.time_s + self.lag_s + VOICE_AFTER_S - self.speaker_latency_s - HAND_OVER_S
