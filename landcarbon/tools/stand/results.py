"""The tables of a stand run, and its results folder."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd

from landcarbon.forest.climate import plantation_shares
from landcarbon.forest.orders import Dated
from landcarbon.problems import Findings
from landcarbon.tools.stand.plan import StandPlan
from landcarbon.tools.stand.sensitivity import sensitivity_table
from landcarbon.topics.future.curve_caveats import caveats
from landcarbon.topics.future.hectare import Regime, YearlyColumns, net, payback_year, short_lived
from landcarbon.topics.future.inputs import PROTECTION

FIGURE = "stand.png"


def stand_tables(plan: StandPlan, findings: Findings) -> dict[str, pd.DataFrame]:
    """Run each scenario, and make the yearly, summary and sensitivity tables."""
    stand, series, summary = plan.stand, [], []
    runs = {name: stand.columns(regime) for name, regime in plan.regimes.items()}
    for name, regime in plan.regimes.items():
        columns, baseline = runs[name], runs[regime.compare_with]
        apart = {
            "short_lived": short_lived(columns),
            "change": columns["forest"] - stand.stock_t_c_ha,
            "net": net(columns, baseline),
        }
        yearly = {_with_unit(key): column for key, column in (columns | apart).items()}
        series.append(pd.DataFrame({"scenario": name, "year": range(stand.years + 1), **yearly}))
        years = stand.event_years(regime)
        finals = ("forest", "products", "landfill", *apart, "emitted", "emitted_co2e")
        finals += ("avoided_by_products", "avoided_by_energy")
        pine, eucalypt = _plantations(columns, plan)
        summary.append(
            {"scenario": name, "compare_with": regime.compare_with, "year": stand.years}
            | {_with_unit(key): yearly[_with_unit(key)][-1] for key in finals}
            | {
                "mean_total_t_c_ha": columns["total"].mean(),
                "mean_net_t_c_ha": apart["net"].mean(),
                "payback_year": payback_year(apart["net"], years, regime.goes_on),
                "pine_ha_per_ha": pine,
                "eucalypt_ha_per_ha": eucalypt,
            }
        )
    _review(plan, runs, findings)
    return {
        "series": pd.concat(series, ignore_index=True),
        "summary": pd.DataFrame(summary).astype({"payback_year": "Int64"}),
        "sensitivity": sensitivity_table(plan),
    }


def _plantations(columns: YearlyColumns, plan: StandPlan) -> tuple[float, float]:
    """The area of plantation that would match a scenario's mean yearly supply of wood.

    Wood cut in the last year would supply the years after it.
    """
    parameters = plan.stand.parameters
    if parameters.zone and not plan.settings.parameters.plantation_yields:
        return math.nan, math.nan  # the only published yields are Australian
    yields = parameters.values["plantation_yields"]
    timber, paper = (columns[name][:-1] for name in ("timber_made", "paper_made"))
    return plantation_shares(timber[-1] / len(timber), paper[-1] / len(paper), *yields)


def _review(plan: StandPlan, runs: Mapping[str, YearlyColumns], findings: Findings) -> None:
    parameters = plan.stand.parameters
    kinds = set().union(*(regime.kinds for regime in plan.regimes.values()))
    for caveat in caveats(parameters, [plan.stand.curve.name], kinds):
        findings.warn("", "", *caveat)
    regrows = any(parameters.types[kind].regrowing_share for kind in kinds)
    if regrows and plan.stand.is_forest and not parameters.dynamic:
        _warn_of_branch_fall(plan, runs[PROTECTION], findings)
    burns_wood = any(columns["emitted_energy"][-1] for columns in runs.values())
    if plan.settings.substitution.energy and not burns_wood:
        remedy = "Set slash_to_energy, waste_to_energy or pulp_to_energy in [parameters]"
        findings.warn(plan.file, "substitution.energy", "no wood is burnt for power", remedy)


def _warn_of_branch_fall(plan: StandPlan, protection: YearlyColumns, findings: Findings) -> None:
    """With level dead pools, only regrowth sheds branches."""
    bare = replace(plan.stand, stock_t_c_ha=0, age=0, keeps_site=False)
    cleared = Regime((Dated(plan.stand.parameters.kind("clearcut", "", ""), 0, 0),))
    kept = protection["standing_dead"][0] + protection["debris"][0]
    shed = bare.columns(cleared)["debris"][-1] * plan.stand.site_factor
    if shed > kept + 1:
        problem = (
            f"protection holds dead carbon level at {kept:,.0f} t C/ha, while regrowth builds up "
            f"{shed:,.0f} from fallen branches, which favours every event by up to the difference"
        )
        remedy = 'Set it to 0, or set dead_pools = "dynamic", to compare like with like'
        findings.warn(plan.file, "parameters.branch_fall", problem, remedy)


def _with_unit(name: str) -> str:
    return name.removesuffix("_co2e") + ("_t_co2e_ha" if name.endswith("_co2e") else "_t_c_ha")


def stand_record(plan: StandPlan) -> dict[str, Any]:
    """What was run, with every number and its source."""
    stand, parameters = plan.stand, plan.stand.parameters
    ranges = {
        name: dict(zip(("low", "high", "source"), ends, strict=True))
        for name, ends in parameters.ranges.items()
    }
    start = {"stock_t_c_ha": stand.stock_t_c_ha, "age": stand.starting_age, "years": stand.years}
    return {
        "study": plan.settings.stand.name,
        "pools": stand.pools,
        "settings": plan.settings.model_dump(exclude_none=True),
        "stand": start | ({} if stand.site_factor == 1 else {"site_factor": stand.site_factor}),
        "curves": [asdict(curve) for curve in (stand.curve, *plan.rivals)],
        "parameters": parameters.record(stand.forest) | {"ranges": ranges},
    } | ({"forest": plan.zone.record()} if plan.zone else {})
