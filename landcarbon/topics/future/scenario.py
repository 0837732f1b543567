"""A scenario's orders, and the histories that they give the stands of a tile."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct, distinct_rows, summed_matrix
from landcarbon.forest import orders as order
from landcarbon.forest.events import LAND_USE_CHANGE, History
from landcarbon.forest.landscape import Stands, Treatments
from landcarbon.forest.orders import (
    NOT_YET_PLANTED,
    Clearing,
    Dated,
    FireRegime,
    Mixture,
    Order,
    Quota,
    Rotation,
)
from landcarbon.forest.stand import Forest
from landcarbon.geo.vectors.overlay import Outlines
from landcarbon.tiling.tile import Tile
from landcarbon.topics.history.raster_events import RasterEvents

RUNS_AT_ONCE = 4_000_000  # summed over stands; each takes about 50 bytes


class AnalysisUnit(NamedTuple):
    """Forest that a scenario treats alike, wherever it lies."""

    labels: tuple[int, ...]  # of the scenario's polygons over it
    fire_patch: int
    age: int  # 0 if no rule goes by age; −NOT_YET_PLANTED on land that is not forest
    risk: int = 0  # its class, where a rule clears by risk


class RasterOrders(NamedTuple):
    """The events of one raster."""

    events: RasterEvents
    orders: Mapping[int, Dated]  # by the code of an event; those outside the run's years have none


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    compare_with: str
    orders: Sequence[Order]  # of each label of the outlines, and of the rasters
    everywhere: Sequence[Order]
    outlines: Outlines
    sources: Mapping[str, Sequence[Order]]  # by the field of the study file that gave them
    rasters: Sequence[RasterOrders] = ()
    plantings: Sequence[str] = ()  # the fields that plant
    planting_kinds: frozenset[int] = frozenset()
    also_history: Sequence[str] = ()  # the fields whose raster of years is the history's too
    scheduled: Mapping[AnalysisUnit, Mixture] = field(default_factory=dict)  # under its quotas

    def rules(self, kind: type) -> list:
        return [o for o in (*self.orders, *self.everywhere) if isinstance(o, kind)]

    @cached_property
    def numbers(self) -> dict[Order, int]:
        """The row of each order in the results. An order with polygons has its label as its row."""
        return {o: n for n, o in enumerate(dict.fromkeys([*self.orders, *self.everywhere]))}

    @cached_property
    def regime(self) -> FireRegime | None:
        return next(iter(self.rules(FireRegime)), None)

    @cached_property
    def minds_age(self) -> bool:
        harvests = (rule for rule in self.rules(Quota) if not isinstance(rule, Clearing))
        return bool(self.rules(Rotation) or any(harvests))

    @cached_property
    def risk_layer(self) -> str | None:
        return next((rule.risk_layer for rule in self.rules(Clearing) if rule.risk_layer), None)

    def plants(self, one: Order) -> bool:
        return isinstance(one, Dated) and one.kind in self.planting_kinds

    def labels_over(self, tile: Tile) -> sparse.csr_array:
        """Covers × labels: how many polygons or pixels with each order lie there."""
        labels = tile.polygons_over(self.outlines)
        for events, orders in self.rasters:
            numbers = [self.numbers[one] for one in orders.values()]
            shape = (events.label_count, len(self.orders))
            of_code = summed_matrix(np.ones(len(numbers), int), list(orders), numbers, shape)
            labels = (labels + tile.polygons_over(events).sign() @ of_code).sorted_indices()
        return labels

    def is_planted(self, tile: Tile) -> NDArray:
        """Whether each cover lies under any planting."""
        if not self.plantings or any(map(self.plants, self.everywhere)):
            return np.full(tile.cover_count, bool(self.plantings))
        return self.labels_over(tile) @ np.array([self.plants(one) for one in self.orders]) > 0

    def in_force(self, labels: tuple[int, ...]) -> list[Order]:
        return order.in_force([*self.everywhere, *(self.orders[label] for label in labels)])

    def cutting_rules(self, labels: tuple[int, ...], at_risk: bool) -> tuple[Quota | Rotation, ...]:
        """The quotas and rotations in force under these labels; none if no quota can cut there."""
        orders = self.in_force(labels)
        rotations = [o for o in orders if isinstance(o, Rotation)]

        def can_cut(rule: Quota) -> bool:
            if isinstance(rule, Clearing):
                return at_risk or not rule.risk_layer
            return not any(r.first <= rule.first and rule.last <= r.last for r in rotations)

        quotas = [o for o in orders if isinstance(o, Quota) and can_cut(o)]
        return (*quotas, *rotations) if quotas else ()

    def before_rotations(
        self, units: Iterable[AnalysisUnit], horizon: int
    ) -> Iterator[tuple[Mixture, list[Rotation], set[Order]]]:
        """Each unit's histories before rotations cut, its rotations, and any fire regime."""
        fires: dict[int, History] = {}
        for (labels, patch), alike in groupby(units, lambda unit: (unit.labels, unit.fire_patch)):
            orders, burnt = self.in_force(labels), set[Order]()
            if self.regime and self.regime in orders:
                if patch not in fires:
                    fires[patch] = self.regime.fires(patch)
                burnt = {self.regime} if fires[patch] else burnt
            fixed = order.fixed_histories(orders, fires[patch] if burnt else (), horizon)
            rotations = [o for o in orders if isinstance(o, Rotation)]
            for unit in alike:
                yield self.scheduled.get(unit, fixed), rotations, burnt

    def mixtures(
        self, units: Sequence[AnalysisUnit], forest: Forest
    ) -> Iterator[tuple[Mixture, set[Order]]]:
        """Each unit's complete histories, with the rotations and fire regime that act in them."""
        so_far = self.before_rotations(units, forest.horizon)
        kinds = {o.kind for o in self.numbers if isinstance(o, Dated | Rotation | Quota)}
        changes_use = any(forest.types[kind].cause in LAND_USE_CHANGE for kind in kinds)
        for (_, _, age, _), (mixture, rotations, acting) in zip(units, so_far, strict=True):
            if rotations:
                cuts = [order.rotation_cuts(h, age, rotations, forest.types) for _, h in mixture]
                acting = acting | {rule for its_cuts in cuts for _, rule in its_cuts}
                mixture = [
                    (share, order.with_cuts(history, its_cuts))
                    for (share, history), its_cuts in zip(mixture, cuts, strict=True)
                ]
            if changes_use:
                mixture = [
                    (share, order.acting_events(history, age >= 0, forest.types))
                    for share, history in mixture
                ]
            yield mixture, acting


