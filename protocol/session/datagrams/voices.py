"""Voice in datagrams: cut into groups that each can be repeated, and put back in order."""

import math
from collections.abc import Iterator, Sequence

from protocol.session.datagrams.frames import MOST_BYTES, REPLAY_WINDOW

LONGEST_REORDERING_S = 0.4
REORDERING_MEMORY = 0.995  # a datagram
RESERVE_SLACK_S = 0.09  # of the reserve, which allows for a repeat's wait for its datagram


def voice_groups(voices: Sequence[bytes]) -> Iterator[tuple[bytes, ...]]:
    """No two fit one datagram, which matters since a repeat names a group by its datagram."""
    group: list[bytes] = []
    for message in voices:
        if group and sum(len(each) + 1 for each in group) + len(message) > MOST_BYTES:
            yield tuple(group)
            group = []
        group.append(message)
    if group:
        yield tuple(group)


class VoiceOrder:
    """A voice decoder has a memory, so what follows a gap waits a while for it to be filled."""

    def __init__(self) -> None:
        self.reserve_s = 0.0  # the sender's word on how late its repeats come
        self._reordering_s = 0.0
        self._next = self._count = 0  # numbers: to be given out, and after the highest
        self._arrival_s = math.inf
        self._held: dict[int, tuple[bytes, ...]] = {}
        self._due_s: dict[int, float] = {}  # when each missing datagram should have come

    @property
    def wait_s(self) -> float:
        return max(self.reserve_s, self._reordering_s)

    def arrive(self, number: int, now_s: float) -> None:
        self._reordering_s *= REORDERING_MEMORY
        self.add(number, ())
        if number < self._count:
            late_s = now_s - self._due_s.get(number, now_s)
            self._reordering_s = max(self._reordering_s, min(late_s, LONGEST_REORDERING_S))
            return
        oldest = number - REPLAY_WINDOW
        step_s = max(now_s - self._arrival_s, 0.0) / (number - self._count + 1)
        self._due_s = {n: due_s for n, due_s in self._due_s.items() if n >= oldest}
        for gap in range(max(self._count, oldest), number):
            self._due_s[gap] = now_s - (number - gap) * step_s
        self._count, self._arrival_s = number + 1, now_s

    def add(self, number: int, messages: tuple[bytes, ...]) -> None:
        if number >= self._next and not self._held.get(number):
            self._held[number] = messages

    def take(self, now_s: float) -> list[bytes]:
        messages: list[bytes] = []
        wait_s = max(self.reserve_s - RESERVE_SLACK_S, self._reordering_s)
        for number in sorted(self._held):
            if number > self._next and now_s < self._due_s.get(number - 1, -math.inf) + wait_s:
                break
            messages += self._held.pop(number)
            self._next = number + 1
        return messages
