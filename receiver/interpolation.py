"""Makes up the frames that a sender skipped, from the coded ones on either side."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from protocol.errors import ProtocolError
from protocol.picture.packet import Packet
from shared.scene.moment import Moment


class Skipped(NamedTuple):
    time_s: float
    packet: Packet


class Interpolator:
    def __init__(self) -> None:
        self._last: Moment | None = None

    def fill(self, frames: Iterable[Moment | Skipped]) -> list[Moment]:
        """Those of one message. Any that are skipped at its end repeat the last picture."""
        moments: list[Moment] = []
        waiting: list[Skipped] = []
        for frame in frames:
            if isinstance(frame, Skipped):
                waiting.append(frame)
            else:
                moments += [*(self._between(each, frame) for each in waiting), frame]
                self._last, waiting = frame, []
        if waiting:
            moments += [self._between(each, None) for each in waiting]
            self._last = moments[-1]
        return moments

    def _between(self, frame: Skipped, later: Moment | None) -> Moment:
        if self._last is None:
            raise ProtocolError("a stream begins with a frame that it skips; it is damaged")
        moment = self._last.towards(later, frame.time_s) if later else self._last
        return replace(moment, time_s=frame.time_s, packet=frame.packet)
