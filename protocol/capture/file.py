"""Capture files: both directions of a stream, decrypted, with their times, as pcapng.

Each message is one frame of Wireshark's "upper PDU" link type, tagged with the name of our
dissector. The interface's name carries the format's version, since editcap and mergecap keep it.
"""

import contextlib
import gzip
import itertools
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from io import BufferedReader
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self, TypeAlias

from protocol.capture.keys import Keys, read_keys
from protocol.capture.pcap import (
    Interface,
    LinkFrame,
    MalformedError,
    Read,
    file_header,
    link_frames,
    packet_block,
)
from protocol.capture.record import Note, Preview, Record
from protocol.capture.segments import segment_in
from protocol.capture.wiretap import Wiretap
from protocol.errors import CaptureError, OutputError, ProtocolError
from protocol.kinds import Kind, kind_of
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.message_file.envelope import MAGIC as MESSAGE_MAGIC
from protocol.signalling.handshake import VERSION, VersionError

FileName: TypeAlias = str | os.PathLike[str]

_UPPER_PDU = 252
_NAME_PREFIX = b"facewire/"
_NAME = _NAME_PREFIX + b"1"  # changes only when an older release could not read the file
_DISSECTOR_TAG = b"\x00\x0c\x00\x08facewire\x00\x00\x00\x00"  # tag 12, its length, the end tag
# Notes have a second tag, 33, a name to show. The first release skips their frames.
_TAGS = {
    Record: _DISSECTOR_TAG,
    Note: _DISSECTOR_TAG[:-4] + b"\x00\x21\x00\x04note" + bytes(4),
    Preview: _DISSECTOR_TAG[:-4] + b"\x00\x21\x00\x08preview\x00" + bytes(4),
}
_GZIP_MAGIC = b"\x1f\x8b"
_REMEDY = "make one with --record or facewire encode"


class DamagedCaptureError(CaptureError):
    """A capture broke part of the way through. The records read before it are good."""


class CaptureWriter:
    """Writes each message as it comes, to a file that only its owner can read.

    An older file of the same name is given up only when the `with` block has recorded a stream
    and ends well (Ctrl-C counts). Until then, and after an error, the new one is NAME.partial.
    """

    def __init__(self, path: FileName) -> None:
        self.path = Path(path)
        self._file: BinaryIO | None = None
        self._written: Path
        self._has_stream = False
        with self._explained():  # fail now, not when the first caller arrives
            self._is_device = self.path.exists() and not (self.path.is_file() or self.path.is_dir())
            self._target = self.path if self._is_device else Path(os.path.realpath(self.path))
            if self._target.is_dir():
                raise OutputError(f"{self.path} is a folder; name a file for the capture")
            if not self._is_device:
                tempfile.TemporaryFile(dir=self._target.parent).close()

    def write(self, time_s: float, message: bytes, outgoing: bool) -> None:
        """Add a message. Times may start anywhere; Wireshark shows them as Unix time."""
        self._add(time_s, _DISSECTOR_TAG + message, outgoing)
        self._has_stream |= kind_of(message) is not Kind.HELLO

    def note(self, note: Note) -> None:
        """Add what is not a message of the stream. `read_capture` leaves it out."""
        self._add(note.time_s, _TAGS[type(note)] + note.message, note.outgoing)

    def _add(self, time_s: float, data: bytes, outgoing: bool) -> None:
        with self._explained():
            block = packet_block(time_s, data, outgoing)
            if self._file is None:
                self._file = self._create()
                block = file_header(b"facewire", Interface(_UPPER_PDU, _NAME)) + block
            self._file.write(block)
            self._file.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: object, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        self.close(failed=isinstance(error, Exception))

    def close(self, failed: bool = False) -> None:
        """End the capture, and settle which file keeps the name."""
        file, self._file = self._file, None
        if file is None:
            return
        with contextlib.suppress(OSError):  # `write` has reported a full disk already
            file.close()
        with self._explained():
            if not self._has_stream and not self._is_device:
                self._written.unlink(missing_ok=True)
            elif not failed and self._written != self._target:
                self._written.replace(self._target)

    def _create(self) -> BinaryIO:
        has_older = self._target.exists() and not self._is_device
        self._written = _partial_name(self._target) if has_older else self._target
        if self._is_device:
            return self._target.open("wb")
        return open(self._written, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"cannot write the capture {self.path} ({error.strerror}); "
                "choose a folder that exists, is yours and has room"
            ) from None


