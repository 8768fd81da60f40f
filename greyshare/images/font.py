"""The bundled face, DejaVu Sans Mono Bold. Its strokes survive two levels and a photocopier."""

from __future__ import annotations

from importlib.resources import files
from io import BytesIO
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PIL import ImageFont


def font_file() -> BytesIO:
    return BytesIO(files("greyshare.images").joinpath("DejaVuSansMono-Bold.ttf").read_bytes())


def font(size: int) -> ImageFont.FreeTypeFont:
    """The face at `size` pixels. Each call gives a new object, so threads share none."""
    from PIL import ImageFont

    # The basic layout draws the same with or without the optional shaping library.
    return ImageFont.truetype(font_file(), size, layout_engine=ImageFont.Layout.BASIC)
