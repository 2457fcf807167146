"""`facewire encode`."""

from pathlib import Path

from facewire.cli.options import Kbps, Models, SourceSpec, TrackerName


def encode(
    source: SourceSpec,
    capture: Path,
    /,
    *,
    kbps: Kbps = None,
    tracker: TrackerName = "hybrid",
    models: Models = None,
) -> None:
    """Encode a video, picture or camera into a capture."""
    raise NotImplementedError
