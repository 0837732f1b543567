"""The charts of a run, from the whole region's rows of its tables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from landcarbon.report.style import (
    COLOURS,
    POOL_COLOURS,
    STACKED_POOLS,
    dress,
    label,
    legend_below,
    line_style,
    panels,
)
from landcarbon.report.web.map_figure import WIDTH
from landcarbon.report.web.run import Run, spread

MOST_DOTS = 50_000  # more plots would only darken the same cloud
MOST_BARS = 12

Bars = Mapping[str, tuple[str, Sequence[float]]]  # by part: its colour, and its size in each bar


def series_figure(run: Run) -> Figure:
    """Carbon on site, and each scenario's net difference, with intervals at the mapped years."""
    series = run.region("series").set_index(["scenario", "year"]).sort_index()
    totals, differences = run.region("totals"), run.region("differences")
    figure = Figure(figsize=(WIDTH, 3.7 + _legend_inches(run.charted)))
    site, *nets = panels(figure, 1 + (len(run.charted) > 1), 2)
    lines, names, years = [], [], spread(run.years, 6)
    for k, name in enumerate(run.charted):
        yearly, style = series.loc[name], line_style(k)
        # Twice the first year, so that the drop at its events shows.
        start = series.loc[run.scenarios[0]].iloc[:1]
        lines += site.plot(pd.concat([start, yearly])["forest_tg_c"], **style)
        rows = totals[(totals["scenario"] == name) & totals["year"].isin(years)]
        site.vlines(
            rows["year"], rows["lower_tg_c"], rows["upper_tg_c"], style["color"], alpha=0.35, lw=3
        )
        names.append(name)
        if k:
            rows = differences[(differences["scenario"] == name) & differences["year"].isin(years)]
            other = rows["compare_with"].iloc[0]
            nets[0].plot(yearly["total_tg_c"] - series.loc[other]["total_tg_c"], **style)
            limits = rows["net_lower_tg_c"], rows["net_upper_tg_c"]
            nets[0].vlines(rows["year"], *limits, style["color"], alpha=0.35, lw=3)
            names[-1] += "" if other == run.scenarios[0] else f" (against {other})"
    _in_years(site, "Carbon on site", run.unit.carbon, 60)
    site.set_ylim(bottom=0)
    for axes in nets:
        axes.axhline(0, color=COLOURS[0], linewidth=0.8)
        _in_years(axes, "Net difference, with products and landfill", run.unit.carbon, 60)
    legend_below(figure, lines, names)
    return figure


