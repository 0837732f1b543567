"""Studies that krige their residuals, on synthetic plots."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist

from support.paths import STORED
from support.plot_studies import (
    COLS,
    LAYERS,
    PLOTS,
    RAIN,
    ROWS,
    SLOPE,
    spacing_m,
    write_layers,
    write_plots,
)
from support.studies import CELL, CELL_HA, NORTH, ON_GRID, WEST, Folder, cells

WAVES = 0.3 * RAIN - 4 * SLOPE + 60 * np.sin(ROWS / 3) * np.cos(COLS / 4)
MODEL = '[model]\npredictors = ["rain", "slope"]\nlink = "identity"\n'
ZONES = '[zones]\nparts = "zones.gpkg"'
SAVED = '[model]\npath = "first/model.json"\n'


def rmse(errors):
    return np.sqrt(np.mean(np.square(errors)))


@pytest.fixture(scope="module")
def waves(tmp_path_factory):
    """A pattern that no predictor knows of, with plots in the west alone."""
    folder = Folder(tmp_path_factory.mktemp("waves"))
    write_plots(folder, WAVES, noise=0.04, where=COLS < 20)
    folder.polygons("zones.gpkg", [cells(0, 1, 6, 8), cells(24, 3, 30, 9)], name=["in", "out"])
    future = '[age]\ndefault = 60\n[projection]\ncurve = "mountain_ash"\nyears = [2030]'
    shared = "errors.equation = 0.1"
    return folder, folder.run(LAYERS, PLOTS, shared, MODEL, ZONES, future, out="first")


def test_kriging_is_chosen_where_it_helps_and_false_gives_the_regression(waves):
    folder, kriged = waves
    plain = folder.run(LAYERS, PLOTS, MODEL, "kriging = false")
    assert (
        "residuals are kriged, which lowers" in kriged.stderr
        and "krig" not in plain.stderr.replace("kriged_runs", "")
    )
    plots = plain.table("plots")
    design = np.column_stack([np.ones(120), plots.at_rain, plots.at_slope])
    a, b, c = np.linalg.lstsq(design, plots.carbon_t_c_ha)[0]
    assert_allclose(plain.map("current"), a + b * RAIN + c * SLOPE, rtol=1e-5)
    errors = [(run.map("current") - WAVES)[COLS < 20] for run in (kriged, plain)]
    assert rmse(errors[0]) < 0.5 * rmse(errors[1])
    growth = kriged.map("protection_2030") - kriged.map("current")
    assert np.ptp(growth) < 1e-3 < growth.mean()  # so the projection starts from the kriged map
    assert kriged.row().forest_tg_c * 1e6 == pytest.approx(kriged.map("current").sum() * CELL_HA)


def test_cells_near_plots_have_narrower_limits_that_still_hold(waves):
    lower, upper = (waves[1].map(f"current_{end}") for end in ("lower", "upper"))
    measured = WAVES * np.exp(0.04 * np.random.default_rng(5).normal(size=WAVES.shape))
    assert np.mean((lower < measured) & (measured < upper)) > 0.92
    assert (upper - lower)[COLS < 20].mean() < 0.7 * (upper - lower)[COLS > 26].mean()


def test_a_kriged_total_has_the_variance_of_its_error_in_full_matrices(waves):
    """The total is Σ λ·y: least-squares weights, and kriging's weights on what those leave."""
    run = waves[1]
    saved = json.loads((run.out / "model.json").read_text())
    spread, correlation, kriging = saved["spread"], saved["correlation"], saved["kriging"]
    plots = (
        (NORTH - np.array(kriging["y"])) // CELL * 30 + (np.array(kriging["x"]) - WEST) // CELL
    ).astype(int)
    carbon = run.table("plots").carbon_t_c_ha.to_numpy()
    design = np.column_stack([np.ones(720), RAIN.ravel(), SLOPE.ravel()])
    hat = design @ np.linalg.pinv(design[plots])
    sd = (
        spread["scale"]
        * (np.minimum(hat @ carbon, carbon.max()) + spread["floor"]) ** spread["power"]
    )
    xy = np.column_stack([COLS.ravel(), ROWS.ravel()]) * spacing_m()
    pairs = zip(correlation["parts"], correlation["ranges_m"], strict=True)
    shared = sum(part * np.exp(-3 * cdist(xy, xy) / range_m) for part, range_m in pairs)
    among = shared[np.ix_(plots, plots)] + np.diag(kriging["noise"])
    to_cells = sd[:, None] * np.linalg.solve(among, shared[plots]).T / sd[plots]
    weights = hat + to_cells @ (np.eye(120) - hat[plots])
    assert_allclose(
        run.map("current")[COLS < 20], (weights @ carbon)[COLS.ravel() < 20], rtol=0.005
    )
    inner, outer = (COLS < 6) & (ROWS >= 1) & (ROWS < 8), (COLS >= 24) & (ROWS >= 3) & (ROWS < 9)
    for zone, inside in (("all", COLS >= 0), ("in", inner), ("out", outer)):
        by_cell, by_plot = inside.ravel() * sd, np.zeros(720)
        by_plot[plots] = inside.ravel() @ weights * sd[plots]
        variance = (by_plot - by_cell) @ shared @ (by_plot - by_cell)
        variance += correlation["nugget"] * (by_plot @ by_plot + by_cell @ by_cell)
        total, field = run.row(zone=zone), run.row("uncertainty", zone=zone).share_field
        reach = total.upper_tg_c - total.forest_tg_c
        expected = stats.t.ppf(0.975, 117) * np.sqrt(variance) * CELL_HA / 1e6
        assert reach * np.sqrt(1 - field) == pytest.approx(expected, rel=0.02)
        # An equation that is a tenth too heavy adds a tenth to the kriged total.
        assert reach * np.sqrt(field) == pytest.approx(1.96 * 0.1 * total.forest_tg_c, rel=0.01)


