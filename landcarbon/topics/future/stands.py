"""Pooling the cohorts that a scenario may touch into stands, which the forest models work on.

A stand is all the ground of one cover, curve, whole age and fire patch. A cohort whose age lies
between two years is shared between two stands.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from landcarbon.arrays import distinct, group_sums
from landcarbon.forest.gap.landscape import band
from landcarbon.forest.stands import Stands
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future.scenario import AnalysisUnits, Scenario
from landcarbon.topics.future.starting import GrowingCohorts


@dataclass(frozen=True, eq=False)
class PooledCohorts:
    rows: NDArray  # which of the tile's cohorts
    younger: NDArray  # each one's two stands
    older: NDArray
    older_share: NDArray
    stands: Stands  # whose groups are covers
    units: AnalysisUnits  # that the stands fall into

    def per_cohort(self, per_stand: NDArray) -> NDArray:
        """Each cohort's value, from a value for each stand."""
        younger = per_stand[self.younger]
        return younger + (per_stand[self.older] - younger) * self.older_share


def pool_cohorts(tile: Tile, growing: GrowingCohorts, scenario: Scenario) -> PooledCohorts | None:
    """None if the scenario touches no cohort that has an age."""
    cohorts, touched = growing.cohorts, ~np.isnan(growing.age)
    labels = scenario.labels_over(tile)
    if not growing.is_forest:
        touched &= scenario.is_planted(tile)[cohorts.cover]
    elif all(map(scenario.plants, scenario.everywhere)):
        touched &= (np.diff(labels.indptr) > 0)[cohorts.cover]
    if growing.history.pasts.is_cleared.any():
        touched &= ~growing.history.is_cleared()
    if not len(rows := np.flatnonzero(touched)):
        return None

    def chosen(values: NDArray) -> NDArray:
        return values if len(rows) == len(values) else values[rows]

    age, area_ha = chosen(growing.age), chosen(cohorts.area_ha)
    whole_age = age.astype(np.int32)
    older_share = age - whole_age
    keys = {"cover": chosen(cohorts.cover), "curve": chosen(growing.curve), "age": whole_age}
    patch_ids = np.zeros(1, int)
    if scenario.regime:
        patches = scenario.regime.patches(*tile.window.indices())
        patch_ids, patch_of_cell = np.unique(patches, return_inverse=True)
        keys["patch"] = chosen(cohorts.from_map(patch_of_cell))
    if scenario.risk_layer and growing.is_forest:
        keys["risk"] = risk_classes(chosen(tile.read(scenario.risk_layer, cohorts)))
    if growing.limit is not None:
        keys["cohort"] = rows  # each reaches its limit in a year of its own
    if growing.splits:
        keys["split"] = chosen(growing.splits.of_cohort)
    if scenario.minds_age and growing.stand_age is not growing.age:  # rules cut by the true age
        true_age = chosen(growing.stand_age)
        differs = np.abs(true_age - age) > 0  # the others are keyed 0, and go by the curve's age
        keys["true_age"] = np.where(differs, np.round(true_age) + 1, 0).astype(np.int32)
    per_ha = [None, chosen(growing.stock)]  # to be summed into the stands' area and stock
    if growing.scale is not None:
        per_ha.append(chosen(growing.scale))
        if growing.in_gap is not None:
            keys["band"] = band(chosen(growing.scale)) * chosen(growing.in_gap)

    younger, keys = _distinct(keys)
    count, older = len(keys["age"]), younger
    amounts = np.stack([group_sums(younger, area_ha, count, values) for values in per_ha])
    if older_share.any():  # that share of each stand moves to the stand that is a year older
        moved = np.stack([group_sums(younger, area_ha * older_share, count, v) for v in per_ha])
        older_keys = keys | {"age": keys["age"] + (moved[0] > 0)}
        stand, keys = _distinct({k: np.concatenate([keys[k], older_keys[k]]) for k in keys})
        amounts = np.stack([np.bincount(stand, row) for row in np.hstack([amounts - moved, moved])])
        younger, older = stand[younger], stand[count + younger]

    stands = Stands(keys["cover"], keys["curve"], keys["age"], *amounts)
    if growing.limit is not None:
        capacity = growing.limit if growing.scale is None else growing.limit / growing.scale
        stands = replace(stands, capacity=capacity[keys["cohort"]])
    if growing.splits:
        stands = replace(stands, shares=growing.splits.shares[keys["split"]])
    if "true_age" in keys:
        stand_age = np.where(keys["true_age"] > 0, keys["true_age"] - 1, keys["age"])
        stands = replace(stands, stand_age=stand_age)
    patch, risk = (keys.get(name, np.zeros(len(stands.age), int)) for name in ("patch", "risk"))
    units = AnalysisUnits.among(scenario, stands, patch, patch_ids, labels, risk, growing.is_forest)
    return PooledCohorts(rows, younger, older, older_share, stands, units)


def risk_classes(risk: NDArray) -> NDArray:
    """Classes that rise with risk, each under 0.1% wide, so that like ground can be pooled.

    They are the leading bits of the numbers, and so need no knowledge of the other tiles. Class 0
    is no risk, or no data.
    """
    bits = np.ascontiguousarray(risk, np.float32).view(np.int32)
    return np.where(risk > 0, (bits >> 13) + 1, 0)


def _distinct(keys: dict[str, NDArray]) -> tuple[NDArray, dict[str, NDArray]]:
    number, values = distinct(*keys.values())
    return number, dict(zip(keys, values, strict=True))
