"""Each part that a call needs, tried for real. A check says what it found, or raises the fix."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass

from facewire.call.warmup import warm_up
from facewire.call.warmup.rehearsal import rehearse
from protocol.errors import OutputError, SetupError, SourceError
from protocol.session.voice import CODECS
from protocol.signalling.handshake import Capability
from receiver.outputs.speaker import Speaker
from receiver.outputs.virtual_camera import VirtualCamera
from receiver.window import NoDisplayError, check_display
from sender.sources.camera import Camera
from sender.sources.camera_list import list_cameras
from sender.tracking.networks.runtime import MODEL_FILES, Network, models_folder
from shared.media.sound_device import SoundDevice
from shared.systems import PI_CAMERA, PI_OPENGL, is_raspberry_pi

SETTLING_S = 1.0  # for a camera's exposure, and for a microphone's first sound
DARKEST = 10  # mean level of 255: a covered lens


@dataclass(frozen=True)
class Check:
    name: str
    run: Callable[[], str]
    is_vital: bool = False  # whether even files cannot be coded without it


def _models() -> str:
    for name in MODEL_FILES:
        Network(name)
    return f"{len(MODEL_FILES)} networks in {models_folder()}"


def _codec() -> str:
    warm_up("hybrid")
    try:
        rehearse("hybrid")
    except SetupError:  # the check of the models has told of it
        rehearse("classic")
    return "compiled; frames of the sample clip were encoded and decoded"


def _voice() -> str:
    if not CODECS & Capability.CODEC2:
        raise SetupError("Opus only, which needs 7 kbit/s; run `pip install pycodec2`")
    return "Opus and Codec 2"


def _camera() -> str:
    try:
        with Camera() as camera:
            frame = next((frame for frame in camera if frame.time_s >= SETTLING_S), None)
    except SourceError as error:
        if not is_raspberry_pi():
            raise
        raise SourceError(f"{str(error).partition('; ')[0]}; {PI_CAMERA}") from None
    if frame is None or frame.picture.mean() < DARKEST:
        raise SourceError("its picture is black; open its shutter, or put a light on")
    height, width = frame.picture.shape[:2]
    others = ", ".join(str(entry) for entry in list_cameras() if entry != camera.entry)
    return f"{camera.entry} at {width}x{height}" + (f"; there are also {others}" if others else "")


def _microphone() -> str:
    heard: list[bool] = []
    with contextlib.closing(
        SoundDevice("microphone", lambda block, _: heard.append(bool(block.any())))
    ):
        time.sleep(SETTLING_S)
    if not any(heard):
        raise SourceError("it gives pure silence; unmute it, and allow its use")
    return "it hears the room"


def _speaker() -> str:
    with contextlib.closing(Speaker()) as speaker:
        time.sleep(SETTLING_S / 2)  # for the latency that the driver measures, not that it states
        return f"{speaker.latency_s * 1000:.0f} ms of latency"


def _display() -> str:
    try:
        check_display()
    except NoDisplayError as error:
        usual = "run on a desktop with OpenGL 3.3 (on Debian and Ubuntu: apt install libgl1)"
        remedy = PI_OPENGL if is_raspberry_pi() else usual
        raise OutputError(f"{error.cause}; {remedy}, or use --headless with --out") from None
    return "a window with OpenGL 3.3 opens"


def _virtual_camera() -> str:
    with VirtualCamera() as camera:
        return camera.name


CHECKS = (
    Check("models", _models, is_vital=True),
    Check("codec", _codec, is_vital=True),
    Check("voice", _voice),
    Check("camera", _camera),
    Check("microphone", _microphone),
    Check("speaker", _speaker),
    Check("display", _display),
    Check("virtual camera", _virtual_camera),
)
