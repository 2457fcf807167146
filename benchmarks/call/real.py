"""A call between two processes in two network namespaces. Needs Linux, root and iproute2."""

import contextlib
import os
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.call.acquaintance import acquaint
from benchmarks.call.caller import PORT
from benchmarks.call.findings import Log
from benchmarks.call.rows import Row
from benchmarks.shaper import ADDRESSES, linked_namespaces
from facewire.cli import THREAD_POOL_SIZES

CALLER = "benchmarks.call.caller"
GRACE_S = 20.0  # for the ends to hang up


def hold_call(
    row: Row, seed: int, transport: str, clip: str, speech: Path
) -> tuple[list[Log], float]:
    """The logs of the end that sends up and of the other, and when they dialled.

    A relay stands beside the other end, so that the call crosses the link once.
    """
    if row.has_download:
        raise SystemExit("a download is only simulated; add --simulated")
    roles = ("relayed",) * 2 if row.is_relayed else ("host", "guest")
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        link = stack.enter_context(linked_namespaces(row.shape, seed))
        commands = []
        for name, role in zip(link.names, roles, strict=True):
            home = folder / f"{name}-home"
            if row.is_remembered:
                acquaint(home, clip)
            arguments = folder / name, role, transport, clip, speech, row.seconds, home
            commands.append((name, CALLER, *arguments))
        relay = (link.names[0], "facewire", "relay", "--listen", f"{ADDRESSES[0]}:{PORT}")
        processes = [
            stack.enter_context(_run(*each)) for each in commands + [relay] * row.is_relayed
        ]
        if not all(process.stdout.readline() for process in processes):
            raise SystemExit("a caller could not start")
        callers, began_s = processes[:2], time.monotonic()
        for caller in callers:
            print(file=caller.stdin, flush=True)
        end_s = began_s + row.seconds + GRACE_S
        link.run(lambda: time.monotonic() > end_s or None not in [c.poll() for c in callers])
        if any(caller.poll() != 0 for caller in callers):
            raise SystemExit("the call broke off")
        logs = [pickle.loads((folder / name).read_bytes()) for name in link.names]
        for log, size in zip(logs, link.sizes, strict=True):
            log.carried = size
    return logs[::-1], began_s


@contextlib.contextmanager
def _run(namespace: str, module: str, *arguments: object) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(
        ["ip", "netns", "exec", namespace, sys.executable, "-m", module, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | dict.fromkeys(THREAD_POOL_SIZES, "1") | {"SVT_LOG": "1"},
    ) as process:
        try:
            yield process
        finally:
            process.kill()
