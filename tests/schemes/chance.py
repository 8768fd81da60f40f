"""Checks for random output that are safe to run unseeded.

Each is a Chernoff or Hoeffding bound with a union bound over what it looks at, so `ALARM` is a
proved ceiling on a false alarm and not an approximation. The suite makes under 10,000 checks,
which keeps its own chance of one below 1e-9.
"""

from math import log

import numpy as np

ALARM = 1e-13


def plausible(counts, trials, chance) -> bool:
    """Whether each count fits `trials` draws at `chance`, with or without replacement."""
    counts, trials, chance = np.broadcast_arrays(counts, trials, chance)
    surprise = _weighted_log(counts, trials * chance)
    surprise += _weighted_log(trials - counts, trials * (1 - chance))
    return bool(surprise.max() < log(2 * counts.size / ALARM))


def _weighted_log(seen, expected):
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(seen > 0, seen * np.log(seen / expected), 0)


def uniform(values, bound: int) -> bool:
    counts = np.bincount(values, minlength=bound)
    return len(counts) == bound and plausible(counts, len(values), 1 / bound)


def alike(outcomes, groups) -> bool:
    """Whether independent outcomes have the same distribution in every group."""
    _, outcome = np.unique(outcomes, return_inverse=True)
    kinds, sizes = outcome.max() + 1, np.bincount(groups)
    table = np.bincount(outcome * len(sizes) + groups, minlength=kinds * len(sizes))
    table = table.reshape(kinds, len(sizes))
    return plausible(table, table.sum(axis=1, keepdims=True), sizes / len(groups))


def unrelated(bits) -> bool:
    """Whether fair bits agree with themselves no more than by chance, at every distance.

    Any randomness that is used twice shows at some distance, wherever the two uses lie.
    """
    size = len(bits)
    spectrum = np.fft.rfft(2.0 * bits - 1, 2 * size)
    agreement = np.fft.irfft(np.abs(spectrum) ** 2)[1:size]
    pairs = np.arange(size - 1, 0, -1)
    return bool((agreement**2 < 2 * pairs * log(2 * size / ALARM)).all())
