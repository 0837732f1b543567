"""The maps, tables and record of land cover."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.tiling.maps import DENSITY, MapsByKind, MapSpec
from landcarbon.tiling.sums import KeyedSums, ZoneSums
from landcarbon.tiling.tables import T_PER_TG, Columns, Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.emissions import table as emission_table
from landcarbon.topics.emissions.factors import EmissionFactors
from landcarbon.topics.land_cover.emissions import EMITTED, POOLS, emission_tables, kinds_of
from landcarbon.topics.land_cover.inputs import LandCover
from landcarbon.topics.land_cover.sample import area_estimates, sampled_change
from landcarbon.topics.land_cover.tile import LandCoverSums
from landcarbon.topics.region.coverage import Missing, coverage_table
from landcarbon.topics.stock.errors import Z95
from landcarbon.topics.stock.tile import StockSums

LEAST_HA = 1e-4  # a square metre: less is the rounding of an edge that two grids share
SAME_AREA = 1e-5  # relative: areas that were worked out on two grids differ by less


def land_cover_maps(cover: LandCover) -> MapsByKind:
    if not cover.periods:
        return {}  # today's map is the only one
    specs = [
        MapSpec(cover.change_map(pair), DENSITY, f"Change in stock, {cover.span(pair)}")
        for pair in dict.fromkeys([cover.pairs[-1], *cover.pairs])  # the whole span first
    ]
    specs += [
        MapSpec(cover.stock_map(number), DENSITY, f"Stock on the land cover of {year}")
        for number, year in enumerate(cover.years)
    ]
    return {"land_cover": specs}


def table_names(cover: LandCover) -> list[str]:
    names = [*emission_table.TABLE_NAMES, "transitions"] if cover.periods else []
    names += ["transitions_overall"] if len(cover.years) > 2 else []
    return [*names, "stocks", "classes", *(["area_estimates"] if cover.sample else [])]


def class_rows(cover: LandCover, sums: LandCoverSums) -> pd.DataFrame:
    """The area and soil of each class in each zone and year, all three as numbers from 0."""
    rows = _frame(sums.stocks, ["zone", "year", "class"], ["area_ha", "soil_ha", "soil_t_c"])
    return rows[rows["class"] < len(cover.classes)]


def transition_rows(cover: LandCover, sums: LandCoverSums) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those of ground that both maps have, and those of ground that only one has."""
    keys = ["zone", "pair", "before", "after", "ecological_zone"]
    shifts = [f"soil_shift_{k}" for k in range(len(cover.soil.errors) if cover.soil else 0)]
    rows = _frame(sums.transitions, keys, ["area_ha", "soil_ha", "soil_t_c", *shifts])
    mapped = (rows[["before", "after"]] < len(cover.classes)).sum(axis=1)
    return rows[mapped == 2], rows[mapped == 1]


def left_out(cover: LandCover, sums: LandCoverSums) -> list[Missing]:
    """For each pair of maps, the region's ground that only one of them has."""
    both_ha, one_ha = (
        np.bincount(rows["pair"], rows["area_ha"] * (rows["zone"] == 0), len(cover.pairs))
        for rows in transition_rows(cover, sums)
    )
    return [
        Missing(f"land cover, {cover.span(pair)}", "change", one_ha[k], one_ha[k] + both_ha[k])
        for k, pair in enumerate(cover.pairs)
    ]


def area_in_mask(sums: LandCoverSums, zone_count: int) -> ZoneSums:
    """Each zone's ground, with a class or without, for a mask that is read by its pixels."""
    rows = _frame(sums.stocks, ["zone", "year", "class"], ["area_ha", "soil_ha", "soil_t_c"])
    rows = rows[rows["year"] == 0]
    return ZoneSums(zone_count, None, np.bincount(rows["zone"], rows["area_ha"], zone_count))


