"""When each frame is due, and what to give up when the machine is late. No clock inside.

Refinement goes first. Then frames wait for each other, so that the encoder can leave some to the
receiver's interpolation. Last, frames are dropped: delay never grows beyond that one step.
"""

import math
from enum import Enum, auto

STRAIN_MEMORY_S = 1.0
SHED_LATE_S = 0.008  # a frame that has waited this long found the encoder still busy
SKIP_STRAIN_S = 0.04  # more than a frame behind, though nothing is being refined
SKIP_LATE_S = 0.25  # a shorter hiccup is made up within a few frames
LONGEST_SKIP_S = 0.2  # on a machine that can barely read the file, some frames still go
FILE_SHED_LATE_S = 0.5
FILE_SLIP_S = 1.0  # a file this late goes on from where it is, as if it had been paused
RARELY_S = 1.0  # between refinements on the slowest machine, whose picture must still improve
OVERLOAD_SHARE = 0.6  # of recent frames that found the encoder busy; the first picture causes less
OVERLOAD_BUNDLE_S = 0.07  # two frames' wait, so only one in three need be coded
OVERLOAD_HOLD_S = 60.0  # a change of delay is seen and heard, so it should be rare


class Pace(Enum):
    FAST = auto()  # as quickly as both ends can, dropping nothing
    FILE = auto()  # at the file's own pace, but it can wait: nothing is dropped
    LIVE = auto()  # a file in a call: someone is waiting to answer, so late frames are dropped
    CAMERA = auto()  # it drops frames itself, by keeping only the newest

    @property
    def can_wait(self) -> bool:
        return self in (Pace.FAST, Pace.FILE)


class Effort(Enum):
    REFINE = auto()
    MOTION = auto()  # only
    SKIP = auto()


class Pacer:
    def __init__(self, pace: Pace, origin_s: float) -> None:
        self.origin_s = origin_s  # our clock at the stream's time 0
        self._pace = pace
        self._strain_s = 0.0  # the recent mean of how late frames are
        self._time_s = 0.0
        self._late_share = 0.0
        self._encoded_s = self._refined_s = self._overloaded_s = -math.inf

    @property
    def bundle_s(self) -> float:
        """For how long, at least, a frame should be let wait for others."""
        return OVERLOAD_BUNDLE_S if self._time_s < self._overloaded_s + OVERLOAD_HOLD_S else 0.0

    def wait_s(self, time_s: float, now_s: float) -> float:
        """How long it is until a frame is due."""
        return 0.0 if self._pace is Pace.FAST else max(self.origin_s + time_s - now_s, 0.0)

    def effort(self, time_s: float, now_s: float) -> Effort:
        """What to do with a frame whose turn has come."""
        late_s = now_s - self.origin_s - time_s
        weight = min((time_s - self._time_s) / STRAIN_MEMORY_S, 0.1)
        self._strain_s += weight * (min(late_s, SKIP_LATE_S) - self._strain_s)
        self._late_share += weight * ((late_s > SHED_LATE_S) - self._late_share)
        self._time_s = time_s
        if self._late_share > OVERLOAD_SHARE and not self._pace.can_wait:
            self._overloaded_s = time_s
        if late_s > FILE_SLIP_S and self._pace in (Pace.FILE, Pace.LIVE):
            self.origin_s += late_s
        if self._is_too_late(late_s) and time_s < self._encoded_s + LONGEST_SKIP_S:
            return Effort.SKIP
        self._encoded_s = time_s
        if self._is_strained(late_s) and time_s < self._refined_s + RARELY_S:
            return Effort.MOTION
        self._refined_s = time_s
        return Effort.REFINE

    def _is_too_late(self, late_s: float) -> bool:
        """A frame that may wait for others costs little, and is in time if they are."""
        most_s = SKIP_STRAIN_S + self.bundle_s
        is_behind = late_s > SKIP_LATE_S or min(late_s, self._strain_s) > most_s
        return is_behind and self._pace is Pace.LIVE

    def _is_strained(self, late_s: float) -> bool:
        if self._pace.can_wait:
            return late_s > FILE_SHED_LATE_S and self._pace is Pace.FILE
        return max(late_s, self._strain_s) > SHED_LATE_S
