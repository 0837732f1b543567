"""What dated events of the past say about a stand today.

An event is coded `year × number of types + type`, so that codes sort by date and, within a year,
in the order of the types. A stand's past is a row of codes, padded with NONE.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.events import LAND_USE_CHANGE, Cause, EventType

NONE = -1


@dataclass(frozen=True, eq=False)
class Past:
    """The age and past disturbance of stands, as one value for each.

    Event types are indices or NONE. The time since an event that never happened is infinite.
    """

    age: NDArray  # NaN where no event replaced the stand
    last_disturbance: NDArray
    second_last_disturbance: NDArray
    time_since_last: NDArray
    time_since_second_last: NDArray
    counts: NDArray  # stands × types
    is_cleared: NDArray  # deforested, and not planted since
    time_since_cleared: NDArray  # since the first deforestation

    def logged(self, types: Sequence[EventType]) -> NDArray:
        return self.counts @ of_cause(types, "logging") > 0


def of_cause(types: Sequence[EventType], cause: Cause) -> NDArray:
    """Which of the types have this cause."""
    return np.array([kind.cause == cause for kind in types])


def summarise(codes: NDArray, year: int | NDArray, types: Sequence[EventType]) -> Past:
    """Each stand as it is in `year`: later events are left out, and repeats count once."""
    now = np.broadcast_to(year, len(codes))[:, None]
    codes = np.where(codes // len(types) > now, NONE, codes)
    codes = -np.sort(-np.pad(codes, ((0, 0), (0, 2)), constant_values=NONE), axis=1)
    codes[:, 1:][codes[:, 1:] == codes[:, :-1]] = NONE
    codes = -np.sort(-codes, axis=1)
    real = codes != NONE
    kind = np.where(real, codes % len(types), NONE)
    since = np.where(real, now - codes // len(types), np.inf)
    resets = np.array([t.resets_age for t in types])[kind] & real
    age = np.where(resets, since, np.inf).min(axis=1)
    counts = np.stack([(kind == k).sum(axis=1) for k in range(len(types))], axis=1)
    age[np.isinf(age)] = np.nan
    clears, plants = (of_cause(types, cause)[kind] & real for cause in LAND_USE_CHANGE)
    is_cleared = (codes * clears).max(axis=1) > (codes * plants).max(axis=1)
    since_cleared = np.where(clears.any(axis=1), np.where(clears, since, 0).max(axis=1), np.inf)
    last_two = kind[:, 0], kind[:, 1], since[:, 0], since[:, 1]
    return Past(age, *last_two, counts, is_cleared, since_cleared)


def tally_rows(types: Sequence[EventType]) -> list[str]:
    """The names of the rows of `disturbance_tally`."""
    return [*(t.name for t in types), "any_logging", "any_fire", "logging_and_fire"]


def disturbance_tally(counts: NDArray, area_ha: NDArray, types: Sequence[EventType]) -> NDArray:
    """Hectares hit at least once, at least twice, and summed over events; see `tally_rows`."""
    logged, burnt = counts @ of_cause(types, "logging"), counts @ of_cause(types, "fire")
    times = np.column_stack([counts, logged, burnt, np.minimum(logged, burnt)])
    return np.stack([area_ha @ (times >= 1), area_ha @ (times >= 2), area_ha @ times], axis=1)
