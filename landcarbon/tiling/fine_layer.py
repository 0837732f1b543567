"""Sharing out a cell's value among the parts that rasters of events cut it into.

A layer that is finer than the grid tells what the marked pixels themselves hold. Each piece that
polygons cut from a cell keeps the total that it has with no such raster, so that a scenario never
changes today's totals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.arrays import distinct
from landcarbon.geo.vectors.overlay import Overlay
from landcarbon.tiling.cohorts import Cohorts

NO_DATA_BELOW = 1e-6  # of a part


class PartValues(NamedTuple):
    """Of those parts that differ from their cell."""

    cover_count: int
    keys: NDArray  # cell × cover_count + cover, ascending
    values: NDArray
    data_shares: NDArray

    def laid_over(self, of_cells: NDArray, of_parts: NDArray, cohorts: Cohorts) -> NDArray:
        """Each cohort's own value where it has one, and otherwise that of its cell."""
        keys = cohorts.cell.astype(np.int64) * self.cover_count + cohorts.cover
        place = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.where(self.keys[place] == keys, of_parts[place], of_cells)


def part_values(
    cut: Overlay, piece_of_cover: NDArray, is_marked: NDArray, values: NDArray, shares: NDArray
) -> PartValues | None:
    """`values` and `shares` are each cell's mean and its share with data. None if no part differs.

    By cover, `piece_of_cover` numbers the sets of polygons, and `is_marked` tells of any event.
    """
    if cut.fine_sums is None:
        return None
    rows = np.flatnonzero(~np.isnan(cut.fine_sums[:, 0] + values.ravel()[cut.cell]))
    if not len(rows):
        return None
    cell, cover, size = cut.cell[rows], cut.cover[rows], cut.share[rows]
    piece, marked = distinct(cell, piece_of_cover[cover])[0], is_marked[cover]
    with_data, total = cut.fine_sums[rows].T
    with_data = np.where(with_data > NO_DATA_BELOW * size, with_data, 0)
    cell_mean, cell_share = values.ravel()[cell].astype(float), shares.ravel()[cell]
    mean = np.divide(total, with_data, out=cell_mean.copy(), where=with_data > 0)
    mean = np.where(cell_mean < 0, cell_mean, np.maximum(mean, 0))  # else it is only rounding
    area = size * cell_share
    area = np.where(cell_share < 1, _adding_up(with_data, area, piece, marked), area)
    amount = _adding_up(area * mean, area * cell_mean, piece, marked)
    keys = cell.astype(np.int64) * cut.cover_count + cover
    order = np.argsort(keys)
    mean = np.divide(amount, area, out=np.full(len(area), np.nan), where=area > 0)
    return PartValues(cut.cover_count, keys[order], mean[order], (area / size)[order])


def _adding_up(exact: NDArray, even: NDArray, piece: NDArray, marked: NDArray) -> NDArray:
    """The `exact` amounts of parts, adjusted so that each piece has the sum of the `even` ones.

    Unmarked parts make up the difference, as far as doubling or emptying them can.
    """

    def of_piece(amounts: NDArray) -> NDArray:
        return np.bincount(piece, amounts)[piece]

    target, unmarked = of_piece(even), of_piece(exact * ~marked)
    factor = np.clip(1 + (target - of_piece(exact)) / np.maximum(unmarked, 1e-300), 0, 2)
    adjusted = np.where(marked, exact, exact * factor)
    total = of_piece(adjusted)
    return np.divide(adjusted * target, total, out=even.copy(), where=total > 0)
