"""Models through whole runs, on synthetic plots and on Bighorn."""

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

import landcarbon
from landcarbon.problems import InputError

from support.paths import PIPELINES
from support.plot_studies import CARBON, COLS, LAYERS, PLOTS, RAIN, ROCK, SLOPE, write_plots
from support.studies import CELL_HA, command

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_an_exact_fit_gives_the_planted_map_and_an_interval_of_no_width(folder):
    write_plots(folder)
    run = folder.run(LAYERS, PLOTS)
    for name in ("current", "current_lower", "current_upper"):
        assert_allclose(run.map(name), CARBON, rtol=1e-4)
    limits = run.row()[["lower_tg_c", "forest_tg_c", "upper_tg_c"]].astype(float)
    assert_allclose(limits, CARBON.sum() * CELL_HA / 1e6, rtol=1e-5)
    assert "weak" not in run.stderr


@pytest.mark.parametrize("level", [0, 250])
def test_plots_that_are_all_alike_give_that_value(folder, level):
    write_plots(folder, np.full(CARBON.shape, level), count=30)
    limits = folder.run(LAYERS, PLOTS).row()[["lower_tg_c", "forest_tg_c", "upper_tg_c"]]
    assert_allclose(limits.astype(float), level * CARBON.size * CELL_HA / 1e6, atol=1e-8)


def test_a_class_that_no_plot_has_is_named_and_counts_as_extrapolated(folder):
    write_plots(folder, noise=0.1, where=ROCK != 3)
    run = folder.run(LAYERS, PLOTS)
    assert f"no plot has rock 3, so its {(ROCK == 3).sum() * CELL_HA:,.0f} ha" in run.stderr
    stock, inside = run.map("current"), run.map("applicability")
    assert not inside[ROCK == 3].any() and inside[ROCK != 3].mean() > 0.9
    share = run.row("uncertainty")["extrapolated_share"]
    assert share == pytest.approx(stock[inside == 0].sum() / stock.sum(), rel=1e-5)


def test_strata_are_fitted_apart_and_a_thin_one_is_named(folder):
    carbon = np.where(ROCK == 1, 0.2 * RAIN, 600 - 0.1 * RAIN - 3 * SLOPE)
    rows, cols, _ = write_plots(folder, carbon, where=(ROCK < 3) | (COLS < 4))
    run = folder.run(LAYERS, PLOTS, '[model]\nstratify = "rock"\nlink = "identity"')
    assert f"fall back to the pooled model: 3 ({(ROCK[rows, cols] == 3).sum()})" in run.stderr
    assert_allclose(run.map("current")[ROCK < 3], carbon[ROCK < 3], rtol=1e-4)
    assert set(run.table("coefficients")["stratum"]) == {"pooled", "1", "2"}


def test_methods_are_compared_in_one_table_and_the_first_is_mapped(folder):
    write_plots(folder, np.where(np.abs(RAIN - 1300) < 120, 500.0, 100))
    model = (
        '[model]\nmethod = "boosting"\ncompare = ["linear", "forest"]\nfolds = 2\nkriging = false'
    )
    run = folder.run(LAYERS, PLOTS, model)
    nse = run.table("validation").set_index(["scheme", "method"])["nse"]
    assert len(nse) == 6 and nse["random", "linear"] < 0.1
    assert min(nse["random", "forest"], nse["random", "boosting"]) > 0.5
    assert run.map("current")[np.abs(RAIN - 1300) < 60].mean() > 450
    assert run.table("importance")["predictor"][0] == "rain"
    assert not (run.out / "model.json").exists()


def test_a_trees_interval_reaches_the_trend_that_it_cannot_follow(folder):
    carbon = 0.5 * RAIN - 300
    write_plots(folder, carbon, noise=0.01, where=RAIN < 1300)
    study = folder.study(LAYERS, PLOTS)
    results = landcarbon.run(study, folder.path / "out", regressor=DecisionTreeRegressor())
    total, truth = results.tables["totals"].iloc[0], carbon.sum() * CELL_HA / 1e6
    assert total["forest_tg_c"] < 0.92 * truth < truth < total["upper_tg_c"] < 1.2 * truth


def test_a_pipeline_maps_what_it_predicts_and_is_left_unfitted(folder):
    rows, cols, carbon = write_plots(folder, noise=0.1)
    regressor = make_pipeline(StandardScaler(), LinearRegression())
    study = folder.study(LAYERS, PLOTS)
    results = landcarbon.run(study, folder.path / "out", regressor=regressor)
    assert not hasattr(regressor[-1], "coef_")
    features = np.dstack([RAIN, SLOPE, ROCK == 1, ROCK == 2]).astype(float)
    expected = regressor.fit(features[rows, cols], carbon).predict(features.reshape(-1, 4))
    with rasterio.open(results.map_paths["current"]) as file:
        assert_allclose(file.read(1).ravel(), expected, rtol=1e-3)
    assert set(results.tables["validation"]["method"]) == {"Pipeline", "linear"}


def test_the_seed_fixes_every_number_even_for_a_regressor_without_one(folder):
    def tables(seed):
        regressor = make_pipeline(StandardScaler(), ExtraTreeRegressor())
        study = folder.study(f"seed = {seed}", LAYERS, PLOTS)
        return landcarbon.run(study, folder.path / "out", regressor=regressor).tables

    write_plots(folder, noise=0.2, count=50)
    first, again, other = tables(4), tables(4), tables(5)
    assert all(first[name].equals(again[name]) for name in first)
    assert not first["totals"].equals(other["totals"])


class FailsWhereWet(RegressorMixin, BaseEstimator):
    def fit(self, features, carbon):
        return self

    def predict(self, features):
        return np.where(features[:, 0] > 1550, np.nan, 200)


@pytest.mark.parametrize(
    ("regressor", "words"),
    [
        (FailsWhereWet(), "FailsWhereWet could not predict: it gave NaN"),
        (ExtraTreeRegressor(max_depth=-1), "could not be fitted"),
        (LogisticRegression(), "is a classifier"),
        ("forest", "str cannot be used"),
    ],
)
def test_a_regressor_that_fails_stops_the_run(folder, regressor, words):
    write_plots(folder, noise=0.1, count=40, where=RAIN < 1500)
    with pytest.raises(InputError, match=words):
        landcarbon.run(folder.study(LAYERS, PLOTS), folder.path / "out", regressor=regressor)
    assert not (folder.path / "out" / "run.json").exists()


def test_bighorn_gives_both_scores_and_an_interval_and_says_the_fit_is_weak(
    real_data, tmp_path, monkeypatch
):
    monkeypatch.setenv("LANDCARBON_DATA", str(real_data))
    run = command("run", PIPELINES / "bighorn.toml", "--out", tmp_path)
    run.out = tmp_path
    assert "the fit is weak" in run.stderr
    for words in ("spatial validation", "random validation", "95% interval", "is extrapolated"):
        assert words in run.stdout
    # Its own 37 plots give 12.6 ± 3.6 Tg C.
    total = run.row()
    assert total["lower_tg_c"] < 12.6 < total["upper_tg_c"]
    assert total["upper_tg_c"] - total["forest_tg_c"] < 3.6
