"""From a study file to a job: every check, and the fit, before any tile is read."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from landcarbon.inputs.stamps import Stamps, current_stamps, watching
from landcarbon.pipeline.job import Job
from landcarbon.pipeline.maps import choose_maps
from landcarbon.problems import Findings
from landcarbon.storage.fingerprints import HeadStart
from landcarbon.storage.folder import require_closed
from landcarbon.study.load import load_study
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader
from landcarbon.study.schema import Study
from landcarbon.tiling.tables import Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.capacity.prepare import check_capacity, settle_capacity
from landcarbon.topics.capacity.results import capacity_maps
from landcarbon.topics.ecological_zones import read_ecological_zones
from landcarbon.topics.future.prepare import check_future, settle_future
from landcarbon.topics.future.results import future_maps, maps_of_growth, marked_as_unquotable
from landcarbon.topics.history.prepare import read_history
from landcarbon.topics.history.results import history_maps
from landcarbon.topics.land_cover.prepare import read_land_cover, with_land_cover
from landcarbon.topics.land_cover.results import land_cover_maps
from landcarbon.topics.layers.maps import layer_maps
from landcarbon.topics.layers.prepare import open_layers
from landcarbon.topics.loss.prepare import read_loss
from landcarbon.topics.loss.results import loss_maps
from landcarbon.topics.loss.review import report_errors_left_out
from landcarbon.topics.loss.sample import LossSample
from landcarbon.topics.parameters import read_parameters
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.region.prepare import read_mask, read_region, read_zones
from landcarbon.topics.stock.inputs import PlotFit
from landcarbon.topics.stock.prepare import check_stock, settle_stock
from landcarbon.topics.stock.results import stock_maps


@dataclass(frozen=True, eq=False)
class Plan:
    """A study that is ready to run: the job for the tiles, and what only the results need."""

    file: Path
    study: Study
    job: Job
    zones: Zones
    parameters: Parameters
    fit: PlotFit | None
    loss_sample: LossSample | None
    hindcast: Tables  # empty without repeat visits
    synthetic: bool
    inputs: list[str]  # every file read
    stamps: Stamps  # the inputs as they were when first read


@watching()
def make_plan(
    path: Path,
    findings: Findings,
    regressor: Any = None,
    early: HeadStart | None = None,
    out: Path | None = None,
) -> Plan:
    """Raises InputErrors with every fault that can be found.

    `out` is the results folder, if any. A result left open there is found before the fit.
    """
    loaded = load_study(path, findings)
    reader = StudyReader(path, loaded.study, loaded.broken, findings, {str(path.absolute()): None})

    # Every topic is checked before any is fitted. A step that fails gives None.
    boundary = reader.attempt(read_region)
    open_layers(reader)
    if early and not findings.errors:
        early.start(list(reader.files))
    zones, mask = reader.attempt(read_zones, boundary), reader.attempt(read_mask)
    ecological_zones = reader.attempt(read_ecological_zones)
    parameters = read_parameters(reader, ecological_zones)
    past = reader.attempt(read_history, parameters)
    cover = reader.attempt(read_land_cover, zones, ecological_zones, parameters)
    checked_stock = with_land_cover(check_stock(reader, past, parameters, regressor), cover)
    checked_future = reader.attempt(check_future, parameters, checked_stock, ecological_zones)
    checked_capacity = reader.attempt(check_capacity, past, checked_stock, parameters)
    checked_loss = reader.attempt(
        read_loss, zones, mask, checked_stock, ecological_zones, parameters
    )
    if out:
        with findings.collecting():
            require_closed(out, reader.files)
    findings.raise_errors()
    assert zones and past  # or a fault would have been raised

    region = Region(str(path), reader.study_area, reader.layers, mask)
    growth = checked_future.growth_of_plots if checked_future else []
    offered = layer_maps(reader.layers) | history_maps(past.history)
    stock = fit = capacity = future = None
    if checked_stock.source:
        stock, fit = settle_stock(reader, checked_stock, growth, zones, parameters, regressor)
        offered |= stock_maps(stock)
    offered |= land_cover_maps(cover) if cover else {}
    loss, loss_sample = checked_loss or (None, None)
    if loss:
        offered |= loss_maps(loss)
        report_errors_left_out(loss, loss_sample, stock, findings)
    if stock and checked_capacity:
        capacity = settle_capacity(reader, checked_capacity, zones, stock, parameters)
        offered |= capacity_maps(capacity, stock.year)
    if stock and checked_future:
        future = settle_future(reader, checked_future, zones, stock, capacity)
        offered |= future_maps(future)
        if future.rests_on_default_curve:
            by_curve = maps_of_growth(future, bool(capacity and not capacity.recovery))
            offered = marked_as_unquotable(offered, by_curve)
    maps, stamps = choose_maps(reader, offered), current_stamps()
    return Plan(
        file=path,
        study=reader.study,
        job=Job(region, past.history, stock, capacity, future, zones.outlines, maps, cover, loss),
        zones=zones,
        parameters=parameters,
        fit=fit,
        loss_sample=loss_sample,
        hindcast=checked_future.hindcast if checked_future else {},
        synthetic=reader.study.study.synthetic or checked_stock.is_synthetic,
        inputs=stamps.with_side_files(reader.files),
        stamps=stamps,
    )
