"""How each conformance stream is made. A recipe writes one capture, with today's encoder."""

import itertools
import socket
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from benchmarks.tracking.scenes import GLINT, blemished
from facewire.offline.loopback import Loopback
from protocol.capture.file import CaptureWriter
from protocol.kinds import Kind
from protocol.picture.feedback import Reason, Request
from protocol.picture.memory import model_pieces
from protocol.picture.packet import stamp
from protocol.picture.points import POINT
from protocol.picture.tools import Tools
from sender.avatar.encoder import AvatarEncoder
from sender.avatar.training.front import front_view
from sender.budget import Budget
from sender.encoder import Encoder
from sender.sources import SAMPLE_CLIP, SAMPLE_FACE_FROM_S
from sender.sources.file import FileSource
from sender.tracking.choice import make_tracker
from sender.voice.encoder import VoiceEncoder
from shared.avatar.builtin import builtin_avatar
from shared.avatar.file import load_avatar, to_bytes
from shared.avatar.model import VIEW_SPAN_PX, ExampleView
from shared.avatar.motor import POSES_FOR_VIEWS, REST
from shared.media.frame import Frame
from shared.media.sound import Sound, sample_count
from tests.captures import tcpdump
from tests.conformance.vectors import AVATARS
from tests.footage import save, vowel

SIZE = (320, 180)


class Singer:
    """The sample clip has no sound."""

    def __init__(self):
        self._rest = Sound(vowel(0.2, 0.8, 1.0), 0.0)

    def until(self, time_s):
        sound, self._rest = self._rest.split(sample_count(time_s - self._rest.time_s))
        return [sound] if len(sound.samples) else []


def excerpt(count, from_s=SAMPLE_FACE_FROM_S):
    with FileSource(SAMPLE_CLIP, skip_s=from_s) as source:
        return [
            Frame(cv2.resize(frame.picture, SIZE, interpolation=cv2.INTER_AREA), frame.time_s)
            for frame in itertools.islice(source, count)
        ]


def encode(path, encoder, frames, sounds=None):
    with CaptureWriter(path) as writer:
        call = Loopback(encoder, writer.write, sounds)
        for frame in frames:
            call.send(frame)
        call.finish()


def with_tools(budget):
    encoder = Encoder(budget)
    encoder.tools = Tools.ALL
    return encoder


def hybrid(path):
    """A first picture from an AV1 still, video that moves with the mesh, and the model again."""
    encoder = with_tools(Budget(8))
    with CaptureWriter(path) as writer:
        call = Loopback(encoder, writer.write)
        for index, frame in enumerate(excerpt(72)):
            encoder.budget = Budget(32 if 6 <= index < 56 else 8)
            call.send(replace(frame, time_s=2 * frame.time_s if index < 46 else frame.time_s + 1.9))
        call.finish()


def recalled(path):
    """A remembered model, which the capture carries, in another light."""
    first, second = with_tools(Budget(24)), with_tools(Budget(3))
    for frame in excerpt(8):
        first.encode(frame)
    model = first.model()
    second.recall_from([model], model.names[:1])
    frames = [
        replace(each, picture=np.uint8(each.picture * (0.9, 0.8, 0.7))) for each in excerpt(12)
    ]
    with CaptureWriter(path) as writer:

        def write(time_s, message, outgoing):
            pieces = model_pieces(model.to_bytes()) if message[0] == Kind.RECALL else []
            for each in [*pieces, message]:
                writer.write(time_s, each, outgoing)

        call = Loopback(second, write)
        for frame in frames:
            call.send(frame)
        call.finish()


def plain(path):
    """64-byte packets, with Opus."""
    encode(path, Encoder(Budget()), excerpt(24), Singer())


def packed(path):
    """Bundles, and views cut into pieces, with Codec 2."""
    encode(path, Encoder(Budget(4, peak_kbps=12)), excerpt(48), Singer())


def eventful(path):
    """A region request, a change from packed to plain, a lost face and a gap of 70 s."""
    frames = excerpt(36)
    frames[18:24] = [Frame(np.zeros_like(frame.picture), frame.time_s) for frame in frames[18:24]]
    frames[24:] = [Frame(frame.picture, frame.time_s + 70) for frame in frames[24:]]
    encoder = Encoder(Budget(16))
    with CaptureWriter(path) as writer:
        call = Loopback(encoder, writer.write)
        for frame in frames:
            call.send(frame)
            if frame is frames[8]:
                request = Request(stamp(frames[4].time_s), POINT["lip_lower"], Reason.TOO_LOW, 6)
                writer.write(frame.time_s, request.to_bytes(), False)
                for message in encoder.receive(request.to_bytes()):
                    writer.write(frame.time_s, message, True)
            if frame is frames[12]:
                encoder.budget = Budget()
        call.finish()


def covered(path):
    """A hand over the face, which ordinary video shows."""
    encode(path, Encoder(Budget(16)), excerpt(48, from_s=6))


def avatar(path):
    encode(path, AvatarEncoder(builtin_avatar(), Budget(4)), excerpt(12))


def likeness(path):
    """An avatar that is sent in pieces: a small copy, then a sharper one with its training."""
    frames = [Frame(frame.picture, 4 * frame.time_s) for frame in excerpt(48)]
    encode(path, AvatarEncoder(load_avatar(AVATARS["trained"]), Budget(16)), frames)


