"""HEIC. The decoder applies the container's rotation; EXIF only repeats it, and is ignored."""

import numpy as np
import pi_heif

from greyshare.images.formats.boxes import check_boxes
from greyshare.images.page import DamagedError, Document, Page, Raster


def open_file(data: bytes) -> Document:
    check_boxes(data)
    file = pi_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    order = sorted(range(len(file)), key=lambda index: index != file.primary_index)

    def page(index: int) -> Page:
        image = file[order[index]]
        width, height = image.size

        def decode() -> Raster:
            decoded = image.data
            if image.size != (width, height):
                raise DamagedError("its size is not what its header says")
            bands, _, depth = image.mode.partition(";")
            dtype = np.dtype("u2" if depth else "u1")
            rows = np.frombuffer(decoded, dtype).reshape(height, -1)
            # The samples are the decoder's memory, which lasts only as long as `image`.
            return Raster(
                lambda: iter([rows[:, : width * len(bands)].reshape(height, width, -1)]),
                2 ** image.info["bit_depth"] - 1 if depth else 255,
                premultiplied=bands.endswith("a"),
            )

        return Page(width, height, decode)

    return Document(page, len(order), "picture", has_primary=True)
