"""How much to send twice, by the loss that is measured.

To ask again takes a round trip, for which the face would stand still. So what is small goes again
unasked, after pauses that are long enough for a burst of loss to pass.
"""

from dataclasses import dataclass, replace

LOSS_MEMORY = 300  # datagrams
PRIOR_LOSS, PRIOR_COUNT = 0.01, 30  # what is assumed before any has been measured
# From the first report until this many more, a link that has room is taken to lose bursts.
LEARNING_COUNT, WARY_KBPS, WARY_MOTION_S = 50, 13.0, (0.17, 0.37)
FIRST_RESERVE_S = 0.3  # on a cautious start: for that repeat, or for a queue that is growing
LONGEST_BURST = 6  # datagrams; no repeat would bridge more, and twice as many is an outage
EASING = 0.6  # the share of its threshold to which loss must fall before a level is left
QUICK_ROUND_TRIP_S = 0.12  # within which asking again is as good as repeating


@dataclass(frozen=True)
class Repair:
    motion_s: tuple[float, ...] = ()  # how long after its first sending each repeat goes
    voice_s: tuple[float, ...] = ()
    parity: int = 0  # datagrams in a row whose video can be made good
    reserve_s: float = 0.0  # by which the peer should delay its playout


NO_REPAIR = Repair()

# Each level with the least loss and the least kbit/s for it.
_LEVELS = (
    (0.0, 0.0, NO_REPAIR),
    (0.0004, 9.0, Repair((0.08,), parity=1)),
    (0.012, 0.0, Repair((0.08,), parity=1)),
    (0.0004, 28.0, Repair((0.06, 0.16), parity=1)),
    (0.03, 9.0, Repair((0.17, 0.27), (0.18,), parity=1, reserve_s=0.25)),
    (0.055, 13.0, Repair((0.31, 0.42), (0.28,), parity=2, reserve_s=0.38)),
    (0.055, 28.0, Repair((0.17, 0.31, 0.42), (0.13, 0.28), parity=2, reserve_s=0.38)),
)


class LossEstimate:
    def __init__(self) -> None:
        self.share = self._before_burst = PRIOR_LOSS
        self._count = PRIOR_COUNT
        self._burst = 0
        self._level = 0

    def note(self, is_lost: bool) -> None:
        if not self._burst:
            self._before_burst = self.share
        self._burst = self._burst + 1 if is_lost else 0
        if self._burst <= LONGEST_BURST:
            self._count = min(self._count + 1, LOSS_MEMORY)
            self.share += (is_lost - self.share) / self._count
        elif self._burst > 2 * LONGEST_BURST:
            self.share = self._before_burst

    def take_back(self) -> None:
        """One that was noted as lost has come after all."""
        self.share = max(self.share - 1 / self._count, 0.0)

    def repair(self, kbps: float, round_trip_s: float) -> Repair:
        self._level = max(
            level
            for level, (loss, least_kbps, _) in enumerate(_LEVELS)
            if self.share >= loss * (EASING if level <= self._level else 1) and kbps >= least_kbps
        )
        repair = _LEVELS[self._level][2]
        if self._count == PRIOR_COUNT:  # the link may be too thin for more than one
            repair = Repair(WARY_MOTION_S[:1], reserve_s=FIRST_RESERVE_S * (kbps < WARY_KBPS))
        elif self._count < PRIOR_COUNT + LEARNING_COUNT and kbps >= WARY_KBPS:
            repair = replace(repair, motion_s=max(repair.motion_s, WARY_MOTION_S, key=len))
        if round_trip_s < QUICK_ROUND_TRIP_S:
            return Repair(voice_s=repair.voice_s, reserve_s=repair.reserve_s)
        return repair
