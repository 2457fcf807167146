"""Two network namespaces, joined by a link that is shaped in user space, IP packet by IP packet.

Each namespace has a TUN device whose other side we hold, so the kernel's own TCP runs at both ends
and every header and acknowledgement takes its time on the link. Needs Linux, root and iproute2.
"""

import contextlib
import ctypes
import fcntl
import math
import os
import random
import select
import struct
import subprocess
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

ADDRESSES = ("10.77.0.1", "10.77.0.2")
BUFFER_BYTES = 32768  # ten seconds at 24 kbit/s: a modem that queues rather than drops

_TUNSETIFF = 0x400454CA
_TUN_WITHOUT_HEADER = 0x1001


@dataclass(frozen=True)
class Shape:
    """The same in each direction."""

    kbps: float | None = None
    round_trip_s: float = 0.0
    loss: float = 0.0


class _Direction:
    def __init__(self, target: int, seed: int) -> None:
        self.size = 0  # of the packets that crossed
        self.flying: deque[tuple[float, bytes]] = deque()
        self._target = target
        self._chance = random.Random(seed)
        self._queue: deque[bytes] = deque()
        self._free_s = 0.0

    @property
    def wake_s(self) -> float:
        turn_s = self._free_s if self._queue else math.inf
        return min(turn_s, self.flying[0][0] if self.flying else math.inf)

    def add(self, packet: bytes, now_s: float) -> None:
        if not self._queue:
            self._free_s = max(self._free_s, now_s)
        if sum(map(len, self._queue)) + len(packet) <= BUFFER_BYTES:
            self._queue.append(packet)

    def carry(self, shape: Shape, now_s: float) -> None:
        """A packet crosses at the rate of the moment when its turn comes."""
        while self._queue and self._free_s <= now_s:
            packet = self._queue.popleft()
            self._free_s += len(packet) / 125 / shape.kbps if shape.kbps else 0.0
            self.size += len(packet)
            if self._chance.random() >= shape.loss:
                self.flying.append((self._free_s + shape.round_trip_s / 2, packet))
        while self.flying and self.flying[0][0] <= now_s:
            os.write(self._target, self.flying.popleft()[1])


class Link:
    def __init__(self, names: list[str], devices: list[int]) -> None:
        self.names = names
        self._ways = {devices[0]: _Direction(devices[1], 0), devices[1]: _Direction(devices[0], 1)}

    @property
    def sizes(self) -> list[int]:
        """The bytes that each end has put on the link."""
        return [way.size for way in self._ways.values()]

    def run(self, shape_now: Callable[[], Shape], is_done: Callable[[], bool]) -> None:
        while not is_done():
            wait_s = min(way.wake_s for way in self._ways.values()) - time.monotonic()
            readable, _, _ = select.select(list(self._ways), [], [], min(max(wait_s, 0), 0.1))
            for device in readable:
                self._ways[device].add(os.read(device, 65536), time.monotonic())
            for way in self._ways.values():
                way.carry(shape_now(), time.monotonic())


@contextlib.contextmanager
def linked_namespaces() -> Iterator[Link]:
    """Both are removed when the block ends. They can reach nothing but each other."""
    names = [f"facewire-{os.getpid()}-{side}" for side in "ab"]
    with contextlib.ExitStack() as stack:
        devices = []
        for name, address in zip(names, ADDRESSES, strict=True):
            _ip("netns", "add", name)
            stack.callback(_ip, "netns", "delete", name)
            with ThreadPoolExecutor(1) as thread:  # entering a namespace moves one thread
                devices.append(thread.submit(_open_device, name).result())
            stack.callback(os.close, devices[-1])
            _ip("-n", name, "link", "set", "thin", "addrgenmode", "none")  # no IPv6 chatter
            _ip("-n", name, "address", "add", f"{address}/24", "dev", "thin")
            _ip("-n", name, "link", "set", "thin", "up")
        yield Link(names, devices)


def _open_device(name: str) -> int:
    with Path("/run/netns", name).open("rb") as namespace:
        if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), 0):
            raise OSError(ctypes.get_errno(), f"cannot enter the namespace {name}")
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, _TUNSETIFF, struct.pack("16sH22x", b"thin", _TUN_WITHOUT_HEADER))
    return device


def _ip(*words: str) -> None:
    subprocess.run(["ip", *words], check=True)
