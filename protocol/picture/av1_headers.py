"""Shortens AV1's frame headers, which are a third of a thin stream and mostly repeat."""

from protocol.errors import ProtocolError

HEADER_BYTES = 15
_FRAME_OBU = 0x32  # a frame, with its size
_SHORTENED = 0x8000  # no OBU begins with this bit


class HeaderCoder:
    """Each byte is predicted by what last followed the byte that the frame before had there."""

    def __init__(self) -> None:
        self._last = bytes(HEADER_BYTES)
        self._successors: dict[tuple[int, int], int] = {}

    def shorten(self, payload: bytes) -> bytes:
        """Anything but a lone frame stays as it is."""
        bodies = (payload[start:] for start in (2, 3, 4))
        body = next((body for body in bodies if _framed(body) == payload), b"")
        if len(body) < HEADER_BYTES:
            return payload
        header = body[:HEADER_BYTES]
        new = [at for at, guess in enumerate(self._guesses()) if header[at] != guess]
        self._learn(header)
        mask = _SHORTENED + sum(1 << at for at in new)
        return mask.to_bytes(2) + bytes(header[at] for at in new) + body[HEADER_BYTES:]

    def restore(self, data: bytes) -> bytes:
        if not data or data[0] < _SHORTENED >> 8:
            return data
        mask, header = int.from_bytes(data[:2]), bytearray(self._guesses())
        new = [at for at in range(HEADER_BYTES) if mask >> at & 1]
        if len(data) < 2 + len(new):
            raise ProtocolError("a video frame is cut short; the stream is damaged")
        for at, byte in zip(new, data[2:], strict=False):
            header[at] = byte
        self._learn(bytes(header))
        return _framed(bytes(header) + data[2 + len(new) :])

    def _guesses(self) -> list[int]:
        return [self._successors.get((at, byte), byte) for at, byte in enumerate(self._last)]

    def _learn(self, header: bytes) -> None:
        self._successors.update(zip(enumerate(self._last), header, strict=True))
        self._last = header


def _framed(body: bytes) -> bytes:
    """As an OBU, whose size is written seven bits at a time from the lowest."""
    head, size = [_FRAME_OBU], len(body)
    while size >> 7:
        head, size = [*head, size & 0x7F | 0x80], size >> 7
    return bytes([*head, size]) + body
