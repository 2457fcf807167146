"""What one end brings to each conversation, and keeps from one to the next."""

from collections import deque
from collections.abc import Callable

from facewire.call.connection import PATIENCE_S
from facewire.call.events import CallState, Event
from facewire.call.figures import Figures
from facewire.call.metering.cap import Cap
from facewire.call.metering.limits import RateLimits
from facewire.call.receiving import Receiving
from facewire.call.routes import Route
from facewire.call.sending import Sending
from facewire.contacts import Contact
from protocol.capture.file import CaptureWriter
from protocol.limits import MAX_PRICE
from protocol.picture.tools import Tools
from protocol.signalling.handshake import Capability, Hello


class End:
    def __init__(
        self,
        route: Route,
        *,
        sending: Sending | None = None,
        receiving: Receiving | None = None,
        capture: CaptureWriter | None = None,
        patience_s: float = PATIENCE_S,
        keep_trying: bool = False,
        contact: Contact | None = None,
        limits: RateLimits | None = None,
        cap: int | None = None,
        price: float | None = None,
    ) -> None:
        """`patience_s` is how long a stalled call may take to come back.

        With `keep_trying`, an end that nobody answers dials again. The other end is kept as
        `contact` if it names a contact too. `cap` bounds the IP bytes of both directions together,
        and `price` is that of a megabyte.
        """
        if contact and route.keyring is None:
            raise ValueError("a call with a contact needs a code: `contact.code`, after the first")
        if sending is None and receiving is None:
            raise ValueError("a call needs `sending`, `receiving` or both")
        if price is not None and not 0 <= price <= MAX_PRICE:
            raise ValueError(f"a price is 0 to {MAX_PRICE:g} for a megabyte, not {price}")
        self.route = route
        self.sending = sending
        self.receiving = receiving
        self.capture = capture
        self.patience_s = patience_s
        self.keep_trying = keep_trying
        self.contact = contact
        self.limits = limits or RateLimits()  # may be replaced at any time, from any thread
        self.cap = None if cap is None else Cap(cap)
        self.unsent_texts: deque[bytes] = deque()
        self.state = CallState()
        self.figures = Figures(cap, price)
        self._listeners: list[Callable[[Event], object]] = []

    @property
    def hello(self) -> Hello:
        sending, receiving = self.sending, self.receiving
        has_feedback = receiving.feedback if receiving else True
        capabilities = Capability.FEEDBACK if has_feedback else Capability(0)
        capabilities |= sending.capabilities if sending else 0
        capabilities |= receiving.capabilities if receiving else 0
        capabilities |= Capability.CONTACT if self.contact else 0
        capabilities |= Capability.TEXT | Capability.TERMS
        capabilities |= Capability.STILLS if receiving else 0
        models = self.contact.their_models.names if self.contact and receiving else ()
        pinned = self.contact.our_pinned.names if self.contact and sending else ()
        return Hello(
            capabilities=int(capabilities), tools=int(Tools.ALL), models=models, pinned=pinned
        )

    @property
    def is_recording(self) -> bool:
        return bool(self.capture or (self.receiving and self.receiving.recording))

    def listen(self, listener: Callable[[Event], object]) -> None:
        """Have every event passed to `listener`, on the event loop, which it must not hold up."""
        self._listeners.append(listener)

    def emit(self, event: Event) -> None:
        for listener in self._listeners:
            listener(event)

    def enter(self, state: CallState) -> None:
        if state != self.state:
            self.state = state
            self.emit(state)
