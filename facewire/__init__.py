"""A model-based codec for face-to-face calls on links too thin for video.

These names are the whole public API (docs/reference/api.md). Each is imported when first used.
"""

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from facewire.call import (
        Area,
        Call,
        CallState,
        CapWarning,
        Cause,
        Event,
        Figures,
        Guest,
        Host,
        Phase,
        Photo,
        RateLimits,
        Receiving,
        Relayed,
        Sending,
        Speech,
        Still,
        StillNews,
        StillRequest,
        Terms,
        Text,
    )
    from facewire.call.warmup import warm_up
    from facewire.contacts import Contact
    from facewire.messages.playback import Playback
    from protocol.capture.file import CaptureWriter, read_capture
    from protocol.capture.record import Record
    from protocol.crypto.codes import make_code
    from protocol.errors import (
        AvatarError,
        CaptureError,
        ContactError,
        FacewireError,
        LinkError,
        MessageError,
        OutputError,
        ProtocolError,
        SetupError,
        SourceError,
    )
    from protocol.message_file.envelope import LockedError
    from protocol.picture.packet import Packet, Pose
    from protocol.picture.points import POINT_NAMES
    from protocol.picture.tools import Tools
    from protocol.signalling.signals import Reason, RefusedError
    from receiver.decoder import Decoder
    from receiver.depacketizer import Depacketizer
    from receiver.outputs.speaker import SoundQueue, open_speaker
    from receiver.outputs.video import VideoFile
    from receiver.voice import VoiceDecoder
    from sender.avatar.encoder import AvatarEncoder
    from sender.budget import Budget
    from sender.encoder import Encoder
    from sender.packetizer import Packetizer
    from sender.sources import open_sound, open_source
    from sender.sources.feed import Feed
    from sender.tracking.choice import make_tracker
    from sender.tracking.face import Face, Tracker
    from sender.voice import VoiceEncoder
    from shared.avatar.file import load_avatar
    from shared.avatar.model import Avatar
    from shared.media.frame import Frame
    from shared.media.sound import Sound
    from shared.scene.moment import Moment

_HOMES = {
    "POINT_NAMES": "protocol.picture.points",
    "Area": "facewire.call",
    "Avatar": "shared.avatar.model",
    "AvatarEncoder": "sender.avatar.encoder",
    "AvatarError": "protocol.errors",
    "Budget": "sender.budget",
    "Call": "facewire.call",
    "CallState": "facewire.call",
    "CapWarning": "facewire.call",
    "CaptureError": "protocol.errors",
    "CaptureWriter": "protocol.capture.file",
    "Cause": "facewire.call",
    "Contact": "facewire.contacts",
    "ContactError": "protocol.errors",
    "Decoder": "receiver.decoder",
    "Depacketizer": "receiver.depacketizer",
    "Encoder": "sender.encoder",
    "Event": "facewire.call",
    "Face": "sender.tracking.face",
    "FacewireError": "protocol.errors",
    "Feed": "sender.sources.feed",
    "Figures": "facewire.call",
    "Frame": "shared.media.frame",
    "Guest": "facewire.call",
    "Host": "facewire.call",
    "LinkError": "protocol.errors",
    "LockedError": "protocol.message_file.envelope",
    "MessageError": "protocol.errors",
    "Moment": "shared.scene.moment",
    "OutputError": "protocol.errors",
    "Packet": "protocol.picture.packet",
    "Packetizer": "sender.packetizer",
    "Phase": "facewire.call",
    "Photo": "facewire.call",
    "Playback": "facewire.messages.playback",
    "Pose": "protocol.picture.packet",
    "ProtocolError": "protocol.errors",
    "RateLimits": "facewire.call",
    "Reason": "protocol.signalling.signals",
    "Receiving": "facewire.call",
    "Record": "protocol.capture.record",
    "RefusedError": "protocol.signalling.signals",
    "Relayed": "facewire.call",
    "Sending": "facewire.call",
    "SetupError": "protocol.errors",
    "Sound": "shared.media.sound",
    "SoundQueue": "receiver.outputs.speaker",
    "SourceError": "protocol.errors",
    "Speech": "facewire.call",
    "Still": "facewire.call",
    "StillNews": "facewire.call",
    "StillRequest": "facewire.call",
    "Terms": "facewire.call",
    "Text": "facewire.call",
    "Tools": "protocol.picture.tools",
    "Tracker": "sender.tracking.face",
    "VideoFile": "receiver.outputs.video",
    "VoiceDecoder": "receiver.voice",
    "VoiceEncoder": "sender.voice",
    "load_avatar": "shared.avatar.file",
    "make_code": "protocol.crypto.codes",
    "make_tracker": "sender.tracking.choice",
    "open_sound": "sender.sources",
    "open_source": "sender.sources",
    "open_speaker": "receiver.outputs.speaker",
    "read_capture": "protocol.capture.file",
    "warm_up": "facewire.call.warmup",
}

__all__ = [
    "POINT_NAMES",
    "Area",
    "Avatar",
    "AvatarEncoder",
    "AvatarError",
    "Budget",
    "Call",
    "CallState",
    "CapWarning",
    "CaptureError",
    "CaptureWriter",
    "Cause",
    "Contact",
    "ContactError",
    "Decoder",
    "Depacketizer",
    "Encoder",
    "Event",
    "Face",
    "FacewireError",
    "Feed",
    "Figures",
    "Frame",
    "Guest",
    "Host",
    "LinkError",
    "LockedError",
    "MessageError",
    "Moment",
    "OutputError",
    "Packet",
    "Packetizer",
    "Phase",
    "Photo",
    "Playback",
    "Pose",
    "ProtocolError",
    "RateLimits",
    "Reason",
    "Receiving",
    "Record",
    "RefusedError",
    "Relayed",
    "Sending",
    "SetupError",
    "Sound",
    "SoundQueue",
    "SourceError",
    "Speech",
    "Still",
    "StillNews",
    "StillRequest",
    "Terms",
    "Text",
    "Tools",
    "Tracker",
    "VideoFile",
    "VoiceDecoder",
    "VoiceEncoder",
    "load_avatar",
    "make_code",
    "make_tracker",
    "open_sound",
    "open_source",
    "open_speaker",
    "read_capture",
    "warm_up",
]


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'facewire' has no attribute {name!r}")
    try:
        export = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    except ImportError:
        _check_not_hidden()
        raise
    return export


def _check_not_hidden() -> None:
    """A user's own `sender.py` or `receiver.py` comes before our package of that name."""
    for package in ("protocol", "receiver", "sender", "shared"):
        found = importlib.util.find_spec(package)
        ours = Path(__file__).parents[1] / package
        if found and found.origin and Path(found.origin).parent != ours:
            raise ImportError(
                f"{found.origin} hides facewire's own package `{package}`; give it another name"
            ) from None


if not TYPE_CHECKING:  # or a type checker would accept any name
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
