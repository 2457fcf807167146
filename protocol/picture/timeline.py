"""A stream's packets and their times, without the cost of decoding its pictures."""

from protocol.kinds import Kind, kind_of
from protocol.picture.clock import Clock, Gap
from protocol.picture.enrolment import Format
from protocol.picture.packet import Packet
from protocol.picture.packing import Shot, Unpacker
from protocol.picture.tools import Tools


class Timeline:
    """Give it every message of one direction, in order."""

    def __init__(self) -> None:
        self._clock, self._unpacker = Clock(), Unpacker()
        self.tools = Tools.NONE  # of the latest stream

    def packets(self, message: bytes) -> list[tuple[float, Packet]]:
        """The packets that a message completes, each with its time in the stream."""
        return [(time_s, packet) for time_s, (packet, _) in self.shots(message)]

    def shots(self, message: bytes) -> list[tuple[float, Shot]]:
        """The same, each with its staging."""
        match kind_of(message):
            case Kind.FORMAT:
                self.tools = Tools(Format.from_bytes(message).tools)
                self._clock, self._unpacker = Clock(), Unpacker(self.tools)
            case Kind.GAP:
                self._clock.skip(Gap.from_bytes(message))
            case Kind.PACKET | Kind.BUNDLE | Kind.STAGING:
                shots = self._unpacker.unpack(message)
                return [(self._clock.tick(shot[0].time_ms), shot) for shot in shots]
        return []
