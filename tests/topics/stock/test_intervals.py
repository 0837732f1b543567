"""Intervals of whole runs on synthetic inputs, against hand calculations."""

import json

import numpy as np
import pytest
from affine import Affine
from numpy.testing import assert_allclose
from scipy import stats
from scipy.spatial.distance import cdist

from support.plot_studies import (
    CARBON,
    COLS,
    LAYERS,
    PLOTS,
    RAIN,
    ROWS,
    SLOPE,
    spacing_m,
    write_plots,
)
from support.studies import CELL, CELL_HA, FROM_STOCK, NORTH, ON_GRID, WEST, cells, eq1, ramp

Z95, TG = 1.959964, CELL_HA / 1e6
XY = np.column_stack([COLS.ravel(), ROWS.ravel()]) * spacing_m()
ZONES = '[zones]\nparts = "zones.gpkg"'
NO_MAPS = "[output]\nmaps = []"


def with_error(range_km):
    keys = f'error = "error"\nerror_range_km = {range_km}\n[layers]\nerror = "error.tif"'
    return FROM_STOCK.replace("[layers]", keys)


def reach(row, name="forest", prefix=""):
    """Below and above the estimate."""
    middle = row[f"{name}_tg_c"]
    return np.array([middle - row[f"{prefix}lower_tg_c"], row[f"{prefix}upper_tg_c"] - middle])


@pytest.mark.parametrize("range_km", [0, 1e9])
def test_a_mapped_error_gives_the_two_known_extremes(folder, range_km):
    error = np.random.default_rng(0).uniform(0, 80, (280, 300)).astype("float32")
    folder.raster("stock.tif", ramp(280, 300))
    folder.raster("error.tif", error)
    folder.polygons("zones.gpkg", [cells(100, 30, 290, 270)], NAME=["across tiles"])
    run = folder.run(with_error(range_km), ZONES, NO_MAPS, flags=["--tile-size", 256])
    for zone, own in (("all", error), ("across tiles", error[30:270, 100:290])):
        sd = own.sum() if range_km else np.sqrt(np.sum(own**2))
        assert_allclose(reach(run.row(zone=zone)), Z95 * sd * TG, rtol=1e-5)


def test_errors_are_converted_like_the_stock_and_a_gap_empties_only_its_zones(folder):
    error = np.where((ROWS == 3) & (COLS == 20), np.nan, 40).astype("float32")
    folder.raster("stock.tif", CARBON)
    folder.raster("error.tif", error)
    folder.polygons("zones.gpkg", [cells(0, 0, 1.5, 1), cells(15, 0, 30, 24)], NAME=["a", "b"])
    run = folder.run(with_error(0).replace("tC/ha", "t/ha"), ZONES)
    assert_allclose(reach(run.row(zone="a")), Z95 * 20 * np.hypot(1, 0.5) * TG, rtol=1e-6)
    assert_allclose(run.map("current_upper"), (CARBON + Z95 * error) / 2, rtol=1e-6)
    assert np.isnan([reach(run.row(zone=zone)) for zone in ("all", "b")]).all()
    assert "zones there have no interval" in run.stderr


def test_cells_in_one_coarse_pixel_share_its_error(folder):
    coarse = Affine(4 * CELL, 0, WEST, 0, -4 * CELL, NORTH)
    folder.raster("grid.tif", ramp(120, 120), ON_GRID)
    folder.raster("stock.tif", ramp(30, 30), coarse)
    folder.raster("error.tif", np.full((30, 30), 50.0), coarse)
    run = folder.run(with_error(0).replace('like = "stock', 'like = "grid'), NO_MAPS)
    assert_allclose(reach(run.row()), Z95 * 50 * 16 * 30 * TG, rtol=0.03)  # √900 pixels


def test_with_no_error_layer_intervals_are_empty(folder):
    folder.raster("stock.tif", CARBON)
    run = folder.run(FROM_STOCK, '[age]\ndefault = 40\n[projection]\ncurve = "mountain_ash"')
    assert run.table("totals")[["lower_tg_c", "upper_tg_c"]].isna().all(axis=None)
    assert not (run.out / "maps/current_lower.tif").exists()


