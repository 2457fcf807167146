"""Which pixels are the person, from the selfie segmentation network."""

import threading
from typing import cast

import cv2
import numpy as np
from numpy.typing import NDArray

from sender.tracking import networks
from sender.tracking.crop import brightened
from shared.frame import Picture

_this_thread = threading.local()


def person_matte(picture: Picture) -> NDArray[np.float32]:
    """(height, width), 1 on people and 0 on the room. Raises SetupError without the network."""
    if not hasattr(_this_thread, "network"):
        _this_thread.network = networks.Network(networks.SEGMENTATION)
    network: networks.Network = _this_thread.network
    small = cast(Picture, cv2.resize(picture, network.size, interpolation=cv2.INTER_AREA))
    (matte,) = network.run(brightened(small))
    height, width = picture.shape[:2]
    return cast(NDArray[np.float32], cv2.resize(np.clip(matte, 0, 1), (width, height)))
