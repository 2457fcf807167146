"""What is fuzzed. A target takes any bytes, and may raise only FacewireError."""

import contextlib
import functools
import io
import json
import tempfile
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from random import Random

import numpy as np

from facewire.inspection.listing import json_lines, table_lines
from facewire.inspection.survey import Survey
from facewire.messages.playback import Playback
from fuzzing import streams
from protocol.capture.file import parse_capture, read_capture
from protocol.crypto.keying import GuestExchange, HostExchange, Keyring
from protocol.crypto.sealing import Cipher
from protocol.errors import FacewireError
from protocol.kinds import Kind, checked_kind
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.message_file.body import Preface, pack
from protocol.message_file.envelope import disclose, enclose
from protocol.message_file.keys import Lock, Secret
from protocol.picture.clock import Gap
from protocol.picture.enrolment import Format, Person
from protocol.picture.feedback import Correction, Request
from protocol.picture.packet import Packet
from protocol.picture.packing import Unpacker
from protocol.session.congestion.rates import HIGHEST_KBPS, LOWEST_KBPS
from protocol.session.datagrams.channel import DatagramChannel
from protocol.session.datagrams.fountain import encode
from protocol.session.datagrams.frames import (
    Ack,
    Frame,
    Lane,
    Parity,
    Piece,
    Voices,
    seal,
    write_frame,
)
from protocol.session.datagrams.lanes import fold
from protocol.session.parcels import Splitter, with_length
from protocol.session.session import Session
from protocol.signalling.handshake import Capability, Hello
from protocol.signalling.signals import Bye, Paired, Report, Status
from protocol.signalling.stills import StillRequest, StillStart, StillStop
from protocol.signalling.terms import Terms
from protocol.signalling.text import unpack_text
from receiver.depacketizer import Depacketizer
from receiver.still import StillDecoder
from receiver.voice import VoiceDecoder
from sender.still import Photo
from shared.avatar.expression import Expression
from shared.avatar.file import from_bytes
from shared.avatar.likeness import Likeness
from shared.scene.moment import Moment

TESTS = Path(__file__).parent.parent / "tests"
CONFORMANCE = TESTS / "conformance"
AVATAR = TESTS / "shared" / "avatar" / "version-1.avatar"
DRAWN_FRAMES = 2  # the last of a stream
MOST_FRAMES = 200  # of a message, in which a few bytes can be thousands
SECRET = Secret(Lock.CONTACT, "a code")

_PARSERS: dict[Kind | None, Callable[[bytes], object]] = {
    Kind.PACKET: Packet.from_bytes,
    Kind.BUNDLE: lambda message: Unpacker().unpack(message),
    Kind.FORMAT: Format.from_bytes,
    Kind.PERSON: Person.from_bytes,
    Kind.CORRECTION: Correction.from_bytes,
    Kind.GAP: Gap.from_bytes,
    Kind.REQUEST: Request.from_bytes,
    Kind.HELLO: Hello.from_bytes,
    Kind.REPORT: Report.from_bytes,
    Kind.STATUS: Status.from_bytes,
    Kind.BYE: Bye.from_bytes,
    Kind.KEY: lambda message: GuestExchange(Keyring("a code"), message, 0.0),
    Kind.TEXT: unpack_text,
    Kind.TERMS: Terms.from_bytes,
    Kind.STILL: StillStart.from_bytes,
    Kind.STILL_REQUEST: StillRequest.from_bytes,
    Kind.STILL_STOP: StillStop.from_bytes,
    Kind.PAIRED: Paired.from_bytes,
    Kind.VOICE: lambda message: VoiceDecoder().decode(message, 0.0),
}


@dataclass(frozen=True)
class Target:
    read: Callable[[bytes], object]
    seeds: Callable[[], Iterable[bytes]]
    # For an input with a structure: it is given the fuzzer's own way of changing some bytes.
    mutate: Callable[[bytes, Random, Callable[[bytes], bytes]], bytes] | None = None

    def __call__(self, data: bytes) -> None:
        """NumPy only warns of a number that is not finite, so its warnings are made to fail."""
        strictness = warnings.catch_warnings(action="error", category=RuntimeWarning)
        with strictness, contextlib.suppress(FacewireError):
            self.read(data)


def packet(data: bytes) -> None:
    parsed = Packet.from_bytes(data)
    assert parsed.to_bytes() == data
    assert np.isfinite(parsed.values).all()


def message(data: bytes) -> None:
    if parse := _PARSERS.get(checked_kind(data)):
        parse(data)


def capture(data: bytes) -> None:
    time_s = 0.0
    for record in parse_capture(io.BufferedReader(io.BytesIO(data)), "fuzz"):
        assert time_s <= record.time_s < np.inf
        assert 0 < len(record.message) <= MAX_MESSAGE_BYTES
        time_s = record.time_s


def inspect(data: bytes) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fuzz")
        path.write_bytes(data)
        json.loads("".join(json_lines(Survey(path), 2)), parse_constant=int)  # int refuses NaN
        list(table_lines(Survey(path), 2))


