"""WebP, still or animated."""

from io import BytesIO

from PIL.WebPImagePlugin import WebPImageFile

from greyshare.images.formats import pillow
from greyshare.images.page import DamagedError, Document, check_pixels


def open_file(data: bytes) -> Document:
    if data[12:16] == b"VP8X":  # the decoder sets the canvas aside as soon as it opens a file
        check_pixels(*(int.from_bytes(data[at : at + 3], "little") + 1 for at in (24, 27)))
    if int.from_bytes(data[4:8], "little") + 8 > len(data):
        raise DamagedError("it is shorter than its header says")
    with pillow.settings():
        return pillow.frames(WebPImageFile(BytesIO(data)))
