"""What the sender remembers of each view: the frame that it was cut from, before coding.

Frames are fitted and matched to these, so that coding noise cannot move or mislead either.
"""

from dataclasses import dataclass
from typing import Self
from weakref import WeakKeyDictionary

import cv2
import numpy as np

from protocol.picture.packet import pose_of
from protocol.picture.points import Floats
from protocol.picture.state import FEATURES, LIGHT, Region, served_by
from sender.coding.motion.probes import (
    BODY_BLUR,
    FACE_BLUR,
    Probe,
    blurred_probe,
    body_channel,
    values_at,
)
from sender.coding.motion.sites import Signature, sites
from shared.model.rig import State
from shared.render.canvas import Canvas
from shared.render.texture import MATTE_CLEAR
from shared.scene.posed_mesh import PosedMesh
from shared.scene.view import PersonView, View

_LUMA_STOPS = np.array([1, 0.3, 0.11, 1])  # what each of the LIGHT values does to a person's luma


def luma_gain(state: State) -> float:
    return float(2 ** (state[LIGHT] @ _LUMA_STOPS))


@dataclass(frozen=True, eq=False)
class Original:
    # (vertices, 2): its signature in the light of a state whose LIGHT values are 0, and 1 where
    # the person was there to be seen
    sites: Floats
    probe: Probe  # the face, by the view's own pixels, for looking behind lids and lips
    gain: float  # of the light in which it was taken
    coding_errors: dict[Region, float]  # the mean squared error that coding left in each region

    @classmethod
    def of_remembered(cls, view: PersonView, coding_error: float) -> Self:
        """Its frame is gone, so the view itself stands in."""
        grey = cv2.cvtColor(view.texture, cv2.COLOR_RGBA2GRAY)
        span_px = view.canvas.zoom * pose_of(view.state).scale
        itself = Canvas(np.eye(3), view.canvas.size)
        probe = blurred_probe(grey, itself, FACE_BLUR * span_px)
        levels = probe.levels(view.places)
        if view.region not in FEATURES:
            coarse = blurred_probe(body_channel(view.texture), itself, BODY_BLUR * span_px).levels(
                view.places
            )
            levels = np.where(sites().on_face, levels, coarse)
        seen = values_at((view.texture[..., 3] > MATTE_CLEAR).astype(np.float32), view.places)
        gain, errors = luma_gain(view.state), dict.fromkeys(served_by(view.region), coding_error)
        return cls(np.column_stack([levels / gain, seen]), probe, gain, errors)


class Originals(WeakKeyDictionary[View, Original]):
    def expected(self, figure: PosedMesh) -> tuple[Signature, Floats]:
        """The signature that a figure stands for, and how far each site of it is known."""
        view_blend = figure.view_blend
        signature, known = view_blend.mixed([self[view].sites for view in view_blend.views]).T
        for region, grid in figure.rig.mesh.openings.items():
            blend = figure.blend(region).items()
            signature[grid.ravel()] = sum(self._behind(figure, region, *part) for part in blend)
        return signature * np.float32(luma_gain(figure.state)), known

    def _behind(self, figure: PosedMesh, region: Region, view: PersonView, share: float) -> Floats:
        original, places = self[view], figure.opening_in(view, region).reshape(-1, 2)
        return original.probe.levels(places) * (share / original.gain)
