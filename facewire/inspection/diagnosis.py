"""Why a call was bad: each freeze gets the first cause for which the capture has evidence."""

import bisect
import itertools
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Any, TypeVar

from facewire.inspection.history import Event, Flow, Freeze, History
from protocol.session.reporting import HEARTBEAT_S
from protocol.signalling.health import STRAIN_INTERVAL_S, Strain

Item = TypeVar("Item")

CAMERA_OFF, SENDER_BUSY, RECEIVER_BUSY = "camera off", "sender busy", "receiver busy"
PACKETS_LOST, LINK_STALLED, LINK_FULL = "packets lost", "link stalled", "link full"
NOTHING_SENT = "no frames sent"  # as of a still scene, a camera that is away, or voice only

EXPLAINING_SHARE = 0.5  # of a freeze, that a cause must account for
HALT_TOLD_S = 1.0  # after its end, at the latest
TOLD_WITHIN_S = STRAIN_INTERVAL_S + HALT_TOLD_S  # likewise, for frames that were left out
READ_WITHIN_S = 0.7  # likewise, for the next reading
SILENT_S = 1.4 * HEARTBEAT_S  # no end that runs and is heard says nothing for so long
LONG_SILENT_S = 3 * HEARTBEAT_S  # nor is it a heartbeat or two that were lost
LOSSY_SHARE = 0.05  # of our datagrams; with less, repeats would have bridged the loss


def cause_of(freeze: Freeze, flow: Flow, history: History) -> str:
    back = next(other for other in history.flows.values() if other is not flow)
    enough_s = EXPLAINING_SHARE * (freeze.to_s - freeze.from_s)
    theirs, ours = (_strains(each, freeze, HALT_TOLD_S) for each in (flow, back))
    if _covered_s([each for each in flow.events if each.event == CAMERA_OFF], freeze) > enough_s:
        return CAMERA_OFF
    if any(max(each.pause_ms, each.encoding_ms) > 1000 * enough_s for each in theirs):
        return SENDER_BUSY
    if any(each.pause_ms > 1000 * enough_s for each in ours):
        return RECEIVER_BUSY
    silent_s = max(_covered_s(each.silences, freeze) for each in (flow, back))
    has_withheld = any(each.withheld for each in _strains(flow, freeze, TOLD_WITHIN_S))
    if not (freeze.is_late or silent_s > LONG_SILENT_S or has_withheld):
        return NOTHING_SENT
    if _has_loss(freeze, flow, history):
        return PACKETS_LOST
    return LINK_STALLED if freeze.is_late or silent_s > SILENT_S else LINK_FULL


def events_of(history: History) -> list[Event]:
    """In the order of their times."""
    events = []
    for flow in history.flows.values():
        events += [*flow.events, *_dropped(flow)]
        for freeze in flow.freezes:
            cause, length_s = cause_of(freeze, flow, history), freeze.to_s - freeze.from_s
            words = (cause,) if cause == NOTHING_SENT else ("freeze", cause)
            if cause != CAMERA_OFF:  # which is an event already
                events.append(Event(freeze.from_s, length_s, flow.direction, *words))
    for (_, before), (time_s, reading) in itertools.pairwise(history.readings):
        if reading.redials > before.redials:
            events.append(Event(time_s, 0, "both", "redial"))
    return sorted(events, key=attrgetter("time_s"))


def findings(history: History, events: Sequence[Event]) -> Iterator[str]:
    """A few sentences that sum the call up."""
    for flow in history.flows.values():
        way, own = flow.direction, [each for each in events if each.direction == flow.direction]
        frozen_s: Counter[str] = Counter()
        for freeze in (each for each in own if each.event == "freeze"):
            frozen_s[freeze.detail] += round(freeze.length_s * 1000)
        if frozen_s:
            causes = ", ".join(f"{why} {ms / 1000:.1f} s" for why, ms in frozen_s.most_common())
            yield f"{way}: the picture stood still for {frozen_s.total() / 1000:.1f} s ({causes})"
        for field, why in (("dropped", "for lack of CPU"), ("withheld", "for lack of link")):
            if count := sum(getattr(strain, field) for _, strain in flow.strains):
                yield f"{way}: the sender left out {count} frames {why}"
        if late_s := sum(each.length_s for each in own if each.event == "late voice"):
            yield f"{way}: voice was late for {late_s:.1f} s"
    if redials := sum(each.event == "redial" for each in events):
        yield f"redials: {redials}"
    if figures := [*_usual_figures(history.seconds())]:
        yield "link: " + ", ".join(figures)


def _usual_figures(seconds: list[dict[str, Any]]) -> Iterator[str]:
    for key, usual, words in (
        ("round_trip_s", statistics.median, "round trip {:.3f} s"),
        ("link_kbps", statistics.median, "estimated at {:.0f} kbit/s out"),
        ("in_loss", statistics.mean, "loss {:.1%} in"),
        ("out_loss", statistics.mean, "loss {:.1%} out"),
    ):
        if values := [row[key] for row in seconds if row[key] is not None]:
            yield words.format(usual(values))


def _dropped(flow: Flow) -> Iterator[Event]:
    """Messages that follow on from each other make one event."""
    runs: list[tuple[float, float, int]] = []
    for time_s, strain in (each for each in flow.strains if each[1].dropped):
        follows = runs and time_s < runs[-1][1] + TOLD_WITHIN_S
        from_s, _, count = runs.pop() if follows else (time_s, time_s, 0)
        runs.append((from_s, time_s, count + strain.dropped))
    for from_s, to_s, count in runs:
        detail = f"{count}, for lack of CPU"
        yield Event(from_s, to_s - from_s, flow.direction, "frames dropped", detail)


def _has_loss(freeze: Freeze, flow: Flow, history: History) -> bool:
    """Only an end that takes datagrams can tell; TCP shows loss as a stall."""
    span_s = freeze.from_s - READ_WITHIN_S, freeze.to_s + READ_WITHIN_S
    readings = _between(history.readings, *span_s)
    if len(readings) < 2:
        return False
    first, last = readings[0], readings[-1]
    missed, expected = last.missed - first.missed, last.expected - first.expected
    if _covered_s(history.flows[False].silences, freeze) > (freeze.to_s - freeze.from_s) / 2:
        # A link that holds packets is silent too, but then loses no more than it usually does.
        return missed > 2 * (1 + expected * first.missed / max(first.expected, 1))
    return missed > 0 or (flow.direction == "out" and last.loss_permille > 1000 * LOSSY_SHARE)


def _strains(flow: Flow, freeze: Freeze, within_s: float) -> list[Strain]:
    return _between(flow.strains, freeze.from_s, freeze.to_s + within_s)


def _between(timed: Sequence[tuple[float, Item]], from_s: float, to_s: float) -> list[Item]:
    first, last = (bisect.bisect(timed, time_s, key=itemgetter(0)) for time_s in (from_s, to_s))
    return [item for _, item in timed[first:last]]


def _covered_s(spans: Sequence[Event], freeze: Freeze) -> float:
    """The most of a freeze that one of the spans covers. They are in order, and do not overlap."""
    first = bisect.bisect(spans, freeze.from_s, key=attrgetter("end_s"))
    last = bisect.bisect(spans, freeze.to_s, key=attrgetter("time_s"))
    ends = ((max(s.time_s, freeze.from_s), min(s.end_s, freeze.to_s)) for s in spans[first:last])
    return max((to_s - from_s for from_s, to_s in ends), default=0.0)
