"""The command line. Each command is the function of its own name in the module of that name."""

import contextlib
import importlib
import logging
import os
import sys
import textwrap
from collections.abc import Callable, Sequence
from typing import NoReturn

from facewire.cli.interrupts import treat_kin_as_ctrl_c
from facewire.console.streams import guard_streams
from facewire.console.terminal import NoteHandler, note
from protocol.errors import FacewireError
from shared.systems import missing_runtime

SUMMARY = "Face-to-face calls on links too thin for video."
# In the order of --help. A module is imported only when its command is asked for.
COMMANDS = {
    "demo": "Send a face across a loopback socket, and show the source beside the result.",
    "call": "See and hear someone, over a link on which other calls fail.",
    "contacts": "List the people whom --contact has kept, or forget one.",
    "relay": "Join callers who cannot reach each other.",
    "gateway": "Let the other person join with only a browser.",
    "send": "Send a camera, video or picture to `facewire receive`.",
    "receive": "Wait for `facewire send`, and show or keep what it sends.",
    "encode": "Encode a video, picture or camera into a capture.",
    "message": "Record picture and voice in a file small enough for an e-mail by satellite.",
    "replay": "Play a capture or a message in a window, or turn it into a video.",
    "inspect": "List a capture's packets, and sum up its rates, gaps and region requests.",
    "bench": "Measure facewire over a real socket, against AV1, VP9 and H.264 at equal bytes.",
    "dissector": "Print where the Wireshark dissector is, or install it.",
    "track": "Follow a face and write a line of JSON for each frame.",
    "doctor": "Check the models, camera, sound and display, and give the fix for each.",
    "avatar": "Make an avatar from a photo, painting, cartoon or animal.",
    "train": "Teach an avatar's muscles your own expressions.",
    "export": "Write a capture's performance as MPEG-4 FAP, CSV or glTF.",
}
_FOLDERS = {
    "calls": ("demo", "call", "contacts", "gateway", "relay", "send", "receive"),
    "captures": ("encode", "message", "replay", "inspect", "dissector"),
    "avatars": ("avatar", "train", "export"),
}

EXIT_FAILURE = 1
EXIT_USAGE = 2
EXIT_INTERRUPTED = 130  # what shells report after Ctrl-C

# Our arrays are small: a pool would spin on the second core for longer than it works.
THREAD_POOL_SIZES = (
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "OPENCV_FOR_THREADS_NUM",
    "VECLIB_MAXIMUM_THREADS",
)
M_TRIM_THRESHOLD, M_MMAP_THRESHOLD, M_ARENA_MAX = -1, -3, -8  # from malloc.h
LARGE_BLOCK_BYTES = 12 << 20  # more than a picture of 1920x1080


def main() -> NoReturn:
    """The `facewire` program."""
    configure_libraries()
    guard_streams()
    treat_kin_as_ctrl_c()
    _give_back_large_blocks()
    code = run(sys.argv[1:])
    with contextlib.suppress(OSError, FacewireError):  # what a failure left unsent
        sys.stdout.flush()
    sys.exit(code)


def configure_libraries() -> None:
    """No thread pools and no chatter. It has an effect only before they are imported."""
    for variable in THREAD_POOL_SIZES:
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    os.environ.setdefault("SVT_LOG", "1")


def _give_back_large_blocks() -> None:
    """glibc would keep freed pictures for each thread, a fifth of our memory at its worst."""
    if sys.platform == "linux":
        import ctypes

        with contextlib.suppress(AttributeError):  # another C library
            ctypes.CDLL(None).mallopt(M_MMAP_THRESHOLD, LARGE_BLOCK_BYTES)
            ctypes.CDLL(None).mallopt(M_TRIM_THRESHOLD, 3 * LARGE_BLOCK_BYTES)
            ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code. A failure becomes one line on stderr."""
    notes = NoteHandler()
    logging.getLogger().addHandler(notes)
    try:
        code = _dispatch(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        return EXIT_FAILURE
    except Exception as error:
        if os.environ.get("FACEWIRE_DEBUG"):
            raise
        note(f"facewire: {_explain(error)}")
        return EXIT_FAILURE
    finally:
        logging.getLogger().removeHandler(notes)
    return code


def version() -> str:
    from importlib import metadata

    return metadata.version("facewire")


def load_command(name: str) -> Callable[..., None]:
    folder = "".join(f"{folder}." for folder, names in _FOLDERS.items() if name in names)
    module = importlib.import_module(f"facewire.cli.{folder}{name}")
    command: Callable[..., None] = getattr(module, name)
    return command


def _dispatch(arguments: Sequence[str]) -> int:
    """The overview is made here, because loading the parser takes longer than all the rest."""
    match list(arguments):
        case [] | ["--help" | "-h" | "help"]:
            print(_overview())
        case ["--version"]:
            print(version())
        case ["--help" | "-h" | "help", name, *_]:
            return _dispatch([name, "--help"])
        case [name, *rest] if name in COMMANDS:
            return _run_command(name, rest)
        case [name, *_]:
            from difflib import get_close_matches

            guess = "".join(f"try `{near}`, or " for near in get_close_matches(name, COMMANDS, 1))
            note(f"facewire: {name} is not a command; {guess}see `facewire --help`")
            return EXIT_USAGE
    return 0


def _overview() -> str:
    lines = ["Usage: facewire COMMAND [OPTIONS]", "", SUMMARY, "", "Commands:"]
    for name, summary in COMMANDS.items():
        lead = f"  {name:11}"
        lines += textwrap.wrap(summary, 80, initial_indent=lead, subsequent_indent=" " * len(lead))
    lines += ["", "`facewire COMMAND --help` explains one; `facewire --version` gives the version."]
    return "\n".join([*lines, "", "Example: facewire demo"])


def _run_command(name: str, arguments: Sequence[str]) -> int:
    from cyclopts import App, CycloptsError

    app = App(
        name="facewire",
        help_format="plaintext",
        version_flags=(),
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    command = load_command(name)
    app.command(command, name=name, help=_unwrapped(command.__doc__ or COMMANDS[name]))
    try:
        app([name, *arguments], exit_on_error=False, print_error=False)
    except CycloptsError as error:
        note(f"facewire: {_misuse(error)}; see `facewire {name} --help`")
        return EXIT_USAGE
    return 0


def _unwrapped(docstring: str) -> str:
    """A paragraph to a line, which the help then breaks at the terminal's own width."""
    return "\n\n".join(" ".join(paragraph.split()) for paragraph in docstring.split("\n\n"))


def _misuse(error: Exception) -> str:
    from cyclopts import MissingArgumentError, UnusedCliTokensError

    if isinstance(error, UnusedCliTokensError) and error.unused_tokens:
        return f"{error.unused_tokens[0]} is one argument too many (quote a name that has spaces)"
    if isinstance(error, MissingArgumentError) and error.argument:
        name = error.argument.name
        return f"{name} needs a value" if name.startswith("-") else f"{name} is missing"
    return " ".join(str(error).split()).rstrip(".")


def _explain(error: BaseException) -> str:
    while isinstance(error, BaseExceptionGroup):
        error = error.exceptions[0]
    if isinstance(error, FacewireError):
        return str(error)
    if remedy := missing_runtime(error):
        return remedy
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}; check the path and its permissions"
    return (
        f"unexpected {type(error).__name__} ({error}); "
        "set FACEWIRE_DEBUG=1 to see where, and please report it"
    )
