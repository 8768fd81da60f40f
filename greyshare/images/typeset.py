"""Drawing text so that it can be typed again exactly, on a canvas that hides its length."""

import unicodedata
from collections.abc import Iterator

import numpy as np
from PIL import Image, ImageDraw, ImageOps

from greyshare.errors import LimitError, PictureError
from greyshare.images.font import font
from greyshare.images.page import Document, Page, Raster, Samples
from greyshare.images.text import Text
from greyshare.text import list_text

# Width, height and least type size, in pixels. At 0.5 mm a cell, the first fits a printed page
# with 2 × 2 cells to a pixel, and the second with one.
CANVASES = ((176, 216, 14), (352, 432, 14), (704, 864, 20), (1408, 1728, 20), (2816, 3456, 20))
_TYPE_SIZES = (64, 48, 40, 32, 28, 24, 20, 16, 14)
_MARGIN = 4
_MOST_NAMED = 8

# The text itself may not hold these marks, so each has one meaning.
SPACE, TAB, WRAP = "␣", "⇥", "↩"
_LEGEND = {
    SPACE: "an open box is a space",
    TAB: "an arrow to a bar is a tab",
    WRAP: "a hooked arrow joins a row to the next",
}


def open_text(text: Text, max_side: int | None) -> Document:
    given = text.lines()
    lines = [unicodedata.normalize("NFC", line) for line in given]
    _check_drawable(lines)
    width, height, size, rows = _lay_out(lines, max_side)
    notes = []
    drawn = set("".join(rows))
    if marks := [meaning for mark, meaning in _LEGEND.items() if mark in drawn]:
        notes.append(f"In the picture, {list_text(marks)}.")
    if any(map(_underlined, drawn)):
        notes.append(
            "Characters outside ASCII that could pass for others are underlined. "
            "--keep-original keeps the exact text."
        )
    if lines != given:
        notes.append(
            "Letters and their accents were joined (Unicode NFC) to be drawn. "
            "--keep-original keeps the exact text."
        )

    def decode() -> Raster:
        samples = _draw(rows, width, height, size)
        return Raster(lambda: iter([samples]))

    return Document(lambda _: Page(width, height, decode, notes=tuple(notes)))


def _check_drawable(lines: list[str]) -> None:
    face = font(32)
    missing = bytes(face.getmask("\uffff"))  # the box that stands for every absent glyph

    def drawable(char: str) -> bool:
        if char in " \t":
            return True
        # Controls, marks and other spaces cannot be seen; right-to-left would come out reversed.
        if unicodedata.category(char)[0] in "CMZ" or char in (*_LEGEND, "\ufffd"):
            return False
        if unicodedata.bidirectional(char) in ("R", "AL"):
            return False
        glyph = bytes(face.getmask(char))
        return any(glyph) and glyph != missing

    first_line: dict[str, int] = {}
    for number, line in enumerate(lines, 1):
        for char in line:
            first_line.setdefault(char, number)
    # In code order, so that the message does not spell out a secret made of such characters.
    refused = sorted(char for char in first_line if not drawable(char))
    if refused:
        names = [
            f"U+{ord(char):04X} {unicodedata.name(char, '')}".strip()
            + f" (line {first_line[char]})"
            for char in refused[:_MOST_NAMED]
        ]
        if len(refused) > _MOST_NAMED:
            names.append(f"{len(refused) - _MOST_NAMED} more")
        raise PictureError(
            f"The text has characters that cannot be drawn unmistakably: {list_text(names)}. "
            "Remove or replace them, or split a picture of the text."
        )


def _cell(size: int) -> tuple[int, int]:
    """A character's width and height, with enough air that no two glyphs touch."""
    return round(size * 0.6) + 1, round(size * 1.22)


def _lay_out(lines: list[str], max_side: int | None) -> tuple[int, int, int, list[str]]:
    """The smallest canvas that holds the text; on it, whole lines if possible, then large type."""
    lines = [_show_blanks(line) for line in lines]
    for width, height, least in CANVASES:
        fitting = []
        for size in (size for size in _TYPE_SIZES if size >= least):
            across, down = _cell(size)
            rows = [row for line in lines for row in _wrap(line, (width - 2 * _MARGIN) // across)]
            if len(rows) * down <= height - 2 * _MARGIN:
                fitting.append((len(rows) == len(lines), -_broken_words(rows), size, rows))
        if not fitting:
            continue
        if max_side is not None and height > max_side:
            raise LimitError(
                f"The text needs {width} × {height} pixels, and shrunk it could be misread. "
                f"Give --max-side {height} or more, or leave it out."
            )
        *_, size, rows = max(fitting)
        return width, height, size, rows
    width, height, least = CANVASES[-1]
    across, down = _cell(least)
    raise LimitError(
        f"The text is too long to draw: the limit is {(height - 2 * _MARGIN) // down} rows of "
        f"{(width - 2 * _MARGIN) // across} characters. Divide it into several secrets."
    )


def _show_blanks(line: str) -> str:
    """Mark tabs, and every space but a single one between two words."""
    padded = f" {line} "
    return "".join(
        SPACE if char == " " and (before in " \t" or after in " \t") else char
        for before, char, after in zip(padded, line, padded[2:], strict=False)
    ).replace("\t", TAB)


def _wrap(line: str, columns: int) -> Iterator[str]:
    """Rows that give the line back when joined: a break neither adds nor hides a space."""
    while len(line) > columns:
        end = max(line.rfind(blank, 0, columns - 1) for blank in (" ", SPACE, TAB)) + 1
        end = end or columns - 1
        yield _show_edges(line[:end]) + WRAP
        line = _show_edges(line[end:])
    yield line


def _show_edges(row: str) -> str:
    row = SPACE + row[1:] if row.startswith(" ") else row
    return row[:-1] + SPACE if row.endswith(" ") else row


def _broken_words(rows: list[str]) -> bool:
    return any(row.endswith(WRAP) and row[-2] not in (SPACE, TAB) for row in rows)


def _underlined(char: str) -> bool:
    """All but ASCII and its letters with accents: Cyrillic, Greek, dashes and curled quotes."""
    base = unicodedata.normalize("NFD", char)[0]
    return not (char.isascii() or char in _LEGEND or (base.isascii() and base.isalpha()))


def _draw(rows: list[str], width: int, height: int, size: int) -> Samples:
    image = Image.new("L", (width, height), 255)
    draw = ImageDraw.Draw(image)
    draw.fontmode = "1"  # hinted black and white, which no level count can blur
    face = font(size)
    across, down = _cell(size)
    left = (width - across * max(map(len, rows))) // 2
    top = (height - down * len(rows)) // 2
    for y, row in enumerate(rows):
        baseline = top + y * down + round(size * 0.95)
        for x, char in enumerate(row):
            start = left + x * across
            draw.text((start, baseline), char, fill=0, font=face, anchor="ls")
            if char == "0" and size < 24:
                _slash(image, (start, top + y * down + 1, start + across, baseline), size)
            if _underlined(char):
                under = baseline + size // 8
                draw.rectangle((start, under, start + across - 2, under + size // 20), fill=0)
    return np.asarray(image)[..., None]


def _slash(image: Image.Image, cell: tuple[int, int, int, int], size: int) -> None:
    """Strike through a zero. In small type its own dot is two pixels, which a print can lose."""
    left, top, right, bottom = ImageOps.invert(image.crop(cell)).getbbox() or (0, 0, 0, 0)
    x, y = cell[:2]
    ends = (x + left, y + bottom - 1, x + right - 1, y + top)
    ImageDraw.Draw(image).line(ends, fill=0, width=size // 10)
