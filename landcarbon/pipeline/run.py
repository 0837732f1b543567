"""A run, from a checked plan to published results."""

import hashlib
import json
import math
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from landcarbon.geo.cog.writer import BLOCK, CogWriter
from landcarbon.geo.grid import Window
from landcarbon.geo.rasters.strips import DECODED
from landcarbon.geo.whole_grid import WholeGridLayer
from landcarbon.inputs.stamps import Stamps
from landcarbon.pipeline.gis_files import report_kept, stage_gis_files
from landcarbon.pipeline.job import Job
from landcarbon.pipeline.outputs import (
    figure_files,
    map_writer,
    output_names,
    stage_copies,
    stage_results,
)
from landcarbon.pipeline.plan import Plan
from landcarbon.pipeline.record import run_record, settings
from landcarbon.pipeline.results import review
from landcarbon.pipeline.task import TileResult, TileSums, run_tile, with_quotas_scheduled
from landcarbon.problems import Findings, InputError, some
from landcarbon.storage import fingerprints
from landcarbon.storage.checkpoints import Checkpoints, SavedTile
from landcarbon.storage.folder import ResultsFolder, report_leftovers
from landcarbon.tiling.execute import Executor, executor
from landcarbon.tiling.sums import OrderedSums

DEFAULT_TILE, LARGEST_TILE = 1024, 8192
SMALL_TILE, MANY_ZONES = 512, 50_000  # their polygons take the memory that large tiles would
MANY_PIXELS = 16  # of a loss map in a cell; the rows under a large tile could not all be kept
MOST_WORKERS = 1024

Progress = Callable[[int, int], None]  # tiles done, and tiles in all


@dataclass(frozen=True)
class RunOptions:
    workers: int | None = None
    scheduler: str | None = None
    tile_size: int | None = None

    def __post_init__(self) -> None:
        limits = {
            "--workers": (self.workers, MOST_WORKERS),
            "--tile-size": (self.tile_size, LARGEST_TILE),
        }
        for flag, (value, most) in limits.items():
            if value is not None and not 1 <= value <= most:
                raise InputError("", flag, f"{value} is out of range", f"Give 1 to {most}")


def run_plan(
    plan: Plan,
    out: Path,
    options: RunOptions,
    findings: Findings,
    progress: Progress,
    early: fingerprints.HeadStart | None = None,
) -> dict[str, pd.DataFrame]:
    """Write the results into `out`, all or nothing, and return the tables."""
    has_fine_loss = plan.job.loss and plan.job.loss.lattice.pixels_per_cell > MANY_PIXELS
    is_crowded = plan.zones.count > MANY_ZONES or has_fine_loss
    asked = options.tile_size or (SMALL_TILE if is_crowded else DEFAULT_TILE)
    size = BLOCK * math.ceil(asked / BLOCK)
    job, names = replace(plan.job, tile_size=size), output_names(plan)
    with ExitStack() as stack:
        folder = stack.enter_context(ResultsFolder(out, plan.inputs))
        folder.reserve(names)
        unsaved = folder.contents.blocked(figure_files(plan))
        pool = ThreadPoolExecutor(3)  # for work that waits on the disk, beside work that does not
        inputs = pool.submit(fingerprints.fingerprint_files, plan.inputs, early, plan.stamps)
        execute = stack.enter_context(
            executor(options.workers, options.scheduler, job.raster_files())
        )
        how: dict[str, Any] = {
            "versions": fingerprints.versions(),
            "inputs": inputs.result(),
            "tile_size": size,
        }
        checkpoints = Checkpoints(folder.scratch, _run_key(plan, how))
        stack.enter_context(_discarding_mixed_tiles(checkpoints, plan.stamps))
        writers = {}
        for name, spec in job.maps.items():
            writer = map_writer(plan, size, spec, folder, checkpoints.spool(name))
            writers[name] = stack.enter_context(closing(writer))
        stack.callback(pool.shutdown, cancel_futures=True)
        sums, how["resumed_tiles"] = _run_tiles(
            job, execute, writers, checkpoints, findings, progress
        )
        sums = review(plan, sums, findings)
        tables = stage_results(plan, sums, writers, folder, pool, findings)
        record = run_record(plan, sums, findings, how)
        maps = {name: writer.path for name, writer in writers.items()}
        stage_copies(plan, record, tables, maps, folder, unsaved)
        kept = stage_gis_files(plan, writers, tables, folder)
        plan.stamps.require_unchanged()
        folder.publish(record)
    folder.leftovers = [name for name in folder.leftovers if name not in (*kept, *unsaved)]
    report_leftovers(folder, findings)
    report_kept(kept, folder.out, findings)
    if unsaved:
        problem = f"files of yours are in the way, so this run has not saved {some(unsaved)}"
        findings.warn(folder.out, "", problem, "Its figures are in report.html")
    return tables


@contextmanager
def _discarding_mixed_tiles(checkpoints: Checkpoints, stamps: Stamps) -> Iterator[None]:
    """Tiles read from a raster while it changed must not be resumed, even if it is put back."""
    try:
        yield
    except BaseException:
        with suppress(OSError):
            if any(file.streamed for file in stamps.changed()):
                checkpoints.discard()
        raise


def _run_tiles(
    job: Job,
    execute: Executor,
    writers: dict[str, CogWriter],
    checkpoints: Checkpoints,
    findings: Findings,
    progress: Progress,
) -> tuple[TileSums | None, int]:
    """The sums of all tiles, and how many were taken from an interrupted run."""
    windows = job.windows()
    has_quotas = bool(job.future and job.future.has_quotas)
    steps = iter(range(1, (total := len(windows) * (1 + has_quotas)) + 1))
    progress(0, total)
    job = with_quotas_scheduled(job, execute, findings, lambda: progress(next(steps), total))
    sums = OrderedSums[TileSums](windows)

    def count(window: Window, tile_sums: TileSums) -> None:
        sums.take(window, tile_sums)
        progress(next(steps), total)

    def collect(window: Window, result: TileResult) -> None:
        maps = {name: writers[name].add(tile) for name, tile in result.maps.items()}
        checkpoints.save(window, SavedTile(maps, result.sums))
        count(window, result.sums)

    left = []
    for window in windows:
        saved = checkpoints.load(window)
        if (
            saved
            and isinstance(saved.sums, TileSums)
            and all(writers[name].finds(tile) for name, tile in saved.maps.items())
        ):
            for name, tile in saved.maps.items():
                writers[name].take(tile)
            count(window, saved.sums)
        else:
            left.append(window)
    if resumed := len(windows) - len(left):
        for layer in job.layers.values():
            if isinstance(layer, WholeGridLayer):
                layer.whole()  # for its messages, which no finished tile brings
        findings.note(
            "", "", f"resumed an interrupted run: {resumed:,} of {len(windows):,} tiles were done"
        )
    execute(run_tile, job, left, collect)
    DECODED.clear()
    return sums.total, resumed


def _run_key(plan: Plan, how: dict[str, Any]) -> str:
    """The same only for runs whose tiles are the same."""
    fitted = plan.job.stock and plan.job.stock.fitted
    own_regressor = fitted and fitted.model.method not in ("linear", "forest", "boosting")
    if own_regressor or not fingerprints.can_tell_changes(how["inputs"]):
        return uuid.uuid4().hex
    inputs = fingerprints.identities(how["inputs"])
    text = json.dumps([settings(plan), how | {"inputs": inputs}], default=str, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]
