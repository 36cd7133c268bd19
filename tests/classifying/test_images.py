"""What an encoder gets to see of an image file."""

import io
import struct

import numpy as np
import pytest
from PIL import Image, ImageOps

from shortlist.classifying.images import UnreadableImage, open_image

RAMP = np.tile(np.arange(256), (8, 1))


@pytest.fixture
def photo():
    coarse = np.random.default_rng(0).integers(256, size=(12, 18, 3), dtype=np.uint8)
    return Image.fromarray(coarse).resize((96, 64))


def saved(image, format, **options):
    image.save(file := io.BytesIO(), format, **options)
    return file.getvalue()


@pytest.fixture
def seen(tmp_path):
    def pixels(data):
        (tmp_path / "image").write_bytes(data)
        return np.asarray(open_image(tmp_path / "image").image)

    return pixels


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_image_is_upright(photo, seen, format, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    data = saved(photo, format, exif=exif)
    assert np.array_equal(seen(data), ImageOps.exif_transpose(Image.open(io.BytesIO(data))))


def test_a_malformed_tag_does_no_harm(photo, seen):
    tags = struct.pack("<HHII", 274, 3, 1, 6) + struct.pack("<HHI4s", 282, 2, 3, b"72")
    exif = b"Exif\0\0II*\0" + struct.pack("<IH", 8, 2) + tags + bytes(4)
    plain = seen(saved(photo, "JPEG"))
    assert np.array_equal(seen(saved(photo, "JPEG", exif=exif)), np.rot90(plain, -1))
    assert np.array_equal(seen(saved(photo, "JPEG", exif=b"Exif\0\0rubbish")), plain)


@pytest.mark.parametrize(
    "values",
    [
        (RAMP / 255).astype("f4"),
        RAMP.astype("f4"),
        (RAMP * 1e-6).astype("f4"),
        (RAMP * 8 - 1000).astype("i4"),
        (RAMP * 2**22).astype("i4"),
        (RAMP * 257).astype("u2"),
        np.rint(RAMP * 4095 / 255).astype("u2"),
        (RAMP + 30_000).astype("u2"),
    ],
)
def test_deep_greys_keep_their_levels(seen, values):
    assert np.array_equal(seen(saved(Image.fromarray(values), "TIFF"))[..., 0], RAMP)


def test_a_dim_image_stays_dim_and_a_gap_is_black(seen):
    values = (RAMP / 510).astype("f4")
    values[0, 255] = np.nan
    grey = seen(saved(Image.fromarray(values), "TIFF"))[..., 0]
    assert (grey[0, 255], grey[1, 254]) == (0, 127)


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_rows": 1}])
def test_a_jpeg_may_lack_its_end_marker_but_no_pixels(photo, seen, options):
    data = saved(photo, "JPEG", **options)
    assert np.array_equal(seen(data[:-2]), seen(data))
    for end in (len(data) - 40, len(data) * 3 // 4, max(data.find(b"\xff\xd1"), 30)):
        with pytest.raises(UnreadableImage):
            seen(data[:end])


def test_heic_is_refused_with_a_way_to_convert_it(seen):
    with pytest.raises(UnreadableImage, match="magick mogrify"):
        seen(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic" + bytes(40))


def test_further_pages_are_noticed(photo, tmp_path):
    photo.save(tmp_path / "one.tif")
    photo.save(tmp_path / "two.tif", save_all=True, append_images=[photo])
    assert [open_image(tmp_path / name).has_more_frames for name in ("one.tif", "two.tif")] == [False, True]
