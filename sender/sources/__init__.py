"""Where pictures and sound come from: files, cameras and microphones."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Protocol

from protocol.errors import SourceError
from sender.sources.file import FileSource
from shared.frame import Frame

SAMPLE_CLIP = Path(__file__).parent.parent / "assets" / "sample.mp4"
SAMPLE_FACE_FROM_S = 10.0  # before this a hand covers the face


class Source(AbstractContextManager["Source"], Protocol):
    """Upright frames in the order of their times, the first at time 0."""

    live: bool  # whether frames arrive at their own pace and are lost if nobody takes them

    def __iter__(self) -> Iterator[Frame]:
        """Decode, or wait for, one frame after another."""

    def close(self) -> None:
        """Release the file or camera. A live source may be closed from another thread."""


def open_source(spec: str | Path) -> Source:
    """Open a video, a picture (one frame), `camera[:N]` or `sample`, or raise SourceError."""
    if spec == "sample" and not Path(spec).is_file():
        return FileSource(SAMPLE_CLIP, skip_s=SAMPLE_FACE_FROM_S)
    if isinstance(spec, Path) or spec.partition(":")[0] != "camera":
        return FileSource(Path(spec))
    match = re.fullmatch(r"camera(?::([0-9]{1,3}))?", spec)
    if match is None:
        raise SourceError(f"{spec} names no camera; use camera, or a number as in camera:1")
    from sender.sources.camera import Camera

    return Camera(int(match[1]) if match[1] else None)
