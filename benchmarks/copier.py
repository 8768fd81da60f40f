"""The paper's reconstruction tables, done to whole sheets. None of the product's recovery is used.

A sheet is an array of booleans, where True is black. `held[i][r]` is run r + 1 of the i-th of the
k participants.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import reduce
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

Sheet = NDArray[np.bool_]
Held = Sequence[Sequence[Sheet]]


class Copier:
    """Stacks, reverses and XORs sheets, and counts how often."""

    def __init__(self) -> None:
        self.used: Counter[str] = Counter()

    def stack(self, sheets: Sequence[Sheet]) -> Sheet:
        self.used["stack"] += len(sheets) - 1
        return reduce(np.logical_or, sheets)

    def xor(self, sheets: Sequence[Sheet]) -> Sheet:
        self.used["xor"] += len(sheets) - 1
        return reduce(np.logical_xor, sheets)

    def reverse(self, sheet: Sheet) -> Sheet:
        self.used["reverse"] += 1
        return ~sheet

    def table_3_5(self, held: Held) -> Sheet:
        stacked = [self.stack(run) for run in zip(*held, strict=True)]
        return self.reverse(self.stack([self.reverse(sheet) for sheet in stacked]))

    def table_4_1(self, held: Held, m_minus_h: int) -> Sheet:
        sheet = self.xor([self.stack(run) for run in zip(*held, strict=True)])
        return self.reverse(sheet) if m_minus_h % 2 else sheet

    def table_5_2(self, held: Held, as_printed: bool = False) -> Sheet:
        """As printed it XORs the second run, where Table D-1 stacks it."""
        first, second = zip(*held, strict=True)
        auxiliary = self.xor(second) if as_printed else self.stack(second)
        return self.xor([self.stack([self.xor(first), auxiliary]), auxiliary])

    def recover(self, scheme: str, held: Held, m_minus_h: int) -> Sheet:
        if scheme == "stack":
            return self.stack([runs[0] for runs in held])
        if scheme == "shift":
            return self.table_4_1(held, m_minus_h)
        return self.table_3_5(held) if scheme == "reverse" else self.table_5_2(held)


def read_sheets(paths: Iterable[Path]) -> list[Sheet]:
    sheets = []
    for path in paths:
        with Image.open(path) as image:
            sheets.append(~np.asarray(image.convert("1")))
    return sheets


def blackness(sheet: Sheet, width: int, height: int, tiles: int = 1) -> NDArray[np.float64]:
    """The part of each pixel's block that is black: tiles × rows × columns."""
    blocks = sheet.reshape(tiles, height, -1, width, sheet.shape[1] // width)
    mean: NDArray[np.float64] = blocks.mean(axis=(2, 4))
    return mean
