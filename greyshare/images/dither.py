"""Floyd–Steinberg error diffusion to any number of levels."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from greyshare.images.levels import Grey, to_grey


def diffuse(grey: Grey, levels: int) -> Grey:
    """A new picture with the same local tone, made only of the greys that recovery writes.

    A pixel takes error from its left and from the three above it. So all the pixels with the
    same x + 2y are independent, and each such front is one numpy step.
    """
    result = np.array(grey, order="C")
    if levels == 256:
        return result
    height, width = result.shape
    steps = width + 2 * (height - 1)
    # fronts[t, y] is result[y, t − 2y]. Only the rows where that column exists are touched.
    fronts = as_strided(result, (steps, height), (1, width - 2))
    greys = to_grey(np.arange(levels, dtype=np.uint8)[::-1], levels)
    per_grey = np.float32((levels - 1) / 255)
    # Sixteenths of the errors of the last three fronts, and a spare. Row y is at index y + 1.
    last, second, third, spare = np.zeros((4, height + 1), np.float32)
    for step in range(steps):
        top, bottom = max(0, (step - width + 2) // 2), min(height, step // 2 + 1)
        above, own = slice(top, bottom), slice(top + 1, bottom + 1)
        wanted = 7 * last[own] + 3 * last[above] + 5 * second[above] + third[above]
        wanted += fronts[step, above]
        chosen = greys.take((wanted * per_grey + 0.5).astype(np.intp), mode="clip")
        fronts[step, above] = chosen
        spare[max(0, top - 2) : top + 1] = 0  # rows that have ended
        spare[own] = (wanted - chosen) / 16
        last, second, third, spare = spare, last, second, third
    return result
