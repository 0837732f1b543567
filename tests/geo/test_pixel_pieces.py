"""Pixel against pixel, compared with shapely's intersections of synthetic rasters."""

from collections import Counter

import geopandas as gpd
import numpy as np
import pytest
import shapely
from affine import Affine
from pyproj import CRS

from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.pixel_pieces import PixelPieces
from landcarbon.geo.rasters.resample import Resampler

from support.rasters import opened, write
from support.studies import ALBERS, NORTH, ON_GRID, WEST, cells

GRID = Grid(CRS(ALBERS), ON_GRID, 5, 6)
ZONE = shapely.Polygon([(WEST + 130, NORTH - 90), (WEST + 1400, NORTH - 400), (WEST, NORTH - 1200)])
FINE = Affine(110, 0, WEST - 37, 0, -110, NORTH + 61), ALBERS, (13, 15)
TURNED = None, "EPSG:4326", (14, 16)
COARSE = Affine(700, 0, WEST - 300, 0, -700, NORTH + 200), ALBERS, (3, 3)


def polygons(transform, crs, shape):
    """Each pixel in Albers, with a code of its own."""
    rows, cols = np.indices(shape).reshape(2, -1)
    (west, north), (east, south) = transform * (cols, rows), transform * (cols + 1, rows + 1)
    boxes = gpd.GeoSeries(shapely.box(west, south, east, north), crs=crs)
    return gpd.GeoDataFrame({"code": np.arange(len(boxes))}, geometry=boxes.to_crs(ALBERS))


def over_the_grid(transform, crs, shape):
    """The raster in degrees is centred on the grid, wherever that is."""
    if crs == ALBERS:
        return transform, crs, shape
    centre = gpd.GeoSeries([cells(0, 0, 6, 5).centroid], crs=ALBERS).to_crs(crs)[0]
    return Affine(0.002, 0, centre.x - 0.016, 0, -0.002, centre.y + 0.014), crs, shape


@pytest.mark.parametrize("places", [(FINE, TURNED), (TURNED, COARSE, FINE), (COARSE,)])
def test_pieces_are_the_intersections_of_pixels_cells_and_a_zone(tmp_path, places):
    places = [over_the_grid(*place) for place in places]
    expected = polygons(ON_GRID, ALBERS, (5, 6)).clip(ZONE, keep_geom_type=True)
    rasters = []
    for number, (transform, crs, shape) in enumerate(places):
        codes = np.arange(np.prod(shape), dtype="int16").reshape(shape)
        path = write(tmp_path / f"{number}.tif", codes, transform=transform, crs=crs)
        rasters.append(Resampler(opened(path, categorical=True), GRID, None, True, False))
        pixels = polygons(transform, crs, shape).rename(columns={"code": number})
        expected = expected.overlay(pixels, keep_geom_type=True)
    keys = expected[["code", *range(len(places))]].itertuples(index=False, name=None)
    expected_ha = dict(zip(keys, expected.area / 1e4, strict=True))

    cutter, found_ha = PixelPieces(GRID, rasters, {"zone": (np.array([ZONE]), GRID.crs)}), Counter()
    for window in (Window(0, 0, 5, 2), Window(0, 2, 5, 4)):
        for pieces in cutter.cut(window):
            pieces = pieces.only(pieces.members["zone"].toarray()[pieces.cover, 0] > 0)
            row, col = np.divmod(pieces.cell, window.width)
            for ha, *key in zip(
                pieces.area_ha, row * 6 + col + window.col, *pieces.values, strict=True
            ):
                found_ha[tuple(map(int, key))] += ha
    assert sum(found_ha.values()) == pytest.approx(ZONE.area / 1e4, rel=1e-4)
    # Lines are straight between nodes 2 km apart, which moves them by under 0.1 m.
    assert max(abs(found_ha[k] - expected_ha.get(k, 0)) for k in {*found_ha, *expected_ha}) < 0.003
