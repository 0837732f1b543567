"""A run's main figures for the whole region, as rows for the terminal."""

import math
from collections.abc import Mapping

import pandas as pd

from landcarbon.report.inventory import measured_change
from landcarbon.report.living import differs_much, living_differences
from landcarbon.report.text import without_blank_columns
from landcarbon.report.units import TONNES, in_shown_unit
from landcarbon.topics.future.default_curve import MARK

POOL_WORDS = {"above_ground": "living above-ground", "living": "living", "total": "living and dead"}
KEY = "Change is on site, from today. Net counts products and landfill too."
LIVING_KEY = "Living is the difference in living trees alone, without dead wood or products."

Rows = list[tuple[str, ...]]  # the header first


class Headline:
    def __init__(self, tables: Mapping[str, pd.DataFrame], pools: str, marked: bool) -> None:
        """If `marked`, each row that rests on the growth curve says that it is not to be quoted."""
        tables, self.unit = in_shown_unit(tables)
        self.tables, self.mark = tables, MARK * marked
        living = {} if pools == "total" else living_differences(tables)
        nets = self.region("differences").get("net_tg_c", ())
        self.living = living if any(map(differs_much, living.values(), nets)) else {}
        largest = max(self.region("totals")["forest_tg_c"].max(), 1e-9)
        self._places = max(3 - math.floor(math.log10(largest)), 0 if self.unit == TONNES else 1)

    def region(self, name: str) -> pd.DataFrame:
        """A table's rows for the whole region; none if the run has no such table."""
        table = self.tables.get(name, pd.DataFrame())
        return table[table["zone_set"] == "region"] if "zone_set" in table else table

    def number(self, carbon: float, sign: str = "") -> str:
        return "" if math.isnan(carbon) else f"{carbon:{sign},.{self._places}f}"

    def span(self, lower: float, upper: float) -> str:
        return "" if math.isnan(lower) else f"{self.number(lower)} to {self.number(upper)}"

    def totals(self) -> Rows:
        versus = {(row.scenario, row.year): row for row in self.region("differences").itertuples()}
        header = (
            "Scenario",
            "Year",
            "Area (ha)",
            "Forest",
            "95% interval",
            "Change",
            "Net",
            "Living",
            "against",
            "",
        )
        rows: Rows = [header]
        for row in self.region("totals").itertuples():
            net = versus.get((row.scenario, row.year))
            stock = self.number(row.forest_tg_c), self.span(row.lower_tg_c, row.upper_tg_c)
            change = "" if row.scenario == "current" else self.number(row.change_tg_c, "+")
            living = self.number(self.living.get((row.scenario, row.year), math.nan), "+")
            difference = (self.number(net.net_tg_c, "+"), living, net.compare_with) if net else None
            where = row.scenario, str(row.year), f"{row.area_ha:,.0f}"
            mark = self.mark * (row.scenario != "current")
            rows.append((*where, *stock, change, *(difference or ("", "", "")), mark))
        return without_blank_columns(rows)

    def stocks(self) -> Rows:
        """The stock on each map of land cover, by pool."""
        header = "Land cover", "Area (ha)", "Above ground", "Roots", "Dead", "Stock", "95% interval"
        rows: Rows = [(*header, "Soil", "With soil")]
        stocks = self.region("stocks").set_index(["year", "area_ha"]).filter(regex="_t_c$")
        for row in (stocks / self.unit.tonnes).itertuples():
            pools = row.above_ground_t_c, row.roots_t_c, row.dead_t_c, row.stock_t_c
            cells = *map(self.number, pools), self.span(row.lower_t_c, row.upper_t_c)
            soil = map(self.number, (row.soil_t_c, row.with_soil_t_c))
            rows.append((str(row.Index[0]), f"{row.Index[1]:,.0f}", *cells, *soil))
        return without_blank_columns(rows)

    def events(self) -> Rows:
        """The rows on the scenarios' events; empty if there are none."""
        rows = [
            (e.scenario, e.type, f"{e.area_ha:,.0f}", *map(self.number, e[4:]), self.mark)
            for e in self.tables["events"].itertuples()
        ]
        header = "Scenario", "Event", "Area (ha)", "Stock before", "Short-lived", "Debris", "Timber"
        return [(*header, ""), *rows] if rows else []

    def capacity(self) -> Rows:
        region = self.region("capacity").iloc[0]
        labels = {
            "capacity": "Carrying capacity",
            "potential": f"Potential (the stock is {region['share_of_capacity']:.0%} of capacity)",
        }
        if region["logged_ha"] > 0:
            labels["debt"] = f"Debt on {region['logged_ha']:,.0f} ha of logged forest"
        rows: Rows = [("", self.unit.carbon, "95% interval")]
        for name, label in labels.items():
            value, *ends = (region[f"{name}{end}_tg_c"] for end in ("", "_lower", "_upper"))
            rows += [(label, self.number(value), self.span(*ends))] if value == value else []
        return rows if rows[2][2] else [row[:2] for row in rows]

    def model_facts(self) -> list[str]:
        facts = [
            f"{'kriged ' * s.kriged}{s.method} model, {s.scheme} validation: "
            f"RMSE {s.rmse:,.1f} t C/ha, "
            f"NSE {'undefined' if math.isnan(s.nse) else f'{s.nse:.2f}'} ({s.n:,} plots)"
            for s in self.region("validation").itertuples()
        ]
        for row in self.region("uncertainty").head(1).itertuples():
            if not math.isnan(share := row.extrapolated_share):
                facts.append(f"{share:.1%} of the current stock is extrapolated beyond the plots")
        for row in self.region("model_assisted").dropna().itertuples():
            span = self.span(row.lower_tg_c, row.upper_tg_c)
            estimate = f"{self.number(row.model_assisted_tg_c)} {self.unit.carbon} ({span})"
            facts.append(
                f"model-assisted estimate from {row.plots:,} plots in the region: {estimate}"
            )
        return facts + self._design_based()

    def _design_based(self) -> list[str]:
        facts = []
        for row in self.region("design_based").itertuples():
            if math.isnan(row.design_based_tg_c):
                continue
            span = self.span(row.lower_tg_c, row.upper_tg_c)
            estimate = f"{self.number(row.design_based_tg_c)} {self.unit.carbon} ({span})"
            facts.append(f"design-based estimate from those plots alone: {estimate}")
            if change := measured_change(row):
                facts.append(
                    f"measured change at {row.remeasured_plots:,} of them: "
                    "{:+.2f} t C/ha a year ({:+.2f} to {:+.2f})".format(*change)
                )
        return facts
