"""Our decoder of LZW strips gives what GDAL wrote, or leaves the file to GDAL."""

import numpy as np
import pytest
import rasterio
from affine import Affine

from landcarbon.geo.grid import Window
from landcarbon.geo.rasters.lzw import read_lzw_bytes

HEIGHT, WIDTH = 45, 9001
WHOLE = Window(0, 0, HEIGHT, WIDTH)


@pytest.fixture(scope="module")
def values():
    """Noise, which fills the table of codes, over ever longer runs, and a level row."""
    random = np.random.default_rng(0)
    rows = [random.integers(0, 256 // n, WIDTH).repeat(n)[:WIDTH] for n in range(1, HEIGHT)]
    return np.array([*rows, np.zeros(WIDTH)], np.uint8)


def write(path, values, **options):
    layout = {"compress": "lzw", "blockysize": 1, "count": 1} | options
    height, width = values.shape
    place = {"height": height, "width": width, "transform": Affine(1, 0, 5, 0, -1, 5)}
    with rasterio.open(path, "w", "GTiff", dtype=values.dtype, **place, **layout) as file:
        file.write(values, 1)
    return path


def read(path, window=WHOLE):
    with rasterio.open(path) as data:
        return read_lzw_bytes(data, window)


@pytest.mark.parametrize(
    "options", [{}, {"blockysize": 7}, {"bigtiff": "yes", "endianness": "big"}], ids=str
)
def test_any_window_holds_what_was_written(tmp_path, values, options):
    path = write(tmp_path / "a.tif", values, **options)
    np.testing.assert_array_equal(read(path), values)
    np.testing.assert_array_equal(read(path, Window(9, 100, 35, 50)), values[9:44, 100:150])


@pytest.mark.parametrize(
    "options",
    [
        {"predictor": 2},
        {"compress": "deflate"},
        {"nbits": 7},
        {"count": 2},
        {"sparse_ok": True},
        {"tiled": True, "blockysize": 256},
    ],
    ids=str,
)
def test_other_layouts_are_left_to_gdal(tmp_path, values, options):
    assert read(write(tmp_path / "a.tif", values // 2, **options)) is None


@pytest.mark.parametrize("row", [0, 5])
def test_one_tall_strip_is_left_to_gdal_which_shows_it_as_rows(tmp_path, values, row):
    path = write(tmp_path / "a.tif", values.T, blockysize=WIDTH)
    assert read(path, Window(row, 0, 1, HEIGHT)) is None


def test_a_damaged_strip_is_left_to_gdal_or_read_as_gdal_reads_it(tmp_path, values):
    path, random = write(tmp_path / "a.tif", values), np.random.default_rng(1)
    sound, refused = np.fromfile(path, np.uint8), 0
    for _ in range(100):
        damaged = sound.copy()
        damaged[random.integers(2000, len(sound) - 2000)] ^= 1 << random.integers(8)
        damaged.tofile(path)
        if (ours := read(path)) is None:
            refused += 1
            continue
        with rasterio.open(path) as data:
            np.testing.assert_array_equal(ours, data.read(1))
    assert 0 < refused < 100
