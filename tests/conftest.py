"""Media for the tests, a screen and a speaker, and a way to run the real program."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import pytest

from facewire.cli import configure_libraries

configure_libraries()  # before NumPy loads, as in the program
os.environ.pop("DISPLAY", None)  # windows open only on the `display` fixture

ROOT = Path(__file__).parent.parent
EXCERPT_FRAMES = 48  # two seconds


@pytest.fixture(scope="session")
def sample_frames():
    """Two seconds of a laughing face, 640x360 at 23.976 fps, from time 0. Do not change them."""
    from sender.sources import SAMPLE_CLIP, SAMPLE_FACE_FROM_S
    from sender.sources.file import FileSource

    with FileSource(SAMPLE_CLIP, skip_s=SAMPLE_FACE_FROM_S) as source:
        return list(itertools.islice(source, EXCERPT_FRAMES))


@pytest.fixture(scope="session")
def sample_clip(sample_frames, tmp_path_factory):
    """The path of a video of `sample_frames`, without sound."""
    from receiver.outputs.video import VideoFile

    path = tmp_path_factory.mktemp("sample") / "sample.mp4"
    with VideoFile(path) as video:
        for frame in sample_frames:
            video.write(frame)
    return path


@pytest.fixture(scope="session")
def media():
    """The folder of third-party test media, which is not part of the repository."""
    folder = ROOT.parent / "shared" / "media"
    if not folder.is_dir():
        pytest.skip("needs the third-party test media in ../shared/media")
    return folder


@pytest.fixture(scope="session")
def facewire():
    """Run the program to its end: `facewire("encode", clip, capture).returncode`."""

    def run(*arguments, **options):
        return subprocess.run(
            [sys.executable, "-m", "facewire", *map(str, arguments)],
            capture_output=True,
            encoding="utf-8",
            timeout=300,
            check=False,
            **options,
        )

    return run


@pytest.fixture(scope="session")
def display():
    """An X server with OpenGL; give a process `env=os.environ | display.env`."""
    from tests.desk import MissingError, virtual_display

    check = "from receiver.window import check_display; check_display()"
    try:
        with virtual_display() as display:
            _skip_unless_runs(check, display.env, "needs OpenGL 3.3")
            yield display
    except MissingError as error:
        _do_without(str(error))


@pytest.fixture(scope="session")
def sound_env():
    """Environment variables that give a process a speaker, and a microphone that hears it."""
    from tests.desk import MissingError, virtual_sound

    check = "import sounddevice; sounddevice.check_output_settings()"
    try:
        with virtual_sound() as env:
            _skip_unless_runs(check, env, "needs PortAudio and ALSA's PulseAudio plug-in")
            yield env
    except MissingError as error:
        _do_without(str(error))


def _skip_unless_runs(program, env, reason):
    done = subprocess.run([sys.executable, "-c", program], env=os.environ | env, check=False)
    if done.returncode:
        _do_without(reason)


def _do_without(reason):
    """.ci/run installs everything, so a skip there would hide a fault."""
    (pytest.fail if os.environ.get("FACEWIRE_NO_SKIPS") else pytest.skip)(reason)
