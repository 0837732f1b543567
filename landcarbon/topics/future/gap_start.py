"""Where each cohort of dipterocarp forest starts in the gap model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.gap.landscape import GapForest
from landcarbon.forest.growth import OLDEST_YEARS
from landcarbon.forest.history import NONE
from landcarbon.problems import InputError
from landcarbon.tiling.sums import Sums
from landcarbon.topics.history.tile import CohortHistory

BARE_T_C_HA = 1.0  # a stand of the gap model with less says nothing of a mapped stock's future
INFLATED = 2  # times the gap model's logged stand, at which a cell is unlikely to be like it


@dataclass(frozen=True, eq=False)
class GapStartSums(Sums):
    """How well the mapped stock fits the gap model's stands."""

    modelled_t_c: NDArray  # for each past of the `GapForest`
    mapped_t_c: NDArray
    logged_ha: float
    inflated_ha: float  # logged, yet with over INFLATED times the model's stock
    other_past_ha: float  # last disturbed in a way that the model does not know


class GapStart(NamedTuple):
    """The model's forest that stands for each cohort today."""

    row: NDArray  # of `Growth.yearly`
    years_since_logging: NDArray  # 0 if it was never logged
    modelled_t_c_ha: NDArray
    sums: GapStartSums


def start_in_gap_model(
    gap: GapForest, history: CohortHistory, stock: NDArray, area_ha: NDArray, file: str
) -> GapStart:
    """Place each cohort where the model's forest would be, so long after its last logging."""
    last_event = history.pasts.last_disturbance[history.past_index]
    last_event = np.where(history.is_cleared(), NONE, last_event)  # so that it stays level
    past = gap.row_after(last_event) - gap.first_row  # 0 is never logged
    logged = past > 0
    since = np.where(logged, history.pasts.time_since_last[history.past_index], 0)
    since = since.clip(max=OLDEST_YEARS)
    modelled = gap.growth[past, since.astype(int)]
    if (bare := modelled < BARE_T_C_HA).any():
        raise _bare_stand_error(gap, past[bare][0], int(since[bare][0]), file)
    sums = GapStartSums(
        modelled_t_c=np.bincount(past, area_ha * modelled, len(gap.pasts)),
        mapped_t_c=np.bincount(past, area_ha * stock, len(gap.pasts)),
        logged_ha=area_ha[logged].sum(),
        inflated_ha=area_ha[logged & (stock > INFLATED * modelled)].sum(),
        other_past_ha=area_ha[(last_event != NONE) & ~logged].sum(),
    )
    return GapStart(gap.first_row + past, since, modelled, sums)


def _bare_stand_error(gap: GapForest, past: int, years: int, file: str) -> InputError:
    logging = ["", *(kind.name for kind in gap.types if kind.logging)][past]
    when = f"{years} years after {logging}" if logging else "even without logging"
    problem = f"the gap model's stand is bare {when}, so it cannot be scaled to the mapped stock"
    remedy = "Lower that type's fatal_damage, check [gap], or give that forest a growth curve"
    return InputError(file, "history" if logging else "gap", problem, remedy)
