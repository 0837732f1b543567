"""From what a scenario orders on a piece of ground to the histories that it goes through.

Years count from the start of the run. Events in one year happen in the order of their types.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.events import EventType, History
from landcarbon.forest.gap.model import Logging

Mixture = list[tuple[float, History]]  # shares of the ground, and what happens to each
# The year of origin of ground with no forest. Its age is then far below zero, so no rule cuts it.
NOT_YET_PLANTED = 1_000_000


@dataclass(frozen=True)
class Dated:
    """An event in year `first`, or on an equal share of the ground in each year up to `last`."""

    kind: int
    first: int
    last: int
    repeat_every: int | None = None
    logging: Logging | None = None  # for the gap model

    def schedules(self, horizon: int) -> list[range]:
        """For each equal share of the ground, the years in which it is treated."""
        step = self.repeat_every or horizon + 1
        return [range(start, horizon + 1, step) for start in range(self.first, self.last + 1)]


@dataclass(frozen=True)
class Rotation:
    """Cut whenever the stand is at least `age` years old."""

    kind: int
    age: int
    first: int
    last: int
    number: int  # keeps two rules with the same figures apart


@dataclass(frozen=True)
class Quota:
    """Cut `area_ha` a year, oldest first."""

    kind: int
    area_ha: float
    min_age: int
    first: int
    last: int
    number: int


@dataclass(frozen=True)
class Clearing(Quota):
    """Deforest `area_ha` a year whatever its age: the highest risk first, or else evenly."""

    risk_layer: str | None = None
    # Where it continues an observed rate, `area_ha` is 0 until the region has been surveyed.
    observed_years: tuple[int, int] | None = None  # calendar years; by default, all on record


@dataclass(frozen=True)
class FireRegime:
    """Each patch burns with a chance of 1 / `interval` a year, as one of `kinds`."""

    kinds: tuple[int, ...]
    chances: tuple[float, ...]
    interval: float
    patch_cells: int
    seed: int
    first: int
    last: int

    def patches(self, rows: NDArray, cols: NDArray) -> NDArray:
        """The patch of each cell: squares fixed to the grid."""
        return (rows // self.patch_cells).astype(np.int64) << 31 | cols // self.patch_cells

    def fires(self, patch: int) -> History:
        """Draw a patch's fires. A patch and seed give the same in any tile, scenario or horizon."""
        draws = np.random.default_rng([self.seed, patch]).random((self.last + 1, 2))
        years = np.flatnonzero(draws[self.first :, 0] < 1 / self.interval) + self.first
        which = np.searchsorted(np.cumsum(self.chances)[:-1], draws[years, 1], side="right")
        return tuple((int(year), self.kinds[k]) for year, k in zip(years, which, strict=True))


@dataclass(frozen=True)
class Spared:
    """Marks land that a rule must leave alone."""

    rule: Rotation | Quota | FireRegime
    number: int = 0  # keeps a rule's files apart


Order = Dated | Rotation | Quota | FireRegime | Spared


def in_force(orders: Sequence[Order]) -> list[Order]:
    """The orders that act on a piece of land: each once, less the rules that spare it."""
    spared = {order.rule for order in orders if isinstance(order, Spared)}
    return [o for o in dict.fromkeys(orders) if not isinstance(o, Spared) and o not in spared]


def history_count(orders: Iterable[Order]) -> int:
    """How many histories `fixed_histories` gives for these orders."""
    return math.prod(o.last - o.first + 1 for o in orders if isinstance(o, Dated))


def fixed_histories(orders: Sequence[Order], fires: History, horizon: int) -> Mixture:
    """The histories that follow from dated events and fires, whatever the stand's age.

    Spans are independent: each year's share of one is spread over all the shares of another.
    """
    choices = [
        [[(year, order.kind) for year in years] for years in order.schedules(horizon)]
        for order in orders
        if isinstance(order, Dated)
    ]
    picks = list(product(*choices))
    return [(1 / len(picks), tuple(sorted(set(fires).union(*pick)))) for pick in picks]


def origin_after(born: Any, year: int, kind: EventType) -> Any:
    """The year in which a stand began, or an array of them, after an event that resets its age."""
    if kind.cause == "deforestation":
        return born * 0 + NOT_YET_PLANTED
    acts = (born == NOT_YET_PLANTED) == (kind.cause == "planting")
    return born + acts * (year - born)


def acting_events(history: History, is_forest: bool, types: Sequence[EventType]) -> History:
    """Leave out planting where there is forest, and all other events where there is none."""
    acting = []
    for year, kind in history:
        if is_forest != (types[kind].cause == "planting"):
            acting.append((year, kind))
            is_forest = types[kind].cause != "deforestation"
    return tuple(acting)


def rotation_cuts(
    history: History, age: int, rules: Sequence[Rotation], types: Sequence[EventType]
) -> list[tuple[int, Rotation]]:
    """When rotations cut a stand with this history. Any new stand restarts the clock."""
    resets = [(year, types[kind]) for year, kind in history if types[kind].resets_age]
    cuts: list[tuple[int, Rotation]] = []
    born = -age
    while True:
        due = [(max(born + r.age, r.first), r.kind, n) for n, r in enumerate(rules)]
        cut = min((one for one in due if one[0] <= rules[one[2]].last), default=None)
        if resets and (cut is None or resets[0][0] <= cut[0]):
            born = origin_after(born, *resets.pop(0))
        elif cut is None:
            return cuts
        else:
            born = origin_after(born, cut[0], types[cut[1]])
            cuts.append((cut[0], rules[cut[2]]))


def with_cuts(history: History, cuts: Iterable[tuple[int, Rotation | Quota]]) -> History:
    """A history with these cuts added, in order of year."""
    return tuple(sorted({*history, *((year, rule.kind) for year, rule in cuts)}))


def rotated(
    history: History, age: int, rules: Sequence[Rotation], types: Sequence[EventType]
) -> History:
    """A history with the cuts added that rotations call for."""
    return with_cuts(history, rotation_cuts(history, age, rules, types))
