"""The avatar file (docs/using/avatars.md): a signature, a version, a msgpack map, a checksum.

The same bytes come from peers, so every size and number is checked before it is used.
"""

import os
import struct
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cv2
import msgpack
import numpy as np
from numpy.typing import NDArray

from protocol.errors import AvatarError
from protocol.picture.points import Floats
from shared.avatar.builtin import builtin_avatar
from shared.avatar.expression import STATE_SIZE
from shared.avatar.model import PROFILE_HEIGHTS, VIEW_SIZE, Avatar, Example, ExampleView, Profile
from shared.avatar.muscles import MUSCLE_NAMES
from shared.avatar.nodes import NODE_NAMES, head_frame
from shared.avatar.plausibility import check_nodes

BUILTIN = "builtin"  # in place of a file's name
SIGNATURE = b"FWAV"
VERSION = 1  # changes only when an older release could not use the file; new keys need none
MAX_FILE_BYTES = 1 << 20
MAX_PICTURE_SIDE_PX = 2048
MAX_SPAN_PX = 384
MAX_EXAMPLES = 64
MAX_FACING_DEG = 60
BEST_QUALITY = 90

_TRAINING_KEYS = ("examples", "views", "motor")
_VIEW_QUALITY = 98  # a wrinkle is a few levels deep
_MATTE_SIDE_SHARE = 0.5  # a matte is soft, so it needs fewer pixels than the picture
_PIXEL_STEP = 1 / 8
_FINE_STEP = 1 / 1024
_ANGLE_STEP = 1 / 64
_WEBP_HEADER = struct.Struct("<4s4x8s7x3sHH")  # of the simple lossy kind, the only one allowed


def load_avatar(path: str | os.PathLike[str]) -> Avatar:
    """Read an avatar file, or take the built-in avatar for `builtin`. Raises AvatarError."""
    data = _read(Path(path))
    return builtin_avatar() if data is None else from_bytes(data, str(path))


def with_examples(path: Path, examples: Sequence[Example | ExampleView]) -> bytes:
    """An avatar file with a new training. Its pictures are copied, not compressed again."""
    data = _read(path)
    data = to_bytes(builtin_avatar()) if data is None else data
    from_bytes(data, str(path))  # only to check it
    kept = {key: value for key, value in _unpacked(data).items() if key not in _TRAINING_KEYS}
    return _packed(kept | _training(examples))


def _read(path: Path) -> bytes | None:
    """None for the built-in avatar."""
    if str(path) == BUILTIN and not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise AvatarError(
            f"cannot read {path} ({error.strerror}); give a file made by `facewire avatar`, "
            f"or `{BUILTIN}`"
        ) from None


def to_bytes(avatar: Avatar, quality: int = BEST_QUALITY) -> bytes:
    """`quality` is WebP's, from 1 to 100."""
    matte_size = [max(round(side * _MATTE_SIDE_SHARE), 8) for side in avatar.size]
    matte = cv2.resize(avatar.matte, matte_size, interpolation=cv2.INTER_AREA)
    fields: dict[str, Any] = {
        "picture": _webp(avatar.picture, quality),
        "matte": _webp(np.dstack([matte] * 3), quality),
        "nodes": _levels(avatar.nodes, _PIXEL_STEP),
        "facing": _levels(np.array(avatar.facing), _ANGLE_STEP),
        "gaze": _levels(avatar.gaze, _FINE_STEP),
    }
    if avatar.profile:
        fields["depths"] = _levels(avatar.profile.depths, _FINE_STEP)
        fields["side"] = _webp(avatar.profile.picture, quality)
    if avatar.mouth is not None:
        fields["mouth"] = _webp(avatar.mouth, BEST_QUALITY)
    return _packed(fields | _training((*avatar.examples, *avatar.views)))


def from_bytes(data: bytes, name: str) -> Avatar:
    """Raises AvatarError, which calls the data by `name`."""
    if not data.startswith(SIGNATURE) or len(data) == len(SIGNATURE):
        raise AvatarError(f"{name} is not an avatar; make one with `facewire avatar PICTURE OUT`")
    if (version := data[len(SIGNATURE)]) != VERSION:
        raise AvatarError(
            f"{name} is an avatar of version {version}, and this release reads version {VERSION}; "
            "update facewire"
        )
    try:
        return _parse(_unpacked(data))
    except (ValueError, msgpack.UnpackException) as error:
        raise AvatarError(f"{name} is damaged ({str(error)[:80]}); make it again") from None


def _packed(fields: dict[str, Any]) -> bytes:
    data: bytes = SIGNATURE + bytes([VERSION]) + msgpack.packb(fields)
    return data + zlib.crc32(data).to_bytes(4)


