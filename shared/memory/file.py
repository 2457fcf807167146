"""The model file (docs/reference/protocol.md): signature, version, a msgpack array, checksum.

A view is compressed once, when it is first kept. Later calls add to its light and leave its pixels
alone, so a season of calls does not wear it out.
"""

import hashlib
import zlib
from dataclasses import astuple, dataclass, replace
from typing import Self

import av
import cv2
import msgpack
import numpy as np

from protocol.errors import ProtocolError
from protocol.picture.enrolment import Format, Person
from protocol.picture.memory import LIGHT_TERMS, MAX_MODEL_BYTES, NAME_BYTES
from protocol.picture.points import HeadPoints
from protocol.picture.state import (
    FEATURES,
    HIGHEST,
    LOWEST,
    STEP,
    ZERO,
    Region,
    Slot,
    slot_bits,
)
from protocol.picture.tools import Tools
from protocol.picture.view import max_detail, view_size
from shared.memory.relighting import Light, relit
from shared.model.rig import Rig, State
from shared.model.skinning import skinning
from shared.render.canvas import Canvas
from shared.render.texture import MARGIN_PX, Texture
from shared.scene.view import PersonView, View

SIGNATURE = b"\x89facewire model\n"
VERSION = 1
JPEG_QUALITY = 92
BEND_STEP = 1 / 1024  # eye spans
_CHECKSUM_BYTES = 32
_UNSURE_NAMES = 16
_MOST_NAMES = 1024


@dataclass(frozen=True)
class StoredView:
    bank: int
    index: int
    serial: int  # how many views had come before it
    use_s: float  # for how long it has lately been shown; only a sender knows
    coding_error: float  # in levels squared; the same
    picture: bytes  # the FORMAT message of the stream that it came from
    detail: int
    state: bytes  # levels, as little-endian int32
    light: bytes  # the change since it was taken, as little-endian float32
    bend: bytes  # (vertices, 2) steps as little-endian int16, deflated
    planes: bytes  # a grey JPEG of luma, red and blue chroma and matte, one under another

    @classmethod
    def of(cls, slot: Slot, view: View, picture: tuple[int, int]) -> Self:
        image = view.texture[MARGIN_PX:-MARGIN_PX, MARGIN_PX:-MARGIN_PX]
        colours = cv2.split(cv2.cvtColor(np.ascontiguousarray(image[..., :3]), cv2.COLOR_RGB2YCrCb))
        quality = [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY, cv2.IMWRITE_JPEG_OPTIMIZE, 1]
        planes = cv2.imencode(".jpg", np.vstack([*colours, image[..., 3]]), quality)[1].tobytes()
        bend = view.bend if isinstance(view, PersonView) else np.zeros((0, 2))
        if slot.bank in FEATURES:  # it counts only where the view does
            bend = bend * (skinning().masks[slot.bank] > 0)[:, None]
        details = range(1, max_detail(slot.bank, Tools.NONE) + 1)
        return cls(
            bank=int(slot.bank),
            index=slot.index,
            serial=0,
            use_s=0.0,
            coding_error=0.0,
            picture=Format(*picture).to_bytes(),
            detail=next(
                d for d in details if view_size(slot.bank, d, picture) == image.shape[1::-1]
            ),
            state=np.rint((view.state - ZERO) / STEP).astype("<i4").tobytes(),
            light=bytes(4 * 3 * LIGHT_TERMS),
            bend=zlib.compress(np.rint(bend / BEND_STEP).astype("<i2").tobytes(), 1),
            planes=planes,
        )

    @property
    def slot(self) -> Slot:
        return Slot(Region(self.bank), self.index)

    @property
    def picture_size(self) -> tuple[int, int]:
        opening = Format.from_bytes(self.picture)
        return opening.width, opening.height

    def relit(self, change: Light) -> Self:
        return replace(self, light=(self._light + change).astype("<f4").tobytes())

    def view(self, rig: Rig) -> View:
        """Raises ProtocolError if its contents are not what it says."""
        region, state = self.slot.bank, self._state
        canvas = Canvas.of_view(region, self.detail, state, self.picture_size)
        head = None if region is Region.ROOM else state
        image = relit(self._image(canvas.size), canvas, head, self._light)
        if region is Region.ROOM:
            return View(region, state, *View.framed(image, canvas))
        return PersonView.taken(region, state, image, canvas, rig, self._bend(len(rig.rest)))

    def check(self) -> None:
        """Raises ValueError."""
        if tuple(map(type, astuple(self))) != tuple(StoredView.__annotations__.values()):
            raise ValueError("a field is of the wrong type")
        region, levels = self.slot.bank, np.frombuffer(self.state, "<i4")
        is_placed = 0 <= self.index < 1 << slot_bits(region, Tools.LARGE_BANKS)
        is_sized = 1 <= self.detail <= max_detail(region, Tools.LARGE_BANKS)
        is_finite = np.isfinite([self.use_s, self.coding_error, *self._light.flat]).all()
        is_posed = ((levels >= LOWEST) & (levels <= HIGHEST)).all()
        if not (is_placed and is_sized and is_finite and is_posed and self.picture_size):
            raise ValueError("a view is outside the limits of its bank")

    @property
    def _state(self) -> State:
        state: State = ZERO + STEP * np.frombuffer(self.state, "<i4")
        return state

    @property
    def _light(self) -> Light:
        return np.frombuffer(self.light, "<f4").reshape(3, LIGHT_TERMS)

    def _bend(self, vertices: int) -> HeadPoints:
        try:
            steps = np.frombuffer(zlib.decompressobj().decompress(self.bend, 4 * vertices), "<i2")
            return np.asarray(steps.reshape(vertices, 2) * BEND_STEP, np.float32)
        except (zlib.error, ValueError):
            raise _damaged("a shape cannot be read") from None

    def _image(self, size: tuple[int, int]) -> Texture:
        width, height = size
        jpeg = av.CodecContext.create("mjpeg", "r")
        assert isinstance(jpeg, av.VideoCodecContext)
        jpeg.thread_count, jpeg.options = 1, {"max_pixels": str((width + 64) * 4 * height)}
        try:
            (frame,) = jpeg.decode(av.Packet(self.planes))
            *colours, matte = frame.to_ndarray(format="gray").reshape(4, height, width)
        except (av.FFmpegError, ValueError):
            raise _damaged("a picture cannot be read") from None
        return np.dstack([cv2.cvtColor(cv2.merge(colours), cv2.COLOR_YCrCb2RGB), matte])


