"""What a stand run prints."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from landcarbon.report.text import aligned, printable
from landcarbon.tools.stand.plan import StandPlan
from landcarbon.tools.stand.sensitivity import BASE, BEST, ONE, WORST


def describe_stand(plan: StandPlan, tables: Mapping[str, pd.DataFrame], out: Path | None) -> str:
    summary, trials = tables["summary"], tables["sensitivity"]
    parts = [f"{printable(plan.title)}\n{_stocks(plan, summary)}"]
    if len(trials):
        logging = summary[summary["scenario"].isin(trials["scenario"])]
        parts += [_substitution(plan, logging), _sensitivity(trials)]
    parts.append(f"Results are in {out}." if out else "Add --out DIR for tables and a figure.")
    return "\n\n".join(parts)


def _stocks(plan: StandPlan, summary: pd.DataFrame) -> str:
    stand = plan.stand
    header = ("Scenario", "Forest", "Products", "Landfill", "Short-lived", "Change", "Net")
    rows: list[tuple[str, ...]] = [(*header, "Mean net", "Payback", "against")]
    for row in summary.itertuples():
        held = (row.forest_t_c_ha, row.products_t_c_ha, row.landfill_t_c_ha, row.short_lived_t_c_ha)
        versus: tuple[str, ...] = ("",) * 4
        if row.scenario != row.compare_with:
            nets = f"{row.net_t_c_ha:+z,.1f}", f"{row.mean_net_t_c_ha:+z,.1f}"
            versus = (*nets, _year(row.payback_year), row.compare_with)
        rows.append(
            (row.scenario, *(f"{v:,.1f}" for v in held), f"{row.change_t_c_ha:+z,.1f}", *versus)
        )
    scaled = "" if stand.site_factor == 1 else f" × {stand.site_factor:.2f}"
    pools = ", dynamic dead pools" if stand.parameters.dynamic else ""
    return (
        f"Curve {printable(stand.curve.name)}{scaled}, parameters {stand.parameters.name}{pools}. "
        f"t C/ha in year {stand.years}, after its events:\n{aligned(rows)}\n"
        "Short-lived is all that events burnt, or made into mill waste or paper. Change is on\n"
        "site, from the start. Net counts products and landfill too; its mean is over all years."
    )


def _substitution(plan: StandPlan, summary: pd.DataFrame) -> str:
    values = plan.stand.parameters.values
    rows: list[tuple[str, ...]] = [
        ("Scenario", "By products", "By energy", "Plantation area for the same wood a year")
    ]
    for row in summary.itertuples():
        avoided = row.avoided_by_products_t_c_ha, row.avoided_by_energy_t_c_ha
        share = row.pine_ha_per_ha + row.eucalypt_ha_per_ha
        area = "needs parameters.plantation_yields" if pd.isna(share) else f"{share:.1%}"
        rows.append((row.scenario, *(f"{v:z,.1f}" for v in avoided), area))
    return (
        "Substitution, in no figure above: t C/ha of fossil emissions avoided, at "
        f"{values['product_displacement']:.3g} per t C\nof timber and "
        f"{values['energy_displacement']:.3g} per t C burnt for power:\n{aligned(rows)}"
    )


def _sensitivity(trials: pd.DataFrame) -> str:
    header = ("Scenario", "Counting", "Rank changes", "Base", "One at a time")
    rows = [(*header, "Worst", "Best")]
    for (name, measure), group in trials.groupby(["scenario", "measure"], sort=False):
        single, changed = group[group["case"] == ONE], group[group["ranking_changes"]]
        alone = int(single["ranking_changes"].sum())
        verdict = f"in {alone} of {len(single)}" if alone else "only together"
        means = single["mean_net_t_c_ha"]
        base, worst, best = (
            _outcome(group[group["case"] == case].iloc[0]) for case in (BASE, WORST, BEST)
        )
        span = f"{means.min():+z,.1f} to {means.max():+z,.1f}"
        counted = measure.replace("_", " ")
        rows.append((name, counted, verdict if len(changed) else "never", base, span, worst, best))
    return (
        "Sensitivity: mean net t C/ha (and payback year, if any). Below zero, harvest is behind.\n"
        f"Worst and best have all ranges at their least and most favourable:\n{aligned(rows, 3)}"
    )


def _outcome(row: pd.Series) -> str:
    payback = "" if pd.isna(row["payback_year"]) else f" ({row['payback_year']})"
    return f"{row['mean_net_t_c_ha']:+z,.1f}{payback}"


def _year(year: Any) -> str:
    return "none" if pd.isna(year) else f"year {year}"