def test_a_held_out_plot_is_kriged_from_the_other_folds(waves):
    """Its own noise is 4%, which no honest prediction can know."""
    plots, scores = waves[1].table("plots"), waves[1].table("validation").set_index("scheme")
    rows, cols = (NORTH - plots.y) // CELL, (plots.x - WEST) // CELL
    truth = WAVES[rows.astype(int), cols.astype(int)]
    noise = plots.carbon_t_c_ha - truth
    assert abs(np.corrcoef(noise, plots.random_held_out_t_c_ha - truth)[0, 1]) < 0.25
    assert np.corrcoef(noise, plots.fitted_t_c_ha - truth)[0, 1] > 0.6
    assert scores.rmse["random"] == pytest.approx(
        rmse(plots.random_held_out_t_c_ha - plots.carbon_t_c_ha)
    )
    assert scores.kriged.all() and scores.rmse["spatial"] > scores.rmse["random"]


def test_a_saved_model_krigs_the_same_ground_and_no_other(waves):
    folder, first = waves
    assert json.loads((first.out / "model.json").read_text())["format_version"] == 3
    again = folder.run(LAYERS, SAVED, ZONES)
    for name in ("current", "current_lower", "current_upper"):
        assert_allclose(again.map(name), first.map(name), rtol=1e-6)
    assert again.row(zone="in").upper_tg_c == pytest.approx(first.row(zone="in").upper_tg_c)
    assert again.table("validation").equals(first.table("validation"))

    alone = folder.run(LAYERS, SAVED, "kriging = false", ZONES, out="alone")
    region = folder.polygons("in.gpkg", [cells(0, 1, 6, 8)])
    in_utm = LAYERS.replace('like = "rain.tif"', f"region = '{region}'\ncrs = 32755")
    moved = [
        folder.run(in_utm, SAVED, f"kriging = {k}").row().forest_tg_c for k in ("true", "false")
    ]
    added = first.row(zone="in").forest_tg_c - alone.row(zone="in").forest_tg_c
    assert moved[0] - moved[1] == pytest.approx(added, rel=0.1)

    far = Folder(folder.path / "far")
    far.path.mkdir()
    for name, values in (("rain", RAIN), ("slope", SLOPE), ("rock", ROWS.astype("int16"))):
        far.raster(f"{name}.tif", values, ON_GRID @ ON_GRID.translation(-4000, 0))
    elsewhere = far.run(LAYERS, SAVED.replace("first", "../first"))
    assert "too far away to krige" in elsewhere.stderr
    assert_array_equal(elsewhere.map("current"), alone.map("current"))
    assert not elsewhere.table("validation").kriged.any()
    assert "no kriged residuals" in far.refused(
        LAYERS, SAVED.replace("first", "../first"), "kriging = true", out="none"
    )


