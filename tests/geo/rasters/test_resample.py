"""Resampling, against GDAL's exact warp and shapely's areas. All rasters are synthetic."""

import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import CRS, Transformer
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT

from landcarbon.geo.grid import Grid, Spots, Window
from landcarbon.geo.rasters import resample
from landcarbon.geo.rasters.raster import open_raster
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.problems import Findings

from support.studies import write_raster

METHODS = ["bilinear", "nearest", "average", "mode"]


def grid_round(crs, lon, lat, size, side, degrees=0):
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    cos, sin = size * np.cos(np.radians(degrees)), size * np.sin(np.radians(degrees))
    half = side / 2
    transform = Affine(cos, sin, x - (cos + sin) * half, sin, -cos, y - (sin - cos) * half)
    return Grid(CRS(crs), transform, side, side)


def noise(grid, classes=0):
    """Random values with a hole and scattered gaps."""
    random, shape = np.random.default_rng(0), (grid.height, grid.width)
    values = random.integers(1, classes + 1, shape) if classes else random.uniform(100, 200, shape)
    values = np.where(random.random(shape) < 0.1, np.nan, values).astype("float32")
    values[shape[0] // 3 : shape[0] // 2, shape[1] // 2 : -shape[1] // 4] = np.nan
    return values


@pytest.fixture
def seen(tmp_path):
    def resampler(values, source, grid, method=None, angle=False):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.tif"
        write_raster(path, values, source.transform, source.crs.to_wkt(), nodata=np.nan)
        return Resampler(open_raster(path, "layer", Findings()), grid, method, False, angle)

    return resampler


def whole(resampler, grid):
    return resampler.read(Window(0, 0, grid.height, grid.width), {})


def gdal(resampler, grid, method):
    place = {"crs": grid.crs.to_wkt(), "transform": grid.transform}
    place |= {"width": grid.width, "height": grid.height, "tolerance": 1e-9}
    with (
        rasterio.open(resampler.raster.path) as file,
        WarpedVRT(file, resampling=Resampling[method], **place) as warped,
    ):
        return warped.read(1)


def overlaps(source, grid):
    """Cells × pixels: the share of the cell that the pixel has."""
    rows, cols = (v.ravel() for v in np.indices((grid.height, grid.width)))
    move = Transformer.from_crs(grid.crs, source.crs, always_xy=True).transform
    cells = shapely.transform(
        shapely.box(cols, rows, cols + 1, rows + 1),
        lambda col, row: source.to_cells(*move(*grid.to_xy(col, row))),
        interleaved=False,
    )
    rows, cols = (v.ravel() for v in np.indices((source.height, source.width)))
    pixels = shapely.box(cols, rows, cols + 1, rows + 1)
    cell, pixel = shapely.STRtree(pixels).query(cells)
    shares = np.zeros((len(cells), len(pixels)))
    shares[cell, pixel] = shapely.area(shapely.intersection(cells[cell], pixels[pixel]))
    return shares / shapely.area(cells)[:, None]


COARSE = [(4326, 145.7, -37.6, 0.01, 12), (32755, 145.7, -37.6, 900, 12, 25)]
FINE = [(4326, 145.7, -37.6, 0.0008, 34), (3577, 145.7, -37.6, 70, 34, 30)]
GRID, SMALL = grid_round(3577, 145.7, -37.6, 250, 70), grid_round(3577, 145.7, -37.6, 250, 12)


@pytest.mark.parametrize("method", ["bilinear", "nearest"])
@pytest.mark.parametrize("place", COARSE, ids=str)
def test_interpolation_is_gdals_up_to_gaps_and_edges(seen, place, method):
    source = grid_round(*place)
    resampler = seen(noise(source), source, GRID, method)
    ours, theirs = whole(resampler, GRID)[0], gdal(resampler, GRID, method)
    assert 0.2 < np.isnan(theirs).mean() < 0.8
    # The mesh is true to 0.1 m, which moves a value by 0.02, or a rare centre to the next pixel.
    assert (~np.isclose(ours, theirs, rtol=0, atol=0.02, equal_nan=True)).sum() <= 2


@pytest.mark.parametrize("place", FINE, ids=str)
def test_the_average_is_by_area(seen, place):
    source = grid_round(*place)
    values = noise(source)
    shares = overlaps(source, SMALL) * ~np.isnan(values.ravel())
    valid = shares.sum(axis=1)
    resampler = seen(values, source, SMALL)
    means, found = (v.ravel() for v in whole(resampler, SMALL))
    assert resampler.method == "average"
    assert found == pytest.approx(valid, abs=2.1e-3)
    assert np.isnan(means[valid == 0]).all()
    expected = (shares @ np.nan_to_num(values.ravel()))[valid > 0.2] / valid[valid > 0.2]
    assert means[valid > 0.2] == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("degrees", [0, 3, -8])
@pytest.mark.parametrize("size", [47, 110, 230])
def test_the_average_is_exact_on_a_grid_that_is_little_turned(seen, size, degrees):
    source = grid_round(3577, 145.7, -37.6, size, 4200 // size, degrees)
    values = np.random.default_rng(0).uniform(0, 200, (source.height, source.width))
    means, valid = whole(seen(values, source, SMALL, "average"), SMALL)
    assert means.ravel() == pytest.approx(overlaps(source, SMALL) @ values.ravel(), rel=1e-6)
    assert (valid == 1).all()


@pytest.mark.parametrize("place", FINE + COARSE, ids=str)
def test_the_mode_is_the_class_with_most_ground(seen, place):
    source = grid_round(*place)
    values = noise(source, classes=4)
    votes = overlaps(source, SMALL) @ (values.reshape(-1, 1) == np.arange(1, 5))
    expected = np.where(votes.sum(axis=1) < 0.5, np.nan, votes.argmax(axis=1) + 1)
    found = whole(seen(values, source, SMALL, "mode"), SMALL)[0]
    np.testing.assert_array_equal(found.ravel(), expected)


def test_tied_classes_go_to_the_lower_code(seen):
    grid = grid_round(3577, 145, -37, 250, 1)
    values = np.array([[7, 3], [3, 7]], "float32")
    assert whole(seen(values, grid_round(3577, 145, -37, 125, 2), grid, "mode"), grid)[0] == 3


def test_gdals_average_is_not_by_area_on_a_turned_grid(seen):
    """The reason for our own loops."""
    source, grid = grid_round(3577, 145, -37, 70, 40, 30), grid_round(3577, 145, -37, 250, 6)
    values = np.random.default_rng(0).uniform(100, 200, (40, 40)).astype("float32")
    true = (overlaps(source, grid) @ values.ravel()).reshape(6, 6)
    resampler = seen(values, source, grid)
    assert np.abs(whole(resampler, grid)[0] - true).max() < 1e-4
    assert np.abs(gdal(resampler, grid, "average") - true).max() > 5


@pytest.mark.parametrize("method", METHODS)
def test_tiles_split_reads_and_spots_agree_with_the_whole(seen, monkeypatch, method):
    source = grid_round(4326, 145.7, -37.6, 0.0008, 200)
    resampler = seen(noise(source, classes=5 * (method == "mode")), source, GRID, method)
    expected = whole(resampler, GRID)[0]
    for window in GRID.tiles(33):
        np.testing.assert_array_equal(resampler.read(window, {})[0], expected[window.indices()])
    spots = Spots(*np.random.default_rng(1).integers(1, 69, (2, 40)), halo=1)
    at_spots = resampler.read(spots, {})[0]
    # Spots are placed exactly, not by the mesh.
    close = np.isclose(at_spots, expected[spots.indices()], rtol=0, atol=0.2, equal_nan=True)
    assert (~close).sum() <= 1
    monkeypatch.setattr(resample, "MOST_PIXELS", 3000)
    np.testing.assert_array_equal(whole(resampler, GRID)[0], expected)
    np.testing.assert_array_equal(resampler.read(spots, {})[0], at_spots)


def smooth(grid):
    """A function of the place on Earth, at the centres of a grid's cells."""
    rows, cols = np.indices((grid.height, grid.width)) + 0.5
    move = Transformer.from_crs(grid.crs, 4326, always_xy=True).transform
    lon, lat = np.radians(move(*grid.to_xy(cols, rows)))
    return (500 + 300 * np.cos(lat) * np.sin(lon + 0.3) + 100 * np.sin(lat)).astype("float32")


def belt(west, north, size, rows):
    return Grid(CRS(4326), Affine(size, 0, west, 0, -size, north), rows, round(360 / size))


HALF_M = 20_037_508.342789244
MERCATOR = Grid(CRS(3857), Affine(HALF_M / 1800, 0, -HALF_M, 0, -11_000, 400_000), 72, 3600)
AT_180 = grid_round("+proj=laea +lon_0=180 +datum=WGS84", 179.97, 0, 30_000, 16)


@pytest.mark.parametrize("method", ["average", "bilinear"])
@pytest.mark.parametrize(
    ("source", "grid"),
    [
        (belt(-180, 4, 0.1, 80), AT_180),
        (belt(0, 55, 0.1, 80), grid_round(3035, 0, 51, 30_000, 16)),
        (belt(0, 4, 0.1, 80), grid_round(4326, 0, 0, 0.1, 16)),
        (belt(-180, 4, 0.0999999, 80), grid_round(4326, 180, 0, 0.3, 16)),
        (belt(-180, 4, 0.0998, 80), AT_180),  # a turn is no whole number of pixels
        (MERCATOR, AT_180),
        (belt(-180, 90, 0.1, 60), grid_round(3413, 0, 90, 30_000, 15)),
        (belt(-180, 90, 0.1, 60), grid_round(3413, 0, 90, 30_000, 16)),
    ],
    ids=["180", "Greenwich", "lattice", "rounded", "uneven", "Mercator", "on pole", "by pole"],
)
def test_seams_and_poles_leave_no_hole_and_no_stray_value(seen, source, grid, method):
    values, valid = whole(seen(smooth(source), source, grid, method), grid)
    assert values == pytest.approx(smooth(grid), abs=0.6)  # a cell spans 1.4
    assert valid is None or valid.min() > (0.9 if source.transform.a == 0.0998 else 0.9999)


@pytest.mark.parametrize(("size", "method"), [(100, "average"), (20_000, "bilinear")])
@pytest.mark.parametrize("crs", [32755, "+proj=ortho +lat_0=-37 +lon_0=145 +datum=WGS84"])
def test_the_method_is_chosen_where_the_raster_lies(seen, crs, size, method):
    tropics = Grid(CRS(6933), Affine(5000, 0, -6e6, 0, -5000, 6e6), 2400, 4600)
    source = grid_round(crs, 145, -37, size, 20)
    resampler = seen(noise(source), source, tropics)
    assert resampler.method == method
    assert resampler.pixels_per_cell == pytest.approx((5000 / size) ** 2, rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_angles_are_blended_across_north_or_kept_as_they_are(seen, method):
    grid, source = grid_round(3577, 145, -37, 250, 1), grid_round(3577, 145, -37, 125, 2)
    values = np.array([[350, 10], [10, 350]], "float32")
    found = whole(seen(values, source, grid, method, angle=True), grid)[0].item()
    assert 0 <= found < 360
    if method in ("nearest", "mode"):
        assert found in (10, 350)
    else:
        assert min(found, 360 - found) < 1e-3
