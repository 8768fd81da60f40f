"""Exactly uniform choices from a cryptographic keystream, by rejection and never by remainder."""

import os
from math import log

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from numpy.typing import NDArray

Words = NDArray[np.uint64]

_ZEROS = memoryview(bytes(1 << 18))
_AES_BLOCK = 16
_LEFT_OVER = 1 / 2000  # of the lanes, when it becomes cheaper to pick out their words


class Keystream:
    """AES-256-CTR under a new key from the operating system. Keep each one to one thread."""

    def __init__(self) -> None:
        key = algorithms.AES(os.urandom(32))
        self._cipher = Cipher(key, modes.CTR(bytes(_AES_BLOCK))).encryptor()

    def take(self, size: int) -> NDArray[np.uint8]:
        out = np.empty(size + _AES_BLOCK, np.uint8)  # update_into wants a spare block
        view = out.data
        for start in range(0, size, len(_ZEROS)):
            self._cipher.update_into(_ZEROS[: size - start], view[start:])
        return out[:size]


def uniform_integers(random: Keystream, bound: int, count: int) -> NDArray[np.uint32]:
    """`count` independent integers, each uniform on 0 … bound − 1."""
    values = random.take(4 * count).view(np.uint32)
    values //= np.uint32((1 << 32) // bound)
    if values.max() >= bound:
        rejected = np.flatnonzero(values >= bound)
        values[rejected] = uniform_integers(random, bound, len(rejected))
    return values


def uniform_planes(random: Keystream, bound: int, words: int) -> Words:
    """The same for 64 × `words` lanes at once: row b holds bit b of every lane's integer."""
    bits = (bound - 1).bit_length()

    def draw() -> Words:
        return random.take(8 * bits * words).view(np.uint64).reshape(bits, words)

    value = draw()
    if bound == 1 << bits:
        return value
    # XOR with fresh bits redraws a lane. Do it to whole planes until few lanes are still rejected.
    rejected = _at_least(value, bound)
    for _ in range(round(log(_LEFT_OVER, 1 - bound / (1 << bits))) - 1):
        fresh = draw()
        fresh &= rejected
        value ^= fresh
        rejected = _at_least(value, bound)
    # Then replace those words outright. Which they are says nothing about the values that stay.
    if len(rest := np.flatnonzero(rejected != 0)):
        integers = uniform_integers(random, bound, 64 * len(rest)).astype(np.uint16)
        for bit, plane in enumerate(value):
            plane[rest] = np.packbits(integers & (1 << bit) != 0).view(np.uint64)
    return value


def _at_least(value: Words, bound: int) -> Words:
    """The lanes whose integer is at least `bound`, compared from the lowest bit up."""
    lowest = (bound & -bound).bit_length() - 1
    result: Words = value[lowest]
    for bit in range(lowest + 1, len(value)):
        result = result & value[bit] if bound >> bit & 1 else result | value[bit]
    return result
