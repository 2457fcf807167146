"""Fixed streams that every release must play, and what is compared when it does.

Beside each lie NAME.json, with each frame's 64-byte packet and each sound's loudness, and NAME.jpg,
with four of its pictures. They are made from a clip by Wolfgang Langer (Pexels), and from drawings.
Each recipe says what its stream pins.
"""

import hashlib
import json
from pathlib import Path

import numpy as np

from facewire.contacts import kept_contacts
from facewire.messages.playback import Playback
from protocol.capture.file import read_capture
from protocol.picture.timeline import Timeline
from receiver.depacketizer import Depacketizer
from receiver.replay.decoding import DecodedCapture
from shared.avatar.file import load_avatar
from shared.media.sound import Sound
from shared.scene.moment import Moment

FOLDER = Path(__file__).parent
UNRELEASED = FOLDER / "unreleased"
CAPTURES = {path.stem: path for path in sorted(FOLDER.rglob("*.pcap*"))}
SUFFIXES = (".pcap", ".pcapng", ".fwm", ".fragments")
STREAMS = {path.stem: path for path in sorted(FOLDER.rglob("*")) if path.suffix in SUFFIXES}
AVATARS = {path.stem: path for path in sorted(FOLDER.rglob("*.avatar"))}
PICTURE_COUNT = 4
LISTED_FRAMES = 200  # the packets of a longer stream are hashed, so many at a time
MESSAGE_CODE = "legal-winner-thank-year-wave-sausage"
TEXT = "Grüße aus Ny-Ålesund"


def capture_of(name):
    return CAPTURES[name]


def keys_of(capture):
    return keys if (keys := capture.with_suffix(".keys")).exists() else None


def decoded(stream, avatar=None):
    """Its moments and sounds, opened with the key log or the contacts that lie beside it."""
    if stream.suffix == ".fwm":
        contacts = kept_contacts(stream.with_name("home"))
        return Playback.open(stream, code=MESSAGE_CODE, contacts=contacts)
    if stream.suffix == ".fragments":
        depacketizer, lines = Depacketizer(), stream.read_text().split()
        return [moment for line in lines for moment in depacketizer.decode(bytes.fromhex(line))]
    return DecodedCapture(stream, avatar=avatar, keylog=keys_of(stream))


def packets(stream):
    """Each frame's time and its packet in hexadecimal, before any repair by the receiver."""
    if stream.suffix.startswith(".pcap"):
        timeline, records = Timeline(), read_capture(stream, keys_of(stream))
        frames = [frame for record in records for frame in timeline.packets(record.message)]
    else:
        frames = [
            (each.time_s, each.packet) for each in decoded(stream) if isinstance(each, Moment)
        ]
    rows = [[time_s, packet.to_bytes().hex()] for time_s, packet in frames]
    if len(rows) <= LISTED_FRAMES:
        return rows
    runs = (rows[at : at + LISTED_FRAMES] for at in range(0, len(rows), LISTED_FRAMES))
    return [[run[0][0], hashlib.sha256(json.dumps(run).encode()).hexdigest()] for run in runs]


def played(stream, avatar=None):
    """Each sound's time, length and RMS level, and evenly spaced pictures, one under another."""
    items = decoded(stream, avatar)
    if isinstance(items, DecodedCapture):  # a long one cannot be held
        frame_count = sum(1 for _ in items.frame_times())
    else:
        frame_count = sum(isinstance(item, Moment) for item in items)
    places = np.linspace(0, frame_count - 1, PICTURE_COUNT).astype(int).tolist()
    sounds, pictures, place = [], [], 0
    for item in items:
        if isinstance(item, Sound):
            sounds.append([item.time_s, len(item.samples), round(float(np.std(item.samples)))])
        else:
            pictures += [item.picture() for _ in range(places.count(place))]
            place += 1
    assert getattr(items, "damage", None) is None
    return sounds, np.vstack(pictures)


def acted(avatar_file):
    """Pictures of an avatar that stands in for the sender of one stream."""
    return played(capture_of("packed"), load_avatar(avatar_file))[1]
