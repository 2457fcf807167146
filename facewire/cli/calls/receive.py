"""`facewire receive`."""

from contextlib import ExitStack, closing
from typing import Annotated

from cyclopts import Parameter

from facewire.cli.calls.connecting import (
    PORT,
    Code,
    Insecure,
    Listen,
    Patience,
    TransportName,
    check_code,
    command_line,
    contact_and_code,
    open_displays,
    parse_listen,
    reachable_url,
    run_until_stopped,
    summary,
)
from facewire.cli.options import (
    AvatarFile,
    ContactName,
    Headless,
    OutVideo,
    Record,
    VirtualCameraFlag,
    VmcAddress,
    wants_window,
)
from facewire.cli.overwriting import CAPTURE, VIDEO, check_outputs
from facewire.console.terminal import note, result


def receive(
    *,
    listen: Listen = f"127.0.0.1:{PORT}",
    out: OutVideo = None,
    record: Record = None,
    headless: Headless = False,
    once: Annotated[bool, Parameter(help="End after one sender.", negative=())] = False,
    feedback: Annotated[
        bool, Parameter(help="Ask the sender for a second look at lips or eyes that seem wrong.")
    ] = True,
    avatar: AvatarFile = None,
    code: Code = None,
    contact: ContactName = None,
    insecure: Insecure = False,
    virtual_camera: VirtualCameraFlag = False,
    vmc: VmcAddress = None,
    patience: Patience = 30,
    transport: TransportName = "auto",
) -> None:
    """Wait for `facewire send`, and show or keep what it sends.

    On any address but loopback a sender needs a code, which is made up and shown unless you give
    one. Senders are taken one after another, into the same video and capture, until Ctrl-C.

    Example: facewire receive --out call.mp4 --once
    """
    from protocol.crypto.codes import make_code
    from protocol.transport.websocket import is_loopback

    address, port = parse_listen(listen)
    check_code(code, insecure)
    check_outputs((out, VIDEO), (record, CAPTURE), inputs=[avatar])
    has_window = wants_window(headless, bool(out or record or virtual_camera or vmc))
    flags = ["--insecure"] if insecure else [] if code is None else ["--code", "CODE"]
    kept, code = contact_and_code(contact, code, insecure)
    if not flags and code is not None:
        flags = ["--contact", "YOUR_NAME"]
    elif not flags and (kept or not is_loopback(address)):
        code = make_code()
        flags = ["--code", code]

    from facewire.call import Call, Host, Receiving
    from facewire.call.warmup import warm_up
    from facewire.cli.calls.controls.photos import Photos
    from facewire.cli.calls.controls.terminal import CallTerminal
    from facewire.cli.calls.controls.window import CallWindow
    from protocol.capture.file import CaptureWriter
    from receiver.outputs.speaker import open_speaker
    from receiver.outputs.video import VideoFile
    from receiver.window import Screen
    from shared.avatar.file import load_avatar

    with ExitStack() as stack:
        stand_in = load_avatar(avatar) if avatar else None
        video = stack.enter_context(VideoFile(out)) if out else None
        capture = stack.enter_context(CaptureWriter(record)) if record else None
        displays = open_displays(stack, virtual_camera, vmc)
        if speaker := open_speaker() if has_window else None:
            stack.enter_context(closing(speaker))
        warm_up()
        host = Host(address, port, code, transport)
        receiving = Receiving(
            video=video,
            displays=displays,
            speaker=speaker,
            sound=speaker is not None,
            feedback=feedback,
            avatar=stand_in,
        )
        call = Call(host, receiving=receiving, capture=capture, patience_s=patience, contact=kept)
        CallTerminal(call)
        if screen := Screen("facewire receive") if has_window else None:
            CallWindow(call, screen, Photos(call))

        async def listen_and_show() -> None:
            async with host:
                note(f"Listening on {host.url}. Send with:")
                url = reachable_url(address, host.port)
                result(command_line("send", "camera", url, *flags))
                await (call.run() if once else call.serve())

        run_until_stopped(listen_and_show(), screen)
    result(summary(call, out, record))
