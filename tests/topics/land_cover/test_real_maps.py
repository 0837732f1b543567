"""Bungo and Willamette, against LUMENS's published result and sums worked out with numpy."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from rasterio.features import shapes

from support.studies import Folder

YEARS = (1990, 2000, 2005, 2010)
BUNGO_TABLE = 'code = "ID", above_ground = "CARBON", units = "tC/ha"'


def true_over_map_area(path, weights):
    """The scale of a UTM map at the centre of some weights, by pixel."""
    with rasterio.open(path) as file:
        rows, cols = (np.average(index, weights=weights) for index in np.indices(file.shape))
        projection = pyproj.Proj(file.crs)
        place = projection(*file.xy(rows, cols), inverse=True)
    return 1 / projection.get_factors(*place).areal_scale


@pytest.fixture(scope="module")
def bungo(real_data, tmp_path_factory):
    """On the maps' grid, and on the default one in several tiles; and the maps' scale."""
    folder, data = Folder(tmp_path_factory.mktemp("bungo")), real_data / "landcover_bungo"
    with rasterio.open(data / "zones.tif") as file:
        codes = file.read(1)
        outlines, names = zip(*shapes(codes, codes != 255, transform=file.transform), strict=True)
        folder.polygons("zones.gpkg", map(shapely.geometry.shape, outlines), file.crs, name=names)
    maps = ", ".join(f"{year} = '{data}/landcover_{year}.tif'" for year in YEARS)
    table = f"{{ path = '{data}/carbon_by_class.csv', {BUNGO_TABLE} }}"
    study = f"[land_cover]\nmaps = {{ {maps} }}\ntable = {table}\n[zones]\nplan = 'zones.gpkg'"
    from_raster = f"coded = '{data}/zones.tif'"
    own = folder.run(f"[grid]\nlike = '{data}/landcover_2010.tif'", study, from_raster)
    coarse = folder.run(
        "[grid]\nregion = 'zones.gpkg'", study, out="250", flags=["--tile-size=256"]
    )
    return own, coarse, true_over_map_area(data / "zones.tif", codes != 255)


def test_bungos_stocks_and_changes(bungo):
    outcome, _, scale = bungo
    stocks = outcome.table("stocks").query("zone == 'all'")
    expected = [62.5783e6, 49.8420e6, 47.2502e6, 39.1991e6]
    assert (stocks.stock_t_c / scale).tolist() == pytest.approx(expected, rel=1e-3)
    years = outcome.table("emissions").query("zone == 'all'").groupby("last_year")
    expected = [[13_592_978, 701_525], [4_032_697, 1_016_940], [9_016_712, 958_553]]
    np.testing.assert_allclose(years[["loss_t_c", "gain_t_c"]].sum() / scale, expected, rtol=1e-3)
    change = outcome.table("transitions_overall").query("zone == 'all'").change_t_c
    assert -change.clip(upper=0).sum() / scale == pytest.approx(24_841_593, rel=1e-3)


def test_bungos_loss_is_that_of_lumens(bungo, real_data):
    _, outcome, scale = bungo
    lumens = pd.read_csv(real_data / "landcover_bungo" / "lumens_result.csv")
    change = outcome.table("transitions_overall").query("zone == 'all'").change_t_c
    assert -change.clip(upper=0).sum() / scale == pytest.approx(lumens.EM.sum() / 3.67, rel=1e-3)


def test_zones_are_the_same_on_any_grid_and_tiles(bungo):
    own, coarse = (one.table("transitions").query("zone_set == 'plan'") for one in bungo[:2])
    pd.testing.assert_frame_equal(
        own.reset_index(drop=True), coarse.reset_index(drop=True), rtol=1e-7, atol=1e-4
    )


def test_a_raster_of_zones_has_the_areas_of_its_pixels(bungo, real_data):
    outcome, _, scale = bungo
    with rasterio.open(real_data / "landcover_bungo" / "zones.tif") as file:
        codes, pixels = np.unique(file.read(1, masked=True).compressed(), return_counts=True)
    zones = outcome.table("zones").query("zone_set == 'coded'")
    assert zones.zone.tolist() == codes.astype(str).tolist()
    np.testing.assert_allclose(zones.polygon_ha / scale, pixels, rtol=1e-3)
    change = outcome.table("transitions_overall").query("zone_set == 'coded'").change_t_c
    assert -change.clip(upper=0).sum() / scale == pytest.approx(24_827_735, rel=1e-3)  # LUMENS


def test_willamettes_four_pools(real_data, folder):
    data = real_data / "landcover_willamette"
    outcome = folder.run(
        f"[grid]\nlike = '{data}/landcover.tif'",
        f"[land_cover]\nmaps = {{ 2010 = '{data}/landcover.tif' }}",
        f"table = '{data}/carbon_pools.csv'",
    )
    scale = true_over_map_area(data / "landcover.tif", ~np.isnan(outcome.map("current")))
    row = outcome.row("stocks")[
        ["area_ha", "above_ground_t_c", "roots_t_c", "soil_t_c", "dead_t_c"]
    ]
    expected = [147_745.89, 15_415_868, 10_135_913, 11_233_590, 4_616_019]
    assert (row / scale).tolist() == pytest.approx(expected, rel=1e-4)
    assert outcome.row().forest_tg_c / scale == pytest.approx(30.1678, rel=1e-4)
