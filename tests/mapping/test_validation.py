"""Cross-validation and applicability, on synthetic plots."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist, pdist
from sklearn import metrics
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor

from landcarbon.geo.grid import Window
from landcarbon.mapping.applicability import fit_applicability
from landcarbon.mapping.fitted import fit_and_validate
from landcarbon.mapping.kriging import MapFrame
from landcarbon.mapping.linear import fit_selecting
from landcarbon.mapping.model import Recipe
from landcarbon.mapping.sample import Sample
from landcarbon.mapping.terms import Predictor, Term, pick
from landcarbon.mapping.validation import cross_validate

from support.plot_studies import LAYERS, PLOTS, RAIN, SLOPE, spacing_m, write_layers, write_plots


def test_scores_are_those_of_scikit_learn_on_the_same_folds(folder):
    rows, cols, carbon = write_plots(folder, noise=0.2)
    model = '[model]\npredictors = ["rain", "slope"]\nlink = "identity"\nblock_km = 1.5'
    run = folder.run(LAYERS, PLOTS, model)
    plots, features = run.table("plots"), np.column_stack([RAIN[rows, cols], SLOPE[rows, cols]])
    for scheme in ("spatial", "random"):
        split = PredefinedSplit(plots[f"{scheme}_fold"])
        held_out = cross_val_predict(LinearRegression(), features, carbon, cv=split)
        expected = [
            120,
            metrics.root_mean_squared_error(carbon, held_out),
            metrics.mean_absolute_error(carbon, held_out),
            np.mean(held_out - carbon),
            metrics.r2_score(carbon, held_out),
        ]
        found = run.row("validation", scheme=scheme)[["n", "rmse", "mae", "bias", "nse"]]
        assert_allclose(found.astype(float), expected, atol=1e-3)
    whole = LinearRegression().fit(features, carbon)
    assert_allclose(plots["residual_t_c_ha"], carbon - whole.predict(features), atol=1e-2)
    assert_allclose(run.table("coefficients")["coefficient"][1:], whole.coef_, rtol=1e-4)
    squares = np.column_stack([cols - cols.min(), rows - rows.min()]) * spacing_m() // 1500
    assert plots.groupby(list(squares.T))["spatial_fold"].nunique().max() == 1


def test_repeat_visits_and_clusters_stay_in_one_fold(folder):
    write_layers(folder)
    random = np.random.default_rng(0)
    rows, cols = np.divmod(random.choice(720, 90, replace=False), 30)
    rows[80:], cols[80:] = rows[70:80], cols[70:80]  # at one place, under other names
    site = np.where(np.arange(90) < 20, np.arange(90) // 2, np.arange(90))
    cluster = [f"c{k // 4}" if 20 <= k < 60 else "" for k in range(90)]
    folder.plots(cols, rows, random.uniform(100, 300, 90), site=site, cluster=cluster)
    plots = folder.run(LAYERS, PLOTS, 'id = "site"\ncluster = "cluster"').table("plots")
    for fold in (plots["spatial_fold"].to_numpy(), plots["random_fold"].to_numpy()):
        for tied in (
            fold[:20].reshape(-1, 2),
            fold[20:60].reshape(-1, 4),
            fold[70:].reshape(2, -1).T,
        ):
            assert not np.ptp(tied, axis=1).any()
        assert set(fold) == {1, 2, 3, 4, 5}


def test_random_folds_flatter_a_learner_that_memorises_places():
    random = np.random.default_rng(0)
    patch = np.repeat(np.arange(30), 8)
    xy = random.uniform(0, 50_000, (30, 2))[patch] + random.normal(0, 200, (240, 2))
    carbon = random.normal(300, 60, 30)[patch] + random.normal(0, 15, 240)
    predictors = [Predictor("x", "number"), Predictor("y", "number")]
    frame = MapFrame(Window(0, 0, 500, 500), (100, 100))
    sample = Sample({"x": xy[:, 0], "y": xy[:, 1]}, carbon, xy / 100, np.arange(240), frame, 50_000)
    recipe = Recipe("near", predictors, regressor=KNeighborsRegressor(3))
    scores = fit_and_validate([recipe], sample, 5, None, 0)[0].scores
    assert scores["near", "random"].nse > 0.8 and scores["near", "spatial"].nse < 0.1


def test_selection_never_sees_the_plots_that_test_it():
    random = np.random.default_rng(0)
    values = {f"p{k}": random.normal(size=40) for k in range(10)}
    predictors, fold = [Predictor(name, "number") for name in values], np.arange(40) % 2
    carbon = random.normal(300, 50, 40)
    recipe = Recipe("linear", predictors, "identity", select=True)
    held_out = cross_validate(recipe, values, carbon, fold)[0][fold == 0]
    alone = fit_selecting(predictors, pick(values, fold == 1), carbon[fold == 1], "identity")
    everywhere = fit_selecting(predictors, values, carbon, "identity")
    assert {t.name for t in alone.terms} != {t.name for t in everywhere.terms}
    assert_allclose(held_out, alone.predict(pick(values, fold == 0), 20))


def test_importance_is_the_rise_in_error_when_a_predictor_is_shuffled():
    random = np.random.default_rng(0)
    values = {name: random.normal(size=3000) for name in ("used", "idle")}
    recipe = Recipe("linear", [Predictor(name, "number") for name in values], "identity")
    carbon = 500 + 40 * values["used"] + random.normal(0, 30, 3000)
    rises = cross_validate(recipe, values, carbon, np.arange(3000) % 3, 0)[1]
    assert rises == pytest.approx({"used": (30**2 + 2 * 40**2) ** 0.5 - 30, "idle": 0}, abs=1.5)


@pytest.mark.parametrize("count", [60, 600])  # fewer and more than the neighbours that are kept
def test_dissimilarity_and_its_threshold_follow_cast(count):
    """By brute force, as CAST's trainDI and aoa define them."""
    random = np.random.default_rng(0)

    def draw(size, reach):
        numbers = {"a": random.normal(900, 200 * reach, size), "b": random.normal(0, reach, size)}
        kind = random.choice([1.0, 2, 3], size, p=[0.6, 0.3, 0.1])
        return numbers | {"idle": random.normal(size=size), "kind": kind}

    def matrix(v):
        return np.column_stack([v["a"], v["b"], *(v["kind"] == k for k in (1, 2, 3))])

    plots, cells, fold = draw(count, 1), draw(2000, 2), np.arange(count) % 4
    scale = np.array([5, 3, 1, 1, 1]) / matrix(plots).std(axis=0, ddof=1)
    train, new = matrix(plots) * scale, matrix(cells) * scale
    index = cdist(new, train).min(axis=1) / pdist(train).mean()
    own = np.where(fold == fold[:, None], np.inf, cdist(train, train)).min(1) / pdist(train).mean()
    lower, upper = np.quantile(own, [0.25, 0.75])
    threshold = min(upper + 1.5 * (upper - lower), own.max())

    terms = [Term.of(Predictor(n, "class" if n == "kind" else "number"), plots[n]) for n in plots]
    area = fit_applicability(terms, plots, {"a": 5, "b": 3, "idle": -0.2, "kind": 1}, fold)
    assert area.threshold == pytest.approx(threshold, rel=1e-5)
    assert_allclose(area.judge(cells, True)[1], index, atol=1e-5)
    assert 0.1 < np.mean(index > threshold) < 0.9
    for exact in (True, False):
        assert_array_equal(area.judge(cells, exact)[0], index > threshold)


def test_plots_that_are_all_alike_have_no_nse(folder):
    write_plots(folder, np.full(RAIN.shape, 77.7))
    run = folder.run(LAYERS, PLOTS)
    assert run.table("validation")["nse"].isna().all()
    assert "NSE undefined" in run.stdout and "fit is weak" not in run.stderr


def test_a_curve_is_refused_for_plots_of_one_age(folder):
    rows, cols, carbon = write_plots(folder)
    folder.plots(cols, rows, carbon, age=50)
    ages = 'columns = { age = "age" }\n[age]\ndefault = 50\n[projection]\ncurve = "fit"'
    assert "120 plots have an age (1 distinct)" in folder.refused(LAYERS, PLOTS, ages)