def pools_figure(run: Run) -> Figure:
    """Each scenario's carbon through time, stacked by pool."""
    series, count = run.region("series"), len(run.charted)
    across = 2 if count == 4 else min(count, 3)
    pools = [pool for pool in STACKED_POOLS if series[f"{pool}_tg_c"].any()] or ["living"]
    lines = math.ceil(max(map(len, run.charted)) * across / 80)
    figure = Figure(figsize=(WIDTH, 0.7 + math.ceil(count / across) * (2.1 + 0.17 * lines)))
    for axes, name in zip(panels(figure, count, across, sharey=True), run.charted, strict=True):
        rows = series[series["scenario"] == name]
        heights = [rows[f"{pool}_tg_c"] for pool in pools]
        layers = axes.stackplot(rows["year"], heights, colors=[POOL_COLOURS[p] for p in pools])
        _in_years(axes, name, run.unit.carbon, 80 // across)
        axes.margins(x=0)
        axes.set_ylabel(run.unit.carbon if axes.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
    legend_below(figure, layers, [pool.replace("_", " ") for pool in pools])
    return figure


def histogram_figure(run: Run) -> Figure:
    """Today's densities with the cells' limits, and each scenario's in the last year."""
    table, year = run.region("histogram"), run.now.year
    figure = Figure(figsize=(WIDTH, 3.4 + _legend_inches(run.charted)))
    today, *later = panels(figure, 1 + bool(run.years), 2, sharex=True)
    now = table[table["scenario"] == "current"]
    starts = now["from_t_c_ha"].to_numpy(float)
    width = starts[1] if len(starts) > 1 else 1.0
    edges = np.append(starts, starts[-1] + width)
    unit, per = ("Thousand ha", 1000) if run.now.area_ha >= 20_000 else ("ha", 1)
    lines, names = [today.stairs(now["area_ha"] / per, edges, fill=True, color="0.8")], [str(year)]
    if now["lower_area_ha"].notna().any():
        for end, dashes in (("lower", ":"), ("upper", "--")):
            today.stairs(now[f"{end}_area_ha"] / per, edges, color="0.25", ls=dashes,
                         label=f"cells’ {end} 95% limits")  # fmt: skip
        today.legend(frameon=False, fontsize=8, loc="upper right")
    dress(today, f"In {year}", "t C/ha", unit)
    for axes in later:
        axes.stairs(now["area_ha"] / per, edges, fill=True, color="0.8")
        for k, name in enumerate(run.charted):
            rows = table[(table["scenario"] == name) & (table["year"] == run.years[-1])]
            lines.append(axes.stairs(rows["area_ha"] / per, edges, linewidth=1.4, **line_style(k)))
        dress(axes, f"In {run.years[-1]}", "t C/ha", unit)
        legend_below(figure, lines, names + run.charted)
    today.set_xlim(0, edges[-1])
    return figure


def shares_figure(names: Sequence[str], groups: Mapping[str, Bars]) -> Figure:
    """For each titled group, a bar for each name, split into its parts' shares."""
    tall = 0.3 + 0.13 * (math.ceil(max(map(len, names)) / 28) - 1)
    height = 0.2 + len(groups) * (1.1 + len(names) * tall)
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    halves = figure.subfigures(len(groups), squeeze=False).ravel()
    for half, (title, parts) in zip(halves, groups.items(), strict=True):
        axes = half.subplots()
        sizes = np.array([sizes for _, sizes in parts.values()], float)
        shares, left = sizes / np.maximum(sizes.sum(axis=0), 1e-300), np.zeros(len(names))
        for (part, (colour, _)), part_shares in zip(parts.items(), shares, strict=True):
            if part_shares.any():
                bars = axes.barh(
                    range(len(names)), part_shares, 0.75, left, color=colour, label=part, ec="w"
                )
                dark = colour in ("#000000", "#0072B2", "#D55E00", "#009E73")
                texts = [f"{share:.0%}" if share >= 0.035 else "" for share in part_shares]
                axes.bar_label(
                    bars, texts, label_type="center", size=7.5, color="w" if dark else "k"
                )
                left = left + part_shares
        dress(axes, title, "", "")
        axes.set_yticks(range(len(names)), [label(name, 28) for name in names], fontsize=9)
        axes.set(xlim=(0, 1), ylim=(len(names) - 0.5, -0.5))
        axes.xaxis.set_major_formatter(PercentFormatter(1))
        axes.grid(False)
        if left.any():
            legend_below(half, *axes.get_legend_handles_labels())
    return figure


def model_figure(plots: pd.DataFrame, importance: pd.DataFrame) -> Figure:
    """Each plot against what a model that never saw its block predicts, and what mattered."""
    figure = Figure(figsize=(WIDTH, 4.3))
    scatter, bars = panels(figure, 2, 2)
    observed, predicted = plots["carbon_t_c_ha"], plots["spatial_held_out_t_c_ha"]
    top = 1.04 * max(observed.max(), predicted.max(), 1e-3)
    step = len(plots) // MOST_DOTS + 1
    observed, predicted = observed[::step], predicted[::step]
    alpha = float(np.clip(12 / len(observed) ** 0.5, 0.05, 0.9))
    scatter.plot(predicted, observed, "o", color=COLOURS[1], ms=3.5, mew=0, alpha=alpha)
    scatter.plot([0, top], [0, top], color=COLOURS[0], linewidth=0.8)
    scatter.set(xlim=(0, top), ylim=(0, top))
    dress(scatter, "Observed against predicted", "Predicted, t C/ha", "Observed, t C/ha")
    rows = importance.head(MOST_BARS)
    bars.barh(range(len(rows)), rows["rmse_rise"], 0.7, color=COLOURS[1])
    bars.set_yticks(range(len(rows)), [label(name, 24) for name in rows["predictor"]], fontsize=8)
    bars.set_ylim(max(len(rows), 5) - 0.5, -0.5)
    dress(bars, "What the model rests on", "Rise in RMSE if shuffled, t C/ha", "")
    return figure


def _in_years(axes: Axes, title: str, unit: str, width: int) -> None:
    dress(axes, title, "", unit, width)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)


def _legend_inches(names: Sequence[str]) -> float:
    """Room for a legend whose names are too long to stand side by side."""
    return 0.02 * len(names) * max(max(map(len, names), default=0) - 16, 0) / 4
