"""The first half of an interval: what a tile must add up. `intervals.py` is the second half.

A total errs in two ways. The map's residuals are correlated in space, so each cohort's area × SD is
added into coarse blocks, between which the correlation is applied later. A model's coefficients err
for all cohorts at once, so the total's gradient by each coefficient is added up too.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.geo.grid import Window
from landcarbon.geo.study_area import StudyArea
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.kriging import MapFrame
from landcarbon.mapping.zone_errors import Lattices
from landcarbon.problems import InputError
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.sums import RowSums, Sums, ZoneSums
from landcarbon.tiling.tile import Tile
from landcarbon.tiling.zones import Zones
from landcarbon.topics.stock.inputs import Source

Z95 = 1.959964


@dataclass(frozen=True, eq=False)
class CohortErrors:
    """The error of each cohort's stock, or of its capacity, in t C/ha."""

    mean: NDArray
    sd: NDArray
    lower: float = -Z95  # the 95% limits, in standard deviations
    upper: float = Z95

    def limits(self) -> tuple[NDArray, NDArray]:
        return np.maximum(self.mean + self.lower * self.sd, 0), self.mean + self.upper * self.sd


@dataclass(frozen=True, eq=False)
class ErrorSums(Sums):
    """How some totals, such as one for each year, depend on a map's errors."""

    blocks: RowSums  # blocks × totals × (Σ area × SD, Σ area × SD²)
    gradient: ZoneSums | None  # zones × totals × coefficients; None for a map with no model


@dataclass(frozen=True, eq=False)
class ErrorPropagation:
    """Carries the errors of a tile's cohorts into sums by zone."""

    tile: Tile
    cohorts: Cohorts
    lattices: Lattices
    errors: CohortErrors
    fitted: Fitted | None
    predictors: dict[str, NDArray]

    def of_total(self, weight: NDArray | None = None) -> ErrorSums:
        """For Σ area × value, or for Σ area × `weight` × value. A weight may be negative."""
        tile, cohorts, sd = self.tile, self.cohorts, self.errors.sd
        blocks = self.block_sums(cohorts, [sd if weight is None else sd * weight])
        if not self.fitted:
            return ErrorSums(blocks, None)
        area_ha = cohorts.area_ha if weight is None else cohorts.area_ha * weight
        by_cover = self.fitted.model.gradient(
            self.predictors, self.errors.mean, cohorts.cover, area_ha, tile.cover_count
        )
        return ErrorSums(blocks, tile.by_zone((tile.zone_covers @ by_cover)[:, None]))

    def block_sums(self, cohorts: Cohorts, sds: Iterable[NDArray]) -> RowSums:
        """For each total, from each cohort's SD. They come one by one, to bound the memory."""
        tile = self.tile
        where = tile.window, tile.zones, tile.zone_covers, cohorts.cell, cohorts.cover
        blocks, sums = zip(
            *(self.lattices.add_up(*where, cohorts.area_ha, sd) for sd in sds), strict=True
        )
        return RowSums(int(self.lattices.starts[-1]), blocks[0], np.stack(sums, axis=1))


def errors_of(
    tile: Tile, cohorts: Cohorts, source: Source, mean: NDArray, file: str
) -> CohortErrors | None:
    """From a model's residuals or a layer of standard errors; None if there is neither."""
    if isinstance(source, Fitted):
        spread = source.spread
        return CohortErrors(mean, spread.sd(mean), spread.lower, spread.upper)
    if source.error_layer is None:
        return None
    sd = np.multiply(tile.read(source.error_layer, cohorts), source.factor, dtype=float)
    if (sd < 0).any():
        least = np.nanmin(sd) / source.factor
        problem = f"a standard error cannot be negative, but there is {least:g}"
        raise InputError(file, f"layers.{source.error_layer}", problem, "Add it to nodata")
    return CohortErrors(mean, sd)


def map_frame(study_area: StudyArea) -> MapFrame:
    """The cells around the region."""
    size = np.array([study_area.grid.width, study_area.grid.height])
    corners = np.array([(0, 0), size])
    if study_area.region:
        corners = study_area.region.label_bounds()[0].reshape(2, 2)
    first = np.clip(np.floor(corners[0]), 0, size - 1).astype(int)
    width, height = (np.clip(np.ceil(corners[1]), first + 1, size).astype(int) - first).tolist()
    return MapFrame(Window(int(first[1]), int(first[0]), height, width), study_area.spacing_m)


def zone_lattices(zones: Zones, study_area: StudyArea) -> Lattices:
    """The blocks over each zone."""
    grid = study_area.grid
    whole = np.array([[0, 0, grid.width, grid.height]], float)
    bounds = [one.outlines.label_bounds() if one.outlines else whole for one in zones.sets]
    limits = np.tile(whole[0, 2:], 2)
    return Lattices.over([np.clip(box, 0, limits) for box in bounds], study_area.spacing_m)
