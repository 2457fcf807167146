"""The real window on a real X server, worked by keyboard and mouse and judged by its pixels."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from receiver.window.layout import SIZE_PX
from tests.desk import WIDTH, running, wait_until
from tests.footage import COLOURS

# A window as a call sets it up. Each line of input is run beside it, and its value is printed.
PROGRAM = """
import os, sys, threading
import numpy as np
from receiver.window import Screen, watch
from tests.footage import card

class Model:
    size = (1720, 968)

    def picture(self, zoom):
        Model.zoom = zoom
        return card(640, 360)

    def orbit(self, yaw, pitch, wireframe):
        return np.full((360, 640, 3), (100 + yaw, 100 + pitch, 250 * wireframe), np.uint8)

screen, seeks = Screen("under test", "Hang up"), []
mute = screen.switch("m", "Mute", mark="Muted")
screen.on_seek = seeks.append
screen.show(Model())

def obey():
    for line in sys.stdin:
        print(eval(line), flush=True)

threading.Thread(target=obey, daemon=True).start()
watch(screen, screen.closed.wait)
print("finished", flush=True)
os._exit(0)
"""
RIGHT, BOTTOM = SIZE_PX


class Window:
    def __init__(self, display, process):
        self.display, self.process, self.do = display, process, display.do

    def ask(self, expression):
        print(expression, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()

    def last_words(self):
        wait_until(lambda: self.process.poll() is not None, "the window to close")
        return self.process.stdout.read()

    def set(self, name, value):
        self.ask(f"setattr(screen, {name!r}, {value!r})")

    def shows(self, x, y, colour):
        def is_there():
            return np.abs(self.display.pixels[y, x] - np.array(colour, int)).max() <= 2

        return wait_until(is_there, f"{colour} at {x}, {y}")


def opened(display, root):
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": root}
    with running([sys.executable, "-c", PROGRAM], env=os.environ | display.env, **options) as child:
        display.focus("under test")
        window = Window(display, child)
        window.shows(200, 150, COLOURS[0, 0])
        yield window


@pytest.fixture(scope="class")
def window(display, pytestconfig):
    yield from opened(display, pytestconfig.rootpath)


@pytest.fixture
def own_window(display, pytestconfig):
    yield from opened(display, pytestconfig.rootpath)


class TestOneWindow:
    def test_the_picture_is_upright_and_not_mirrored(self, window):
        assert window.shows(660, 150, COLOURS[0, 1])
        assert window.shows(200, 400, COLOURS[1, 0])

    def test_a_moment_is_drawn_no_larger_than_the_window(self, window):
        assert window.ask("Model.zoom") == "0.5"

    def test_the_self_view_is_mirrored_in_the_corner(self, window):
        window.ask("screen.show_self(card(640, 360))")
        assert window.shows(RIGHT - 40, 440, COLOURS[0, 0])
        assert window.shows(RIGHT - 200, 440, COLOURS[0, 1])
        window.ask("screen.show_self(None)")
        assert window.shows(RIGHT - 40, 440, COLOURS[1, 1])

    def test_keys_show_the_mesh_and_the_wireframe_and_the_mouse_orbits_them(self, window):
        window.do("key", "3")
        assert window.shows(200, 150, (100, 100, 0))
        window.do("mousemove", 300, 200, "mousedown", 1, "mousemove", 420, 240, "mouseup", 1)
        assert window.shows(200, 150, (130, 110, 0))
        window.do("key", "w")
        assert window.shows(200, 150, (130, 110, 250))
        window.do("key", "w")
        assert window.shows(200, 150, COLOURS[0, 0])

    def test_a_key_or_a_click_works_a_switch_which_shows_its_mark(self, window):
        window.do("key", "m")
        assert window.shows(13, 13, (196, 40, 40))
        assert window.ask("mute.on") == "True"
        window.do("mousemove", 30, BOTTOM - 18, "click", 1)
        assert window.shows(13, 13, (0, 0, 0))
        assert window.ask("mute.on") == "False"

    @pytest.mark.parametrize(
        ("name", "value", "rows"),
        [
            ("status", "15.4 kbit/s, delay 40 ms", slice(BOTTOM - 58, BOTTOM - 34)),
            ("banner", "Reconnecting {bold} <b>", slice(250, 290)),
            ("marks", ("Recording",), slice(10, 30)),
        ],
    )
    def test_text_appears_in_its_place_and_goes_again(self, window, name, value, rows):
        place = window.display.pixels[rows, :RIGHT]
        before = place.copy()
        window.set(name, value)
        wait_until(lambda: (place != before).any(axis=2).sum() > 300, name)
        window.set(name, type(value)())
        assert wait_until(lambda: np.array_equal(place, before))

    def test_a_click_on_the_seek_bar_says_where(self, window):
        window.set("position", 0.1)
        assert window.shows(20, BOTTOM - 61, (36, 108, 200))
        window.do("mousemove", 10 + (RIGHT - 20) * 3 // 4, BOTTOM - 61, "click", 1)
        wait_until(lambda: window.ask("len(seeks)") == "1")
        assert float(window.ask("seeks[0]")) == pytest.approx(0.75, abs=0.01)


def test_escape_leaves_the_full_screen_before_it_hangs_up(own_window):
    own_window.do("key", "f")
    own_window.shows(WIDTH - 200, 150, COLOURS[0, 1])
    own_window.display.focus("under test")
    own_window.do("key", "Escape")
    own_window.shows(WIDTH - 200, 150, (0, 0, 0))
    assert own_window.ask("screen.closed.is_set()") == "False"
    own_window.display.focus("under test")
    own_window.do("key", "Escape")
    assert own_window.last_words() == "finished\n"


def test_ctrl_c_lets_the_work_finish(own_window):
    own_window.process.send_signal(signal.SIGINT)
    assert own_window.last_words() == "finished\n"
