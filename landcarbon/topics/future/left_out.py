"""The ground on which a scenario's events cannot act, and what the user is told of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.orders import Clearing
from landcarbon.problems import Findings
from landcarbon.spelling import spelt
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.sums import Sums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future.inputs import Future
from landcarbon.topics.stock.tile import StockSums

NOTABLE = 0.01  # of the area that a raster marks
BARE_T_C_HA, MUCH_BARE = 5, 0.05  # assumptions: ground with less is no forest; a share of the area


@dataclass(frozen=True, eq=False)
class MarkedSums(Sums):
    """The hectares that one section's rasters mark, summed over their events."""

    early_ha: float  # on forest, and dated before the study year
    late_ha: float  # after the last year
    on_forest_ha: float  # in time
    off_forest_ha: float


def sum_marked(
    tile: Tile, ground: Cohorts, forest: Cohorts, future: Future
) -> dict[str, MarkedSums]:
    """By field of the study file. A pixel whose value cannot be read stops the run here."""
    sums: dict[str, NDArray] = {}
    for scenario in future.scenarios:
        for events, orders in scenario.rasters:
            plants = events.field in scenario.plantings
            marked = events.over(tile, ground if plants else forest)
            ground_ha, forest_ha = (tile.by_cover(one) @ marked for one in (ground, forest))
            if plants:
                forest_ha = ground_ha  # `review_planting` tells where it has no effect
            years, in_time = np.arange(len(ground_ha)) // events.type_count, list(orders)
            early, late = years < future.year, years > future.years[-1]
            found = [forest_ha[rows].sum() for rows in (early, late, in_time)]
            found.append((ground_ha - forest_ha)[in_time].sum())
            sums[events.field] = sums.get(events.field, 0) + np.array(found)
    return {field: MarkedSums(*areas.tolist()) for field, areas in sums.items()}


def review_marked(future: Future, sums: dict[str, MarkedSums], findings: Findings) -> None:
    in_history = {field for scenario in future.scenarios for field in scenario.also_history}
    for field, one in sums.items():
        if one.early_ha > 0 and field not in in_history:
            when = f"before {spelt('study.year')} {future.year}"
            problem = f"events on {one.early_ha:,.0f} ha date from {when}, and are left out"
            history = spelt("history", "[[history]]")
            remedy = f"Give the raster in {history} too, since the current stock reflects them"
            findings.warn(future.file, field, problem, remedy)
        if one.late_ha > 0:
            problem = (
                f"events on {one.late_ha:,.0f} ha fall after the last year, {future.years[-1]}"
            )
            remedy = f"Add a later year to {spelt('projection.years')} to count them"
            findings.warn(future.file, field, problem, remedy)
        if one.off_forest_ha > NOTABLE * one.on_forest_ha > 0:
            marked_ha = one.on_forest_ha + one.off_forest_ha
            fact = (
                f"{one.off_forest_ha:,.0f} of its {marked_ha:,.0f} ha lie outside the mask "
                "or have no stock, and so are not mapped forest"
            )
            if field in _clearing_fields(future):
                remedy = "A mask or stock made after the clearing already lacks that forest"
                findings.warn(future.file, field, fact, f"{remedy}: use an older one")
            else:  # fires do burn open ground
                findings.note(future.file, field, fact)


def _clearing_fields(future: Future) -> set[str]:
    types = future.growth.event_types
    return {
        events.field
        for events in future.rasters
        if any(types[kind].cause == "deforestation" for kind in events.possible_kinds)
    }


def review_even_clearing(future: Future, today: StockSums, findings: Findings) -> None:
    """With no risk layer, a rule clears open ground as it does forest, and that emits nothing."""
    by_density = today.histogram.area_ha
    if (
        by_density is None
        or (bare := by_density[:BARE_T_C_HA].sum() / by_density.sum()) < MUCH_BARE
    ):
        return
    problem = (
        f"{bare:.0%} of the mapped ground holds under {BARE_T_C_HA} t C/ha, and is cleared like "
        "the rest, so emissions are too low by about that share"
    )
    remedy = (
        f"Keep the forest alone with {spelt('grid.mask')}, or give risk a layer that is 0 there"
    )
    for scenario in future.scenarios:
        for field, orders in scenario.sources.items():
            if any(isinstance(order, Clearing) and not order.risk_layer for order in orders):
                findings.warn(future.file, field, problem, remedy)


def review_planting(future: Future, name: str, idle_ha: float, findings: Findings) -> None:
    """`idle_ha` is forest under the scenario's plantings that is never cleared for them."""
    problem = f"planting has no effect on {idle_ha:,.1f} ha that count as forest today"
    remedy = (
        f"If that land is open, leave it out of {spelt('grid.mask')}, which keeps whole cells and "
        "may need a finer grid. To replace forest, put deforestation before the planting"
    )
    findings.warn(future.file, f"scenarios.{name}", problem, remedy)
