"""A whole run of the bench: comparisons clip by clip, and all that is kept of them."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

from facewire.bench.clip import Clip
from facewire.bench.comparison import Comparison
from facewire.bench.plan import Plan
from facewire.bench.report.mosaic import mosaic
from facewire.bench.report.page import page
from facewire.bench.report.spreadsheet import spreadsheet
from facewire.bench.results import ClipResult, Run
from receiver.outputs.video import VideoFile
from shared.media.frame import Frame


class Bench:
    def __init__(self, plan: Plan, wants_page: bool, keep: Path | None) -> None:
        """`keep` is a folder for the bitstreams and the decoded videos."""
        self.report = plan.empty_report()
        self.step_count = plan.step_count + bool(wants_page or keep)  # for each clip
        self._plan, self._wants_page, self._keep = plan, wants_page, keep
        self._mosaics: list[list[bytes]] = []

    def add(self, name: str, clip: Clip, announce: Callable[[str], object]) -> ClipResult:
        with tempfile.TemporaryDirectory(prefix="facewire-bench-") as scratch:
            comparison = Comparison(clip, self._plan, Path(scratch), announce)
            found = comparison.run(name)
            if self._wants_page or self._keep:
                announce("writing the videos")
            shown = found.ours if self._wants_page else []
            mosaics = [_mosaic(comparison, found.beside(run)) for run in shown]
            if self._keep:
                _keep(comparison, _new_folder(self._keep, clip.path.resolve().stem))
        self._mosaics.append(mosaics)
        self.report.clips.append(found)
        return found

    def spreadsheet(self) -> str:
        return spreadsheet(self.report)

    def page(self) -> str:
        return page(self.report, self._mosaics)


def file_word(codec: str) -> str:
    """A codec's name as a part of a file's."""
    return re.sub(r"[^\w-]", "", codec.lower())


def _mosaic(comparison: Comparison, runs: list[Run]) -> bytes:
    videos: dict[str, Iterable[Frame]] = {"source": comparison.clip}
    for run in runs:
        videos[f"{run.codec}, {run.kbps:.1f} kbit/s"] = comparison.videos[run.codec, run.budget]
    return mosaic(videos, comparison.scorer.times_s, comparison.scorer.size)


def _keep(comparison: Comparison, folder: Path) -> None:
    for run, bitstream in comparison.bitstreams:
        stem = f"{file_word(run.codec)}-{run.budget or f'at-{run.kbps:.2f}'}"
        coded = ".coded" * (bitstream.suffix == ".mp4")  # the decoded video has that suffix
        shutil.copy(bitstream, folder / f"{stem}{coded}{bitstream.suffix}")
        if run.budget:
            _write(comparison.videos[run.codec, run.budget], folder / f"{stem}.mp4")


def _new_folder(parent: Path, name: str) -> Path:
    """Nothing of an earlier run, or of another clip with the same name, is overwritten."""
    folder, count = parent / name, 1
    while folder.exists():
        count += 1
        folder = parent / f"{name}-{count}"
    folder.mkdir()
    return folder


def _write(frames: Iterable[Frame], path: Path) -> None:
    with VideoFile(path) as video:
        for frame in frames:
            video.write(frame)
