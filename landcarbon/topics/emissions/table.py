"""emissions.csv and emission_totals.csv, from what each zone lost in each period.

The stock's error, the area's and each factor's are taken as independent, and combine as the root of
summed squares, below and above the estimate apart. A factor errs alike in every year and zone.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.forest.climate import CO2_PER_C
from landcarbon.forest.emissions import by_pool, gas_from_fire
from landcarbon.study.tier1.defaults import carbon_fraction
from landcarbon.tiling.tables import Columns, Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.emissions.factors import UNITS, EmissionFactors

TABLE_NAMES = ["emissions", "emission_totals"]
COLUMNS = [
    *("area_ha", "above_ground_t_c", "roots_t_c", "dead_t_c", "soil_t_c"),
    *("emitted_t_co2e", "lower_t_co2e", "upper_t_co2e", "ch4_t_co2e", "n2o_t_co2e"),
    *("soil_t_co2e", "area_lower_ha", "area_upper_ha"),
]
GASES = ("ch4", "n2o")

Period = tuple[int, int]  # its first and last calendar years


@dataclass(frozen=True, eq=False)
class Carbon:
    """Carbon lost, with the ecological zones on the last axis. A gain is negative."""

    stock_t_c: NDArray  # in the pools that the stock holds
    forest_ha: NDArray  # the ground that loses its dead wood and litter too
    roots_t_c: NDArray | None = None  # where the user gives a pool, it replaces the factor's
    dead_t_c: NDArray | None = None

    def with_total(self) -> "Carbon":
        parts = {name: with_total(part) for name, part in vars(self).items() if part is not None}
        return replace(self, **parts)


@dataclass(frozen=True, eq=False)
class Losses:
    """Arrays are zones × periods. A margin is half a 95% interval, or NaN where there is none.

    Margins have one more column, for all periods together, since errors are shared among them.
    """

    periods: Sequence[Period]
    area_ha: NDArray
    carbon: Carbon | None  # None if nothing gives a stock
    cleared: Carbon | None = None  # the part that can burn, where `carbon` is net of gains
    soil_t_c: NDArray | None = None
    stock_margin_t_c: NDArray | None = None
    area_margin_ha: NDArray | None = None
    area_margin_t_c: NDArray | None = None  # what the area's error does to the stock lost
    more_columns: Mapping[str, NDArray] | None = None  # amounts that add up over years


def emitted(
    factors: EmissionFactors,
    carbon: Carbon,
    cleared: Carbon | None = None,
    values: Mapping[str, NDArray] | None = None,
) -> Columns:
    """The columns of pools and gases that are counted, and their sum `emitted_t_co2e`.

    Each is added over the ecological zones. `values` stand in for the factors' own.
    """
    values, known = values or factors.values(), factors.by_zone[0]
    pools = _pools(factors, carbon, values)
    total = sum(pools.values()) * CO2_PER_C
    columns = dict(pools)
    if factors.pools == "total" and "dead_share" not in known:
        columns = {}  # nothing says how the stock is split
    elif not factors.splits_stock:
        is_added = factors.pools == "living" and factors.zones
        columns = {"dead_t_c": pools["dead_t_c"]} if is_added else {}
    if factors.burnt:
        fuel = pools if cleared is None else _pools(factors, cleared, values)
        fuel_t = factors.burnt * (fuel["above_ground_t_c"] + fuel["dead_t_c"]) / carbon_fraction()
        for gas in GASES:
            gas_t = gas_from_fire(fuel_t, values["combustion"], values[gas])
            columns[f"{gas}_t_co2e"] = gas_t * factors.warming_potentials[gas]
            total = total + columns[f"{gas}_t_co2e"]
    columns["emitted_t_co2e"] = np.asarray(total)
    return {name: column.sum(axis=-1) for name, column in columns.items()}


def _pools(factors: EmissionFactors, carbon: Carbon, values: Mapping[str, NDArray]) -> Columns:
    known = factors.by_zone[0]
    above_ground, roots, dead = by_pool(
        carbon.stock_t_c,
        carbon.forest_ha,
        factors.pools or "above_ground",
        values["root_shoot"],
        values["dead_wood"] + values["litter"],
        values["dead_share"],
    )
    pools = {"above_ground_t_c": above_ground}
    if carbon.roots_t_c is not None or "root_shoot" in known:
        pools["roots_t_c"] = roots if carbon.roots_t_c is None else carbon.roots_t_c
    if carbon.dead_t_c is not None or factors.zones:
        pools["dead_t_c"] = dead if carbon.dead_t_c is None else carbon.dead_t_c
    return pools


def emission_tables(zones: Zones, factors: EmissionFactors | None, losses: Losses) -> Tables:
    """Add the pools and gases that the stock lacks, and the intervals."""
    columns = {"area_ha": with_total(losses.area_ha)}
    if factors and losses.carbon:
        columns |= _emissions_with_limits(factors, losses, losses.carbon.with_total())
    if losses.soil_t_c is not None:
        columns["soil_t_c"] = with_total(losses.soil_t_c)
    if losses.area_margin_ha is not None:
        columns["area_lower_ha"] = np.maximum(columns["area_ha"] - losses.area_margin_ha, 0)
        columns["area_upper_ha"] = columns["area_ha"] + losses.area_margin_ha
    columns |= {name: with_total(part) for name, part in (losses.more_columns or {}).items()}
    return laid_out(zones, losses.periods, columns)


def laid_out(zones: Zones, periods: Sequence[Period], columns: Columns) -> Tables:
    """The two tables, from columns of zones × (each period, then all of them together).

    A period of several years is spread evenly over them. Any of COLUMNS that is lacking is blank.
    """
    columns = dict.fromkeys(COLUMNS, np.full(columns["area_ha"].shape, np.nan)) | columns
    columns["soil_t_co2e"] = columns["soil_t_c"] * CO2_PER_C
    first, last = np.array(periods, int).T
    lengths = last - first + 1
    period = np.repeat(np.arange(len(lengths)), lengths)
    years = np.concatenate([np.arange(start, end + 1) for start, end in periods])
    yearly = {name: column[:, period] / lengths[period] for name, column in columns.items()}
    yearly |= {"first_year": first[period], "last_year": last[period]}
    totals = {name: column[:, -1:] for name, column in columns.items()}
    totals["emitted_t_co2e_per_year"] = totals["emitted_t_co2e"] / len(years)
    span = {"first_year": years[:1], "last_year": years[-1:]}
    return {
        "emissions": _by_zone(zones, len(years), {"year": years} | yearly),
        "emission_totals": _by_zone(zones, 1, span | totals),
    }


def _emissions_with_limits(factors: EmissionFactors, losses: Losses, carbon: Carbon) -> Columns:
    cleared, values = losses.cleared.with_total() if losses.cleared else None, factors.values()
    columns = emitted(factors, carbon, cleared)
    estimate, stock_t_c = columns["emitted_t_co2e"], carbon.stock_t_c.sum(axis=-1)
    shifts: list[NDArray] = []  # each is (down, up) × zones × periods
    for name in UNITS:
        ends = (values | {name: end} for end in factors.limits(name)[1:])
        moved = [emitted(factors, carbon, cleared, end)["emitted_t_co2e"] for end in ends]
        if not np.allclose(moved, estimate, rtol=1e-12, atol=0, equal_nan=True):
            shifts.append(np.sort(moved, axis=0) - estimate)
    # Dead pools that go by area do not share the stock's error, but do share the area's.
    bare = Carbon(carbon.stock_t_c, np.zeros(1), carbon.roots_t_c, carbon.dead_t_c)
    for margin_t_c, scaled in (
        (losses.stock_margin_t_c, emitted(factors, bare)["emitted_t_co2e"]),
        (losses.area_margin_t_c, estimate),
    ):
        if margin_t_c is not None:
            per_t_c = np.full(estimate.shape, CO2_PER_C)
            np.divide(scaled, stock_t_c, out=per_t_c, where=stock_t_c != 0)
            shifts.append(np.stack([margin_t_c * per_t_c] * 2))
    if shifts:
        below, above = np.sqrt(np.square(shifts).sum(axis=0))
        least = 0 if cleared is None else -np.inf  # only a net change can be negative
        columns["lower_t_co2e"] = np.maximum(estimate - below, np.minimum(least, estimate))
        columns["upper_t_co2e"] = estimate + above
    return columns


def with_total(by_period: NDArray) -> NDArray:
    """Zones × periods, with one more period that is the sum of them all."""
    return np.concatenate([by_period, by_period.sum(axis=1, keepdims=True)], axis=1)


def _by_zone(zones: Zones, rows: int, columns: Columns) -> pd.DataFrame:
    """`rows` for each zone, indexed by its number. Columns broadcast to zones × rows."""
    table = {name: np.repeat(names, rows) for name, names in zones.columns().items()}
    for name, column in columns.items():
        table[name] = np.broadcast_to(column, (zones.count, rows)).ravel()
    return pd.DataFrame(table, np.repeat(np.arange(zones.count), rows))
