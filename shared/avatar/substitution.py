"""Puts an avatar in the place of a stream's own picture: the viewer's choice, or the sender's."""

import logging
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from protocol.errors import AvatarError, ProtocolError
from protocol.kinds import Kind
from protocol.picture.packet import Packet
from shared.avatar.builtin import builtin_avatar
from shared.avatar.expression import Expression, Neutral, Speaker
from shared.avatar.file import MAX_FILE_BYTES, from_bytes
from shared.avatar.likeness import Likeness
from shared.avatar.model import Avatar
from shared.media.frame import Picture
from shared.scene.moment import Moment

logger = logging.getLogger(__name__)

PIECE_HEADER_BYTES = 4
MAX_AVATARS = 8  # in one stream; a sender has six copies at most, and each takes time to set up
_RELAXING_S = 0.4  # when the face is lost
_WAKING_S = 0.08


def piece(data: bytes, left: int) -> bytes:
    """The AVATAR message for part of a file, with `left` bytes to come. No file is the built-in."""
    return bytes([Kind.AVATAR]) + left.to_bytes(PIECE_HEADER_BYTES - 1) + data


@dataclass(frozen=True, eq=False, kw_only=True)
class Dressed(Moment):
    """A moment that shows an avatar, and holds nothing of the stream's own picture."""

    likeness: Likeness
    neutral: Neutral
    presence: float  # falls from 1 to 0 after the face is lost

    @classmethod
    def of(
        cls,
        time_s: float,
        packet: Packet,
        size: tuple[int, int],
        likeness: Likeness,
        neutral: Neutral,
        presence: float,
    ) -> Self:
        return cls(
            time_s=time_s,
            packet=packet,
            size=size,
            state=packet.values,
            room={},
            figure=None,
            likeness=likeness,
            neutral=neutral,
            presence=presence,
        )

    @property
    def expression(self) -> Expression:
        return self.neutral.expression(self.state).eased(self.presence)

    def picture(self, zoom: float = 1.0) -> Picture:
        return self.likeness.picture(self.expression, self._size_at(zoom))

    def orbit(self, yaw: float, pitch: float, wireframe: bool) -> Picture:
        return self.likeness.orbit(self.expression, self.size, yaw, pitch, wireframe)

    def towards(self, later: Moment, time_s: float) -> Self:
        if not (isinstance(later, Dressed) and self.packet.found and later.packet.found):
            return replace(self, time_s=time_s)
        share = np.clip((time_s - self.time_s) / max(later.time_s - self.time_s, 1e-6), 0, 1)
        return replace(self, time_s=time_s, state=self.state + share * (later.state - self.state))


class Substitution:
    """One for each decoder. An avatar given here is shown even if the sender sends another."""

    def __init__(self, avatar: Avatar | None = None) -> None:
        self._chosen = Likeness(avatar) if avatar else None
        self.begin()

    def begin(self) -> None:
        """Start on a new stream."""
        self.is_sent = False  # whether the sender plays an avatar
        self._sent: Likeness | None = None
        self._file = bytearray()
        self._left: int | None = None
        self._count = 0
        self._presence = 0.0
        self._time_s = -math.inf
        self.forget_speaker()

    def forget_speaker(self) -> None:
        """Another person has taken the seat."""
        self._speaker = Speaker()

    def receive(self, message: bytes) -> None:
        """Take an AVATAR message. A complete avatar replaces the one before."""
        data, left = message[PIECE_HEADER_BYTES:], int.from_bytes(message[1:PIECE_HEADER_BYTES])
        if len(message) < PIECE_HEADER_BYTES or self._left not in (None, len(data) + left):
            raise ProtocolError("a piece of the sender's avatar is missing; the stream is damaged")
        if len(data) + left > MAX_FILE_BYTES or self._count == MAX_AVATARS:
            raise ProtocolError("the sender's avatars are too large or many; the stream is damaged")
        if not self.is_sent:
            self.is_sent = True
            logger.warning("the sender appears as an avatar, not as their camera sees them")
        self._file += data
        self._left = left or None
        if not left:
            file, self._file = bytes(self._file), bytearray()
            self._count += 1
            try:
                avatar = from_bytes(file, "the sender's avatar") if file else builtin_avatar()
            except AvatarError as error:
                raise ProtocolError(str(error)) from None
            self._sent = self._chosen or Likeness(avatar)

    def dress(self, moment: Moment) -> Moment:
        """The moment as it is to be shown. Call once for each, in order."""
        likeness = self._chosen or self._sent
        if likeness is None:
            return moment
        found = moment.packet.found
        kept = math.exp((self._time_s - moment.time_s) / (_WAKING_S if found else _RELAXING_S))
        self._presence, self._time_s = found + kept * (self._presence - found), moment.time_s
        if self.is_sent:
            neutral = Neutral.average(moment.size)
        else:
            neutral = self._speaker.learn(moment.packet, moment.time_s)
        return Dressed.of(
            moment.time_s, moment.packet, moment.size, likeness, neutral, self._presence
        )
