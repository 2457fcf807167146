"""What a new view is coded against."""

import functools
from dataclasses import replace

import cv2
import numpy as np

from protocol.entropy.coefficients import Plane
from protocol.errors import ProtocolError
from protocol.picture.packet import pose_of
from protocol.picture.points import Floats, HeadPoints
from protocol.picture.state import Region
from protocol.picture.tools import Tools
from protocol.picture.view import ViewUpdate
from shared.maths.inpainting import continued
from shared.maths.ramp import ramp
from shared.media.frame import Picture
from shared.model.rig import Rig
from shared.render.canvas import Canvas
from shared.render.texture import Texture, blend_in
from shared.scene.attention import attention, masking
from shared.scene.moment import Moment
from shared.scene.posed_mesh import PosedMesh
from shared.scene.residual import corrected, flow_field, softened
from shared.scene.room import draw_room
from shared.scene.stray_hair import wipe_stray_hair
from shared.scene.view import PersonView, View

_BARE_MATTE = (60, 30)  # between these levels of the person's matte, the room comes into sight
_MOST_BEND = 0.35  # eye spans


class Prediction:
    """What the scene expects a new view to look like, once the mesh is bent by `flow`."""

    def __init__(
        self,
        basis: Moment,
        rig: Rig | None,
        region: Region,
        detail: int,
        flow: Plane,
        video: Picture | None = None,
    ) -> None:
        """Given `video`, the colours are cut from that, and only the matte is the scene's."""
        if region is not Region.ROOM and rig is None:
            raise ProtocolError("a view of a person came before the person; the stream is damaged")
        self._rig, self.region = rig, region
        self._video, self._person = video, basis.figure
        self.canvas = Canvas.of_view(region, detail, basis.state, basis.size)
        figure = None if region is Region.ROOM else basis.figure
        if figure and flow.any():
            figure = replace(figure, extra_bend=_sample_flow(flow, self.canvas, figure))
        self.moment = replace(basis, figure=figure)

    @functools.cached_property
    def image(self) -> Texture:
        moment = self.moment
        is_room = self.region is Region.ROOM
        image = draw_room(moment.room, moment.state, moment.size, self.canvas, sharp=is_room)
        if moment.figure:
            image = moment.figure.draw(image, self.canvas, sharp=self._video is None)
        return image if self._video is None else self._with_video(image, self._video)

    @functools.cached_property
    def attention(self) -> Floats:
        return attention(self.canvas, self.moment.state)

    def precision(self, image: Texture, tools: Tools) -> Floats:
        """(height, width): by which a view's step is divided, given the softened `image`."""
        return self.attention * masking(image) if Tools.MASKING in tools else self.attention

    def corrected(self, update: ViewUpdate, tools: Tools) -> Texture:
        image = softened(self.image, update.soft)
        if not update.planes[:3].any():
            tools &= ~Tools.MASKING  # which would change nothing
        return corrected(image, update, self.precision(image, tools), self.attention)

    def view(self, image: Texture) -> View:
        state, figure = self.moment.state, self.moment.figure
        if self.region is Region.ROOM or self._rig is None:
            image[..., 3] = 0
            return View(self.region, state, *View.framed(image, self.canvas))
        bend = figure.bend if figure else np.zeros((len(self._rig.rest), 2), np.float32)
        return PersonView.taken(self.region, state, image, self.canvas, self._rig, bend)

    def _with_video(self, drawn: Texture, video: Picture) -> Texture:
        to_video = Canvas.over(self.moment.size, video.shape[1::-1]).matrix
        colours = Canvas(self.canvas.matrix @ np.linalg.inv(to_video), self.canvas.size).cut(video)
        if self.region is Region.ROOM and self._person:
            matte = self._person.draw(drawn, self.canvas)[..., 3].astype(np.float32)
            bare = ramp(matte, *_BARE_MATTE)
            wipe_stray_hair(colours, bare, pose_of(self.moment.state).scale * self.canvas.zoom)
            behind = drawn[..., :3] if self.moment.room else continued(colours, bare)
            blend_in(colours, np.ascontiguousarray(behind), 1 - bare)
        image = np.asarray(cv2.cvtColor(colours, cv2.COLOR_RGB2RGBA), np.uint8)
        image[..., 3] = drawn[..., 3]
        return image


def _sample_flow(flow: Plane, canvas: Canvas, figure: PosedMesh) -> HeadPoints:
    """The flow at each vertex, as far as it keeps the whole bend within bounds."""
    field = flow_field(flow)
    places = canvas.resized(field.shape[1::-1]).locate(figure.vertices)
    added = cv2.remap(field, places[None], None, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)[0]
    bend: HeadPoints = np.clip(figure.bend + added, -_MOST_BEND, _MOST_BEND) - figure.bend
    return bend
