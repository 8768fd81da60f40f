"""Recovery as a list of the three things a photocopier can do: stack, reverse and XOR.

`--steps` and the printed cover page follow this list. Recovery does too, or takes a shortcut that
is tested equal to it.
"""

from collections.abc import Callable, Sequence
from enum import Enum
from functools import reduce
from typing import NamedTuple

import numpy as np

from greyshare.schemes.shuffle import Planes


class Op(Enum):
    STACK = "stack"
    REVERSE = "reverse"
    XOR = "xor"


class Held(NamedTuple):
    """Run `run` (from 1) of the participant in place `place` (from 0) among the k taking part."""

    place: int
    run: int


class Step(NamedTuple):
    """Make the sheet named `result` from runs and from earlier results."""

    result: str
    op: Op
    sheets: tuple[Held | str, ...]


def perform(steps: Sequence[Step], held: Callable[[Held], Planes]) -> dict[str, Planes]:
    """Every step's sheet, by name and in order. Sheets are packed bits, where 1 is black."""
    made: dict[str, Planes] = {}
    for result, op, names in steps:
        sheets = [made[name] if isinstance(name, str) else held(name) for name in names]
        if op is Op.REVERSE:
            made[result] = ~sheets[0]
        else:
            made[result] = reduce(np.bitwise_or if op is Op.STACK else np.bitwise_xor, sheets)
    return made
