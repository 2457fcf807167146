"""An allowance for costly work: so much a second, with a little saved up for sudden need."""


class Ration:
    def __init__(self, per_s: float, burst: float) -> None:
        self._per_s, self._burst = per_s, burst
        self._left = burst

    def refill(self, elapsed_s: float) -> None:
        self._left = min(self._left + self._per_s * abs(elapsed_s), self._burst)

    def take(self, need: float = float("inf")) -> bool:
        """Spend one, if `need` is over 1. As the ration runs low, it is kept for greater needs."""
        if self._left < 1 or need * self._left <= self._burst:
            return False
        self._left -= 1
        return True
