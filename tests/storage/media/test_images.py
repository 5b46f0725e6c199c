import struct

import numpy as np
import pytest
from PIL import Image, ImageCms

from rig.errors import InputError
from rig.storage.media import images
from rig.storage.media.images import read_image


def red_beside_blue():
    picture = Image.new("RGB", (40, 20), (200, 30, 30))
    picture.paste((30, 30, 200), (20, 0, 40, 20))
    return picture


@pytest.mark.parametrize(("mode", "name"), [("RGB", "a b é.PNG"), ("CMYK", "a.jpg"), ("RGBA", "a.tif"), ("P", "a.gif")])
def test_every_mode_comes_out_as_blue_green_red(tmp_path, mode, name):
    red_beside_blue().convert(mode, palette=Image.Palette.ADAPTIVE).save(tmp_path / name)
    assert read_image(tmp_path / name)[10, [5, 35]] == pytest.approx(np.array([(30, 30, 200), (200, 30, 30)]), abs=6)


def test_a_photograph_is_turned_as_its_camera_says(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    red_beside_blue().save(tmp_path / "a.jpg", exif=exif)
    image = read_image(tmp_path / "a.jpg")
    assert image.shape == (40, 20, 3)
    assert image[5, 10, 2] > 150


def test_transparency_lies_on_white(tmp_path):
    Image.new("RGBA", (4, 4), (0, 0, 0, 0)).save(tmp_path / "a.png")
    assert (read_image(tmp_path / "a.png") == 255).all()


def test_deep_grey_keeps_its_contrast(tmp_path):
    Image.fromarray(np.array([[300, 600]], np.uint16)).save(tmp_path / "a.tif")
    assert read_image(tmp_path / "a.tif")[0, :, 0].tolist() == pytest.approx([127, 255], abs=1)


def test_sixteen_bits_give_the_picture_that_eight_do(tmp_path):
    grey = np.array([[10, 90, 200]], np.uint16)
    Image.fromarray(grey * 257).save(tmp_path / "a.png")
    assert np.array_equal(read_image(tmp_path / "a.png")[..., 0], grey)


def test_colours_are_converted_from_their_profile(tmp_path):
    # sRGB's own profile, with the red and the blue primary exchanged.
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = profile.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    profile = profile.replace("sRGB".encode("utf-16-be"), "Swap".encode("utf-16-be"))
    red_beside_blue().save(tmp_path / "a.png", icc_profile=profile)
    red_beside_blue().save(tmp_path / "damaged.png", icc_profile=profile[:90])
    assert read_image(tmp_path / "a.png")[0, 0] == pytest.approx((200, 30, 30), abs=2)
    assert read_image(tmp_path / "damaged.png")[0, 0].tolist() == [30, 30, 200]


def test_damage_is_named(tmp_path):
    Image.effect_noise((200, 200), 50).save(tmp_path / "whole.jpg")
    (tmp_path / "half.jpg").write_bytes((tmp_path / "whole.jpg").read_bytes()[:3000])
    (tmp_path / "text.png").write_text("not a picture")
    with pytest.raises(InputError, match="truncated"):
        read_image(tmp_path / "half.jpg")
    with pytest.raises(InputError, match="not a picture"):
        read_image(tmp_path / "text.png")


@pytest.mark.parametrize("side", [13_000, 60_000])
def test_a_huge_picture_is_refused_from_its_header(tmp_path, side):
    red_beside_blue().save(path := tmp_path / "a.bmp")
    path.write_bytes(path.read_bytes()[:18] + struct.pack("<ii", side, side) + path.read_bytes()[26:])
    with pytest.raises(InputError, match="more than 160 million pixels"):
        read_image(path)


def test_awkward_files_from_elsewhere_all_show_something(shared):
    folder = shared / "data/odd-images"
    read = {file.name: read_image(file) for file in folder.iterdir() if file.suffix in images.IMAGE_SUFFIXES}
    assert all(image.shape[2] == 3 and image.std() > 8 for image in read.values())
    assert len(read) == 10
    assert read["Landscape_5.jpg"].shape[:2] == (1200, 1800)
    assert read["Portrait_6.jpg"].shape[:2] == (1800, 1200)
    assert np.array_equal(read["tiff_16bit_RGB.tiff"], read["tiff_strip_planar_16bit_RGB.tiff"])
