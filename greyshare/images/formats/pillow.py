"""What the readers that decode with Pillow have in common, and pictures given as its images."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import numpy as np
from PIL import Image, ImageFile

from greyshare.images.page import Document, Page, Raster, Samples, past_pixel_limit, strip_rows
from greyshare.limits import MAX_INPUT_BYTES, MAX_PIXELS

ORIENTATION = 274
_BITS_PER_SAMPLE, _PHOTOMETRIC = 258, 262


class _Settings:
    """Pillow's process-wide settings: ours while any thread decodes, and then the host's again."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._undo = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._set(Image, "MAX_IMAGE_PIXELS", MAX_PIXELS // 2)  # it refuses at twice this
                self._set(ImageFile, "LOAD_TRUNCATED_IMAGES", False)
                self._undo.enter_context(warnings.catch_warnings())
                warnings.filterwarnings("ignore", module=r"PIL\.")
            self._users += 1
        try:
            yield
        except Image.DecompressionBombError:
            raise past_pixel_limit() from None
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()

    def _set(self, module: object, name: str, value: object) -> None:
        self._undo.callback(setattr, module, name, getattr(module, name))
        setattr(module, name, value)


settings = _Settings()


def orientation(exif: object) -> int:
    """The orientation in an EXIF block. A malformed block does not spoil a good picture."""
    with settings(), suppress(Exception):
        if isinstance(exif, bytes):
            tags = Image.Exif()
            tags.load(exif)
            return valid_orientation(tags.get(ORIENTATION))
    return 1


def valid_orientation(value: object) -> int:
    return value if isinstance(value, int) and 1 <= value <= 8 else 1


def frames(image: Image.Image, count: int | None = None) -> Document:
    """The frames of a freshly opened file, all of its canvas's size."""
    turn = orientation(image.info.get("exif"))

    def decode(index: int) -> Raster:
        with settings():
            image.seek(index)
            return raster(image)

    def page(index: int) -> Page:
        return Page(image.width, image.height, lambda: decode(index), turn)

    return Document(page, count or getattr(image, "n_frames", 1), "frame")


def raster(image: Image.Image) -> Raster:
    """Decode an image. Its modes are converted a strip at a time, so there is no second copy."""
    with settings():
        image.load()
    convert = _converter(image)

    def strips() -> Iterator[Samples]:
        for rows in strip_rows(*image.size):
            samples = convert(image.crop((0, rows.start, image.width, rows.stop)))
            yield samples.reshape(*samples.shape[:2], -1)

    scale = {"I": None, "F": None}.get(image.mode, 65535 if "16" in image.mode else 255)
    result = Raster(strips, scale, premultiplied=image.mode in ("La", "RGBa"))
    tags = getattr(image, "tag_v2", None)
    if tags is not None and scale != 255:
        # Pillow neither scales a deep TIFF's samples nor inverts them.
        scale = 4095 if tags.get(_BITS_PER_SAMPLE) == (12,) else scale
        return replace(result, full_scale=scale, inverted=tags.get(_PHOTOMETRIC) == 0)
    return result


def _converter(image: Image.Image) -> Callable[[Image.Image], Samples]:
    mode, key = image.mode, image.info.get("transparency")
    if mode == "LAB":
        from PIL import ImageCms

        lab, srgb = ImageCms.createProfile("LAB"), ImageCms.createProfile("sRGB")
        transform = ImageCms.buildTransform(lab, srgb, "LAB", "RGB")
        return lambda strip: np.asarray(transform.apply(strip))
    if mode in ("P", "PA"):
        target = "RGBA" if image.has_transparency_data else "RGB"
    else:
        target = {"1": "L", "CMYK": "RGB", "YCbCr": "RGB", "HSV": "RGB", "RGBX": "RGB"}.get(
            mode, ""
        )

    def convert(strip: Image.Image) -> Samples:
        samples = np.asarray(strip.convert(target) if target else strip)
        if key is not None and (mode in ("1", "L", "RGB") or "16" in mode):
            return with_alpha(samples, key)
        return samples

    return convert


def with_alpha(samples: Samples, key: int | tuple[int, ...]) -> Samples:
    """Add an alpha channel in which the colour `key` is transparent."""
    samples = samples.reshape(*samples.shape[:2], -1)
    opaque = (samples != np.array(key)).any(axis=2)
    return np.dstack([samples, opaque.astype(samples.dtype) * np.iinfo(samples.dtype).max])


def unread_file(image: Image.Image) -> bytes | None:
    """The file behind an image that is opened but not decoded, and so cannot have been edited."""
    if not isinstance(image, ImageFile.ImageFile) or not image.tile or image.fp is None:
        return None
    position = image.fp.tell()
    image.fp.seek(0)
    data = image.fp.read(MAX_INPUT_BYTES + 1)
    image.fp.seek(position)
    return data if len(data) <= MAX_INPUT_BYTES else None


def open_image(image: Image.Image) -> Document:
    """A caller's image, which is left on the frame that it was on."""

    @contextmanager
    def on_frame(index: int) -> Iterator[None]:
        with settings():
            before = image.tell()
            image.seek(index if count > 1 else before)
            try:
                yield
            finally:
                image.seek(before)

    def decode(index: int) -> Raster:
        with on_frame(index):
            decoded = raster(image)
            if count == 1:
                return decoded
            strips = list(decoded.strips())
            return replace(decoded, strips=lambda: iter(strips))

    def page(index: int) -> Page:
        with on_frame(index):
            turn = 1
            if image.format != "TIFF":  # Pillow turns those itself
                with suppress(Exception):
                    turn = valid_orientation(image.getexif().get(ORIENTATION))
            return Page(image.width, image.height, lambda: decode(index), turn)

    with settings():
        count = 1 if image.format in ("MPO", "HEIF") else getattr(image, "n_frames", 1)
    return Document(page, count, "frame")
