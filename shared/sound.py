"""A stretch of sound and its time."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE_HZ = 16000  # wideband speech: as much as a thin link can carry

Samples: TypeAlias = NDArray[np.int16]  # (count,), mono, at SAMPLE_RATE_HZ


@dataclass(frozen=True, eq=False)
class Sound:
    samples: Samples
    time_s: float  # of the first sample, on the clock of Frame.time_s

    @property
    def end_s(self) -> float:
        """When the sample after the last would come."""
        return self.time_s + len(self.samples) / SAMPLE_RATE_HZ
