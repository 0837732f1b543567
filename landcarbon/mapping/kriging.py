"""Kriging a model's residuals, so that the map agrees with the plots around each place.

    stock = model + SD(model) × kriged residual

This is simple kriging of the residuals in standard deviations. It is done once for the whole map,
on a lattice of square blocks that is much finer than the plots' spacing. Tiles only interpolate
between the blocks' centres, so they have no seams.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.geo.grid import Window
from landcarbon.mapping.block_covariance import BlockCovariance, covariance_matrix
from landcarbon.mapping.correlation import Correlation
from landcarbon.mapping.sites import Sites
from landcarbon.mapping.surface import Surface

FEWEST_A_SIDE, MOST_A_SIDE = 128, 768  # blocks of the lattice, if it has so many cells
BLOCKS_TO_NEAREST_PLOT = 4
MOST_SOLVED_AT_ONCE = 1500  # sites; more are solved by iteration
TOLERANCE = 2e-3  # of the iteration, as a share of the residuals
NEIGHBOURS = 16  # the sites that a cell's variance is worked out from
FEWEST_PROBES, MOST_PROBES, PROBES_PER_SITE = 64**2, 256**2, 12
PROBES_AT_ONCE = 2048


@dataclass(frozen=True, eq=False)
class MapFrame:
    """The cells that are to be mapped."""

    window: Window  # around the region
    spacing_m: tuple[float, float]  # a cell's width and height

    @property
    def corners(self) -> NDArray:
        """The window's top-left and bottom-right, as (column, row)."""
        window = self.window
        return np.add((window.col, window.row), [(0, 0), (window.width, window.height)])


