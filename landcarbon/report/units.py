"""The unit in which a run's carbon is shown. Tables on disk are always as their columns say."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

LEAST_STOCK_TG_C = 0.1  # a region with less reads better in tonnes


class CarbonUnit(NamedTuple):
    tonnes: float  # of carbon in one
    carbon: str
    co2e: str


TERAGRAMS = CarbonUnit(1e6, "Tg C", "Mt CO₂-e")
TONNES = CarbonUnit(1, "t C", "t CO₂-e")


def unit_for(stock_tg_c: float) -> CarbonUnit:
    return TONNES if stock_tg_c < LEAST_STOCK_TG_C else TERAGRAMS


def in_shown_unit(
    tables: Mapping[str, pd.DataFrame],
) -> tuple[Mapping[str, pd.DataFrame], CarbonUnit]:
    """The tables with their `_tg_c` columns in the unit that suits the region, and that unit."""
    unit = unit_for(tables["totals"]["forest_tg_c"].iloc[0] if "totals" in tables else 0)
    if unit == TERAGRAMS:
        return tables, unit
    return {
        name: table.assign(**table.filter(regex="_tg_c$").astype(float) * TERAGRAMS.tonnes)
        for name, table in tables.items()
    }, unit
