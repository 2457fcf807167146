"""Arguments and options that several commands share, so that they read and fail alike."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

from cyclopts import Parameter, Token, validators

from facewire.console.terminal import note
from facewire.console.units import parse_size, size_text
from protocol.errors import SetupError
from protocol.limits import MAX_KBPS, MIN_KBPS


def check_kbps(_type: object, kbps: float | None) -> None:
    """A cyclopts validator for one rate."""
    if kbps is not None and not MIN_KBPS <= kbps <= MAX_KBPS:
        raise ValueError(f"Give a rate from {MIN_KBPS} to {MAX_KBPS}.")


def check_vmc(_type: object, address: str | None) -> None:
    """A cyclopts validator for the address of a VTuber program."""
    if address is not None:
        from receiver.export.vmc import parse_address

        parse_address(address)


def size_option(help: str, least: int = 0) -> Parameter:
    """For an option that takes a SIZE, in bytes."""

    def convert(_type: object, tokens: Sequence[Token]) -> int:
        if (size := parse_size(tokens[0].value)) < least:
            raise ValueError(f"Give {size_text(least)} or more.")
        return size

    return Parameter(help=help, converter=convert, metavar="SIZE")


def check_source(_type: object, spec: str) -> None:
    """A cyclopts validator that lets `-` by, but no misspelt option."""
    if spec.startswith("-") and spec != "-" and not Path(spec).exists():
        raise ValueError("No option or file has that name.")


SourceSpec: TypeAlias = Annotated[
    str,
    Parameter(
        help="A video, a picture, - for stdin, camera[:N|:NAME], rtsp://URL or sample.",
        allow_leading_hyphen=True,
        validator=check_source,
    ),
]
Kbps: TypeAlias = Annotated[
    float | None,
    Parameter(
        help=f"The picture's budget in kbit/s, {MIN_KBPS} to {MAX_KBPS}.", validator=check_kbps
    ),
]
TrackerName: TypeAlias = Annotated[
    Literal["hybrid", "net", "classic"],
    Parameter(help="Follow the face with the networks, the classic methods, or both."),
]
Models: TypeAlias = Annotated[
    Path | None, Parameter(help="A folder of .tflite models to use in place of the built-in ones.")
]
OutVideo: TypeAlias = Annotated[
    Path | None, Parameter(help="Write the picture to this .mp4, .mov, .mkv, .webm or .y4m file.")
]
Record: TypeAlias = Annotated[
    Path | None, Parameter(help="Write every message to this capture (.pcapng).")
]
AvatarFile: TypeAlias = Annotated[
    Path | None, Parameter(help="Use this avatar (from `facewire avatar`), or `builtin`.")
]
VmcAddress: TypeAlias = Annotated[
    str | None,
    Parameter(
        help="Stream head and expression to a VTuber program at HOST:PORT.", validator=check_vmc
    ),
]
StillsFolder: TypeAlias = Annotated[
    Path | None,
    Parameter(
        help="Save every photo that comes in this folder.",
        validator=validators.Path(exists=True, file_okay=False),
    ),
]
ContactName: TypeAlias = Annotated[
    str | None,
    Parameter(
        help="Your name for the other person, who needs no code after a first call.", metavar="NAME"
    ),
]
Headless: TypeAlias = Annotated[bool, Parameter(help="Open no window.", negative=())]
VirtualCameraFlag: TypeAlias = Annotated[
    bool, Parameter(help="Offer the received picture to other programs as a camera.", negative=())
]


def use_models(folder: Path | None) -> None:
    """Apply `--models`."""
    if folder is None:
        return
    if not folder.is_dir():
        raise SetupError(f"{folder} is not a folder; give --models the folder of the .tflite files")
    os.environ["FACEWIRE_MODELS"] = str(folder)


def wants_window(headless: bool, has_output: bool) -> bool:
    """Apply `--headless`. With no display, go on without a window if there is another output."""
    if headless:
        return False
    from receiver.window import NoDisplayError, check_display

    try:
        check_display()
    except NoDisplayError as error:
        if not has_output:
            raise
        note(f"facewire: {error.cause}; going on without one")
        return False
    return True
