"""Events from rasters that are finer than the grid, in the history and in scenarios."""

import numpy as np
import pandas as pd
import pytest
from affine import Affine

from support.studies import FROM_STOCK, NORTH, WEST, cells

FINE, PIXEL_HA = Affine(50, 0, WEST, 0, -50, NORTH), 0.25
STUDY = FROM_STOCK.replace('like = "stock.tif"', 'like = "grid.tif"')
STUDY += '[age]\ndefault = 60\n[projection]\ncurve = "mountain_ash"\nyears = [2020]\n'
BOTH = """
[zones]
blocks = "zones.gpkg"
[[history]]
path = "years.tif"
offset = 2000
type = "clearcut"
[scenarios.s]
events = { path = "years.tif", offset = 2000, type = "deforestation" }
[scenarios.now]
events = { path = "years.tif", year = 2010, type = "deforestation" }
"""


def test_lost_pixels_have_their_own_area_and_stock_at_any_tile_size(folder):
    rng, shape = np.random.default_rng(1), (10, 5 * 520)
    years = rng.integers(1, 23, shape).astype("uint8") * (rng.random(shape) < 0.1)
    stock = rng.uniform(100, 200, shape) + 150 * (years > 0)
    stock[rng.random(shape) < 0.05] = np.nan
    folder.raster("grid.tif", np.zeros((2, 520), "uint8"))
    folder.raster("years.tif", years, FINE)
    folder.raster("stock.tif", stock, FINE, nodata=np.nan)
    folder.polygons("zones.gpkg", [cells(0, 0, 100.4, 2)], NAME=["west"])
    outcome = folder.run(STUDY, BOTH)

    known = ~np.isnan(stock)
    past, ahead = known & (years > 0) & (years <= 10), known & (years > 10) & (years <= 20)
    history = outcome.row("disturbance", scenario="history", type="clearcut")
    # The zone's edge cuts two cells, whose pieces keep their cell's mean.
    assert history.area_ha == pytest.approx(past.sum() * PIXEL_HA, 1e-6)
    assert history.stock_now_tg_c * 1e6 == pytest.approx(stock[past].sum() * PIXEL_HA, 1e-6)
    assert outcome.row("events", scenario="s").area_ha == pytest.approx(ahead.sum() * PIXEL_HA)
    met = outcome.row("events", scenario="now").stock_before_tg_c * 1e6
    assert met == pytest.approx(np.nansum(stock[years > 0]) * PIXEL_HA, 1e-6)
    late_ha = (known & (years > 20)).sum() * PIXEL_HA
    assert f"events on {late_ha:,.0f} ha fall after the last year" in outcome.stderr

    small = folder.run(STUDY, BOTH, flags=["--tile-size", 512], out="small")
    for table in ("totals", "events", "disturbance"):
        pd.testing.assert_frame_equal(small.table(table), outcome.table(table), rtol=1e-9)
    np.testing.assert_allclose(small.map("s_2020"), outcome.map("s_2020"), 1e-6)
    plain = folder.run(STUDY, '[zones]\nblocks = "zones.gpkg"', out="plain")
    for zone in ("all", "west"):
        for column in ("area_ha", "forest_tg_c"):
            assert outcome.row(zone=zone)[column] == pytest.approx(
                plain.row(zone=zone)[column], 1e-8
            )


def test_a_faulty_value_in_a_scenario_stops_the_run(folder):
    folder.raster("grid.tif", np.zeros((2, 2), "uint8"))
    folder.raster("stock.tif", np.full((2, 2), 100.0))
    years = np.zeros((10, 10), "int16")
    years[0, 0], years[9, 9] = 2015, 77
    folder.raster("years.tif", years, FINE)
    scenario = '[scenarios.s]\nevents = { path = "years.tif", type = "clearcut" }'
    assert "the value 77 is not a year" in folder.refused(STUDY, scenario)
