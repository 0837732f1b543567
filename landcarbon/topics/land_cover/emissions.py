"""What each transition emits, and the rows of emissions.csv with their intervals.

Every amount is a sum of area × a value per hectare. So an error is carried by working those values
out again with one class's stock, or one factor, moved. A class errs alike in every year and zone,
which is why its error cancels where it gains as much ground as it loses.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.arrays import distinct, summed_matrix
from landcarbon.forest.climate import CO2_PER_C
from landcarbon.tiling.tables import Columns, Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.emissions.factors import EmissionFactors
from landcarbon.topics.emissions.table import Carbon, emitted, laid_out
from landcarbon.topics.land_cover.inputs import LandCover
from landcarbon.topics.land_cover.sample import SampledChange
from landcarbon.topics.stock.errors import Z95

EMITTED = "emitted_t_co2e"
POOLS = ("above_ground", "roots", "dead")


@dataclass(frozen=True, eq=False)
class Kinds:
    """Kinds of transition, each from one class to another in one ecological zone."""

    cover: LandCover
    factors: EmissionFactors
    before: NDArray
    after: NDArray
    ecological_zone: NDArray

    def per_hectare(
        self, t_c_ha: Mapping[str, NDArray] | None = None, values: Columns | None = None
    ) -> Columns:
        """The columns of emissions.csv for a hectare of each.

        The arguments stand in for the table's stocks and the factors' values.
        """
        cover, t_c_ha = self.cover, t_c_ha or self.cover.classes.t_c_ha
        in_zone = np.eye(self.factors.zone_count)[self.ecological_zone]
        of_class = {"stock_t_c": t_c_ha["above_ground"], "forest_ha": cover.is_forest * 1.0}
        of_class |= {f"{pool}_t_c": t_c_ha[pool] for pool in POOLS[1:] if pool in t_c_ha}
        lost = {k: (v[self.before] - v[self.after])[:, None] * in_zone for k, v in of_class.items()}
        net, cleared = Carbon(**lost), Carbon(**{k: np.maximum(v, 0) for k, v in lost.items()})
        columns = emitted(self.factors, net, cleared, values)
        if "dead" not in t_c_ha and not cover.is_forest.any():
            columns.pop("dead_t_c", None)
        return columns

    def factor_shifts(self) -> Iterator[NDArray]:
        """For each factor, how far its 95% limits move what a hectare emits: kinds × 2."""
        values, estimate = self.factors.values(), self.per_hectare()[EMITTED]
        for name in self.factors.by_zone[0]:
            _, *ends = self.factors.limits(name)
            if not np.array_equal(*ends):
                moved = [self.per_hectare(values=values | {name: end})[EMITTED] for end in ends]
                yield np.column_stack(moved) - estimate[:, None]

    def class_shifts(self) -> Iterator[tuple[NDArray, bool]]:
        """The same for each class, and whether its error is known. Its pools move together."""
        classes, estimate = self.cover.classes, self.per_hectare()[EMITTED]
        if classes.error_t_c_ha is None:
            return
        stock = classes.stock_t_c_ha
        for number in np.union1d(self.before, self.after):
            error, moved = classes.error_t_c_ha[number], {}
            for pool in filter(classes.t_c_ha.__contains__, POOLS):
                moved[pool] = classes.t_c_ha[pool].copy()
                share = moved[pool][number] / stock[number] if stock[number] else pool == POOLS[0]
                moved[pool][number] += share * np.nan_to_num(error, nan=1)
            yield Z95 * (self.per_hectare(moved)[EMITTED] - estimate), not np.isnan(error)


def kinds_of(
    cover: LandCover, factors: EmissionFactors, rows: pd.DataFrame
) -> tuple[NDArray, Kinds]:
    """The kind of each row of transitions, and the kinds."""
    kind, keys = distinct(*(rows[k].to_numpy() for k in ("before", "after", "ecological_zone")))
    return kind, Kinds(cover, factors, *keys)


class _Totals:
    """Adds rows of transitions up into zones × (each period, and then all of them)."""

    def __init__(
        self, cover: LandCover, factors: EmissionFactors, zones: Zones, rows: pd.DataFrame
    ) -> None:
        self._shape = zones.count, len(cover.periods)
        kind, self.kinds = kinds_of(cover, factors, rows)
        self._place = (rows["zone"] * self._shape[1] + rows["pair"]).to_numpy()
        shape = zones.count * self._shape[1], len(self.kinds.before)
        self._area_ha = summed_matrix(rows["area_ha"].to_numpy(), self._place, kind, shape)

    def of_kinds(self, per_ha: NDArray) -> NDArray:
        return self._with_all(self._area_ha @ per_ha)

    def of_rows(self, amounts: pd.Series) -> NDArray:
        return self._with_all(np.bincount(self._place, amounts, self._area_ha.shape[0]))

    def _with_all(self, sums: NDArray) -> NDArray:
        sums = sums.reshape(self._shape)
        return np.column_stack([sums, sums.sum(axis=1)])


def emission_tables(
    cover: LandCover,
    factors: EmissionFactors,
    zones: Zones,
    rows: pd.DataFrame,
    sample: SampledChange | None,
) -> Tables:
    """`rows` are the transitions of every zone, from each map to the next."""
    totals = mapped = _Totals(cover, factors, zones, rows)
    if sample:
        totals = _Totals(cover, factors, zones, pd.concat([rows, sample.corrections()]))
    kinds, per_ha = totals.kinds, totals.kinds.per_hectare()
    stock = cover.classes.stock_t_c_ha
    lost_t_c_ha = stock[kinds.before] - stock[kinds.after]
    per_ha |= {
        "area_ha": 1.0 * (kinds.before != kinds.after),
        "loss_t_c": np.maximum(lost_t_c_ha, 0),
        "gain_t_c": np.maximum(-lost_t_c_ha, 0),
    }
    columns = {name: totals.of_kinds(values) for name, values in per_ha.items()}
    for name in ("area_ha", "loss_t_c", "gain_t_c"):  # a correction can overshoot a small amount
        columns[name] = np.maximum(columns[name], 0)
    if cover.has_soil:
        columns["soil_t_c"] = -mapped.of_rows(rows["soil_t_c"])
    if cover.errors_counted:
        columns |= _limits(totals, columns, sample)
    if cover.intervals:
        columns |= _soil_limits(cover, mapped, rows)
    if sample:
        columns["mapped_ha"] = mapped.of_kinds(1.0 * (mapped.kinds.before != mapped.kinds.after))
        columns["mapped_t_co2e"] = mapped.of_kinds(mapped.kinds.per_hectare()[EMITTED])
    # Where the two maps share no ground, nothing is known, which is not the same as no change.
    unknown = mapped.of_rows(rows["area_ha"]) <= 0
    unknown[:, -1] = unknown[:, :-1].any(axis=1)
    no_soil = unknown | (mapped.of_rows(rows["soil_ha"]) <= 0)
    for name in set(columns) - {"area_ha"}:
        blank = no_soil if name.startswith("soil") else unknown
        columns[name] = np.where(blank, np.nan, columns[name])
    periods = [(cover.years[a] + 1, cover.years[b]) for a, b in cover.periods]
    return laid_out(zones, periods, columns)


def _limits(totals: _Totals, columns: Columns, sample: SampledChange | None) -> Columns:
    kinds, estimate = totals.kinds, columns[EMITTED]
    squares, limits = np.zeros((2, *estimate.shape)), {}  # below and above
    for shifts in kinds.factor_shifts():
        squares += np.sort([totals.of_kinds(shift) for shift in shifts.T], axis=0) ** 2
    for shift, is_known in kinds.class_shifts():
        moved = totals.of_kinds(shift)
        squares += moved**2 if is_known else np.where(np.abs(moved) > 1e-6, np.nan, 0)
    if sample:
        true, mapped = (_per_line(kinds, lines) for lines in (sample.truths, sample.errors))
        margin, margin_ha = (sample.margins(error, len(estimate)) for error in true - mapped)
        squares += margin**2
        limits["area_lower_ha"] = np.maximum(columns["area_ha"] - margin_ha, 0)
        limits["area_upper_ha"] = columns["area_ha"] + margin_ha
    below, above = np.sqrt(squares)
    return limits | {"lower_t_co2e": estimate - below, "upper_t_co2e": estimate + above}


def _per_line(like: Kinds, lines: pd.DataFrame) -> NDArray:
    """For each line of transitions, what a hectare emits and whether it changes class."""
    kind, kinds = kinds_of(like.cover, like.factors, lines)
    return np.array([kinds.per_hectare()[EMITTED], kinds.before != kinds.after])[:, kind]


def _soil_limits(cover: LandCover, totals: _Totals, rows: pd.DataFrame) -> Columns:
    """From the errors of the reference stock and of the land uses' factors."""
    if not (cover.soil and (cover.soil.soil.relative_error or len(cover.soil.errors))):
        return {}
    lost_t_c = -totals.of_rows(rows["soil_t_c"])
    shifts = [totals.of_rows(rows[f"soil_shift_{k}"]) for k in range(len(cover.soil.errors))]
    margin = Z95 * np.linalg.norm([lost_t_c * cover.soil.soil.relative_error, *shifts], axis=0)
    return {
        "soil_lower_t_co2e": (lost_t_c - margin) * CO2_PER_C,
        "soil_upper_t_co2e": (lost_t_c + margin) * CO2_PER_C,
    }
