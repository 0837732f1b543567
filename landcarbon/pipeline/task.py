"""The tile task: one pass through every topic, from layers to maps and sums."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from numpy.typing import NDArray

from landcarbon.geo.cog.writer import EncodedTile, encode_tile
from landcarbon.geo.grid import Window
from landcarbon.pipeline.job import Job
from landcarbon.problems import Findings
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.execute import Executor
from landcarbon.tiling.maps import Sink, TileMaps
from landcarbon.tiling.sums import Sums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.capacity.tile import (
    CapacitySums,
    CohortCapacity,
    find_capacity,
    map_capacity,
)
from landcarbon.topics.future.planting import OpenLand, find_open_land
from landcarbon.topics.future.quotas import QuotaSurvey, TileSurvey, survey_units
from landcarbon.topics.future.starting import GrowingCohorts, start_growth
from landcarbon.topics.future.tile import FutureSums, map_future
from landcarbon.topics.history.tile import (
    HistorySums,
    deforested_by_year,
    find_history,
    map_history,
)
from landcarbon.topics.land_cover.tile import LandCoverSums, map_land_cover
from landcarbon.topics.layers.maps import draw_layers
from landcarbon.topics.loss.tile import LossSums, StockOfTile, lost_hectares, map_loss
from landcarbon.topics.region.tile import RegionSums, find_forest, find_ground, with_overlaps
from landcarbon.topics.stock.inputs import Stock
from landcarbon.topics.stock.tile import CohortStock, StockSums, find_stock, map_stock


@dataclass(frozen=True, eq=False)
class TileSums(Sums):
    """Of one tile, or of many added up."""

    region: RegionSums
    history: HistorySums | None = None
    stock: StockSums | None = None
    capacity: CapacitySums | None = None
    future: FutureSums | None = None
    land_cover: LandCoverSums | None = None
    loss: LossSums | None = None


class TileResult(NamedTuple):
    maps: dict[str, EncodedTile]
    sums: TileSums


class _Today(NamedTuple):
    """What each topic knows of a tile's cohorts in the study year."""

    region: RegionSums
    stock: CohortStock
    capacity: CohortCapacity | None = None
    growing: GrowingCohorts | None = None
    open_land: OpenLand | None = None


def _stock_on(job: Job, stock: Stock, tile: Tile, cohorts: Cohorts) -> CohortStock:
    return find_stock(tile, cohorts, find_history(tile, cohorts, job.history), stock)


def _find_today(job: Job, tile: Tile) -> _Today:
    assert job.stock
    forest, region = find_forest(tile, job.region)
    past = find_history(tile, forest, job.history)
    if job.stock.fitted and job.history.has_deforestation:  # the model would give it regrowth
        forest, past = forest.only(standing := ~past.is_cleared()), past.only(standing)
        region = replace(region, forest_ha=tile.total(forest))
    stock, future = find_stock(tile, forest, past, job.stock), job.future
    capacity = None
    if job.capacity and len(stock.cohorts):
        capacity = find_capacity(tile, stock.cohorts, job.capacity, stock)
    if not (future and (len(stock.cohorts) or future.plants or future.rasters)):
        return _Today(region, stock, capacity)
    growing = start_growth(tile, stock, capacity.t_c_ha if capacity else None, future)
    if not future.plants:
        return _Today(region, stock, capacity, growing)

    def capacity_of(cohorts: Cohorts) -> NDArray | None:
        return find_capacity(tile, cohorts, job.capacity).t_c_ha if job.capacity else None

    land = find_open_land(tile, find_ground(tile, job.region), growing, future, capacity_of)
    return _Today(region, stock, capacity, growing, land)


def map_tile(job: Job, window: Window, sink: Sink = lambda name, cells: None) -> TileSums:
    """Hand each of the job's maps to `sink` as it is made. A map with no value may be skipped."""
    tile = job.tile(window)
    draw_layers(tile, job.maps, sink)
    if not job.stock:
        forest, region = find_forest(tile, job.region)
        lost = map_loss(tile, job.maps, sink, job.loss, None) if job.loss else None
        return TileSums(with_overlaps(tile, forest, region), loss=lost)
    region, today, site, growing, open_land = _find_today(job, tile)
    cover = None
    if job.land_cover:
        cover = map_land_cover(tile, job.region, job.land_cover, job.maps, sink)
    tile.forget_layers()
    maps, capacity, future = TileMaps(job.maps, today.cohorts, sink), None, None
    age = growing.stand_age if growing else today.history.age
    ground = partial(find_ground, tile, job.region)
    history = map_history(tile, maps, job.history, today.history, age, today.t_c_ha, ground)
    stock, uncertainty = map_stock(tile, maps, job.stock, today)
    if job.capacity and site:
        years = growing.years_to_gain if growing else None
        capacity = map_capacity(tile, maps, job.capacity, site, today, uncertainty.errors, years)
    if job.future and growing:
        future = map_future(tile, maps, job.future, growing, uncertainty, open_land, ground)
    lost = None
    if job.loss:
        on = partial(_stock_on, job, job.stock, tile) if job.region.mask else lambda _: today
        of_tile = StockOfTile(job.stock.source, on, uncertainty.errors)
        lost = map_loss(tile, job.maps, sink, job.loss, of_tile)
    region = with_overlaps(tile, today.cohorts, region)
    return TileSums(region, history, stock, capacity, future, cover, lost)


def run_tile(job: Job, window: Window) -> TileResult:
    """With the maps compressed, ready for their files."""
    maps = {}

    def encode(name: str, cells: NDArray) -> None:
        spec = job.maps[name]
        cells = cells.astype(spec.dtype, copy=False)
        maps[name] = encode_tile(
            cells, window, job.grid, job.tile_size, categorical=spec.categorical
        )

    return TileResult(maps, map_tile(job, window, encode))


def with_quotas_scheduled(
    job: Job, execute: Executor, findings: Findings, advance: Callable[[], None] = lambda: None
) -> Job:
    """Survey every tile first, if any scenario has a quota. `advance` is called after each."""
    if not (job.future and job.future.has_quotas):
        return job
    survey = QuotaSurvey(job.future)

    def collect(window: Window, found: TileSurvey) -> None:
        survey.add(found)
        advance()

    # With rasters of events, a cohort's stock and so its age may hang on how its cell is cut.
    surveyed = job if job.event_rasters else replace(job, future=survey.to_survey, zone_sets={})
    execute(_survey_tile, surveyed, job.windows(), collect)
    years_of, since = (job.loss.coding.years, job.loss.first_on_record) if job.loss else (None,) * 2
    return replace(job, future=survey.scheduled(findings, years_of, since))


def _survey_tile(job: Job, window: Window) -> TileSurvey:
    assert job.future
    today, cleared_ha = _find_today(job, tile := job.tile(window)), {}
    if job.future.continues_observed_rate and job.loss:
        cleared_ha = lost_hectares(tile, job.loss)
        if earlier := job.loss.earlier:  # which a mask of the study year no longer has
            cleared_ha |= lost_hectares(tile, replace(job.loss, map=earlier, mask=None))
    elif job.future.continues_observed_rate:
        cleared_ha = deforested_by_year(tile, find_ground(tile, job.region), job.history)
    grounds = [today.growing] if today.growing else []
    grounds += [today.open_land.growing] if today.open_land else []
    return TileSurvey(survey_units(tile, grounds, job.future), cleared_ha)
