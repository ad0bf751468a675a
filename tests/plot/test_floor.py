import io

import numpy as np
import pytest
from PIL import Image

import snl
from snl.plot import floor

NETWORK = snl.Network([[10, 20], [10, 36]], [[0, 1], [0, 2]], [10, 10], anchor_ids=["A", "B"])


def picture(kind="PNG", size=(200, 100), **saving):
    """White, with a red square about the pixel (150, 20)."""
    image = Image.new("RGB", size, "white")
    image.paste("red", (146, 16, 154, 24))
    file = io.BytesIO()
    image.save(file, kind, **saving)
    file.seek(0)
    return file


def red_place(plan):
    pixels = plan.pixels.astype(int)
    row, column = np.argwhere(pixels[..., 0] - pixels[..., 1] > 100).mean(axis=0) + 0.5
    x0, x1, y0, y1 = plan.box
    return x0 + (x1 - x0) * column / pixels.shape[1], y1 - (y1 - y0) * row / pixels.shape[0]


@pytest.mark.parametrize("kind", ["PNG", "JPEG"])
@pytest.mark.parametrize(
    ("at", "wanted"),
    [
        # The mark is 130 pixels along from the first point, and 60 to its left.
        ({(20, 80): (0, 0), (180, 80): (16, 0)}, (13, 6)),
        (["20,80=A", "180,80=B"], (4, 33)),
        ([((20, 80), "0,0"), ((120, 80), (6, 8))], (3, 14)),
    ],
)
def test_two_points_shift_scale_and_turn_the_picture(kind, at, wanted):
    assert red_place(snl.floor_plan(picture(kind), at, NETWORK)) == pytest.approx(wanted, abs=0.06)


def test_a_large_plan_is_kept_smaller_in_the_same_place(monkeypatch):
    monkeypatch.setattr(floor, "KEPT_SIDE", 100)
    plan = snl.floor_plan(picture(), ["20,80=0,0", "180,80=16,0"])
    assert (plan.pixels.shape, plan.box) == ((50, 100, 3), pytest.approx((-2, 18, -2, 8)))


def test_a_photograph_stands_as_a_viewer_shows_it():
    turn = Image.Exif()
    turn[0x0112] = 6  # A quarter turn to the right takes the mark to the pixel (80, 150).
    plan = snl.floor_plan(picture("JPEG", exif=turn), ["0,200=0,0", "100,200=10,0"])
    assert red_place(plan) == pytest.approx((8, 5), abs=0.06)


@pytest.mark.parametrize(
    ("file", "at", "cause"),
    [
        (picture(), ["1,1=A"], "two points"),
        (picture(), ["1,1=A", "9,9=A"], "must differ"),
        (picture(), ["1,1=A", "1,1=B"], "must differ"),
        (picture(), ["1,1=A", "9,101=B"], "outside the floor plan, which is 200 by 100"),
        (picture(), ["1,1=A", "9,9=C"], "neither x,y nor an anchor"),
        (picture(), ["1,1=A", "9,9=nan,0"], "neither x,y nor an anchor"),
        (picture(), ["1,1=A", "B"], "PIXEL=PLACE"),
        (picture("GIF"), ["1,1=A", "9,9=B"], "PNG or JPEG"),
        (io.BytesIO(picture().read()[:150]), ["1,1=A", "9,9=B"], "whole PNG"),
        (picture(size=(300, 300)), ["1,1=A", "9,9=B"], "megapixels"),
        ("absent.png", ["1,1=A", "9,9=B"], "cannot read absent.png"),
    ],
)
def test_mistakes_are_named(monkeypatch, file, at, cause):
    monkeypatch.setattr(floor, "MOST_PIXELS", 50_000)
    with pytest.raises(snl.InputError, match=cause):
        snl.floor_plan(file, at, NETWORK)
