"""Opening a media file, with one clear line for each way in which that fails."""

from pathlib import Path

import av
from av.container import InputContainer

from protocol.errors import SourceError

TEXT_FORMATS = {"tty", "bin", "xbin", "adf", "idf"}  # FFmpeg would draw these as pictures of text


def open_container(path: Path) -> InputContainer:
    """Open a local file. Its name is never read as a URL or a pattern, nor its links followed."""
    remedy = "give a video, a picture, `camera` or `sample`"
    if not path.exists():
        raise SourceError(f"{path} does not exist; {remedy}")
    if path.is_dir():
        raise SourceError(f"{path} is a folder; {remedy}")
    if path.is_file() and path.stat().st_size == 0:
        raise SourceError(f"{path} is empty; {remedy}")
    try:
        container = av.open(
            f"file:{path.absolute()}",
            container_options={"protocol_whitelist": "file", "pattern_type": "none"},
            metadata_errors="replace",
        )
    except PermissionError:
        raise SourceError(f"{path} may not be read; check its permissions") from None
    except av.FFmpegError:
        raise SourceError(
            f"{path} is not a video or picture, or was cut off before its index; {remedy}"
        ) from None
    if container.format.name in TEXT_FORMATS:
        container.close()
        raise SourceError(f"{path} is not a video or picture; {remedy}")
    return container
