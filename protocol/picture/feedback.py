"""The back-channel's two messages: a doubt about lips or an eye, and its answer (Luthon 2006)."""

from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Self

from protocol.control import Control
from protocol.kinds import Kind
from protocol.picture.packet import EYE_RATIO, GAZE, POINTS, STEP, TIME_WRAP_MS
from protocol.picture.points import POINT, POINT_NAMES

# A region is the neighbourhood of one of these points, and has that point's number.
LIP_POINTS = range(POINT["mouth_corner_r"], POINT["lip_inner_lower"] + 1)
LEVEL_SPANS = float(STEP[POINTS.start])  # distances travel in the packet's own steps
MAX_LEVELS = 127
# With Tools.EYE_FEEDBACK there are four more. Each pair is the right eye's, then the left's.
IRISES, LIDS = range(22, 24), range(24, 26)
REGION_NAMES = (*POINT_NAMES, "iris_r", "iris_l", "lids_r", "lids_l")
REGIONS = range(LIP_POINTS.start, LIDS.stop)
# The packet's field that each is about: a height, a sideways gaze or an eye ratio.
FIELDS = (
    *(POINTS.start + 2 * point + 1 for point in LIP_POINTS),
    *range(GAZE.start, GAZE.stop, 2),
    *range(EYE_RATIO.start, EYE_RATIO.stop),
)


class Reason(IntEnum):
    """How a lip point or an eye's value differs from the receiver's model."""

    TOO_HIGH = 0
    TOO_LOW = 1
    TOO_SMALL = 2
    TOO_LARGE = 3


class Verdict(IntEnum):
    CONFIRMED = 0  # the lips are as reported, as far as a closer look can tell
    CORRECTED = 1
    GONE = 2  # the frame has left the buffer, or had no face
    BUSY = 3  # too many requests


@dataclass(frozen=True)
class Request(Control):
    KIND: ClassVar[Kind] = Kind.REQUEST

    time_ms: int  # of the frame's packet
    region: int
    reason: Reason
    distance: int  # levels between the field and the model

    @classmethod
    def about(cls, time_ms: int, region: int, excess: float) -> Self:
        """For a field that is so many levels above the model's."""
        reason = Reason(2 * (region not in LIP_POINTS) + (excess > 0))
        return cls(time_ms, region, reason, min(round(abs(excess)), MAX_LEVELS))

    @property
    def wanted(self) -> int:
        """The shift that would satisfy the model."""
        return -self.distance if self.reason % 2 else self.distance

    def __post_init__(self) -> None:
        _check_place(self.time_ms, self.region)
        if (self.reason >= Reason.TOO_SMALL) == (self.region in LIP_POINTS):
            raise ValueError("the reason does not suit the region")
        if not 0 <= self.distance <= MAX_LEVELS:
            raise ValueError("the distance is out of range")


@dataclass(frozen=True)
class Correction(Control):
    KIND: ClassVar[Kind] = Kind.CORRECTION

    time_ms: int
    region: int
    verdict: Verdict
    shift: int = 0  # levels to add to the field; a lip point moves down

    def __post_init__(self) -> None:
        _check_place(self.time_ms, self.region)
        if abs(self.shift) > MAX_LEVELS:
            raise ValueError("the shift is out of range")


def _check_place(time_ms: int, region: int) -> None:
    if not 0 <= time_ms < TIME_WRAP_MS:
        raise ValueError("the time is out of range")
    if region not in REGIONS:
        raise ValueError("the region is not of the lips or the eyes")
