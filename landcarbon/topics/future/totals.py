"""Projected stocks by zone, scenario and year, and the differences between scenarios."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.forest.climate import CO2_PER_C
from landcarbon.tiling.tables import Columns, zone_table
from landcarbon.tiling.zones import Zones
from landcarbon.topics.future.effects import IN_LANDFILL, IN_PRODUCTS, ON_SITE
from landcarbon.topics.future.inputs import CAPACITY_STEP, Future
from landcarbon.topics.future.tile import FutureSums, ScenarioYear
from landcarbon.topics.stock.intervals import (
    SHARE_COLUMNS,
    Alternatives,
    Interval,
    MapErrors,
    MapVariance,
    Sensitivity,
)
from landcarbon.topics.stock.tile import StockSums
from landcarbon.topics.stock.totals import StockTotal

DIFFERENCES = [
    *(f"{part}{end}_tg_c" for part in ("on_site", "net") for end in ("", "_lower", "_upper")),
    *SHARE_COLUMNS,
    *(f"net_emitted{end}_t_co2e" for end in ("", "_lower", "_upper")),
]


def projected_ha(today: StockSums, sums: FutureSums) -> NDArray:
    """Each zone's area that has both a stock and an age."""
    area_ha = today.area_ha.table - (sums.ageless.area_ha.table if sums.ageless else 0)
    return np.where(area_ha < 1e-9 * today.area_ha.table, 0, area_ha)  # less is rounding


def planted_ha(sums: FutureSums, scenario: str) -> NDArray | float:
    """Each zone's area that is in a scenario's totals only because the scenario plants it."""
    of_scenario = sums.scenarios.get(scenario)
    return of_scenario.planted_ha.table if of_scenario and of_scenario.planted_ha else 0.0


