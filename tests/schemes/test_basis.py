"""Every basis, checked by looking at its matrices and not by the formulas that made it."""

from itertools import combinations

import numpy as np
import pytest

from greyshare.limits import MAX_M
from greyshare.schemes.basis import Basis, perfect_black, smallest

# The least m of any symmetric basis, for n from k to 10.
PERFECT_BLACK = {
    2: (2, 3, 4, 5, 6, 7, 8, 9, 10),
    3: (4, 9, 16, 25, 36, 49, 64, 81),
    4: (8, 25, 56, 105, 176, 273, 400),
    5: (16, 65, 176, 385, 736, 1281),
    6: (32, 161, 512, 1281, 2752),
    7: (64, 385, 1408, 3969),
    8: (128, 897, 3712),
    9: (256, 2049),
    10: (512,),
}
ODD = {
    2: (2, 3, 4, 5, 6, 7, 8, 9, 10),
    3: (4, 6, 8, 10, 12, 14, 16, 18),
    4: (8, 15, 24, 35, 48, 63, 80),
    5: (16, 30, 48, 70, 96, 126),
    6: (32, 70, 126, 210, 320),
    7: (64, 140, 252, 420),
    8: (128, 315, 590),
    9: (256, 630),
    10: (512,),
}


def subsets(n, size):
    return [sum(1 << row for row in rows) for rows in combinations(range(n), size)]


def columns(basis):
    assert basis.matrices.shape == (2, basis.n, basis.m)
    return ((1 << np.arange(basis.n)) @ basis.matrices).astype(np.uint16)


def whites(basis, masks):
    """The white cells left in B0 and in B1 by stacking each subset of rows."""
    both = columns(basis)
    return {tuple(np.count_nonzero(both & mask == 0, axis=1)) for mask in masks}


def same_columns(basis, masks):
    both = columns(basis)
    return all(np.array_equal(*np.sort(both & mask)) for mask in masks)


@pytest.mark.parametrize("k", range(2, 11))
@pytest.mark.parametrize(("make", "sizes"), [(perfect_black, PERFECT_BLACK), (smallest, ODD)])
def test_every_subset_up_to_ten(make, sizes, k):
    for n, m in zip(range(k, 11), sizes[k], strict=True):
        basis = make(k, n)
        assert (basis.n, basis.m) == (n, m)
        assert whites(basis, subsets(n, k)) == {(basis.h, basis.l)}
        assert basis.h - basis.l == 1
        assert basis.l == 0 or make is smallest
        assert same_columns(basis, subsets(n, k - 1))
        assert not same_columns(basis, subsets(n, k)[:1])


@pytest.mark.parametrize("n", range(11, 17))
def test_some_subsets_up_to_sixteen(n):
    random = np.random.default_rng(n)

    def some(size):
        return [int((1 << random.permutation(n)[:size]).sum()) for _ in range(8)]

    for k in range(2, n + 1):
        for basis in (perfect_black(k, n), smallest(k, n)):
            if basis.m <= MAX_M:
                assert whites(basis, some(k)) == {(basis.l + 1, basis.l)}
                assert same_columns(basis, some(k - 1))


@pytest.mark.parametrize("counts", [(1, 0, -1, 2), (2, -1, 0, 1), (1, -1, 1, -1), (3, 0, -1, 0)])
@pytest.mark.parametrize("k", [2, 3])
def test_hides_agrees_with_the_matrices(k, counts):
    basis = Basis(k, counts)
    assert basis.hides == same_columns(basis, subsets(3, k - 1))
