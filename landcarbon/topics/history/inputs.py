"""Where each stand's age and past come from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.events import EventType
from landcarbon.forest.growth import OLDEST_YEARS
from landcarbon.geo.vectors.overlay import Outlines
from landcarbon.mapping.terms import Form
from landcarbon.problems import InputError
from landcarbon.spelling import has_argument
from landcarbon.topics.history.raster_events import RasterEvents

# Predictors that every study can name, besides its layers.
BUILT_IN: Mapping[str, Form] = {
    "age": "age",
    "last_disturbance": "class",
    "second_last_disturbance": "class",
    "time_since_last": "time",
    "time_since_second_last": "time",
}


HISTORY = "history"  # its name among the scenarios of disturbance.csv


class EventMaps(NamedTuple):
    """The names of the two maps of one past event."""

    kind: str
    time: str
    words: str


LAST = EventMaps("last_disturbance", "time_since_last", "last disturbance")
SECOND_LAST = EventMaps(
    "second_last_disturbance", "time_since_second_last", "second-last disturbance"
)


@dataclass(frozen=True)
class Ages:
    """Where age comes from, failing a stand-replacing event."""

    layer: str | None
    path: str
    default: float | None
    infer: bool

    @property
    def are_given(self) -> bool:
        return bool(self.layer or self.infer or self.default is not None)

    def recorded(
        self, from_history: NDArray | None, read: Callable[[str], NDArray]
    ) -> NDArray | None:
        """Ages from history or else the layer, NaN where neither has one; None if none exist."""
        if self.layer is None:
            return from_history
        ages = read(self.layer)
        low, high = np.fmin.reduce(ages, initial=0), np.fmax.reduce(ages, initial=0)
        if low < 0 or high > OLDEST_YEARS:
            problem = f"{low if low < 0 else high:g} is not an age from 0 to {OLDEST_YEARS} years"
            remedy = "Add it to nodata; for years of origin, set scale = -1 and offset = study.year"
            if has_argument("study.year"):
                remedy = "Mask it with .where; for years of origin, subtract them from year"
            raise InputError(self.path, f"layers.{self.layer}", problem, remedy)
        return (
            ages if from_history is None else np.where(np.isnan(from_history), ages, from_history)
        )

    def completed(self, recorded: NDArray | None, count: int) -> NDArray:
        default = np.nan if self.default is None else self.default
        if recorded is None:
            return np.full(count, default)
        return np.where(np.isnan(recorded), default, recorded).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class History:
    """Every study has one, if only for its ages. Events are coded as in `forest.history`."""

    file: str  # the study file, for messages
    year: int
    ages: Ages
    types: Sequence[EventType]
    has_events: bool  # whether the study has a [[history]]
    outlines: Outlines
    codes: NDArray  # the event of each label of the outlines
    rasters: Sequence[RasterEvents]
    sources: Mapping[str, Sequence[int]]  # the types that each field of the study file gives
    with_own_emission: frozenset[str]  # the types whose past_emission the study sets
    continued: frozenset[str]  # the fields whose later events count in a scenario, or as [loss]

    @property
    def has_deforestation(self) -> bool:
        kinds = {kind for kinds in self.sources.values() for kind in kinds}
        return any(self.types[kind].cause == "deforestation" for kind in kinds)
