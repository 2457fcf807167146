"""`facewire replay`."""

import contextlib
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

from cyclopts import CycloptsError, Parameter

from facewire.cli.options import (
    AvatarFile,
    ContactName,
    Headless,
    OutVideo,
    StillsFolder,
    VmcAddress,
    wants_window,
)
from facewire.cli.overwriting import VIDEO, check_outputs
from facewire.console.terminal import note, progress, result
from protocol.errors import CaptureError, ProtocolError
from protocol.transport.presets import PRESETS

if TYPE_CHECKING:
    from receiver.replay.metadata import TimedMetadata
    from receiver.replay.player import Playable
    from shared.scene.moment import Moment

Watchers: TypeAlias = "Sequence[Callable[[Moment], object]]"
CapturePath: TypeAlias = Annotated[
    Path, Parameter(help="A capture made by facewire, tcpdump or Wireshark.")
]
KeyLog: TypeAlias = Annotated[
    Path | None, Parameter(help="The file that FACEWIRE_KEYLOG named, to open an encrypted call.")
]


def _check_link(_type: object, name: str | None) -> None:
    if name is not None and name not in PRESETS:
        raise ValueError(f"Give one of {', '.join(PRESETS)}.")


LinkName: TypeAlias = Annotated[
    str | None,
    Parameter(help=f"Over a model of a link: {', '.join(PRESETS)}.", validator=_check_link),
]


def replay(
    capture: Annotated[
        Path, Parameter(help="A capture made by facewire, tcpdump or Wireshark, or a .fwm message.")
    ],
    /,
    *,
    out: OutVideo = None,
    headless: Headless = False,
    direction: Annotated[
        Literal["in", "out"] | None,
        Parameter(help="Which side of a call: what came in (the default), or what went out."),
    ] = None,
    as_received: Annotated[
        bool, Parameter(help="Play at the times of arrival, freezes and all.", negative=())
    ] = False,
    link: LinkName = None,
    keylog: KeyLog = None,
    stills: StillsFolder = None,
    avatar: AvatarFile = None,
    vmc: VmcAddress = None,
    code: Annotated[
        str | None, Parameter(help="The code of an encrypted message.", env_var="FACEWIRE_CODE")
    ] = None,
    contact: ContactName = None,
) -> None:
    """Play a capture or a message in a window, or turn it into a video.

    With --out or --stills it runs at full speed and no window opens. With --headless alone the
    capture is only decoded, to check it. --vmc keeps the capture's own pace. A message from
    any contact opens by itself; with --contact, only one from that person does.

    Example: facewire replay call.pcapng --out call.mp4
    """
    from facewire.contacts import Contact, kept_contacts
    from facewire.messages.playback import Playback, is_message
    from receiver.replay.decoding import DecodedCapture
    from receiver.replay.metadata import TimedMetadata
    from shared.avatar.file import load_avatar

    check_outputs((out, VIDEO), inputs=[capture, avatar, keylog])
    stand_in = load_avatar(avatar) if avatar else None
    decoded: Playable
    metadata = TimedMetadata()
    if is_message(capture):
        if as_received or link:
            raise CycloptsError(
                msg="a message has no times of arrival; leave out --as-received and --link"
            )
        senders = kept_contacts() if contact is None else [Contact(contact)]
        decoded = message = Playback.open(capture, code=code, contacts=senders, avatar=stand_in)
        if message.contact:
            note(f"A message between you and {message.contact.name}")
        elif contact is not None:
            note(f"facewire: nothing shows that {capture} is from {contact}")
    else:
        shape = PRESETS[link] if link else None
        decoded = DecodedCapture(
            capture, direction, stand_in, keylog=keylog, as_received=as_received, link=shape
        )
        metadata = decoded.metadata
    with contextlib.ExitStack() as stack:
        watchers = []
        if vmc:
            from receiver.export.vmc import Vmc

            watchers.append(stack.enter_context(Vmc(vmc)).send)
        if out or headless or stills or (vmc and not wants_window(headless, has_output=True)):
            _run_through(decoded, capture, out, watchers)
            _tell(metadata, stills is not None)
        else:
            _play(decoded, capture, watchers, metadata)
    if stills:
        _save_stills(metadata, stills, capture.stem)


def _tell(metadata: "TimedMetadata", has_folder: bool) -> None:
    """What a video cannot show."""
    lines = [(time_s, f"text: {text}") for time_s, text in metadata.texts]
    hint = "" if has_folder else "; --stills FOLDER saves it"
    for time_s, still in metadata.stills:
        lines.append((time_s, f"a photo of {still.start.width}x{still.start.height}{hint}"))
    was_muted = was_off = False
    for time_s, status in metadata.statuses:
        if status.muted != was_muted:
            lines.append((time_s, "muted" if status.muted else "unmuted"))
        if status.camera_off != was_off:
            lines.append((time_s, f"camera {'off' if status.camera_off else 'on'}"))
        was_muted, was_off = status.muted, status.camera_off
    for time_s, line in sorted(lines, key=lambda pair: pair[0]):
        note(f"{time_s:.1f} s: {line}")


def _save_stills(metadata: "TimedMetadata", folder: Path, stem: str) -> None:
    from receiver.outputs.photo import save_photo

    for time_s, still in metadata.stills:
        try:
            result(f"Saved {save_photo(still.picture(), folder, f'{stem}-{time_s:.0f}s')}")
        except ProtocolError:
            note(f"facewire: the photo at {time_s:.1f} s is damaged")


def _run_through(decoded: "Playable", path: Path, out: Path | None, watchers: Watchers) -> None:
    from receiver.outputs.video import VideoFile
    from shared.media.frame import Frame
    from shared.media.sound import Sound

    frame_count, time_s, zero_s = 0, 0.0, None
    with VideoFile(out) if out else contextlib.nullcontext() as video:
        for item in decoded:
            if isinstance(item, Sound):
                if video:
                    video.write_sound(item)
                continue
            if video:
                video.write(Frame(item.picture(), item.time_s))
            for watcher in watchers:
                zero_s = zero_s or time.monotonic() - item.time_s
                time.sleep(max(zero_s + item.time_s - time.monotonic(), 0))
                watcher(item)
            frame_count, time_s = frame_count + 1, item.time_s
            progress(f"{frame_count} frames, {time_s:.1f} s")
    result(f"{out or path}: {frame_count} frames, {time_s:.1f} s")


def _play(decoded: "Playable", path: Path, watchers: Watchers, metadata: "TimedMetadata") -> None:
    from receiver.replay.player import Player
    from receiver.window import Screen, watch

    if path.is_fifo():
        raise CaptureError("the window cannot seek in a pipe; save the capture first, or use --out")
    next(iter(decoded))  # a file that cannot be played gets no window
    screen = Screen(f"facewire replay: {path.name}")
    watch(screen, Player(decoded, screen, watchers, metadata).run)
