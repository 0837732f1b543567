"""landcarbon stand, with the gap model."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from landcarbon.cli.messages import Messages
from landcarbon.report.text import aligned, printable
from landcarbon.tools.gap.experiments import SPANS, sensitivity, sweep
from landcarbon.tools.gap.plan import COMPARISON, GapPlan
from landcarbon.tools.gap.scenarios import scenario_tables
from landcarbon.topics.future.gap_caveat import caveat

FIGURE = "gap.png"
NOTABLE_PERCENT = 5  # as in the paper's Table 6


def run_gap(plan: GapPlan, out: Path | None, messages: Messages) -> None:
    findings = messages.findings
    findings.warn("", "", caveat())
    if plan.experiment in (None, COMPARISON):
        tables = scenario_tables(plan, findings)
        text = _scenarios(tables)
    elif plan.experiment == "sensitivity":
        tables = {"gap_sensitivity": sensitivity(plan.model)}
        text = _sensitivity(tables["gap_sensitivity"])
    else:
        tables = {"gap_sweep": sweep(str(plan.experiment), plan.model)}
        text = _sweep(tables["gap_sweep"])
    if out:
        from landcarbon.report.gap_figures import gap_figure
        from landcarbon.report.style import png
        from landcarbon.tools.publish import publish  # brings in GDAL

        image = png(gap_figure(tables, plan.title, caveat()))
        files = {FIGURE: lambda path: path.write_bytes(image)}
        publish(out, "stand", plan.inputs, tables, files, plan.record(), findings)
    messages.flush()
    ending = f"Results are in {out}." if out else "Add --out DIR for tables and a figure."
    print(f"{printable(plan.title)}\n{text}\n\n{ending}")


def _scenarios(tables: Mapping[str, pd.DataFrame]) -> str:
    summary, series = tables["gap_summary"], tables["gap_series"]
    years = summary["year"].iloc[0]
    spans = [*(span for span in SPANS if span < years), years]
    header = ["Scenario", "Living", "Dead", "Extracted", "Lowest", "in year", "Mean"]
    rows = [[*header, *(f"Net {span}" for span in spans), "against"]]
    for row in summary.itertuples():
        stocks = (row.living_t_c_ha, row.dead_t_c_ha, row.extracted_t_c_ha, row.lowest_total_t_c_ha)
        cells = [row.scenario, *(f"{stock:,.1f}" for stock in stocks), str(row.lowest_year)]
        net = series.loc[series["scenario"] == row.scenario, "net_t_c_ha"].to_numpy()
        versus = [*(f"{net[1 : span + 1].mean():+z,.1f}" for span in spans), row.compare_with]
        if row.scenario == row.compare_with:
            versus = [""] * len(versus)
        rows.append([*cells, f"{row.mean_total_t_c_ha:,.1f}", *versus])
    return (
        f"Gap model. t C/ha in year {years}, after its events:\n{aligned(rows)}\n"
        "Dead counts the soil to 50 cm. Lowest and Mean are of living and dead together. Net is\n"
        "the mean difference on site over so many years: it leaves out roots and extracted wood."
    )


def _sweep(table: pd.DataFrame) -> str:
    parts = []
    for varied, cases in table.groupby("varied", sort=False):
        means = cases.pivot(index="value", columns="years")
        rows = [[str(varied), *(f"{span} years" for span in SPANS), "Living, 60", "m³/ha"]]
        for value, row in means.iterrows():
            stocks = [*row["mean_total_t_c_ha"], row["mean_living_t_c_ha", 60]]
            volume = row["extracted_m3_ha", 60]
            rows.append([f"{value:g}", *(f"{stock:,.1f}" for stock in stocks), f"{volume:.0f}"])
        parts.append(aligned(rows))
    return "Gap model. Mean t C/ha on site after one logging:\n" + "\n\n".join(parts)


def _sensitivity(table: pd.DataFrame) -> str:
    shown = {f"mean_total_{span}": f"Mean {span}" for span in SPANS} | {
        "end_canopy_60": "Canopy 60"
    }
    parts = []
    for scenario, cases in table.groupby("scenario", sort=False):
        wide = cases.pivot(index=["parameter", "part"], columns="response", values="change_percent")
        wide = wide[list(shown)]
        notable = wide[wide.iloc[:, : len(SPANS)].abs().max(axis=1) >= NOTABLE_PERCENT]
        rows = [[str(scenario).capitalize(), "", *shown.values()]]
        rows += [[*names, *(f"{v:+z.1f}" for v in row)] for names, row in notable.iterrows()]
        parts.append(aligned(rows, 2))
    return (
        "Gap model. Percent change in mean total carbon, and in the canopy's at year 60, when a\n"
        f"value is raised by 15%. These move a mean by {NOTABLE_PERCENT}% or more:\n"
        + "\n\n".join(parts)
    )
