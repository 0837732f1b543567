"""A finished run as the report sees it, and how much of a large one is shown."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from landcarbon.report.emissions import Emissions
from landcarbon.report.units import in_shown_unit
from landcarbon.report.web.amounts import Amount
from landcarbon.report.web.blocks import left_out
from landcarbon.study.future_keys import GAP_CURVE

T = TypeVar("T")
MOST_CHARTED = 8  # scenarios, protection among them
MOST_FUTURES, MOST_YEARS = 60, 12  # scenarios × years in tables and on the map, and years alone
MOST_FOREST_TYPES = 12
POOLS = {
    "above_ground": "living trees above ground",
    "living": "living trees and their roots",
    "total": "living trees and their roots, dead wood and litter",
}


def spread(items: Sequence[T], most: int) -> list[T]:
    """Choose some items at even steps, always including the last."""
    chosen = np.linspace(len(items) - 1, 0, min(most, len(items))).round().astype(int)
    return [items[k] for k in chosen[::-1]]


class ForestTypeRecord(NamedTuple):
    """A forest type, from the parts of run.json that describe it."""

    name: str  # empty if the study has only one
    curve: Mapping[str, Any]
    rivals: Sequence[Mapping[str, Any]]
    parameters: Mapping[str, Any]


class Run:
    def __init__(self, record: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        """In `self.tables`, the columns named `_tg_c` are in `self.unit`, which may be tonnes."""
        tables, self.unit = in_shown_unit(tables)
        self.record, self.settings, self.tables = record, record["settings"], tables
        self._region = {
            name: table[table["zone_set"] == "region"] if "zone_set" in table else table
            for name, table in tables.items()
        }
        self.year: int = self.settings["study"]["year"]
        self.emissions = Emissions(tables) if "emissions" in tables else None
        totals = self._region.get(
            "totals", pd.DataFrame(columns=["scenario", "year", "forest_tg_c"])
        )
        self.now: Any = next(totals.itertuples(), None)  # None for a study of loss with no stock
        projected = totals.iloc[1:].dropna(subset="forest_tg_c")
        self.scenarios: list[str] = projected["scenario"].unique().tolist()  # protection first
        self.years: list[int] = projected["year"].unique().tolist()
        self.charted = self.scenarios[:MOST_CHARTED]
        each = MOST_FUTURES // max(len(self.scenarios), 1)
        self.shown_years = spread(self.years, min(max(each, 1), MOST_YEARS))

    @cached_property
    def forest_types(self) -> list[ForestTypeRecord]:
        pairs = zip(self.record.get("curves", ()), self.record.get("forest_types", ()), strict=True)
        return [
            ForestTypeRecord(
                one["name"], curve, one["rivals"], one.get("parameters", self.record["parameters"])
            )
            for curve, one in pairs
        ]

    @property
    def types_on_curves(self) -> list[ForestTypeRecord]:
        """All but those of the gap model, which run.json lists as a curve."""
        return [one for one in self.forest_types if one.curve["name"] != GAP_CURVE]

    @property
    def curves(self) -> list[Mapping[str, Any]]:
        return [one.curve for one in self.types_on_curves]

    @property
    def is_dynamic(self) -> bool:
        """Whether any forest has dynamic dead pools."""
        return bool(self.curves) and self.record["parameters"]["dead_pools"] == "dynamic"

    @property
    def keeps_site(self) -> bool:
        return bool(self.record.get("site"))

    @property
    def capacity_rule(self) -> str | None:
        return self.record.get("capacity", {}).get("growth_rule")

    @property
    def scales_curves(self) -> bool:
        """Whether a stand's curve follows its site, by its stock or by its capacity."""
        return self.keeps_site or self.capacity_rule == "scale"

    def region(self, name: str) -> pd.DataFrame:
        """A table's rows for the whole region; none if the run has no such table."""
        return self._region.get(name, pd.DataFrame())

    def row(self, name: str, scenario: str, year: int) -> Any:
        """A table's row for the whole region in one scenario and year, or None."""
        table = self.region(name)
        if table.empty:
            return None
        rows = table[(table["scenario"] == scenario) & (table["year"] == year)]
        return next(rows.itertuples(), None)

    def amount(self, row: Any, name: str, limits: Any = None) -> Amount:
        """The column `<name>_tg_c`, with the limits beside it or in the row `limits`."""
        prefix = "" if name == "forest" else f"{name}_"
        ends = (getattr(limits or row, f"{prefix}{e}_tg_c", math.nan) for e in ("lower", "upper"))
        noise = 1e-12 * self.now.forest_tg_c  # what is left of sums that cancel
        values = float(getattr(row, f"{name}_tg_c")), *map(float, ends)
        return Amount(*(0.0 if abs(value) <= noise else value for value in values))

    def change(self, row: Any) -> Amount:
        """The change in stock since today, for one of the region's rows of totals."""
        return self.amount(row, "change", self.row("uncertainty", row.scenario, row.year))

    @property
    def unquotable(self) -> Mapping[str, Any] | None:
        """Why projected figures are not to be quoted, if they rest on a curve that nobody chose."""
        return self.record.get("not_to_be_quoted")

    @property
    def masked(self) -> bool:
        return "mask" in self.settings["grid"]

    @property
    def adds_dead_wood(self) -> bool:
        """Whether events leave dead wood in a stock that otherwise counts none."""
        return bool(self.event_types) and self.record["pools"] != "total"

    @property
    def model_assisted(self) -> tuple[Amount, int] | None:
        """The region's total, and how many sample plots it rests on."""
        for row in self.region("model_assisted").dropna().itertuples():
            return Amount(row.model_assisted_tg_c, row.lower_tg_c, row.upper_tg_c), row.plots
        return None

    def charted_note(self, where: str) -> str:
        return left_out(len(self.charted), len(self.scenarios), "scenarios", where)

    def years_note(self, where: str) -> str:
        return left_out(len(self.shown_years), len(self.years), "mapped years", where)

    @cached_property
    def event_types(self) -> dict[str, Any]:
        """The record of each type that acts in some scenario."""
        names = self.tables["events"]["type"].unique() if self.now else []
        return {name: self.record["parameters"]["event_types"][name] for name in names}

    @cached_property
    def acting_events(self) -> list[str]:
        """The types in scenarios, and those of the past where they shape today's pools."""
        names = list(self.event_types)
        if self.is_dynamic and not (past := self.region("disturbance")).empty:
            met = past.loc[past["area_ha"] > 0, "type"]
            names += [name for name in met if name in self.record["parameters"]["event_types"]]
        return list(dict.fromkeys(names))

    @property
    def burns_slash(self) -> bool:
        return any(
            "burnt" in one.parameters["event_types"][name]["living"]
            for one in self.types_on_curves
            for name in self.logging["type"]
        )

    @cached_property
    def logging(self) -> pd.DataFrame:
        """The rows of events.csv that are logging."""
        events = self.tables["events"]
        kinds = [name for name, kind in self.event_types.items() if kind["cause"] == "logging"]
        return events[events["type"].isin(kinds)]
