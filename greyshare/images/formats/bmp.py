"""BMP."""

from io import BytesIO

from PIL.BmpImagePlugin import BmpImageFile

from greyshare.images.formats import pillow
from greyshare.images.page import DamagedError, Document, check_pixels


def open_file(data: bytes) -> Document:
    with pillow.settings():
        image = BmpImageFile(BytesIO(data))
    check_pixels(*image.size)
    # Writers disagree over the length field, so it is trusted only where rows have no set length.
    if image.tile[0].codec_name != "raw" and int.from_bytes(data[2:6], "little") > len(data):
        raise DamagedError("it is shorter than its header says")
    return pillow.frames(image)
