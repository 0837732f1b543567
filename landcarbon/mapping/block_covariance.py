"""The mean covariance of errors in square blocks of cells."""

import numpy as np
from numpy.typing import NDArray

from landcarbon.mapping.correlation import Correlation

MOST_LAGS = 700


class BlockCovariance:
    """Averages a correlation over blocks, from a table of lags that is finest near zero.

    Lengths are in cells, and `spacing_m` is a cell's width and height. No two cells may be more
    than `longest` apart along a row or a column.
    """

    def __init__(self, correlation: Correlation, spacing_m: tuple[float, float], longest: int):
        width, height = spacing_m
        self._lags = np.unique(np.append(np.geomspace(1, longest, MOST_LAGS).round(), 0))
        self._table = correlation.at(np.hypot(self._lags * width, self._lags[:, None] * height))
        self._table[0, 0] += correlation.nugget

    def between(self, side: int, count: int) -> NDArray:
        """Of two blocks of `side` cells that are 0 to `count` − 1 blocks apart, down and across."""
        apart, block = np.arange(1 - side, side), np.arange(count)[:, None]
        pairs = (side - np.abs(apart)) / side**2
        place = np.interp(np.abs(block * side + apart), self._lags, np.arange(len(self._lags)))
        below, shares = place.astype(int), np.zeros((count, len(self._lags)))
        np.add.at(shares, (block, below), pairs * (1 - place + below))
        np.add.at(shares, (block, below + 1), pairs * (place - below))
        return shares @ self._table @ shares.T

    def within(self, side: int) -> float:
        """Of all pairs of cells in one block, each with itself too: the variance of its mean."""
        return float(self.between(side, 1)[0, 0])


class SquareVariance:
    """`BlockCovariance.within` for squares of any area, up to a side of `largest` cells."""

    def __init__(self, covariance: BlockCovariance, largest: int) -> None:
        sides = np.unique(np.geomspace(1, largest, 30).round().astype(int))
        self._log_sides = np.log(sides)
        self._log_within = np.log([covariance.within(side) for side in sides])

    def of(self, cells: NDArray) -> NDArray:
        """The variance of the mean error over a square of this many cells."""
        return np.exp(np.interp(np.log(cells) / 2, self._log_sides, self._log_within))


def covariance_matrix(by_offset: NDArray, these: NDArray, those: NDArray) -> NDArray:
    """Between blocks given as (column, row), from the table that `between` gives."""
    these, those = these.astype(np.int32), those.astype(np.int32)
    across, down = (np.abs(these[..., :, None, k] - those[..., None, :, k]) for k in (0, 1))
    down *= by_offset.shape[1]
    return by_offset.take(np.add(down, across, out=down))
