"""The greeting: each end's first message, with its protocol version and what it can do."""

from dataclasses import astuple, dataclass
from enum import IntFlag
from typing import ClassVar, Self

from protocol.control import Control
from protocol.errors import ProtocolError
from protocol.kinds import Kind, kind_of

VERSION = 1  # changes only when an older release could no longer follow the stream


class Capability(IntFlag):
    """What an end does. Unknown bits are ignored, so later releases can add some."""

    SENDS = 0x01  # it sends a picture
    SHOWS = 0x02  # it decodes one
    FEEDBACK = 0x04  # it takes part in the loop of region requests and corrections
    OPUS = 0x08  # it plays this voice codec
    CODEC2 = 0x10
    PATIENT = 0x20  # its source is a file that can wait, so nothing need be dropped
    ADAPTS = 0x40  # it fits its rate to the link, and wants frequent reports
    CONTACT = 0x0800  # its user keeps the other as a contact, and agrees to be kept
    TEXT = 0x1000  # it shows text
    TERMS = 0x2000  # it keeps to the rate that it is asked for
    STILLS = 0x4000  # it shows photographs, and passes on requests for them


@dataclass(frozen=True)
class _Version(Control):
    """The one field that every release's greeting is sure to start with."""

    KIND: ClassVar[Kind] = Kind.HELLO

    version: int


@dataclass(frozen=True)
class Hello(Control):
    KIND: ClassVar[Kind] = Kind.HELLO

    version: int = VERSION
    capabilities: int = int(Capability.SENDS | Capability.FEEDBACK)
    tools: int = 0  # the `Tools` that this end decodes; unknown bits are ignored
    models: tuple[bytes, ...] = ()  # the names of those that it remembers of the other end
    pinned: tuple[bytes, ...] = ()  # those of this end that its recorded messages lean on

    def to_bytes(self) -> bytes:
        fields = astuple(self)
        return self._packed(fields if self.pinned else fields[:-1])

    def can(self, capability: Capability) -> bool:
        return bool(self.capabilities & capability)

    @classmethod
    def from_bytes(cls, message: bytes) -> Self:
        """Parse a greeting, and refuse one of another version."""
        if kind_of(message) is not Kind.HELLO:
            raise ProtocolError(
                "the stream does not start with a greeting; check that the peer is running facewire"
            )
        check_version(_Version.from_bytes(message).version)
        return super().from_bytes(message)


class VersionError(ProtocolError):
    """A stream is of another version. The message says which end is behind."""

    def __init__(self, version: int) -> None:
        older = "the other end" if version < VERSION else "this end"
        super().__init__(
            f"the peer speaks protocol version {version} and this end version {VERSION}; "
            f"update facewire at {older}"
        )
        self.version = version


def check_version(version: int) -> None:
    if version != VERSION:
        raise VersionError(version)
