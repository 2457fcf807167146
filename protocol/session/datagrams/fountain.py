"""A random linear fountain code over bytes (MacKay 2005), for the motion lane.

A plain repeat is of use only if its own piece was lost. A few more coded bytes than are missing
make good any of them, so a burst that takes every copy of a piece costs no round trip.
"""

import functools
import hashlib
import itertools
import operator
from collections.abc import Iterable, Iterator

from protocol.session.datagrams.frames import Coded, span_bytes

SPARE_BYTES = 4  # beyond those that are missing; each halves the chance that they do not suffice

Equation = tuple[int, int]  # a set of bytes, with bit 8n for the nth; and their XOR

_IS_ODD = bytes(value & 1 for value in range(256))


def encode(offset: int, data: bytes | bytearray, count: int) -> Coded:
    rows = _rows(offset, len(data), count)
    return Coded(offset, len(data), bytes(_sum(data, row) for row in rows))


def equations(coded: Coded, data: bytes | bytearray, unknown: int) -> Iterator[Equation]:
    """What a frame says of the set of bytes that `data`, its span, lacks. Those are zero there."""
    rows = _rows(coded.offset, coded.span, len(coded.data))
    for row, value in zip(rows, coded.data, strict=True):
        yield int.from_bytes(row, "little") & unknown, value ^ _sum(data, row)


def solve(system: Iterable[Equation]) -> dict[int, int]:
    """The bytes that are determined, by their places. Gauss-Jordan elimination."""
    pivots: dict[int, Equation] = {}
    for places, value in system:
        for pivot, (others, known) in pivots.items():
            if places & pivot:
                places, value = places ^ others, value ^ known
        if pivot := places & -places:
            for key, (others, known) in pivots.items():
                if others & pivot:
                    pivots[key] = others ^ places, known ^ value
            pivots[pivot] = places, value
    return {key.bit_length() // 8: value for key, (only, value) in pivots.items() if only == key}


def _rows(offset: int, span: int, count: int) -> Iterator[bytes]:
    choices = hashlib.shake_128(span_bytes(offset, span)).digest(count * span).translate(_IS_ODD)
    return (choices[at : at + span] for at in range(0, len(choices), span))


def _sum(data: bytes | bytearray, row: bytes) -> int:
    return functools.reduce(operator.xor, itertools.compress(data, row), 0)
