"""The links that are tried."""

from dataclasses import dataclass, replace

from protocol.transport.presets import PRESETS, Shape

CERTUS, THIN = PRESETS["certus"], PRESETS["thin"]


@dataclass(frozen=True)
class Row:
    shape: Shape
    seconds: float = 60
    is_relayed: bool = False
    has_download: bool = False  # towards the end that sends up
    is_remembered: bool = False  # whether the two have had a call before


ROWS = {
    "certus": Row(CERTUS),
    "2g": Row(PRESETS["2g"]),
    "2g-lossless": Row(replace(PRESETS["2g"], loss=0)),
    "distant": Row(PRESETS["distant"]),
    "distant-relayed": Row(PRESETS["distant"], is_relayed=True),
    "held-5": Row(replace(CERTUS, holds=((20, 5),))),
    "held-25": Row(replace(CERTUS, holds=((20, 25),))),
    "cut-5": Row(replace(CERTUS, cuts=((20, 5),))),
    "radio": Row(PRESETS["radio"]),
    "hf": Row(PRESETS["hf"], is_remembered=True),
    "hf-strangers": Row(PRESETS["hf"]),
    "thin": Row(THIN),
    "lossy": Row(Shape(20, 40, 0.5, loss=0.07)),
    "long": Row(Shape(16, 32, 1.6, loss=0.01)),
    "longest": Row(Shape(14, 14, 3.4)),
    "stalling": Row(Shape(22, 60, 0.9, holds=((12, 1), (22, 4), (38, 2)))),
    "jittery": Row(Shape(32, 32, 0.8, jitter_s=0.5, reorders=True)),
    "unequal": Row(Shape(8, 256, 0.6)),
    "fall": Row(Shape(64, 64, 0.3, changes=((15, 1 / 4), (35, 1)))),
    "download": Row(CERTUS, has_download=True),
    "unshaped": Row(Shape(), 25),
}
