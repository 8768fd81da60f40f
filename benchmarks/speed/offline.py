"""Share files against gfsplit and gfcombine, and the encoder alone."""

import statistics
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.speed.timing import (
    GREYSHARE,
    Command,
    Row,
    against,
    check_recovered,
    emptied,
    medians,
    peak_bytes,
    write_noise,
)
from greyshare.errors import LimitError
from greyshare.schemes.choice import choose
from greyshare.schemes.encoder import encode
from greyshare.schemes.scheme import SCHEMES, Scheme
from greyshare.shares.manifest import band_pixels_for

# Writes as many bytes as `split` does and waits for the disk, which gfsplit never does.
_DISK = """
import os, sys
block, size = os.urandom(1 << 20), int(sys.argv[2])
with open(sys.argv[1], "wb") as file:
    for _ in range(size >> 20):
        file.write(block)
    file.flush()
    os.fsync(file.fileno())
"""


class Trial:
    """One picture, split and combined by both programs."""

    def __init__(self, picture: Path, k: int, n: int, levels: int = 16, scheme: str = "") -> None:
        self.picture, self.k, self.n, self.levels, self.scheme = picture, k, n, levels, scheme
        self._ours, self._theirs, self._out = (picture.with_name(x) for x in ("ours", "gf", "out"))

    def split(self) -> Command:
        terms = ["-k", self.k, "-n", self.n, "--levels", self.levels]
        scheme = ["--scheme", self.scheme] if self.scheme else []
        return [GREYSHARE, "split", self.picture, *terms, *scheme, "-o", emptied(self._ours)]

    def gfsplit(self) -> Command:
        return ["gfsplit", "-m", self.n, "-n", self.k, self.picture, emptied(self._theirs) / "s"]

    def combine(self) -> Command:
        shares = sorted(self._ours.glob("*.gshare"))[: self.k]
        return [GREYSHARE, "combine", *shares, "-o", emptied(self._out) / "picture.pgm"]

    def gfcombine(self) -> Command:
        shares = sorted(self._theirs.iterdir())[: self.k]
        return ["gfcombine", "-o", emptied(self._out) / "picture.pgm", *shares]

    def share_bytes(self) -> int:
        return (self._ours / "share-1.gshare").stat().st_size

    def rows(self, label: str, most: tuple[float | None, float | None]) -> Iterator[Row]:
        times = medians({"gfsplit": self.gfsplit, "split": self.split})
        times |= medians({"gfcombine": self.gfcombine, "combine": self.combine})
        check_recovered(self.picture, self._out / "picture.pgm", self.levels)
        for work, count, limit in zip(("split", "combine"), (self.n, self.k), most, strict=True):
            ours = times[work], count * self.share_bytes()
            theirs = times[f"gf{work}"], count * self.picture.stat().st_size
            yield against(f"`{work}`, {label}", ours, f"gf{work}", theirs, limit)


def files(folder: Path) -> Iterator[Row]:
    large = write_noise(folder / "48.pgm", 8000, 6000)
    trial = Trial(large, 2, 3)
    yield from trial.rows("48 MP", (3.5, 5))
    size = 3 * trial.share_bytes()

    def write() -> Command:
        return [sys.executable, "-S", "-c", _DISK, emptied(folder / "disk") / "bytes", size]

    times = medians({"disk": write, "split": trial.split})
    ours, disk = (times["split"], size), (times["disk"], size)
    yield against("`split`, 48 MP", ours, "write and fsync", disk, None)
    yield from Trial(large, 2, 3, levels=2).rows("48 MP, 2 levels", (1, None))

    small = Trial(write_noise(emptied(folder / "small") / "4.8.pgm", 2400, 2000), 2, 3)
    for work in ("split", "combine"):
        times = medians({"small": getattr(small, work), "large": getattr(trial, work)})
        ratio = times["large"] / times["small"]
        seconds = f"{times['large']:.2f} s", f"{times['small']:.2f} s"
        yield Row(
            f"`{work}`, 48 MP against 4.8 MP", *seconds, f"{ratio:.1f}×", "≤ 11×", ratio <= 11
        )

    yield from _memory(trial, "48 MP", 48e6)
    yield from _memory(Trial(write_noise(folder / "m.pgm", 160, 120), 13, 13), "m = 4096", 19_200)


def schemes(folder: Path) -> Iterator[Row]:
    picture = write_noise(folder / "3.pgm", 2000, 1500)
    for scheme in SCHEMES:
        yield from Trial(picture, 3, 5, scheme=scheme).rows(
            f"3 MP, 3-of-5 `{scheme}`", (None, None)
        )
    picture = write_noise(folder / "0.3.pgm", 640, 480)
    yield from Trial(picture, 5, 8).rows("0.3 MP, 5-of-8 `shift`", (None, None))


def encoder(_: Path) -> Iterator[Row]:
    scheme = choose(2, 3, 16)
    speed = _encoding_rate(scheme, 2.0)
    pixels = speed * 8 / (scheme.n * scheme.stored_bits)
    result = f"{pixels / 1e6:.0f} MP/s, {speed / 1e6:,.0f} MB/s"
    yield Row("Encoder on one core", result, target="≥ 60 MP/s", met=pixels >= 60e6)
    rates = {each: _encoding_rate(each, 0.2) for each in _every_scheme()}
    # The slowest of so many short trials is partly bad luck, so those few get a longer one.
    again = {each: _encoding_rate(each, 1.0) for each in sorted(rates, key=rates.__getitem__)[:20]}
    worst = min(again, key=again.__getitem__)
    result = f"{again[worst] / 1e6:.0f} MB/s ({worst.k}-of-{worst.n} `{worst.name}`, m = {worst.m})"
    work = f"Encoder, slowest of all {len(rates)} allowed k, n and schemes"
    yield Row(work, result, target="≥ 50 MB/s", met=again[worst] >= 50e6)


def start_up(_: Path) -> Iterator[Row]:
    seconds = medians({"help": lambda: [GREYSHARE, "--help"]})["help"]
    yield Row("`--help`", f"{seconds:.3f} s", target="< 0.15 s", met=seconds < 0.15)


def _memory(trial: Trial, label: str, pixels: float) -> Iterator[Row]:
    peaks = peak_bytes(trial.split()), peak_bytes(trial.combine())
    most, shares = 250e6 + pixels, trial.n * trial.share_bytes()
    yield Row(
        f"Peak memory, {label}, {shares / 1e6:,.0f} MB of shares",
        f"`split` {peaks[0] / 1e6:.0f} MB, `combine` {peaks[1] / 1e6:.0f} MB",
        target=f"≤ {most / 1e6:.0f} MB",
        met=max(peaks) <= most,
    )


def _every_scheme() -> Iterator[Scheme]:
    for name in ("reverse", "shift", "mask"):  # `stack` encodes just as `shift` does
        for n in range(2, 17):
            for k in range(2, n + 1):
                try:
                    yield choose(k, n, 16, name)
                except LimitError:
                    continue


def _encoding_rate(scheme: Scheme, seconds: float) -> float:
    """Bytes of all n shares a second, test-decoding included."""
    level = np.random.default_rng().integers(0, 16, band_pixels_for(scheme), np.uint8)
    times: list[float] = []
    while sum(times) < seconds:
        started = time.perf_counter()
        shares = encode(scheme, level)
        times.append(time.perf_counter() - started)
    return sum(share.nbytes for share in shares) / statistics.median(times)
