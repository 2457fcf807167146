"""Running work beside the window. macOS gives windows only to the main thread, so work moves."""

import asyncio
import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any, TypeVar

from protocol.errors import OutputError
from receiver.window.screen import Screen

if TYPE_CHECKING:
    from receiver.window.viewer import Viewer

Result = TypeVar("Result")

CLOSING_POLL_S = 0.1  # too short to notice after closing, too long to cost anything


class NoDisplayError(OutputError):
    """No window can be opened."""

    def __init__(self, cause: str) -> None:
        super().__init__(f"{cause}; add --out VIDEO to keep the picture, or --headless")
        self.cause = cause


def check_display() -> None:
    """Raise NoDisplayError unless a window can be opened."""
    _open(Screen("facewire")).close()


def watch(screen: Screen, work: Callable[[], Result]) -> Result:
    """Show `screen` until `work` returns. It must return soon after `screen.closed` is set.

    Closing the window sets that event, and so does Ctrl-C.
    """
    viewer = _open(screen)
    outcome: Future[Result] = Future()

    def work_then_close() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            screen.closed.set()

    worker = threading.Thread(target=work_then_close, name="work", daemon=True)
    worker.start()
    try:
        with _interrupt_sets(screen.closed):
            viewer.run()
    finally:
        screen.closed.set()
        viewer.close()
        while worker.is_alive():  # in steps, so that a second Ctrl-C gets through on Windows
            worker.join(CLOSING_POLL_S)
    return outcome.result()


def watch_async(screen: Screen, work: Coroutine[Any, Any, Result]) -> Result | None:
    """Like `watch`, but closing the window cancels the coroutine, and the result is then None."""

    async def until_closed() -> Result | None:
        task = asyncio.ensure_future(work)
        while not task.done() and not screen.closed.is_set():
            await asyncio.wait([task], timeout=CLOSING_POLL_S)
        task.cancel()
        await asyncio.wait([task])
        return None if task.cancelled() else task.result()

    try:
        return watch(screen, lambda: asyncio.run(until_closed()))
    except NoDisplayError:
        work.close()  # it never started
        raise


def _open(screen: Screen) -> "Viewer":
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise NoDisplayError("there is no display to open a window on")
    import pyglet

    pyglet.options.debug_gl = False
    pyglet.options.shadow_window = False
    pyglet.options.dpi_scaling = "stretch"
    try:
        with _signal_handlers_kept():
            from receiver.window.viewer import Viewer

            return Viewer(screen)
    except Exception as error:  # each system and driver fails in its own way
        raise NoDisplayError(f"no window with OpenGL 3.3 can be opened ({error})") from None


@contextlib.contextmanager
def _signal_handlers_kept() -> Iterator[None]:
    """On macOS pyglet puts in its own, which end the process with its outputs unfinished."""
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is not handler:
                signal.signal(number, handler)


@contextlib.contextmanager
def _interrupt_sets(event: threading.Event) -> Iterator[None]:
    """An exception raised inside one of the system's callbacks would be swallowed."""
    previous = signal.signal(signal.SIGINT, lambda *_: event.set())
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