@dataclass(frozen=True, eq=False)
class StoredModel:
    """A model as one end last had it."""

    # Its name after each of its last views, newest first: the other end may have missed some.
    names: tuple[bytes, ...]
    serial: int  # how many views had come, when it had the first of those names
    origin: bytes  # the name of the model of the same place that it grew from, if any
    person: Person
    views: tuple[StoredView, ...]

    @property
    def sure_name(self) -> bytes:
        """One that the other end has too, even if it hung up before the last views came."""
        return self.names[: _UNSURE_NAMES + 1][-1]

    def views_at(self, name: bytes) -> list[StoredView]:
        """Those that it had already under this name."""
        serial = self.serial - self.names.index(name)
        return [view for view in self.views if view.serial < serial]

    def to_bytes(self) -> bytes:
        views = [astuple(view) for view in self.views]
        fields = (self.names, self.serial, self.origin, self.person.to_bytes(), views)
        body = SIGNATURE + bytes([VERSION]) + bytes(msgpack.packb(fields))
        return body + hashlib.sha256(body).digest()

    @classmethod
    def from_bytes(cls, file: bytes) -> Self:
        """Raises ProtocolError."""
        body, checksum = file[:-_CHECKSUM_BYTES], file[-_CHECKSUM_BYTES:]
        is_whole = len(file) <= MAX_MODEL_BYTES and hashlib.sha256(body).digest() == checksum
        if not (is_whole and body.startswith(SIGNATURE)):
            raise _damaged("its checksum is wrong")
        if body[len(SIGNATURE) : len(SIGNATURE) + 1] != bytes([VERSION]):
            raise ProtocolError("a remembered model is of a later release; update facewire")
        try:
            fields = msgpack.unpackb(body[len(SIGNATURE) + 1 :], use_list=False)
            names, serial, origin, person, views = fields
            model = cls(
                tuple(names),
                serial,
                origin,
                Person.from_bytes(person),
                tuple(StoredView(*view) for view in views),
            )
            model._check()
        except (ValueError, TypeError, msgpack.UnpackException) as error:
            raise _damaged(f"{str(error)[:80]!a}") from None
        return model

    def _check(self) -> None:
        are_names = all(type(name) is bytes and len(name) == NAME_BYTES for name in self.names)
        if not (are_names and 0 < len(self.names) <= _MOST_NAMES and type(self.serial) is int):
            raise ValueError("it has no name")
        for view in self.views:
            view.check()
        if len({view.slot for view in self.views}) < len(self.views):
            raise ValueError("two views share a slot")


def _damaged(how: str) -> ProtocolError:
    return ProtocolError(f"a remembered model is damaged ({how})")
