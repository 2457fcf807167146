"""Print `kernels.txt`. Only a run of the codec shows which kernels it calls, with which types."""

import subprocess
import sys

from facewire.call.warmup import RECEIVER, TRACKERS
from facewire.call.warmup.rehearsal import rehearse
from protocol.jit import KERNELS
from protocol.jit.loading import Use, uses_so_far


def main() -> None:
    users: dict[Use, str] = {}
    for tracker in TRACKERS:
        rehearse(tracker)
        for use in uses_so_far():
            users.setdefault(use, tracker if use.module.startswith("sender.") else RECEIVER)
    if any(kernel.stats.cache_misses and kernel.stats.cache_path for kernel in KERNELS):
        # Compiling also shows those that only other kernels call, which need no loading.
        subprocess.run([sys.executable, "-m", __package__], check=True)
        return
    for use, user in sorted(users.items()):
        print(user, *use)


if __name__ == "__main__":
    main()
