"""An earlier call between two contacts, from whose remembered model the benched call starts."""

import asyncio
import shutil
from dataclasses import dataclass
from pathlib import Path

from facewire.bench.clip import Clip
from facewire.bench.link import Route
from facewire.bench.results import FirstCallResult
from facewire.bench.transfer import Contacts, transfer
from facewire.contacts import Contact
from protocol.errors import SourceError
from sender.tracking.choice import TrackerName


@dataclass(frozen=True)
class FirstCall:
    name: str
    clip: Clip
    kbps: float

    def hold(self, tracker: TrackerName, home: Path) -> FirstCallResult:
        """Over an unshaped link. What both ends keep of it goes into `home`, a new folder."""
        home.mkdir()
        contacts, capture = _contacts(home), home.with_suffix(".pcapng")
        sent = asyncio.run(
            transfer(self.clip, self.kbps, tracker, Route.of(None, 0), capture, contacts)
        )
        if not contacts.sender.their_models.models:
            raise SourceError(
                f"{self.clip.path} left no model to remember; give --first-call a video of a person"
            )
        byte_count = sum(size for _, size in sent.sizes)
        return FirstCallResult(self.name, self.clip.sha256(), self.kbps, byte_count)


def contacts_after(home: Path, copy: Path) -> Contacts:
    """As the first call left them. A call changes what is kept, so each run has its own copy."""
    return _contacts(shutil.copytree(home, copy))


def _contacts(home: Path) -> Contacts:
    return Contacts(Contact("sender", home), Contact("receiver", home))
