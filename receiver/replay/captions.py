"""A capture's text and stills on the screen, for a while after each came."""

import contextlib

from protocol.errors import ProtocolError
from protocol.signalling.signals import Status
from receiver.replay.metadata import CodedStill, TimedMetadata
from receiver.window.screen import LINE_S, MOST_LINES, Exhibit, Screen

STILL_S = 5.0


class Captions:
    def __init__(self, metadata: TimedMetadata, screen: Screen) -> None:
        self._metadata, self._screen = metadata, screen
        self._still: CodedStill | None = None  # on show

    def show(self, at_s: float) -> Status:
        """Returns the sender's status at that time."""
        metadata = self._metadata
        lines = [text for time_s, text in metadata.texts if 0 <= at_s - time_s < LINE_S]
        self._screen.lines = tuple(lines[-MOST_LINES:])
        stills = (still for time_s, still in metadata.stills[::-1] if 0 <= at_s - time_s < STILL_S)
        if (still := next(stills, None)) is not self._still:
            self._still, self._screen.exhibit = still, _exhibit(still) if still else None
        statuses = (status for time_s, status in metadata.statuses[::-1] if time_s <= at_s)
        return next(statuses, Status())


def _exhibit(still: CodedStill) -> Exhibit:
    with contextlib.suppress(ProtocolError):
        return Exhibit(still.picture(), "A photo", ())
    return Exhibit(None, "A photo, which is damaged", ())
