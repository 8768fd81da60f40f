"""The container of AVIF and HEIC."""

import re
import struct

from greyshare.images.page import DamagedError, check_pixels

_EXTENT = re.compile(rb"\0\0\0\x14ispe\0\0\0\0(.{8})", re.DOTALL)


def check_boxes(data: bytes) -> None:
    """Refuse a file that ends inside one of its parts, or that claims too many pixels."""
    position = 0
    while position + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, position)
        if length == 1:
            (length,) = struct.unpack_from(">Q", data, position + 8)
        if kind == b"meta":
            for extent in _EXTENT.findall(data, position, min(position + length, len(data))):
                check_pixels(*struct.unpack(">II", extent))
        # Phones append data of their own, which need not be a box.
        if position + length > len(data) and kind in (b"ftyp", b"meta", b"moov", b"mdat"):
            raise DamagedError("it is shorter than its header says")
        if length < 8:
            return
        position += length
