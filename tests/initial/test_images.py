import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageDraw, ImageFilter

from grid_inputs import LABELS, MASK, SHARES, notes_on, read
from rps_analysis.plotting.colours import palette
from rps_hpc import BadInput

BLACK, WHITE = (0, 0, 0), (255, 255, 255)
RED, BLUE, YELLOW = (255, 0, 0), (0, 0, 255), (255, 255, 0)
PAPERS = np.array([BLACK, RED, BLUE, YELLOW], np.uint8)
STRIPES = np.broadcast_to(np.arange(96) // 24, (96, 96))
LARGE = {"size": 96, "height": 96}


@pytest.fixture
def saved(tmp_path):
    def save(image, suffix="png", **options):
        image = Image.fromarray(image) if isinstance(image, np.ndarray) else image
        image.save(tmp_path / f"image.{suffix}", **options)
        return tmp_path / f"image.{suffix}"

    return save


@pytest.mark.parametrize("canvas", [BLACK, WHITE])
@pytest.mark.parametrize(
    "colours",
    [
        [RED, (0, 128, 0), BLUE],
        [RED, (0, 255, 0), BLUE],
        [RED, (0, 100, 0), BLUE],
        [(237, 28, 36), (34, 177, 76), (63, 72, 204)],
        [(214, 39, 40), (44, 160, 44), (31, 119, 180)],
        [(237, 28, 36), (63, 72, 204), (255, 242, 0)],
    ],
)
@pytest.mark.parametrize("suffix", ["png", "gif"])
def test_painted_species_are_read(colours, canvas, suffix, saved):
    path = saved(np.array([canvas, *colours], np.uint8)[LABELS], suffix)
    assert_array_equal(read("start", path), LABELS)


@pytest.mark.parametrize("name", ["papers", "safe"])
@pytest.mark.parametrize("species", [1, 2, 3, 4, 5, 9, 15])
def test_the_colours_of_our_own_pictures_are_read_back(name, species, saved):
    labels = np.random.default_rng(1).integers(0, species + 1, LABELS.shape)
    sites = [list(bytes.fromhex(colour[1:])) for colour in palette(name, species).sites]
    path = saved(np.array([BLACK, *sites], np.uint8)[labels])
    assert_array_equal(read("start", path, species=species), labels)


@pytest.mark.parametrize(
    "stray", [(0, 128, 0), (255, 0, 255), (0, 255, 255), (255, 165, 0), (128, 0, 128), (128,) * 3]
)
@pytest.mark.parametrize("side", [1, 2, 9])
@pytest.mark.parametrize("sites", [STRIPES, np.tile(LABELS, (6, 4))], ids=["stripes", "random"])
def test_a_colour_of_no_species_is_refused_however_few_its_pixels(stray, side, sites, saved):
    pixels = PAPERS[sites]
    pixels[5 : 5 + side, 47 : 47 + side] = stray
    with pytest.raises(BadInput, match=rf"fit no species.* \({stray[0]}, {stray[1]}, {stray[2]}\)"):
        read("start", saved(pixels), **LARGE)


def discs(scale, canvas):
    image = Image.new("RGB", (96 * scale,) * 2, canvas)
    for colour, corner in ((RED, (5, 9)), (BLUE, (38, 14)), (YELLOW, (21, 41))):
        box = [scale * (at + extent) for extent in (0, 50) for at in corner]
        ImageDraw.Draw(image).ellipse(box, colour)
    return image


SOFTENED = {
    "gauss 1": lambda canvas: discs(1, canvas).filter(ImageFilter.GaussianBlur(1)),
    "gauss 2": lambda canvas: discs(1, canvas).filter(ImageFilter.GaussianBlur(2)),
    "box": lambda canvas: discs(1, canvas).filter(ImageFilter.BoxBlur(1)),
    "halved": lambda canvas: discs(2, canvas).reduce(2),
    "lanczos": lambda canvas: discs(4, canvas).resize((96, 96), Image.Resampling.LANCZOS),
    "stripes": lambda _: Image.fromarray(PAPERS[STRIPES]).filter(ImageFilter.BoxBlur(1)),
}


@pytest.mark.parametrize("suffix", ["png", "jpg"])
@pytest.mark.parametrize("canvas", [BLACK, WHITE])
@pytest.mark.parametrize("way", SOFTENED)
def test_a_blurred_edge_takes_the_nearest_colour(way, canvas, suffix, saved):
    path = saved(SOFTENED[way](canvas), suffix)
    with Image.open(path) as image:
        offsets = np.asarray(image, int)[:, :, None] - np.array([*PAPERS, WHITE], int)
    assert_array_equal(read("start", path, **LARGE), (offsets**2).sum(-1).argmin(-1) % 4)


def test_a_stray_colour_is_found_in_a_blurred_image(saved):
    pixels = np.array(SOFTENED["gauss 1"](BLACK))
    pixels[25, 20] = (255, 165, 0)
    with pytest.raises(BadInput, match="row 25, column 20"):
        read("start", saved(pixels), **LARGE)


def test_a_thin_stripe_may_be_blurred_away_but_a_blurred_patch_keeps_its_colour(saved):
    pixels, blur = PAPERS[STRIPES], ImageFilter.GaussianBlur(1.5)
    pixels[:, 30:32] = BLUE
    assert read("start", saved(Image.fromarray(pixels).filter(blur)), **LARGE)[0, 28] == 1
    pixels[10:24, 76:90] = (255, 165, 0)
    with pytest.raises(BadInput, match="fit no species"):
        read("start", saved(Image.fromarray(pixels).filter(blur)), **LARGE)


def test_jpeg_may_blur_edges_but_not_single_sites(saved):
    colours = np.array([BLACK, RED, (0, 128, 0), BLUE], np.uint8)
    found = read("start", saved(colours[STRIPES], "jpg"), **LARGE)
    inner = np.abs(np.arange(96) % 24 - 11.5) < 10
    assert_array_equal(found[:, inner], STRIPES[:, inner])
    for pixels in (PAPERS[LABELS], LABELS.astype(np.uint8)):
        with pytest.raises(BadInput, match="PNG"):
            read("start", saved(pixels, "jpg"))


@pytest.mark.parametrize(
    ("dtype", "mode", "suffix"),
    [
        *((np.uint8, mode, "png") for mode in ("L", "P", "RGB", "RGBA", "LA")),
        (np.uint16, None, "png"),
        *((dtype, None, "tif") for dtype in (np.uint8, np.uint16, np.int32, np.float32)),
    ],
)
def test_label_images_and_masks_keep_their_values(dtype, mode, suffix, saved):
    def image(values):
        plain = Image.fromarray(values.astype(dtype))
        return saved(plain.convert(mode) if mode else plain, suffix)

    assert_array_equal(read("start", image(LABELS)), LABELS)
    assert_array_equal(read("start", image(LABELS), engine="pde")[1], LABELS == 2)
    for key in ("habitat", "selection_map"):
        assert_array_equal(read(key, image(MASK)), MASK)
    assert_array_equal(read("habitat", image(255 * MASK)), MASK)
    with pytest.raises(BadInput, match=r"(holds|up to) 4"):
        read("start", image(LABELS + 1))


def test_a_palette_of_other_colours_gives_its_indices_and_says_so(saved):
    image = Image.fromarray(LABELS.astype(np.uint8))
    image.putpalette([0, 0, 0, 128, 0, 0, 0, 128, 0, 128, 128, 0])
    assert_array_equal(read("start", saved(image)), LABELS)
    assert "indices" in notes_on("start", saved(image)).warnings[0]
    image.putpalette([*RED, *BLUE, 255, 0, 255, *BLACK])
    with pytest.raises(BadInput, match="fit no species"):
        read("start", saved(image))


def test_other_engines_take_channels_as_densities(saved):
    pixels = np.random.default_rng(1).integers(0, 85, (16, 24, 3), np.uint8)
    assert_array_equal(read("start", saved(pixels), engine="pde"), pixels.transpose(2, 0, 1) / 255)
    assert "yellow" in notes_on("start", saved(PAPERS[LABELS]), engine="pde").warnings[0]


def test_a_float_map_keeps_its_values_and_is_not_rescaled(saved):
    assert_array_equal(read("mobility_map", saved(SHARES.astype(np.float32), "tif")), SHARES)
    with pytest.raises(BadInput, match="from 0 to 1"):
        read("mobility_map", saved(200 * SHARES.astype(np.float32), "tif"))


def test_a_grey_map_runs_from_black_to_white(saved):
    grey = (255 * SHARES).astype(np.uint8)
    expected = grey / np.float32(255)
    for image in (grey, grey.astype(np.uint16) * 257, Image.fromarray(grey).convert("RGBA")):
        assert_array_equal(read("selection_map", saved(image)), expected)
    assert "nearly black" in notes_on("selection_map", saved(grey // 50)).warnings[0]
    with pytest.raises(BadInput, match="16 bits"):
        read("selection_map", saved(grey.astype(np.uint16)))


def test_a_colour_map_is_inverted_where_that_is_certain(tmp_path):
    path = tmp_path / "map.png"
    plt.imsave(path, SHARES)
    # Two neighbouring entries of viridis can round to the same colour.
    assert_allclose(read("selection_map", path), SHARES, atol=2 / 255)
    assert "viridis" in notes_on("selection_map", path).warnings[0]
    plt.imsave(path, SHARES, cmap="jet")
    with pytest.raises(BadInput, match="must be grey"):
        read("selection_map", path)
    plt.imsave(path, LABELS)
    with pytest.raises(BadInput, match="fit no species"):
        read("start", path)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_an_image_stored_on_its_side_is_turned(suffix, saved):
    exif = Image.Exif()
    exif[0x0112] = 6
    assert_array_equal(read("start", saved(np.rot90(PAPERS[LABELS]), suffix, exif=exif)), LABELS)


def test_several_pages_and_a_transposed_image_are_refused(saved):
    pages = {"save_all": True, "append_images": [Image.fromarray(~MASK)]}
    with pytest.raises(BadInput, match="several pages"):
        read("habitat", saved(MASK, "tif", **pages))
    with pytest.raises(BadInput, match="transposed"):
        read("habitat", saved(MASK.T))
