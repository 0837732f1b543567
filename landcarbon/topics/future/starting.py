"""Where each cohort starts to grow from: its curve, its age on it, and any scale or limit."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.capacity import years_to_gain
from landcarbon.forest.dead_pools import steady_shares
from landcarbon.forest.gap.landscape import GapForest
from landcarbon.forest.growth import OLDEST_YEARS
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future.gap_start import GapStartSums, start_in_gap_model
from landcarbon.topics.future.inputs import Future, Growth
from landcarbon.topics.future.stand_state import (
    LEAST_SCALE,
    Placement,
    Splits,
    place_on_curve,
    stand_state,
)
from landcarbon.topics.history.tile import CohortHistory
from landcarbon.topics.stock.tile import CohortStock


@dataclass(frozen=True, eq=False)
class GrowingCohorts:
    """A tile's cohorts, each with its place on a growth curve."""

    growth: Growth
    cohorts: Cohorts
    stock: NDArray  # t C/ha today
    history: CohortHistory
    capacity: NDArray | None  # t C/ha, whether or not growth is tied to it; NaN where unknown
    forest_type: NDArray
    curve: NDArray  # a row of `Growth.yearly`: its type's, but for the gap model
    stand_age: NDArray  # years; NaN where unknown
    age: NDArray  # on its curve; in the gap model, years since logging
    is_inferred: NDArray  # whether that comes from its stock
    beyond_curve_ha: float  # of inferred age, with more than the curve ever gives
    scale: NDArray | None  # the factor on each one's curve, where curves are scaled
    scale_per_stock: NDArray | None  # how that moves with each t C/ha of its stock
    limit: NDArray | None  # t C/ha, where growth is limited; infinite if unknown
    splits: Splits | None  # with dynamic dead pools
    in_gap: NDArray | None = None  # which follow the gap model, if any forest does
    gap_sums: GapStartSums | None = None
    is_forest: bool = True  # or else open land, which grows only once it is planted

    def years_to_gain(self, gain: NDArray) -> NDArray:
        """Until each has gained so many t C/ha on site."""
        years, unscaled = np.empty(len(gain)), gain if self.scale is None else gain / self.scale
        tree_shares = [forest.tree_share_of_gain for forest in self.growth.forests]
        for number, yearly in enumerate(self.growth.yearly):
            on_curve = self.curve == number
            of_trees = unscaled[on_curve] * [*tree_shares[number:], 1][0]
            years[on_curve] = years_to_gain(of_trees, self.age[on_curve], yearly)
        # Or those with no age would count only where they are there already, and lower the mean.
        return np.where(np.isnan(self.age), np.nan, years)


def start_growth(
    tile: Tile, today: CohortStock, capacity: NDArray | None, future: Future
) -> GrowingCohorts:
    """`capacity` is in t C/ha. Where it is unknown, it neither scales nor limits a curve."""
    growth, cohorts, stock = future.growth, today.cohorts, today.t_c_ha
    types, count = forest_types(tile, cohorts, future), len(cohorts)
    mapped_capacity = capacity
    is_limited = capacity is not None and growth.forests[0].limit is not None
    if not (is_limited or growth.per_capacity is not None):
        capacity = None
    recorded = np.minimum(today.history.age, OLDEST_YEARS)
    age, is_inferred, beyond_ha = recorded, np.zeros(count, bool), 0.0
    scale = slope = splits = None
    if capacity is not None or future.infers_ages or growth.needs_stand_state:
        age, scale, slope = recorded.copy(), np.ones(count), np.zeros(count)
        split, shares = np.zeros(count, np.int32), list[NDArray]()
        for number in np.flatnonzero(np.bincount(types)).tolist():
            rows = np.flatnonzero(types == number) if len(growth.types) > 1 else slice(None)
            site = None if capacity is None else capacity[rows]
            start = _start(future, number, today.history.only(rows), stock[rows], site)
            age[rows], is_inferred[rows] = start.age, start.is_inferred
            scale[rows], slope[rows] = start.scale, start.scale_per_stock
            beyond_ha += cohorts.area_ha[rows][start.is_beyond].sum()
            if start.splits:
                split[rows] = start.splits.of_cohort + sum(map(len, shares))
                shares.append(start.splits.shares)
        splits = Splits(split, np.vstack(shares)) if shares else None
        if not (growth.keeps_site or growth.per_capacity is not None or (scale != 1).any()):
            scale = None
        slope = slope if slope.any() else None
    growing = GrowingCohorts(
        growth=growth,
        cohorts=cohorts,
        stock=stock,
        history=today.history,
        capacity=mapped_capacity,
        forest_type=types,
        curve=types,
        stand_age=age if age is recorded else np.where(np.isnan(recorded), age, recorded),
        age=age,
        is_inferred=is_inferred,
        beyond_curve_ha=beyond_ha,
        scale=scale,
        scale_per_stock=slope,
        limit=np.nan_to_num(capacity, nan=np.inf) if capacity is not None and is_limited else None,
        splits=splits,
    )
    if growth.gap:
        growing = _on_gap_model(growing, growth.gap, today.history, future.file)
    return _with_cleared_land_level(growing) if today.history.pasts.is_cleared.any() else growing


