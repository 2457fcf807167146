"""One contact's folder, and the secret that a first call leaves in it."""

import base64
import contextlib
import datetime
import functools
import logging
import re
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from facewire.contacts.card import Card
from facewire.contacts.names import FOLDER_NAME, folder_name, tidy
from protocol.errors import ContactError
from shared.storage import data_folder, write_private

if TYPE_CHECKING:
    from facewire.contacts.pinned import PinnedModels
    from shared.memory.store import ModelStore

logger = logging.getLogger(__name__)

CARD_FILE = "card"
MAX_CARD_BYTES = 8192
SECRET_BYTES = 20  # 32 letters
ROOM_BYTES = 8
ROOMS = range(10**8, 10**9)  # the longest numbers that a relay takes, and none of a spoken code's


class Contact:
    """Nothing is read until it is asked for, and nothing is written before a call."""

    def __init__(self, name: str, home: Path | None = None) -> None:
        """`home` stands in for the user's data folder."""
        self.name = tidy(name)
        self.folder = _contacts_folder(home) / folder_name(name)  # all that is kept of them
        self._has_warned = False

    def __repr__(self) -> str:
        return f"Contact({self.name!r})"

    @property
    def card(self) -> Card | None:
        """None before a first call, and, with a warning, if it cannot be read."""
        try:
            return _read_card(self.folder)
        except ValueError as fault:
            if not self._has_warned:
                self._has_warned = True
                logger.warning("what was kept of %s %s; they need a code again", self.name, fault)
            return None

    @property
    def code(self) -> str | None:
        """What both ends use in place of a spoken code, once they have had a call."""
        card = self.card
        return card.code if card else None

    @functools.cached_property
    def their_models(self) -> "ModelStore":
        """What we remember of their face."""
        return self._store("theirs")

    @functools.cached_property
    def our_models(self) -> "ModelStore":
        """What they remember of ours, so that we can lean on it."""
        return self._store("ours")

    @property
    def their_pinned(self) -> "PinnedModels":
        """What their messages lean on."""
        return self._pinned("theirs", self.their_models)

    @property
    def our_pinned(self) -> "PinnedModels":
        return self._pinned("ours", self.our_models)

    @property
    def size(self) -> int:
        """The bytes in its folder."""
        total = 0
        for path in self.folder.rglob("*"):
            with contextlib.suppress(OSError):  # a call may be replacing it
                total += path.stat().st_size if path.is_file() else 0
        return total

    def keep(self, code: str, url: str = "", is_relay: bool = False) -> None:
        """Note a call: the code for the next, and what was dialled, if anything."""
        card = Card(self.name, code, url, is_relay, datetime.date.today().isoformat())
        write_private(self.folder / CARD_FILE, card.to_bytes())

    def forget(self) -> None:
        """Remove the secret, the address and every picture."""
        if self.folder.is_symlink() or self.folder.is_file():
            self.folder.unlink()
        elif self.folder.is_dir():
            shutil.rmtree(self.folder)
        else:
            raise ContactError(f"nothing is kept of {self.name}; see `facewire contacts`")

    def _store(self, whose: str) -> "ModelStore":
        from shared.memory.store import ModelStore  # here, since listing contacts needs no codec

        return ModelStore(self.folder / "models" / whose)

    def _pinned(self, whose: str, store: "ModelStore") -> "PinnedModels":
        from facewire.contacts.pinned import PinnedModels

        return PinnedModels(self.folder / "pinned" / whose, store)


def kept_contacts(home: Path | None = None) -> list[Contact]:
    """In the order of their names. One whose card cannot be read goes by its folder's name."""
    contacts = []
    for folder in _contacts_folder(home).glob("*"):
        if FOLDER_NAME.fullmatch(folder.name):
            contact = Contact(folder.name, home)
            contact.folder = folder
            with contextlib.suppress(ValueError, ContactError):
                contact.name = tidy(card.name) if (card := _read_card(folder)) else folder.name
            contacts.append(contact)
    return sorted(contacts, key=lambda contact: contact.name.casefold())


def lasting_code(call_secret: bytes) -> str:
    """The code for later calls, which both ends derive from the keys of one.

    Its number names their room at a relay, and tells nothing of the rest.
    """
    size = ROOM_BYTES + SECRET_BYTES
    derived = HKDF(SHA256(), size, salt=None, info=b"facewire contact").derive(call_secret)
    room = ROOMS[int.from_bytes(derived[:ROOM_BYTES]) % len(ROOMS)]
    return f"{room}-k{base64.b32encode(derived[ROOM_BYTES:]).decode().lower()}"


def is_lasting(code: str) -> bool:
    """Whether a code is a contact's, and not a spoken one."""
    return re.fullmatch(r"[0-9]{9}-k[a-z2-7]{32}", code) is not None


def _contacts_folder(home: Path | None) -> Path:
    return (home or data_folder()) / "contacts"


def _read_card(folder: Path) -> Card | None:
    try:
        with (folder / CARD_FILE).open("rb") as file:
            return Card.from_bytes(file.read(MAX_CARD_BYTES))
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ValueError(f"cannot be read ({error.strerror})") from None