def glint(path):
    """A glint on one eye, which the receiver asks about and the sender corrects."""
    frames, tracker = excerpt(48)[::2], make_tracker()
    marred = blemished(frames, [tracker.track(frame) for frame in frames], GLINT)
    encoder = Encoder()
    encoder.tools = Tools.EYE_FEEDBACK
    encode(path, encoder, marred)


def puffed(path):
    """An avatar with a drawn mouth, trained by views to puff its cheeks at the sample's laugh."""
    frames, tracker = excerpt(48)[::4], make_tracker()
    lessons = ((excerpt(1, from_s=0)[0], REST), (frames[6], "Puff your cheeks"))
    views = tuple(
        ExampleView(
            front_view(frame.picture, tracker.track(frame).pose, VIEW_SPAN_PX),
            POSES_FOR_VIEWS[name].with_puff,
        )
        for frame, name in lessons
    )
    mouth = np.zeros((32, 32, 3), np.uint8)
    mouth[:5, 8:-8] = 255
    file = path.with_name("drawn.avatar")
    file.write_bytes(to_bytes(replace(builtin_avatar().shrunk(40), mouth=mouth, views=views)))
    encode(path, AvatarEncoder(load_avatar(file), Budget(16)), frames)


def handheld(path):
    """A camera that pans, rolls and zooms, while its exposure and white balance drift."""
    frames = excerpt(48)
    # The clip's wall is too dark and plain to follow.
    blots = np.random.default_rng(0).uniform(0, 110, (12, 20, 3)).astype(np.float32)
    wall = cv2.resize(blots, SIZE, interpolation=cv2.INTER_CUBIC)
    wall *= np.clip((150 - np.arange(SIZE[0])) / 20, 0, 1)[:, None]
    for at, frame in enumerate(frames):
        part = at / len(frames)
        motion = cv2.getRotationMatrix2D((160, 90), 5 * part, 1.1 + 0.12 * part)
        motion[:, 2] += (-24 * part, 6 * part)
        lit = (frame.picture + wall) * (1 + part * np.array([0.55, 0.35, 0.15]))
        picture = cv2.warpAffine(lit, motion, SIZE, borderMode=cv2.BORDER_REFLECT)
        frames[at] = Frame(np.clip(picture, 0, 255).astype(np.uint8), frame.time_s)
    encode(path, Encoder(Budget(16)), frames)


def newcomer(path):
    """Another face takes the seat, in the same room."""
    frames = excerpt(60)
    drawn = builtin_avatar().shrunk(56)
    height, width = drawn.picture[: SIZE[1]].shape[:2]
    matte = cv2.resize(drawn.matte, drawn.size)[:height, :, None] / 255
    for at, frame in enumerate(frames[24:], 24):
        picture = frame.picture.copy()
        picture[:, 120:] = np.hstack([picture[:, 119::-1], picture[:, :80]])
        seat = picture[-height:, at // 2 :][:, :width]
        seat[:] = seat + matte * (drawn.picture[:height] - seat.astype(float))
        frames[at] = Frame(picture, frame.time_s)
    encode(path, Encoder(Budget(24)), frames)


def reaching(path):
    """A hand comes into a modelled picture, so that video covers only a part of it."""
    encode(path, Encoder(Budget(16)), excerpt(72, from_s=1))


def minutes(path):
    """Four minutes in which nearly every view is predicted from earlier ones."""
    pictures = [frame.picture for frame in excerpt(228)]
    frames = []
    for at in range(4 * 60 * 5):
        place = abs(at * 3 % (2 * len(pictures) - 2) - len(pictures) + 1)  # to and fro
        frames.append(Frame(pictures[place], at / 5))
    encode(path, Encoder(Budget(3, bundle_s=1)), frames)


def voices(path):
    """Each mode of Codec 2, then Opus in each length of packet."""
    modes = [(kbps, 0.16) for kbps in (1, 1.5, 2.7, 3.5)] + [(8, 0.02), (13, 0.04), (26, 0.06)]
    with CaptureWriter(path) as writer:
        call = Loopback(AvatarEncoder(builtin_avatar(), Budget(4)), writer.write)
        for at, mode in enumerate(modes):
            call.send(Frame(np.zeros((32, 32, 3), np.uint8), at))
            for message in VoiceEncoder(*mode).encode(Sound(vowel(0.1, 0.5, 0.64), at)):
                writer.write(at, message, True)
        call.finish()


def over_tcp(path):
    """`send` to `receive`, as tcpdump saw it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    program, address = [sys.executable, "-m", "facewire"], f"127.0.0.1:{port}"
    receive = [*program, "receive", "--listen", address, "--headless", "--once"]
    with tempfile.TemporaryDirectory() as folder, tcpdump(path, [port]):
        clip = save(Path(folder, "clip.mp4"), [frame.picture for frame in excerpt(24)], fps=24)
        with subprocess.Popen(receive, stderr=subprocess.PIPE, text=True) as receiver:
            try:
                next(line for line in receiver.stderr if address in line)
                send = [*program, "send", clip, f"ws://{address}", "--kbps", "8", "--fast"]
                subprocess.run(send, check=True)
                receiver.wait(60)
            finally:
                receiver.kill()
