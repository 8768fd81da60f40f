"""Compare what greyshare reads from a folder of pictures with their expected greys.

    python tests/compare_images.py FOLDER

FOLDER holds files/NAME, expected/NAME.png and index.tsv, whose columns are file, width, height
and reduced_by. A picture matches when its size is right and its mean difference is at most 2.
"""

import argparse
import csv
import sys
from pathlib import Path

import numpy as np
from PIL import Image

from greyshare.errors import GreyshareError
from greyshare.images.prepare import measure, prepare

TOLERANCE = 2


def mismatch(folder: Path, row: dict[str, str]) -> str | None:
    path = folder / "files" / row["file"]
    try:
        picture = prepare(path, levels=256, page=1, allow_blank=True)
    except GreyshareError as error:
        return f"refused: {error}"
    size = (int(row["width"]), int(row["height"]))
    if (picture.width, picture.height) != size or measure(path) != size:
        return f"read as {picture.width} × {picture.height}, measured {measure(path)}, not {size}"
    found = np.asarray(Image.fromarray(picture.grey).reduce(int(row["reduced_by"])), float)
    with Image.open(folder / "expected" / f"{row['file']}.png") as expected:
        difference = np.abs(found - np.asarray(expected.convert("L"))).mean()
    return f"mean difference {difference:.1f}" if difference > TOLERANCE else None


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare pictures with their expected greys.")
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    if not (folder / "index.tsv").is_file():
        parser.error(f"{folder} has no index.tsv")
    with (folder / "index.tsv").open(encoding="utf-8", newline="") as index:
        rows = list(csv.DictReader(index, delimiter="\t"))
    faults = [f"{row['file']}: {fault}" for row in rows if (fault := mismatch(folder, row))]
    print(*faults, f"{len(rows) - len(faults)} of {len(rows)} pictures match", sep="\n")
    return 1 if faults or not rows else 0


if __name__ == "__main__":
    sys.exit(main())
