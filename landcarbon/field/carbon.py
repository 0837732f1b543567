"""Every sheet of a survey, added up into each plot's carbon and its errors."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field import summaries
from landcarbon.field.conditions import Conditions, read_conditions
from landcarbon.field.errors import Pieces, simulate
from landcarbon.field.forest_floor import Pool, read_dead_wood, read_litter
from landcarbon.field.plot_table import carbon_column
from landcarbon.field.sheets import Survey
from landcarbon.field.trees import Trees, read_trees
from landcarbon.inputs.tables import Table
from landcarbon.problems import Findings, InputError, Place, some
from landcarbon.spelling import spelt
from landcarbon.study.field_keys import ErrorsSection, SummarySection, TreesSection
from landcarbon.study.mapping_keys import PlotsSection

_SUMMED = {
    "above_ground": ["living_above"],
    "living": ["living_above", "living_below"],
    "total": ["living_above", "living_below", "dead_above", "dead_below", "debris", "stumps",
              "litter"],
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class FieldCarbon:
    table: Table  # of plots, with the columns that conditions lend
    carbon: NDArray  # t C/ha in `plots.pools`; NaN where unknown
    shared: NDArray  # plots × draws: how far the errors that plots share move that
    in_conditions: NDArray
    trees: Trees
    tables: dict[str, pd.DataFrame]
    inputs: list[str]
    record: dict[str, Any]
    conditions: Conditions | None


def _check_keys(
    section: PlotsSection, trees: TreesSection, file: Place, findings: Findings
) -> None:
    """Record keys that are missing or would be ignored, and pools that nothing measures."""

    def error(key: str, problem: str, remedy: str) -> None:
        findings.error(file, f"plots.{key}", problem, remedy)

    if not section.id:
        error("id", "is missing", "Name the column by which the sheets know each plot")
    if section.units and not section.carbon:
        error("units", f"has no effect without {spelt('plots.carbon')}", "Remove it")
    measured = {"dead trees": trees.has_dead, "debris": section.debris, "litter": section.litter}
    if section.pools == "total" and (absent := [name for name, on in measured.items() if not on]):
        problem = f'"total"{"" if section.given("pools") else ", the default,"} includes '
        remedy = 'Set pools = "above_ground" or "living", or add what is missing'
        error("pools", f"{problem}{some(absent)}, which no sheet gives", remedy)


def field_carbon(
    section: PlotsSection,
    tree_keys: TreesSection,
    table: Table,
    file: Place,
    seed: int,
    findings: Findings,
) -> FieldCarbon:
    """Read every field sheet, and work out each plot's carbon, its errors and the tables."""
    sheet_findings = Findings(warnings=findings.warnings, notes=findings.notes)
    _check_keys(section, tree_keys, file, sheet_findings)
    if not section.id:
        sheet_findings.raise_errors()
    errors, summary = section.errors or ErrorsSection(), section.summary or SummarySection()
    survey = Survey(file, section, table, sheet_findings)
    conditions, trees, pools, everywhere = None, None, {}, np.ones(len(survey), bool)
    with sheet_findings.collecting():
        given = (
            carbon_column(section, table, file) if section.carbon else np.full(len(table), np.nan)
        )
    with sheet_findings.collecting():
        conditions = read_conditions(survey, section.conditions) if section.conditions else None
        trees = read_trees(survey, tree_keys, conditions, errors)
    for name, wood in (("debris", section.debris), ("stumps", section.stumps)):
        with sheet_findings.collecting():
            if wood:
                visited = trees.sheet.sampled if trees else everywhere
                pools[name] = read_dead_wood(survey, name, wood, errors, visited)
    with sheet_findings.collecting():
        if section.litter:
            pools["litter"] = read_litter(survey, section.litter, errors)
    sheet_findings.raise_errors()
    assert trees

    stocks = _stocks(trees, pools, tree_keys)
    carbon = np.sum([stocks[name] for name in _SUMMED[section.pools] if name in stocks], axis=0)
    from_column = np.isnan(carbon) & ~np.isnan(given)
    if section.carbon:
        fact = (
            f"the sheets give {np.sum(carbon >= 0):,} plots, and this column {from_column.sum():,}"
        )
        sheet_findings.note(table.path, "plots.carbon", fact)
    if (gaps := trees.known & np.isnan(carbon) & ~from_column).any():
        problem = f"{gaps.sum():,} plots have trees but lack another pool, so have no total"
        sheet_findings.warn(table.path, "plots.pools", f"{problem} ({some(survey.names[gaps], 4)})")
    carbon = np.where(from_column, given, carbon)
    if np.isnan(carbon).all():
        raise InputError(table.path, "plots", "no plot has a value", "Check sampled and where")
    shared, whole = _draws(
        trees, pools, section, tree_keys.root_shoot, errors, carbon, from_column, seed
    )
    plots = summaries.plot_table(survey, trees, stocks, carbon, summary)
    plots = plots.assign(
        sd_t_c_ha=whole.std(axis=1),
        shared_sd_t_c_ha=shared.std(axis=1),
        lower_t_c_ha=np.quantile(whole, 0.025, axis=1),
        upper_t_c_ha=np.quantile(whole, 0.975, axis=1),
    )
    inside = conditions.share > 0 if conditions else everywhere
    if conditions:
        plots["condition_share"] = conditions.share
    tables = summaries.summarise(survey, trees, plots, inside & trees.known, summary)
    record = {
        "errors": errors.model_dump(),
        "height_curves": {name: asdict(curve) for name, curve in trees.height_curves.items()},
        "equations": {
            e.name: {
                "terms": [t._asdict() for t in e.terms],
                "factor": e.factor,
                "source": e.source,
            }
            for e in trees.equations
        },
    }
    if trees.densities:
        record["wood_density_scatter"] = trees.densities.database.scatter
    shared -= carbon[:, None]
    return FieldCarbon(
        survey.table, carbon, shared, inside, trees, tables, survey.inputs, record, conditions
    )


def _stocks(trees: Trees, pools: dict[str, Pool], tree_keys: TreesSection) -> dict[str, NDArray]:
    """t C/ha by plot, of each pool that was measured."""
    kinds, stocks = {"living": trees.living}, dict[str, NDArray]()
    if tree_keys.has_dead:
        kinds["dead"] = ~trees.living
    for kind, of_kind in kinds.items():
        above = np.where(trees.known, trees.sheet.per_plot(trees.t_c_ha * of_kind), np.nan)
        stocks |= {f"{kind}_above": above, f"{kind}_below": above * tree_keys.root_shoot}
    return stocks | {name: pool.t_c_ha for name, pool in pools.items()}


def _draws(
    trees: Trees,
    pools: dict[str, Pool],
    section: PlotsSection,
    root_shoot: float,
    errors: ErrorsSection,
    carbon: NDArray,
    from_column: NDArray,
    seed: int,
) -> tuple[NDArray, NDArray]:
    total = section.pools == "total"
    groups = [trees.pieces(trees.living | total, errors)]
    groups += [pool.pieces for pool in pools.values() if total]
    groups = [g.without(from_column) for g in groups]
    plots = np.flatnonzero(from_column)
    groups.append(Pieces(plots, carbon[plots], 0, {"equation": errors.equation}))
    ratio = 0 if section.pools == "above_ground" else root_shoot
    shared, whole = simulate(groups, len(carbon), seed, ratio, errors.root_shoot)
    shared[np.isnan(carbon)] = whole[np.isnan(carbon)] = np.nan
    return shared, whole
