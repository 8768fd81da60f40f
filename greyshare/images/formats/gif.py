"""GIF, still or animated."""

import struct
from io import BytesIO

from PIL.GifImagePlugin import GifImageFile

from greyshare.images.formats import pillow
from greyshare.images.page import DamagedError, Document, check_pixels

_EXTENSION, _FRAME, _TRAILER = b"!,;"


def open_file(data: bytes) -> Document:
    try:
        count = _count_frames(data)
    except (IndexError, struct.error):
        raise DamagedError("it has no end marker") from None
    with pillow.settings():
        return pillow.frames(GifImageFile(BytesIO(data)), count)


def _count_frames(data: bytes) -> int:
    """Walk to the trailer: Pillow would take a file cut between frames for a shorter one."""
    width, height, flags = struct.unpack_from("<HHB", data, 6)
    check_pixels(max(width, 1), max(height, 1))
    position, count = 13 + _palette_bytes(flags), 0
    while (block := data[position]) != _TRAILER:
        if block == _FRAME:
            left, top, width, height, flags = struct.unpack_from("<4HB", data, position + 1)
            check_pixels(left + width, top + height)
            position += 11 + _palette_bytes(flags)
            count += 1
        elif block == _EXTENSION:
            position += 2
        else:  # some writers pad between blocks
            position += 1
            continue
        while data[position]:
            position += data[position] + 1
        position += 1
    return count


def _palette_bytes(flags: int) -> int:
    return 6 << (flags & 7) if flags & 0x80 else 0
