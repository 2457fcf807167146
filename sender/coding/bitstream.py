"""The encoder's outlet: puts messages in order, closes bundles on time, and keeps the account."""

from protocol.kinds import Kind, kind_of
from protocol.picture.clock import MAX_WRAPS, Gap
from protocol.picture.enrolment import Format
from protocol.picture.lattice import Lattice
from protocol.picture.packet import TIME_WRAP_MS, Packet, stamp
from protocol.picture.packing import MAX_BUNDLE, Packer
from protocol.picture.state import Staging
from protocol.picture.tools import Tools
from sender.budget import Budget
from sender.coding.rate.buffer import LeakyBucket

_MOTION_RESERVE_S = 0.2  # of the budget, which views and video leave alone
_LAST_BYTES = 96  # more than a frame's motion takes, once a person is enrolled
_TICK_S = 0.001
_SLACK_S = 0.003  # by which frames stray whose times are whole milliseconds
_CLOCK_RESET_S = 0.5


class BitstreamWriter:
    def __init__(self, buffer: LeakyBucket | None = None) -> None:
        self.buffer = buffer or LeakyBucket()
        self.elapsed_s = 0.0  # since the last frame that was coded
        self.motion_bytes = 0  # so far
        self._packer = Packer()
        self._messages: list[bytes] = []
        self._time_s: float | None = None
        self._offset_s = 0.0  # what is added to a clock that started again
        self._bundle_from_s = self._coded_s = 0.0
        self._step_s = 0.0  # since the frame before, coded or not

    @property
    def frame(self) -> int:
        """The present frame's place in its bundle."""
        return self._packer.waiting

    @property
    def spare_bytes(self) -> float:
        """What views and video may take."""
        reserve = _MOTION_RESERVE_S * self.buffer.budget.bytes_per_s + _LAST_BYTES
        return self.buffer.level - self._packer.waiting_bytes - reserve

    @property
    def is_starved(self) -> bool:
        """Whether even motion has to wait."""
        return self.buffer.level - self._packer.waiting_bytes < _LAST_BYTES

    def begin(self, time_s: float, budget: Budget) -> float:
        """Start on a frame. Returns its time, which is always later than the last."""
        before_s = self._time_s or 0.0
        if time_s + self._offset_s < before_s - _CLOCK_RESET_S:
            self._offset_s = before_s + self._step_s - time_s
        time_s = max(time_s + self._offset_s, 0 if self._time_s is None else before_s + _TICK_S)
        if self._time_s is None:
            self._time_s = self._coded_s = time_s
        self._step_s, self.elapsed_s = time_s - self._time_s, time_s - self._coded_s
        self._time_s = time_s
        wraps = (round(time_s * 1000) - round(before_s * 1000)) // TIME_WRAP_MS
        if (
            wraps
            or budget.kbps is None
            or time_s - self._bundle_from_s > budget.bundle_s + _SLACK_S
        ):
            self._close_if_allowed(forced=bool(wraps) or budget.kbps is None)
        self.buffer.earn(budget, self._step_s)
        if wraps:
            self.send(Gap(min(wraps, MAX_WRAPS)).to_bytes())
        return time_s

    def open_stream(self, size: tuple[int, int], tools: Tools) -> None:
        self._packer = Packer(tools)
        self.send(Format(*size, int(tools)).to_bytes())

    def lattice(self, quantiser: int) -> Lattice:
        return self._packer.lattice(quantiser)

    def send(self, message: bytes) -> None:
        self.buffer.spend(len(message), charged=kind_of(message) is not Kind.PACKET)
        self.motion_bytes += len(message) * (kind_of(message) in (Kind.BUNDLE, Kind.STAGING))
        self._messages.append(message)

    def may_skip(self, interval_s: float) -> bool:
        """Whether a later frame of this bundle will do, to code one every `interval_s`."""
        return self._frames_until_due(interval_s - self.elapsed_s) >= 1 and self._has_room_for(1)

    def skip(self) -> None:
        """Send only the frame's time."""
        assert self._time_s is not None
        self._begin_bundle()
        self._packer.skip(stamp(self._time_s))

    def end(
        self, packet: Packet, staging: Staging, quantiser: int, interval_s: float = 0.0
    ) -> None:
        """Send the frame itself, after its views. A bundle ends with a frame that is coded."""
        assert self._time_s is not None
        self._coded_s = self._time_s
        if self.buffer.budget.kbps is None:
            for message in self._packer.plain(packet, staging, quantiser):
                self.send(message)
            return
        self._begin_bundle()
        has_room = self._has_room_for(max(self._frames_until_due(interval_s), 1))
        self._packer.add(packet, staging, quantiser)
        if not has_room:
            self._close_if_allowed(forced=self.frame == MAX_BUNDLE)

    def close_bundle(self) -> None:
        for message in self._packer.flush():
            self.send(message)

    def take(self) -> list[bytes]:
        messages, self._messages = self._messages, []
        return messages

    def _frames_until_due(self, wait_s: float) -> int:
        return round(wait_s / self._step_s) if self._step_s else 0

    def _has_room_for(self, frames: int) -> bool:
        """Whether so many more can join the present frame in its bundle."""
        assert self._time_s is not None
        budget, waited_s = (
            self.buffer.budget,
            (self._time_s - self._bundle_from_s) * (self.frame > 0),
        )
        is_in_time = 0 < self._step_s * frames <= budget.bundle_s - waited_s + _SLACK_S
        return budget.kbps is not None and is_in_time and self.frame + frames < MAX_BUNDLE

    def _begin_bundle(self) -> None:
        assert self._time_s is not None
        if not self._packer.waiting:
            self._bundle_from_s = self._time_s

    def _close_if_allowed(self, forced: bool) -> None:
        if forced or not self.is_starved:
            self.close_bundle()
