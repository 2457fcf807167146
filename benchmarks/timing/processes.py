"""What a whole process costs, as Linux accounts for it."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from facewire.cli import THREAD_POOL_SIZES

FACEWIRE = (sys.executable, "-m", "facewire")
ONE_THREAD = dict.fromkeys(THREAD_POOL_SIZES, "1")
POLL_SHARE = 0.01  # of a process's age, and so the error of its wall time


@dataclass(frozen=True)
class Cost:
    cpu_s: float  # user and system, all threads
    wall_s: float
    peak_mb: float  # resident


class Process:
    def __init__(self, child: subprocess.Popen[str]) -> None:
        self.child = child
        self.began_s = time.monotonic()
        self.peak_mb = 0.0

    @property
    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self.child.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def is_running(self) -> bool:
        """Also notes its memory. The figure in `rusage` would include that of this process."""
        status = Path(f"/proc/{self.child.pid}/status").read_text()
        if peak := re.search(r"VmHWM:\s+(\d+)", status):
            self.peak_mb = int(peak[1]) * 1024 / 1e6
        return bool(peak)

    def read_line(self) -> str:
        assert self.child.stdout
        return self.child.stdout.readline()

    def finish(self, *beside: "Process") -> Cost:
        """Wait for its end, and meanwhile note the memory of others too."""
        while self.is_running():
            for other in beside:
                other.is_running()
            time.sleep(min(POLL_SHARE * (time.monotonic() - self.began_s), 1))
        os.waitid(os.P_PID, self.child.pid, os.WEXITED | os.WNOWAIT)
        cost = Cost(self.cpu_s, time.monotonic() - self.began_s, self.peak_mb)
        if self.child.wait():
            raise subprocess.CalledProcessError(self.child.returncode, self.child.args)
        return cost


@contextlib.contextmanager
def started(*command: object, env: dict[str, str] | None = None) -> Iterator[Process]:
    """A process that does not outlive the block. What it says is shown only after a failure."""
    with (
        tempfile.TemporaryFile("w+") as notes,
        subprocess.Popen(
            [*map(str, command)],
            stdout=subprocess.PIPE,
            stderr=notes,
            text=True,
            env=os.environ | (env or {}),
        ) as child,
    ):
        try:
            yield Process(child)
        except Exception:
            notes.seek(0)
            print(notes.read(), file=sys.stderr)
            raise
        finally:
            child.kill()


def cost_of(*command: object, env: dict[str, str] | None = None) -> Cost:
    """Of a command that prints little."""
    with started(*command, env=env) as process:
        return process.finish()
