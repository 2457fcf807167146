"""A message file, as the moments and sounds that it holds."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Self

from facewire.contacts import Contact
from protocol.errors import MessageError, ProtocolError
from protocol.kinds import Kind, kind_of
from protocol.message_file.body import Preface, unpack
from protocol.message_file.envelope import MAGIC, MAX_FILE_BYTES, disclose
from protocol.message_file.keys import Lock, Secret
from protocol.picture.memory import Recall
from receiver.decoder import Decoder
from receiver.holdback import HoldBackQueue
from receiver.voice import VoiceDecoder
from shared.avatar.model import Avatar
from shared.media.sound import Sound
from shared.memory.file import StoredModel
from shared.scene.moment import Moment

logger = logging.getLogger(__name__)

SUFFIX = ".fwm"


def is_message(path: Path) -> bool:
    """By its name or, since mail may rename it, by its first bytes."""
    if path.suffix.lower() == SUFFIX or not path.is_file():
        return path.suffix.lower() == SUFFIX
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


class Playback:
    """Each iteration decodes it anew. A broken file plays as far as it can, with a warning."""

    def __init__(
        self,
        data: bytes,
        name: str = "the message",
        *,
        code: str | None = None,
        contacts: Iterable[Contact] = (),
        avatar: Avatar | None = None,
    ) -> None:
        """Raises LockedError unless it is open to all, or to the code or one of the contacts."""
        senders = {Secret(Lock.CONTACT, kept): each for each in contacts if (kept := each.code)}
        opened = disclose(data, name, [*senders, *([Secret(Lock.CODE, code)] if code else [])])
        self.name = name
        self.contact = senders.get(opened.secret) if opened.secret else None  # whose secret fitted
        self.damage = opened.damage and f"{name} {opened.damage}"
        self._body, self._avatar = opened.body, avatar
        self._has_warned = False
        try:
            self.preface = Preface.from_bytes(self._body)
        except ProtocolError:
            raise self._unplayable() from None

    @classmethod
    def open(
        cls,
        path: str | os.PathLike[str],
        *,
        code: str | None = None,
        contacts: Iterable[Contact] = (),
        avatar: Avatar | None = None,
    ) -> Self:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES)
        return cls(data, str(path), code=code, contacts=contacts, avatar=avatar)

    def __iter__(self) -> Iterator[Moment | Sound]:
        """Moments and sounds in the order of their times."""
        start_s, has_played = self.preface.start_ms / 1000, False
        for item in self._decoded(start_s):
            if isinstance(item, Sound) or item.time_s >= start_s:
                has_played |= isinstance(item, Moment)
                yield replace(item, time_s=round(item.time_s - start_s, 6))
        if not has_played:
            raise self._unplayable()
        if self.damage and not self._has_warned:
            self._has_warned = True
            logger.warning("%s; it was played as far as it goes", self.damage)

    def frame_times(self) -> Iterator[float]:
        """Only the end, which is all that a seek bar needs."""
        yield self.preface.length_ms / 1000

    def _decoded(self, start_s: float) -> Iterator[Moment | Sound]:
        decoder, voice = Decoder(feedback=False, avatar=self._avatar), VoiceDecoder()
        held_back, near_s = HoldBackQueue(decoder), 0.0
        try:
            for message in unpack(self._body):
                if kind_of(message) is Kind.RECALL:
                    decoder.models = [self._remembered(Recall.from_bytes(message).name)]
                items: list[Moment | Sound] = [*decoder.decode(message)]
                if items:
                    near_s = max(items[-1].time_s - start_s, 0.0)
                    voice.clock.follow(near_s, near_s)
                if kind_of(message) is Kind.VOICE:
                    sound = voice.decode(message, near_s)
                    items.append(replace(sound, time_s=start_s + sound.time_s))
                yield from held_back.add(items)
        except ProtocolError as error:
            self.damage = self.damage or f"{self.name} is damaged ({str(error).partition(';')[0]})"
        yield from held_back.drain()

    def _remembered(self, name: bytes) -> StoredModel:
        """The message may be from the contact, or our own."""
        kept = self.contact
        if kept and (model := kept.their_pinned.find(name) or kept.our_pinned.find(name)):
            return model
        raise MessageError(
            f"{self.name} needs a model of its sender that is not kept here; "
            "ask them to make it again with --code in place of --contact"
        )

    def _unplayable(self) -> MessageError:
        cause = self.damage or f"{self.name} holds no picture"
        return MessageError(f"{cause}, so there is nothing to play; ask for it again")
