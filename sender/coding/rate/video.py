"""Rate control of the video layer: its size and quantiser, and when to begin again at others.

AV1's quantiser is fixed between key frames, so its rate is trimmed by leaving out frames, and a
key frame is paid for only when the setting has been well off for a while.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

PIXELS_PER_KBPS = 7000
MOST_PIXELS = 640 * 480  # more would not be coded in time
FEWEST_PIXELS = 80 * 80
USUAL_QUANTISER = 57.0  # which spends about the budget on a call at PIXELS_PER_KBPS
QUANTISERS = (24.0, 61.0)  # finer than the first, nothing more can be seen
QUANTISERS_PER_DOUBLING = 9.0  # of the bytes
KEY_OFFSETS_PER_DOUBLING, MOST_KEY_OFFSET = 40, 63
GAP_EXPONENT = 0.35  # a frame's bytes grow as this power of the time since the last
PIXEL_DOUBLINGS = 1.4  # that double the bytes
# A frame's bytes at _MEASURED_AT, by the thumbnail's mean change in a fifteenth of a second: a fit
# over ten clips, good to half a doubling.
HEADER_BYTES, ACTIVITY_BYTES, ACTIVITY_EXPONENT = 18, 29, 0.75
SPIKE_DOUBLINGS = 0.4  # a stream begins when much is happening, and it will not last

MEMORY_S = 1.5  # of the rate
# A stream that is too dear by so many doublings gets a key frame, once the time that it has lost
# is such a share of what a key frame takes.
TOO_DEAR, KEY_FRAME_PATIENCE = 0.35, 0.3
OVERSPENDING_LOSS = 0.4  # of what it takes from the buffer counts as lost, since it soon will be
# One that is too cheap gets it when it is off by so many doublings, at least so many seconds old,
# and the buffer holds so many seconds.
TOO_CHEAP = (-0.8, 2.5, 2.2)
STRIDE, MOST_CHANGE = 0.9, 2.0  # of the excess, and in doublings, at one key frame
RESIZING = (0.3, 2.5)  # the proper pixels have changed by such a factor
SOFTENING_LEVEL_S = 1.5  # of the buffer, below which changes are blurred...
BLUR_PX_PER_S = 1.0  # ...the more, the lower it is


def blur_px(level_s: float) -> float:
    return BLUR_PX_PER_S * max(SOFTENING_LEVEL_S - level_s, 0)


@dataclass(frozen=True)
class VideoSetting:
    pixels: float
    quantiser: float
    key_offset: int = 0  # AV1's key frames are much finer than the rest, but for this

    @classmethod
    def usual(cls, kbps: float, source_pixels: int) -> Self:
        wanted = PIXELS_PER_KBPS * kbps
        pixels = min(wanted, source_pixels, MOST_PIXELS)
        return cls(pixels, USUAL_QUANTISER).cheaper(math.log2(pixels / wanted) / PIXEL_DOUBLINGS)

    @property
    def is_cheapest(self) -> bool:
        return self.pixels <= FEWEST_PIXELS and self.quantiser >= QUANTISERS[1]

    def cheaper(self, doublings: float) -> Self:
        """By the quantiser as far as that goes, and then by the size."""
        finest, coarsest = QUANTISERS
        quantiser = self.quantiser + QUANTISERS_PER_DOUBLING * doublings
        beyond = max(quantiser - coarsest, 0) / QUANTISERS_PER_DOUBLING
        pixels = max(self.pixels / 2 ** (PIXEL_DOUBLINGS * beyond), FEWEST_PIXELS)
        return type(self)(pixels, min(max(quantiser, finest), coarsest))

    def slowed_for(self, activity: float, frame_bytes: float) -> Self:
        """Cheaper, if frames that change by `activity` levels would take more than they may."""
        expected = HEADER_BYTES + ACTIVITY_BYTES * activity**ACTIVITY_EXPONENT
        excess = math.log2(expected / frame_bytes) + _MEASURED_AT.doublings_below(self)
        return self.cheaper(max(excess - SPIKE_DOUBLINGS, 0))

    def with_smaller_key_frame(self, doublings: float) -> Self:
        """A coarse first frame is soon mended, whereas a small stream stays small."""
        offset = self.key_offset + KEY_OFFSETS_PER_DOUBLING * doublings
        beyond = max(offset - MOST_KEY_OFFSET, 0) / KEY_OFFSETS_PER_DOUBLING
        return replace(self.cheaper(beyond), key_offset=min(round(offset), MOST_KEY_OFFSET))

    def doublings_below(self, other: "VideoSetting") -> float:
        """The inverse of `cheaper`."""
        by_size = math.log2(other.pixels / self.pixels) / PIXEL_DOUBLINGS
        return (self.quantiser - other.quantiser) / QUANTISERS_PER_DOUBLING + by_size


_MEASURED_AT = VideoSetting(40_000, 58)


class VideoRate:
    """What one stream's frames have cost, against what they were meant to."""

    def __init__(self, key_frame_s: float = 0.0) -> None:
        """`key_frame_s` is how much of the budget the stream's own took."""
        self.age_s = 0.0
        self._spent = self._meant = self._lost_s = 0.0
        self._key_frame_s = key_frame_s

    @property
    def excess(self) -> float:
        """In doublings."""
        return math.log2(self._spent / self._meant) if self._spent and self._meant else 0.0

    def note(self, size: int, target: float, elapsed_s: float, lost_s: float) -> None:
        """`lost_s` is for how long frames were left out, or blurred, for want of bytes."""
        elapsed_s = min(elapsed_s, MEMORY_S / 4)
        kept = math.exp(-elapsed_s / MEMORY_S)
        self._spent, self._meant = kept * self._spent + size, kept * self._meant + target
        self.age_s += elapsed_s
        self._lost_s = max(kept * self._lost_s + lost_s, 0)

    def wants_key_frame(self, setting: VideoSetting, usual: VideoSetting, level_s: float) -> bool:
        """A buffer that is full wastes the budget, and one that is low drops frames."""
        if self.excess > TOO_DEAR and self._lost_s > KEY_FRAME_PATIENCE * self._key_frame_s:
            return not setting.is_cheapest
        growth = usual.pixels / setting.pixels
        excess, age_s, above_s = TOO_CHEAP
        age_s *= 0.4 if growth > RESIZING[1] else 4 if growth < 1.2 else 1
        excess /= 2 if growth > RESIZING[1] else 1
        can_improve = setting.quantiser > QUANTISERS[0] + 4 or growth > 2
        is_cheap = self.excess < excess and self.age_s > age_s and level_s > above_s
        return (is_cheap and can_improve) or (growth < RESIZING[0] and self.age_s > 1)

    def next_setting(self, setting: VideoSetting, usual: VideoSetting) -> VideoSetting:
        """For the key frame that follows a stream at `setting`."""
        change = min(max(STRIDE * self.excess, -MOST_CHANGE), MOST_CHANGE)
        return usual.cheaper(setting.doublings_below(usual) + change)
