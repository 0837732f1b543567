"""A model with its kriged residuals, as a map takes them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.mapping.kriged_errors import KrigedErrors
from landcarbon.mapping.kriging import Lattice
from landcarbon.mapping.sites import Sites
from landcarbon.mapping.surface import Surface
from landcarbon.mapping.zone_errors import Lattices


class PlotResiduals(NamedTuple):
    """What kriging needs of each plot."""

    cells: NDArray  # the centre of its cell, as (column, row)
    noise: NDArray  # in variances of the model's error
    values: NDArray  # the residual, then its fall per unit of each coefficient, all over the SD


@dataclass(frozen=True, eq=False)
class Kriging:
    """The kriged residuals over one map."""

    plots: PlotResiduals
    ceiling: float  # t C/ha: the model's value is held at this before its residual is added
    limits: tuple[float, float]  # of a cell, at 95%, in kriging standard deviations
    lattice: Lattice
    sites: Sites
    residual: Surface  # both in standard deviations of the model
    error: Surface
    _errors: dict[Lattices, KrigedErrors] = field(default_factory=dict)

    @classmethod
    def of(
        cls, plots: PlotResiduals, ceiling: float, limits: tuple[float, float], lattice: Lattice
    ) -> "Kriging":
        sites = lattice.sites(*plots)
        residual, error = lattice.krige(sites), lattice.error_surface(sites)
        return cls(plots, ceiling, limits, lattice, sites, residual, error)

    def zone_errors(self, zones: Lattices) -> KrigedErrors:
        """Made once, since every total of a run needs it."""
        if zones not in self._errors:
            self._errors[zones] = KrigedErrors(self.lattice, self.sites, zones)
        return self._errors[zones]


def kriged_stock(mean: NDArray, sd: NDArray, residual: NDArray) -> NDArray:
    """In t C/ha, from the model's mean and SD in t C/ha and the kriged residual in SDs."""
    stock = sd * residual
    stock += mean
    return np.maximum(stock, 0, out=stock)
