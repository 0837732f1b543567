"""Sharing out yearly areas: of harvest, oldest stands first, and of clearing, highest risk first.

Nothing says which of the stands of one age would be cut, so each gives up the same share. The
result then depends on no order or numbering of the input.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.events import EventType
from landcarbon.forest.orders import (
    NOT_YET_PLANTED,
    Clearing,
    Mixture,
    Quota,
    Rotation,
    origin_after,
    with_cuts,
)

ROUNDING = 1e-9  # of a year's area


@dataclass(frozen=True)
class Candidate:
    """All the ground of one age that has the same orders, and so is treated alike."""

    area_ha: float
    age: int
    mixture: Mixture  # before any rule cuts
    rules: tuple[Quota | Rotation, ...]
    turn: int = 0  # among stands of one age, a lower turn is used up first
    risk: float = 0.0  # of clearing


def schedule(
    candidates: Sequence[Candidate],
    types: Sequence[EventType],
    yearly_ha: Mapping[Quota, float] | None = None,
) -> tuple[list[Mixture], dict[Quota, list[float]]]:
    """Each candidate's histories with the quotas' cuts, and the yearly shortfalls in ha.

    A rotation keeps quotas off its ground in its own years. Its cuts are heeded, but not added.
    It does not keep off clearing. `yearly_ha` has areas that take the place of the rules' own.
    """
    rules = sorted({rule for c in candidates for rule in c.rules}, key=lambda rule: rule.number)
    shortfalls: dict[Quota, list[float]] = {r: [] for r in rules if isinstance(r, Quota)}
    holds = {rule: np.array([rule in c.rules for c in candidates]) for rule in rules}
    blocks = _Blocks(candidates, types)
    for year in range(max((rule.last for rule in shortfalls), default=-1) + 1):
        blocks.reset(year)
        rotating = np.zeros(len(candidates), bool)
        for rule in rules:
            if isinstance(rule, Rotation) and rule.first <= year <= rule.last:
                rotating |= holds[rule]
                due = holds[rule][blocks.owner] & (year - blocks.born >= rule.age)
                blocks.restart(np.flatnonzero(due), year, rule.kind)
        for quota, lacking in shortfalls.items():
            if quota.first <= year <= quota.last:
                if isinstance(quota, Clearing):
                    allowed = holds[quota][blocks.owner] & blocks.never_cleared
                else:
                    allowed = (holds[quota] & ~rotating)[blocks.owner]
                ready = np.flatnonzero(allowed & (year - blocks.born >= quota.min_age))
                area_ha = (yearly_ha or {}).get(quota, quota.area_ha)
                lacking.append(blocks.cut(ready, year, quota, area_ha))
    mixtures: list[Mixture] = [[] for _ in candidates]
    owners, areas = blocks.owner.tolist(), blocks.area.tolist()
    for k, ha, history in zip(owners, areas, blocks.histories, strict=True):
        mixtures[k].append((ha / candidates[k].area_ha, history))
    return mixtures, shortfalls


class _Blocks:
    """Ground with one history. Blocks of one year of origin and one `lot` are cut alike.

    The part of a lot that is cut becomes a new lot, so a cut never splits more blocks than the
    largest lot began with.
    """

    def __init__(self, candidates: Sequence[Candidate], types: Sequence[EventType]) -> None:
        self.types = types
        self.histories = [history for c in candidates for _, history in c.mixture]
        self.owner = np.repeat(np.arange(len(candidates)), [len(c.mixture) for c in candidates])
        self.area = np.array([c.area_ha * share for c in candidates for share, _ in c.mixture])
        self.born = np.array([-c.age for c in candidates], np.int64)[self.owner]
        lots = {key: n for n, key in enumerate(sorted({(-c.age, c.turn) for c in candidates}))}
        self.lot = np.array([lots[-c.age, c.turn] for c in candidates], np.int64)[self.owner]
        self.lot_count = len(lots)
        self.never_cleared = self.born != NOT_YET_PLANTED
        self.risks = np.array([c.risk for c in candidates])
        self.resets: dict[int, dict[int, list[int]]] = defaultdict(dict)  # rows, by year and type
        self._expect_resets(range(len(self.histories)))

    def reset(self, year: int) -> None:
        """Heed the year's dated and random events."""
        for kind, rows in sorted(self.resets[year].items()):
            self.restart(np.array(rows), year, kind)

    def restart(self, rows: NDArray, year: int, kind: int) -> None:
        self.born[rows] = origin_after(self.born[rows], year, self.types[kind])
        self.never_cleared[rows] &= self.born[rows] != NOT_YET_PLANTED

    def cut(self, ready: NDArray, year: int, quota: Quota, area_ha: float) -> float:
        """Cut a year's area from the `ready` blocks, and return the hectares that are lacking."""
        if isinstance(quota, Clearing):
            rank = -self.risks[self.owner[ready]] * bool(quota.risk_layer)
        else:
            rank = self.born[ready] * self.lot_count + self.lot[ready]
        place = np.unique(rank, return_inverse=True)[1]
        offered = np.bincount(place, self.area[ready])
        whole = np.searchsorted(np.cumsum(offered), area_ha * (1 + ROUNDING))
        rows, lacking = ready[place < whole], area_ha - offered[:whole].sum()
        if whole < len(offered) and lacking > ROUNDING * area_ha:
            rows = np.append(rows, self._split(ready[place == whole], lacking / offered[whole]))
            lacking = 0.0
        self.restart(rows, year, quota.kind)
        for row in rows.tolist():
            self.histories[row] = with_cuts(self.histories[row], [(year, quota)])
        # Surveyed areas are rounded, so a trace of a shortfall is none.
        return float(lacking) if lacking > 1e-6 * area_ha else 0.0

    def _split(self, rows: NDArray, share: float) -> NDArray:
        """Make new blocks of a share of these, and return their rows."""
        new = range(len(self.owner), len(self.owner) + len(rows))
        self.histories += [self.histories[row] for row in rows]
        self.owner = np.append(self.owner, self.owner[rows])
        self.born = np.append(self.born, self.born[rows])
        self.never_cleared = np.append(self.never_cleared, self.never_cleared[rows])
        self.area = np.append(self.area, self.area[rows] * share)
        self.area[rows] *= 1 - share
        self.lot = np.append(self.lot, np.full(len(rows), self.lot_count))
        self.lot_count += 1
        self._expect_resets(new)
        return np.array(new)

    def _expect_resets(self, rows: range) -> None:
        for row in rows:
            for year, kind in self.histories[row]:
                if self.types[kind].resets_age:
                    self.resets[year].setdefault(kind, []).append(row)
