"""Symmetric basis matrices B0 and B1 for any k of n.

A basis is a list of integers x_0 … x_n. Each column with j black cells appears x_j times in B0 when
x_j > 0, and −x_j times in B1 when x_j < 0. Fewer than k rows reveal nothing exactly when
x_j = ±(−1)^j p(j) for a polynomial p of degree at most n − k.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import comb

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Basis:
    k: int
    counts: tuple[int, ...]

    @property
    def n(self) -> int:
        return len(self.counts) - 1

    @cached_property
    def m(self) -> int:
        """Columns in each matrix."""
        return sum(x * comb(self.n, j) for j, x in enumerate(self.counts) if x > 0)

    @property
    def h(self) -> int:
        """White cells left when k rows of B0 are stacked."""
        return sum(x * comb(self.n - self.k, j) for j, x in enumerate(self.counts) if x > 0)

    @property
    def l(self) -> int:  # noqa: E743 - the paper's name
        """White cells left when k rows of B1 are stacked. Zero makes the basis perfect black."""
        return sum(-x * comb(self.n - self.k, j) for j, x in enumerate(self.counts) if x < 0)

    @property
    def hides(self) -> bool:
        """Whether any k − 1 rows of B0 and of B1 hold the same columns."""
        rest = self.n - self.k + 1
        return not any(
            sum(self.counts[seen + j] * comb(rest, j) for j in range(rest + 1))
            for seen in range(self.k)
        )

    @cached_property
    def columns(self) -> NDArray[np.uint16]:
        """B0 and B1, 2 × m. A column is one integer, whose bit i is row i."""
        every = np.arange(1 << self.n).astype(np.uint16)
        times = np.array(self.counts)[np.bitwise_count(every)]
        return np.stack([np.repeat(every, np.maximum(sign * times, 0)) for sign in (1, -1)])

    @cached_property
    def matrices(self) -> NDArray[np.uint8]:
        """B0 and B1 as cells, 2 × n × m, where 1 is black."""
        rows = np.arange(self.n)[:, None]
        return ((self.columns[:, None, :] >> rows) & 1).astype(np.uint8)


@cache
def perfect_black(k: int, n: int) -> Basis:
    """The smallest symmetric basis with l = 0. At k = n it is Naor and Shamir's."""
    return _from_polynomial(k, n, root=1, bend=0)


@cache
def smallest(k: int, n: int) -> Basis:
    """The smallest basis with h − l = 1 in a two-parameter family.

    For n ≤ 10 no symmetric basis is smaller. Ties go to the one with the least ink, which is the
    easiest to see through.
    """
    family = (_from_polynomial(k, n, root, bend) for root in range(n + 1) for bend in range(4))
    return min(family, key=lambda basis: (basis.m, _ink(basis)))


def _from_polynomial(k: int, n: int, root: int, bend: int) -> Basis:
    """Take p(j) = C(j − root, d) − bend · C(j − root − 1, d − 2), where d = n − k.

    The leading coefficient is 1/d!, which makes h − l = 1. `bend` moves the outer roots apart.
    """
    degree = n - k
    return Basis(
        k,
        tuple(
            (-1) ** (j + degree)
            * (_binomial(j - root, degree) - bend * _binomial(j - root - 1, degree - 2))
            for j in range(n + 1)
        ),
    )


def _binomial(top: int, bottom: int) -> int:
    if bottom < 0:
        return 0
    if top >= 0:
        return comb(top, bottom)
    return comb(bottom - top - 1, bottom) * (-1 if bottom % 2 else 1)


def _ink(basis: Basis) -> int:
    return sum(x * j * comb(basis.n, j) for j, x in enumerate(basis.counts) if x > 0)
