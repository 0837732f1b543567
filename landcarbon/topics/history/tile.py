"""Each cohort's past and age, their maps, and the area that past events reach."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct_rows, group_sums, padded_rows
from landcarbon.forest.events import EventType
from landcarbon.forest.growth import OLDEST_YEARS
from landcarbon.forest.history import NONE, Past, disturbance_tally, of_cause, summarise
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.maps import TileMaps
from landcarbon.tiling.sums import Sums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.history.inputs import LAST, SECOND_LAST, EventMaps, History


@dataclass(frozen=True, eq=False)
class CohortHistory:
    """Cohorts share few pasts, so each past is held once."""

    age: NDArray  # years, for each cohort; NaN where unknown
    age_without_events: NDArray  # what the age layer or the default alone gives
    pasts: Past
    past_index: NDArray  # each cohort's place among the pasts
    logged_pasts: NDArray | None  # which pasts hold any logging; None in a study with no history
    late_events_ha: dict[str, float]  # by a raster's field: events after the study year

    @classmethod
    def without_events(cls, age: NDArray, types: Sequence[EventType]) -> "CohortHistory":
        """Of stands that have these ages, in years, and nothing else on record."""
        no_events = summarise(np.empty((1, 0), int), 0, types)
        return cls(age, age, no_events, np.zeros(len(age), int), None, {})

    def only(self, keep: NDArray | slice) -> "CohortHistory":
        age = self.age[keep]
        without = age if self.age_without_events is self.age else self.age_without_events[keep]
        return replace(self, age=age, age_without_events=without, past_index=self.past_index[keep])

    def is_logged(self) -> NDArray | None:
        return None if self.logged_pasts is None else self.logged_pasts[self.past_index]

    def is_cleared(self) -> NDArray:
        """Whether each was deforested, and has not been planted since."""
        return self.pasts.is_cleared[self.past_index]

    def predictor(self, name: str) -> NDArray:
        """Each cohort's value of one of the BUILT_IN predictors."""
        if name == "age":
            return self.age
        return getattr(self.pasts, name)[self.past_index].astype(float)


@dataclass(frozen=True, eq=False)
class HistorySums(Sums):
    """Of the forest that has a stock. The tallies are shaped as `disturbance_tally` gives them."""

    area_ha: NDArray
    stock_t_c: NDArray  # today's stock on that ground
    polygons_ha: NDArray  # by event type, with each polygon counted in full
    late_events_ha: dict[str, float]
    cleared: NDArray | None = None  # the ha and t C of mapped land that was deforested


def find_history(tile: Tile, cohorts: Cohorts, history: History) -> CohortHistory:
    """Combine the event polygons, the event rasters and the age layer over each cohort."""
    pasts, past_of_cover, late_events_ha = _pasts_by_cover(tile, cohorts, history)
    index = past_of_cover[cohorts.cover]
    from_layer = history.ages.recorded(None, lambda name: tile.read(name, cohorts))
    age = without_events = history.ages.completed(from_layer, len(cohorts))
    if history.has_events:
        since_event = pasts.age[index]
        age = np.where(np.isnan(since_event), without_events, since_event)
    logged = pasts.logged(history.types) if history.has_events else None
    return CohortHistory(age, without_events, pasts, index, logged, late_events_ha)


def _pasts_by_cover(
    tile: Tile, counted: Cohorts, history: History
) -> tuple[Past, NDArray, dict[str, float]]:
    """The distinct pasts, each cover's place among them, and `late_events_ha`."""
    polygons = tile.polygons_over(history.outlines)
    shape = (
        tile.cover_count,
        max([history.codes.max(initial=0) + 1, *(r.label_count for r in history.rasters)]),
    )
    events = sparse.csr_array(
        (polygons.data, history.codes[polygons.indices], polygons.indptr), shape
    )
    is_late: dict[str, NDArray] = {}  # by section, which may have a raster for each year
    for raster in history.rasters:
        marked = raster.over(tile, counted)
        events = events + marked
        late = np.diff(marked[:, (history.year + 1) * len(history.types) :].indptr) > 0
        is_late[raster.field] = is_late.get(raster.field, False) | late
    past_of_cover, example = distinct_rows(events)
    pasts = summarise(padded_rows(events[example]), history.year, history.types)
    late_ha = {field: tile.by_cover(counted) @ late for field, late in is_late.items()}
    return pasts, past_of_cover, late_ha


