import pytest

from greyshare.errors import PictureError
from greyshare.images.prepare import measure, prepare
from greyshare.images.read import Reader
from tests.images.samples import pdf

LEFT_HALF = "0 0 72 72 re f"


def test_page_is_rendered_at_a_stated_resolution():
    picture = prepare(pdf(content=LEFT_HALF))
    assert picture.grey.shape == (300, 600)
    assert (picture.grey[:, :299] == 0).all()
    assert (picture.grey[:, 301:] == 255).all()
    assert picture.notes == ("The PDF page was rendered at 300 dpi.",)


def test_rotation_and_resolution():
    file = pdf("/Rotate 90", LEFT_HALF)
    picture = prepare(file, max_side=100)
    assert measure(file, max_side=100) == (picture.width, picture.height) == (50, 100)
    assert (picture.grey[0, -1], picture.grey[-1, 0]) == (0, 255)
    assert "50 dpi" in picture.notes[0]
    assert Reader(file, dpi=20).page(1).upright_size == (20, 40)


def test_form_field_is_drawn_without_highlight():
    field = "<</Subtype/Widget/FT/Tx/T(pin)/V(1234)/F 4/Rect[0 0 144 72]/DA(/Helv 40 Tf 0 g)>>"
    form = "/AcroForm<</Fields[5 0 R]/NeedAppearances true>>"
    picture = prepare(pdf("/Annots[5 0 R]", catalog=form, extra=[field]))
    assert 0.02 < (picture.grey == 0).mean() < 0.3
    assert (picture.grey == 255).mean() > 0.7


def test_annotations_are_drawn_and_hidden_ones_reported():
    square = "<</Subtype/Square/Rect[0 0 72 72]/IC[0 0 0]/F 4>>"
    note = "<</Subtype/Text/Rect[100 10 120 30]/Contents(1234)>>"
    picture = prepare(pdf(f"/Annots[{square}{note}]"))
    assert picture.grey[150, 150] == 0
    assert "pop-up" in picture.notes[1]


def test_page_whose_content_does_not_show_is_refused():
    with pytest.raises(PictureError, match="--allow-blank"):
        prepare(pdf(content=f"1 g {LEFT_HALF}"))


def test_password():
    lock = f"<</Filter/Standard/V 1/R 2/P -4/O<{'11' * 32}>/U<{'22' * 32}>>>"
    with pytest.raises(PictureError, match="password"):
        prepare(pdf(trailer="/Encrypt 5 0 R/ID[(a)(a)]", extra=[lock]))


def test_update_that_is_cut_short_does_not_give_the_earlier_revision():
    with pytest.raises(PictureError, match="truncated"):
        prepare(pdf(content=LEFT_HALF) + b"4 0 obj\n<</Length 20>>stream\n0 0")
