"""What the papers' methods of synthesis add to a plain stream, by taking each out in turn."""

import contextlib
import multiprocessing
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np

from benchmarks.tracking.footage import Row, Setting
from protocol.picture.enrolment import Person
from protocol.picture.points import Floats, HeadPoints
from receiver.decoder import Decoder
from sender.encoder import Encoder
from sender.tracking.choice import make_tracker
from sender.tracking.eye import CORNERS
from shared.model.inference import distances
from shared.model.rig import enrol

CLIPS = ("expressions-512.mp4", "webcam-turns-300p.webm")
EYE_MARGIN = 0.06  # eye spans around its corners


def _flat(shape: HeadPoints) -> Person:
    return enrol(shape * (1, 1, 0))


def _nearest(places: HeadPoints, features: Floats, _edges: object) -> Floats:
    return features[distances(places, places[: len(features)]).argmin(1)]


# What stands in for each method.
WITHOUT: dict[str, tuple[str, Any] | None] = {
    "nothing": None,
    "the depth pattern (a flat face)": ("sender.coding.enrolment.enrol", _flat),
    "dynamic inference (the nearest feature)": ("shared.model.mesh.infer", _nearest),
    "eye synthesis (eyes stretch)": (
        "shared.scene.posed_mesh.slide_eye",
        lambda _, then, *__: then,
    ),
    "interpolation (the best view)": ("sender.coding.motion.matching.SHORTLIST", 1),
    "correlation (the newest view)": (
        "sender.coding.motion.matching.Matcher.better",
        lambda *_: None,
    ),
}


def model(setting: Setting) -> Iterator[Row]:
    """PSNR in dB, on every third frame of two clips."""
    yield "Without", "Face", "Eyes"
    for name in WITHOUT:
        with multiprocessing.get_context("spawn").Pool(1) as pool:  # the mesh is built only once
            yield name, *pool.apply(_psnr, (setting, name))


def _psnr(setting: Setting, name: str) -> list[float]:
    results = []
    with patch(*change) if (change := WITHOUT[name]) else contextlib.nullcontext():
        for frames in setting.clips(CLIPS):
            encoder, decoder, tracker = Encoder(), Decoder(feedback=False), make_tracker()
            for frame in frames[::3]:
                moments = [m for message in encoder.encode(frame) for m in decoder.decode(message)]
                if moments and (face := tracker.track(frame)):
                    pair, margin = (
                        (frame.picture, moments[-1].picture()),
                        EYE_MARGIN * face.pose.scale,
                    )
                    eyes = [_within(pair, face.points[ends], margin) for ends in CORNERS]
                    results.append((_within(pair, face.points, margin), np.mean(eyes)))
    return list(np.mean(results, 0))


def _within(pair: tuple[Any, Any], points: Floats, margin: float) -> float:
    left, top = np.maximum(points.min(0) - margin, 0).astype(int)
    right, bottom = (points.max(0) + margin).astype(int)
    return float(cv2.PSNR(*(picture[top:bottom, left:right] for picture in pair)))
