"""The report as one web page."""

import base64
from collections.abc import Iterator, Sequence

from facewire.bench.report import tables
from facewire.bench.results import OURS, ClipResult, Report, Run, budget_name
from facewire.pages.charts import Series, rate_chart, time_chart
from facewire.pages.markup import charts, definitions, document, element, table


def page(report: Report, mosaics: Sequence[Sequence[bytes]]) -> str:
    """`mosaics` has, for each clip, a video for each of facewire's rates."""
    parts = [element("p", _conditions(report), "quiet")]
    for clip, videos in zip(report.clips, mosaics, strict=True):
        parts += _section(clip, videos)
    parts += [element("h2", "The rows"), definitions(tables.glossary(report))]
    versions = [(name, version) for name, version in report.versions.items() if version]
    return document("facewire bench", [*parts, element("h2", "Versions"), definitions(versions)])


def _conditions(report: Report) -> str:
    name = report.settings["link"] or "loopback"
    rate = f"{report.link_kbps:g} kbit/s" if report.link_kbps else "no limit"
    return (
        f"facewire {report.version}, over a {name} link with {rate} and "
        f"{report.link_delay_ms:g} ms each way. Other codecs run without look-ahead, each at its "
        "best size and frame rate. The best figure of a row is bold."
    )


def _section(clip: ClipResult, mosaics: Sequence[bytes]) -> Iterator[str]:
    yield element("h2", clip.source)
    yield element("p", f"{tables.facts(clip)}; SHA-256 {clip.sha256[:16]}…", "quiet")
    if clip.peers:
        rows, notes = tables.bd_rows(clip)
        yield element("h3", "BD-rate of facewire against each codec")
        yield table(rows) + "".join(element("p", note, "quiet") for note in notes)
    yield element("h3", "Quality against rate") + charts(_curves(clip))
    for ours, mosaic in zip(clip.ours, mosaics, strict=True):
        rows = tables.budget_rows(clip, ours)
        yield element("h3", f"At the bytes of {budget_name(ours.budget)}")
        yield from (element("p", note, "quiet") for note in tables.memory_notes(clip, ours))
        yield table(rows, _best_cells(clip, ours, rows))
        address = f"data:video/mp4;base64,{base64.b64encode(mosaic).decode()}"
        yield f'<video controls loop muted playsinline src="{address}"></video>'
    if given := tables.given_runs(clip):
        yield element("h3", "The videos that were given") + table(tables.run_rows(clip, given))
    yield element("h3", "Rate over time") + charts(_rates(clip, ours) for ours in clip.ours)
    yield element("h3", "Where facewire's bytes go") + table(tables.traffic_rows(clip))


def _curves(clip: ClipResult) -> Iterator[str]:
    for measure in tables.measures_of(clip):
        lines = []
        for codec in (OURS, *clip.peers):
            points = [(kbps, measure.sign * merit) for kbps, merit in clip.curve(codec, measure)]
            lines.append(Series(codec, sorted(points)))
        yield rate_chart(f"{measure.title}: {tables.explanation(measure)}", lines)


def _rates(clip: ClipResult, ours: Run) -> str:
    runs = clip.beside(ours)
    lines = [Series(run.codec, _stairs(run.kbps_by_second, clip.length_s)) for run in runs]
    return time_chart(f"kbit/s in each second, {budget_name(ours.budget)}", lines)


def _stairs(rates: list[float], length_s: float) -> list[tuple[float, float]]:
    edges_s = [*range(len(rates)), length_s]
    return [(edges_s[at + side], rate) for at, rate in enumerate(rates) for side in (0, 1)]


def _best_cells(clip: ClipResult, ours: Run, rows: list[list[str]]) -> set[tuple[int, int]]:
    """Rows and columns."""
    titles, best = [row[0] for row in rows], set()
    for measure in tables.measures_of(clip):
        winner = max(clip.beside(ours), key=lambda run: measure.merit(run.quality) or 0)
        best.add((titles.index(measure.title), rows[0].index(winner.codec)))
    return best
