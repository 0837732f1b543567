"""Figures of a sample's own totals, as the terminal and the report give them."""

import math
from typing import Any


def measured_change(row: Any) -> tuple[float, float, float] | None:
    """In t C/ha a year, with its 95% limits, from a row of `design_based`. None if it has none."""
    if math.isnan(getattr(row, "change_tg_c_yr", math.nan)):
        return None
    margin = (row.change_upper_tg_c_yr - row.change_tg_c_yr) * 1e6 / row.area_ha
    return row.change_t_c_ha_yr, row.change_t_c_ha_yr - margin, row.change_t_c_ha_yr + margin
