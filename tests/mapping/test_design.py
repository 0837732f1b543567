"""Design-based means against the textbook's formulas, and the test of evenness. All synthetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from landcarbon.mapping.design import Design
from landcarbon.mapping.evenness import uneven_share
from landcarbon.mapping.model import Recipe, fit_model
from landcarbon.mapping.terms import Predictor, pick


def everywhere(design, values):
    plots = np.arange(len(values))
    return design.zone_means(np.array(values, float), plots, np.zeros_like(plots), 1)


def test_a_stratified_mean_and_its_error():
    """A quarter of the area has 1, 3 and 8 (variance 13), and the rest 10 and 20 (variance 50)."""
    design = Design(np.arange(5), np.array([0, 0, 0, 1, 1]), np.array([2, 2, 2, 9, 9.0]))
    means = everywhere(design, [1, 3, 8, 10, 20])
    assert means.mean[0] == pytest.approx(4 / 4 + 15 * 3 / 4)
    assert means.standard_error[0] ** 2 == pytest.approx(13 / 3 / 16 + 50 / 2 * 9 / 16)
    assert means.margin[0] / means.standard_error[0] == pytest.approx(3.182, abs=1e-3)  # t for 3


def test_a_cluster_is_one_draw_and_a_blank_is_no_draw():
    """The clusters' means are 2, 6 and 10."""
    design = Design(np.array([0, 0, 1, 2, 2, 2, 3]), np.zeros(7, int), None)
    means = everywhere(design, [1, 3, 6, 9, 10, 11, np.nan])
    assert (means.units[0], means.mean[0]) == (3, pytest.approx(6))
    assert means.standard_error[0] == pytest.approx(4 / 3**0.5)


def test_intervals_hold_the_mean_of_a_zone_that_cuts_across_strata():
    random = np.random.default_rng(0)
    stratum = np.repeat([0, 1], [20_000, 80_000])
    carbon = random.normal(np.array([200, 60])[stratum], 30)
    in_zone = random.random(len(carbon)) < np.array([0.6, 0.3])[stratum]
    design = Design(np.arange(160), np.repeat([0, 1], 80), np.repeat([1.0, 4], 80))
    held = []
    for _ in range(600):
        drawn = np.append(random.integers(20_000, size=80), random.integers(20_000, 100_000, 80))
        plots = np.flatnonzero(in_zone[drawn])
        means = design.zone_means(carbon[drawn], plots, np.zeros_like(plots), 1)
        held.append(abs(means.mean[0] - carbon[in_zone].mean()) < means.margin[0])
    assert 0.925 < np.mean(held) < 0.975


@pytest.mark.parametrize(
    "settings",
    [
        {"link": "log"},
        {"link": "identity", "stratify": "kind"},
        {"regressor": make_pipeline(StandardScaler(), LinearRegression())},
    ],
)
def test_a_plot_of_weight_three_counts_as_three_plots(settings):
    random = np.random.default_rng(0)
    values = {"x": random.normal(size=80), "kind": np.arange(80) % 2.0}
    carbon, weights = 100 + 10 * values["x"] ** 2 + 30 * values["kind"], random.choice([1, 3], 80)
    recipe = Recipe("linear", [Predictor("x", "number"), Predictor("kind", "class")], **settings)
    copies = np.repeat(np.arange(80), weights)
    weighted = fit_model(recipe, values, carbon, weights * 250.0)
    repeated = fit_model(recipe, pick(values, copies), carbon[copies])
    assert_allclose(weighted.predict(values), repeated.predict(values), rtol=1e-4)
    each = repeated.influence(pick(values, copies))[:, np.searchsorted(copies, np.arange(80))]
    assert_allclose(weighted.influence(values, weights * 250.0), each * weights, atol=1e-4)


def test_uneven_plots_are_noticed_and_random_or_rightly_weighted_ones_are_not():
    random, centres = np.random.default_rng(0), np.column_stack(np.divmod(np.arange(900), 30))
    area = np.where(centres[:, 1] < 10, 0.2, 1)  # the forest is thin in one part
    density = np.where(centres[:, 0] < 8, 4, 1)

    def share(chance, weights, cluster=1):
        block = np.repeat(random.choice(900, 300, p=chance / chance.sum()), cluster)
        return uneven_share(
            centres, area, block, weights[block], np.repeat(np.arange(300), cluster)
        )

    equal = np.ones(900)
    assert not any(share(area, equal, cluster) for cluster in (1, 4) for _ in range(15))
    assert not any(share(area * density, 1 / density) for _ in range(15))
    # The dense 8 rows of 30 have 32 of 54 parts, and 7 more rows have 7.
    assert share(area * density, equal) == pytest.approx(39 / 54, abs=0.08)
    assert share(area, 1.0 * density) and share(equal, equal)
