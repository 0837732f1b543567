"""The tile step of the future: grow the cohorts, apply each scenario, and map every year."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.maps import TileMaps
from landcarbon.tiling.sums import Sums, ZoneSums, add
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future.effects import ScenarioSums, apply_scenario
from landcarbon.topics.future.gap_start import GapStartSums
from landcarbon.topics.future.inputs import Future, change_map, difference_map, stock_map
from landcarbon.topics.future.left_out import MarkedSums, sum_marked
from landcarbon.topics.future.planting import OpenLand, PlantedMaps
from landcarbon.topics.future.protection import (
    ProtectionSums,
    SeriesRequest,
    grow,
    sum_protection,
)
from landcarbon.topics.future.starting import GrowingCohorts
from landcarbon.topics.future.symptoms import SymptomSums, find_gains, find_symptoms
from landcarbon.topics.stock.errors import ErrorPropagation, ErrorSums
from landcarbon.topics.stock.histogram import Histogram
from landcarbon.topics.stock.tile import StockUncertainty

ScenarioYear = tuple[str, int]  # a scenario's name, and a calendar year


@dataclass(frozen=True, eq=False)
class AgelessSums(Sums):
    """The forest that has a stock but no age, and so no future."""

    area_ha: ZoneSums
    stock_t_c: ZoneSums
    errors: ErrorSums | None


@dataclass(frozen=True, eq=False)
class FutureSums(Sums):
    beyond_curve_ha: float
    gap: GapStartSums | None
    ageless: AgelessSums | None  # None if all of it has an age
    protection: ProtectionSums | None = None  # None if none of it has
    symptoms: SymptomSums | None = None  # the same
    scenarios: dict[str, ScenarioSums] = field(default_factory=dict)  # those that touch any forest
    growth_errors: dict[int, ErrorSums] = field(default_factory=dict)  # where gains hang on stock
    histograms: dict[ScenarioYear, Histogram] = field(default_factory=dict)
    extrapolated_t_c: dict[ScenarioYear, ZoneSums] = field(default_factory=dict)
    marked: dict[str, MarkedSums] = field(default_factory=dict)  # by a raster's field


def map_future(
    tile: Tile,
    maps: TileMaps,
    future: Future,
    growing: GrowingCohorts,
    today: StockUncertainty,
    land: OpenLand | None,
    ground: Callable[[], Cohorts],
) -> FutureSums:
    """`ground` gives the whole region, to tell how much of a raster's events misses the forest."""
    ageless = np.isnan(growing.age)
    ageless_sums = _sum_ageless(tile, growing, ageless, today.errors) if ageless.any() else None
    sums = FutureSums(growing.beyond_curve_ha, growing.gap_sums, ageless_sums)
    if future.rasters:
        sums.marked.update(sum_marked(tile, ground(), growing.cohorts, future))
    if ageless.all() and not land:
        return sums
    series, effects, plantings = SeriesRequest.of(tile, future), {}, {}
    if not ageless.all():
        sums = replace(sums, protection=sum_protection(tile, growing, series))
    for scenario in future.scenarios:
        name = scenario.name
        if applied := apply_scenario(tile, growing, scenario, series, today.errors, future.file):
            effects[name], sums.scenarios[name] = applied
        if land and (
            applied := apply_scenario(tile, land.growing, scenario, series, None, future.file)
        ):
            plantings[name], planted = applied
            new_land = replace(land.unmapped, area_ha=land.unmapped_ha(plantings[name]))
            planted = replace(planted, planted_ha=tile.total(new_land))
            sums.scenarios[name] = add(sums.scenarios.get(name), planted)

    gains, drawn = {}, PlantedMaps(maps, land, plantings)
    for place, year in enumerate(future.years):
        protected, slope = grow(growing, place)
        if today.errors and slope is not None:
            sums.growth_errors[year] = today.errors.of_total(slope)
        stocks = dict.fromkeys(future.scenario_names, protected)
        stocks |= {name: one.applied(protected, growing, place) for name, one in effects.items()}
        for name in effects:
            if gain := find_gains(tile, growing, stocks[name], protected):
                gains[name, year] = gain
        stocks = {name: drawn.with_planting(name, stock, place) for name, stock in stocks.items()}
        for name, stock in stocks.items():
            drawn.draw(stock_map(name, year), stock)
            drawn.draw(change_map(name, year), partial(drawn.change, stock, growing.stock))
            sums.histograms[name, year] = Histogram(drawn.area_by_density(name, stock))
            if today.extrapolated:
                sums.extrapolated_t_c[name, year] = today.extrapolated.total(tile, stock)
        for scenario in future.scenarios:
            pair = stocks[scenario.name], stocks[scenario.compare_with]
            drawn.draw(difference_map(scenario.name, year), partial(drawn.difference, *pair))
    reached = {name: effect.pooled.rows for name, effect in effects.items()}
    return replace(sums, symptoms=find_symptoms(tile, growing, protected, reached, gains))


def _sum_ageless(
    tile: Tile, growing: GrowingCohorts, ageless: NDArray, errors: ErrorPropagation | None
) -> AgelessSums:
    cohorts = growing.cohorts.only(ageless)
    return AgelessSums(
        tile.total(cohorts),
        tile.total(cohorts, growing.stock[ageless]),
        errors.of_total(ageless) if errors else None,
    )
