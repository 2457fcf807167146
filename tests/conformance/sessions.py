"""Recipes that hold real calls. Each is given a capture's path, and leaves files beside it."""

import asyncio
import os
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import facewire
from facewire.bench.datagram_link import DatagramLink
from facewire.cli import run
from facewire.contacts.contact import lasting_code
from protocol.transport.presets import Shape
from tests.calling import CODE, HOST
from tests.captures import tcpdump
from tests.conformance.recipes import excerpt, with_tools
from tests.conformance.vectors import MESSAGE_CODE, TEXT
from tests.footage import card, save, vowel

LOSSY = Shape(60, 60, 0.2, loss=0.12)
FRAGMENT_BYTES = 200


def datagrams(path):
    """A lossy call with text and a still: as tcpdump saw it, with its keys, and as --record did."""
    seen, kept = path.with_suffix(".pcap"), path.with_stem("noted")
    path.with_suffix(".keys").unlink(missing_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, FACEWIRE_KEYLOG=str(path.with_suffix(".keys"))),
    ):
        facewire.warm_up("hybrid")
        asyncio.run(_lossy_call(_clip(folder, 72, fps=12), seen, kept))


async def _lossy_call(clip, seen, kept):
    photo = facewire.Photo(card())
    async with (
        facewire.Host(HOST, 0, CODE, "udp") as host,
        DatagramLink(LOSSY, 0).to(host.port) as port,
    ):
        with (
            tcpdump(seen, [host.port]),
            facewire.CaptureWriter(kept) as capture,
            facewire.open_source(clip) as source,
        ):
            sending = facewire.Sending(
                source, facewire.open_sound(source), kbps=32, pace=facewire.call.Pace.LIVE
            )
            sender = facewire.Call(
                facewire.Guest(f"ws://{HOST}:{port}", CODE, "udp"), sending=sending
            )
            sender.send_text(TEXT)
            receiver = facewire.Call(host, receiving=facewire.Receiving(), capture=capture)
            calls = asyncio.gather(sender.run(), receiver.run())
            while sender.state.phase is facewire.Phase.WAITING:
                await asyncio.sleep(0.1)
            sender.send_still(photo)
            await calls


def messages(path):
    """A message with each lock, and the data folder of the contact for whom one is."""
    home = path.with_name("home")
    shutil.rmtree(home, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, FACEWIRE_HOME=folder):
        bo, anna = facewire.Contact("Bo"), facewire.Contact("Anna", home)
        for contact in (anna, bo):
            contact.keep(lasting_code(b"an earlier call"))
        asyncio.run(_call(_clip(folder, 48, fps=8), anna, bo))
        clip = _clip(folder, 24, fps=24)
        locks = {"open": [], "coded": ["--code", MESSAGE_CODE], "personal": ["--contact", "Bo"]}
        for name, lock in locks.items():
            out = path.with_name(f"{name}.fwm")
            assert run(["message", str(clip), str(out), "--size", "4kB", *lock]) == 0
        asyncio.run(_call(clip, anna, bo))
    (anna.folder / "models" / "theirs" / "1.model").unlink()  # as later calls would


async def _call(clip, sender, receiver):
    async with facewire.Host(HOST, 0, sender.code) as host:
        with facewire.open_source(clip) as source:
            guest = facewire.Guest(f"ws://{HOST}:{host.port}", sender.code)
            await asyncio.gather(
                facewire.Call(host, receiving=facewire.Receiving(), contact=sender).run(),
                facewire.Call(
                    guest, sending=facewire.Sending(source, kbps=12), contact=receiver
                ).run(),
            )


def fragments(path):
    """A stream for a carrier of small packets, which starts again half way."""
    packetizer = facewire.Packetizer(with_tools(facewire.Budget(16)), FRAGMENT_BYTES, restart_s=0.5)
    pieces = [piece for frame in excerpt(24) for piece in packetizer.encode(frame)]
    lines = (piece.hex() + "\n" for piece in pieces + packetizer.flush())
    path.with_suffix(".fragments").write_text("".join(lines))


def _clip(folder, count, fps):
    pictures = [frame.picture for frame in excerpt(count)]
    sound = vowel(0.2, count / fps - 0.2, count / fps)
    return save(Path(folder, "clip.mp4"), pictures, fps=fps, sound=sound)
