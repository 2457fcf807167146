"""Finds an avatar's nodes in a picture, from the points that a tracker or the user gave."""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from protocol.errors import AvatarError
from protocol.picture.points import POINT_NAMES, ImagePoints
from protocol.picture.state import Region
from sender.avatar.crop import CORNER_NAMES, Crop
from sender.avatar.edges import snap_edges
from sender.avatar.mouth import parted_lips
from sender.avatar.reference import reference_face
from sender.avatar.registration import Pins, register
from sender.tracking.face import Face
from shared.avatar.expression import lip_gap
from shared.avatar.nodes import EDGES, NODE, NODE_NAMES, Nodes
from shared.avatar.plausibility import check_nodes
from shared.media.frame import Picture
from shared.model.anatomy import ANCHOR_NAMES
from shared.model.pose import project

Named: TypeAlias = Mapping[str, ImagePoints]  # by node

_GIVEN_DOUBT_PX = 0.3  # of the crop
_TRACKED_DOUBT_PX = 1.5
_SURELY_SHUT = 0.025  # eye spans between the tracked lips
_SAME_FACE = 0.25  # eye spans between the given corners and the tracked ones
_BEYOND_CROP = ("chin", "forehead", "temple", "ear", "jaw")
_UNPINNED = (*_BEYOND_CROP, "lip_inner")


def is_same_face(face: Face, given: Named) -> bool:
    """Whether the tracker has found the face that the user means."""
    return all(
        math.dist(face.points[NODE[name]], given[name]) < _SAME_FACE * face.pose.scale
        for name in given.keys() & CORNER_NAMES
    )


def fit_nodes(picture: Picture, face: Face | None, given: Named) -> Nodes:
    """Without a `face`, the six corners must be among the `given` points. Raises AvatarError."""
    tracked = _tracked(face) if face else {}
    known = tracked | dict(given)
    reference = reference_face()
    corners = np.array([known[name] for name in CORNER_NAMES])
    crop = Crop.between(corners)
    rough = crop.to_picture(reference.nodes)
    rough[[NODE[name] for name in CORNER_NAMES]] = corners
    _check(rough, picture)

    inside = [name for name in known if name in given or not name.startswith(_UNPINNED)]
    places = reference.nodes[[NODE[name] for name in inside]]
    pins = Pins(
        places,
        crop.to_crop(np.array([known[name] for name in inside])) - places,
        np.array([_GIVEN_DOUBT_PX if name in given else _TRACKED_DOUBT_PX for name in inside]),
    )
    nodes = crop.to_picture(register(reference, crop.cut(picture), pins).carry(reference.nodes))

    for name, point in known.items():
        if name in given or name.startswith(_BEYOND_CROP):
            nodes[NODE[name]] = point
    if any(name.startswith("lip_inner") for name in given):
        nodes = _with_known_mouth(nodes, known)
    elif face and lip_gap(face.shape) > _SURELY_SHUT:
        parted = parted_lips(picture, _with_known_mouth(nodes, known))
        nodes = nodes if parted is None else parted
    nodes = snap_edges(picture, nodes, given.keys(), is_human=face is not None)
    _check(nodes, picture)
    return nodes


def _tracked(face: Face) -> dict[str, ImagePoints]:
    anchors = project(face.shape[len(POINT_NAMES) :], face.pose)
    return dict(zip(POINT_NAMES + ANCHOR_NAMES, [*face.points, *anchors], strict=True))


def _with_known_mouth(nodes: Nodes, known: Named) -> Nodes:
    """The mouth as tracked or given, with each inner lip an arch from corner to corner."""
    nodes = nodes.copy()
    for name, point in known.items():
        if name.startswith(("lip", "mouth")):
            nodes[NODE[name]] = point
    for right, beside_r, middle, beside_l, left in EDGES[Region.MOUTH]:
        sag = nodes[middle] - (nodes[right] + nodes[left]) / 2
        for node, along in ((beside_r, 0.25), (beside_l, 0.75)):
            if NODE_NAMES[node] not in known:
                nodes[node] = nodes[right] + along * (nodes[left] - nodes[right]) + 0.8 * sag
    return nodes


def _check(nodes: Nodes, picture: Picture) -> None:
    try:
        check_nodes(nodes, picture.shape[1::-1])
    except ValueError as error:
        raise AvatarError(
            f"the points do not make a face: {error}; check them (_r is the face's own right, on "
            "the picture's left), or crop the picture closer"
        ) from None
