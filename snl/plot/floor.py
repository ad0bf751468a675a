"""A floor plan: a picture that two points place under the map."""

import base64
import io
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from PIL import Image, ImageOps

from snl.errors import InputError, did_you_mean
from snl.model.network import LARGEST, Network

MOST_BYTES = 20 * 2**20
MOST_PIXELS = 40_000_000
# A larger plan is kept with this many pixels along its longer side.
KEPT_SIDE = 2_400
FORM = "PIXEL=PLACE, such as 120,340=0,0 or 980,60=A for an anchor"


@dataclass(frozen=True, repr=False)
class FloorPlan:
    """`data` is a PNG or JPEG file, turned to lie along the axes, that fills `box`: x0, x1, y0, y1."""

    data: bytes
    box: tuple[float, float, float, float]

    @property
    def uri(self) -> str:
        kind = "png" if self.data.startswith(b"\x89PNG") else "jpeg"
        return f"data:image/{kind};base64,{base64.b64encode(self.data).decode()}"

    @property
    def pixels(self) -> Any:
        return np.asarray(Image.open(io.BytesIO(self.data)))

    def __repr__(self) -> str:
        return "<FloorPlan: x from {:.4g} to {:.4g}, y from {:.4g} to {:.4g}>".format(*self.box)


def floor_plan(
    source: str | os.PathLike[str] | IO[bytes],
    at: Mapping[Any, Any] | Iterable[Any],
    network: Network | None = None,
) -> FloorPlan:
    """A PNG or JPEG of at most 20 MB and 40 megapixels, for the `plan` of any plot.

    `at` says where two of its pixels are: `{(120, 340): (0, 0), (980, 60): "A"}`, or as text,
    `["120,340=0,0", "980,60=A"]`. Pixels count right and down from the top left corner. A place is x and y,
    or an anchor of `network`. The picture is shifted, scaled and turned, and never mirrored.
    """
    entries = list(at.items() if isinstance(at, Mapping) else at) if isinstance(at, Iterable) else []
    if isinstance(at, str) or len(entries) != 2:
        raise InputError(f"a floor plan is placed by two points: give --plan-at twice, as {FORM}")
    (p, a), (q, b) = (_match(entry, network) for entry in entries)
    image = _opened(source)
    for pixel in (p, q):
        if not (0 <= pixel.real <= image.width and 0 <= -pixel.imag <= image.height):
            raise InputError(
                f"the pixel {pixel.real:g},{-pixel.imag + 0:g} is outside the floor plan, "
                f"which is {image.width} by {image.height}"
            )
    if abs(q - p) < 1 or abs(b - a) <= 1e-9 * max(abs(a), 1e-90):
        raise InputError("the two points that place a floor plan must differ, in the picture and on the site")
    # As complex numbers, place = a + step · (pixel − p).
    step = (b - a) / (q - p)
    middle = a + step * (complex(image.width, -image.height) / 2 - p)
    return _placed(image, middle, step)


def checked_plan(plan: Any) -> FloorPlan | None:
    if plan is not None and not isinstance(plan, FloorPlan):
        raise InputError(f"plan must come from snl.floor_plan(file, at), and not be a {type(plan).__name__}")
    return plan


def _match(entry: Any, network: Network | None) -> tuple[complex, complex]:
    """A pixel, with y upwards, and its place."""
    try:
        pixel, place = entry.split("=", 1) if isinstance(entry, str) else entry
    except (TypeError, ValueError):
        pixel = place = None
    if (seen := _point(pixel)) is None:
        raise InputError(f"--plan-at takes {FORM}, not {entry!r}")
    names = network.anchor_ids if network else ()
    if network and isinstance(place, str) and place.strip() in names:
        place = network.anchors[names.index(place.strip()), :2]
    if (found := _point(place)) is None:
        nearest = f": {did_you_mean(str(place), names)}" if names else " of a given network"
        raise InputError(f"the floor plan's place {place!r} is neither x,y nor an anchor{nearest}")
    return seen.conjugate(), found


def _point(value: Any) -> complex | None:
    try:
        x, y = map(float, value.split(",") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return None
    return complex(x, y) if abs(x) < LARGEST and abs(y) < LARGEST else None


def _opened(source: Any) -> Image.Image:
    """The picture as a viewer shows it, on white."""
    named = isinstance(source, str | os.PathLike)
    name = os.fsdecode(source) if named else getattr(source, "name", "the floor plan")
    try:
        if named:
            with open(source, "rb") as file:
                data = file.read(MOST_BYTES + 1)
        else:
            data = source.read(MOST_BYTES + 1)
    except (OSError, AttributeError, ValueError) as error:
        raise InputError(f"cannot read {name}: {getattr(error, 'strerror', None) or error}") from None
    large = InputError(
        f"{name}: a floor plan may have {MOST_BYTES >> 20} MB and {MOST_PIXELS // 10**6} megapixels: "
        "save it smaller"
    )
    if len(data) > MOST_BYTES:
        raise large
    try:
        with warnings.catch_warnings(action="ignore"):
            file_image = Image.open(io.BytesIO(data), formats=("PNG", "JPEG"))
            if file_image.width * file_image.height > MOST_PIXELS:
                raise Image.DecompressionBombError
            image = ImageOps.exif_transpose(file_image)
            if image.mode.startswith("I"):  # Pillow would clip 16 bits of grey to white.
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            image = image.convert("RGBA")
    except Image.DecompressionBombError:
        raise large from None
    except (OSError, ValueError, SyntaxError, TypeError):
        raise InputError(f"{name}: a floor plan must be a whole PNG or JPEG file") from None
    paper = Image.new("RGB", image.size, "white")
    paper.paste(image, mask=image)
    paper.format = file_image.format
    return paper


def _placed(image: Image.Image, middle: complex, step: complex) -> FloorPlan:
    """Plotly cannot turn a picture, so its pixels are turned here."""
    kind, (width, height) = "PNG" if image.format == "PNG" else "JPEG", image.size
    image.thumbnail((KEPT_SIDE, KEPT_SIDE))
    turned = image.rotate(
        round(math.degrees(math.atan2(step.imag, step.real)), 6),
        Image.Resampling.BICUBIC,
        expand=True,
        fillcolor="white",
    )
    half = abs(step) * max(width, height) / max(image.size) / 2
    across, up = half * turned.width, half * turned.height
    file = io.BytesIO()
    turned.save(file, kind, quality=88)
    return FloorPlan(
        file.getvalue(), (middle.real - across, middle.real + across, middle.imag - up, middle.imag + up)
    )