@dataclass(frozen=True, eq=False)
class Projection:
    """Puts together today's stock, growth under protection, and each scenario's effect.

    Arrays of zones × cases hold the estimate in their first column, and then each variant.
    """

    future: Future
    sums: FutureSums
    today: StockSums
    errors: MapErrors | None  # of today's map, if totals get intervals
    capacity_margins: NDArray | None  # as `margins_for_growth` gives them

    def totals(self) -> dict[ScenarioYear, StockTotal]:
        return {
            (name, year): self._total(name, year)
            for name in self.future.scenario_names
            for year in self.future.years
        }

    def differences(self, zones: Zones) -> pd.DataFrame:
        rows: dict[tuple, Columns] = {
            (one.name, one.compare_with, year): self._difference(one.name, one.compare_with, year)
            for one in self.future.scenarios
            for year in self.future.years
        }
        return zone_table(zones, ["scenario", "compare_with", "year"], rows, DIFFERENCES)

    def _total(self, scenario: str, year: int) -> StockTotal:
        effect, extrapolated = self._effect(scenario, year), None
        changes = self._gain(year) + effect[..., ON_SITE]
        ageless_t_c = self.sums.ageless.stock_t_c.table if self.sums.ageless else 0
        if self.errors and (sums := self.sums.extrapolated_t_c.get((scenario, year))):
            extrapolated = sums.table
        total = StockTotal(
            area_ha=self._area_ha + planted_ha(self.sums, scenario),
            forest_t_c=np.maximum(self.today.stock_t_c.table - ageless_t_c + changes[:, 0], 0),
            change_t_c=changes[:, 0],
            products_t_c=effect[:, 0, IN_PRODUCTS],
            landfill_t_c=effect[:, 0, IN_LANDFILL],
            extrapolated_t_c=extrapolated,
        )
        if not (errors := self.errors):
            return total
        of_change = self._effect_sensitivity(errors, scenario, year)
        of_change += errors.sensitivity(self.sums.growth_errors.get(year))
        of_stock, variance = self._at_start
        if of_change.squares.any():  # or else today's variance holds for every year
            of_stock += of_change
            variance = errors.map_variance(of_stock)
        return replace(
            total,
            interval=self._interval(errors, of_stock, total.forest_t_c, changes, variance),
            change_interval=self._interval(errors, of_change, total.change_t_c, changes),
        )

    def _difference(self, scenario: str, baseline: str, year: int) -> Columns:
        """The shares of the interval's sources are those of the net difference."""
        effect = self._effect(scenario, year) - self._effect(baseline, year)
        columns = {
            "area_ha": self._area_ha + sum(planted_ha(self.sums, n) for n in (scenario, baseline))
        }
        for prefix, is_net in (("on_site_", False), ("net_", True)):
            by_case = effect.sum(axis=2) if is_net else effect[..., ON_SITE]
            estimate = columns[f"{prefix}tg_c"] = by_case[:, 0]
            if errors := self.errors:
                sensitivity = self._effect_sensitivity(errors, scenario, year, is_net)
                sensitivity -= self._effect_sensitivity(errors, baseline, year, is_net)
                interval = self._interval(errors, sensitivity, estimate, by_case)
                columns |= interval.limit_columns(prefix, estimate) | interval.share_columns()
        # What is not held has been emitted, so the lower limit of one is the upper of the other.
        for held, emitted in (("", ""), ("_upper", "_lower"), ("_lower", "_upper")):
            if (net_t_c := columns.get(f"net{held}_tg_c")) is not None:
                columns[f"net_emitted{emitted}_t_co2e"] = 0.0 - net_t_c * CO2_PER_C
        return columns

    def _gain(self, year: int) -> NDArray:
        """Under protection: zones × cases."""
        if self.sums.protection:
            return self.sums.protection.gain_t_c.table[:, :, self.future.years.index(year)]
        return np.zeros((len(self._area_ha), len(self.future.growth.cases)))

    def _effect(self, scenario: str, year: int) -> NDArray:
        """Over protection: zones × cases × stores."""
        if sums := self.sums.scenarios.get(scenario):
            return sums.effect_t_c.table[:, :, self.future.years.index(year)]
        return np.zeros((len(self._area_ha), len(self.future.growth.cases), 3))

    def _effect_sensitivity(
        self, errors: MapErrors, scenario: str, year: int, off_site_too: bool = False
    ) -> Sensitivity:
        sums, years = self.sums.scenarios.get(scenario), self.future.years
        error_sums = sums.errors if sums else None
        on_site = errors.sensitivity(error_sums, years.index(year))
        if not off_site_too:
            return on_site
        return on_site + errors.sensitivity(error_sums, len(years) + years.index(year))

    def _interval(
        self,
        errors: MapErrors,
        sensitivity: Sensitivity,
        estimate: NDArray,
        by_case: NDArray,
        variance: MapVariance | None = None,
    ) -> Interval:
        """`by_case` need only be right in how it differs between the variants."""
        of_plots = errors.plot_variance(
            sensitivity, estimate if self.future.curve_is_fitted else None
        )
        variance = variance or errors.map_variance(sensitivity)
        return errors.interval(variance, of_plots, self._alternatives(by_case))

    def _alternatives(self, by_case: NDArray) -> Iterator[Alternatives]:
        variants, shifts = self.future.growth.variants, by_case[:, 1:] - by_case[:, :1]
        for source, assumption in dict.fromkeys((v.source, v.assumption) for v in variants):
            moved = shifts[:, [variant.assumption == assumption for variant in variants]]
            if assumption == "capacity" and self.capacity_margins is not None:
                moved *= self.capacity_margins.T / CAPACITY_STEP  # out to the zone's own limits
            yield Alternatives(source, moved)

    @cached_property
    def _area_ha(self) -> NDArray:
        return projected_ha(self.today, self.sums)

    @cached_property
    def _at_start(self) -> tuple[Sensitivity, MapVariance]:
        """Of today's stock on the ground that is projected."""
        assert self.errors
        ageless = self.sums.ageless.errors if self.sums.ageless else None
        sensitivity = self.errors.sensitivity(self.today.errors) - self.errors.sensitivity(ageless)
        return sensitivity, self.errors.map_variance(sensitivity)
