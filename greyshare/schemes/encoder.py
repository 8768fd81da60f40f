"""The one encoder behind all four schemes, and its inverse.

A pixel of level q is g − 1 components: g − 1 − q white ones and then q black ones.
"""

import numpy as np
from numpy.typing import NDArray

from greyshare.errors import VerificationError
from greyshare.schemes.scheme import Scheme
from greyshare.schemes.shuffle import Planes, shuffle


def encode(scheme: Scheme, level: NDArray[np.uint8]) -> list[Planes]:
    """Each participant's planes for one band of levels, test-decoded before they are returned."""
    black = to_components(level, scheme.levels)
    tiles = len(scheme.tiles)
    cells = shuffle(scheme.basis, np.broadcast_to(black, (tiles, *black.shape)).reshape(-1))
    rows = cells.reshape(scheme.basis.n, scheme.m, tiles, *black.shape)
    parts: list[list[Planes]] = [[] for _ in range(scheme.n)]
    for tile, participants in enumerate(scheme.tiles):
        for row, participant in zip(rows, participants, strict=True):
            parts[participant - 1].append(row[:, tile])
    shares = [np.concatenate(own) if own[1:] else np.ascontiguousarray(own[0]) for own in parts]
    _test_decode(scheme, shares, black)
    return shares


def to_components(level: NDArray[np.uint8], levels: int) -> Planes:
    """Which components are black, components × bytes. The last byte is filled out with white.

    Plane −j says whether q ≥ j. They are built up from q's bits, so only log g planes are packed.
    """
    black = np.packbits(level & 1)[None]
    for bit in range(1, (levels - 1).bit_length()):
        high = np.packbits(level & (1 << bit))[None]
        black = np.concatenate([black & high, high, black | high])
    return black[1 - levels :]


def from_components(black: Planes, pixels: int) -> NDArray[np.uint8]:
    """Count each pixel's black components.

    Bit b of q is the parity of every 2^b-th plane from the end, so only log g planes are unpacked.
    """
    at_least = black[::-1]
    level = np.unpackbits(np.bitwise_xor.reduce(at_least, axis=0), count=pixels)
    for bit in range(1, len(black).bit_length()):
        step = 1 << bit
        plane = np.unpackbits(np.bitwise_xor.reduce(at_least[step - 1 :: step]), count=pixels)
        plane *= np.uint8(step)
        level |= plane
    return level


def _test_decode(scheme: Scheme, shares: list[Planes], black: Planes) -> None:
    """Recover from enough k-subsets to take in every participant."""
    for first in range(0, scheme.n, scheme.k):
        places = [(first + offset) % scheme.n for offset in range(scheme.k)]
        if not np.array_equal(scheme.recover({i + 1: shares[i] for i in places}), black):
            raise VerificationError(
                "New shares did not decode to the picture, so none were kept. "
                "Keep the secret, and check this machine's memory."
            )
