"""What an avatar is made of."""

from dataclasses import dataclass, field, replace
from typing import Self, TypeAlias

import cv2
import numpy as np
from numpy.typing import NDArray

from protocol.picture.points import Floats
from shared.avatar.nodes import Nodes, head_frame
from shared.media.frame import Picture

Matte: TypeAlias = NDArray[np.uint8]  # (height, width): 255 on the figure, 0 on the backdrop

Front: TypeAlias = NDArray[np.uint8]  # (height, width): a face in grey, over FRONT_BOX

FRONT_BOX = ((-0.8, -0.7), (0.8, 1.5))  # two corners, in the head frame
VIEW_SPAN_PX = 40
VIEW_SIZE = (64, 88)

# The part of the head frame that a side view shows, and the heights of its depths, in eye spans.
SIDE_DEPTHS = (-0.8, 1.6)
SIDE_HEIGHTS = (-1.4, 1.8)
PROFILE_HEIGHTS = np.linspace(-0.6, 1.2, 37)


@dataclass(frozen=True, eq=False)
class Profile:
    """What a second picture, from the side, adds (Wei 2004, section 3.1)."""

    depths: Floats  # of the face's midline at PROFILE_HEIGHTS, in the head frame
    picture: Picture  # over SIDE_DEPTHS from left to right, and SIDE_HEIGHTS


@dataclass(frozen=True, eq=False)
class Example:
    """One lesson for the muscles: a tracked state and the activations that go with it."""

    state: Floats  # as `Expression.state`
    activations: Floats  # in the order of MUSCLE_NAMES


@dataclass(frozen=True, eq=False)
class ExampleView:
    """A lesson by looks: a picture of the person, which must never leave their machine."""

    front: Front  # of VIEW_SIZE
    activations: Floats  # in the order of MUSCLE_NAMES, then the cheeks' puff


@dataclass(frozen=True, eq=False)
class Avatar:
    picture: Picture
    matte: Matte  # at any size
    nodes: Nodes
    facing: tuple[float, float] = (0.0, 0.0)  # yaw and pitch of the pictured head, in degrees
    gaze: Floats = field(default_factory=lambda: np.zeros((2, 2)))  # as `Packet.gaze`
    profile: Profile | None = None
    examples: tuple[Example, ...] = ()
    mouth: Picture | None = None  # its inside, wide open, in place of any teeth in the picture
    views: tuple[ExampleView, ...] = ()

    @property
    def size(self) -> tuple[int, int]:
        return self.picture.shape[1], self.picture.shape[0]

    @property
    def span_px(self) -> float:
        return float(np.linalg.norm(head_frame(self.nodes)[0][0]))

    def shrunk(self, span_px: float) -> Self:
        """The same avatar with no more than so many pixels between the outer eye corners."""
        zoom = span_px / self.span_px
        if zoom >= 1:
            return self
        picture = _scaled(self.picture, zoom)
        nodes = (self.nodes + 0.5) * np.divide(picture.shape[1::-1], self.size) - 0.5
        side = self.profile and replace(self.profile, picture=_scaled(self.profile.picture, zoom))
        return replace(self, picture=picture, nodes=nodes, profile=side)


def _scaled(picture: Picture, zoom: float) -> Picture:
    width, height = (max(round(side * zoom), 8) for side in picture.shape[1::-1])
    return np.asarray(cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA), np.uint8)
