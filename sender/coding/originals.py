"""What the sender remembers of each view: the frame that it was cut from, before coding.

Frames are fitted and matched to these, so that coding noise cannot move or mislead either.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from protocol.points import Floats
from protocol.staging import FEATURES, LIGHT, Region
from sender.coding.sight import Probe
from sender.coding.sites import Signature
from shared.figure import Figure
from shared.rig import State
from shared.view import PersonView, View

_LUMA_STOPS = np.array([1, 0.3, 0.11, 1])  # what each of the LIGHT values does to a person's luma


def luma_gain(state: State) -> float:
    return float(2 ** (state[LIGHT] @ _LUMA_STOPS))


@dataclass(frozen=True, eq=False)
class Original:
    signature: Signature  # in the light of a state whose LIGHT values are 0
    seen: Floats  # (vertices,): 1 where the person was there to be seen
    probe: Probe  # the face, for looking behind lids and lips
    flaws: dict[Region, float]  # the mean squared error that coding left in each region


class Originals(WeakKeyDictionary[View, Original]):
    def expected(self, figure: Figure) -> tuple[Signature, Floats]:
        """The signature that a figure stands for, and how far each site of it is known."""
        signature = np.zeros(len(figure.rig.rest), np.float32)
        known = np.zeros_like(signature)
        for view, share in figure.shares.items():
            signature += share * self[view].signature
            known += share * self[view].seen
        for region in FEATURES:
            inside = figure.rig.mesh.openings[region]
            blend = figure.blend(region).items()
            signature[inside] = sum(share * self._behind(figure, region, v) for v, share in blend)
        return signature * np.float32(luma_gain(figure.state)), known

    def _behind(self, figure: Figure, region: Region, view: PersonView) -> Floats:
        places = figure.opening_in(view, region)
        source = view.canvas.to_source(places.reshape(-1, 2))
        levels = self[view].probe.read(source)[:, 0] / luma_gain(view.state)
        return levels.reshape(places.shape[:2])