def test_a_fitted_total_has_the_variance_of_its_error_in_full_matrices(folder):
    """The error is Σ λ·ε over plots less Σ ε over cells, for least-squares weights λ."""
    waves = 40 * np.sin(ROWS / 3) * np.cos(COLS / 4)
    rows, cols, _ = write_plots(folder, 0.3 * RAIN - 4 * SLOPE + waves, noise=0.05, where=COLS < 20)
    folder.polygons("zones.gpkg", [cells(0, 0, 20, 24), cells(22, 3, 28, 9)], NAME=["in", "out"])
    run = folder.run(
        LAYERS,
        PLOTS,
        ZONES,
        '[model]\npredictors = ["rain", "slope"]\nlink="identity"\nkriging = false',
    )
    saved = json.loads((run.out / "model.json").read_text())
    spread, correlation, plots = saved["spread"], saved["correlation"], rows * 30 + cols
    sd = spread["scale"] * (run.map("current").ravel() + spread["floor"]) ** spread["power"]
    pairs = zip(correlation["parts"], correlation["ranges_m"], strict=True)
    shared = sum(part * np.exp(-3 * cdist(XY, XY) / range_m) for part, range_m in pairs)
    design = np.column_stack([np.ones(720), RAIN.ravel(), SLOPE.ravel()])
    small = (COLS >= 22) & (COLS < 28) & (ROWS >= 3) & (ROWS < 9)
    for zone, inside in (("all", COLS >= 0), ("in", COLS < 20), ("out", small)):
        by_cell, by_plot = inside.ravel() * sd, np.zeros(720)
        by_plot[plots] = inside.ravel() @ design @ np.linalg.pinv(design[plots]) * sd[plots]
        variance = (by_plot - by_cell) @ shared @ (by_plot - by_cell)
        variance += correlation["nugget"] * (by_plot @ by_plot + by_cell @ by_cell)
        expected = stats.t.ppf(0.975, 117) * np.sqrt(variance) * TG
        assert_allclose(reach(run.row(zone=zone)), expected, rtol=1e-3)


FUTURE = """
[projection]
years = [2040]
curve = "mountain_ash"
[[scenarios.west.events]]
path = "west.gpkg"
type = "clearcut"
year = 2015
[scenarios.middle]
compare_with = "west"
[[scenarios.middle.events]]
path = "middle.gpkg"
type = "clearcut"
year = 2035
"""
# These leave the map as the only source of error.
ONE_CURVE = FUTURE.replace("[[scenarios.west", 'alternatives = ["mountain_ash"]\n[[scenarios.west')


def write_coupes(folder):
    folder.polygons("west.gpkg", [cells(0, 0, 12, 24)])
    folder.polygons("middle.gpkg", [cells(8, 0, 20, 24)])


def from_the_map(row, name, prefix):
    """The reach that the map's errors account for."""
    return np.sqrt(np.mean(reach(row, name, prefix) ** 2) * row["share_residual"])


def test_stocks_changes_and_differences_move_with_the_map_as_finite_differences_do(folder):
    error, age = 10 + ROWS + 2.0 * COLS, np.where(ROWS < 20, 30.5 + 3 * ROWS, np.nan)
    write_coupes(folder)
    folder.raster("error.tif", error)
    folder.raster("age.tif", age)
    strips = [cells(left, 0, right, 24) for left, right in ((0, 8), (8, 12), (12, 20), (20, 30))]
    folder.polygons("zones.gpkg", strips, NAME=list("abcd"))
    parts = with_error(1e9), 'age = "age.tif"', ONE_CURVE, ZONES, NO_MAPS
    runs = []
    for name, shift in (("base", 0), ("moved", Z95)):
        folder.raster("stock.tif", 200 + CARBON + shift * error)
        runs.append(folder.run(*parts, out=name))
    base, moved = runs
    for zone in ("all", "a", "b", "c"):
        keys = {"zone": zone, "scenario": "middle"}
        before, after = base.row(**keys), moved.row(**keys)
        row = before.combine_first(base.row("uncertainty", **keys))
        expected = after["forest_tg_c"] - before["forest_tg_c"]
        assert from_the_map(row, "forest", "") == pytest.approx(expected, rel=1e-5)
        # The other sources move a stock and its change alike.
        others = reach(row) ** 2 - expected**2
        step = after["change_tg_c"] - before["change_tg_c"]
        assert_allclose(reach(row, "change", "change_") ** 2, others + step**2, 1e-4, 1e-9)
        before, after = base.row("differences", **keys), moved.row("differences", **keys)
        expected = abs(after["net_tg_c"] - before["net_tg_c"])
        assert from_the_map(before, "net", "net_") == pytest.approx(expected, rel=1e-5)


