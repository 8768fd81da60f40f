"""HEIC. The decoder applies the container's rotation; EXIF only repeats it, and is ignored."""

from collections.abc import Iterator

import numpy as np
import pi_heif

from greyshare.images.formats.boxes import check_boxes
from greyshare.images.page import DamagedError, Document, Page, Raster, Samples, strip_rows


def open_file(data: bytes) -> Document:
    check_boxes(data)
    file = pi_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    order = sorted(range(len(file)), key=lambda index: index != file.primary_index)

    def page(index: int) -> Page:
        image = file[order[index]]
        width, height = image.size
        bands, _, deep = image.mode.partition(";")

        def strips() -> Iterator[Samples]:
            samples = np.frombuffer(image.data, "u2" if deep else "u1")
            if image.size != (width, height):
                raise DamagedError("its size is not what its header says")
            samples = samples.reshape(height, -1)[:, : width * len(bands)]
            for rows in strip_rows(width, height):
                # A view would outlive its memory, which the decoder frees along with `image`.
                yield samples[rows].reshape(-1, width, len(bands)).copy()

        full_scale = 2 ** image.info["bit_depth"] - 1 if deep else 255
        raster = Raster(strips, full_scale, premultiplied=bands.endswith("a"))
        return Page(width, height, lambda: raster)

    return Document(page, len(order), "picture", has_primary=True)
