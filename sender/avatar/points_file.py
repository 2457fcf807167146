"""The file of `facewire avatar --points`: JSON, from a node's name to its [x, y] in pixels."""

import difflib
import json
from pathlib import Path

import numpy as np

from protocol.errors import AvatarError
from sender.avatar.fitting import Named
from shared.avatar.nodes import NODE_NAMES

MAX_BYTES = 1 << 16
_SHAPE = 'write it as {"eye_outer_r": [x, y], ...}'


def read_points(path: Path, size: tuple[int, ...]) -> Named:
    """The points for a picture of this size. Raises AvatarError."""
    try:
        with path.open("rb") as file:
            points = json.loads(file.read(MAX_BYTES), parse_int=float)
    except OSError as error:
        raise AvatarError(f"cannot read {path} ({error.strerror}); check the path") from None
    except (ValueError, RecursionError) as error:
        raise AvatarError(f"{path} is not JSON ({error}); {_SHAPE}") from None
    if not isinstance(points, dict):
        raise AvatarError(f"{path} holds no named points; {_SHAPE}")
    for name, point in points.items():
        if name not in NODE_NAMES:
            (nearest,) = difflib.get_close_matches(name[:40], NODE_NAMES, 1, 0)
            raise AvatarError(
                f"{path} has an unknown point, {name[:40]!r}; did you mean {nearest}?"
            )
        if not isinstance(point, list) or [type(value) for value in point] != [float, float]:
            raise AvatarError(f"{name} in {path} is not two numbers; {_SHAPE}")
        if not all(-1 <= value <= side for value, side in zip(point, size, strict=True)):
            raise AvatarError(
                f"{name} in {path} lies outside the {size[0]}x{size[1]} picture; "
                "give pixels from its top left corner"
            )
    return {name: np.array(point) for name, point in points.items()}
