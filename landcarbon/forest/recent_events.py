"""What its last two events have made of a stand by today, where dead pools are dynamic.

The same model that follows a scenario's events is run from before the earlier one. So a fire gives
the same pools, and the same future, whether it is in the history or in a scenario.
"""

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled
from landcarbon.forest import dead_pools
from landcarbon.forest import events as fate
from landcarbon.forest.dead_pools import DECAYED, LITTER, LOGS, SNAGS, SURVIVORS, TREES, Turnover
from landcarbon.forest.history import NONE
from landcarbon.forest.stand import Forest

FORGOTTEN_YEARS = 300  # an older event has left too little to matter


def pools_today(
    forest: Forest, age_before: NDArray, kinds: NDArray, years_since: NDArray
) -> NDArray:
    """Stands × POOLS in t C/ha, for stands that were on the curve before their events.

    `kinds` and `years_since` are stands × events, the earliest first, with NONE for no event.
    `age_before` is the whole age at the first event, or today if there is none.
    """
    start = forest.starting_shares[age_before]
    start = start * (forest.growth[age_before] / np.maximum(start[:, TREES], 1e-9))[:, None]
    fells = np.array([kind.fells_killed_trees for kind in forest.types])
    # Planted ground was not forest, so nothing of an earlier stand is left on it.
    plants = np.array([kind.cause == "planting" for kind in forest.types])
    shares = forest.shares * ~plants[:, None, None]
    _replay(forest.growth, forest.turnover, shares, fells, age_before, kinds, years_since, start)
    if not forest.counts_dead:
        start[:, SNAGS:] = 0
    return start


@compiled
def _replay(
    growth: NDArray,
    turnover: Turnover,
    shares: NDArray,
    fells: NDArray,
    age_before: NDArray,
    kinds: NDArray,
    years_since: NDArray,
    stands: NDArray,
) -> None:
    events = kinds.shape[1]
    for s, pools in enumerate(stands):
        # The ground of the original trees, then that which regrows from each event.
        hectares, ages = np.zeros(events + 1), np.zeros(events + 1, np.int64)
        hectares[0], ages[0] = 1, age_before[s]
        for e, kind in enumerate(kinds[s]):
            if kind == NONE:
                continue
            fates, kept = shares[kind], shares[kind, 0, fate.UNCHANGED]
            moved = (pools[TREES] + pools[SURVIVORS]) * fates[0] + pools[SNAGS] * fates[1]
            moved += pools[LOGS] * fates[2]
            felled = pools[SNAGS] * fates[1, fate.STANDING] * fells[kind]
            hectares *= kept
            hectares[e + 1], ages[e + 1] = 1 - kept, 0
            span = years_since[s, e] - (years_since[s, e + 1] if e + 1 < events else 0)
            future = np.zeros((DECAYED + 1, span + 1))
            future[SURVIVORS, 0] = pools[SURVIVORS] * kept + moved[fate.SURVIVORS]
            future[SNAGS, 0] = (
                pools[SNAGS] * fates[1, fate.UNCHANGED] + moved[fate.STANDING] - felled
            )
            future[LOGS, 0] = pools[LOGS] * fates[2, fate.UNCHANGED] + moved[fate.DEBRIS] + felled
            future[LITTER, 0] = pools[LITTER] * fates[3, fate.UNCHANGED]
            for part in range(e + 2):
                for year in range(span + 1):
                    future[TREES, year] += (
                        hectares[part] * growth[min(ages[part] + year, len(growth) - 1)]
                    )
            dead_pools.follow_one(turnover, future)
            pools[:] = future[:DECAYED, span]
            ages += span
