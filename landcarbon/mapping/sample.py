"""The plots that a model is fitted to."""

from dataclasses import dataclass

from numpy.typing import NDArray

from landcarbon.mapping.kriging import MapFrame
from landcarbon.mapping.terms import Values


@dataclass(frozen=True, eq=False)
class Sample:
    """Each plot's predictors, carbon and position."""

    values: Values
    carbon: NDArray  # t C/ha
    cells: NDArray  # (column, row) on the map's grid, in fractions of a cell
    groups: NDArray  # repeat visits and clusters, numbered from 0
    frame: MapFrame
    extent_m: float  # the side of the whole grid
    weights: NDArray | None = None  # the areas that the plots stand for, in any unit

    @property
    def xy_m(self) -> NDArray:
        """The positions on the ground."""
        return self.cells * self.frame.spacing_m