def _unpacked(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(f"it is over {MAX_FILE_BYTES} bytes")
    if zlib.crc32(data[:-4]).to_bytes(4) != data[-4:]:
        raise ValueError("its checksum is wrong")
    fields = msgpack.unpackb(data[len(SIGNATURE) + 1 : -4])
    if not isinstance(fields, dict):
        raise ValueError("it holds no map")
    return fields


def _parse(fields: dict[str, Any]) -> Avatar:
    picture = _picture(fields.get("picture"), "picture")
    nodes = _numbers(fields.get("nodes"), "nodes", 2 * len(NODE_NAMES), _PIXEL_STEP, 4096)
    nodes = nodes.reshape(-1, 2)
    check_nodes(nodes, picture.shape[1::-1])
    if np.hypot(*head_frame(nodes)[0][0]) > MAX_SPAN_PX:
        raise ValueError(f"the eyes are over {MAX_SPAN_PX} pixels apart")
    yaw, pitch = _numbers(fields.get("facing"), "facing", 2, _ANGLE_STEP, MAX_FACING_DEG).tolist()
    profile = None
    if "depths" in fields:
        depths = _numbers(fields["depths"], "depths", len(PROFILE_HEIGHTS), _FINE_STEP, 2)
        profile = Profile(depths, _picture(fields.get("side"), "side"))
    rows = fields.get("examples", [])
    if not isinstance(rows, list) or len(rows) > MAX_EXAMPLES:
        raise ValueError(f"examples is not a list of up to {MAX_EXAMPLES}")
    rows = [
        _numbers(row, "examples", STATE_SIZE + len(MUSCLE_NAMES), _FINE_STEP, 2) for row in rows
    ]
    return Avatar(
        picture=picture,
        matte=np.ascontiguousarray(_picture(fields.get("matte"), "matte")[..., 1]),
        nodes=nodes,
        facing=(yaw, pitch),
        gaze=_numbers(fields.get("gaze"), "gaze", 4, _FINE_STEP, 0.5).reshape(2, 2),
        profile=profile,
        examples=tuple(Example(row[:STATE_SIZE], row[STATE_SIZE:]) for row in rows),
        mouth=_picture(fields["mouth"], "mouth") if "mouth" in fields else None,
        views=_views(fields) if "views" in fields else (),
    )


def _views(fields: dict[str, Any]) -> tuple[ExampleView, ...]:
    strip = _picture(fields["views"], "views")[..., 1]
    count, rest = divmod(strip.shape[1], VIEW_SIZE[0])
    if rest or len(strip) != VIEW_SIZE[1]:
        raise ValueError("views is not a row of pictures of {} by {}".format(*VIEW_SIZE))
    levels = _numbers(fields.get("motor"), "motor", count * (len(MUSCLE_NAMES) + 1), _FINE_STEP, 2)
    return tuple(map(ExampleView, np.hsplit(strip, count), levels.reshape(count, -1)))


def _training(examples: Sequence[Example | ExampleView]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if rows := [np.append(e.state, e.activations) for e in examples if isinstance(e, Example)]:
        fields["examples"] = [_levels(row, _FINE_STEP) for row in rows]
    if views := [example for example in examples if isinstance(example, ExampleView)]:
        strip = np.hstack([view.front for view in views])
        fields["views"] = _webp(np.dstack([strip] * 3), _VIEW_QUALITY)
        fields["motor"] = _levels(np.array([view.activations for view in views]), _FINE_STEP)
    return fields


def _levels(values: Floats, step: float) -> bytes:
    return bytes(np.clip(np.rint(values / step), -32768, 32767).astype(">i2").tobytes())


def _numbers(data: object, key: str, count: int, step: float, most: float) -> Floats:
    if not isinstance(data, bytes) or len(data) != 2 * count:
        raise ValueError(f"{key} is not {count} numbers")
    values: Floats = np.frombuffer(data, ">i2") * step
    if np.abs(values).max() > most:
        raise ValueError(f"{key} is out of range")
    return values


def _webp(picture: NDArray[Any], quality: int) -> bytes:
    _, data = cv2.imencode(".webp", picture[..., ::-1], [cv2.IMWRITE_WEBP_QUALITY, quality])
    return data.tobytes()


def _picture(data: object, key: str) -> NDArray[np.uint8]:
    if not isinstance(data, bytes) or len(data) < _WEBP_HEADER.size:
        raise ValueError(f"{key} is missing")
    *marks, width, height = _WEBP_HEADER.unpack_from(data)
    if marks != [b"RIFF", b"WEBPVP8 ", b"\x9d\x01\x2a"]:
        raise ValueError(f"{key} is not a lossy WebP")
    if not 8 <= min(width, height) <= max(width, height) <= MAX_PICTURE_SIDE_PX:
        raise ValueError(f"{key} is not 8 to {MAX_PICTURE_SIDE_PX} pixels a side")
    picture = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_COLOR_RGB)
    if picture is None:
        raise ValueError(f"{key} cannot be decoded")
    return np.asarray(picture, np.uint8)
