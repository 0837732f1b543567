"""Areas and other totals from a stratified random sample of reference observations.

A map's errors bias the areas that are counted from it. The estimator here is unbiased whatever
the strata are (Stehman 2014, Int. J. Remote Sens. 35:4923). Where they are the map's classes, it
is that of Olofsson et al. 2014 (Remote Sens. Environ. 148:42, Equations 9 and 10).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import summed_matrix


class Estimate(NamedTuple):
    value: float
    standard_error: float


@dataclass(frozen=True, eq=False)
class StratifiedSample:
    """Where a sample's units lie. Every stratum needs two units or more."""

    stratum: NDArray  # of each row, as a place in `stratum_ha`
    count: NDArray  # the units that each row stands for
    stratum_ha: NDArray

    @property
    def row_ha(self) -> NDArray:
        """The ground that each row stands for."""
        units = np.bincount(self.stratum, self.count, len(self.stratum_ha))
        return self.count * (self.stratum_ha / units)[self.stratum]

    def total(self, per_ha: NDArray) -> Estimate:
        """The total over all strata of an amount that is known for each row.

        For the area of a class, `per_ha` is true where the reference has that class.
        """
        error = self.standard_errors(sparse.csr_array(np.asarray(per_ha, float)[None]))[0]
        return Estimate(float(self.row_ha @ per_ha), float(error))

    def standard_errors(self, per_ha: sparse.csr_array) -> NDArray:
        """Of several totals at once, from totals × rows.

        Units are taken to be a negligible share of their stratum, which can only widen an interval.
        """
        shape = len(self.stratum), len(self.stratum_ha)
        counts = summed_matrix(self.count.astype(float), np.arange(shape[0]), self.stratum, shape)
        units = counts.sum(axis=0)
        sums, squares = ((values @ counts).toarray() for values in (per_ha, per_ha.power(2)))
        spread = squares - sums**2 / units
        spread[spread < 1e-12 * squares] = 0  # rounding, in a stratum whose units all agree
        return np.sqrt(spread / (units - 1) / units @ self.stratum_ha**2)