def _with_cleared_land_level(growing: GrowingCohorts) -> GrowingCohorts:
    """Land that was deforested keeps the stock that the map gives it: no more, and no less."""
    cleared, splits, slope = growing.history.is_cleared(), growing.splits, growing.scale_per_stock
    if growing.in_gap is not None:  # those are level already, as its unlogged forest is
        cleared = cleared & ~growing.in_gap
    if splits:
        steady = [steady_shares(forest.turnover) for forest in growing.growth.forests]
        of_cohort = np.where(cleared, len(splits.shares) + growing.forest_type, splits.of_cohort)
        splits = Splits(of_cohort, np.vstack([splits.shares, *steady]))
    return replace(
        growing,
        scale=np.where(cleared, LEAST_SCALE, 1.0 if growing.scale is None else growing.scale),
        scale_per_stock=None if slope is None else slope * ~cleared,
        splits=splits,
    )


def forest_types(tile: Tile, cohorts: Cohorts, future: Future) -> NDArray:
    """Each cohort's place among the study's forest types."""
    types = np.zeros(len(cohorts), np.int32)
    for by in future.growth.class_layers:
        classes = tile.read(by.layer, cohorts)
        if (chosen := by.choose(classes)).min(initial=0) < 0:
            raise by.error(future.file, tile.layers[by.layer], classes[chosen.argmin()])
        types = types * by.count + chosen
    return types


def _start(
    future: Future, number: int, history: CohortHistory, stock: NDArray, capacity: NDArray | None
) -> Placement:
    """Of the cohorts of one forest type."""
    growth, count = future.growth, len(stock)
    forest, curve = growth.forests[number], growth.curves[number]
    if growth.gap and number in growth.gap.curves:
        age, nowhere = np.minimum(history.age, OLDEST_YEARS), np.zeros(count, bool)
        splits = stand_state(forest, curve, history).splits
        return Placement(age, nowhere, nowhere, np.ones(count), np.zeros(count), splits)
    by_capacity = None
    if capacity is not None and growth.per_capacity is not None:
        by_capacity = capacity * growth.per_capacity[number]
    elif capacity is not None:  # it limits growth, and leaves the curve as it is
        by_capacity = np.where(np.isnan(capacity), np.nan, 1.0)
    return place_on_curve(
        forest, curve, history, stock, growth.keeps_site, future.infers_ages, by_capacity
    )


def _on_gap_model(
    growing: GrowingCohorts, gap: GapForest, history: CohortHistory, file: str
) -> GrowingCohorts:
    """Each starts where the model's stand would be, so long after its last logging."""
    in_gap = np.isin(growing.curve, gap.curves)
    stock, area_ha = growing.stock[in_gap], growing.cohorts.area_ha[in_gap]
    row, since, modelled, sums = start_in_gap_model(gap, history.only(in_gap), stock, area_ha, file)
    curve, age = growing.curve.copy(), growing.age.copy()
    scale = np.ones(len(age)) if growing.scale is None else growing.scale.copy()
    slope = (
        np.zeros(len(age)) if growing.scale_per_stock is None else growing.scale_per_stock.copy()
    )
    curve[in_gap], age[in_gap] = row, since
    scale[in_gap], slope[in_gap] = np.maximum(stock / modelled, LEAST_SCALE), 1 / modelled
    return replace(
        growing,
        curve=curve,
        age=age,
        scale=scale,
        scale_per_stock=slope,
        in_gap=in_gap,
        gap_sums=sums,
    )
