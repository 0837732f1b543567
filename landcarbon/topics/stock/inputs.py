"""Where today's stock comes from."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.growth import Pools
from landcarbon.mapping.correlation import Correlation
from landcarbon.mapping.fitted import Fitted, PlotResults
from landcarbon.mapping.zone_errors import Lattices
from landcarbon.problems import InputError
from landcarbon.study.mapping_keys import PlotsSection
from landcarbon.topics.stock.inventory import Inventory
from landcarbon.topics.stock.plots import Plots

CURRENT = "current"  # today's stock, among maps and scenarios


@dataclass(frozen=True)
class MappedStock:
    """A stock, taken from a layer."""

    layer: str
    path: str
    factor: float  # to t C/ha
    error_layer: str | None = None
    correlation: Correlation | None = None

    def check(self, values: NDArray) -> None:
        if (least := np.fmin.reduce(values, initial=0)) < 0:
            problem = f"a stock cannot be negative, but there is {least:g}"
            remedy = "If it marks missing data, add it to the layer's nodata"
            raise InputError(self.path, f"layers.{self.layer}", problem, remedy)


Source = Fitted | MappedStock  # of a map of carbon


def inputs_of(source: Source) -> list[str]:
    """The layers and built-in predictors without which a place has no value."""
    if isinstance(source, MappedStock):
        return [source.layer]
    return [term.name for term in source.model.terms]


def has_errors(source: Source) -> bool:
    """Whether anything tells how large its errors are."""
    return isinstance(source, Fitted) or source.error_layer is not None


@dataclass(frozen=True, eq=False)
class Stock:
    file: str  # the study file, for messages
    year: int
    source: Source
    pools: Pools
    lattices: Lattices | None  # present when totals get intervals
    class_name: Callable[[str, float], str]  # of a predictor's code, for a user to read
    ground: Lattices | None = None  # blocks over the region, to compare the plots' spread with

    @property
    def fitted(self) -> Fitted | None:
        """The model, unless the stock is a layer."""
        return self.source if isinstance(self.source, Fitted) else None


@dataclass(frozen=True, eq=False)
class PlotFit:
    """The plots behind a model. Tiles do not need them, so they are kept apart from `Stock`."""

    plots: Plots
    results: PlotResults
    section: PlotsSection | None  # None in a study that only applies the model
    inventory: Inventory | None  # None if the model is applied to other layers
