"""Kriging on a lattice against scikit-learn's Gaussian process and full matrices. All synthetic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, sparse
from scipy.spatial.distance import cdist
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern

from landcarbon.geo.grid import Window
from landcarbon.mapping.correlation import Correlation, fit_correlation
from landcarbon.mapping.kriged_errors import KrigedErrors
from landcarbon.mapping.kriging import Lattice, MapFrame
from landcarbon.mapping.surface import Surface
from landcarbon.mapping.variogram import refined_at_short_range
from landcarbon.mapping.zone_errors import Lattices

SPACING_M = (100.0, 80.0)


def field(random, side, range_cells):
    """Gaussian, with the correlation exp(−3 × distance / range)."""
    lags = fft.fftfreq(2 * side, 1 / (2 * side))
    spectrum = fft.rfft2(np.exp(-3 * np.hypot(lags, lags[:, None]) / range_cells)).real
    noise = fft.rfft2(random.normal(size=(2 * side, 2 * side)))
    return fft.irfft2(np.sqrt(np.maximum(spectrum, 0)) * noise)[:side, :side]


def kriged(side, count, range_m):
    """Plots that are denser in the west, and their lattice and sites."""
    random = np.random.default_rng(0)
    cells = np.floor(random.random((count, 2)) ** (2, 1) * side) + 0.5
    residuals = field(random, side, range_m / 90)[*cells.astype(int).T[::-1]] * 0.7**0.5
    residuals += random.normal(0, 0.3**0.5, count)
    frame = MapFrame(Window(0, 0, side, side), SPACING_M)
    lattice = Lattice.over(frame, Correlation.exponential(0.7, range_m), cells)
    return cells, residuals, lattice, lattice.sites(cells, np.full(count, 0.3), residuals[:, None])


@pytest.mark.parametrize(
    ("side", "count", "range_m", "tolerance"),
    [
        (60, 80, 2000, 1e-4),  # each cell is a block, and the equations are solved at once
        (120, 2600, 4000, 0.005),  # too many for that
        (1000, 150, 30_000, 0.03),  # blocks of several cells
    ],
)
def test_the_surface_and_its_error_are_a_gaussian_process(side, count, range_m, tolerance):
    cells, residuals, lattice, sites = kriged(side, count, range_m)
    kernel = 0.7 * Matern(range_m / 3, nu=0.5)
    process = GaussianProcessRegressor(kernel, alpha=0.3, optimizer=None)
    places = np.random.default_rng(1).integers(side, size=(400, 2)) + 0.5
    mean, sd = process.fit(cells * SPACING_M, residuals).predict(places * SPACING_M, True)
    assert np.sqrt(np.mean((lattice.krige(sites).at(places) - mean) ** 2)) < tolerance
    ratio = lattice.variance_at(sites, places) / (sd**2 + 0.3)
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    # Where a block has several cells, moving each plot to its centre costs a few per cent.
    assert ratio.min() > (0.9 if lattice.side > 1 else 0.999)


def test_a_surface_is_bilinear_and_the_same_in_any_window():
    rows, cols = np.indices((6, 9))
    surface = Surface(4, np.array([-1, 2]), (3 * rows + cols + rows * cols / 7).astype("float32"))
    whole = surface.over(Window(0, 0, 40, 40))
    down, across = np.indices(whole.shape) + 0.5
    row, col = np.clip(down / 4 - 2.5, 0, 5), np.clip(across / 4 + 0.5, 0, 8)
    assert_allclose(whole, 3 * row + col + row * col / 7, atol=1e-5)
    assert_allclose(surface.at(np.column_stack([across.flat, down.flat])), whole.flat, atol=1e-5)
    assert_array_equal(surface.over(Window(13, 21, 9, 15)), whole[13:22, 21:36])


@pytest.mark.parametrize(("count", "range_m"), [(60, 8000), (500, 8000), (200, 700)])
def test_zones_have_the_variance_of_block_kriging(count, range_m):
    """From the whole map down to four cells, with a forest that is uneven and has a gap."""
    side = 66
    cells, _, lattice, sites = kriged(side, count, range_m)
    rows, cols = np.divmod(np.arange(side**2), side)
    sd = (1 + cols / side) * (np.hypot(rows - 45, cols - 20) > 9)
    boxes = np.array(
        [(0, 0, 66, 66), (0, 0, 33, 31), (41, 5, 66, 66), (7, 9, 14, 16), (31, 21, 33, 23)]
    )
    zones = Lattices.over([boxes[:1], boxes[1:]], SPACING_M)
    inside = [(cols >= a) & (rows >= b) & (cols < c) & (rows < d) for a, b, c, d in boxes]
    covers, cover = np.unique(inside, axis=1, return_inverse=True)
    holders, cell = sparse.csc_array(covers.astype(float)), np.arange(side**2)
    blocks, sums = zones.add_up(
        lattice.frame.window,
        np.arange(5),
        holders,
        cell,
        cover.ravel().astype(np.int32),
        np.full(side**2, 0.8),
        sd,
    )
    weights, area_ha = np.zeros((2, zones.starts[-1]))
    weights[blocks], area_ha[blocks] = sums[:, 0], sums[:, 0] ** 2 / np.maximum(sums[:, 1], 1e-9)
    found = KrigedErrors(lattice, sites, zones).of(weights, area_ha).variance

    def shared(these, those):
        return 0.7 * np.exp(-3 * cdist(these * SPACING_M, those * SPACING_M) / range_m)

    places, by_cell = np.column_stack([cols, rows]) + 0.5, np.array(inside) * sd * 0.8
    to_plots = by_cell @ shared(places, cells)
    explained = np.linalg.solve(shared(cells, cells) + 0.3 * np.eye(count), to_plots.T).T * to_plots
    unkriged = (by_cell @ shared(places, places) + 0.3 * by_cell) * by_cell
    ratio = np.sqrt(found / (unkriged.sum(axis=1) - explained.sum(axis=1)))
    assert ratio.min() > 0.97 and ratio[:-1].max() < 1.12, ratio
    # A known miss, on the wide side: a zone no larger than a block gains less from a plot in it.
    assert ratio[-1] < 1.25


def test_many_plots_show_a_short_range_beside_a_long_one():
    random, side = np.random.default_rng(0), 500
    errors = 0.4**0.5 * field(random, side, 6) + 0.4**0.5 * field(random, side, 60)
    cell = random.choice(side**2, 30_000, replace=False)
    xy, standard = np.column_stack(np.divmod(cell, side)), errors.flat[cell]
    standard += random.normal(0, 0.2**0.5, len(cell))
    rough = fit_correlation(xy[:400], standard[:400], np.ones((400, 1)), (2, 750), 0)
    found = refined_at_short_range(rough, xy, standard, 0).times(np.mean(standard**2))
    distance = np.array([1, 2, 5, 20])
    semivariance = 1 - 0.4 * np.exp(-distance / 2) - 0.4 * np.exp(-distance / 20)
    assert_allclose(found.sill - found.at(distance), semivariance, atol=0.04)
