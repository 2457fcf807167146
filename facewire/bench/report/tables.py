"""A clip's results as rows of text, for the terminal and the page alike. A first row is heads."""

from collections.abc import Callable, Iterator

from facewire.bench.measures.curves import LEAST_POINTS, frontier
from facewire.bench.measures.quality import MEASURES, Measure
from facewire.bench.results import OURS, ClipResult, Report, Run, budget_name
from facewire.console.columns import aligned
from facewire.console.units import size_text

_SPEEDS = (
    ("encode ms", "encode_ms", 1),
    ("decode ms", "decode_ms", 1),
    ("delay ms", "delay_ms", 0),
)
_TERMS = (
    ("mouth", "correlation of its opening; higher is better"),
    ("encode, decode", "CPU time for a frame of the source"),
    ("delay", "median, from a frame being taken until it can be shown"),
    ("(2.00x)", "the gain by that row's measure: this codec needs twice facewire's bytes for it"),
    ("BD-rate", "facewire's bytes against this codec's at equal quality; below 0 facewire wins"),
)


def measures_of(clip: ClipResult) -> list[Measure]:
    return [measure for measure in MEASURES if clip.curve(OURS, measure)]


def budget_rows(clip: ClipResult, ours: Run) -> list[list[str]]:
    """Every codec at the bytes of one of facewire's runs, with the gain by each measure."""
    beside = {run.codec: run for run in clip.beside(ours)}
    rows = run_rows(clip, [ours, *map(beside.get, clip.peers)])
    rows[0][2:] = clip.peers
    by_title = {row[0]: row for row in rows}
    for measure in measures_of(clip):
        for place, peer in enumerate(clip.peers, 2):
            by_title[measure.title][place] += f" ({_gain(clip, ours, peer, measure)})"
    return rows


def run_rows(clip: ClipResult, runs: list[Run | None]) -> list[list[str]]:
    def row(title: str, cell: Callable[[Run], str]) -> list[str]:
        return [title, *(cell(run) if run else "-" for run in runs)]

    def figures(title: str, part: str, key: str, decimals: int) -> list[str]:
        return row(title, lambda run: _number(getattr(getattr(run, part), key, None), decimals))

    return [
        row("", lambda run: run.codec),
        row("coded as", lambda run: f"{run.size[0]}x{run.size[1]}@{run.fps:.0f}"),
        row("kbit/s", lambda run: f"{run.kbps:.1f}"),
        *(figures(each.title, "quality", each.key, each.decimals) for each in measures_of(clip)),
        figures("mouth", "quality", "mouth_r", 2),
        *(figures(title, "speed", key, decimals) for title, key, decimals in _SPEEDS),
    ]


def given_runs(clip: ClipResult) -> list[Run | None]:
    return [run for run in clip.runs if run.speed is None]


def bd_rows(clip: ClipResult) -> tuple[list[list[str]], list[str]]:
    """The table, and notes to go under it. A warning is a letter in the one, told in the other."""
    if not clip.bd_rate:
        return [], [f"BD-rate needs at least {LEAST_POINTS} rates in --kbps."]
    letters: dict[str, str] = {}
    rows = [["", *clip.bd_rate]]
    for measure in measures_of(clip):
        rows.append([measure.title])
        for found in (by_measure[measure.key] for by_measure in clip.bd_rate.values()):
            cell = "-" if found.percent is None else f"{found.percent:+.1f}%"
            if found.warning:
                cell += f" [{letters.setdefault(found.warning, 'abc'[len(letters) % 3])}]"
            rows[-1].append(cell)
    return rows, [f"[{letter}] {warning}" for warning, letter in letters.items()]


def traffic_rows(clip: ClipResult) -> list[list[str]]:
    """Where facewire's bytes go, in kbit/s and both ways together. The first row is the heads."""

    def row(name: str, sizes: list[int]) -> list[str]:
        return [name, *(f"{size / 125 / clip.length_s:.2f}" for size in sizes)]

    both = [run.traffic.values() for run in clip.ours]
    kinds = dict.fromkeys(kind for ways in both for way in ways for kind in way.payload)
    return [
        ["kbit/s", *(budget_name(run.budget) for run in clip.ours)],
        *(
            row(kind, [sum(way.payload.get(kind, 0) for way in ways) for ways in both])
            for kind in kinds
        ),
        row("all payload", [run.bytes for run in clip.ours]),
        row("framing", [sum(way.framing for way in ways) for ways in both]),
        row("HTTP upgrade", [sum(way.upgrade for way in ways) for ways in both]),
        row("IP, forward", [run.traffic["forward"].ip for run in clip.ours]),
        row("IP, back", [run.traffic["back"].ip for run in clip.ours]),
    ]


def facts(clip: ClipResult) -> str:
    return f"{clip.size[0]}x{clip.size[1]}, {clip.frames} frames, {clip.length_s:.1f} s"


def memory_notes(clip: ClipResult, ours: Run) -> list[str]:
    """What a second call's figures rest on."""
    if (first := clip.first_call) is None:
        return []
    call = f"the first call ({first.source}, {size_text(first.bytes)} at --kbps {first.budget:g})"
    if not ours.remembered_bytes:
        return [f"facewire started from nothing: the model of {call} did not fit."]
    size = size_text(ours.remembered_bytes)
    return [f"facewire started from a model of {size}, not counted, that each end made of {call}."]


def glossary(report: Report) -> list[tuple[str, str]]:
    terms = {
        measure.title.split()[1]: explanation(measure) for measure in measures_of(report.clips[0])
    }
    tuned = "the face's look" if report.measure == "look" else "the face's SSIM"
    return [("coded as", f"for a peer, what is best for {tuned}"), *terms.items(), *_TERMS]


def explanation(measure: Measure) -> str:
    return f"{measure.meaning}; {'higher' if measure.sign > 0 else 'lower'} is better"


def clip_lines(clip: ClipResult) -> Iterator[str]:
    yield f"{clip.source}: {facts(clip)}"
    for ours in clip.ours:
        yield from ("", f"At the bytes of {budget_name(ours.budget)}", *memory_notes(clip, ours))
        yield from aligned(budget_rows(clip, ours))
    if given := given_runs(clip):
        yield from ("", "The videos that were given", *aligned(run_rows(clip, given)))
    if clip.peers:
        rows, notes = bd_rows(clip)
        yield from ("", *["BD-rate of facewire against"] * bool(rows), *aligned(rows), *notes)
    yield from ("", *aligned(traffic_rows(clip)), "")


def _gain(clip: ClipResult, ours: Run, peer: str, measure: Measure) -> str:
    """Beyond the ends of the peer's curve, only a bound is known."""
    if gain := ours.gains[peer][measure.key]:
        return f"{gain:.2f}x"
    curve = clip.curve(peer, measure)
    if (measure.merit(ours.quality) or 0) < frontier(curve)[0][1]:
        return f"<{min(curve)[0] / ours.kbps:.2f}x"
    return f">{max(curve)[0] / ours.kbps:.2f}x"


def _number(value: float | None, decimals: int) -> str:
    return "-" if value is None else f"{value:.{decimals}f}"
