"""The tile step that finds cohorts whose future is implausible. `plausibility.py` warns of them.

Each cohort is judged by itself, so that a rich site cannot hide a poor one in a total, and so that
nothing depends on the tiles. The thresholds are rules of thumb. The gap model has its own checks.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.dead_pools import TREES
from landcarbon.forest.growth import CURVE_MISFIT, OLDEST_YEARS
from landcarbon.forest.site_index import LEAST_FACTOR, MOST_FACTOR
from landcarbon.tiling.sums import Sums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future.inputs import Growth
from landcarbon.topics.future.places import PlaceSums, sum_by_place
from landcarbon.topics.future.stand_state import state_after_events
from landcarbon.topics.future.starting import GrowingCohorts

MOST_KNOWN_T_C_HA = 1867  # Keith et al. 2009, PNAS 106:11635: living and dead, the mean of 13 sites
OVERSHOOT = 1.05  # times a ceiling, at which a stock is beyond it
MANY_TIMES = 5
GAIN = 1.02  # times the protected stock, at which a scenario gains
LITTLE = 0.1  # of the curve's top
NEAR_ZERO_YEARS, YOUNG_YEARS, RECENT_YEARS = 10, 30, 100
MORE_DEAD = 0.1  # of the stock, beyond what level pools take as dead at that age


@dataclass(frozen=True, eq=False)
class SymptomSums(Sums):
    """Symptoms and gains hold the hectares affected, their t C, and the t C to set that against."""

    judged: PlaceSums | None = None  # the forest that follows a curve
    symptoms: dict[str, PlaceSums] = field(default_factory=dict)
    reached: dict[str, PlaceSums] = field(default_factory=dict)  # by a scenario's orders
    gains: dict[tuple[str, int], PlaceSums] = field(default_factory=dict)  # by scenario and year
    known_age_ha: float = 0.0  # elsewhere a poor site cannot be told from a young stand


class _Symptom(NamedTuple):
    name: str
    is_affected: NDArray
    t_c_ha: NDArray
    against_t_c_ha: NDArray


def find_gains(
    tile: Tile, growing: GrowingCohorts, stock: NDArray, protected: NDArray
) -> PlaceSums | None:
    """Of the cohorts that hold more under a scenario than under protection, if there are any."""
    gains = stock > protected * GAIN
    rows = np.flatnonzero(gains if growing.in_gap is None else gains & ~growing.in_gap)
    return sum_by_place(tile, growing, rows, stock, protected) if len(rows) else None


def find_symptoms(
    tile: Tile,
    growing: GrowingCohorts,
    protected: NDArray,
    reached: Mapping[str, NDArray],
    gains: dict[tuple[str, int], PlaceSums],
) -> SymptomSums:
    """`protected` is t C/ha in the last year, and `reached` has each scenario's cohorts."""
    judged = ~np.isnan(growing.age) & ~growing.history.is_cleared()
    if growing.in_gap is not None:
        judged &= ~growing.in_gap
    if not judged.any():
        return SymptomSums()

    def area(rows: NDArray | slice) -> PlaceSums:
        return sum_by_place(tile, growing, rows)

    symptoms = {
        one.name: sum_by_place(tile, growing, rows, one.t_c_ha, one.against_t_c_ha)
        for group in (_ceilings(growing, protected), _fit(growing, protected), _killed(growing))
        for one in group
        if len(rows := np.flatnonzero(one.is_affected & judged))
    }
    known_age_ha = float(growing.cohorts.area_ha.sum(where=judged & ~growing.is_inferred))
    judged_area = area(slice(None) if judged.all() else judged)
    by_scenario = {
        name: judged_area if len(rows) == len(judged) else area(rows[judged[rows]])
        for name, rows in reached.items()
    }
    return SymptomSums(judged_area, symptoms, by_scenario, gains, known_age_ha)


def _ceilings(growing: GrowingCohorts, protected: NDArray) -> Iterator[_Symptom]:
    """Growth beyond what the site, or any forest, can hold."""
    has_grown = protected > growing.stock * OVERSHOOT
    if growing.capacity is not None and growing.limit is None:
        beyond = has_grown & (protected > growing.capacity * OVERSHOOT)
        yield _Symptom("beyond_capacity", beyond, protected, growing.capacity)
    most = np.broadcast_to(float(MOST_KNOWN_T_C_HA), len(protected))
    yield _Symptom("beyond_any_forest", has_grown & (protected > most), protected, most)