def exact_stock(
    cover: LandCover, sums: LandCoverSums, by_cells: StockSums, forest_ha: NDArray
) -> StockSums:
    """Today's sums by pixel, since a cell's mean is not exact where a zone's edge crosses it."""
    rows = class_rows(cover, sums)
    rows, count = rows[rows["year"] == cover.years.index(cover.study_year)], len(forest_ha)
    area_ha = np.bincount(rows["zone"], rows["area_ha"], count)
    area_ha = np.where(np.isclose(area_ha, forest_ha, SAME_AREA, 0), forest_ha, area_ha)
    t_c = rows["area_ha"] * cover.classes.stock_t_c_ha[rows["class"]]
    return replace(
        by_cells,
        area_ha=ZoneSums(count, None, area_ha),
        stock_t_c=ZoneSums(count, None, np.bincount(rows["zone"], t_c, count)),
        missing_ha={cover.stock_layer: max(forest_ha[0] - area_ha[0], 0)},
        partly_missing_ha=0.0,
    )


def tables(cover: LandCover, zones: Zones, sums: LandCoverSums) -> Tables:
    made = _stock_tables(cover, zones, class_rows(cover, sums))
    missing = left_out(cover, sums)
    if cover.soil and cover.soil.soil.layer:
        missing.append(missing_soil(cover, sums))
    if missing:
        made["coverage"] = coverage_table(missing)
    if not cover.factors:
        return made
    rows, sample = transition_rows(cover, sums)[0], None
    kind, kinds = kinds_of(cover, cover.factors, rows)
    rows = rows.assign(**{EMITTED: rows["area_ha"] * kinds.per_hectare()[EMITTED][kind]})
    in_period = rows["pair"] < len(cover.periods)
    made["transitions"] = _transitions(cover, zones, rows[in_period])
    made["transitions_overall"] = _transitions(cover, zones, rows[~in_period])
    rows = rows[in_period]
    if cover.sample:
        sample = sampled_change(cover.sample, cover.classes, rows)
        made["area_estimates"] = area_estimates(sample, cover.classes, rows, cover.years)
    return made | emission_tables(cover, cover.factors, zones, rows, sample)


def add_limits(cover: LandCover, totals: pd.DataFrame, stocks: pd.DataFrame) -> None:
    """Give today's rows of totals.csv the interval that the classes' errors give."""
    today = stocks[stocks["year"] == cover.study_year]
    for end in ("lower", "upper"):
        margin_tg_c = (today[f"{end}_t_c"] - today["stock_t_c"]).to_numpy() / T_PER_TG
        totals[f"{end}_tg_c"] = totals["forest_tg_c"] + margin_tg_c


def missing_soil(cover: LandCover, sums: LandCoverSums) -> Missing:
    """The region's ground that a layer of soil has no value for."""
    layer = cover.soil.soil.layer if cover.soil else None
    rows = class_rows(cover, sums)
    rows = rows[(rows["zone"] == 0) & (rows["year"] == cover.years.index(cover.study_year))]
    area_ha, soil_ha = rows[["area_ha", "soil_ha"]].sum()
    return Missing(layer or "", "soil", max(area_ha - soil_ha, 0) if layer else 0, area_ha)


def record(cover: LandCover) -> dict[str, Any]:
    """Its part of run.json."""
    about: dict[str, Any] = {
        "land_cover": {"years": cover.years, "pools": list(cover.classes.t_c_ha)}
    }
    if not (factors := cover.factors):
        return about
    about["emissions"] = factors.record() | {
        "source": "land_cover",
        "stock_pools": cover.classes.pools,
        "counted": list(_counted(cover, factors)),
        "errors_counted": cover.errors_counted,
    }
    return about


def _counted(cover: LandCover, factors: EmissionFactors) -> Iterator[str]:
    """Sentences on what the emissions and their interval hold."""
    yield "Ground takes the stock of its new class at once, and no wood products are counted."
    for pool, words, factor in (
        ("roots", "Roots", "root_shoot"),
        ("dead", "Dead wood and litter", "litter"),
    ):
        how = "added by emission factors" if factor in factors.by_zone[0] else "not counted"
        yield f"{words} are {'from the table' if pool in cover.classes.t_c_ha else how}."
    yield from factors.counted()[1:]  # gases and peat
    yield "Soil is not in the total." if cover.has_soil else "Soil is not counted."
    errors = cover.errors_counted
    for source, words in (("stock", "classes’ stocks"), ("area", "areas")):
        yield f"The error of the {words} is {'' if source in errors else 'not '}counted."
    if "factors" in errors:
        yield "That of the factors is counted."