def deforested_by_year(tile: Tile, ground: Cohorts, history: History) -> dict[int, float]:
    """Hectares of the region's `ground`, by the calendar year in which they were first cleared."""
    pasts, past_of_cover, _ = _pasts_by_cover(tile, ground, history)
    since, area_ha = pasts.time_since_cleared[past_of_cover], tile.by_cover(ground)
    spans = np.unique(since[np.isfinite(since) & (area_ha > 0)])
    return {history.year - int(span): float(area_ha[since == span].sum()) for span in spans}


def map_history(
    tile: Tile,
    maps: TileMaps,
    history: History,
    past: CohortHistory,
    age: NDArray,
    stock_t_c_ha: NDArray,
    ground: Callable[[], Cohorts],
) -> HistorySums:
    """The tile step, for the cohorts of `maps`. `age` includes any inferred from the stock.

    `ground` gives the whole region, since land that was deforested is seldom mapped as forest.
    """
    cohorts, pasts, types = maps.cohorts, past.pasts, history.types
    maps.draw("age", lambda: np.where(past.is_cleared(), np.nan, np.minimum(age, OLDEST_YEARS)))
    _draw_event(maps, past, LAST, pasts.last_disturbance, pasts.time_since_last)
    _draw_event(
        maps, past, SECOND_LAST, pasts.second_last_disturbance, pasts.time_since_second_last
    )

    def tally(per_ha: NDArray | None) -> NDArray:
        amounts = np.zeros(len(pasts.age))
        if history.has_events:
            amounts = group_sums(past.past_index, cohorts.area_ha, len(amounts), per_ha)
        return disturbance_tally(pasts.counts, amounts, types)

    def under_polygons(counted: Cohorts) -> NDArray:
        by_label = tile.by_cover(counted) @ tile.polygons_over(history.outlines)
        return np.bincount(history.codes % len(types), by_label, len(types)).astype(float)

    area_ha, polygons_ha, cleared = tally(None), under_polygons(cohorts), None
    late_events_ha = past.late_events_ha
    if history.has_deforestation:
        land, rows = ground(), np.flatnonzero(of_cause(types, "deforestation"))
        _, past_of_cover, late_events_ha = _pasts_by_cover(tile, land, history)
        by_past = np.bincount(past_of_cover, tile.by_cover(land))
        area_ha[rows] = disturbance_tally(pasts.counts, by_past, types)[rows]
        polygons_ha[rows] = under_polygons(land)[rows]
        cleared_ha = cohorts.area_ha * past.is_cleared()
        cleared = np.array([cleared_ha.sum(), cleared_ha @ stock_t_c_ha])
    return HistorySums(area_ha, tally(stock_t_c_ha), polygons_ha, late_events_ha, cleared)


def _draw_event(
    maps: TileMaps, past: CohortHistory, names: EventMaps, kinds: NDArray, years_since: NDArray
) -> None:
    """`kinds` and `years_since` have a value for each past. A cell takes its commonest type."""
    index = past.past_index
    maps.draw(names.time, lambda: np.where(np.isinf(years_since), np.nan, years_since)[index])
    if maps.wants(names.kind):
        present = np.unique(kinds)
        shares = np.stack([maps.cohorts.to_map((kinds == kind)[index]) for kind in present])
        codes = (present - NONE)[shares.argmax(axis=0)]
        maps.sink(names.kind, np.where(np.isnan(shares[0]), np.nan, codes))
