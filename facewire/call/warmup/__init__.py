"""Having every kernel ready, so that none is compiled or loaded in the middle of a call.

`kernels.txt` has a line for each: who first needs it, its module, name and argument types.
`make kernels` writes it from a rehearsal.
"""

import gc
from pathlib import Path

from protocol.jit.loading import Use, load
from sender.coding.motion.sites import sites
from sender.tracking.choice import TrackerName
from shared.model.rig import Rig

LISTING = Path(__file__).with_name("kernels.txt")
RECEIVER = "receiver"
TRACKERS: tuple[TrackerName, ...] = ("net", "hybrid", "classic")  # each takes those before it


def warm_up(tracker: TrackerName | None = None) -> None:
    """Prepare for receiving and, given a tracker, for sending."""
    load(listed(tracker))
    Rig.average()  # builds the mesh
    if tracker:
        sites()
    gc.freeze()  # else a full collection walks all that was loaded, in the middle of a frame


def listed(tracker: TrackerName | None) -> list[Use]:
    if tracker and tracker not in TRACKERS:
        raise ValueError(f"there is no tracker named {tracker!r}; choose hybrid, net or classic")
    users = (RECEIVER, *(TRACKERS[: TRACKERS.index(tracker) + 1] if tracker else ()))
    lines = (line.split(maxsplit=3) for line in LISTING.read_text().splitlines())
    return [Use(*fields) for user, *fields in lines if user in users]
