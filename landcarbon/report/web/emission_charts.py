"""The charts of emissions by year, and of the largest transitions."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from landcarbon.forest.climate import CO2_PER_C
from landcarbon.report.emissions import Emissions
from landcarbon.report.style import COLOURS, dress, label, legend_below, panels
from landcarbon.report.web.map_figure import WIDTH

PARTS = {  # by column: its name, colour, and factor to t CO2e
    "above_ground_t_c": ("above ground", "#009E73", CO2_PER_C),
    "roots_t_c": ("roots", "#E69F00", CO2_PER_C),
    "dead_t_c": ("dead wood and litter", "#56B4E9", CO2_PER_C),
    "ch4_t_co2e": ("CH₄", "#D55E00", 1),
    "n2o_t_co2e": ("N₂O", "#CC79A7", 1),
}
EMISSION, UPTAKE = "#8c510a", "#35978f"  # as on the maps of change
WHOLE_NUMBERS = FuncFormatter(lambda value, _: f"{value:,.10g}".replace("-", "−"))


def yearly_figure(emissions: Emissions) -> Figure:
    """A bar for each year, stacked by pool and gas, beside one of its area."""
    rows, figure = emissions.yearly, Figure(figsize=(WIDTH, 3.9 if emissions.has_carbon else 3.2))
    *carbon, area = panels(figure, 1 + emissions.has_carbon, 2)
    for axes in carbon:
        parts = {
            name: (colour, rows[column] * factor)
            for column, (name, colour, factor) in PARTS.items()
            if rows[column].notna().any()
        }
        parts = parts or {"all pools of the stock": ("#009E73", rows["emitted_t_co2e"])}
        top, bottom = np.zeros((2, len(rows)))
        for name, (colour, amounts) in parts.items():
            heights = amounts.fillna(0).to_numpy()
            base = np.where(heights < 0, bottom, top)
            axes.bar(rows["year"], heights, 0.8, base, color=colour, label=name)
            top, bottom = top + heights.clip(min=0), bottom + heights.clip(max=0)
        axes.vlines(rows["year"], rows["lower_t_co2e"], rows["upper_t_co2e"], "k", lw=0.9)
        _by_year(axes, emissions.subject, "t CO₂-e a year", rows["year"])
        legend_below(figure, *axes.get_legend_handles_labels())
    area.bar(rows["year"], rows["area_ha"], 0.8, color="0.6")
    area.vlines(rows["year"], rows["area_lower_ha"], rows["area_upper_ha"], "k", lw=0.9)
    title = "Area that changed class" if emissions.is_net else "Area lost"
    _by_year(area, title, "ha a year", rows["year"])
    return figure


def transitions_figure(rows: pd.DataFrame) -> Figure:
    """`rows` are those of `Emissions.largest_transitions`."""
    figure = Figure(figsize=(WIDTH, 1.2 + 0.38 * len(rows)))
    axes, amounts = figure.subplots(), rows["emitted_t_co2e"]
    axes.barh(range(len(rows)), amounts, 0.7, color=np.where(amounts < 0, UPTAKE, EMISSION))
    names = [f"{label(row.before[:48])}\n→ {label(row.after[:48])}" for row in rows.itertuples()]
    axes.set_yticks(range(len(rows)), names, fontsize=8)
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.axvline(0, color=COLOURS[0], linewidth=0.8)
    uptake = "; below zero is an uptake" * bool((amounts < 0).any())
    dress(axes, "The largest transitions", f"t CO₂-e emitted{uptake}", "")
    axes.grid(False, axis="y")
    axes.xaxis.set(major_formatter=WHOLE_NUMBERS, major_locator=MaxNLocator(5))
    return figure


def _by_year(axes: Axes, title: str, unit: str, years: pd.Series) -> None:
    dress(axes, title, "", unit)
    axes.grid(False, axis="x")
    axes.axhline(0, color=COLOURS[0], linewidth=0.8)
    axes.set_xlim(years.min() - 0.9, years.max() + 0.9)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.yaxis.set_major_formatter(WHOLE_NUMBERS)
