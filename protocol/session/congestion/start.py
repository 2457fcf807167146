"""What to make of a link before its rate is known, from the handshake and the first reports."""

import math

from protocol.session.congestion.delay import Delays
from protocol.session.congestion.rates import FIRST_KBPS

SLOW_HANDSHAKE_S = 0.45  # the thinnest links take longer, and would queue FIRST_KBPS for seconds
CAUTIOUS_KBPS = 5.2  # so after the first picture we send this, until reports show room for more
CAUTION_REPORTS = (2, 12)  # the fewest and the most that this takes
CAUTION_SLACK_S = 0.3  # of round trip beyond the handshake's; more is a queue, one way or the other
TELLING_BYTES = 700  # fewer leave no queue on any link
QUICK_HANDSHAKE_S = 0.1  # no thin link moves its 300 bytes there and back this fast


def first_kbps(delays: Delays, handshake_s: float) -> float | None:
    """The rate to go on with; None while the link may be a very thin one that has yet to show."""
    (fewest, most), last = CAUTION_REPORTS, delays.samples[-1]
    is_slow = (last.round_trip_s or math.inf) > handshake_s + CAUTION_SLACK_S
    if len(delays.samples) < (most if is_slow or last.total < TELLING_BYTES else fewest):
        return None
    return CAUTIOUS_KBPS if is_slow else FIRST_KBPS
