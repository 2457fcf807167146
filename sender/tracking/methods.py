"""The papers' methods by name, so that a benchmark can switch each off and see what it adds."""

from enum import Flag, auto


class Method(Flag):
    GABOR = auto()  # Wei: jets carry the landmarks from frame to frame
    KEY_JETS = auto()  # Wei: the jets of earlier frames stop drift
    KALMAN = auto()  # Wei
    VERIFICATION = auto()  # Wei: spatial relations, and repair
    IRIS = auto()  # Bernögger: the Hough circle
    LIDS = auto()  # Bernögger: the two parabolas
    SNAKES = auto()  # Luthon: on LUX hue classes
    LIP_BOX = auto()  # Luthon: with Lucas-Kanade


ALL_METHODS = ~Method(0)
