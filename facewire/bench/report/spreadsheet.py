"""The report as CSV, with a row for each run."""

import csv
import dataclasses
import io

from facewire.bench.measures.quality import FRAME_KEYS
from facewire.bench.results import DECIMALS, ClipResult, Report, Run, Speed
from facewire.console.terminal import printable

_FORMULA_STARTS = ("=", "+", "-", "@")


def spreadsheet(report: Report) -> str:
    rows = [_row(clip, run) for clip in report.clips for run in clip.runs]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
    return text.getvalue()


def _row(clip: ClipResult, run: Run) -> dict[str, object]:
    """A peer's row has facewire's gains over it, if it has the bytes of one of facewire's runs."""
    gains = next((ours.gains for ours in clip.ours if ours.budget == run.budget), {})
    return {
        **{"source": clip.source, "sha256": clip.sha256, "codec": run.codec, "budget": run.budget},
        **dict(zip(("width", "height"), run.size, strict=True)),
        **{"fps": run.fps, "bytes": run.bytes, "kbps": run.kbps},
        "remembered_bytes": run.remembered_bytes,
        **dataclasses.asdict(run.quality),
        **{field.name: getattr(run.speed, field.name, None) for field in dataclasses.fields(Speed)},
        **{f"gain_{key}": gains.get(run.codec, {}).get(key) for key in FRAME_KEYS},
    }


def _cell(value: object) -> object:
    """A name is never left for a spreadsheet to run as a formula."""
    if isinstance(value, str):
        return "'" * value.lstrip().startswith(_FORMULA_STARTS) + printable(value)
    return round(value, DECIMALS) if isinstance(value, float) else value
