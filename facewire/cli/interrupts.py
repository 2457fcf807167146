"""Ctrl-C and its kin. Each ends a command in good order, so that its outputs can be played."""

import contextlib
import signal
from collections.abc import Iterator

# `kill` and `docker stop`; a closed terminal; Ctrl-Break on Windows.
KIN = ("SIGTERM", "SIGHUP", "SIGBREAK")


def treat_kin_as_ctrl_c() -> None:
    """asyncio and the window handle only SIGINT. What `nohup` ignores stays ignored."""
    for name in KIN:
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)


@contextlib.contextmanager
def uninterrupted() -> Iterator[None]:
    """Put Ctrl-C off until the block is done. A second one is obeyed at once."""
    is_wanted = False

    def put_off(*_: object) -> None:
        nonlocal is_wanted
        if is_wanted:
            raise KeyboardInterrupt
        is_wanted = True

    previous = signal.signal(signal.SIGINT, put_off)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if is_wanted:
        raise KeyboardInterrupt


def _interrupt(*_: object) -> None:
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler):  # a shell's background jobs ignore SIGINT
        raise KeyboardInterrupt
    handler(signal.SIGINT, None)
