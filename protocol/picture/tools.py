"""Coding tools: what a stream may use beyond version 1. With none, the first release decodes it."""

from enum import IntFlag


class Tools(IntFlag):
    """An end lists those that it decodes in its greeting, and a stream its own in FORMAT."""

    NONE = 0
    AV1 = 0x01  # the video layer is AV1, not VP9
    VIDEO_VIEWS = 0x02  # a view may be predicted from the decoded video
    VIDEO_MOTION = 0x04  # between its own frames, video moves with the person's mesh
    LARGE_BANKS = 0x08
    MEMORY = 0x10  # a stream may recall the model that an earlier one left
    MASKING = 0x20  # a view's step grows with the contrast of its prediction
    INTERPOLATION = 0x40  # a packed frame may be only a time, between two that are coded
    EYE_FEEDBACK = 0x80  # the back-channel may ask about an eye
    ALL = 0xFF
