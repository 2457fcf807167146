"""A picture and its time."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Picture: TypeAlias = NDArray[np.uint8]  # (height, width, 3), RGB, upright, square pixels


@dataclass(frozen=True, eq=False)
class Frame:
    picture: Picture
    time_s: float  # from the stream's first frame
