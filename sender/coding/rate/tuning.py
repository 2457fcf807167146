"""The tuned constants that share the budget between motion, views and video."""

import math
from dataclasses import dataclass

from protocol.picture.state import Region

USUAL_KBPS = 8
USUAL_SPAN_PX = 96  # the detail of a face at the usual budget, to which quantisers refer
LAMBDA = 0.12  # the squared error that a bit has to remove, in steps squared
MOTION_FPS = 15.0  # of the frames that are coded, where the rest can be interpolated


@dataclass(frozen=True)
class ViewTuning:
    span_px: float  # the detail of its views at the usual budget
    coarseness: float  # quantiser steps above the face's, at equal detail
    patience: float  # the distortion, in seconds times the face's step squared, that buys a view
    usual_count: float  # of views in its bank, at which that patience has doubled
    coding_weight: float  # a view of the face refines eyes and mouth too, so theirs is low
    opening_share: float = 0.0  # of the first picture


VIEWS = {
    Region.ROOM: ViewTuning(48, -1, 0.04, math.inf, 1.5, 0.15),
    Region.BODY: ViewTuning(48, 1, 0.1, 4, 0.8, 0.08),
    Region.HAIR: ViewTuning(72, 2, 0.12, 3, 1, 0.22),
    Region.FACE: ViewTuning(USUAL_SPAN_PX, 0, 0.04, 5, 1.4, 0.55),
    Region.EYE_R: ViewTuning(USUAL_SPAN_PX, -1, 0.032, 8, 0.3),
    Region.EYE_L: ViewTuning(USUAL_SPAN_PX, -1, 0.032, 8, 0.3),
    Region.MOUTH: ViewTuning(USUAL_SPAN_PX, -1, 0.018, 11, 0.3),
}

# What views may take.
OPENING_BYTES = (500, 1400)  # the least and most for a first picture
OPENING_SHARE = 0.6  # of the bytes that can be spared, and no more
VIEW_SHARE = 0.8  # of what is left beyond...
RESERVE_S = 0.8  # ...this much budget, which a new expression or a change to video needs at once
PRESSING_RESERVE_S = 0.4  # what even eyes, mouth and a slipping face leave
VIDEO_RESERVE_S = 0.2  # and what video for some of the cells does
SAVING_LEVEL_S = 1.0  # below it, a slipping face has all of the buffer
FEWEST_VIEW_BYTES = 120
LEAST_OPENING_BYTES = {False: 600, True: 250}  # by whether it can be cut from video
PERSON_BYTES = 120  # before that: their shape, and their first state
SAVING_FACTOR = 1.5  # times all that, which video leaves in the buffer

# Video's share of what motion leaves: for things beside the face, and more as they cover it.
BESIDE_FACE_SHARE = 0.7
ON_FACE_SHARE = 1.6
# When all is video, it levels the buffer off here, within about so long.
VIDEO_LEVEL_S = 2.0
LEVELLING_S = 3.0
LEAST_VIDEO_SHARE = 0.55

# A first picture as an AV1 still, from which every view is cut.
STILL_PX = 400  # along the longer side
STILL_BYTES = (400, 5000)
FINEST_STILL = 40.0  # quantiser; a plain wall needs no more
STILL_SHARE = 0.6  # of the bytes that can be spared
STILL_PEAK_S = 1.2  # of the peak rate, for which a caller waits

# With this much, video is the cheaper way to a good picture, and the model only learns from it.
VIDEO_FROM_KBPS, VIDEO_UNTIL_KBPS = 24.0, 18.0
MODE_DWELL_S = 3.0  # for which the budget has to stay beyond one of those...
VIDEO_AT_LEAST_KBPS = 10.0  # ...unless it falls below this
VIDEO_MOTION_SHARE, VIDEO_MOTION_BYTES = 0.06, 13  # at most, of the budget and of a frame

# After the model has failed, video stands in.
MODEL_REST_S = (0.5, 4.0)  # the least and most, after it has failed
RETURN_LEVEL_S = 1.5  # of the buffer, without which it would soon fail again
SHORT_LIFE_S, SHORT_LIVED_REST_S = 1.0, 3.0  # one that fails so soon was not worth its bytes
RELAPSE_S = 2.0  # a model that fails again within this rests twice as long

# Views that are cut from video.
LEARNING_QUANTISER = 20.0  # views from video are taken as readily as if they had this one
LEARNING_SHARE = 0.03  # of the budget, for their shapes
LEARNING_BYTES_PER_PX = 0.005  # of an eye span squared: what a large one is charged for its work
LEARNING_SAVINGS_S = 2.5  # of that share
ROOM_LEARNING_S = 2.0  # between plates from video, each of which sees more behind the person
