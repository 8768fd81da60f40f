"""The fuzzer's checks on a fixed set of mutations, with no need of atheris."""

import json
import random

import pytest

from greyshare import ShareError
from greyshare.shares.manifest import Manifest
from tests.shares.fuzz import seeds, try_input

ODD_VALUES = [
    *(None, True, -1, 0, 1, 2, 3, 8, 17, 256, 2**31, 10**400, 2.0, float("nan")),
    *("", "mask", "stack", "\ud800", "\x1b[2J", "ab" * 32),
    *([], {}, [[]], [{}], ["a", "b"], [0, 0, 0], [1, -1, 1], [True, -1, 1], [4096] * 4),
]


def test_mutated_bytes(tmp_path):
    chance, outcomes, inputs = random.Random(0), set(), seeds()
    for _ in range(700):
        data = bytearray(chance.choice(inputs))
        at = chance.randrange(min(len(data), chance.choice([1200, len(data)])))
        width = chance.choice([0, 1, 1, 1, 1, 1, 9, len(data)])
        data[at : at + width] = chance.choice([chance.randbytes(1), b"%d" % chance.randrange(10)])
        outcomes |= try_input(bytes(data), tmp_path)
    # The mutations must have got past the checksum, to the checks behind it.
    for reached in ("dealt", "verified", "its commitment", "is damaged", "cut short", "(JSON)"):
        assert any(reached in outcome for outcome in outcomes), reached


def test_every_field_with_every_odd_value(tmp_path):
    fields = json.loads(seeds()[0])
    for key in fields:
        outcomes = set()
        for value in ODD_VALUES:
            outcomes |= try_input(json.dumps(fields | {key: value}).encode(), tmp_path)
        assert f"its manifest is not valid ({key})" in outcomes or key == "runs"


@pytest.mark.parametrize("data", [b"", b"[" * 16_000, b"9" * 5000, b" " * 20_000, b"null"])
def test_text_that_strains_a_json_parser(data):
    with pytest.raises(ShareError, match="not valid"):
        Manifest.parse(data)
