"""An image file as an encoder is to see it: whole, upright, in 8 bits a colour, and on white."""

import io
import warnings
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import ExifTags, Image

from shortlist.files.content import HEIC_ADVICE

_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_JPEG_START, _JPEG_END = b"\xff\xd8", b"\xff\xd9"
_HEIC_BRANDS = (b"heic", b"heix", b"hevc", b"heim", b"heis", b"mif1", b"msf1")
# White in an image of fractions, and in one of 8, 10, 12, 14 or 16 bits.
_USUAL_WHITES = (1, 255, 1023, 4095, 16383, 65535)


class UnreadableImage(ValueError):
    """The message is the cause, without the file's name."""


class Opened(NamedTuple):
    image: Image.Image
    has_more_frames: bool


def open_image(path: Path) -> Opened:
    """A change to what this returns needs a new `encoders.PREPARATION`."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow warns of every odd tag, without naming the file.
            image, has_more_frames = _decoded(path)
        if image.mode.startswith(("I", "F")):
            image = _in_8_bits(np.asarray(image, np.float64))
        if image.has_transparency_data:
            image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
        return Opened(image.convert("RGB"), has_more_frames)
    except MemoryError:
        raise
    except Image.UnidentifiedImageError:
        with path.open("rb") as file:
            is_heic = file.read(12)[8:] in _HEIC_BRANDS
        cause = f"it is a HEIC image. {HEIC_ADVICE}" if is_heic else "not a kind of image that can be encoded"
        raise UnreadableImage(cause) from None
    except Exception as error:  # Pillow's decoders raise all kinds on a damaged file.
        raise UnreadableImage(str(error) or type(error).__name__) from None


def _decoded(path: Path) -> Opened:
    try:
        return _upright(path)
    except OSError:
        data = path.read_bytes()
        if not data.startswith(_JPEG_START):
            raise
        # If only the end marker is lacking, then no byte that is put before it can change a pixel.
        ended, padded = (_upright(io.BytesIO(data + more + _JPEG_END)) for more in (b"", b"\x5a\xc3" * 64))
        corner = np.asarray(ended.image)[-1, -1]  # The decoder paints grey what it has no data for.
        if ended.image.tobytes() != padded.image.tobytes() or np.isin(corner, (127, 128)).all():
            raise
        return ended


def _upright(source: Path | io.BytesIO) -> Opened:
    with Image.open(source) as file:
        file.draft("RGB", (1024, 1024))
        image: Image.Image = file.copy()
        # Pillow's own exif_transpose writes all tags anew, and so fails on any that is malformed.
        with suppress(Exception):
            image = image.transpose(_TURNS[file.getexif()[ExifTags.Base.Orientation]])
        # The further frames of a camera's JPEG are previews and maps of depth.
        return Opened(image, file.format != "MPO" and getattr(file, "is_animated", False))


def _in_8_bits(values: np.ndarray) -> Image.Image:
    """Scale deep greys by the least usual white that holds them, which keeps dark images apart from light.

    Values that fit no such range, or fill under a sixteenth of it, are stretched from black to white.
    """
    finite = values[np.isfinite(values)]
    if not finite.size:
        raise ValueError("none of its pixels is a number")
    low, high = finite.min(), finite.max()
    white = next((white for white in _USUAL_WHITES if low >= 0 and high <= white), None)
    if white and (low == high or high - low >= white / 16):
        low, high = 0, white
    scaled = (np.nan_to_num(values, nan=low, posinf=high, neginf=low) - low) / (high - low or 1)
    return Image.fromarray(np.rint(255 * scaled).astype(np.uint8))