def _partial_name(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.partial{count or ''}") for count in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def read_capture(path: FileName, keylog: FileName | None = None) -> Iterator[Record]:
    """The messages of a capture, ours or tcpdump's, one at a time.

    `keylog` opens an encrypted call in tcpdump's. A cut-off or damaged file gives what it can,
    then raises DamagedCaptureError.
    """
    return (record for record in read_with_notes(path, keylog) if not isinstance(record, Note))


def read_with_notes(path: FileName, keylog: FileName | None = None) -> Iterator[Record]:
    keys = read_keys(keylog) if keylog else {}
    try:
        with Path(path).open("rb") as file:
            yield from parse_capture(file, str(path), keys)
    except OSError as error:
        raise CaptureError(
            f"cannot read the capture {path} ({error.strerror}); check its name"
        ) from None


def parse_capture(file: BufferedReader, name: str, keys: Keys | None = None) -> Iterator[Record]:
    """`read_with_notes` for a file that is already open."""
    if file.peek(len(MESSAGE_MAGIC)).startswith(MESSAGE_MAGIC):
        raise CaptureError(f"{name} is a message, not a capture; play it with `facewire replay`")
    wiretap = Wiretap(keys)
    start_s: float | None = None
    time_s = 0.0
    try:
        for record in _records(link_frames(_reader(file)), wiretap, name):
            start_s = record.time_s if start_s is None else start_s
            time_s = max(time_s, round(record.time_s - start_s, 6))  # clocks can be set back
            yield type(record)(time_s, record.message, record.outgoing)
    except MalformedError as error:
        if start_s is not None:
            at_s = time_s if error.time_s is None else max(error.time_s - start_s, 0)
            raise DamagedCaptureError(_break_at(name, at_s, str(error))) from None
        if not wiretap.obstacle:
            raise CaptureError(f"{name} is not a usable capture: {error}; {_REMEDY}") from None
    if start_s is None:
        obstacle = wiretap.obstacle or f"it holds no facewire stream; {_REMEDY}"
        raise CaptureError(f"cannot use {name}: {obstacle}")


def explain_damage(name: str, record: Record, error: ProtocolError) -> str:
    """Why a capture's message cannot be used. The error's own remedy is for a live peer."""
    if isinstance(error, VersionError):
        return (
            f"{name} holds a stream of protocol version {error.version}, and this release reads "
            f"version {VERSION}; update facewire"
        )
    return _break_at(name, record.time_s, str(error).partition(";")[0])


def _break_at(name: str, time_s: float, cause: str) -> str:
    return f"{name} breaks at {time_s:.2f} s: {cause}"


def _reader(file: BufferedReader) -> Read:
    """Wireshark can save its files gzipped."""
    if not file.peek(2).startswith(_GZIP_MAGIC):
        return file.read
    unzipped = gzip.GzipFile(fileobj=file)

    def read(count: int) -> bytes:
        try:
            return unzipped.read(count)
        except (EOFError, gzip.BadGzipFile, zlib.error):
            raise MalformedError("its gzip compression is cut off or damaged") from None

    return read


def _records(frames: Iterable[LinkFrame], wiretap: Wiretap, name: str) -> Iterator[Record]:
    for frame in frames:
        # First of all, since a later format may change everything but the name.
        if frame.interface.name.startswith(_NAME_PREFIX) and frame.interface.name != _NAME:
            raise CaptureError(f"{name} was written in a newer format; update facewire")
        if frame.interface.link_type == _UPPER_PDU:
            yield from _own_records(frame)
        elif segment := segment_in(frame.interface.link_type, frame.data):
            yield from wiretap.records(segment, frame.time_s)
    wiretap.finish()


def _own_records(frame: LinkFrame) -> Iterator[Record]:
    for kind, tag in _TAGS.items():
        if frame.data.startswith(tag):
            if not 0 < len(frame.data) - len(tag) <= MAX_MESSAGE_BYTES:
                raise MalformedError("a message has an impossible length")
            yield kind(frame.time_s, frame.data[len(tag) :], frame.outbound)