def _fit(growing: GrowingCohorts, protected: NDArray) -> Iterator[_Symptom]:
    """Signs that a stand is unlike its curve. A cohort shows only the first that it has."""
    growth, stock, history = growing.growth, growing.stock, growing.history
    on_curve, types = _stock_on_curves(growth), growing.forest_type
    little = LITTLE * np.array([forest.top for forest in growth.forests])
    little = little[types] if len(little) > 1 else np.broadcast_to(little, len(stock))
    since_event = history.pasts.time_since_last
    is_young = (history.age < YOUNG_YEARS) | (since_event < YOUNG_YEARS)[history.past_index]
    near_zero = growing.is_inferred & ~is_young & (growing.age < NEAR_ZERO_YEARS) & (stock < little)
    yield _Symptom("age_near_zero", near_zero, protected, stock)

    is_low = near_zero
    if not growing.is_inferred.all() or growth.keeps_site:
        # The stock sets the scale of these, and so fits their curve unless it is at a bound.
        sets_scale = np.full(len(stock), growth.keeps_site)
        if growth.per_capacity is not None and growing.capacity is not None:
            sets_scale &= np.isnan(growing.capacity)
        age = np.where(sets_scale & ~growing.is_inferred, growing.stand_age, growing.age)
        whole_age = np.rint(np.fmax(age, 0)).astype(np.int32)
        expected = on_curve.take(types * on_curve.shape[1] + whole_age)
        if growing.scale is not None:
            expected = np.where(sets_scale, expected, expected * growing.scale)
            is_poor = sets_scale & (growing.scale <= LEAST_FACTOR)
            is_rich = sets_scale & (growing.scale >= MOST_FACTOR)
            yield _Symptom("least_site", is_poor, stock, expected)
            yield _Symptom("most_site", is_rich, stock, expected)
            is_low = is_low | is_poor
            is_older = sets_scale & ~is_rich & (growing.age > CURVE_MISFIT * age)
            is_older &= (stock > CURVE_MISFIT * expected) & (stock - expected > little)
            yield _Symptom("older_than_recorded", is_older, stock, expected)
        if not sets_scale.all():
            misfit = ~(sets_scale | growing.is_inferred) & (np.abs(stock - expected) > little)
            below = misfit & (stock * CURVE_MISFIT < expected)
            # What an event left of the last stand is no sign of a rich site.
            above = misfit & (stock > expected * CURVE_MISFIT)
            above &= (since_event > RECENT_YEARS)[history.past_index]
            yield _Symptom("below_curve", below, stock, expected)
            yield _Symptom("above_curve", above, stock, expected)
            is_low = is_low | below

    multiplies = (protected > MANY_TIMES * stock) & (protected > little) & ~(is_young | is_low)
    if len(rows := np.flatnonzero(multiplies & ~np.isnan(history.age))):
        # A slow starter of known age multiplies as its curve does, and rightly so.
        age = np.minimum(history.age[rows], OLDEST_YEARS).astype(np.int32)
        now, then = (growth.yearly[types[rows], age + years] for years in (0, growth.horizon))
        multiplies[rows] = protected[rows] * now > CURVE_MISFIT * stock[rows] * then
    yield _Symptom("multiplies", multiplies, protected, stock)


def _stock_on_curves(growth: Growth) -> NDArray:
    """Forest types × whole ages: the t C/ha of a stand on its curve, with any dead carbon."""
    rows = []
    for forest, curve in zip(growth.forests, growth.curves, strict=True):
        tree_share = forest.starting_shares[:, TREES]
        adds_dead = forest.counts_dead and curve.pools != "total"
        trees = forest.growth[: len(tree_share)]
        rows.append(trees / np.maximum(tree_share, 1e-9) if adds_dead else trees)
    return np.array(rows)


def _killed(growing: GrowingCohorts) -> Iterator[_Symptom]:
    """Stocks that are largely what a recent event left, which level pools keep for good.

    The share is estimated by replaying the events as dynamic pools would.
    """
    growth, history = growing.growth, growing.history
    is_recent = history.pasts.time_since_last <= RECENT_YEARS
    if growth.is_dynamic or not growth.forests[0].counts_dead or not is_recent.any():
        return
    recent = np.flatnonzero(is_recent[history.past_index] & ~np.isnan(growing.age))
    is_affected, dead = np.zeros(len(growing.stock), bool), np.zeros(len(growing.stock))
    types = growing.forest_type[recent]
    for number in np.flatnonzero(np.bincount(types)).tolist():
        forest, curve, rows = growth.forests[number], growth.curves[number], recent[types == number]
        if curve.pools == "total":  # such a curve has what young stands inherit in it
            continue
        rates = forest.rates._replace(snag_fall=1 / max(forest.rates.collapse_midpoint, 1))
        dynamic = replace(forest, dynamic=True, rates=rates)
        share = 1 - state_after_events(dynamic, curve, history.only(rows)).tree_share
        level_share = 1 - forest.starting_shares[growing.age[rows].astype(np.int32), TREES]
        is_affected[rows], dead[rows] = share > level_share + MORE_DEAD, share * growing.stock[rows]
    yield _Symptom("killed_trees", is_affected, dead, growing.stock)
