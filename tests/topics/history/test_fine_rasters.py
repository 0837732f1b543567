"""Events from rasters that are finer than the grid, in the history and in scenarios."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine

from support.plot_studies import PLOTS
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
    assert any("no stock" in one and "scenarios.now" in one for one in outcome.record["warnings"])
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


def test_pixels_meet_a_coarser_stock_as_it_is_mapped(folder):
    # Pixels of 300 m alternate between 100 and 300 t C/ha, and the rich ones are cleared.
    rich, place = np.indices((5, 5)).sum(axis=0) % 2, Affine(300, 0, WEST, 0, -300, NORTH)
    folder.raster("grid.tif", np.zeros((6, 6), "uint8"))
    folder.raster("stock.tif", 100.0 + 200 * rich, place)
    folder.raster("cut.tif", rich.astype("uint8"), place)
    events = '[scenarios.s]\nevents = { path = "cut.tif", year = 2010, type = "deforestation" }'
    met = folder.run(STUDY, events).row("events", scenario="s").stock_before_tg_c * 1e6
    assert met == pytest.approx(12 * 9 * 300, 1e-6)


def test_a_plot_has_the_past_of_its_own_pixel(folder):
    folder.raster("grid.tif", np.zeros((4, 8), "uint8"))
    years, (rows, cols) = np.zeros((20, 40), "int16"), np.indices((4, 8)).reshape(2, -1)
    years[2::5, 2:20:5] = 2000  # the middle pixel of each cell in the west
    folder.raster("years.tif", years, FINE)
    folder.plots(cols, rows, np.where(cols < 4, 50, 200) * (1 + 1e-4 * rows))
    history = '[[history]]\npath = "years.tif"\ntype = "clearcut"'
    model = '[grid]\nlike = "grid.tif"\n[model]\npredictors = ["last_disturbance"]'
    current = folder.run(model, PLOTS, history).map("current")
    np.testing.assert_allclose(current, np.tile(np.repeat([194, 200], 4), (4, 1)), 2e-3)


def test_neibas_loss_by_year_on_a_grid_of_250_m(folder, real_data):
    neiba = real_data / "loss_neiba"
    with rasterio.open(neiba / "treecover2000.tif") as file:
        # A made-up stock of 1 t C/ha under closed canopy, so that tonnes are hectares.
        stock = np.where(file.read(1) > 30, 1, np.nan)
        folder.raster("stock.tif", stock, file.transform, file.crs, nodata=np.nan)
    # Its years are moved on by ten, to follow the study's.
    events = f"{{ path = '{neiba / 'lossyear.tif'}', offset = 2010, type = 'deforestation' }}"
    study = FROM_STOCK.replace('like = "stock.tif"', f"region = '{neiba / 'area.gpkg'}'")
    level = '{ asymptote = 1e-9, rate = 1, shape = 1, pools = "total" }'
    growth = f"[age]\ndefault = 60\n[projection]\nyears = [2033]\ncurve = {level}"
    series = folder.run(study, growth, f"[scenarios.s]\nevents = {events}").table("series")
    lost_ha = series[series.scenario == "s"].set_index("year").emitted_tg_c.diff() * 1e6
    expected = pd.read_csv(neiba / "expected_by_year_cover_over_30.csv")
    np.testing.assert_allclose(lost_ha[expected.year + 10], expected.loss_ha, 1e-3, 5e-4)


def test_a_faulty_value_in_a_scenario_stops_the_run(folder):
    folder.raster("grid.tif", np.zeros((2, 2), "uint8"))
    folder.raster("stock.tif", np.full((2, 2), 100.0))
    years = np.zeros((10, 10), "int16")
    years[0, 0], years[9, 9] = 2015, 77
    folder.raster("years.tif", years, FINE)
    scenario = '[scenarios.s]\nevents = { path = "years.tif", type = "clearcut" }'
    assert "the value 77 is not a year" in folder.refused(STUDY, scenario)
