"""Tells a link that drops what it cannot carry from one that loses packets anyway."""

import math

from protocol.session.congestion.delay import Delays

LOSS_WINDOW_S = 4.0
LOSS_MEMORY = 0.02  # weight of each report
FIRST_LOSS = 0.06  # the least that is usual at first: a lossy link's first window may be clean
RISE_OF_LOSS = 0.08  # beyond chance, on a link that drops rather than queues
CHANCE = 2.5  # times the usual loss, which bursts may reach within one window
HEAVY_LOSS = 0.55  # that no link has for reasons of its own


class LossWatch:
    def __init__(self) -> None:
        self.since_s = -math.inf  # what was sent before this is not judged
        self._usual: float | None = None

    def capacity_kbps(
        self, delays: Delays, kbps: float, held_kbps: float, now_s: float
    ) -> float | None:
        """What the latest loss says that the link carries, if it says anything.

        Loss may take back a rate that was untried, but only heavy loss one that has held.
        """
        if (stretch := delays.latest(LOSS_WINDOW_S, self.since_s)) is None:
            return None
        usual = max(stretch.loss, FIRST_LOSS) if self._usual is None else self._usual
        weight = LOSS_MEMORY if kbps <= held_kbps else LOSS_MEMORY / 4
        self._usual = min(max(usual + weight * (stretch.loss - usual), 0.0), HEAVY_LOSS / 2)
        is_heavy = stretch.loss > HEAVY_LOSS
        if not (is_heavy or (stretch.loss > CHANCE * usual + RISE_OF_LOSS and kbps > held_kbps)):
            return None
        self.since_s = now_s
        delivered_kbps = stretch.arrived_kbps * (1 - stretch.loss + usual)
        return delivered_kbps if is_heavy else max(delivered_kbps, held_kbps)
