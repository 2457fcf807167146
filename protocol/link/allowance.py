"""A token bucket, for everything that is limited to so much a second."""


class Allowance:
    """Starts full, refills at `per_s` up to `most`, and may be overdrawn."""

    def __init__(self, per_s: float, most: float) -> None:
        self.per_s = per_s
        self.most = most
        self._left = most
        self._at_s: float | None = None

    def left(self, now_s: float) -> float:
        """What may be spent now; negative while overdrawn."""
        if self._at_s is not None:
            self._left += (now_s - self._at_s) * self.per_s
        self._left = min(self._left, self.most)
        self._at_s = now_s
        return self._left

    def take(self, now_s: float) -> bool:
        """Spend one, if there is one."""
        is_allowed = self.left(now_s) >= 1
        self._left -= is_allowed
        return is_allowed

    def spend(self, amount: float, now_s: float) -> float:
        """Take `amount`, and return the seconds until any debt is paid off."""
        self._left = self.left(now_s) - amount
        return max(0.0, -self._left / self.per_s)
