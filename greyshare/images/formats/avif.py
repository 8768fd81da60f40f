"""AVIF, still or animated."""

from io import BytesIO

from PIL.AvifImagePlugin import AvifImageFile

from greyshare.images.formats import pillow
from greyshare.images.formats.boxes import check_boxes
from greyshare.images.page import Document


def open_file(data: bytes) -> Document:
    check_boxes(data)
    with pillow.settings():
        return pillow.frames(AvifImageFile(BytesIO(data)))
