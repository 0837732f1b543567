"""What a check and a run print."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from landcarbon.cli.headline import KEY, LIVING_KEY, POOL_WORDS, Headline
from landcarbon.geo.mesh import cell_size_m
from landcarbon.pipeline.job import Job
from landcarbon.pipeline.outputs import output_names
from landcarbon.pipeline.plan import Plan
from landcarbon.problems import some
from landcarbon.report.avoided import avoided_lines
from landcarbon.report.emissions import Emissions
from landcarbon.report.hindcast import hindcast_lines
from landcarbon.report.text import aligned, printable
from landcarbon.study.future_keys import GAP_CURVE
from landcarbon.topics.future.default_curve import FOREST_LINES, MARK, REASON
from landcarbon.topics.future.inputs import Future
from landcarbon.topics.stock.inputs import MappedStock, inputs_of

NO_MASK = "With no grid.mask, all mapped ground counts as forest."
MOST_TYPES = 12
SITE_WORDS = {
    None: "every stand follows its type's curve",
    "stock": "each stand keeps its own productivity",
    "scale": "each stand's curve is scaled to its capacity",
}
UNQUOTABLE = "\n    ".join(
    [
        f"Projected figures are {MARK}: {REASON}.\n"
        "Add your own forest's zone and continent to the study, as in:",
        "[forest]",
        *FOREST_LINES,
    ]
)


def describe_plan(plan: Plan, warnings: int) -> str:
    job, grid, stock = plan.job, plan.job.grid, plan.job.stock
    crs = grid.crs.name if grid.crs.name != "unknown" else grid.crs.srs[:70]
    rows = [("Grid", f"{grid.width:,} × {grid.height:,} cells of {cell_size_m(grid):.4g} m, {crs}")]
    if not (job.region.mask or job.land_cover):
        rows.append(("Forest", "all mapped ground, since there is no grid.mask"))
    rows += [(f"Layer {name}", layer.describe()) for name, layer in job.layers.items()]
    if not stock:
        rows.append(("Stock", "none, so only areas are counted"))
    elif cover := job.land_cover:
        maps = f"{len(cover.classes):,} classes on the land cover of {some(cover.years, 40)}"
        rows.append(("Stock", f"{POOL_WORDS[stock.pools]} carbon of {maps}"))
    elif isinstance(source := stock.source, MappedStock):
        rows.append(("Stock", f"layer {source.layer}, {POOL_WORDS[stock.pools]} carbon"))
    else:
        plots = f"fitted to {plan.fit.plots.used.sum():,} plots" if plan.fit else "saved"
        rows.append(
            ("Stock", f"{source.model.method} model, {plots}, on {', '.join(inputs_of(source))}")
        )
    if job.loss:
        rows.append(("Loss", job.loss.about))
    if job.capacity:
        rows.append(("Capacity", job.capacity.about))
    if future := job.future:
        rows += _future_rows(future, job.capacity.growth_rule if job.capacity else None)
    rows.append(("Zones", ", ".join(f"{z.name} ({len(z.names):,})" for z in plan.zones.sets)))
    others = [name for name in output_names(plan) if not name.startswith("maps/")]
    maps = f"{len(job.maps)} maps with a QGIS project"
    rows.append(("Would write", f"{maps}, {', '.join(others)}"))
    return f"{_title(plan)}\n{aligned(rows, 2)}\nThe study is ready to run{_with(warnings)}."


def _future_rows(future: Future, capacity_rule: str | None) -> list[tuple[str, str]]:
    growth = future.growth
    curves = ", ".join(dict.fromkeys(curve.name for curve in growth.curves))
    curves += f", which is the default, so {MARK}" * future.rests_on_default_curve
    rows = [("Projection", f"{', '.join(map(str, future.years))} by {curves}")]
    on_curves = [one for one in growth.types if one.curve.name != GAP_CURVE]
    for one in on_curves[:MOST_TYPES]:
        rivals = some(dict.fromkeys(rival.name for rival in one.rivals)) or "none"
        about = f"curve {one.curve.name}, parameters {one.parameters.name}, rival curves: {rivals}"
        rows.append((f"Type {one.name}" if one.name else "Forest type", about))
    if on_curves[MOST_TYPES:]:
        rows.append(("Other types", f"{len(on_curves) - MOST_TYPES:,} more"))
    if on_curves:
        site = SITE_WORDS["stock" if growth.keeps_site else None]
        if capacity_rule:
            site = SITE_WORDS["scale"] if capacity_rule == "scale" else f"{site}, up to capacity"
        rows += [("Site", site), ("Dead pools", "dynamic" if growth.is_dynamic else "level")]
    return [*rows, ("Scenarios", ", ".join(future.scenario_names))]


def describe_results(
    plan: Plan, tables: Mapping[str, pd.DataFrame], out: Path, warnings: int
) -> str:
    """A study of loss or land cover leads with its emissions."""
    parts = [Emissions(tables).text()] if "emissions" in tables else []
    facts = []
    if plan.job.stock:
        future = plan.job.future
        marked = bool(future and future.rests_on_default_curve)
        headline = Headline(tables, plan.job.stock.pools, marked)
        parts += _stock_parts(plan.job, plan.job.stock.pools, headline)
        facts = [*headline.model_facts(), *hindcast_lines(tables)]
    parts.append("\n".join([*facts, f"Results are in {out}{_with(warnings)}."]))
    return f"{_title(plan)}\n" + "\n\n".join(parts)


def _stock_parts(job: Job, pools: str, headline: Headline) -> list[str]:
    tables, marked = headline.tables, headline.mark
    about = [f"{headline.unit.carbon} of {POOL_WORDS[pools]} carbon, whole region"]
    if job.land_cover and not (job.future or job.capacity):
        return [*about, aligned(headline.stocks())]
    if pools != "total" and tables["events"]["debris_tg_c"].any():
        about[-1] += ", plus the dead wood that a scenario's events leave"
    about += [] if job.region.mask else [NO_MASK]
    keys = [KEY] * ("differences" in tables) + [LIVING_KEY] * bool(headline.living)
    parts = ["\n".join(about), "\n".join([aligned(headline.totals()), *keys])]
    if events := headline.events():
        parts.append(aligned(events, 2))
    if job.future and not marked:
        causes = {kind.name: kind.cause for kind in job.future.growth.event_types}
        parts += ["\n".join(lines)] if (lines := avoided_lines(tables, causes, pools)) else []
    if marked:
        parts.append(UNQUOTABLE)
    if "capacity" in tables:
        parts.append(aligned(headline.capacity()))
    return parts


def _title(plan: Plan) -> str:
    return printable(plan.study.study.name) + (" [SYNTHETIC DATA]" if plan.synthetic else "")


def _with(warnings: int) -> str:
    return f", with {warnings} warning{'s' * (warnings > 1)} above" if warnings else ""
