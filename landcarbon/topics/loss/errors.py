"""What the stock's error does to the carbon that was lost.

Errors are correlated in space, so each period's loss is laid on the tile's cohorts, and carried as
any other total is. That is right only to the cell, so each zone's margin is then scaled from the
weight that its cohorts bear to the weight of its own pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.tiling.sums import Sums, ZoneSums
from landcarbon.topics.emissions.table import with_total
from landcarbon.topics.stock.errors import ErrorPropagation, ErrorSums
from landcarbon.topics.stock.inputs import Stock
from landcarbon.topics.stock.intervals import MapErrors

ALL_PERIODS = -1


@dataclass(frozen=True, eq=False)
class LossErrors(Sums):
    """Both are by period, and for ALL_PERIODS."""

    sums: dict[int, ErrorSums]
    weights: dict[int, ZoneSums]  # that the cohorts bear


class CellWeights:
    """The weight of each period's loss in each cell of a tile."""

    def __init__(self, propagation: ErrorPropagation) -> None:
        self._propagation, (height, width) = propagation, propagation.tile.window.shape
        self._weights = np.zeros((0, height * width), np.float32)  # periods × cells

    def add(self, period: NDArray, cell: NDArray, weight: NDArray) -> None:
        if (more := period.max() + 1 - len(self._weights)) > 0:
            self._weights = np.pad(self._weights, ((0, more), (0, 0)))
        places = period.astype(np.intp) * self._weights.shape[1] + cell
        np.add.at(self._weights.reshape(-1), places, weight.astype(np.float32))

    def sums(self, periods: Sequence[int]) -> LossErrors:
        propagation, errors = self._propagation, LossErrors({}, {})
        cohorts, by_cell = propagation.cohorts, {n: self._weights[n] for n in periods}
        by_cell[ALL_PERIODS] = sum(by_cell.values(), np.zeros(self._weights.shape[1]))
        cell_ha = np.bincount(cohorts.cell, cohorts.area_ha)[cohorts.cell]
        for period, weights in by_cell.items():
            rows = np.flatnonzero(cohorts.from_map(weights != 0))
            bearing = cohorts.take(rows)
            per_ha = weights[bearing.cell] / cell_ha[rows]
            if propagation.fitted:
                share = np.zeros(len(cohorts))
                share[rows] = per_ha
                errors.sums[period] = propagation.of_total(share)
            else:
                errors.sums[period] = ErrorSums(propagation.block_sums(bearing, [per_ha]), None)
            errors.weights[period] = propagation.tile.total(bearing, per_ha)
        return errors


def stock_margins(stock: Stock, errors: LossErrors | None, weights: NDArray) -> NDArray | None:
    """Half of each 95% interval in t C, as zones × (periods, then all of them).

    `weights` are those of the pixels, as zones × periods. None if the stock's error is not known.
    """
    if not stock.lattices:
        return None
    of_map = MapErrors(stock.source, stock.lattices)
    weights = with_total(weights)
    margins = np.where(weights > 0, np.nan, 0)
    if not errors:
        return margins
    for period, sums in errors.sums.items():
        sensitivity, borne = of_map.sensitivity(sums), errors.weights[period].table
        variances = of_map.map_variance(sensitivity), of_map.plot_variance(sensitivity)
        scaled = of_map.interval(*variances).above * weights[:, period]
        np.divide(scaled, borne, out=margins[:, period], where=borne > 0)
    return np.where(np.isnan(weights), np.nan, margins)
