"""Pixels as polygons, against shapely's intersections."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import CRS

from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.rasters.raster import open_raster
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.geo.rasters.traced import traced_edges
from landcarbon.geo.rasters.within_parts import sums_within_parts
from landcarbon.geo.vectors import overlay
from landcarbon.problems import Findings

from support.studies import ALBERS, CELL, NORTH, ON_GRID, WEST, cells, pixel_shapes

GRID, WINDOW = Grid(CRS(ALBERS), ON_GRID, 3, 4), Window(0, 0, 3, 4)


@dataclass(frozen=True)
class Codes:
    """A raster whose values are labels, but for 0."""

    resampler: Resampler
    label_count = 4

    @property
    def pixels_per_cell(self):
        return self.resampler.pixels_per_cell

    def edges_near(self, window):
        return traced_edges(self.resampler, window, lambda values: np.where(values, values, -1))


def opened(path, grid=GRID):
    return Resampler(open_raster(str(path), "x", Findings()), grid, "average", False, False)


@pytest.mark.parametrize(
    ("side", "transform"),
    [
        (36, Affine(30, 0, WEST - 17, 0, -30, NORTH + 41)),
        (36, Affine(30, 0, WEST + 60, 0, 30, NORTH - 700)),  # south up, and short of the grid
        (70, Affine.translation(WEST, NORTH + 90) * Affine.rotation(-9) * Affine.scale(15, -15)),
        (4, Affine(463, 0, WEST - 300, 0, -463, NORTH + 120)),
    ],
    ids=["fine", "mirrored", "turned and crowded", "coarse"],
)
def test_parts_have_their_area_and_the_stock_under_them(folder, monkeypatch, side, transform):
    monkeypatch.setattr(overlay, "PIXELS_AT_ONCE", 400)  # so that blocks are joined too
    rng = np.random.default_rng(side)
    codes = rng.integers(0, 4, (side, side)).astype("uint8")
    stock = rng.uniform(50, 300, (9, 12)).astype("float32")
    stock[rng.random(stock.shape) < 0.2] = np.nan
    on_stock = Affine(100, 0, WEST - 35, 0, -100, NORTH + 55)
    events = Codes(opened(folder.raster("codes.tif", codes, transform)))
    fine = opened(folder.raster("stock.tif", stock, on_stock, nodata=np.nan))
    zone = shapely.Point(WEST + 1.7 * CELL, NORTH - 1.4 * CELL).buffer(300, 3)
    sets = {"events": events, "zone": overlay.Outlines(GRID, np.array([zone]), np.zeros(1), 1)}
    layer = overlay.FineLayer(fine.pixels_per_cell, partial(sums_within_parts, fine))
    cut = overlay.overlay(sets, WINDOW, layer)

    assert (np.diff(cut.cell) >= 0).all()
    np.testing.assert_allclose(np.bincount(cut.cell, cut.share), 1, 1e-8)
    code_of_cover = cut.members["events"] @ np.arange(4)
    pixels, known = pixel_shapes(codes.shape, transform), ~np.isnan(stock)
    marked = [shapely.union_all(pixels[codes == code], grid_size=1e-6) for code in (1, 2, 3)]
    marked.insert(0, cells(0, 0, 4, 3) - shapely.union_all(marked, grid_size=1e-6))
    stock_pixels = pixel_shapes(stock.shape, on_stock)[known]
    for cell, cover, share, sums in zip(cut.cell, cut.cover, cut.share, cut.fine_sums, strict=True):
        row, col = divmod(cell, 4)
        part = cells(col, row, col + 1, row + 1) & marked[code_of_cover[cover]]
        part = part & zone if cut.covered_by("zone")[cover] else part - zone
        assert share == pytest.approx(part.area / CELL**2, abs=1e-6)
        if share < 1:
            under = shapely.area(shapely.intersection(stock_pixels, part)) / CELL**2
            assert sums == pytest.approx([under.sum(), under @ stock[known]], abs=1e-4)


@pytest.mark.parametrize("crs", ["EPSG:4326", "+proj=laea +lon_0=180 +datum=WGS84"])
def test_pixels_on_both_sides_of_180_degrees(folder, crs):
    codes = np.zeros((4, 1440), "uint8")
    codes[1, -1], codes[2, 0] = 1, 2  # they meet at 180° on the equator
    path = folder.raster("world.tif", codes, Affine(0.25, 0, -180, 0, -0.25, 0.5), "EPSG:4326")
    size, west = (0.1, 179.5) if crs == "EPSG:4326" else (10_000, -50_000)
    grid = Grid(CRS(crs), Affine(size, 0, west, 0, -size, 5 * size), 10, 10)
    cut = overlay.overlay({"events": Codes(opened(path, grid))}, Window(0, 0, 10, 10))
    code = (cut.members["events"] @ np.arange(4))[cut.cover]
    # A quarter of a degree is 27.830 by 27.644 km there.
    expected = 6.25 if crs == "EPSG:4326" else 2.7830 * 2.7644
    assert np.bincount(code, cut.share)[1:] == pytest.approx([expected] * 2, 1e-4)
    assert cut.cell[code == 1].max() == 44 and cut.cell[code == 2].min() == 55
