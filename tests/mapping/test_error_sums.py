"""Covariances against full double sums, and their fit to planted synthetic errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal, sparse, stats
from scipy.spatial.distance import cdist

from landcarbon.geo.grid import Window
from landcarbon.mapping.correlation import Correlation, fit_correlation
from landcarbon.mapping.residuals import (
    Anchors,
    coefficient_covariance,
    fit_spread,
    group_covariance,
)
from landcarbon.mapping.zone_errors import Lattices


def double_sum(weights, spacing_m, share, range_m):
    """Over every pair of cells, by way of their lags."""
    products = signal.fftconvolve(weights, weights[::-1, ::-1])
    down, across = (np.arange(1 - size, size) for size in weights.shape)
    distance = np.hypot(across * spacing_m[0], down[:, None] * spacing_m[1])
    shared = np.sum(products * np.exp(-3 * distance / range_m))
    return share * shared + (1 - share) * np.sum(weights**2)


def by_blocks(errors, spacing_m, correlation):
    height, width = errors.shape
    lattices = Lattices.over([np.array([[0, 0, width, height]])], spacing_m)
    cell = np.flatnonzero(errors)
    cell_ha = np.prod(spacing_m) / 1e4
    blocks, sums = lattices.add_up(
        Window(0, 0, height, width), np.array([0]), sparse.csc_array(np.ones((1, 1))), cell,
        np.zeros(len(cell), int), np.full(len(cell), cell_ha), errors.ravel()[cell],
    )  # fmt: skip
    weights, area_ha = np.zeros((2, lattices.starts[-1]))
    weights[blocks], area_ha[blocks] = sums[:, 0], sums[:, 0] ** 2 / sums[:, 1]
    return lattices.variance(weights, area_ha, correlation)[0] / cell_ha**2


@pytest.mark.parametrize("range_m", [10, 100, 400, 3000, 1e5])
@pytest.mark.parametrize(("shape", "within"), [((40, 70), 1e-9), ((500, 1100), 0.02)])
def test_blocks_give_the_sum_over_all_pairs_of_cells(shape, within, range_m):
    rows, cols = np.indices(shape) / np.reshape(shape, (2, 1, 1))
    errors = (20 + 30 * rows + 10 * np.sin(9 * cols)) * (np.hypot(rows - 0.4, cols - 0.6) < 0.5)
    found = by_blocks(errors, (30, 40), Correlation.exponential(0.7, range_m))
    assert found == pytest.approx(double_sum(errors, (30, 40), 0.7, range_m), rel=within)


def test_scattered_forest_errs_on_the_wide_side_if_the_range_is_under_a_block():
    errors = 1.0 * (np.random.default_rng(0).random((960, 960)) < 0.3)
    ratios = [
        by_blocks(errors, (30, 30), Correlation.exponential(1, range_m))
        / double_sum(errors, (30, 30), 1, range_m)
        for range_m in (1, 150, 3000)
    ]
    assert ratios[0] == pytest.approx(1) and ratios[2] == pytest.approx(1, abs=0.01)
    assert 1 < ratios[1] < 1 / 0.3


def test_covariances_with_places_and_with_blocks_are_the_direct_ones():
    random = np.random.default_rng(0)
    these, those = random.uniform(0, 9000, (2, 200, 2))
    weights, correlation = random.random((200, 3)), Correlation(0.2, (0.5, 0.3), (300, 8000))

    def direct(places):
        distance = cdist(places, those)
        return (0.5 * np.exp(-distance / 100) + 0.3 * np.exp(-3 * distance / 8000)) @ weights

    assert_allclose(correlation.between(these, those, weights), direct(these), rtol=1e-5)
    around = Lattices.over([np.array([[0, 0, 576, 576]])], (100, 100)).offsets_m(0)
    averaged = np.mean([direct(these + offset) for offset in around], axis=0)
    assert_allclose(correlation.between(these, those, weights, around), averaged, rtol=0.01)


@pytest.mark.parametrize("share", [0, 0.65])
def test_a_planted_variogram_is_found(share):
    random = np.random.default_rng(0)
    xy = random.uniform(0, 30_000, (400, 2))
    covariance = share * np.exp(-3 * cdist(xy, xy) / 5000) + (1 - share) * np.eye(400)
    errors = np.linalg.cholesky(covariance) @ random.normal(size=(400, 6))
    fits = [fit_correlation(xy, own, np.ones((400, 1)), (500, 45_000), 0) for own in errors.T]
    distance = np.array([1000, 3000, 10_000])
    found = np.mean([fit.at(distance) for fit in fits], axis=0)
    assert_allclose(found, share * np.exp(-3 * distance / 5000), atol=0.07)


def test_cell_limits_follow_skew_errors_that_grow_with_the_mean():
    random = np.random.default_rng(0)
    mean = random.uniform(100, 600, 40_000)
    spread = fit_spread(mean * random.gamma(4, 1 / 4, 40_000), mean)
    at = np.array([150, 500])
    for limit, chance in ((spread.lower, 0.025), (spread.upper, 0.975)):
        assert_allclose(limit * spread.sd(at), at * (stats.gamma.ppf(chance, 4) / 4 - 1), rtol=0.06)


def test_copies_of_a_plot_are_worth_one_plot():
    random = np.random.default_rng(0)
    xy, groups = random.uniform(0, 1e4, (25, 2)), np.repeat(np.arange(25), 4)
    standard = random.choice([-1.0, 1], 25)[groups]
    of_mean = np.full((1, 100), 1 / 100)
    noise = Correlation(1.0)
    shared = group_covariance(xy[groups], groups, standard, noise)
    found = coefficient_covariance(
        Anchors.of(xy[groups], of_mean, noise), noise, of_mean, groups, shared
    )
    assert found[0, 0] == pytest.approx(1 / 25)


def test_many_plots_are_pooled_without_changing_the_coefficients_errors():
    """A mean, a slope across the map, and a slope on a predictor that varies from plot to plot."""
    random, count = np.random.default_rng(0), 7000
    xy = random.uniform(0, 50_000, (count, 2))
    influence = np.stack([np.ones(count), xy[:, 0] / 25_000 - 1, np.sin(xy[:, 1] / 400)]) / count
    correlation = Correlation(0.3, (0.4, 0.3), (1500, 20_000))
    anchors = Anchors.of(xy, influence, correlation)
    found = coefficient_covariance(anchors, correlation, influence, np.arange(count), 0)
    expected = 0.3 * np.sum(influence**2, axis=1)
    for rows in np.array_split(np.arange(count), 7):
        distance = cdist(xy[rows], xy).astype("float32")
        shared = 0.4 * np.exp(-distance / 500) + 0.3 * np.exp(-3 * distance / 20_000)
        expected += np.sum(influence[:, rows] @ shared * influence, axis=1)
    assert len(anchors.xy_m) < count / 2
    assert_allclose(np.diag(found)[:2], expected[:2], rtol=0.02)
    assert_allclose(found[2, 2], expected[2], rtol=0.25)
