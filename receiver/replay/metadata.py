"""What a sender sent beside picture and voice, by time: its status, its text and its stills."""

from dataclasses import dataclass, field

from protocol.kinds import Kind, kind_of
from protocol.signalling.signals import Status
from protocol.signalling.stills import StillStart
from protocol.signalling.text import unpack_text
from receiver.still import StillDecoder
from shared.media.frame import Picture

MOST_ENTRIES = 10_000
MOST_STILL_BYTES = 50_000_000  # in all; they are kept as they were coded


@dataclass(eq=False)
class CodedStill:
    start: StillStart
    data: bytearray = field(default_factory=bytearray)

    @property
    def is_whole(self) -> bool:
        return len(self.data) >= self.start.size

    def picture(self) -> Picture:
        """Raises ProtocolError."""
        decoder = StillDecoder(self.start)
        decoder.add(bytes(self.data))
        assert decoder.picture is not None  # whole data has a part, or is refused
        return decoder.picture


class TimedMetadata:
    """Each list is in the order of the capture, and only grows, however often that is read."""

    def __init__(self) -> None:
        self.statuses: list[tuple[float, Status]] = []
        self.texts: list[tuple[float, str]] = []
        self.stills: list[tuple[float, CodedStill]] = []  # whole ones, when their last piece came
        self._coming: CodedStill | None = None
        self._still_bytes = 0
        self._place = self._known = 0  # in messages

    def rewind(self) -> None:
        self._place = 0

    def add(self, time_s: float, message: bytes) -> None:
        """Take the next message, of any kind. Raises ProtocolError."""
        if self._place == self._known:
            self._read(time_s, message)
            self._known += 1
        self._place += 1

    def _read(self, time_s: float, message: bytes) -> None:
        match kind_of(message):
            case _ if len(self.statuses) + len(self.texts) + len(self.stills) >= MOST_ENTRIES:
                pass
            case Kind.STATUS:
                self.statuses.append((time_s, Status.from_bytes(message)))
            case Kind.TEXT if text := unpack_text(message):
                self.texts.append((time_s, text))
            case Kind.STILL if self._still_bytes < MOST_STILL_BYTES:
                self._coming = CodedStill(StillStart.from_bytes(message))
            case Kind.STILL_PIECE if still := self._coming:
                still.data += message[1:]
                if still.is_whole:
                    self.stills.append((time_s, still))
                    self._coming, self._still_bytes = None, self._still_bytes + len(still.data)
