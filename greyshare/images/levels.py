"""Grey values (0 is black) and levels (0 is white)."""

import numpy as np
from numpy.typing import NDArray

Grey = NDArray[np.uint8]


def to_levels(grey: Grey, levels: int) -> NDArray[np.uint8]:
    """q = round((255 − v)(g − 1) / 255). It never ties, because 255 is odd."""
    if levels == 2:
        return (grey < 128).view(np.uint8)
    return _rescale(~grey, levels - 1, 255)


def to_grey(level: NDArray[np.uint8], levels: int) -> Grey:
    """v = 255 − 255q / (g − 1), rounded half up."""
    step, uneven = divmod(255, levels - 1)
    if not uneven:
        return ~(level * np.uint8(step))
    return _rescale(np.uint8(levels - 1) - level, 255, levels - 1)


def _rescale(values: NDArray[np.uint8], times: int, over: int) -> NDArray[np.uint8]:
    wide = values.astype(np.uint16)
    wide *= times
    wide += over // 2
    wide //= over
    return wide.astype(np.uint8)
