"""The errors of the stock and of the area, in the intervals of emissions."""

import numpy as np
import pandas as pd
import pytest
from affine import Affine

from support.loss_studies import FINE, LOSS, SQUARE_HA, STOCK, square_of_loss
from support.studies import NORTH, WEST, ramp

CO2, Z95 = 44 / 12, 1.959964


def margin(row):
    return (row.upper_t_co2e - row.lower_t_co2e) / 2 / CO2


@pytest.mark.parametrize(("range_km", "cells_that_err_apart"), [(1e6, 1), (0, 120)])
def test_the_stocks_error_is_that_of_the_lost_pixels(folder, range_km, cells_that_err_apart):
    years = square_of_loss(folder)
    years[...] = 0
    years[::10, :], years[5::10, :] = 11, 12  # a tenth of each cell in each year
    folder.raster("loss.tif", years, FINE)
    folder.raster("error.tif", np.where(years, 30, 5).astype("float32"), FINE)
    keys = f'error = "error"\nerror_range_km = {range_km}\n[layers]\nerror = "error.tif"'
    outcome = folder.run(LOSS, STOCK.replace("[layers]", keys))
    expected = Z95 * 30 * 75 / cells_that_err_apart**0.5
    assert margin(outcome.row("emissions", year=2011)) == pytest.approx(expected, 1e-3)
    assert margin(outcome.row("emission_totals")) == pytest.approx(2 * expected, 1e-3)
    assert "the area's error is not counted" in outcome.stderr


def test_losing_all_the_forest_has_the_interval_of_a_models_total(folder):
    random = np.random.default_rng(0)
    folder.raster("stock.tif", height := ramp(10, 12))
    folder.raster("loss.tif", np.full((100, 120), 11, "uint8"), FINE)
    rows, cols = np.divmod(random.permutation(120)[:40], 12)
    folder.plots(cols, rows, height[rows, cols] / 2 + random.normal(0, 15, 40))
    model = """
        [layers]
        height = "stock.tif"
        [plots]
        path = "plots.csv"
        x = "x"
        y = "y"
        crs = 3577
        carbon = "carbon"
        units = "tC/ha"
        pools = "above_ground"
    """
    outcome = folder.run(LOSS, model)
    lost, stock = outcome.row("emissions"), outcome.row()
    assert lost.above_ground_t_c == pytest.approx(stock.forest_tg_c * 1e6, 1e-6)
    assert margin(lost) == pytest.approx((stock.upper_tg_c - stock.lower_tg_c) / 2 * 1e6, 1e-4)


def test_a_sample_of_loss_and_no_loss_corrects_area_and_emissions(folder):
    square_of_loss(folder)
    rows = "map,reference,n\n2015,2015,40\n2015,0,10\n0,2014,2\n0,2005,1\n0,0,97\n"
    (folder.path / "sample.csv").write_text(rows)
    outcome = folder.run(LOSS + 'sample = { path = "sample.csv", count = "n" }', STOCK)
    row = outcome.row("emissions", year=2015)
    error_ha = np.sqrt(100**2 * 0.8 * 0.2 / 49 + 650**2 * 0.02 * 0.98 / 99)
    assert (row.mapped_ha, row.area_ha) == pytest.approx((SQUARE_HA, 100 * 0.8 + 650 * 0.02))
    assert row.above_ground_t_c == pytest.approx(200 * 93)
    assert margin(row) == pytest.approx(200 * Z95 * error_ha)
    assert "area's error is not counted" not in outcome.stderr


def test_olofssons_deforestation(folder, real_data):
    years = np.zeros((100, 1000), "uint8")  # 900,000 ha, of which the map has 18,000 as lost
    years[:2] = 11
    folder.raster("loss.tif", years, Affine(300, 0, WEST, 0, -300, NORTH))
    table = pd.read_csv(real_data / "examples" / "olofsson2014.csv")
    table = table.melt(["map_class", "map_pixels"], var_name="reference", value_name="n")
    table.assign(reference=table.reference.str[4:]).to_csv(folder.path / "sample.csv", index=False)
    study = LOSS.replace("stock.tif", "loss.tif") + '[loss.sample]\npath = "sample.csv"\n'
    study += 'map = "map_class"\ncount = "n"\nstratum_size = "map_pixels"\n'
    assert "it is not clear whether 'deforestation'" in folder.refused(study)
    row = folder.run(study + 'lost = "deforestation"').row("emissions")
    assert (row.area_ha, row.area_upper_ha - row.area_ha) == pytest.approx((21_158, 6_158), abs=1)


def test_a_gap_in_the_stocks_error_leaves_limits_blank(folder):
    years = square_of_loss(folder)
    years[80:90, 100:110] = 12
    folder.raster("loss.tif", years, FINE)
    folder.raster("error.tif", np.where(years == 12, np.nan, 30).astype("float32"), FINE)
    keys = 'error = "error"\nerror_range_km = 1\n[layers]\nerror = "error.tif"'
    outcome = folder.run(LOSS, STOCK.replace("[layers]", keys))
    assert outcome.table("emissions").lower_t_co2e.isna().tolist() == [
        False,
        True,
        False,
        False,
        False,
    ]
    assert np.isnan(outcome.row("emission_totals").upper_t_co2e)
