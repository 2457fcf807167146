"""What a call leaves in a contact's folder, if both people agree to be kept."""

import logging

from facewire.call.routes import Guest, Relayed, Route
from facewire.contacts import Contact
from facewire.contacts.contact import is_lasting, lasting_code
from protocol.errors import ContactError, LinkError, OutputError
from protocol.signalling.handshake import Hello
from protocol.signalling.signals import Reason, RefusedError

logger = logging.getLogger(__name__)


def check_not_forgotten(contact: Contact, route: Route, error: LinkError) -> None:
    """A contact's code is never typed, so if it is refused, that was no slip."""
    is_wrong = isinstance(error, RefusedError) and error.reason == Reason.WRONG_CODE
    if is_wrong and route.keyring and is_lasting(route.keyring.password.decode()):
        raise ContactError(
            f"the other end does not share the secret kept for {contact.name}; "
            "they must give --contact too or, if they have lost it, you both add the same --code"
        ) from None


def remember(contact: Contact, route: Route, peer: Hello) -> None:
    """At the start of a call, so that one which is cut counts too. A full disk ends no call."""
    assert route.keyring and route.keyring.call_secret
    code = route.keyring.password.decode()
    if not is_lasting(code):
        code = lasting_code(route.keyring.call_secret)
    try:
        if isinstance(route, Relayed):
            contact.keep(code, route.url.rpartition("/")[0], is_relay=True)
        else:
            contact.keep(code, route.url if isinstance(route, Guest) else "")
    except OutputError as error:
        logger.warning("%s will need a code again: %s", contact.name, error)
    try:
        if peer.pinned:
            contact.their_pinned.pin(peer.pinned)
    except OutputError as error:
        logger.warning("a message from %s may stop playing: %s", contact.name, error)
