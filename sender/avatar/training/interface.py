"""What every way of training meets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from sender.tracking.face import Face
from shared.avatar.expression import Expression
from shared.avatar.model import Example, ExampleView
from shared.media.frame import Frame

DISTINCT = 0.09  # between two states, in eye spans; nearer ones are the same expression


@dataclass(frozen=True, eq=False)
class Prompt:
    """What to show the person."""

    words: str
    expression: Expression


class Training(Protocol):
    length_s: float

    def watch(self, frame: Frame, face: Face | None) -> Prompt:
        """Take in the next frame."""

    def examples(self) -> Sequence[Example | ExampleView]:
        """What was learnt. Raises AvatarError if that is nothing."""
