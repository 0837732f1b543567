"""The yearly model of a disturbed stand and of the wood taken from it.

The stand that is there at the start, with its dead carbon, is the *original* stand. Left alone, it
follows `dead_pools`. An event leaves some share of it as it was, and this model follows all the
rest: regrowth, damaged and dead trees, and products. It is linear in the carbon that events meet,
which lets a landscape be put together from a few runs of each history.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled
from landcarbon.forest import dead_pools
from landcarbon.forest import events as fate
from landcarbon.forest.capacity import Limit
from landcarbon.forest.dead_pools import Turnover
from landcarbon.forest.events import EventType
from landcarbon.forest.growth import OLDEST_YEARS

ON_SITE = ("living", "standing_dead", "debris")
IN_USE = ("timber", "paper")
IN_LANDFILL = (
    "landfill_wood_decomposable",
    "landfill_wood_inert",
    "landfill_paper_decomposable",
    "landfill_paper_inert",
)
EMITTED = (
    "emitted_wildfire",
    "emitted_slash_burn",
    "emitted_decay",
    "emitted_energy",
    "emitted_processing",
    "emitted_disposal",
    "emitted_landfill",
)
# After the stocks, all are running totals since the start.
VARIABLES = (
    *ON_SITE,
    *IN_USE,
    *IN_LANDFILL,
    *EMITTED,
    *("growth", "removed", "timber_made", "paper_made"),
)
(
    LIVING, STANDING, DEBRIS, TIMBER, PAPER, WOOD_DECOMPOSABLE, WOOD_INERT, PAPER_DECOMPOSABLE,
    PAPER_INERT, WILDFIRE, SLASH_BURN, DECAY, ENERGY, PROCESSING, DISPOSAL, LANDFILL, GROWTH,
    REMOVED, TIMBER_MADE, PAPER_MADE,
) = range(len(VARIABLES))  # fmt: skip


class Rates(NamedTuple):
    """Decay, snag fall and survivor mortality are exponential rates a year; the rest are shares."""

    debris_decay: float
    branch_fall: float  # of trees, each year; with level dead pools, of regrowth alone
    survivor_mortality: float
    collapse_rate: float
    collapse_midpoint: float  # years
    timber_decay: float
    paper_decay: float
    timber_recycled: float
    paper_recycled: float
    timber_to_landfill: float
    paper_to_landfill: float
    landfill_wood_decomposable: float
    landfill_paper_decomposable: float
    landfill_wood_decay: float
    landfill_paper_decay: float
    landfill_inert_decay: float
    # The rest act only where dead pools are dynamic.
    mortality: float = 0.0  # of trees, each year
    litterfall: float = 0.0  # the same
    litter_decay: float = 0.0
    snag_fall: float = 0.0  # in place of the collapse curve
    snag_decay: float = 0.0


@dataclass(frozen=True, eq=False)
class Forest:
    """All that the model needs to know of one forest type, for a run of `horizon` years."""

    growth: NDArray  # t C/ha at each whole age
    top: float  # t C/ha at which that levels off
    types: Sequence[EventType]
    rates: Rates
    horizon: int
    dynamic: bool = False  # whether undisturbed dead pools are fed and decay, or stay level
    counts_dead: bool = True  # whether the starting stock holds dead carbon
    # Rows of (age, standing dead, debris), as shares of the starting stock. None is a steady state.
    dead_shares: NDArray | None = None
    limit: Limit | None = None

    @cached_property
    def turnover(self) -> Turnover:
        """Of the original stand."""
        rates = self.rates
        if not self.dynamic:
            return Turnover()
        leaving = rates.snag_fall + rates.snag_decay
        per_rate = yearly_share(leaving) / leaving if leaving else 0.0
        return Turnover(
            mortality=rates.mortality,
            branch_fall=rates.branch_fall,
            litterfall=rates.litterfall,
            survivors_dying=yearly_share(rates.survivor_mortality),
            snags_falling=rates.snag_fall * per_rate,
            snags_decaying=rates.snag_decay * per_rate,
            logs_decaying=yearly_share(rates.debris_decay),
            litter_decaying=yearly_share(rates.litter_decay),
        )

    @cached_property
    def starting_shares(self) -> NDArray:
        """Whole ages × POOLS: how the stock of a stand with no recent event is made up."""
        steady = dead_pools.steady_shares(self.turnover)
        if self.dead_shares is None:
            return np.tile(steady, (OLDEST_YEARS + 2, 1))
        ages, *dead = self.dead_shares.T
        standing, debris = (np.interp(np.arange(OLDEST_YEARS + 2), ages, d) for d in dead)
        logs, litter = steady[[dead_pools.LOGS, dead_pools.LITTER]]
        litter = debris * (litter / (logs + litter) if litter else 0)
        return np.stack([1 - standing - debris, 0 * debris, standing, debris - litter, litter], 1)

    @property
    def tree_share_of_gain(self) -> float:
        """Of all that an old stand gains on site, the part in its trees."""
        return float(dead_pools.steady_shares(self.turnover)[dead_pools.TREES])

    @property
    def source_count(self) -> int:
        """How many of the rows of `shares` the original stand can have carbon in."""
        if self.dynamic:  # a stock of living trees gains dead carbon as its survivors die
            return 4 if self.counts_dead else 3
        return 3 if self.counts_dead else 1

    @cached_property
    def shares(self) -> NDArray:
        """Event types × (SOURCES, then litter) × FATES."""
        return np.array([np.vstack([kind.shares, kind.litter_shares]) for kind in self.types])


def yearly_share(rate: float) -> float:
    """The share of a pool that an exponential rate takes in a year."""
    return float(1 - np.exp(-rate))


def still_standing(years: NDArray, rate: float, midpoint: float) -> NDArray:
    """The share of dead trees not yet fallen: `1 / (1 + exp(rate × (t − midpoint)))`, from 1."""
    return np.exp(np.logaddexp(0, -rate * midpoint) - np.logaddexp(0, rate * (years - midpoint)))


class Runs(NamedTuple):
    """Stands to simulate. Their events lie end to end."""

    area_ha: NDArray  # that can regrow
    ceiling: NDArray  # t C/ha at which regrowth stops
    first_event: NDArray  # run r has the events from `first_event[r]` to `first_event[r + 1]`
    events: NDArray  # rows of (year, type)
    original_met: NDArray  # events × (living, standing dead, logs, litter): t C of the original


class _EventTypes(NamedTuple):
    shares: NDArray
    is_fire: NDArray
    fells_killed_trees: NDArray
    regrowing_share: NDArray


class _Regrowth(NamedTuple):
    """What happens from year to year on disturbed ground."""

    growth: NDArray
    turnover: Turnover
    falling: NDArray  # the share of an event's dead trees that falls in each year after it
    dynamic: bool


class _Product(NamedTuple):
    """Rates are shares a year."""

    in_use: int  # its place in VARIABLES
    in_landfill: int  # that of its decomposable part there; the inert part is next
    retiring: float
    to_landfill: float
    decomposable: float
    rotting: float
    weathering: float


def simulate(forest: Forest, runs: Runs, years: NDArray) -> tuple[NDArray, NDArray]:
    """Run stands for the forest's horizon.

    Returns runs × `years` × VARIABLES, each year after its events. What is left of the original
    stand is not in them, and what events took of it counts as `growth`. A pool is negative where an
    event took more of it than of the trees. Also returns the carbon that each event met, by source.
    """
    types = _EventTypes(
        forest.shares,
        np.array([kind.cause == "fire" for kind in forest.types]),
        np.array([kind.fells_killed_trees for kind in forest.types]),
        np.array([kind.regrowing_share for kind in forest.types]),
    )
    table = np.empty((len(runs.area_ha), len(years), len(VARIABLES)))
    slots = np.full(forest.horizon + 1, -1)  # each year's place in the table
    slots[years] = np.arange(len(years))
    met = np.zeros(runs.original_met.shape)
    _run(runs, types, _regrowth(forest), _products(forest.rates), slots, table, met)
    return table, met


def _regrowth(forest: Forest) -> _Regrowth:
    rates, turnover = forest.rates, forest.turnover
    if forest.dynamic:
        falling = np.full(forest.horizon, turnover.snags_falling)
        return _Regrowth(forest.growth, turnover, falling, True)
    since = np.arange(forest.horizon + 1)
    standing = still_standing(since, rates.collapse_rate, rates.collapse_midpoint)
    turnover = Turnover(
        branch_fall=rates.branch_fall,
        survivors_dying=yearly_share(rates.survivor_mortality),
        logs_decaying=yearly_share(rates.debris_decay),
    )
    falling = 1 - standing[1:] / np.maximum(standing[:-1], 1e-300)
    return _Regrowth(forest.growth, turnover, falling, False)


def _products(rates: Rates) -> tuple[_Product, _Product]:
    timber = _Product(
        TIMBER,
        WOOD_DECOMPOSABLE,
        retiring=yearly_share(rates.timber_decay) * (1 - rates.timber_recycled),
        to_landfill=rates.timber_to_landfill,
        decomposable=rates.landfill_wood_decomposable,
        rotting=yearly_share(rates.landfill_wood_decay),
        weathering=yearly_share(rates.landfill_inert_decay),
    )
    paper = _Product(
        PAPER,
        PAPER_DECOMPOSABLE,
        retiring=yearly_share(rates.paper_decay) * (1 - rates.paper_recycled),
        to_landfill=rates.paper_to_landfill,
        decomposable=rates.landfill_paper_decomposable,
        rotting=yearly_share(rates.landfill_paper_decay),
        weathering=yearly_share(rates.landfill_inert_decay),
    )
    return timber, paper


@compiled
def _run(
    runs: Runs,
    types: _EventTypes,
    regrowth: _Regrowth,
    products: tuple[_Product, _Product],
    slots: NDArray,
    table: NDArray,
    met: NDArray,
) -> None:
    events, growth, rates = runs.events, regrowth.growth, regrowth.turnover
    # Each event leaves hectares that regrow, damaged survivors, and dead trees.
    hectares, survivors, snags = np.zeros(len(events)), np.zeros(len(events)), np.zeros(len(events))
    moved = np.zeros(types.shares.shape[2])
    for run in range(len(runs.area_ha)):
        first = upcoming = runs.first_event[run]
        trees = logs = litter = 0.0
        level_snags = level_debris = 0.0  # of the original stand, where dead pools stay level
        ceiling, now = runs.ceiling[run], np.zeros(table.shape[2])
        for year in range(len(slots)):
            if upcoming > first:
                from_logs, from_litter = logs * rates.logs_decaying, litter * rates.litter_decaying
                decayed, grown = from_logs + from_litter, 0.0
                logs -= from_logs
                for e in range(first, upcoming):
                    since = year - events[e, 0]
                    grown += hectares[e] * min(growth[since], ceiling)
                    fallen, rotted = (
                        snags[e] * regrowth.falling[since - 1],
                        snags[e] * rates.snags_decaying,
                    )
                    died = survivors[e] * rates.survivors_dying
                    survivors[e] -= died
                    snags[e] += died - fallen - rotted
                    logs += fallen
                    decayed += rotted
                snags[upcoming - 1] += grown * rates.mortality
                logs += grown * rates.branch_fall
                litter += grown * rates.litterfall - from_litter
                shed = grown * (rates.mortality + rates.branch_fall + rates.litterfall)
                now[GROWTH] += grown - trees + shed
                now[DECAY] += decayed
                trees = grown
                for product in products:
                    _age_product(product, now)

            while upcoming < runs.first_event[run + 1] and events[upcoming, 0] == year:
                new, kind = upcoming, events[upcoming, 1]
                shares, original = types.shares[kind], runs.original_met[upcoming]
                kept, snags_kept, logs_kept, litter_kept = shares[:, fate.UNCHANGED]
                # The original stand's dead carbon joins this run's, and is shared out with it.
                litter += original[3]
                if regrowth.dynamic:
                    snags[new], logs = original[1], logs + original[2]
                else:
                    level_snags, level_debris = (
                        level_snags + original[1],
                        level_debris + original[2],
                    )
                killed = snags[first : new + 1].sum()
                met[new, 0] = original[0] + trees + survivors[first:new].sum()
                met[new, 1], met[new, 2], met[new, 3] = (
                    level_snags + killed,
                    level_debris + logs,
                    litter,
                )
                for f in range(len(moved)):
                    moved[f] = 0.0
                    for source in range(len(shares)):
                        moved[f] += met[new, source] * shares[source, f]

                # Trees that were dead already fall now, or in their own time: never afresh.
                left_standing = shares[1, fate.STANDING]
                felled = left_standing if types.fells_killed_trees[kind] else 0.0
                hectares[first:new] *= kept
                survivors[first:new] *= kept
                snags[first : new + 1] *= snags_kept + left_standing - felled
                snags[new] += moved[fate.STANDING] - killed * left_standing
                logs = logs * logs_kept + moved[fate.DEBRIS] + killed * felled
                level_snags, level_debris = level_snags * snags_kept, level_debris * logs_kept
                hectares[new], survivors[new] = (
                    runs.area_ha[run] * types.regrowing_share[kind],
                    moved[fate.SURVIVORS],
                )
                planted = hectares[new] * min(growth[0], ceiling)
                trees = trees * kept + planted

                # The share `kept` of the whole original stand goes on outside this run.
                litter = litter * litter_kept - kept * original[3]
                if regrowth.dynamic:
                    snags[new], logs = snags[new] - kept * original[1], logs - kept * original[2]
                else:
                    level_snags -= kept * original[1]
                    level_debris -= kept * original[2]
                now[GROWTH] += original.sum() * (1 - kept) + planted
                _book_event(moved, types.is_fire[kind], now)
                upcoming += 1

            if slots[year] >= 0:
                now[LIVING], now[STANDING] = trees, level_snags
                now[DEBRIS] = level_debris + logs + litter
                for e in range(first, upcoming):
                    now[LIVING] += survivors[e]
                    now[STANDING] += snags[e]
                for v in range(len(VARIABLES)):
                    table[run, slots[year], v] = now[v]


@partial(compiled, inline="always")
def _age_product(product: _Product, now: NDArray) -> None:
    """One year of a product, in use and in landfill."""
    soft, inert = product.in_landfill, product.in_landfill + 1
    rotted, weathered = now[soft] * product.rotting, now[inert] * product.weathering
    retired = now[product.in_use] * product.retiring
    now[product.in_use] -= retired
    now[soft] += retired * product.to_landfill * product.decomposable - rotted
    now[inert] += retired * product.to_landfill * (1 - product.decomposable) - weathered
    now[DISPOSAL] += retired * (1 - product.to_landfill)
    now[LANDFILL] += rotted + weathered


@compiled
def _book_event(moved: NDArray, is_fire: bool, now: NDArray) -> None:
    """Add what an event burnt or took off site, given the carbon that went to each of FATES."""
    now[WILDFIRE if is_fire else SLASH_BURN] += moved[fate.BURNT]
    now[ENERGY] += moved[fate.ENERGY]
    now[PROCESSING] += moved[fate.WASTE]
    now[REMOVED] += moved[fate.ENERGY :].sum()
    now[TIMBER] += moved[fate.TIMBER]
    now[PAPER] += moved[fate.PAPER]
    now[TIMBER_MADE] += moved[fate.TIMBER]
    now[PAPER_MADE] += moved[fate.PAPER]