@dataclass(frozen=True, eq=False)
class Lattice:
    """Square blocks over a map and all its plots, with the residuals' covariance between them."""

    frame: MapFrame
    correlation: Correlation
    side: int  # of a block, in cells
    first: NDArray  # the top-left block's (column, row), in blocks from the grid's corner
    shape: tuple[int, int]

    @classmethod
    def over(cls, frame: MapFrame, correlation: Correlation, cells: NDArray) -> "Lattice":
        """`cells` holds the plots' (column, row)."""
        low, high = (end([*frame.corners, end(cells, axis=0)], axis=0) for end in (np.min, np.max))
        extent = (high - low).max()
        side = min(_plot_spacing(cells) / BLOCKS_TO_NEAREST_PLOT, extent / FEWEST_A_SIDE)
        side = int(max(side, np.ceil(extent / MOST_A_SIDE), 1))
        first = (low // side).astype(int)
        across, down = (high // side).astype(int) - first + 1
        return cls(frame, correlation, side, first, (int(down), int(across)))

    @cached_property
    def covariance(self) -> BlockCovariance:
        """Without the nugget, which is noise at a plot and is not mapped."""
        mapped = replace(self.correlation, nugget=0.0)
        return BlockCovariance(mapped, self.frame.spacing_m, self.side * (2 * max(self.shape) + 8))

    @cached_property
    def _by_offset(self) -> NDArray:
        return self.covariance.between(self.side, max(self.shape))

    def table(self, factor: int) -> NDArray:
        """The covariance of blocks of `factor` times the side, by their offset."""
        if factor == 1:
            return self._by_offset
        return self.covariance.between(self.side * factor, max(self.shape) // factor + 2)

    def sites(self, cells: NDArray, noise: NDArray, values: NDArray) -> Sites:
        """Pool plots in their cells, and those in the lattice's blocks."""
        plots = Sites(1, np.floor(cells).astype(np.int64), noise, values)
        return plots.pooled(1, self.covariance).sites.pooled(self.side, self.covariance).sites

    def krige(self, sites: Sites) -> Surface:
        """The residual that the sites lead one to expect in every block."""
        return Surface(self.side, self.first, self._spread_out(sites, self._solve(sites)).copy())

    def _solve(self, sites: Sites) -> NDArray:
        """Solve `(covariance + noise) × weights = residuals`."""
        factor, residuals = sites.factor_for(MOST_SOLVED_AT_ONCE), sites.values[:, 0]
        roughly = self._pooled_solver(sites, factor)
        if factor == 1:
            return roughly(residuals)
        col, row = (sites.blocks - self.first).T

        def readings(weights: NDArray) -> NDArray:
            return self._spread_out(sites, weights)[row, col] + sites.noise * weights

        shape = len(sites), len(sites)
        system, guide = (
            scipy.sparse.linalg.LinearOperator(shape, one, dtype=float)
            for one in (readings, roughly)
        )
        return scipy.sparse.linalg.cg(system, residuals, M=guide, rtol=TOLERANCE)[0]

    def _pooled_solver(self, sites: Sites, factor: int) -> Callable[[NDArray], NDArray]:
        """Solves as if the sites of one larger block shared its mean; exactly, if `factor` is 1."""
        pooled, number, mean, precision = sites.pooled(factor, self.covariance)
        matrix = covariance_matrix(self.table(factor), pooled.blocks, pooled.blocks)
        matrix[np.diag_indices(len(pooled))] += 1 / np.bincount(number, precision)
        root = scipy.linalg.cho_factor(matrix.T, overwrite_a=True, check_finite=False)

        def solve(values: NDArray) -> NDArray:
            means = mean @ values
            shared = mean.T @ scipy.linalg.cho_solve(root, means, check_finite=False)
            return (values - means[number]) * precision + shared

        return solve

    def _spread_out(self, sites: Sites, weights: NDArray) -> NDArray:
        """Σ weight × covariance with the site, in every block."""
        (size, spectrum), (rows, cols) = self._spectrum, self.shape
        field = np.zeros(self.shape, np.float32)
        field[*(sites.blocks - self.first).T[::-1]] = weights
        # One axis at a time, since half of the rows are only padding.
        waves = scipy.fft.fft(scipy.fft.rfft(field, size[1]), size[0], axis=0, overwrite_x=True)
        waves *= spectrum
        waves = scipy.fft.ifft(waves, axis=0, overwrite_x=True)[:rows]
        return scipy.fft.irfft(waves, size[1])[:, :cols]

    @cached_property
    def _spectrum(self) -> tuple[list[int], NDArray]:
        size = [scipy.fft.next_fast_len(2 * count - 1, real=True) for count in self.shape]
        down, across = (
            np.minimum(np.minimum(np.arange(padded), np.arange(padded, 0, -1)), count - 1)
            for padded, count in zip(size, self.shape, strict=True)
        )
        return size, scipy.fft.rfft2(self._by_offset[down][:, across]).real.astype(np.float32)

    def variance_at(self, sites: Sites, cells: NDArray) -> NDArray:
        """Of a new plot at each (column, row) about the kriged value, in variances of the model.

        It comes from the nearest sites alone, so it errs a little on the wide side.
        """
        last = np.subtract(self.shape[::-1], 1)
        blocks = np.clip(cells // self.side - self.first, 0, last).astype(np.int64) + self.first
        count, spacing_m = min(NEIGHBOURS, len(sites)), self.frame.spacing_m
        near = scipy.spatial.KDTree(sites.blocks * spacing_m).query(blocks * spacing_m, count)[1]
        near, explained = near.reshape(len(blocks), count), np.empty(len(blocks))
        diagonal = np.arange(count)
        for start in range(0, len(blocks), PROBES_AT_ONCE):
            rows = slice(start, start + PROBES_AT_ONCE)
            around = sites.blocks[near[rows]]
            among = covariance_matrix(self._by_offset, around, around)
            among[:, diagonal, diagonal] += sites.noise[near[rows]]
            to_block = covariance_matrix(self._by_offset, around, blocks[rows, None])
            explained[rows] = (np.linalg.solve(among, to_block) * to_block).sum(axis=(1, 2))
        return self.correlation.sill - explained

    def error_surface(self, sites: Sites) -> Surface:
        """The root of `variance_at` over the map, from probes a few to each site."""
        window = self.frame.window
        count = np.clip(PROBES_PER_SITE * len(sites), FEWEST_PROBES, MOST_PROBES)
        side = max(int(np.sqrt(window.height * window.width / count)), self.side)
        first, shape = blocks_over(window, side)
        variance = self.variance_at(sites, (list_blocks(first, shape) + 0.5) * side)
        return Surface(side, first, np.sqrt(variance).reshape(shape).astype(np.float32))


def blocks_over(window: Window, side: int) -> tuple[NDArray, tuple[int, int]]:
    """The first block of this side that a window touches, as (column, row), and their shape."""
    first = np.array([window.col, window.row]) // side
    last = np.array([window.col + window.width - 1, window.row + window.height - 1]) // side
    across, down = last - first + 1
    return first, (int(down), int(across))


def list_blocks(first: NDArray, shape: tuple[int, int]) -> NDArray:
    """Every block's (column, row), along the rows."""
    return np.column_stack(np.divmod(np.arange(shape[0] * shape[1]), shape[1])[::-1]) + first


def _plot_spacing(cells: NDArray) -> float:
    """The median distance from a plot to the nearest other, in cells. Of many plots, it is 0."""
    if len(cells) > MOST_A_SIDE**2 / 50:
        return 0.0
    places = np.unique(np.floor(cells), axis=0)
    return float(np.median(scipy.spatial.KDTree(places).query(places, 2)[0][:, 1]))
