"""The rates that a link may have, in kbit/s with all IP headers, and how often a packet leaves."""

from protocol.session.congestion.delay import kbit

LOWEST_KBPS = 3.5  # the thinnest voice and a trickle of motion
FIRST_KBPS = 20.0  # safe on the links that we are made for, and a first picture in a second or two
WIDE_KBPS = 160.0  # from here on, everything leaves at once
HIGHEST_KBPS = 400.0  # the largest picture budget, with voice and headers

SEGMENT_BYTES = 58  # IPv4, TCP with timestamps, and a masked WebSocket frame
HEADER_SHARE = 0.2  # of the link. Less would mean longer waits between packets
STEP_S, ROUNDING = 1 / 15, 0.3  # a packet leaves with a frame that is coded, not interpolated
LONGEST_INTERVAL_S = 0.28
THINNEST_KBPS, THINNEST_HEADER_KBPS = 5.0, 1.1  # more would leave nothing to drain a queue with
HURRIED = 0.75  # of the interval, where packets are lost: a repeat then comes sooner


def packet_interval_s(kbps: float, overhead_bytes: int, is_hurried: bool) -> float:
    """How long messages are gathered into one packet."""
    if kbps < THINNEST_KBPS:
        return kbit(overhead_bytes) / THINNEST_HEADER_KBPS
    interval_s = kbit(SEGMENT_BYTES) / (HEADER_SHARE * kbps) * (HURRIED if is_hurried else 1)
    steps = int(interval_s / STEP_S + ROUNDING)
    return min(steps * STEP_S or interval_s, LONGEST_INTERVAL_S)
