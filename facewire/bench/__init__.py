"""`facewire bench`: facewire over a real socket, against AV1, VP9 and H.264 at equal bytes."""