def datagrams(data: bytes) -> None:
    """The frames of datagrams, each after its length and a byte for its number, into a session.

    They are sealed here: else none would get past the tag.
    """
    hello = Hello(capabilities=int(Capability.SENDS | Capability.ADAPTS))
    session, cipher = Session(hello, hello), Cipher(bytes(32), bytes(32))
    session.connect(DatagramChannel(cipher), 0, 0.0, 0.5)
    for step, plain in enumerate(Splitter().feed(data)):
        session.send(bytes([Kind.VIDEO if step % 2 else Kind.BUNDLE]) * 90, step / 4)
        session.poll(step / 4)
        session.receive(plain, step / 4)
        session.receive(seal(cipher, int.from_bytes(plain[:1]), [plain[1:]]), step / 4)
        session.previews()
        assert session.link and LOWEST_KBPS <= session.link.kbps <= HIGHEST_KBPS


def fragments(data: bytes) -> None:
    depacketizer = Depacketizer()
    for fragment in Splitter().feed(data):
        with contextlib.suppress(FacewireError):
            depacketizer.decode(fragment)
        depacketizer.requests()


def avatar(data: bytes) -> None:
    """An avatar file without its checksum, which would keep every change from the parser."""
    likeness = Likeness(from_bytes(data + zlib.crc32(data).to_bytes(4), "fuzz"))
    winking = Expression(openness=np.array([0, 1.2]), turn=np.array([30.0, 10, 0]))
    assert likeness.picture(winking, (48, 32)).shape == (32, 48, 3)


def still(data: bytes) -> None:
    StillDecoder(StillStart(1, 48, 32, len(data) or 1)).add(data)


def envelope(data: bytes) -> None:
    """A message file's header and blocks."""
    assert len(disclose(data, "fuzz", [SECRET]).body) < len(data)


def message_file(data: bytes) -> None:
    """A message file's body, whose checksums would keep every change from the parser."""
    moments = (item for item in Playback(enclose(data)) if isinstance(item, Moment))
    for moment in list(islice(moments, MOST_FRAMES))[-DRAWN_FRAMES:]:
        assert moment.picture().shape == (*moment.size[::-1], 3)


def _captures() -> list[Path]:
    return sorted(CONFORMANCE.rglob("*.pcap*"))


@functools.cache
def _messages() -> list[bytes]:
    """One of each kind from each capture, and a key."""
    plain = [path for path in _captures() if path.stem != "datagrams"]  # which needs its keys
    kinds = [{each.message[0]: each.message for each in read_capture(path)} for path in plain]
    return [HostExchange(Keyring("a code")).offer, *(m for held in kinds for m in held.values())]


def _bodies() -> list[bytes]:
    speech = [each for each in _messages() if each[0] == Kind.VOICE]
    return [pack(Preface(40, 1000), [*opening, *speech]) for opening in streams.seed_streams()]


def _mutate_stream(data: bytes, chance: Random, mutate_bytes: Callable[[bytes], bytes]) -> bytes:
    spare = [each for each in _messages() if each[0] < Kind.REQUEST]
    return streams.mutate_stream(spare, data, chance, mutate_bytes)


def _datagrams() -> Iterator[bytes]:
    motion, view = (
        with_length(b"\2motion") + with_length(b""),
        with_length(b"\4" + bytes(range(40))),
    )
    parts: list[Frame] = [
        Piece(Lane.MOTION, 0, motion),
        Piece(Lane.BULK, 9, view[9:]),
        Parity(0, len(view), fold(view, 9)),
        Voices(1, (b"\x30voice",)),
        encode(0, motion + view, 14),
    ]
    acks = (Ack(Report(count + 1, 400 * count, 2), 0.3, count % 3) for count in range(12))
    bodies = (write_frame(ack) + write_frame(parts[n % len(parts)]) for n, ack in enumerate(acks))
    yield b"".join(with_length(bytes([number]) + body) for number, body in enumerate(bodies))


def _fragments() -> Iterator[bytes]:
    for opening in streams.seed_streams()[:2]:
        pieces = (bytes([0x80 * (n == 0), n]) + with_length(each) for n, each in enumerate(opening))
        yield b"".join(map(with_length, pieces))


TARGETS = {
    "datagrams": Target(datagrams, _datagrams),
    "fragments": Target(fragments, _fragments),
    "packet": Target(packet, lambda: [each for each in _messages() if each[0] == Kind.PACKET]),
    "message": Target(message, _messages),
    "capture": Target(capture, lambda: [path.read_bytes()[:4096] for path in _captures()]),
    "inspect": Target(inspect, lambda: [path.read_bytes()[:4096] for path in _captures()]),
    "stream": Target(streams.stream, streams.stream_seeds, _mutate_stream),
    "scene": Target(streams.scene, streams.scene_seeds),
    "model": Target(streams.model, streams.model_seeds),
    "avatar": Target(avatar, lambda: [AVATAR.read_bytes()[:-4]]),
    "envelope": Target(envelope, lambda: [enclose(b"a body", key) for key in (None, SECRET)]),
    "still": Target(still, lambda: [Photo(np.indices((32, 48, 3), np.uint8)[1] * 5).data]),
    "message_file": Target(message_file, _bodies),
}
