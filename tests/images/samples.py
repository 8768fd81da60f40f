"""Pictures and files for the tests, made without the readers that they test."""

import struct
import zlib
from base64 import b64decode
from io import BytesIO

import numpy as np
from PIL import Image

# Six flat blocks: lossy formats keep them, and every turn or flip gives a different picture.
BLOCKS = np.kron(np.array([[0, 80, 160], [240, 200, 40]], np.uint8), np.ones((32, 32), np.uint8))
NOISE = np.random.default_rng(1).integers(0, 256, (21, 19, 4), np.uint8)

# No permissively licensed library writes HEIC, so these two were encoded once, with libheif.
# BLOCKS in RGB, with a quarter turn clockwise both in the container and in EXIF:
HEIC_TURNED = b64decode(
    "AAAAHGZ0eXBoZWljAAAAAG1pZjFoZWljbWlhZgAAAaFtZXRhAAAAAAAAACFoZGxyAAAAAAAAAABwaWN0AAAAAAAAAAAA"
    "AAAAAAAAADRpbG9jAAAAAERAAAIAAQAAAAABxQABAAAAAAAAAGQAAgAAAAACKQABAAAAAAAAACQAAAA4aWluZgAAAAAA"
    "AgAAABVpbmZlAgAAAAABAABodmMxAAAAABVpbmZlAgAAAQACAABFeGlmAAAAAA5waXRtAAAAAAABAAAA4GlwcnAAAADA"
    "aXBjbwAAAHhodmNDAQNwAAAAkAAAAAAAHvAA/P34+AAADwNgAAEAGEABDAH//wNwAAADAJAAAAMAAAMAHroCQGEAAQAr"
    "QgEBA3AAAAMAkAAAAwAAAwAeoDCBBZbqSSmubgIaDAgAAAMAyAAAAwAIQGIAAQAHRAHBcrAiQAAAABNjb2xybmNseAAB"
    "AA0ABoAAAAAUaXNwZQAAAAAAAABgAAAAQAAAABBwaXhpAAAAAAMICAgAAAAJaXJvdAMAAAAYaXBtYQAAAAAAAAABAAEF"
    "gQIDBIUAAAAaaXJlZgAAAAAAAAAOY2RzYwACAAEAAQAAAJBtZGF0AAAAYCgBrwngIYU0pf//xRFSqzj/NHv3r//4tDhK"
    "519yjPk04R/1OeIhjS2SXAR0FilsYVdhQZwMhtiOa1BGQEXzJb8LgDQUxkuK8jyuwBnUVWEs93wQ58bt83hQnbc3/5nU"
    "fgAAAAZFeGlmAABNTQAqAAAACAABARIAAwAAAAEABgAAAAAAAA=="
)
# BLOCKS in grey, and then its negative, which is the primary picture:
HEIC_PAIR = b64decode(
    "AAAAHGZ0eXBoZWl4AAAAAG1pZjFoZWl4bWlhZgAAAXxtZXRhAAAAAAAAACFoZGxyAAAAAAAAAABwaWN0AAAAAAAAAAAA"
    "AAAAAAAAADRpbG9jAAAAAERAAAIAAQAAAAABoAABAAAAAAAAAF8AAgAAAAAB/wABAAAAAAAAAEcAAAA4aWluZgAAAAAA"
    "AgAAABVpbmZlAgAAAAABAABodmMxAAAAABVpbmZlAgAAAAACAABodmMxAAAAAA5waXRtAAAAAAACAAAA1WlwcnAAAACv"
    "aXBjbwAAAHJodmNDAQQIAAAAn/gAAAAAHvAA/Pz4+AAADwNgAAEAF0ABDAH//wQIAAADAJ/4AAADAAAeugJAYQABACZC"
    "AQEECAAAAwCf+AAAAwAAHsDCBBZbqSSmubAgAAADAyAAAAMAIWIAAQAHRAHBcrAiQAAAABNjb2xybmNseAABAA0ABoAA"
    "AAAUaXNwZQAAAAAAAABgAAAAQAAAAA5waXhpAAAAAAEIAAAAHmlwbWEAAAAAAAAAAgABBIECAwQAAgSBAgMEAAAArm1k"
    "YXQAAABbKAGuE8A7iOv//+6J6uTz90Q5h//4tDkz//SDCEwdf9qm8LY4h7MO2/FZMYVdhQZwMhtiOa1BGQEXzJb8LgDQ"
    "UxkuK8jyuwBnUVWEs93wQ58bt83kA6ev/zOo/AAAAEMoAa4TwDuI6/X/7nDq5//3RDmP//i0OTX/9IMI8yP/2qb/8RrU"
    "v/sHTmlFmPTkSIUJv7/hww2htmWP1LQ/yD//mdR+"
)


