"""Puts views together from their pieces, and banks them in the scene."""

from dataclasses import dataclass, field

from protocol.errors import ProtocolError
from protocol.limits import MAX_MESSAGE_BYTES
from protocol.picture.state import Region
from protocol.picture.view import ViewCoder, ViewPiece
from shared.media.frame import Picture
from shared.scene.moment import Moment
from shared.scene.prediction import Prediction
from shared.scene.scene import Scene


@dataclass
class _Partial:
    basis: Moment
    video: Picture | None
    payload: bytearray = field(default_factory=bytearray)


class ViewAssembler:
    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._coders = {region: ViewCoder(region, scene.size, scene.tools) for region in Region}
        self._partial: dict[Region, _Partial] = {}

    def add(self, piece: ViewPiece) -> None:
        """Take a piece, during the frame that it names."""
        scene, region = self._scene, piece.region
        if piece.first:
            self._partial[region] = _Partial(scene.basis(), scene.video.picture)
        partial = self._partial.get(region)
        if partial is None or len(partial.payload) + len(piece.payload) > MAX_MESSAGE_BYTES:
            raise ProtocolError("a view has no start, or no end; the stream is damaged")
        partial.payload += piece.payload
        if piece.last:
            del self._partial[region]
            update = self._coders[region].read(bytes(partial.payload))
            video = partial.video if update.from_video else None
            if update.from_video and video is None:
                raise ProtocolError(
                    "a view is cut from video that never came; the stream is damaged"
                )
            prediction = Prediction(
                partial.basis, scene.rig, region, update.detail, update.flow, video
            )
            view = prediction.view(prediction.corrected(update, scene.tools))
            scene.bank(update.slot, view, bytes(partial.payload), show=piece.first)
