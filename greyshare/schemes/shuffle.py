"""A basis matrix per component, each under its own uniform column permutation (Method III).

Both shuffles are Fisher and Yates's, inside out: column i goes to a uniform place j ≤ i, and the
column that was there moves to i. A *lane* is one component; all lanes advance together.
"""

import numpy as np
from numpy.typing import NDArray

from greyshare.schemes.basis import Basis
from greyshare.schemes.randomness import Keystream, Words, uniform_integers, uniform_planes

Planes = NDArray[np.uint8]

# Masked swaps cost m² per 64 lanes and indexed swaps cost m per lane. They meet about here.
_MOST_SLICED_COLUMNS = 64
_CACHE_BYTES = 1 << 20


def shuffle(basis: Basis, black: Planes) -> Planes:
    """Give each bit of `black` a shuffled B1 if set and B0 if not, as n × m × len(black) planes."""
    random = Keystream()
    size = len(black)
    padded = np.zeros(size + -size % 8, np.uint8)
    padded[:size] = black
    out = np.empty((basis.n, basis.m, len(padded)), np.uint8)
    if basis.m <= _MOST_SLICED_COLUMNS:
        method, step = _sliced, max(_CACHE_BYTES // (basis.n * basis.m), 4096)
    else:
        method, step = _indexed, max(_CACHE_BYTES // (16 * basis.m), 512)
    step -= step % 8
    for start in range(0, len(padded), step):
        method(basis, padded[start : start + step], random, out[:, :, start : start + step])
    return out[:, :, :size]


def _sliced(basis: Basis, black: Planes, random: Keystream, out: Planes) -> None:
    """Keep one plane per matrix cell, and swap under masks."""
    lanes, cells = black.view(np.uint64), out.view(np.uint64)
    # Over all lanes a cell is white, black in B1 only, black in B0 only, or black.
    planes = np.stack([np.zeros_like(lanes), lanes, ~lanes, ~np.zeros_like(lanes)])
    kinds = 2 * basis.matrices[0] + basis.matrices[1]
    scratch = np.empty_like(cells[:, 1:])
    cells[:, 0] = planes[kinds[:, 0]]
    for i in range(1, basis.m):
        column = planes[kinds[:, i]]
        change = np.bitwise_xor(cells[:, :i], column[:, None], out=scratch[:, :i])
        change &= _one_hot(uniform_planes(random, i + 1, len(lanes)), i)
        cells[:, :i] ^= change
        np.bitwise_xor(column, np.bitwise_xor.reduce(change, axis=1), out=cells[:, i])


def _one_hot(value: Words, count: int) -> Words:
    """For each j below `count`, the lanes whose integer is j."""
    masks = np.empty((1 << len(value), value.shape[1]), np.uint64)
    masks[0], masks[1] = ~value[0], value[0]
    for bit in range(1, len(value)):
        low, high = masks[: 1 << bit], masks[1 << bit : 2 << bit]
        np.bitwise_and(low, value[bit], out=high)
        low ^= high
    return masks[:count]


def _indexed(basis: Basis, black: Planes, random: Keystream, out: Planes) -> None:
    """Keep each column as one integer, swap by index, and slice into planes at the end."""
    is_black = np.unpackbits(black).astype(np.uint16)
    count = len(is_black)
    lane = np.arange(count, dtype=np.intp)
    white, difference = basis.columns[0], basis.columns[0] ^ basis.columns[1]
    columns = np.zeros((basis.m, count), np.uint16)
    flat = columns.reshape(-1)
    columns[0] = is_black * difference[0] ^ white[0]
    for i in range(1, basis.m):
        place = lane + uniform_integers(random, i + 1, count) * np.uint32(count)
        columns[i] = flat.take(place)
        flat[place] = is_black * difference[i] ^ white[i]
    for first in range(0, basis.n, 8):
        rows = (columns >> first).astype(np.uint8)
        for row in range(first, min(first + 8, basis.n)):
            out[row] = np.packbits(rows & np.uint8(1 << row - first)).reshape(basis.m, -1)
