"""Random choices and permutations are uniform. Each check is also shown to catch a fault."""

from math import factorial, prod

import numpy as np
import pytest

from greyshare.schemes.basis import perfect_black, smallest
from greyshare.schemes.randomness import Keystream, uniform_integers, uniform_planes
from greyshare.schemes.shuffle import _break_ties, shuffle
from tests.schemes.chance import plausible, uniform, unrelated


def lanes_of(planes):
    bits = np.unpackbits(np.ascontiguousarray(planes).view(np.uint8), axis=1)
    return (1 << np.arange(len(bits))) @ bits


@pytest.mark.parametrize("bound", [2, 3, 5, 6, 7, 9, 17, 33, 48, 63, 64])
def test_planes_are_uniform(bound):
    values = lanes_of(uniform_planes(Keystream(), bound, 4096))
    assert uniform(values, bound)
    assert uniform(values[::2] * bound + values[1::2], bound * bound)


@pytest.mark.parametrize("bound", [2, 3, 65, 128, 630, 4096])
def test_integers_are_uniform(bound):
    assert uniform(uniform_integers(Keystream(), bound, 1 << 19), bound)


def test_integers_are_rejected_and_not_wrapped():
    """At this bound, a remainder would make the lowest third twice as likely."""
    third = 1 << 30
    assert uniform(uniform_integers(Keystream(), 3 * third, 30_000) // third, 3)
    wrapped = np.random.default_rng().integers(0, 4 * third, 30_000) % (3 * third)
    assert not uniform(wrapped // third, 3)


def test_a_remainder_of_one_byte_would_be_caught():
    assert not uniform(np.random.default_rng().integers(0, 256, 1 << 19) % 48, 48)


def shuffled(basis, lanes):
    """For white and for black, the columns as integers, lanes × m. The colours are interleaved."""
    black = np.random.default_rng(0).permutation(2 * lanes) % 2
    cells = np.unpackbits(shuffle(basis, np.packbits(black)), axis=2)
    columns = sum(row.astype(np.uint16) << i for i, row in enumerate(cells)).T
    return [columns[black == colour] for colour in (0, 1)]


def matrix_columns(basis, colour):
    return np.sort((1 << np.arange(basis.n)) @ basis.matrices[colour])


def every_order_is_as_likely(columns, expected):
    kinds, repeats = np.unique(expected, return_counts=True)
    orders = factorial(len(expected)) // prod(map(factorial, repeats))
    codes = np.searchsorted(kinds, columns) @ len(kinds) ** np.arange(len(expected))
    _, counts = np.unique(codes, return_counts=True)
    return len(counts) == orders and plausible(counts, len(columns), 1 / orders)


def looks_uniform(columns, expected):
    """For when orders are too many to list: where columns go, and which of two comes first."""
    lanes, m = columns.shape
    kinds, repeats = np.unique(expected, return_counts=True)
    rank = np.zeros(kinds.max() + 1, np.int32)
    rank[kinds] = np.arange(len(kinds))
    table = np.array([np.bincount(rank[place], minlength=len(kinds)) for place in columns.T])

    def in_blocks(size):
        rows, across = np.arange(0, m, size), np.arange(0, len(kinds), size)
        counts = np.add.reduceat(np.add.reduceat(table, rows), across, axis=1)
        trials = lanes * np.diff(rows, append=m)[:, None]
        return plausible(counts, trials, np.add.reduceat(repeats, across) / m)

    rising = (columns[:, :-1] < columns[:, 1:]).sum(axis=0)
    tie = (repeats * (repeats - 1)).sum() / (m * (m - 1))
    return (
        in_blocks(1)
        and in_blocks(max(m // 8, 2))
        and plausible((columns == expected).sum(), lanes * m, (repeats**2).sum() / m**2)
        and plausible(rising, lanes, (1 - tie) / 2)
    )


@pytest.mark.parametrize(("k", "n"), [(2, 2), (2, 3), (3, 3), (2, 5), (3, 4)])
def test_every_permutation_is_as_likely(k, n):
    basis = smallest(k, n)
    for colour, columns in enumerate(shuffled(basis, 1 << 16)):
        expected = matrix_columns(basis, colour)
        assert (np.sort(columns) == expected).all()
        assert every_order_is_as_likely(columns, expected)


@pytest.mark.parametrize(
    ("basis", "m", "lanes"),
    [
        (perfect_black(4, 4), 8, 1 << 16),
        (perfect_black(3, 6), 25, 1 << 14),
        (perfect_black(7, 7), 64, 1 << 13),
        (perfect_black(5, 6), 65, 1 << 13),
        (perfect_black(8, 8), 128, 1 << 13),
        (smallest(9, 10), 630, 1 << 12),
        (smallest(3, 16), 30, 1 << 12),
        (perfect_black(3, 16), 225, 1 << 11),
    ],
    ids=lambda value: value if isinstance(value, int) else f"{value.k}of{value.n}",
)
def test_long_permutations_look_uniform(basis, m, lanes):
    assert basis.m == m
    for colour, columns in enumerate(shuffled(basis, lanes)):
        expected = matrix_columns(basis, colour)
        assert (np.sort(columns) == expected).all()
        assert looks_uniform(columns, expected)


def test_columns_with_equal_keys_take_every_order_within_their_group():
    # Each lane ends with the key that the next begins with, and lanes must not mix.
    lanes, columns = 1 << 15, np.arange(7, dtype=np.uint32)
    groups = 2 * np.arange(lanes, dtype=np.uint32)[:, None] + np.uint32([0, 0, 0, 1, 2, 2, 2])
    keys = groups << 3 | columns
    _break_ties(keys, 3, Keystream())
    assert (keys >> 3 == groups).all()
    assert (np.sort(keys & 7) == columns).all()
    assert every_order_is_as_likely(keys[:, :3] & 7, columns[:3])
    assert every_order_is_as_likely(keys[:, 4:] & 7, columns[4:])


def test_sorting_is_uniform_even_when_most_keys_tie(monkeypatch):
    take = Keystream.take
    coarse = np.uint8([3, 0, 0, 0])  # two random bits to a key
    drawn = []

    def first_draw_coarse(self, size):
        data = take(self, size)
        drawn.append(size)
        return data if len(drawn) > 1 else (data.reshape(-1, 4) & coarse).reshape(-1)

    monkeypatch.setattr(Keystream, "take", first_draw_coarse)
    monkeypatch.setattr("greyshare.schemes.shuffle._MOST_SLICED_COLUMNS", 0)
    basis = perfect_black(3, 3)
    for colour, columns in enumerate(shuffled(basis, 1 << 13)):
        assert every_order_is_as_likely(columns, matrix_columns(basis, colour))
    assert len(drawn) > 1


def swapped(m, lanes, reach):
    """Swap each column i with one of the first reach(i)."""
    random, lane = np.random.default_rng(), np.arange(lanes)
    order = np.tile(np.arange(m, dtype=np.uint16)[:, None], lanes)
    for i in range(m):
        j = random.integers(0, reach(i), lanes)
        order[i], order[j, lane] = order[j, lane], order[i].copy()
    return order.T


FAULTS = {
    "any place": lambda m, lanes: swapped(m, lanes, lambda i: m),
    "off by one": lambda m, lanes: swapped(m, lanes, lambda i: max(i, 1)),
    "last swap left out": lambda m, lanes: np.insert(
        swapped(m - 1, lanes, lambda i: i + 1), m - 1, m - 1, axis=1
    ),
    "rotation only": lambda m, lanes: (swapped(m, lanes, lambda i: i + 1)[:, :1] + np.r_[:m]) % m,
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize(
    ("check", "m", "lanes"),
    [
        (every_order_is_as_likely, 4, 1 << 16),
        (looks_uniform, 128, 1 << 13),
        (looks_uniform, 630, 1 << 12),
    ],
)
def test_a_biased_shuffle_is_caught(fault, check, m, lanes):
    assert not check(FAULTS[fault](m, lanes), np.arange(m))


@pytest.mark.parametrize(("k", "size"), [(2, 1 << 13), (7, 9000), (8, 2048), (10, 1200)])
def test_no_lane_repeats_another(k, size):
    """Over two calls, and for long enough that the shuffle works in several parts."""
    basis, white = perfect_black(k, k), np.zeros(size, np.uint8)
    first, second = (np.unpackbits(shuffle(basis, white)[0, -1]) for _ in range(2))
    assert unrelated(np.concatenate([first, second]))
    assert not unrelated(np.concatenate([first, second[:-4096], first[:4096]]))


@pytest.mark.parametrize("size", [1, 7, 8, 9, 513, 4099])
@pytest.mark.parametrize("k", [3, 8])
def test_each_lane_keeps_its_colour(k, size):
    black = np.random.default_rng(size).integers(0, 256, size, np.uint8)
    cells = shuffle(perfect_black(k, k), black)
    assert cells.shape == (k, 2 ** (k - 1), size)
    assert (np.bitwise_xor.reduce(cells, axis=0) == black).all()
