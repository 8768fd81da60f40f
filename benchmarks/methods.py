"""The two ways of permuting columns that section 3.2 of the paper rejects.

Each can stand in for the product's `encode`, for a scheme with one tile. Never share a secret
with them: Method I loses the picture and Method II leaks it.
"""

import numpy as np
from numpy.typing import NDArray

from greyshare.schemes.scheme import Scheme
from greyshare.schemes.shuffle import Planes

Levels = NDArray[np.uint8]


def method_1(scheme: Scheme, level: Levels) -> list[Planes]:
    """One permutation of all of a pixel's columns, across its components."""
    cells = _unpermuted(scheme, level)
    flat = cells.reshape(len(level), scheme.n, -1)
    order = permutations(len(level), flat.shape[2])[:, None]
    return _planes(np.take_along_axis(flat, order, axis=2).reshape(cells.shape))


def method_2(scheme: Scheme, level: Levels) -> list[Planes]:
    """One permutation of m columns, used again for each of a pixel's components."""
    order = permutations(len(level), scheme.m)[:, None, None]
    return _planes(np.take_along_axis(_unpermuted(scheme, level), order, axis=3))


def permutations(count: int, size: int) -> NDArray[np.intp]:
    return np.random.default_rng().permuted(np.tile(np.arange(size), (count, 1)), axis=1)


def _unpermuted(scheme: Scheme, level: Levels) -> NDArray[np.uint8]:
    """The matrices G^q: pixels × participants × components × columns."""
    black = level[:, None] >= np.arange(scheme.components, 0, -1)
    return scheme.basis.matrices[black.astype(np.intp)].transpose(0, 2, 1, 3)


def _planes(cells: NDArray[np.uint8]) -> list[Planes]:
    return list(np.packbits(cells.transpose(1, 3, 2, 0), axis=3))
