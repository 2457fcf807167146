"""A photograph, as a PNG file that replaces no other."""

import itertools
from pathlib import Path

import cv2

from shared.media.frame import Picture


def save_photo(picture: Picture, folder: Path, stem: str) -> Path:
    """Raises OSError."""
    _, png = cv2.imencode(".png", cv2.cvtColor(picture, cv2.COLOR_RGB2BGR))
    paths = (folder / f"{stem}{f'-{count}' * (count > 1)}.png" for count in itertools.count(1))
    path = next(path for path in paths if not path.exists())
    with path.open("xb") as file:
        file.write(png.tobytes())
    return path