def _stock_tables(cover: LandCover, zones: Zones, rows: pd.DataFrame) -> Tables:
    classes, area_ha, number = cover.classes, rows["area_ha"].to_numpy(), rows["class"].to_numpy()
    amounts = {"area_ha": area_ha}
    for pool in POOLS:
        t_c_ha = classes.t_c_ha[pool][number] if pool in classes.t_c_ha else np.nan
        amounts[f"{pool}_t_c"] = area_ha * t_c_ha
    amounts["stock_t_c"] = area_ha * classes.stock_t_c_ha[number]
    amounts["soil_t_c"] = rows["soil_t_c"].to_numpy()
    labels = {
        "year": np.array(cover.years)[rows["year"]],
        "class": classes.codes[number],
        "name": classes.names[number],
    }

    count, place = zones.count * len(cover.years), rows["zone"] * len(cover.years) + rows["year"]
    sums = {name: np.bincount(place, values, count) for name, values in amounts.items()}
    margin_t_c = np.full(count, np.nan)
    if cover.intervals and classes.error_t_c_ha is not None:
        variance = np.bincount(place, (area_ha * classes.error_t_c_ha[number]) ** 2, count)
        margin_t_c = Z95 * np.sqrt(variance)
    sums["lower_t_c"] = np.maximum(sums["stock_t_c"] - margin_t_c, 0)
    sums["upper_t_c"] = sums["stock_t_c"] + margin_t_c
    for columns, soil_ha in (
        (amounts, rows["soil_ha"]),
        (sums, np.bincount(place, rows["soil_ha"], count)),
    ):
        columns["soil_t_c"] = np.where(soil_ha > 0, columns["soil_t_c"], np.nan)
        columns["with_soil_t_c"] = columns["stock_t_c"] + columns["soil_t_c"]
    for name in list(sums)[1:]:
        sums[name] = np.where(sums["area_ha"] > 0, sums[name], np.nan)
    zone, year = np.divmod(np.arange(count), len(cover.years))
    return {
        "classes": _by_zone(zones, rows["zone"].to_numpy(), labels | amounts),
        "stocks": _by_zone(zones, zone, {"year": np.array(cover.years)[year]} | sums),
    }


def _transitions(cover: LandCover, zones: Zones, rows: pd.DataFrame) -> pd.DataFrame:
    keys, classes = ["zone", "pair", "before", "after"], cover.classes
    rows = rows.groupby(keys, as_index=False)[["area_ha", "soil_ha", "soil_t_c", EMITTED]].sum()
    zone, pair, before, after = (rows[key].to_numpy() for key in keys)
    years, area_ha = np.array(cover.years)[np.array(cover.pairs)[pair]], rows["area_ha"].to_numpy()
    columns = {
        "from_year": years[:, 0],
        "to_year": years[:, 1],
        "from_class": classes.codes[before],
        "to_class": classes.codes[after],
        "area_ha": area_ha,
        "change_t_c": area_ha * (classes.stock_t_c_ha[after] - classes.stock_t_c_ha[before]),
        "soil_change_t_c": np.where(rows["soil_ha"] > 0, rows["soil_t_c"], np.nan),
        EMITTED: rows[EMITTED].to_numpy(),
        "from_name": classes.names[before],
        "to_name": classes.names[after],
    }
    return _by_zone(zones, zone, columns)


def _frame(sums: KeyedSums, keys: list[str], values: list[str]) -> pd.DataFrame:
    rows = pd.DataFrame(dict(zip(keys + values, [*sums.keys.T, *sums.values.T], strict=True)))
    return rows[rows["area_ha"] > LEAST_HA]


def _by_zone(zones: Zones, zone: NDArray, columns: Columns) -> pd.DataFrame:
    return pd.DataFrame({name: names[zone] for name, names in zones.columns().items()} | columns)
