"""What every part is given: the options, and the clips that they describe."""

import os
from dataclasses import dataclass
from pathlib import Path

from benchmarks.timing.footage import looped

VGA, HD, KBPS = (640, 480), (1280, 720), 8

Row = tuple[str, ...]


@dataclass(frozen=True)
class Rig:
    clip: Path
    large_clip: Path
    seconds: float
    call_seconds: float
    call_sizes: list[str]
    call_kbps: list[float]
    minutes: list[float]
    repeats: int
    peer_python: Path | None
    folder: Path
    clips: Path

    def vga(self, seconds: float) -> Path:
        return looped(self.clip, VGA, seconds, self.clips)

    def hd(self, seconds: float) -> Path:
        return looped(self.large_clip, HD, seconds, self.clips)

    def nowhere(self) -> Path:
        """A video file that takes no room."""
        path = self.folder / "nowhere.y4m"
        if not path.is_symlink():
            path.symlink_to(os.devnull)
        return path
