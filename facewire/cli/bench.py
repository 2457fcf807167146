"""`facewire bench`."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import CycloptsError, Parameter

from facewire.cli.captures.replay import LinkName
from facewire.cli.options import Models, TrackerName, use_models
from facewire.cli.overwriting import CSV, HTML, JSON, check_outputs
from facewire.console.terminal import note, printable, result
from protocol.errors import SetupError, SourceError
from protocol.limits import MAX_FPS, MAX_KBPS, MIN_KBPS
from protocol.transport.presets import PRESETS

if TYPE_CHECKING:
    from facewire.bench.clip import Clip
    from facewire.bench.measures.perceptual import Perception
    from facewire.bench.runner import Bench

MAX_DELAY_MS = 2000  # each way; beyond this the handshake times out


def _between(low: float, high: float) -> Callable[[object, float | None], None]:
    def check(_type: object, value: float | None) -> None:
        if value is not None and not low <= value <= high:
            raise ValueError(f"Give a number from {low} to {high}.")

    return check


def bench(
    *sources: Annotated[
        str,
        Parameter(
            help="Videos of a person, .yuv files, folders of frames, or sample (the default)."
        ),
    ],
    kbps: Annotated[
        str, Parameter(help="facewire's budgets: rates in kbit/s, or plain. BD-rate needs four.")
    ] = "4,8,16,32",
    codecs: Annotated[
        str, Parameter(help="Which to compare with, or none; svt-av1 and vvc are known too.")
    ] = "av1,vp9,h264,h265",
    command: Annotated[
        Sequence[str],
        Parameter(help="Your own codec, as 'NAME=PROGRAM {input} {output} {kbps}'.", negative=()),
    ] = (),
    decoded: Annotated[
        Sequence[str],
        Parameter(help="A video that your codec has decoded, as NAME=VIDEO:BYTES.", negative=()),
    ] = (),
    json: Annotated[Path | None, Parameter(help="Write every figure to this file.")] = None,
    csv: Annotated[Path | None, Parameter(help="Write a row for each run to this file.")] = None,
    html: Annotated[Path | None, Parameter(help="Write a page with curves and videos.")] = None,
    keep: Annotated[
        Path | None, Parameter(help="Keep the bitstreams and decoded videos in this folder.")
    ] = None,
    seconds: Annotated[
        float, Parameter(help="Use no more than this of each video.", validator=_between(0.2, 3600))
    ] = 60,
    first_call: Annotated[
        str | None,
        Parameter(help="A video of an earlier call, whose model both ends then remember."),
    ] = None,
    first_kbps: Annotated[
        float, Parameter(help="The budget of that call.", validator=_between(MIN_KBPS, MAX_KBPS))
    ] = 64,
    size: Annotated[
        str | None, Parameter(help="WIDTHxHEIGHT of a .yuv file whose name does not say.")
    ] = None,
    fps: Annotated[
        float | None,
        Parameter(help="Its frame rate, or a folder's; else 30.", validator=_between(1, MAX_FPS)),
    ] = None,
    pixel_format: Annotated[str, Parameter(help="Of a .yuv file.")] = "yuv420p",
    link: LinkName = None,
    link_kbps: Annotated[
        float | None,
        Parameter(help="The link's rate each way, headers included.", validator=_between(4, 10**6)),
    ] = None,
    link_delay: Annotated[
        float, Parameter(help="Its delay each way, in ms.", validator=_between(0, MAX_DELAY_MS))
    ] = 0,
    port: Annotated[
        int, Parameter(help="Its port, for tcpdump; 0 takes any.", validator=_between(0, 65535))
    ] = 0,
    look: Annotated[
        bool, Parameter(help="Measure perceptual distance, with a network downloaded once.")
    ] = True,
    cache: Annotated[bool, Parameter(help="Keep and reuse the other codecs' results.")] = True,
    tracker: TrackerName = "hybrid",
    models: Models = None,
) -> None:
    """Measure facewire over a real socket against other codecs: at equal bytes, and by BD-rate.

    The first bench of a video takes many minutes; fewer rates, codecs or seconds take less.

    Example: facewire bench sample --kbps 8 --codecs av1 --html bench.html
    """
    from facewire.bench.first_call import FirstCall
    from facewire.bench.link import Route
    from facewire.bench.plan import Plan
    from facewire.bench.runner import Bench
    from facewire.call.warmup import warm_up
    from facewire.cli import bench_options as told
    from receiver.outputs.draft import Draft

    rates, layout = told.parse_rates(kbps), told.parse_layout(size, fps, pixel_format)
    peers = [*told.parse_codecs(codecs), *map(told.parse_command, command)]
    if link and (link_kbps or link_delay):
        raise CycloptsError(
            msg="--link has its own rate and delay; leave out the other --link flags"
        )
    route = (
        Route(PRESETS[link], link, port) if link else Route.of(link_kbps, link_delay / 1000, port)
    )
    if decoded and len(sources) > 1:
        raise CycloptsError(msg="--decoded belongs to one source; bench each source by itself")
    given = [told.parse_decoded(text, layout) for text in decoded]
    told.check_names(peers, given)
    use_models(models)
    clips = {name: told.open_clip(name, seconds, layout) for name in sources or ["sample"]}
    inputs = [clip.path for clip in (*clips.values(), *(each.video for each in given))]
    earlier = None
    if first_call is not None:
        earlier = FirstCall(first_call, told.open_clip(first_call, math.inf, layout), first_kbps)
        inputs.append(earlier.clip.path)
    check_outputs((json, JSON), (csv, CSV), (html, HTML), inputs=inputs)
    with contextlib.ExitStack() as stack:
        drafts = [stack.enter_context(Draft(path)) if path else None for path in (json, csv, html)]
        if keep:
            keep.mkdir(parents=True, exist_ok=True)
        plan = Plan(rates, peers, given, seconds, route, tracker, _perception(look), cache, earlier)
        runner = Bench(plan, wants_page=html is not None, keep=keep)
        warm_up(tracker)
        try:
            _measure(runner, clips)
        finally:  # the clips that were finished are worth having
            texts = runner.report.to_json, runner.spreadsheet, runner.page
            for draft, text in zip(drafts, texts, strict=True):
                if draft and runner.report.clips:
                    draft.path.write_text(text(), "utf-8")


def _perception(is_wanted: bool) -> "Perception | None":
    from facewire.bench.measures.perceptual import Perception

    try:
        return Perception.download() if is_wanted else None
    except SetupError as error:
        note(f"facewire: {error}. Meanwhile codecs are tuned for SSIM")
        return None


def _measure(runner: "Bench", clips: "dict[str, Clip]") -> None:
    """Print each clip's tables as it ends. One that cannot be used does not stop the others."""
    from facewire.bench.report.tables import clip_lines, glossary
    from facewire.console.columns import aligned

    failures = []
    for place, (name, clip) in enumerate(clips.items(), 1):
        title = Path(name).name + (f" ({place} of {len(clips)})" if len(clips) > 1 else "")
        try:
            with _progress_bar(title, runner.step_count) as announce:
                found = runner.add(name, clip, announce)
        except SourceError as error:
            failures.append(error)
            continue
        for line in clip_lines(found):
            result(line)
    for line in aligned(glossary(runner.report), (0, 1)) if runner.report.clips else []:
        result(line)
    for failure in failures[:-1]:
        note(f"facewire: {failure}")
    if failures:
        raise failures[-1]


@contextlib.contextmanager
def _progress_bar(title: str, step_count: int) -> Iterator[Callable[[str], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = BarColumn(24), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    console, is_log = Console(stderr=True), not sys.stderr.isatty()
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=1, disable=is_log
    ) as bar:
        task = bar.add_task("", total=step_count, completed=-1)
        yield lambda step: bar.update(
            task, advance=1, description=printable(f"{title}: {step}"), refresh=True
        )
