"""Streams with known contents, and the real programs that capture and read them."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from protocol.capture.file import CaptureWriter
from protocol.kinds import Kind
from protocol.picture.enrolment import Format
from protocol.picture.packet import PACKET_FIELDS, Packet, stamp
from protocol.signalling.handshake import Capability, Hello
from protocol.signalling.stills import StillStart
from protocol.signalling.text import pack_text
from sender.still import Photo
from tests.footage import card

SENDER_HELLO = Hello().to_bytes()
RECEIVER_HELLO = Hello(capabilities=Capability.SHOWS | Capability.FEEDBACK).to_bytes()
FORMAT = Format(64, 48).to_bytes()


def packet(time_s, found=True, yaw_level=0):
    return Packet(stamp(time_s), found, 127, (yaw_level,) + (0,) * (PACKET_FIELDS - 1)).to_bytes()


def stream(count, fps=25, outgoing=False, start_s=0.0):
    """(time, message, outgoing) of a sender whose yaw, in levels, is the frame's number."""
    opening = [(SENDER_HELLO, outgoing), (RECEIVER_HELLO, not outgoing), (FORMAT, outgoing)]
    return [(start_s, *pair) for pair in opening] + [
        (start_s + at / fps, packet(at / fps, yaw_level=at % 2048), outgoing) for at in range(count)
    ]


def write_capture(path, records):
    with CaptureWriter(path) as writer:
        for record in records:
            writer.write(*record)
    return path


def tool(name, *arguments):
    """Run one of Wireshark's programs, and return what it printed."""
    if not shutil.which(name):
        pytest.skip(f"needs {name}")
    command = [name, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout


def can_sniff():
    return sys.platform == "linux" and os.geteuid() == 0 and bool(shutil.which("tcpdump"))


@contextlib.contextmanager
def tcpdump(path, ports, *options):
    """Capture these ports of the loopback interface while the block runs."""
    if not can_sniff():
        pytest.skip("needs tcpdump, and root to run it")
    command = ["tcpdump", "-i", "lo", *options, "-U", "--immediate-mode", "-B", "32768", "-w", "-"]
    wanted = " or ".join(f"port {port}" for port in ports)
    with (
        path.open("wb") as file,
        subprocess.Popen([*command, wanted], stdout=file, stderr=subprocess.PIPE) as process,
    ):
        try:
            if not any(b"listening on" in line for line in process.stderr):
                pytest.skip("tcpdump may not capture here")
            yield path
            wait_until_still(path)
        finally:
            process.send_signal(signal.SIGINT)


def wait_until_still(path):
    """A capturing program drops what it has not yet read when it is stopped."""
    size = None
    while size != (size := path.stat().st_size):
        time.sleep(0.5)


def with_text_and_photo(records, time_s=2):
    """Adds a line of text, a still that is never finished, and the test card as a whole one."""
    photo, piece = Photo(card()), bytes([Kind.STILL_PIECE])
    start = StillStart(1, *photo.picture.shape[1::-1], photo.size).to_bytes()
    opening, rest = piece + photo.data[:100], piece + photo.data[100:]
    messages = [pack_text("Look at this"), start, opening, start, opening, rest]
    added = [(time_s, message, False) for message in messages]
    return sorted([*records, *added], key=lambda record: record[0])
