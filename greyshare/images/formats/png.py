"""PNG and animated PNG."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from io import BytesIO

import numpy as np
from PIL.PngImagePlugin import PngImageFile

from greyshare.images.formats import pillow
from greyshare.images.page import DamagedError, Document, Page, Raster, Samples, check_pixels
from greyshare.limits import PIECE_BYTES

# The chunks that decide the pixels. Pillow gives up on a picture over faults in the others.
_NEEDED = {b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"acTL", b"fcTL", b"fdAT", b"IEND"}
_CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}
# Each interlace pass: its first column and row, and its steps across and down.
_PASSES = (
    (0, 0, 8, 8),
    (4, 0, 8, 8),
    (0, 4, 4, 8),
    (2, 0, 4, 4),
    (0, 2, 2, 4),
    (1, 0, 2, 2),
    (0, 1, 1, 2),
)
_RAW_EXIF = b"Raw profile type exif\0"


def open_file(data: bytes) -> Document:
    png = _Png(data)
    image = png.open()
    if image.n_frames > 1:
        image.info["exif"] = png.exif
        return pillow.frames(png.with_key(image))
    turn = pillow.orientation(png.exif)
    return Document(lambda _: Page(png.width, png.height, png.decode, turn))


class _Png:
    def __init__(self, data: bytes) -> None:
        header = struct.unpack_from(">IIBBxxB", data, 16)
        self.width, self.height, self._depth, self._colour_type, self._interlaced = header
        if data[12:16] != b"IHDR":
            raise DamagedError("bad header")
        check_pixels(self.width, self.height)
        self.exif: bytes | None = None
        self._data = data
        self._chunks = []
        for kind, chunk in _chunks(data):
            if kind in _NEEDED:
                if zlib.crc32(chunk[4:-4]) != int.from_bytes(chunk[-4:]):
                    raise DamagedError("a checksum is wrong")
                self._chunks.append(chunk)
            elif kind == b"eXIf":
                self.exif = bytes(chunk[8:-4])
            elif kind in (b"tEXt", b"zTXt") and chunk[8:30] == _RAW_EXIF:
                self.exif = self.exif or _raw_exif(kind, chunk[30:-4])

    def open(self) -> PngImageFile:
        whole = 8 + sum(map(len, self._chunks)) == len(self._data)
        data = self._data if whole else b"".join([self._data[:8], *self._chunks])
        with pillow.settings():
            return PngImageFile(BytesIO(data))

    def with_key(self, image: PngImageFile) -> PngImageFile:
        """Pillow scales 2- and 4-bit greys to 8 bits, but not the grey that is transparent."""
        if image.mode == "L" and "transparency" in image.info:
            most = (1 << self._depth) - 1
            image.info["transparency"] = (image.info["transparency"] & most) * (255 // most)
        return image

    def decode(self) -> Raster:
        if self._depth == 16 and self._colour_type != 0:
            return self._decode_deep()
        return self._load(self.with_key(self.open()))

    def _decode_deep(self) -> Raster:
        """Pillow keeps only the high bytes of these, unless told that the layout is another."""
        if self._colour_type == 4:
            both = self._load(self.open(), "RGBA")
            return Raster(lambda: (strip.view(">u2") for strip in both.strips()), 65535)
        first, second = self.open(), self.open()
        key = first.info.pop("transparency", None)
        second.info.pop("transparency", None)
        high = self._load(first)
        # The low bytes matter only to match a transparent colour, or when the rest is dark or flat.
        if key is None and any(np.ptp(strip[..., 1]) >= 16 for strip in high.strips()):
            return high
        low = self._load(second, f"{second.mode};16L")

        def strips() -> Iterator[Samples]:
            for upper, lower in zip(high.strips(), low.strips(), strict=True):
                samples = upper.astype(np.uint16) << 8 | lower
                yield samples if key is None else pillow.with_alpha(samples, key)

        return replace(high, strips=strips, full_scale=65535)

    def _load(self, image: PngImageFile, layout: str | None = None) -> Raster:
        if layout:
            image.tile = [image.tile[0]._replace(args=layout)]
        raster = pillow.raster(image)
        # When the compressed rows end early, Pillow leaves the rest zero and says nothing.
        last_row = image.crop((0, self.height - 1, self.width, self.height))
        if self._interlaced or not any(last_row.tobytes()):
            self._check_rows()
        return raster

    def _check_rows(self) -> None:
        bits = self._depth * _CHANNELS[self._colour_type]
        missing = 0
        for left, top, across, down in _PASSES if self._interlaced else [(0, 0, 1, 1)]:
            if columns := len(range(left, self.width, across)):
                missing += len(range(top, self.height, down)) * (1 + (columns * bits + 7) // 8)
        inflater = zlib.decompressobj()
        step = PIECE_BYTES >> 6  # which cannot inflate to more than 17 MiB
        for body in (chunk[8:-4] for chunk in self._chunks if bytes(chunk[4:8]) == b"IDAT"):
            for start in range(0, len(body), step):
                missing -= len(inflater.decompress(body[start : start + step]))
                if missing <= 0:
                    return
        raise DamagedError("rows are missing")


def _chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    position, kind = 8, b""
    while kind != b"IEND":
        end = position + 12 + int.from_bytes(data[position : position + 4])
        if end > len(data):
            raise DamagedError("it has no end marker")
        kind = data[position + 4 : position + 8]
        yield kind, memoryview(data)[position:end]
        position = end


def _raw_exif(kind: bytes, body: memoryview) -> bytes | None:
    """EXIF as older programs store it: three lines of heading, and then hexadecimal."""
    with suppress(ValueError, IndexError, zlib.error):
        text = bytes(body)
        if kind == b"zTXt":
            text = zlib.decompressobj().decompress(text[1:], PIECE_BYTES)
        return bytes.fromhex(text.split(b"\n", 3)[3].decode())
    return None
