"""Messages to datagrams: what goes in each, what goes again unasked, and what was lost."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from protocol.kinds import Kind, kind_of
from protocol.session.channel import Room
from protocol.session.datagrams.frames import (
    MOST_BYTES,
    MOST_SPAN,
    REPORTED,
    Ack,
    Frame,
    Lane,
    Parity,
    Voices,
    is_motion,
    write_frame,
)
from protocol.session.datagrams.lanes import Chunk, LaneWriter, fold
from protocol.session.datagrams.voices import voice_groups
from protocol.session.outbox import Outbox
from protocol.session.parcels import with_length
from protocol.session.repair import LossEstimate, Repair

CHUNK_BYTES = 530
SMALL_BYTES = 32  # a message no longer than this goes with the motion
SMALLEST_CHUNK_BYTES = 12  # a shorter one is hardly worth its frame
PIECE_HEADER_BYTES = 4
STALE_REPEAT_S = 0.25  # after its time, a repeat of voice would not be played
PARITY_AFTER_S = 0.18  # of video under one parity; the peer waits this long to mend any of it
REORDERING_MEMORY = 0.997  # a datagram
MOST_AGE = 255


@dataclass
class Draft:
    """One datagram."""

    number: int
    sent_s: float
    frames: list[bytes] = field(default_factory=list)
    chunks: list[Chunk] = field(default_factory=list)
    is_awaited: bool = False
    size: int = 0  # on the wire
    has_come: bool = False
    overtaken_s: float | None = None  # by how much, when it was taken for lost


class _Repeat(NamedTuple):
    due_s: float
    chunk: Chunk
    is_last: bool


class DatagramWriter:
    def __init__(self, outbox: Outbox) -> None:
        self.loss = LossEstimate()
        self.repair_bytes = self.lost_bytes = 0
        self._reordering_s = 0.0
        self._outbox = outbox
        self._lanes = self._motion, self._bulk = LaneWriter(Lane.MOTION), LaneWriter(Lane.BULK)
        self._ends: deque[tuple[int, int, int]] = deque()  # of messages: in each lane, and in all
        self._number = 0
        self._drafts: list[Draft] = []
        self._flying: deque[Draft] = deque()  # until reports no longer tell of them
        self._motion_repeats: list[_Repeat] = []
        self._voice_repeats: list[tuple[float, int, tuple[bytes, ...]]] = []
        self._video_end = 0  # in the bulk lane
        self._unguarded: list[Chunk] = []  # video that has no parity yet
        self._guard_s = math.inf
        self._now_s = 0.0

    @property
    def unsent(self) -> int:
        return self._outbox.unsent + self._motion.unsent + self._bulk.unsent

    @property
    def is_settled(self) -> bool:
        return not self._outbox.unsent and not self._ends

    def write(
        self,
        ack: Ack | None,
        voices: Sequence[bytes],
        room: Room | None,
        repair: Repair,
        now_s: float,
    ) -> list[Draft]:
        self._drafts, self._now_s = [], now_s
        if ack:
            self._put(ack)
        if room:
            self._sort_messages()
            self._put_voice(voices, repair)
            self._put_motion(repair)
            self._put_parity(repair)
            self._put_bulk(room(sum(len(frame) for d in self._drafts for frame in d.frames)))
        self._flying += self._drafts
        return self._drafts

    def acknowledge(self, count: int, missing: int) -> None:
        """A datagram is lost once a later one has come, by more than any has been overtaken."""
        while self._flying and count - self._flying[0].number > REPORTED + 1:
            self._give_up(self._flying.popleft())
        told = [draft for draft in self._flying if draft.number < count]
        for draft in told:
            overtaken_s = told[-1].sent_s - draft.sent_s
            if not missing << 1 >> count - 1 - draft.number & 1:
                self._confirm(draft)
            elif overtaken_s >= self._reordering_s and draft.overtaken_s is None:
                self._give_up(draft)
                self.loss.note(is_lost=True)
                self.lost_bytes += draft.size
                draft.overtaken_s = overtaken_s
        reached = self._motion.acknowledged, self._bulk.acknowledged
        while self._ends and self._ends[0][0] <= reached[0] and self._ends[0][1] <= reached[1]:
            self._outbox.acknowledge(self._ends.popleft()[2])

    def resend_motion(self) -> None:
        """After a stall, rather than wait a round trip to learn whether it was lost."""
        for chunk in self._motion.unacknowledged:
            self._motion.lose(chunk)

    def _confirm(self, draft: Draft) -> None:
        if draft.has_come:
            return
        draft.has_come = True
        self._reordering_s *= REORDERING_MEMORY
        if draft.overtaken_s is None:
            self.loss.note(is_lost=False)
        else:  # it was only late
            self.loss.take_back()
            self.lost_bytes -= draft.size
            self._reordering_s = max(self._reordering_s, min(1.25 * draft.overtaken_s, 1.0))
        for chunk in draft.chunks:
            self._lanes[chunk.piece.lane].acknowledge(chunk)

    def _give_up(self, draft: Draft) -> None:
        for chunk in draft.chunks:
            if draft.number >= chunk.last_in:
                self._lanes[chunk.piece.lane].lose(chunk)

    def _sort_messages(self) -> None:
        """An empty message in the motion lane stands for the next one of the bulk lane."""
        offset = self._outbox.sent
        for message in self._outbox.take_messages():
            data = with_length(message)
            if is_motion(message) or len(message) <= SMALL_BYTES:
                self._motion.add(data)
            else:
                self._motion.add(with_length(b""))
                self._bulk.add(data)
                self._video_end = (
                    self._bulk.end if kind_of(message) is Kind.VIDEO else self._video_end
                )
            offset += len(data)
            self._ends.append((self._motion.end, self._bulk.end, offset))

    def _put_voice(self, voices: Sequence[bytes], repair: Repair) -> None:
        now_s = self._now_s
        for group in voice_groups(voices):
            number = self._put(Voices(0, group)).number
            self._voice_repeats += [(now_s + wait_s, number, group) for wait_s in repair.voice_s]
        for due_s, number, group in self._voice_repeats:
            if due_s <= now_s < due_s + STALE_REPEAT_S and self._number - number < MOST_AGE:
                draft = self._draft(len(write_frame(Voices(0, group))))
                self._put(Voices(draft.number - number, group))
        self._voice_repeats = [repeat for repeat in self._voice_repeats if repeat[0] > now_s]

    def _put_motion(self, repair: Repair) -> None:
        """A chunk's last repeat is coded, and so can stand in for an earlier chunk too."""
        lane, now_s = self._motion, self._now_s
        repeats = [each for each in self._motion_repeats if not each.chunk.is_acknowledged]
        due = [each for each in repeats if each.due_s <= now_s]
        self._motion_repeats = [each for each in repeats if each.due_s > now_s]
        anew, lane.lost = lane.lost, []
        for chunk in dict.fromkeys(anew + [each.chunk for each in due if not each.is_last]):
            self._put_chunk(chunk)
            self.repair_bytes += len(chunk.piece.data) + PIECE_HEADER_BYTES
        if last := [each.chunk for each in due if each.is_last]:
            self._put(coded := lane.coded(last))
            self.repair_bytes += len(coded.data) + PIECE_HEADER_BYTES
        while fresh := lane.take(CHUNK_BYTES):
            self._put_chunk(fresh)
            anew.append(fresh)
        for wait_s in repair.motion_s:
            is_last = wait_s == repair.motion_s[-1]
            self._motion_repeats += [_Repeat(now_s + wait_s, chunk, is_last) for chunk in anew]

    def _put_parity(self, repair: Repair) -> None:
        """Video cannot be drawn while a piece is missing. Parity follows what it guards."""
        if self._now_s < self._guard_s:
            return
        chunks, self._unguarded, self._guard_s = self._unguarded, [], math.inf
        data = b"".join(chunk.piece.data for chunk in chunks)[:MOST_SPAN]
        widest = max(len(chunk.piece.data) for chunk in chunks)
        if width := min(repair.parity * widest, len(data), CHUNK_BYTES):
            self._put(Parity(chunks[0].piece.offset, len(data), fold(data, width)))
            self.repair_bytes += width

    def _put_bulk(self, room: int) -> None:
        lane = self._bulk
        while lane.lost and room > 0:
            self._put_chunk(chunk := lane.lost.pop(0))
            room -= len(chunk.piece.data)
            self.repair_bytes += len(chunk.piece.data)
        while room >= min(SMALLEST_CHUNK_BYTES, lane.unsent) and (
            fresh := lane.take(self._fit(room))
        ):
            self._put_chunk(fresh)
            room -= len(fresh.piece.data)
            if self._unguarded or fresh.piece.offset < self._video_end:
                self._unguarded.append(fresh)
                self._guard_s = min(self._guard_s, self._now_s + PARITY_AFTER_S)

    def _fit(self, size: int) -> int:
        """As much as fills the datagram in hand, or else a new one."""
        used = sum(map(len, self._drafts[-1].frames)) if self._drafts else 0
        free = MOST_BYTES - used - PIECE_HEADER_BYTES
        return min(size, free if free >= SMALLEST_CHUNK_BYTES else CHUNK_BYTES)

    def _put_chunk(self, chunk: Chunk) -> None:
        draft = self._put(chunk.piece)
        draft.chunks.append(chunk)
        chunk.last_in = draft.number

    def _put(self, frame: Frame) -> Draft:
        data = write_frame(frame)
        draft = self._draft(len(data))
        draft.frames.append(data)
        draft.is_awaited |= not isinstance(frame, Ack)
        return draft

    def _draft(self, size: int) -> Draft:
        """The datagram in hand if it has room for this much, or else a new one."""
        used = sum(map(len, self._drafts[-1].frames)) if self._drafts else None
        if used is None or (used and used + size > MOST_BYTES):
            self._drafts.append(Draft(self._number, self._now_s))
            self._number += 1
        return self._drafts[-1]