def test_version_3_gives_the_map_worked_by_hand(folder):
    """Never edit model-v3.json. Its one plot is 2 SDs high, with an SD of 40 and noise of 0.25."""
    write_layers(folder)
    run = folder.run(LAYERS, f"[model]\npath = '{STORED / 'model-v3.json'}'")
    width, height = spacing_m()
    distance_m = np.hypot((COLS - 10) * width, (ROWS - 5) * height)
    expected = np.minimum(0.2 * RAIN, 300) + 40 * 2 * 0.75 * np.exp(-3 * distance_m / 3000)
    assert_allclose(run.map("current"), expected, rtol=1e-4)


def test_noise_alone_is_not_kriged_unless_asked(folder):
    write_plots(folder, 0.3 * RAIN - 4 * SLOPE, noise=0.1, count=300)
    auto = folder.run(LAYERS, PLOTS, MODEL)
    assert "residuals are not kriged" in auto.stderr and not auto.record["model"]["kriged"]
    assert json.loads((auto.out / "model.json").read_text())["format_version"] == 1
    assert "kriged as asked" in folder.run(LAYERS, PLOTS, MODEL, "kriging = true").stderr
    assert "without quotes" in folder.refused(LAYERS, PLOTS, MODEL, 'kriging = "yes"', out="none")


def test_trees_are_kriged_without_seams_or_negative_stocks(folder):
    rows, cols = np.indices((300, 280))
    noise = np.random.default_rng(0).random(rows.shape).astype("float32")
    carbon = np.maximum(80 * np.sin(rows / 30) * np.cos(cols / 40) + 40 * noise, 0)
    folder.raster("rain.tif", noise)
    at = tuple(np.random.default_rng(1).integers(280, size=(2, 200)))
    folder.plots(at[1], at[0], carbon[at])
    study = '[grid]\nlike = "rain.tif"\n[layers]\nrain = "rain.tif"', PLOTS
    model = '[model]\nmethod = "boosting"\nfolds = 2\n[output]\nmaps = ["current", "uncertainty"]'
    whole = folder.run(*study, model, out="whole")
    tiled = folder.run(*study, model, flags=["--tile-size", 256])
    for name in ("current", "current_upper"):
        assert_array_equal(tiled.map(name), whole.map(name))
    assert tiled.row().upper_tg_c == pytest.approx(whole.row().upper_tg_c, rel=1e-9)
    assert whole.map("current").min() == 0
    assert rmse(whole.map("current") - carbon) < 0.6 * carbon.std()


@pytest.mark.parametrize("levels_off", [True, False])
def test_the_model_passes_the_densest_plot_only_if_held_out_plots_bear_that_out(folder, levels_off):
    carbon = np.exp(RAIN / 250) * (1 + 0.05 * np.sin(ROWS / 3))
    carbon = np.minimum(carbon, 200) if levels_off else carbon
    _, _, measured = write_plots(folder, carbon, noise=0.01, where=COLS < 22)
    run = folder.run(LAYERS, PLOTS, '[model]\npredictors = ["rain"]\nlink = "log"\nkriging = true')
    assert run.map("current")[:, 27].mean() == pytest.approx(carbon[:, 27].mean(), rel=0.1)
    assert (f"held at that plot's {measured.max():.4g}" in run.stderr) == levels_off
