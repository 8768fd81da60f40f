"""PBM, PGM and PPM, read with numpy alone. An 8-bit PGM's pixels are never copied."""

import re
from collections.abc import Iterator

import numpy as np

from greyshare.images.page import DamagedError, Document, Page, Raster, Samples, strip_rows

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,20})"
_END = rb"(?:#[^\r\n]*+)?\s"
_BITMAP = re.compile(rb"\s*P([14])" + _NUMBER * 2 + _END)
_GRADED = re.compile(rb"\s*P([2356])" + _NUMBER * 3 + _END)
_PLAIN_SAMPLES = re.compile(rb"(?:[\d\s]++|#[^\r\n]*+)*+")
_NO_MORE = re.compile(rb"[\s\0]*+\Z")


def open_file(data: bytes) -> Document:
    """A file may hold several pictures, one after another."""
    pages, position = [], 0
    while not _NO_MORE.match(data, position):
        page, position = _page(data, position)
        pages.append(page)
    return Document(pages.__getitem__, len(pages))


def _page(data: bytes, position: int) -> tuple[Page, int]:
    header = _BITMAP.match(data, position) or _GRADED.match(data, position)
    if header is None:
        raise DamagedError("it is longer than its header says" if position else "bad header")
    kind, width, height, maximum = [*map(int, header.groups()), 1][:4]
    if not 1 <= maximum <= 65535:
        raise DamagedError("its largest sample is not 1 to 65535")
    shape = (height, width, 3 if kind in (3, 6) else 1)
    dtype = np.dtype("u1" if maximum < 256 else ">u2")
    row_bytes = (width + 7) // 8 if kind == 4 else width * shape[2] * dtype.itemsize
    start = header.end()
    if kind <= 3:
        plain = _PLAIN_SAMPLES.match(data, start)
        end = plain.end() if plain else start
    else:
        end = start + height * row_bytes
        if data[start - 1 : start + 1] == b"\r\n" and end + 1 == len(data):
            start, end = start + 1, end + 1  # the header was written with Windows line endings

    def decode() -> Raster:
        if kind == 4:
            packed = np.frombuffer(data, np.uint8, end - start, start).reshape(height, -1)
            return Raster(lambda: _unpack(packed, width), 1, inverted=True)
        if kind <= 3:
            samples = _parse(data[start:end], single_digits=kind == 1)
        else:
            samples = np.frombuffer(memoryview(data)[start:end], dtype)
        if samples.size != np.prod(shape):
            raise DamagedError("it has too few or too many samples")
        if (kind <= 3 or maximum not in (255, 65535)) and samples.max() > maximum:
            raise DamagedError("a sample is past the largest that its header allows")
        return Raster(lambda: iter([samples.reshape(shape)]), maximum, inverted=kind == 1)

    page = Page(width, height, decode)
    if end > len(data):
        raise DamagedError("it is shorter than its header says")
    return page, end


def _unpack(packed: Samples, width: int) -> Iterator[Samples]:
    for rows in strip_rows(width, len(packed)):
        yield np.unpackbits(packed[rows], axis=1, count=width)[..., None]


def _parse(text: bytes, single_digits: bool) -> Samples:
    text = re.sub(rb"#[^\r\n]*", b"", text).strip()
    if single_digits:
        return np.frombuffer(text.translate(None, b" \t\r\n\v\f"), np.uint8) - ord("0")
    return np.fromstring(text, np.uint32, sep=" ")
