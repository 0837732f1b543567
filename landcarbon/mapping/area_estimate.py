"""Areas and other totals from a stratified random sample of reference observations.

A map's errors bias the areas that are counted from it. The estimator here is unbiased whatever
the strata are (Stehman 2014, Int. J. Remote Sens. 35:4923). Where they are the map's classes, it
is that of Olofsson et al. 2014 (Remote Sens. Environ. 148:42, Equations 9 and 10).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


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

        For the area of a class, `per_ha` is true where the reference has that class. Units are
        taken to be a negligible share of their stratum, which errs towards a wider interval.
        """
        strata = len(self.stratum_ha)
        units = np.bincount(self.stratum, self.count, strata)
        mean = np.bincount(self.stratum, self.count * per_ha, strata) / units
        squares = self.count * (per_ha - mean[self.stratum]) ** 2
        variance = np.bincount(self.stratum, squares, strata) / (units - 1)
        error = np.sqrt(self.stratum_ha**2 @ (variance / units))
        return Estimate(float(self.stratum_ha @ mean), float(error))
