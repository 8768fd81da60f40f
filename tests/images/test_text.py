import io
import itertools
import random
import string

import numpy as np
import pytest

from greyshare.errors import LimitError, PictureError
from greyshare.images import typeset
from greyshare.images.prepare import measure, prepare
from greyshare.images.text import MAX_TEXT_BYTES, Text


def drawn(content):
    return prepare(Text(content)).grey


def test_text_is_black_on_white_at_two_levels():
    picture = prepare(Text("1234"))
    assert (picture.levels, picture.notes) == (2, ())
    assert np.unique(picture.grey).tolist() == [0, 255]
    assert picture.grey[0, 0] == 255
    assert prepare(Text("1234"), levels=4).levels == 4


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings_draw_alike(encoding, mark, ending):
    data = f"{mark}café 12{ending}пароль{ending}".encode(encoding)
    picture = prepare(Text(data), keep_original=True)
    assert np.array_equal(picture.grey, drawn("café 12\nпароль"))  # noqa: RUF001
    assert picture.original.data == data


def test_canvas_hides_the_length_and_fits_a_page():
    codes = "\n".join(["a1b2c-3d4e5-f6g7h"] * 10)
    assert {measure(Text(text)) for text in ("1", "1234", "x" * 100, codes)} == {(176, 216)}
    numbered = "\n".join(f"{number}. mushroom" for number in range(1, 25))
    assert {measure(Text(text)) for text in (numbered, "mushroom " * 24)} == {(352, 432)}


@pytest.mark.parametrize("size", typeset._TYPE_SIZES)
def test_every_ascii_glyph_is_distinct_at_every_size(size):
    glyphs = {
        char: typeset._draw([char], size * 2, size * 2, size)
        for char in string.printable[:95] + typeset.SPACE + typeset.TAB + typeset.WRAP
    }
    assert len({glyph.tobytes() for glyph in glyphs.values()}) == len(glyphs)
    for first, second in ("0O", "1l", "1I", "lI"):
        assert (glyphs[first] != glyphs[second]).sum() >= 6  # the plain face has 2 for 0 and O


def test_texts_that_differ_only_in_what_is_hard_to_see_draw_differently():
    texts = ["a b", "a  b", "a b ", " a b", "a\tb", "a\nb", "ab", "\u0430 b", "a-b", "a\u2010b"]
    for first, second in itertools.combinations(map(drawn, texts), 2):
        assert not np.array_equal(first, second)


def test_rows_give_back_the_exact_lines():
    generator = random.Random(4)
    for _ in range(100):
        lines = [
            "".join(generator.choices("ab \t", [30, 30, 9, 1], k=generator.randrange(150)))
            for _ in range(generator.randint(1, 5))
        ]
        width, _, size, rows = typeset._lay_out(lines, None)
        assert max(map(len, rows)) * typeset._cell(size)[0] < width
        assert all(row.rstrip("↩") == row.rstrip("↩").strip() for row in rows)
        retyped = "\n".join(rows).replace("↩\n", "").replace("␣", " ").replace("⇥", "\t")
        assert retyped == "\n".join(lines)


@pytest.mark.parametrize("char", "密🔑\u200b\u00a0\u00ad\u202e\x1b\u0627\u0336␣\ufffd\ud800")
def test_undrawable_character_is_named_and_nothing_else(char):
    with pytest.raises(PictureError, match=rf"U\+{ord(char):04X}.*line 2") as caught:
        prepare(Text(f"hunter2\nswordfish{char}"))
    assert "hunter2" not in str(caught.value)
    assert "swordfish" not in str(caught.value)


def test_decomposed_accents_are_joined_with_a_warning():
    picture = prepare(Text("a\u0301baco"))
    assert np.array_equal(picture.grey, drawn("\xe1baco"))
    assert "NFC" in picture.notes[0]


def test_legacy_encoding_is_not_guessed_and_not_leaked():
    with pytest.raises(PictureError, match="line 2") as caught:
        prepare(Text("hunter2\ncafé".encode("cp1252")))
    assert caught.value.__context__ is None
    assert "hunter2" not in repr(Text("hunter2")) + str(caught.value)


def test_empty_long_and_shrunk_text_are_refused():
    with pytest.raises(PictureError, match="empty"):
        prepare(Text("\ufeff \r\n"))
    with pytest.raises(LimitError, match="too long"):
        prepare(Text("x\n" * 200))
    with pytest.raises(LimitError, match="--max-side 216"):
        prepare(Text("1234"), max_side=100)


def test_from_file(tmp_path, monkeypatch):
    (tmp_path / "codes.txt").write_bytes(b"12\r\n")
    assert Text.from_file(tmp_path / "codes.txt") == Text(b"12\r\n", "codes.txt")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"34\r\n")))
    assert Text.from_file("-") == Text(b"34\r\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(bytes(MAX_TEXT_BYTES + 1))))
    with pytest.raises(LimitError, match="Standard input"):
        Text.from_file("-")