def saved(picture, kind, **options):
    image = Image.fromarray(picture) if isinstance(picture, np.ndarray) else picture
    file = BytesIO()
    image.save(file, kind, **options)
    return file.getvalue()


def with_frames(kind, **options):
    """BLOCKS, its negative and its mirror image."""
    first, *rest = (
        Image.fromarray(grey).convert("RGB") for grey in (BLOCKS, ~BLOCKS, BLOCKS[:, ::-1])
    )
    return saved(first, kind, save_all=True, append_images=rest, **options)


def on_white(samples):
    """The grey of 8-bit samples with 1 to 4 channels, by the textbook formulas."""
    values = samples.astype(float)
    grey = values[..., 0] if values.shape[2] < 3 else values[..., :3] @ [0.299, 0.587, 0.114]
    return grey if values.shape[2] % 2 else 255 - (255 - grey) * values[..., -1] / 255


def assert_close(grey, expected, tolerance=2):
    assert grey.dtype == np.uint8
    assert grey.flags.c_contiguous
    assert grey.shape == expected.shape
    assert np.abs(grey.astype(float) - expected).mean() <= tolerance


def png(width, height, depth, colour_type, rows, extra=()):
    chunks = [
        (b"IHDR", struct.pack(">IIBBxxx", width, height, depth, colour_type)),
        *extra,
        (b"IDAT", zlib.compress(b"".join(b"\0" + bytes(row) for row in rows))),
        (b"IEND", b""),
    ]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)
        for kind, body in chunks
    )


def tiff(*pages, order="<"):
    """Each page is its tags, as numbers or lists of numbers, and its strips or tiles."""
    file = bytearray((b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, 0))
    pointer = 4
    for tags, parts in pages:
        starts = [len(file) + sum(map(len, parts[:index])) for index in range(len(parts))]
        file += b"".join(parts)
        where, length = (324, 325) if 322 in tags else (273, 279)
        entries = b""
        for tag, value in sorted({**tags, where: starts, length: list(map(len, parts))}.items()):
            values = value if isinstance(value, list) else [value]
            field = struct.pack(f"{order}{len(values)}I", *values)
            if len(values) > 1:
                file, field = file + field, struct.pack(f"{order}I", len(file))
            entries += struct.pack(f"{order}HHI", tag, 4, len(values)) + field
        struct.pack_into(f"{order}I", file, pointer, len(file))
        file += struct.pack(f"{order}H", len(entries) // 12) + entries + bytes(4)
        pointer = len(file) - 4
    return bytes(file)


def tiff_page(samples, tags=()):
    """One uncompressed strip of rows by columns by channels."""
    height, width, channels = samples.shape
    own = {256: width, 257: height, 258: [samples.itemsize * 8] * channels, 277: channels}
    own |= {262: 1 if channels < 3 else 2, 339: "uif".index(samples.dtype.kind) + 1}
    return own | ({} if channels % 2 else {338: 2}) | dict(tags), [samples.tobytes()]


def pdf(page="", content="", catalog="", trailer="", extra=()):
    """One page, an inch high and two wide. The `extra` objects are numbered from 5."""
    objects = [
        f"<</Type/Catalog/Pages 2 0 R{catalog}>>",
        "<</Type/Pages/Kids[3 0 R]/Count 1>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 144 72]/Contents 4 0 R{page}>>",
        f"<</Length {len(content)}>>stream\n{content}\nendstream",
        *extra,
    ]
    file, index = "%PDF-1.7\n", "0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        index += f"{len(file):010} 00000 n \n"
        file += f"{number} 0 obj\n{body}\nendobj\n"
    size = len(objects) + 1
    ending = f"trailer<</Size {size}/Root 1 0 R{trailer}>>\nstartxref\n{len(file)}\n%%EOF\n"
    return f"{file}xref\n0 {size}\n{index}{ending}".encode()
