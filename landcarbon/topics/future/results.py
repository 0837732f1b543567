"""The maps, tables and record of the projection and its scenarios."""

from collections.abc import Container
from dataclasses import asdict, replace
from typing import Any

from numpy.typing import NDArray

from landcarbon.forest.capacity import SHARES_OF_CAPACITY
from landcarbon.study.gap import gap_record
from landcarbon.study.parameters import Parameters
from landcarbon.tiling.maps import DENSITY, MapsByKind, MapSpec
from landcarbon.tiling.tables import Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.capacity.inputs import years_map
from landcarbon.topics.future.default_curve import FOREST_LINES, MARK, REASON
from landcarbon.topics.future.flows import events_table, scenario_disturbance, series_tables
from landcarbon.topics.future.inputs import Future, change_map, difference_map, stock_map
from landcarbon.topics.future.tile import FutureSums, ScenarioYear
from landcarbon.topics.future.totals import Projection, planted_ha, projected_ha
from landcarbon.topics.region.coverage import Missing, coverage_table
from landcarbon.topics.stock.histogram import Histogram
from landcarbon.topics.stock.inputs import Stock
from landcarbon.topics.stock.intervals import MapErrors
from landcarbon.topics.stock.tile import StockSums
from landcarbon.topics.stock.totals import totals_tables


def future_maps(future: Future) -> MapsByKind:
    each = [(name, year) for name in future.scenario_names for year in future.years]
    return {
        "projection": [
            MapSpec(stock_map(name, year), DENSITY, f"Carbon stock in {year} under {name}")
            for name, year in each
        ],
        "change": [
            MapSpec(
                change_map(name, year), DENSITY, f"Change from {future.year} to {year} under {name}"
            )
            for name, year in each
        ],
        "difference": [
            MapSpec(
                difference_map(scenario.name, year),
                DENSITY,
                f"Stock on site in {year}: {scenario.name} less {scenario.compare_with}",
            )
            for scenario in future.scenarios
            for year in future.years
        ],
    }


def marked_as_unquotable(maps: MapsByKind, names: Container[str]) -> MapsByKind:
    """Say in the description of each named map that it rests on the default curve."""

    def marked(spec: MapSpec) -> MapSpec:
        return replace(spec, description=f"{MARK.capitalize()} (default curve): {spec.description}")

    return {
        kind: [marked(spec) if spec.name in names else spec for spec in specs]
        for kind, specs in maps.items()
    }


def maps_of_growth(future: Future, with_years_to_capacity: bool) -> set[str]:
    """The names of all maps that hang on the curve, those of other topics among them."""
    names = {spec.name for specs in future_maps(future).values() for spec in specs}
    names |= {"age"} if future.infers_ages else set()
    return names | set(map(years_map, SHARES_OF_CAPACITY if with_years_to_capacity else ()))


def table_names(future: Future) -> list[str]:
    return ["series", "account", *(["differences", "disturbance"] if future.scenarios else [])]


def tables(
    future: Future,
    stock: Stock,
    zones: Zones,
    parameters: Parameters,
    sums: FutureSums,
    today: StockSums,
    capacity_margins: NDArray | None,
    forest_ha: float,
) -> Tables:
    """`capacity_margins` are needed where growth is tied to a capacity that has errors."""
    errors = MapErrors(stock.source, stock.lattices) if stock.lattices else None
    projection = Projection(future, sums, today, errors, capacity_margins)
    made = totals_tables(zones, projection.totals())
    made["events"] = events_table(future, sums)
    made["coverage"] = coverage_table([missing_ages(sums, forest_ha)])
    if future.scenarios:
        made["differences"] = projection.differences(zones)
        made["disturbance"] = scenario_disturbance(future, sums)
    area_ha = projected_ha(today, sums) + sum(planted_ha(sums, name) for name in sums.scenarios)
    return made | series_tables(future, zones, sums, area_ha, parameters)


def missing_ages(sums: FutureSums, forest_ha: float) -> Missing:
    return Missing(
        "age", "projection", sums.ageless.area_ha.region if sums.ageless else 0, forest_ha
    )


def histograms(future: Future, sums: FutureSums) -> dict[ScenarioYear, Histogram]:
    """Of every scenario and mapped year. They are blank if no forest has an age."""
    return {
        (name, year): sums.histograms.get((name, year), Histogram(None))
        for name in future.scenario_names
        for year in future.years
    }


def record(future: Future) -> dict[str, Any]:
    """The future's part of run.json. `parameters` are those of the last forest type."""
    growth = future.growth
    about: dict[str, Any] = {"curves": [asdict(curve) for curve in growth.curves]}
    about["infers_ages"] = future.infers_ages
    if growth.gap:
        about["gap"] = gap_record(growth.gap.model)
    parameters = [
        one.parameters.record(forest)
        | {"above_ground_types": sorted(one.parameters.above_ground_types)}
        for one, forest in zip(growth.types, growth.forests, strict=True)
    ]
    types = [
        {"name": one.name, "rivals": [asdict(rival) for rival in one.rivals]}
        | ({} if values == parameters[-1] else {"parameters": values})
        for one, values in zip(growth.types, parameters, strict=True)
    ]
    if zones := dict.fromkeys(one.zone for one in growth.types if one.zone):
        about["ecological_zones"] = [zone.record() for zone in zones]
    if future.rests_on_default_curve:
        about["not_to_be_quoted"] = {"reason": REASON, "example_forest": list(FOREST_LINES)}
    return about | {"parameters": parameters[-1], "forest_types": types, "site": growth.keeps_site}


def interval_record(future: Future | None, parameters: Parameters) -> dict[str, Any]:
    """The other assumptions that intervals span."""
    variants = future.growth.variants if future else ()
    shares = dict.fromkeys(v.assumption for v in variants if v.source == "harvest")
    return {
        "other_curves": sum(variant.source == "curve" for variant in variants),
        "ranges": {
            name: dict(zip(("low", "high", "source"), parameters.ranges[name], strict=True))
            for name in shares
        },
    }
