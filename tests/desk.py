"""A user's desk without the hardware: a real X server and a real sound server, both our own."""

import contextlib
import os
import shutil
import struct
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

WIDTH, HEIGHT = 1400, 700
PATIENCE_S = 90  # for a machine that is busy with other things


class MissingError(Exception):
    """A program that the desk needs is not installed."""


def wait_until(condition, what="the condition"):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


@contextlib.contextmanager
def running(command, **options):
    """A process that does not outlive the block."""
    with subprocess.Popen([str(word) for word in command], **options) as process:
        try:
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()


class Display:
    """Pixels, keys and a mouse. There is no window manager, so windows open at the top left."""

    def __init__(self, number, memory):
        self.env = {"DISPLAY": f":{number}", "LP_NUM_THREADS": "0"}
        header_bytes, *_, colours = struct.unpack_from(">20I", memory.read_bytes()[:80])
        offset = header_bytes + 12 * colours  # an XWD file
        self.pixels = np.memmap(memory, np.uint8, "r", offset, (HEIGHT, WIDTH, 4))[..., 2::-1]

    def do(self, *words):
        """Run xdotool, and return what it prints."""
        command = ["xdotool", *map(str, words)]
        env = os.environ | self.env
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=PATIENCE_S)
        return done.stdout.strip()

    def focus(self, title):
        """Wait for a window, and give it the keyboard."""
        found = wait_until(lambda: self.do("search", "--onlyvisible", "--name", title), title)
        self.do("windowfocus", "--sync", found.split()[0])


@contextlib.contextmanager
def virtual_display():
    _require("Xvfb", "xdotool")
    with tempfile.TemporaryDirectory() as folder:
        command = ["Xvfb", "-displayfd", 1, "-screen", 0, f"{WIDTH}x{HEIGHT}x24", "-fbdir", folder]
        command += ["-nolisten", "tcp", "-nocursor", "-noreset"]
        with running(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
            yield Display(int(server.stdout.readline()), Path(folder, "Xvfb_screen0"))


@contextlib.contextmanager
def virtual_sound():
    """The environment for a speaker whose every sample reaches the microphone, as a full echo."""
    _require("pulseaudio")
    with tempfile.TemporaryDirectory() as folder:
        socket, settings = Path(folder, "socket"), Path(folder, "alsa.conf")
        settings.write_text("pcm.default { type pulse }\nctl.default { type pulse }\n")
        command = ["pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no"]
        command += ["-L", "module-null-sink sink_name=room rate=16000 channels=1 norewinds=1"]
        command += ["-L", f"module-native-protocol-unix auth-anonymous=1 socket={socket}"]
        own = {"HOME": folder, "XDG_RUNTIME_DIR": folder, "DBUS_SESSION_BUS_ADDRESS": "disabled:"}
        with running(command, env=os.environ | own, stderr=subprocess.DEVNULL):
            wait_until(socket.exists, "the sound server")
            yield {
                "PULSE_SERVER": f"unix:{socket}",
                "PULSE_COOKIE": str(Path(folder, "cookie")),
                "ALSA_CONFIG_PATH": str(settings),
            }


def _require(*programs):
    if missing := [program for program in programs if not shutil.which(program)]:
        raise MissingError(f"needs {' and '.join(missing)}")
