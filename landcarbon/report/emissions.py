"""The region's emissions and transitions, as the terminal, the report and Python show them."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from landcarbon.report.text import aligned, without_blank_columns
from landcarbon.report.web.amounts import Amount, hectares

BAR_WIDTH, MOST_TRANSITIONS, LONGEST_NAME = 24, 5, 34  # in the terminal


class Emissions:
    """A run that has the table `emissions`."""

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.tables = tables
        self.total: Any = next(self._region("emission_totals").itertuples())
        self.yearly = self._region("emissions")
        self.is_net = "transitions" in tables
        self.has_carbon = not math.isnan(self.total.emitted_t_co2e)

    def _region(self, name: str) -> pd.DataFrame:
        return self.tables[name][self.tables[name]["zone_set"] == "region"]

    @property
    def subject(self) -> str:
        if not self.has_carbon:
            return "Forest loss"
        return (
            "Net emissions from land-cover change" if self.is_net else "Emissions from forest loss"
        )

    @property
    def periods(self) -> pd.DataFrame:
        """One row for each year, or for each run of years that share one rate."""
        return self.yearly.drop_duplicates("first_year")

    @property
    def area_words(self) -> str:
        """What the total area is of."""
        if not self.is_net:
            return "were lost"
        return "changed class" + ", counted once in each period" * (len(self.periods) > 1)

    def years(self, row: Any) -> str:
        """Those that a row covers. Land cover goes by the years of its maps."""
        first = row.first_year - self.is_net
        return str(first) if first == row.last_year else f"{first} to {row.last_year}"

    def a_year(self, amount: Amount) -> Amount:
        """The mean of an amount that is for all the years."""
        return amount.times(1 / len(self.yearly))

    def largest_transitions(self, most: int) -> pd.DataFrame:
        """By the size of their emission or removal, added up over the periods."""
        rows = self._region("transitions")
        rows = rows[rows["from_class"] != rows["to_class"]]
        rows = rows.assign(
            before=class_labels(rows["from_class"], rows["from_name"]),
            after=class_labels(rows["to_class"], rows["to_name"]),
        )
        keys = ["from_class", "to_class", "before", "after"]
        sums = rows.groupby(keys, as_index=False)[["area_ha", "emitted_t_co2e"]].sum()
        return sums.sort_values(["emitted_t_co2e", "area_ha"], ascending=False, key=abs).head(most)

    def text(self) -> str:
        """For a terminal: the rate, a bar for each year, and the largest transitions."""
        total, area = emitted(self.total), area_of(self.total)
        lines = [f"{self.subject}, whole region, {self.years(self.total)}"]
        if self.has_carbon:
            lines.append(_told(self.a_year(total), "t CO2e a year") + f", {total.number()} in all")
        lines.append(_told(area, "ha") + f" {self.area_words}")
        if not math.isnan(self.total.soil_t_co2e):
            soil = self.a_year(soil_of(self.total))
            lines.append(_told(soil, "t CO2e a year from soil") + ", which is counted apart")
        parts = ["\n".join(lines).replace("−", "-"), aligned(self._bars())]
        if self.is_net and len(largest := self.largest_transitions(MOST_TRANSITIONS)):
            rows = [("Largest transitions, from", "to", "Area (ha)", "t CO2e")]
            for row in largest.itertuples():
                names = row.before[:LONGEST_NAME], row.after[:LONGEST_NAME]
                rows.append((*names, hectares(row.area_ha), _plain(Amount(row.emitted_t_co2e))[0]))
            parts.append(aligned(rows, 2))
        return "\n\n".join(parts)

    def _bars(self) -> list[tuple[str, ...]]:
        sizes = self.periods["emitted_t_co2e" if self.has_carbon else "area_ha"].fillna(0)
        lengths = (BAR_WIDTH * sizes / (sizes.abs().max() or 1)).round().astype(int)
        rows = [("Year", "ha a year", "t CO2e a year", "95% interval", "")]
        for row, length in zip(self.periods.itertuples(), lengths, strict=True):
            bar = ("#" * length + "-" * -length).ljust(BAR_WIDTH)
            rows.append((self.years(row), hectares(row.area_ha), *_plain(emitted(row)), bar))
        return without_blank_columns(rows)


def emitted(row: Any) -> Amount:
    """The t CO2e of a row of emissions.csv or emission_totals.csv."""
    return Amount(row.emitted_t_co2e, row.lower_t_co2e, row.upper_t_co2e)


def soil_of(row: Any) -> Amount:
    ends = (getattr(row, f"soil_{end}_t_co2e", math.nan) for end in ("lower", "upper"))
    return Amount(row.soil_t_co2e, *ends)


def area_of(row: Any) -> Amount:
    return Amount(row.area_ha, row.area_lower_ha, row.area_upper_ha)


def class_labels(codes: pd.Series, names: pd.Series) -> list[str]:
    return [name or f"class {code}" for code, name in zip(codes, names, strict=True)]


def _plain(amount: Amount) -> tuple[str, str]:
    """With the minus sign that every terminal has."""
    return amount.number().replace("−", "-"), amount.span().replace("−", "-")


def _told(amount: Amount, words: str) -> str:
    span = f" (95% interval {amount.span()})" if amount.has_interval else ""
    return f"{amount.number()} {words}{span}"
