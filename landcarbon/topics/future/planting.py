"""Planting, which brings land that is not forest today into a scenario.

That land has no stock of its own in any scenario: whatever it holds is taken to stay as it is, and
only the planted trees count. Today's forest and protection are left as they are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.maps import TileMaps
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future.effects import Effect
from landcarbon.topics.future.gap_stands import not_selective
from landcarbon.topics.future.inputs import Future
from landcarbon.topics.future.stand_state import LEAST_SCALE
from landcarbon.topics.future.starting import GrowingCohorts, forest_types
from landcarbon.topics.history.tile import CohortHistory
from landcarbon.topics.stock.histogram import area_by_density

SLIVER = 1e-6  # of a cohort: what rounding leaves of it when its forest is taken away


@dataclass(frozen=True, eq=False)
class OpenLand:
    """A tile's land that is not forest, in the cells where any scenario plants."""

    unmapped: Cohorts  # in no total today: outside the mask, or with no stock
    cleared_rows: NDArray  # those of today's cohorts that were deforested in the past
    growing: GrowingCohorts  # both, as they would grow if planted
    place: NDArray  # among those: of each of `unmapped`, and then of each of `cleared_rows`

    def unmapped_ha(self, effect: Effect) -> NDArray:
        """The area of each of `unmapped` that a scenario adds to its totals."""
        is_planted = np.zeros(len(self.growing.cohorts), bool)
        is_planted[effect.pooled.rows] = True
        return self.unmapped.area_ha * is_planted[self.place[: len(self.unmapped)]]


def find_open_land(
    tile: Tile,
    ground: Cohorts,
    today: GrowingCohorts,
    future: Future,
    capacity_of: Callable[[Cohorts], NDArray | None],
) -> OpenLand | None:
    """`ground` is the whole region, and `capacity_of` gives any t C/ha. None with no planting."""
    is_ordered = np.any([one.is_planted(tile) for one in future.scenarios], axis=0)
    area_ha = ground.area_ha - _mapped_ha(ground, today.cohorts, tile.cover_count)
    unmapped = replace(ground, area_ha=area_ha).only(area_ha > SLIVER * ground.area_ha)
    unmapped = unmapped.only(np.isin(unmapped.cell, unmapped.cell[is_ordered[unmapped.cover]]))
    rows = np.flatnonzero(today.history.is_cleared() & is_ordered[today.cohorts.cover])
    cohorts, order = _merged(unmapped, today.cohorts.take(rows))
    if not len(cohorts):
        return None
    growth, count, ordered = future.growth, len(cohorts), is_ordered[cohorts.cover]
    types, zeros = np.zeros(count, np.int32), np.zeros(count)
    types[ordered] = forest_types(tile, cohorts.only(ordered), future)
    if growth.gap and np.isin(types[ordered], growth.gap.curves).any():
        raise not_selective(future.file, next(f for one in future.scenarios for f in one.plantings))
    scale = limit = None
    if (capacity := capacity_of(cohorts)) is not None and growth.per_capacity is not None:
        scale = np.maximum(
            np.nan_to_num(capacity * growth.per_capacity[types], nan=1.0), LEAST_SCALE
        )
    elif capacity is not None and growth.forests[0].limit:
        limit = np.nan_to_num(capacity, nan=np.inf)
    growing = GrowingCohorts(
        growth=growth,
        cohorts=cohorts,
        stock=zeros,
        history=CohortHistory.without_events(zeros, growth.event_types),
        capacity=None,
        forest_type=types,
        curve=types,
        stand_age=zeros,
        age=zeros,
        is_inferred=np.zeros(count, bool),
        beyond_curve_ha=0.0,
        scale=scale,
        scale_per_stock=None,
        limit=limit,
        splits=None,
        is_forest=False,
    )
    return OpenLand(unmapped, rows, growing, np.argsort(order))


def _mapped_ha(ground: Cohorts, mapped: Cohorts, cover_count: int) -> NDArray:
    """How much of each cohort of `ground` is among the `mapped` ones."""
    keys, of_mapped = (c.cell.astype(np.int64) * cover_count + c.cover for c in (ground, mapped))
    area_ha = np.zeros(len(ground))
    area_ha[np.isin(keys, of_mapped)] = mapped.area_ha  # both are in the order of the tile's parts
    return area_ha


def _merged(first: Cohorts, second: Cohorts) -> tuple[Cohorts, NDArray]:
    """Both in the order of their cells, and each one's place in the two laid end to end."""
    columns = (
        np.append(getattr(first, n), getattr(second, n)) for n in ("cell", "cover", "area_ha")
    )
    both = Cohorts(first.window, *columns)
    order = np.argsort(both.cell, kind="stable")
    return both.take(order), order


@dataclass(frozen=True, eq=False)
class PlantedMaps:
    """Draws today's cohorts together with any planted land.

    Its arrays have a value for each of today's cohorts, and then for each unmapped one.
    """

    maps: TileMaps  # of today's cohorts
    land: OpenLand | None
    effects: Mapping[str, Effect]  # on that land, by scenario

    def change(self, stock: NDArray, today: NDArray) -> NDArray:
        return stock - (np.append(today, np.zeros(len(self.land.unmapped))) if self.land else today)

    def with_planting(self, scenario: str, stock: NDArray, year: int) -> NDArray:
        """From the t C/ha of today's cohorts under a scenario in a mapped year."""
        if not (land := self.land):
            return stock
        count = len(land.unmapped)
        if not (effect := self.effects.get(scenario)):
            return np.append(stock, np.full(count, np.nan))
        trees = effect.applied(land.growing.stock, land.growing, year)[land.place]
        # A cell with no forest shows the mean of all its ground, however little of it is planted.
        is_planted, cell = land.unmapped_ha(effect) > 0, land.unmapped.cell
        is_shown = is_planted | (self._has_no_forest & np.isin(cell, cell[is_planted]))
        stock = np.append(stock, np.where(is_shown, trees[:count], np.nan))
        stock[land.cleared_rows] += trees[count:]
        return stock

    def difference(self, stock: NDArray, baseline: NDArray) -> NDArray:
        """Land that only one of the two plants holds nothing in the other."""
        if not self.land:
            return stock - baseline
        in_neither = np.isnan(stock) & np.isnan(baseline)
        return np.where(in_neither, np.nan, np.nan_to_num(stock) - np.nan_to_num(baseline))

    def draw(self, name: str, values: NDArray | Callable[[], NDArray]) -> None:
        if not self.land:
            self.maps.draw(name, values)
        else:
            maps, order = self._by_cell
            maps.draw(name, lambda: (values() if callable(values) else values)[order])

    def area_by_density(self, scenario: str, stock: NDArray) -> NDArray:
        count = len(self.maps.cohorts)
        area_ha = area_by_density(self.maps.cohorts, stock[:count])
        if self.land and (effect := self.effects.get(scenario)):
            planted = replace(self.land.unmapped, area_ha=self.land.unmapped_ha(effect))
            area_ha += area_by_density(planted, stock[count:])
        return area_ha

    @cached_property
    def _has_no_forest(self) -> NDArray:
        return ~np.isin(self.land.unmapped.cell if self.land else [], self.maps.cohorts.cell)

    @cached_property
    def _by_cell(self) -> tuple[TileMaps, NDArray]:
        assert self.land
        cohorts, order = _merged(self.maps.cohorts, self.land.unmapped)
        return replace(self.maps, cohorts=cohorts), order
