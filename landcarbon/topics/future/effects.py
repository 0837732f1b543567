"""What one scenario's events change in a tile, as a difference from protection."""

from collections.abc import Iterator, Sequence, Set
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.forest import stand
from landcarbon.forest.events import EventType
from landcarbon.forest.history import disturbance_tally
from landcarbon.forest.landscape import respond
from landcarbon.forest.orders import Order
from landcarbon.forest.stands import Request, Response, Stands
from landcarbon.mapping.terms import pick
from landcarbon.tiling.sums import RowSums, Sums, ZoneSums, add
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future import gap_stands
from landcarbon.topics.future.inputs import Growth
from landcarbon.topics.future.protection import SeriesRequest
from landcarbon.topics.future.scenario import Scenario
from landcarbon.topics.future.stands import PooledCohorts, pool_cohorts
from landcarbon.topics.future.starting import GrowingCohorts
from landcarbon.topics.stock.errors import ErrorPropagation, ErrorSums

ON_SITE, IN_PRODUCTS, IN_LANDFILL = range(3)  # the stores that totals are given for
_TO_STORES = np.array(
    [
        [name in pools for pools in (stand.ON_SITE, stand.IN_USE, stand.IN_LANDFILL)]
        for name in stand.VARIABLES
    ],
    float,
)


@dataclass(frozen=True, eq=False)
class EventSums(Sums):
    """What a scenario's events met and did, in the whole region."""

    met_t_c: NDArray  # event types × source pools
    moved_t_c: NDArray  # event types × FATES
    area_ha: NDArray  # as `disturbance_tally` gives it
    on_curves_ha: NDArray  # the same, without the forest of the gap model
    volumes_m3: NDArray  # asked of the gap model, and given by it
    acted: NDArray  # by order: above zero for a rotation that cut, or a fire regime that burnt


@dataclass(frozen=True, eq=False)
class ScenarioSums(Sums):
    effect_t_c: ZoneSums  # zones × cases × mapped years × stores
    series_t_c: RowSums  # zones with series × every year × VARIABLES
    events: EventSums
    polygons_ha: NDArray  # by order: the forest under it, with each polygon counted in full
    errors: ErrorSums | None  # the effect on site in each mapped year, then off site in each
    planted_ha: ZoneSums | None = None  # land that is in the scenario's totals, but not in today's
    idle_planting_ha: float = 0.0  # forest under its plantings that is never cleared for them


@dataclass(frozen=True, eq=False)
class Effect:
    """On site, events add `slope × stock today + intercept` t C/ha to each stand."""

    pooled: PooledCohorts
    slope: NDArray  # stands × mapped years
    intercept: NDArray
    off_site_slope: NDArray  # the same two, for products and landfill
    off_site_intercept: NDArray
    new_use: NDArray  # t C/ha on cleared land, whatever the site

    def applied(self, protected: NDArray, growing: GrowingCohorts, year: int) -> NDArray:
        """Each cohort's t C/ha in a mapped year, from what it holds then under protection."""
        pooled, rows, stock = self.pooled, self.pooled.rows, protected.copy()
        fixed = pooled.per_cohort(self.intercept[:, year])
        if growing.scale is not None:
            fixed *= _on_curves_only(growing, growing.scale, 1)[rows]
        if self.new_use.any():
            fixed += pooled.per_cohort(self.new_use[:, year])
        change = pooled.per_cohort(self.slope[:, year]) * growing.stock[rows] + fixed
        # Rounding can leave a trace below zero where an event takes everything.
        stock[rows] = np.maximum(stock[rows] + change, 0)
        return stock


class _Answer(NamedTuple):
    """What a forest model says of some of the stands."""

    rows: NDArray
    response: Response
    variants: list[NDArray]  # the first request's sums, under each variant
    on_curves: bool
    acting: Set[Order] = frozenset()


def apply_scenario(
    tile: Tile,
    growing: GrowingCohorts,
    scenario: Scenario,
    series: SeriesRequest,
    stock_errors: ErrorPropagation | None,
    file: str,
) -> tuple[Effect, ScenarioSums] | None:
    """The effect per hectare, for the maps, and its sums. None if the tile is untouched."""
    if not (pooled := pool_cohorts(tile, growing, scenario)):
        return None
    growth = growing.growth
    requests = [Request(sparse.csr_array(tile.zone_covers), growth.years), series.request]
    effect = Effect(pooled, *np.zeros((5, len(pooled.stands.age), len(growth.years))))
    effect_t_c = series_t_c = np.zeros(())
    events = None
    answers = _on_curves(growth, scenario, pooled, requests, growing.is_forest)
    for answer in chain(answers, _on_gap_model(growth, scenario, pooled, requests, file)):
        response, rows = answer.response, answer.rows
        effect.slope[rows], effect.intercept[rows] = response.slope, response.intercept
        effect.off_site_slope[rows] = response.off_site
        effect.off_site_intercept[rows] = response.off_site_intercept
        effect.new_use[rows] = response.new_use
        by_case = [np.tensordot(t_c, _TO_STORES, 1) for t_c in (response.sums[0], *answer.variants)]
        effect_t_c = effect_t_c + np.stack(by_case, axis=1)
        series_t_c = series_t_c + response.sums[1]
        events = add(events, _event_sums(answer, scenario, growth.event_types))
    assert events  # every stand follows one model or the other
    sums = ScenarioSums(
        effect_t_c=tile.by_zone(effect_t_c),
        series_t_c=series.sums(series_t_c),
        events=events,
        polygons_ha=_polygons_ha(tile, scenario, pooled.stands),
        errors=_error_sums(effect, growing, stock_errors) if stock_errors else None,
        idle_planting_ha=_idle_ha(tile, scenario, pooled.stands, events) * growing.is_forest,
    )
    return effect, sums