@dataclass(frozen=True, eq=False)
class AnalysisUnits:
    """The analysis units of some stands. A unit is listed once for each curve that it has."""

    of_stand: NDArray  # each stand's place among the units
    units: list[AnalysisUnit]
    curves: NDArray

    @classmethod
    def among(
        cls,
        scenario: Scenario,
        stands: Stands,
        patch: NDArray,
        ids: NDArray,
        labels: sparse.csr_array,
        risk: NDArray,
        is_forest: bool,
    ) -> "AnalysisUnits":
        """Group stands into analysis units.

        The stands' groups are covers, `labels` is covers × labels, and `patch` indexes `ids`.
        """
        signature, example = distinct_rows(labels)
        ends = zip(labels.indptr[example], labels.indptr[example + 1], strict=True)
        label_sets = [tuple(labels.indices[start:end].tolist()) for start, end in ends]
        age = (stands.age if stands.stand_age is None else stands.stand_age) * scenario.minds_age
        number, keys = distinct(signature[stands.group], patch, age, risk, stands.curve)
        ages = keys[2] if is_forest else np.full(len(keys[2]), -NOT_YET_PLANTED)
        rows = np.column_stack([keys[0], ids[keys[1]], ages, keys[3]]).tolist()
        return cls(number, [AnalysisUnit(label_sets[s], *rest) for s, *rest in rows], keys[4])

    def batches(
        self, scenario: Scenario, forests: Sequence[Forest]
    ) -> Iterator[tuple[int, "Batch"]]:
        """The stands on growth curves, by forest type and few enough at a time for memory."""
        by_unit = np.argsort(self.of_stand, kind="stable")
        stands = np.split(by_unit, np.cumsum(np.bincount(self.of_stand))[:-1])
        repeats = Counter(self.units)  # they are sorted, so repeats lie together
        each = zip(scenario.mixtures(list(repeats), forests[0]), repeats.values(), strict=True)
        mixtures = (mixture for mixture, count in each for _ in range(count))
        horizon, filling, size = forests[0].horizon, dict[int, Batch](), 0
        for rows, number, (mixture, acting) in zip(
            stands, self.curves.tolist(), mixtures, strict=True
        ):
            if number >= len(forests):  # a row of the gap model
                continue
            runs = sum(1 + forests[number].source_count * len(history) for _, history in mixture)
            step = max(RUNS_AT_ONCE // runs, 1)
            for low in range(0, len(rows), step):
                if size >= RUNS_AT_ONCE:
                    yield from filling.items()
                    filling, size = {}, 0
                batch = filling.get(number) or filling.setdefault(number, Batch(horizon))
                size += batch.add(rows[low : low + step], mixture, runs)
                batch.acting |= acting
        yield from filling.items()


class Batch:
    """Some stands of one forest type, and what happens to them."""

    def __init__(self, horizon: int) -> None:
        self.horizon = horizon
        self.acting: set[Order] = set()
        self._rows: list[NDArray] = []
        self._numbers: dict[History, int] = {}
        self._shares: list[float] = []
        self._columns: list[int] = []
        self._pointers = [0]

    def add(self, rows: NDArray, mixture: Mixture, runs: int) -> int:
        """Returns the memory that they will take, counted in unit runs."""
        known = len(self._numbers)
        for share, history in mixture:
            self._shares.append(share)
            self._columns.append(self._numbers.setdefault(history, len(self._numbers)))
        self._pointers.append(len(self._shares))
        self._rows.append(rows)
        # A history holds a few numbers a year: about half a run's bytes for each.
        return len(rows) * runs + (len(self._numbers) - known) * self.horizon // 2

    def rows(self) -> NDArray:
        return np.concatenate(self._rows)

    def treatments(self, on_forest: bool) -> Treatments:
        shape = (len(self._rows), len(self._numbers))
        shares = sparse.csr_array((self._shares, self._columns, self._pointers), shape)
        of_stand = np.repeat(np.arange(shape[0]), [len(rows) for rows in self._rows])
        return Treatments(shares[of_stand], list(self._numbers), on_forest)
