"""A file's inside: a preface, then one stream's messages in groups.

A group is an index and then the messages' data. The index is range coded, and holds each one's
kind and length and the header of a voice message, in about as many bytes as the kinds alone.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass
from typing import Self

from protocol.entropy.rangecoder import Coder, Model
from protocol.errors import ProtocolError
from protocol.kinds import Kind
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.picture.packet import TIME_WRAP_MS

GROUP_MESSAGES = 512
INDEX_LENGTH_BYTES = 2

_PREFACE = struct.Struct(">II")
_VOICE = struct.Struct(">BHB")  # kind, time, codec


@dataclass(frozen=True)
class Preface:
    start_ms: int  # frames before this only bring views, and are not shown; voice counts from it
    length_ms: int  # of what is shown

    def to_bytes(self) -> bytes:
        return _PREFACE.pack(self.start_ms, self.length_ms)

    @classmethod
    def from_bytes(cls, body: bytes) -> Self:
        return cls(*_PREFACE.unpack(_piece(body, 0, _PREFACE.size)))


def pack(preface: Preface, messages: Sequence[bytes]) -> bytes:
    parts, index = [preface.to_bytes()], _Index()
    for at in range(0, len(messages), GROUP_MESSAGES):
        group = messages[at : at + GROUP_MESSAGES]
        entries = [_Entry.of(message) for message in group]
        coder = Coder(index.model)
        index.code(coder, entries)
        coded = coder.finish()
        parts += [len(coded).to_bytes(INDEX_LENGTH_BYTES), coded]
        parts += [each[len(entry.head) :] for each, entry in zip(group, entries, strict=True)]
    return b"".join(parts)


def unpack(body: bytes) -> Iterator[bytes]:
    """The messages. After the last whole one of a broken body, it raises ProtocolError."""
    at, index = _PREFACE.size, _Index()
    while at < len(body):
        size = int.from_bytes(_piece(body, at, INDEX_LENGTH_BYTES))
        coded = _piece(body, at + INDEX_LENGTH_BYTES, size)
        at += INDEX_LENGTH_BYTES + size
        for entry in index.code(Coder(index.model, coded), []):
            yield entry.head + _piece(body, at, entry.size)
            at += entry.size


@dataclass(frozen=True)
class _Entry:
    kind: int = 0
    size: int = 0  # of what follows `head`
    time_ms: int = 0  # this and the codec, of voice only
    codec: int = 0

    @classmethod
    def of(cls, message: bytes) -> Self:
        if message[0] != Kind.VOICE:
            return cls(message[0], len(message) - 1)
        kind, time_ms, codec = _VOICE.unpack_from(message)
        return cls(kind, len(message) - _VOICE.size, time_ms, codec)

    @property
    def head(self) -> bytes:
        if self.kind == Kind.VOICE:
            return _VOICE.pack(self.kind, self.time_ms, self.codec)
        return bytes([self.kind])


class _Index:
    """The syntax of the indexes, for writing and reading alike. It learns from group to group."""

    def __init__(self) -> None:
        self.model = Model()
        self._voice = _Entry()  # the last
        self._last: dict[object, int] = {}

    def code(self, coder: Coder, entries: Sequence[_Entry]) -> list[_Entry]:
        count = coder.positive("count", len(entries))
        if count > GROUP_MESSAGES:
            raise ProtocolError("an index is too long")
        return [self._entry(coder, entry) for entry in entries or [_Entry()] * count]

    def _entry(self, coder: Coder, entry: _Entry) -> _Entry:
        kind, size, time_ms, codec = astuple(entry)
        kind = coder.symbol("kind", kind, 8)
        size = self._often_the_same(coder, ("size", kind), size)
        if size >= MAX_MESSAGE_BYTES:
            raise ProtocolError("a message is too long")
        if kind != Kind.VOICE:
            return _Entry(kind, size)
        step_ms = (time_ms - self._voice.time_ms) % TIME_WRAP_MS
        time_ms = self._voice.time_ms + self._often_the_same(coder, "step", step_ms)
        codec = self._often_the_same(coder, "codec", codec)
        self._voice = _Entry(kind, size, time_ms % TIME_WRAP_MS, codec % 256)
        return self._voice

    def _often_the_same(self, coder: Coder, name: object, value: int) -> int:
        if coder.flag((name, "changes"), value != self._last.get(name, 0)):
            self._last[name] = coder.natural(name, value)
        return self._last.get(name, 0)


def _piece(body: bytes, at: int, size: int) -> bytes:
    if at + size > len(body):
        raise ProtocolError("it ends in the middle")
    return body[at : at + size]