def test_a_coefficients_error_reaches_scenarios_as_a_finite_difference_does(folder):
    write_plots(folder, noise=0.2)
    write_coupes(folder)
    saved = json.loads((folder.run(LAYERS, PLOTS).out / "model.json").read_text())
    saved["covariance"] = np.diag([0, 0, 1e-12, 0, 0, 0]).tolist()
    runs = []
    for name in ("base", "moved"):
        (folder.path / "model.json").write_text(json.dumps(saved))
        model = '[model]\npath = "model.json"\n[age]\ndefault = 60.5'
        runs.append(folder.run(LAYERS, model, FUTURE, NO_MAPS, out=name))
        saved["regressions"][0]["coefficients"][1][0] += 1e-6
    stock = runs[0].row(scenario="west").combine_first(runs[0].row("uncertainty", scenario="west"))
    net = runs[0].row("differences", scenario="middle")
    for row, table, name, prefix in (
        (stock, "totals", "forest", ""),
        (net, "differences", "net", "net_"),
    ):
        step = runs[1].row(table, scenario=row["scenario"])[f"{name}_tg_c"] - row[f"{name}_tg_c"]
        found = np.sqrt(np.mean(reach(row, name, prefix) ** 2) * row["share_model"])
        assert found == pytest.approx(stats.t.ppf(0.975, 114) * abs(step), rel=5e-3)
        shares = row.filter(like="share_").drop("share_field").astype(float)
        assert len(shares) == 4 and shares.min() > 0 and shares.sum() == pytest.approx(1)


def test_the_other_curve_widens_only_its_own_side(folder):
    folder.raster("stock.tif", CARBON)
    folder.raster("error.tif", np.full(CARBON.shape, 30.0))
    future = '[age]\ndefault = 40\n[projection]\nyears = [2060]\ncurve = "mountain_ash"'
    run = folder.run(with_error(1e9), future, NO_MAPS)
    eq2 = 775 * (1 - np.exp(-0.0065 * np.array([40, 90]))) ** 0.75
    slower = np.diff(eq1([40, 90]) - eq2)[0]
    expected = np.array([np.hypot(Z95 * 30, slower), Z95 * 30]) * CARBON.size * TG
    assert_allclose(reach(run.row(scenario="protection")), expected, rtol=1e-5)


def test_the_model_assisted_total_adds_the_mean_held_out_residual(folder):
    _, cols, carbon = write_plots(folder, noise=0.3)
    folder.polygons("region.gpkg", [cells(0, 0, 25, 24)])
    folder.polygons("zones.gpkg", [cells(10, 0, 30, 24), cells(0, 0, 2, 2)], NAME=["east", "tiny"])
    layers = LAYERS.replace("[layers]", 'region = "region.gpkg"\n[layers]')
    run = folder.run(layers, PLOTS, "probability_sample = true", ZONES)
    residual = carbon - run.table("plots")["random_held_out_t_c_ha"].to_numpy()
    for zone, first in (("all", 0), ("east", 10)):
        own, mapped = residual[(cols >= first) & (cols < 25)], run.map("current")[:, first:25]
        limits = stats.t.interval(0.95, len(own) - 1, mapped.mean() + own.mean(), stats.sem(own))
        row = run.row("model_assisted", zone=zone)
        assert row["plots"] == len(own)
        found = row[["lower_tg_c", "model_assisted_tg_c", "upper_tg_c"]].astype(float)
        expected = np.array([limits[0], np.mean(limits), limits[1]]) * mapped.size * TG
        assert_allclose(found, expected, rtol=1e-5)
    assert np.isnan(run.row("model_assisted", zone="tiny")["model_assisted_tg_c"])


def test_the_histogram_is_that_of_the_map_and_of_its_limits(folder):
    folder.raster("stock.tif", CARBON)
    folder.raster("error.tif", 3 * SLOPE)
    table = folder.run(with_error(2), NO_MAPS).table("histogram")
    edges = [*table["from_t_c_ha"], table["to_t_c_ha"].iloc[-1]]
    for column, times in (("lower_area_ha", -Z95), ("area_ha", 0), ("upper_area_ha", Z95)):
        values = np.maximum(CARBON + times * 3 * SLOPE, 0)
        assert_allclose(table[column], np.histogram(values, edges)[0] * CELL_HA, rtol=1e-9)
        assert table[column].sum() == pytest.approx(CARBON.size * CELL_HA)
