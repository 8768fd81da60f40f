"""Share files from the product's own encoder and writer, with bands as small as a test likes."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from greyshare.images.picture import Original
from greyshare.schemes.scheme import Scheme
from greyshare.shares.dealing import Dealing, bands_of, draft_manifest
from greyshare.shares.file import ShareFile, ShareWriter
from greyshare.shares.manifest import Manifest
from greyshare.shares.original import padded_chunks, size_when_padded
from greyshare.shares.pieces import LABEL, Layout


def noise(width: int, height: int, seed: int = 0) -> np.ndarray:
    return np.random.default_rng(seed).integers(0, 256, (height, width), np.uint8)


def quantised(grey: np.ndarray, levels: int) -> np.ndarray:
    """What recovery must give, worked out apart from the product."""
    top = levels - 1
    level = np.rint((255 - grey.astype(int)) * top / 255).astype(int)
    return ((2 * 255 * (top - level) + top) // (2 * top)).astype(np.uint8)


def write_shares(
    folder: Path,
    grey: np.ndarray,
    scheme: Scheme,
    band_pixels: int | None = None,
    original: Original | None = None,
) -> list[Path]:
    draft = draft_manifest(
        scheme,
        *grey.shape[::-1],
        name="secret",
        participants=[f"p{i + 1}" for i in range(scheme.n)],
        original_size=size_when_padded(original),
    )
    draft = replace(draft, band_pixels=band_pixels or draft.band_pixels)
    return write_deal(folder, grey, draft, original)


def write_deal(
    folder: Path, grey: np.ndarray, draft: Manifest, original: Original | None = None
) -> list[Path]:
    dealing = Dealing(draft)
    pieces = list(dealing.pieces(bands_of(grey, draft.band_pixels), padded_chunks(original)))
    manifest, openings = dealing.finish()
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"share-{i + 1}.gshare" for i in range(draft.n)]
    for path, opening in zip(paths, openings, strict=True):
        with path.open("wb") as file:
            writer = ShareWriter(file, draft, opening.participant)
            for copies in pieces:
                writer.add(copies[opening.participant - 1])
            writer.finish(manifest, opening)
    return paths


def damage(path: Path, number: int) -> None:
    """Flip a bit in the last byte of piece `number`."""
    layout = Layout(ShareFile(path).manifest)
    later = sum(LABEL.size + layout.size(piece) for piece in range(number + 1, layout.count))
    data = bytearray(path.read_bytes())
    data[-1 - later] ^= 0x80
    path.write_bytes(data)
