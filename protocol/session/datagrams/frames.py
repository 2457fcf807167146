"""The syntax of a sealed datagram: a number, then frames."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

from protocol.crypto.sealing import Cipher, TamperedError
from protocol.errors import ProtocolError
from protocol.kinds import Kind, kind_of
from protocol.session.parcels import Splitter, with_length
from protocol.signalling.signals import Report

SEALED = 0x8000  # set in the first two bytes, which tells it from the transport's own datagrams
NUMBER_BYTES = 2
OFFSET_WRAP = 1 << 16
MOST_BYTES = 538  # of frames; with all headers 576, which any IPv4 link carries
REPLAY_WINDOW = 64  # datagrams; an older one is refused, seen or not
REPORTED = 32  # datagrams before the last whose fate an acknowledgement tells
RESERVE_STEP_S = 0.01
MOST_SPAN = 8192  # bytes under one parity
MOST_CODED_SPAN, MOST_CODED_BYTES = 1024, 128  # which bound the work of decoding

_REPORT_BYTES = 5
_SHORT = struct.Struct(">H")


class Lane(IntEnum):
    """The stream travels as two, so that motion need not wait for a view."""

    MOTION = 0
    BULK = 1


class _Type(IntEnum):
    MOTION = 0
    BULK = 1
    PARITY = 2
    VOICE = 3
    ACK = 4
    CODED = 5


@dataclass(frozen=True)
class Piece:
    lane: Lane
    offset: int  # in its lane; modulo OFFSET_WRAP once parsed
    data: bytes


@dataclass(frozen=True)
class Parity:
    """`span` bytes of the bulk lane, cut into rows as long as `data` and XORed together."""

    offset: int
    span: int
    data: bytes


@dataclass(frozen=True)
class Coded:
    """`span` bytes of the motion lane. Each byte of `data` is the XOR of about half of them."""

    offset: int
    span: int
    data: bytes


@dataclass(frozen=True)
class Voices:
    age: int  # how many datagrams ago they were first sent
    messages: tuple[bytes, ...]


@dataclass(frozen=True)
class Ack:
    report: Report
    reserve_s: float  # the time that this end's repairs need
    missing: int  # bit n is set if the datagram n + 1 before the last has not come


Frame: TypeAlias = Piece | Parity | Coded | Voices | Ack


def span_bytes(offset: int, span: int) -> bytes:
    return _SHORT.pack(offset % OFFSET_WRAP) + _SHORT.pack(span)


def write_frame(frame: Frame) -> bytes:
    match frame:
        case Piece(lane, offset, data):
            kind, body = _Type(lane), _SHORT.pack(offset % OFFSET_WRAP) + data
        case Parity(offset, span, data):
            kind, body = _Type.PARITY, span_bytes(offset, span) + data
        case Coded(offset, span, data):
            kind, body = _Type.CODED, span_bytes(offset, span) + data
        case Voices(age, messages):
            kind, body = _Type.VOICE, bytes([age]) + b"".join(with_length(m[1:]) for m in messages)
        case Ack(report, reserve_s, missing):
            body = report.to_bytes()[1:] + bytes([round(reserve_s / RESERVE_STEP_S)])
            kind, body = _Type.ACK, body + missing.to_bytes(REPORTED // 8, "little").rstrip(b"\0")
    head = len(body) << 3 | kind
    return bytes([head] if head < 0x80 else [head & 0x7F | 0x80, head >> 7]) + body


def read_frames(plain: bytes) -> Iterator[Frame]:
    """Frames of types that this release does not know are skipped."""
    at = 0
    while at < len(plain):
        head, at = plain[at], at + 1
        if head & 0x80:
            head, at = head & 0x7F | int.from_bytes(plain[at : at + 1]) << 7, at + 1
        body, at = plain[at : at + (head >> 3)], at + (head >> 3)
        if at > len(plain):
            raise malformed("is cut short")
        if (head & 7) < len(_Type):
            yield _frame(_Type(head & 7), body)


def _frame(kind: _Type, body: bytes) -> Frame:
    offset, span, sums = int.from_bytes(body[:2]), int.from_bytes(body[2:4]), body[4:]
    if kind in (_Type.MOTION, _Type.BULK) and len(body) > _SHORT.size:
        return Piece(Lane(kind), offset, body[2:])
    if kind is _Type.PARITY and 0 < len(sums) <= span <= MOST_SPAN:
        return Parity(offset, span, sums)
    if kind is _Type.CODED and 0 < len(sums) <= MOST_CODED_BYTES and 0 < span <= MOST_CODED_SPAN:
        return Coded(offset, span, sums)
    if kind is _Type.VOICE and body:
        splitter = Splitter()
        messages = tuple(bytes([Kind.VOICE]) + rest for rest in splitter.feed(body[1:]))
        if not splitter.drop_partial():
            return Voices(body[0], messages)
    if kind is _Type.ACK and len(body) > _REPORT_BYTES:
        report = Report.from_bytes(bytes([Kind.REPORT]) + body)
        reserve, *missing = body[_REPORT_BYTES:][: 1 + REPORTED // 8]
        return Ack(report, reserve * RESERVE_STEP_S, int.from_bytes(missing, "little"))
    raise malformed(f"has a bad {kind.name.lower()} frame")


def seal(cipher: Cipher, number: int, frames: Iterable[bytes]) -> bytes:
    head = (SEALED | number % SEALED).to_bytes(NUMBER_BYTES)
    return head + cipher.seal_datagram(number, b"".join(frames))


def unseal(cipher: Cipher, datagram: bytes, expected: int) -> tuple[int, bytes] | None:
    """The number nearest to `expected`, and the frames; None unless the peer sealed it."""
    head = int.from_bytes(datagram[:NUMBER_BYTES])
    number = expected + (head - expected + SEALED // 2) % SEALED - SEALED // 2
    if head < SEALED or number < 0:
        return None
    try:
        return number, cipher.open_datagram(number, datagram[NUMBER_BYTES:])
    except TamperedError:
        return None


def is_motion(message: bytes) -> bool:
    """Whether a receiver needs this message to follow the face without its views."""
    return kind_of(message) in _MOTION_KINDS


_MOTION_KINDS = {
    Kind.PACKET,
    Kind.BUNDLE,
    Kind.STAGING,
    Kind.GAP,
    Kind.FORMAT,
    Kind.PERSON,
    Kind.RECALL,
}


def malformed(fault: str) -> ProtocolError:
    return ProtocolError(f"a datagram {fault}; check that both ends run facewire")
