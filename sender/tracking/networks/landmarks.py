"""The landmark network, on a crop that follows one face."""

import math
from dataclasses import dataclass, replace

import numpy as np

from protocol.picture.points import POINT_NAMES, Floats
from sender.tracking.crop import Crop, brightened
from sender.tracking.networks import runtime
from sender.tracking.networks.detector import Detector, Sighting
from sender.tracking.networks.liveness import Liveness
from shared.media.frame import Frame, Picture
from shared.model.anatomy import ANCHOR_NAMES

# Which of the network's 468 landmarks are our 22 points, and our 19 anchors.
_POINTS = (70, 105, 107, 336, 334, 300, 33, 133, 362, 263, 1, 152)
_LIPS = (61, 39, 0, 269, 291, 405, 17, 181, 13, 14)
_ANCHORS = (10, 67, 297, 21, 251, 234, 454, 58, 288, 150, 379, 50, 280, 168, 195, 129, 358, 2, 200)
_SHAPE = np.array(_POINTS + _LIPS + _ANCHORS)
_NAMES = POINT_NAMES + ANCHOR_NAMES
_OTHER_SIDE = {"_r": "_l", "_l": "_r"}
_OPPOSITE = [_NAMES.index(name[:-2] + _OTHER_SIDE.get(name[-2:], name[-2:])) for name in _NAMES]
_OUTER_EYE_CORNERS = (33, 263)

CROP_SIDES = 1.5  # the network was trained on crops this much wider than the face
# The first pixel's centre in the network's coordinates. Across, it is where a picture and its
# mirror image agree; down, where MediaPipe takes it to be, which labelled portraits bear out.
ORIGIN_PX = (0.35, 0.0)
PRESENCE_LOGIT_SCALE = 10.0  # a clear face scores 20 or more, a doubtful one under 8
# A crop that missed the face by this share of its side gives poor landmarks, so it is cut again.
RECUT_SHARE = 0.08
LOYALTY_S = 1.0  # after a loss, a face elsewhere in the picture waits this long for its turn
AWAITED_S = 120.0  # and gives way again if the first comes back within this
RETURN_SEARCH_EVERY_S = 0.3
FAR_SEARCH_EVERY_S = 0.1  # the search for small faces costs as much as three tracked frames


@dataclass(frozen=True, eq=False)
class Landmarks:
    """The network's reading of one frame."""

    seen: Floats  # (41, 3): the 22 points, then the anchors; pixels, with depth
    confidence: float
    place: Sighting


class LandmarkFollower:
    """Finds a face, stays with it while others come and go, and finds it again."""

    def __init__(self) -> None:
        self._detector = Detector()
        self._network = runtime.Network(runtime.LANDMARKS)
        self._place: Sighting | None = None
        self._left: Sighting | None = None  # where a face was lost, before another took over
        self._left_s = -math.inf
        self._liveness = Liveness()
        self._following = False
        self._seen_s = -math.inf
        self._far_search_s = -math.inf
        self._picture_shape: tuple[int, ...] = ()

    def follow(self, frame: Frame, shift: Floats | None = None) -> Landmarks | None:
        """`shift` is how far the face has moved since the last call, in pixels, if known."""
        if frame.picture.shape != self._picture_shape:
            self._picture_shape, self._place = frame.picture.shape, None
        found = None
        if self._following and (place := self._place):
            if shift is not None:
                place = Sighting(place.centre + shift, place.side, place.angle)
            found = self._settle(frame.picture, place)
        found = self._returned(frame, found) if found else self._search(frame)
        self._following = found is not None
        if found:
            self._place, self._seen_s = found.place, frame.time_s
        return found

    def _search(self, frame: Frame) -> Landmarks | None:
        far = not 0 <= frame.time_s - self._far_search_s < FAR_SEARCH_EVERY_S
        if far:
            self._far_search_s = frame.time_s
        awaited = self._place if 0 <= frame.time_s - self._seen_s < LOYALTY_S else None
        for sighting in self._detector.sightings(frame.picture, far):
            is_new = self._place is not None and not sighting.is_near(self._place)
            if is_new and (awaited or not self._liveness.has_moved(frame, sighting)):
                continue
            if found := self._confirm(frame.picture, sighting):
                if is_new:
                    self._left, self._left_s = self._place, frame.time_s
                return found
        return None

    def _returned(self, frame: Frame, found: Landmarks) -> Landmarks:
        """The face that we had, if it is back in its place; or else the one that took over."""
        left, time_s = self._left, frame.time_s
        if left is None or found.place.is_near(left) or time_s > self._left_s + AWAITED_S:
            self._left = None
        elif not 0 <= time_s - self._far_search_s < RETURN_SEARCH_EVERY_S:
            self._far_search_s = time_s
            for sighting in self._detector.sightings(frame.picture, far=False):
                if sighting.is_near(left) and (back := self._confirm(frame.picture, sighting)):
                    return back
        return found

    def _confirm(self, picture: Picture, sighting: Sighting) -> Landmarks | None:
        """A detector's box is rough, so the first reading only places the crop.

        A first sight has no earlier frames to steady it, so its mirror image is read too.
        """
        first = self._read(picture, sighting)
        found = first and self._settle(picture, first.place)
        mirrored = found and self._read(picture, found.place, mirrored=True)
        if found and mirrored:
            return replace(found, seen=(found.seen + mirrored.seen[_OPPOSITE]) / 2)
        return found

    def _settle(self, picture: Picture, place: Sighting) -> Landmarks | None:
        found = self._read(picture, place)
        if found:
            moved = math.dist(found.place.centre, place.centre) + abs(found.place.side - place.side)
            if moved > RECUT_SHARE * CROP_SIDES * place.side:
                return self._read(picture, found.place)
        return found

    def _read(self, picture: Picture, place: Sighting, mirrored: bool = False) -> Landmarks | None:
        size = self._network.size
        crop = Crop(place.centre, CROP_SIDES * place.side / size[0], place.angle, size, mirrored)
        coordinates, presence = self._network.run(brightened(crop.cut(picture)))
        if presence.item() < 0:
            return None
        mesh = coordinates.reshape(-1, 3).astype(float)
        flat = mesh[:, :2] - ORIGIN_PX
        low, high = flat.min(0), flat.max(0)
        right, left = crop.to_picture(flat[list(_OUTER_EYE_CORNERS)])
        across_x, across_y = left - right
        return Landmarks(
            np.column_stack([crop.to_picture(flat[_SHAPE]), mesh[_SHAPE, 2] * crop.step]),
            confidence=math.tanh(presence.item() / PRESENCE_LOGIT_SCALE),
            place=Sighting(
                centre=crop.to_picture((low + high) / 2),
                side=float((high - low).max()) * crop.step,
                angle=math.atan2(across_y, across_x),
            ),
        )
