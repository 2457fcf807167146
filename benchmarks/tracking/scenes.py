"""Real footage, changed in known ways: camera noise, blemishes on the lips, and infrared pupils."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from protocol.picture.points import POINT, Floats
from sender.tracking.face import Face
from shared.media.frame import Frame, Picture

FPS = 30


def still(picture: Picture, count: int, noise: float) -> Iterator[Frame]:
    """One picture, with fresh Gaussian noise of this deviation in every channel of each frame."""
    chance = np.random.default_rng(0)
    for index in range(count):
        noisy = picture + noise * chance.standard_normal(picture.shape, np.float32) + 0.5
        yield Frame(noisy.clip(0, 255).astype(np.uint8), index / FPS)


def paint(
    picture: Picture, centre: Floats, radii: Sequence[float], colour: Floats, edge: float = 0.3
) -> None:
    """Lay an ellipse over a picture. Its rim fades over `edge` of its radius."""
    reach = math.ceil(max(radii) * (1 + edge))
    left, top = (max(round(float(value)) - reach, 0) for value in centre)
    area = picture[top : top + 2 * reach + 1, left : left + 2 * reach + 1]
    y, x = np.ogrid[top : top + area.shape[0], left : left + area.shape[1]]
    distance = np.hypot((x - centre[0]) / radii[0], (y - centre[1]) / radii[1])
    cover = np.clip((1 - distance) / edge + 0.5, 0, 1)[..., None]
    area[:] = area + cover * (colour - area) + 0.5


@dataclass(frozen=True)
class Blemish:
    between: tuple[str, str]  # it lies midway between these two points
    radii: tuple[float, float]  # eye spans
    colour: tuple[int, int, int]
    edge: float


BLEMISHES = (
    Blemish(("lip_inner_lower", "lip_lower"), (0.07, 0.035), (255, 250, 245), 1.0),  # highlight
    Blemish(("lip_upper", "lip_upper"), (0.06, 0.05), (70, 110, 170), 0.3),  # blue plaster
    Blemish(("lip_lower_r", "lip_lower_r"), (0.05, 0.05), (35, 30, 30), 0.3),  # dark speck
    Blemish(("lip_upper_l", "lip_inner_upper"), (0.06, 0.03), (255, 250, 245), 1.0),  # highlight
)
CLEAN_S = 1.0  # before the blemish appears; it then stays

GLINT = Blemish(("eye_outer_r", "eye_inner_r"), (0.05, 0.04), (255, 255, 255), 0.4)  # on a lens


def blemished(
    frames: Iterable[Frame], faces: Iterable[Face | None], blemish: Blemish
) -> Iterator[Frame]:
    """The frames, with a blemish that moves with the lips of their `faces`."""
    for frame, face in zip(frames, faces, strict=True):
        picture = frame.picture.copy()
        if face and frame.time_s >= CLEAN_S:
            centre = face.points[[POINT[name] for name in blemish.between]].mean(0)
            radii = [radius * face.pose.scale for radius in blemish.radii]
            paint(picture, centre, radii, np.array(blemish.colour, float), blemish.edge)
        yield Frame(picture, frame.time_s)


PUPIL_RADIUS = 0.028  # eye spans: 5 mm across
BRIGHT_PUPIL, DARK_PUPIL = 235.0, 12.0


def lit_pupils(
    picture: Picture, pupils: Floats, lids: Floats, span: float, level: float
) -> Picture:
    """A picture's red channel as grey, with two pupils that show between (2, 2) lid heights."""
    grey = np.repeat(picture[..., :1], 3, axis=2)
    for pupil, (upper, lower) in zip(pupils, lids, strict=True):
        top = max(round(upper), 0)
        opening = grey[top : max(round(lower), top)]
        paint(opening, pupil - (0, top), [PUPIL_RADIUS * span] * 2, np.array(level))
    return grey


def infrared(
    frames: Iterable[Frame], eyes: Iterable[tuple[Floats, Floats, float]], interlaced: bool
) -> Iterator[Frame]:
    """What Wei's camera would see, given `lit_pupils`' pupils, lids and span for each frame."""
    for count, (frame, eye) in enumerate(zip(frames, eyes, strict=True)):
        bright, dark = (lit_pupils(frame.picture, *eye, at) for at in (BRIGHT_PUPIL, DARK_PUPIL))
        if interlaced:
            bright[1::2] = dark[1::2]
        yield Frame(dark if count % 2 and not interlaced else bright, frame.time_s)
