"""Where carbon goes: by event type, year by year, and as an account that adds up."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.forest import events as fate
from landcarbon.forest.accounts import account_columns
from landcarbon.forest.history import tally_rows
from landcarbon.forest.orders import Dated, FireRegime, Quota, Rotation
from landcarbon.forest.stand import VARIABLES, Forest
from landcarbon.study.parameters import Parameters
from landcarbon.tiling.tables import T_PER_TG, Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.future.inputs import Future
from landcarbon.topics.future.scenario import Scenario
from landcarbon.topics.future.tile import FutureSums
from landcarbon.topics.history.results import disturbance_table

EVENTS = [
    "scenario",
    "type",
    "area_ha",
    "stock_before_tg_c",
    "short_lived_tg_c",
    "debris_tg_c",
    "timber_tg_c",
]
_ACCOUNT = {
    "growth": "growth",
    "wildfire": "emitted_wildfire",
    "slash_burn": "emitted_slash_burn",
    "decay": "emitted_decay",
    "removed": "removed",
}


def no_events() -> pd.DataFrame:
    """events.csv is written by every run."""
    return pd.DataFrame([], columns=EVENTS)


def events_table(future: Future, sums: FutureSums) -> pd.DataFrame:
    rows = []
    for name in (name for name in future.scenario_names if name in sums.scenarios):
        events = sums.scenarios[name].events
        for number, kind in enumerate(future.growth.event_types):
            met, moved = events.met_t_c[number] / T_PER_TG, events.moved_t_c[number] / T_PER_TG
            fates = (moved[fate.SHORT_LIVED].sum(), moved[fate.LEFT_DEAD].sum(), moved[fate.TIMBER])
            _, _, events_ha = events.area_ha[number]
            if events_ha > 0:
                rows.append((name, kind.name, events_ha, met.sum(), *fates))
    return pd.DataFrame(rows, columns=EVENTS)


def scenario_disturbance(future: Future, sums: FutureSums) -> pd.DataFrame:
    """The scenarios' rows of disturbance.csv."""
    forest, parts = future.growth.forests[0], []
    for scenario in future.scenarios:
        area_ha = np.zeros((len(tally_rows(forest.types)), 3))
        polygons_ha = burnt_t_c = np.zeros(len(forest.types))
        if touched := sums.scenarios.get(scenario.name):
            area_ha, burnt_t_c = touched.events.area_ha, touched.events.moved_t_c[:, fate.BURNT]
            polygons_ha = _polygons_by_type(scenario, touched.polygons_ha, forest)
        parts.append(
            disturbance_table(scenario.name, forest.types, area_ha, polygons_ha, burnt_t_c)
        )
    return pd.concat(parts)


def _polygons_by_type(scenario: Scenario, ha_by_order: NDArray, forest: Forest) -> NDArray:
    """The area of events with each polygon counted in full; NaN if a rule or raster adds to it."""
    area_ha = np.zeros(len(forest.types))
    for order, ha in zip(scenario.numbers, ha_by_order, strict=True):
        if isinstance(order, Dated):
            times = np.mean([len(years) for years in order.schedules(forest.horizon)])
            area_ha[order.kind] += ha * times
        elif isinstance(order, FireRegime):
            area_ha[list(order.kinds)] = np.nan
        elif isinstance(order, Rotation | Quota):
            area_ha[order.kind] = np.nan
    for raster in scenario.rasters:
        area_ha[raster.events.possible_kinds] = np.nan
    return area_ha


def series_tables(
    future: Future, zones: Zones, sums: FutureSums, area_ha: NDArray, parameters: Parameters
) -> Tables:
    """Every year's pools, and the account of each period between mapped years.

    `area_ha` is the area of every zone that is projected or planted.
    """
    tonnes = _series(future, sums)
    tonnes[area_ha[future.series_zones] <= 0] = np.nan
    columns = account_columns(tonnes / T_PER_TG, parameters.values)
    zone_labels = {name: values[future.series_zones] for name, values in zones.columns().items()}

    def table(times: dict[str, NDArray], values: dict[str, NDArray]) -> pd.DataFrame:
        zone, scenario, time = np.indices(next(iter(values.values())).shape).reshape(3, -1)
        labels = {name: column[zone] for name, column in zone_labels.items()}
        labels |= {"scenario": np.array(future.scenario_names, object)[scenario]}
        labels |= {name: future.year + years[time] for name, years in times.items()}
        return pd.DataFrame(
            labels | {_with_unit(name): column.ravel() for name, column in values.items()}
        )

    ends = future.growth.years
    periods = {"from_year": np.append(0, ends[:-1]), "to_year": ends}
    return {
        "series": table({"year": np.arange(tonnes.shape[2])}, columns),
        "account": table(periods, _account(columns, ends)),
    }


def _series(future: Future, sums: FutureSums) -> NDArray:
    """t C, as zones with series × scenarios × years × VARIABLES."""
    shape = (len(future.series_zones), future.growth.horizon + 1, len(VARIABLES))
    protected = sums.protection.series_t_c.table if sums.protection else np.zeros(shape)
    effects = {name: one.series_t_c.table for name, one in sums.scenarios.items()}
    tonnes = np.stack([protected + effects.get(name, 0) for name in future.scenario_names], axis=1)
    largest = np.abs(tonnes).max(axis=(1, 2, 3), keepdims=True)
    tonnes[np.abs(tonnes) < 1e-12 * largest] = 0  # rounding
    return tonnes


def _account(columns: dict[str, NDArray], ends: NDArray) -> dict[str, NDArray]:
    """The opening stock, flows and closing stock of the periods that close in the years `ends`."""

    def opening(column: NDArray, at_start: NDArray) -> NDArray:
        return np.concatenate([at_start, column[..., ends[:-1]]], axis=2)

    # Protection in the first year is the current stock, before any event of that year.
    forest = columns["forest"]
    start = np.broadcast_to(forest[:, :1, :1], (*forest.shape[:2], 1))
    account = {"opening": opening(forest, start)}
    for name, source in _ACCOUNT.items():
        account[name] = columns[source][..., ends] - opening(columns[source], 0 * start)
    return account | {"closing": forest[..., ends]}


def _with_unit(name: str) -> str:
    return name.removesuffix("_co2e") + ("_mt_co2e" if name.endswith("_co2e") else "_tg_c")
