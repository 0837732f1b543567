"""Kinds of disturbance, as shares of each pool sent to each fate."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.gap.model import Logging

SOURCES = ("living", "standing_dead", "debris")
FATES = (
    "unchanged",
    "survivors",
    "standing_dead",
    "debris",
    "burnt",
    "energy",
    "waste",
    "paper",
    "timber",
)
UNCHANGED, SURVIVORS, STANDING, DEBRIS, BURNT, ENERGY, WASTE, PAPER, TIMBER = range(len(FATES))
LEFT_DEAD, SLASH = [STANDING, DEBRIS], [DEBRIS, BURNT]
WOOD = [WASTE, PAPER, TIMBER]
SHORT_LIVED = [BURNT, ENERGY, WASTE, PAPER]

# Within a year, events act in this order. The last two change whether the ground is forest.
Cause = Literal["fire", "logging", "deforestation", "planting"]
CAUSES: tuple[Cause, ...] = get_args(Cause)
LAND_USE_CHANGE = CAUSES[2:]

# A history is its events in order, each (years from the start, index of its type).
History = tuple[tuple[int, int], ...]


@dataclass(frozen=True, eq=False)
class EventType:
    name: str
    cause: Cause
    resets_age: bool
    shares: NDArray  # SOURCES × FATES; each row adds up to one
    source: str
    past_emission_t_c_ha: float | None = None  # for history, where the stock before is unknown
    logging: Logging | None = None  # what the gap model does, in place of the shares
    timber_share: float = 0.0  # of the logs that the gap model gives
    litter_burnt: float | None = None  # by default all of it, if any debris burns
    fells_killed_trees: bool = False  # those of earlier events, which it would leave standing
    new_stock_t_c_ha: float = 0.0  # what the new use holds on land that is deforested

    @property
    def regrowing_share(self) -> float:
        """The share of the ground on which trees start again from age 0."""
        if self.cause in LAND_USE_CHANGE:
            return float(self.cause == "planting")
        return 1 - float(self.shares[0, UNCHANGED])

    @property
    def litter_shares(self) -> NDArray:
        """By FATES, where litter is a pool of its own. It burns before logs do."""
        burnt = self.litter_burnt
        if burnt is None:
            burnt = float(self.shares[SOURCES.index("debris"), BURNT] > 0)
        shares = np.zeros(len(FATES))
        shares[[UNCHANGED, BURNT]] = 1 - burnt, burnt
        return shares

    def with_wood_share(self, share: float) -> "EventType":
        """The same harvest with more or less of the felled carbon taken off site."""
        return self._rebalanced(WOOD, SLASH, share)

    def with_slash_burnt(self, share: float) -> "EventType":
        """The same harvest with a hotter or cooler slash burn, if it has one."""
        return self._rebalanced([BURNT], [DEBRIS], share)

    def with_roots_left(self, root_shoot: float) -> "EventType":
        """Turn shares of above-ground carbon into shares of all living carbon."""
        shares, roots = self.shares.copy(), root_shoot / (1 + root_shoot)
        taken = shares[0, STANDING:].sum()
        shares[0, STANDING:] *= 1 - roots
        shares[0, DEBRIS] += roots * taken
        return replace(self, shares=shares)

    def with_energy(self, slash: float, waste: float, paper: float) -> "EventType":
        """The same harvest with these shares of slash, mill waste and pulp burnt for energy."""
        if self.cause != "logging":
            return self
        diverted = np.zeros(len(FATES))
        diverted[SLASH], diverted[WASTE], diverted[PAPER] = slash, waste, paper
        shares = self.shares * (1 - diverted)
        shares[:, ENERGY] += self.shares @ diverted
        return replace(self, shares=shares)

    def _rebalanced(self, these: list[int], those: list[int], share: float) -> "EventType":
        """Give `these` fates a share of what they and `those` hold, in rows that have both."""
        if self.cause != "logging":
            return self
        shares = self.shares.copy()
        for row in shares:
            ours, theirs = row[these].sum(), row[those].sum()
            if ours and theirs:
                row[these] *= share * (ours + theirs) / ours
                row[those] *= (1 - share) * (ours + theirs) / theirs
        return replace(self, shares=shares)
