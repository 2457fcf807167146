"""The mesh's vertices as sites at which the picture is compared with the views.

A picture read at the sites is a signature with pose and expression taken out. Errors are sums
over sites, in grey levels squared times square eye spans, weighted by how much each place matters.
"""

import functools
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from protocol.picture.points import Floats
from protocol.picture.state import FEATURES, Region
from shared.maths.sparse import Sparse
from shared.model.contours import EYE_WIDTH, HANDLES
from shared.model.inference import distances
from shared.model.mesh import Indices, Mesh, generic_mesh
from shared.model.openings import gap
from shared.model.skinning import skinning
from shared.scene.attention import CENTRE, attention_at
from shared.scene.posed_mesh import PosedMesh

Signature: TypeAlias = Floats  # (vertices,): a grey level at each site

# How much an error matters in each region: callers watch eyes and mouth.
IMPORTANCE = {
    Region.BODY: 0.6,
    Region.HAIR: 0.6,
    Region.FACE: 1.0,
    Region.EYE_R: 1.5,
    Region.EYE_L: 1.5,
    Region.MOUTH: 1.0,
}
_OPENING_IMPORTANCE = {Region.EYE_R: 6.0, Region.EYE_L: 6.0, Region.MOUTH: 2.5}  # on top of that
_LEAST_SHARE = 0.02  # of a handle, for the fit to count it at a site
_CORE = 0.6  # eye spans from the middle of the face; nothing this near is on its outline
_PATCH_SIDE = 0.36  # eye spans


@dataclass(frozen=True, eq=False)
class Sites:
    weights: Floats  # (vertices,), on a face at rest
    per_attention: Floats  # (vertices,): what takes attention out of a weight again
    on_face: NDArray[np.bool_]
    members: dict[Region, Indices]  # the sites that each of the person's regions colours
    insides: dict[Region, Indices]  # those between the lids or the lips
    rest_gaps: dict[Region, float]
    follows: Sparse  # (vertices, handles): how the *content* at each site follows each handle
    patches: Indices  # (vertices,): the patch of the face that each site lies in, or 0 off it
    rim: NDArray[np.int64]  # the sites that enclose the face
    mirrors: Indices  # (vertices,): the nearest site to each one's mirror image

    def weights_on(self, figure: PosedMesh) -> Floats:
        """The weights, with each opening counting as much as it shows."""
        weights = self.weights.copy()
        for region, inside in self.insides.items():
            weights[inside] *= gap(figure.openings[region]) / self.rest_gaps[region]
        return weights


@functools.cache
def sites() -> Sites:
    mesh, skin = generic_mesh(), skinning()
    a, b, c = mesh.flat[mesh.triangles.T]
    areas = np.abs((b - a)[:, 0] * (c - a)[:, 1] - (b - a)[:, 1] * (c - a)[:, 0]) / 2
    weights = np.bincount(mesh.triangles.ravel(), np.repeat(areas / 3, 3)).astype(np.float32)
    weights *= sum(IMPORTANCE[region] * mask for region, mask in skin.masks.items())
    spans = np.hypot(*(mesh.flat - CENTRE[:2]).T)
    attention = attention_at(spans).astype(np.float32)
    weights *= attention**2
    for region in FEATURES:
        weights[mesh.openings[region]] *= _OPENING_IMPORTANCE[region]
    return Sites(
        weights=weights,
        per_attention=attention**-2,
        on_face=skin.reach[Region.FACE] > 0.3,
        members={r: np.flatnonzero(mask > 0.15).astype(np.int32) for r, mask in skin.masks.items()},
        insides={region: grid[1:-1, 1:-1].ravel() for region, grid in mesh.openings.items()},
        rest_gaps={region: gap(mesh.flat[grid]) for region, grid in mesh.openings.items()},
        follows=Sparse.of(_content_follows(), _LEAST_SHARE),
        patches=_patches(mesh),
        rim=np.flatnonzero((mesh.outside == 0) & (spans > _CORE))[::2],
        mirrors=_mirrors(mesh),
    )


def _content_follows() -> Floats:
    """Columns: the mesh's handles, the outline's, then each eye's gaze."""
    mesh = generic_mesh()
    follows = np.hstack([mesh.weights, skinning().outline, np.zeros((len(mesh.flat), 2))])
    for eye, region in enumerate((Region.EYE_R, Region.EYE_L)):
        eyeball = mesh.openings[region][2:-2, 1:-1]
        follows[eyeball, HANDLES - 2 + eye] = 0  # lids slide over it
        follows[eyeball[:, 1:-1], eye - 2] = EYE_WIDTH
    mouth = mesh.openings[Region.MOUTH]
    middle = len(mouth) // 2
    follows[mouth[:middle]] = follows[mouth[0]]  # teeth keep their distance from their lip
    follows[mouth[middle + 1 :]] = follows[mouth[-1]]
    return follows


def _patches(mesh: Mesh) -> Indices:
    column, row = np.floor(mesh.flat / _PATCH_SIDE).T
    _, numbers = np.unique((1000 + 100 * row + column) * (mesh.outside == 0), return_inverse=True)
    return numbers.astype(np.int32)


def _mirrors(mesh: Mesh) -> Indices:
    face = np.flatnonzero(mesh.outside == 0)
    mirrors = np.arange(len(mesh.flat), dtype=np.int32)
    mirrors[face] = face[distances(mesh.flat[face] * (-1, 1), mesh.flat[face]).argmin(1)]
    return mirrors
