"""A weighted mean of what has come so far, which slowly forgets."""

from protocol.picture.points import Floats


class RunningMean:
    """Weights are in any one unit, such as frames or seconds; `memory` is the most that count."""

    def __init__(self, guess: Floats, guess_weight: float, memory: float) -> None:
        self.value: Floats = guess.astype(float)
        self._weight, self._memory = guess_weight, memory

    def add(self, value: Floats, weight: float = 1.0) -> Floats:
        """The mean, with this value in it."""
        self._weight = min(self._weight + weight, self._memory)
        if self._weight:
            self.value = self.value + (value - self.value) * weight / self._weight
        return self.value
