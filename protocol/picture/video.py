"""Ordinary video on the wire: which cells of the picture it covers, and a coded frame."""

from dataclasses import dataclass

import numpy as np

from protocol.entropy.cells import Cells, code_cells
from protocol.entropy.rangecoder import Coder, Model
from protocol.errors import ProtocolError
from protocol.kinds import Kind
from protocol.picture.av1_headers import HeaderCoder
from protocol.picture.tools import Tools

CELLS_ACROSS = 32  # along the picture's longer side
MAX_VIDEO_PIXELS = 1280 * 720
_HAS_CELLS = 8


def cell_grid(picture: tuple[int, int]) -> tuple[int, int]:
    """Columns and rows."""
    longer = max(picture)
    columns, rows = (max((2 * side * CELLS_ACROSS + longer) // (2 * longer), 1) for side in picture)
    return columns, rows


@dataclass(frozen=True, eq=False)
class VideoUpdate:
    frame: int  # its place among the frames of the next bundle; 0 before a plain packet
    cells: Cells
    payload: bytes  # empty if only the cells change


class VideoCoder:
    """Writes or reads the VIDEO messages of one stream."""

    def __init__(self, picture: tuple[int, int], tools: Tools = Tools.NONE) -> None:
        self.cells: Cells = np.zeros(cell_grid(picture)[::-1], bool)
        self._model = Model()
        self._headers = HeaderCoder() if Tools.AV1 in tools else None

    def write(self, update: VideoUpdate) -> bytes:
        payload = self._headers.shorten(update.payload) if self._headers else update.payload
        if np.array_equal(update.cells, self.cells):
            return bytes([Kind.VIDEO, update.frame]) + payload
        coder = Coder(self._model)
        self.cells = code_cells(coder, "cells", update.cells, self.cells)
        cells = coder.finish()
        header = len(cells) << 4 | _HAS_CELLS | update.frame
        return bytes([Kind.VIDEO]) + header.to_bytes(2, "little") + cells + payload

    def read(self, message: bytes) -> VideoUpdate:
        header = int.from_bytes(message[1:3], "little")
        end = 3 + (header >> 4) if header & _HAS_CELLS else 2
        if len(message) < end:
            raise ProtocolError("a video message is cut short; the stream is damaged")
        if header & _HAS_CELLS:
            coder = Coder(self._model, message[3:end])
            self.cells = code_cells(coder, "cells", self.cells, self.cells)
        payload = self._headers.restore(message[end:]) if self._headers else message[end:]
        return VideoUpdate(header & 7, self.cells, payload)