def _idle_ha(tile: Tile, scenario: Scenario, stands: Stands, events: EventSums) -> float:
    """A planting with no polygons asks only for the land that is open, so none of it is idle."""
    if any(map(scenario.plants, scenario.everywhere)):
        return 0.0
    ordered_ha = stands.area_ha @ scenario.is_planted(tile)[stands.group]
    return ordered_ha - events.area_ha[list(scenario.planting_kinds), 0].sum()


def _on_curves(
    growth: Growth,
    scenario: Scenario,
    pooled: PooledCohorts,
    requests: list[Request],
    is_forest: bool,
) -> Iterator[_Answer]:
    for number, batch in pooled.units.batches(scenario, growth.forests):
        stands, treatments = pooled.stands.take(rows := batch.rows()), batch.treatments(is_forest)
        other_harvests = [v.forests[number] for v in growth.variants if v.source == "harvest"]
        response = respond(
            growth.forests[number], stands, treatments, growth.years, requests, other_harvests
        )
        harvest_sums = iter(response.sums[len(requests) :])
        variants = []
        for variant in growth.variants:
            if variant.source == "harvest":
                variants.append(next(harvest_sums))
                continue
            forest = variant.forests[number]
            placed = replace(stands, age=growth.ages_under(forest, number, stands.age))
            variants.append(respond(forest, placed, treatments, None, requests[:1]).sums[0])
        yield _Answer(rows, response, variants, True, batch.acting)


def _on_gap_model(
    growth: Growth, scenario: Scenario, pooled: PooledCohorts, requests: list[Request], file: str
) -> Iterator[_Answer]:
    if gap := growth.gap:
        for rows, shares, cycles in gap_stands.batches(file, gap, scenario, pooled.units):
            stands = pooled.stands.take(rows)
            response = gap.respond(
                growth.forests[gap.curves[0]], stands, shares, cycles, growth.years, requests
            )
            yield _Answer(rows, response, [response.sums[0]] * len(growth.variants), False)


def _event_sums(answer: _Answer, scenario: Scenario, types: Sequence[EventType]) -> EventSums:
    response, acted = answer.response, np.zeros(len(scenario.numbers))
    acted[[scenario.numbers[rule] for rule in answer.acting]] = 1
    area_ha = disturbance_tally(response.counts, response.area_ha, types)
    return EventSums(
        met_t_c=response.met,
        moved_t_c=response.moved,
        area_ha=area_ha,
        on_curves_ha=area_ha * answer.on_curves,
        volumes_m3=np.array(response.volumes_m3),
        acted=acted,
    )


def _polygons_ha(tile: Tile, scenario: Scenario, stands: Stands) -> NDArray:
    by_cover = np.bincount(stands.group, stands.area_ha, tile.cover_count)
    area_ha = np.zeros(len(scenario.numbers))
    area_ha[: len(scenario.orders)] = by_cover @ scenario.labels_over(tile)
    for order in scenario.everywhere:
        area_ha[scenario.numbers[order]] += by_cover.sum()
    return area_ha


def _on_curves_only(growing: GrowingCohorts, values: NDArray, in_gap: float) -> NDArray:
    """The gap model has a cohort's scale in its slope already."""
    return values if growing.in_gap is None else np.where(growing.in_gap, in_gap, values)


def _error_sums(effect: Effect, growing: GrowingCohorts, stock: ErrorPropagation) -> ErrorSums:
    """An effect errs by its slope, and by its intercept where the stock sets the site's scale."""
    pooled, tile, rows = effect.pooled, stock.tile, effect.pooled.rows
    cohorts, sd = stock.cohorts.take(rows), stock.errors.sd[rows]
    # Each is totals × stands, with what it is multiplied by in each cohort.
    terms = [(np.hstack([effect.slope, effect.off_site_slope]).T.copy(), np.ones(1))]
    if growing.scale_per_stock is not None:
        intercepts = np.hstack([effect.intercept, effect.off_site_intercept]).T.copy()
        terms.append((intercepts, _on_curves_only(growing, growing.scale_per_stock, 0)[rows]))
    totals = range(len(terms[0][0]))
    sds = (sd * sum(pooled.per_cohort(of[total]) * by for of, by in terms) for total in totals)
    blocks = stock.block_sums(cohorts, sds)
    if not stock.fitted:
        return ErrorSums(blocks, None)
    gradient_by = partial(
        stock.fitted.model.gradient, pick(stock.predictors, rows), stock.errors.mean[rows]
    )
    share, stand_count = pooled.older_share, len(pooled.stands.age)
    zone_stands, by_zone = sparse.csr_array(tile.zone_covers[:, pooled.stands.group]), []
    for per_stand, by in terms:
        by_stand = gradient_by(pooled.younger, cohorts.area_ha * (1 - share) * by, stand_count)
        if share.any():
            by_stand += gradient_by(pooled.older, cohorts.area_ha * share * by, stand_count)
        by_zone.append(np.stack([zone_stands * values @ by_stand for values in per_stand], axis=1))
    return ErrorSums(blocks, tile.by_zone(np.sum(by_zone, axis=0)))
