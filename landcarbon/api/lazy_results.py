"""A study's results, worked out when they are asked for, with nothing written."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from landcarbon.api.frame import Frame
from landcarbon.api.messages import issue
from landcarbon.api.tiled import TILE, map_attributes, stack_projection, tiled
from landcarbon.geo.grid import Window
from landcarbon.pipeline.job import Job
from landcarbon.pipeline.plan import Plan, make_plan
from landcarbon.pipeline.results import make_tables, review
from landcarbon.pipeline.task import TileSums, map_tile, with_quotas_scheduled
from landcarbon.problems import Findings
from landcarbon.report.emissions import Emissions
from landcarbon.report.zone_layers import zone_columns
from landcarbon.spelling import FieldNames, spelling
from landcarbon.tiling.execute import executor
from landcarbon.tiling.maps import DENSITY
from landcarbon.tiling.sums import OrderedSums, add


class LazyResults:
    """Results that are computed on demand. `open_study`, `Model.predict` and `project` make them.

    Some warnings need every tile. They are issued once a whole map or the tables are computed.
    """

    def __init__(
        self,
        plan: Plan,
        findings: Findings,
        frame: Frame | None = None,
        argument_names: FieldNames | None = None,
    ) -> None:
        self._plan, self._tiles = plan, _Tiles(plan, findings, argument_names or {})
        self._frame = frame or Frame.of(plan.job.grid)

    def __repr__(self) -> str:
        """With the emissions as the command prints them, once the tables have been computed."""
        text = f"<LazyResults of {self._plan.study.study.name}: {len(self._plan.job.maps)} maps>"
        tables = vars(self).get("tables", {})
        return f"{text}\n\n{Emissions(tables).text()}" if "emissions" in tables else text

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make a result wrong, as far as is known yet."""
        return tuple(self._tiles.findings.warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """Choices, repairs and conversions that were made."""
        return tuple(self._tiles.findings.notes)

    @cached_property
    def maps(self) -> xr.Dataset:
        """Every map, lazy and georeferenced. Maps that are computed together share their work."""
        job, arrays = self._plan.job, {}
        for dtype in {spec.dtype for spec in job.maps.values()}:
            specs = [spec for spec in job.maps.values() if spec.dtype == dtype]
            make = partial(self._tiles.maps, [spec.name for spec in specs], dtype)
            stack = tiled(make, job.grid, dtype, len(specs))
            for number, spec in enumerate(specs):
                attrs = map_attributes(
                    spec.units,
                    spec.description,
                    pools=job.stock.pools if job.stock and spec.units == DENSITY else None,
                    synthetic=self._plan.synthetic,
                    bounded=job.region.outlines is not None and spec.units == DENSITY,
                    kind="categorical" if spec.categorical else None,
                    legend=dict(spec.legend),
                )
                arrays[spec.name] = self._frame.label(stack[number], spec.name, attrs)
        return xr.Dataset({name: arrays[name] for name in job.maps})

    @cached_property
    def projection(self) -> xr.DataArray:
        """The future stock in t C/ha, lazy, of dimensions (scenario, year, y, x)."""
        future = self._plan.job.future
        scenarios, years = (future.scenario_names, future.years) if future else ([], [])
        return stack_projection(self.maps, scenarios, years, self._plan.file)

    @cached_property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """The tables that a run writes. The first use makes one pass over every tile."""
        return self._tiles.tables()

    @cached_property
    def zones(self) -> Mapping[str, gpd.GeoDataFrame]:
        """The totals on their polygons, by zone set. It needs the tables."""
        table, sets = pd.DataFrame(zone_columns(self.tables)), self.tables["zones"]["zone_set"]
        return {
            zone_set.name: gpd.GeoDataFrame(
                table[sets.to_numpy() == zone_set.name].reset_index(drop=True),
                geometry=zone_set.shapes,
                crs=zone_set.crs,
            )
            for zone_set in self._plan.zones.sets
        }


def open_study(study: str | PathLike[str], *, regressor: Any = None) -> LazyResults:
    """Check a study file and fit its model, but compute no map until it is used, and write nothing.

    `regressor` is as for `run`.
    """
    findings = Findings()
    plan = make_plan(Path(study), findings, regressor)
    issue(findings.warnings)
    return LazyResults(plan, findings)


class _Tiles:
    """Runs a study's tiles on demand, and reviews their sums as a run does once it has them all.

    Its methods run long after the step has returned, and in any thread or process, so each one
    that can make a message spells fields by the step's `argument_names`.
    """

    def __init__(self, plan: Plan, findings: Findings, argument_names: FieldNames) -> None:
        self.plan, self.findings, self._argument_names = plan, findings, argument_names
        self._job = replace(plan.job, tile_size=TILE)
        self._quotas_scheduled = False
        self._windows = dict.fromkeys(self._job.windows())
        self._unseen_windows = set(self._windows)
        self._sums: TileSums | None = None
        self._warnings_issued = len(findings.warnings)
        self._lock = threading.RLock()

    def __reduce__(self) -> tuple:
        return _Tiles, (self.plan, self.findings, self._argument_names)

    def job(self) -> Job:
        """What a tile needs. The first call surveys the whole region, to share out any quotas."""
        with self._lock, spelling(self._argument_names):
            if not self._quotas_scheduled:
                self._job = with_quotas_scheduled(self._job, _in_turn, self.findings)
                self._quotas_scheduled = True
                self._issue_new_warnings()
            return self._job

    def maps(self, names: list[str], dtype: str, window: Window) -> NDArray:
        """The named maps in one tile, of shape (map, y, x)."""
        block = np.full((len(names), *window.shape), np.nan, dtype)
        if window not in self._windows:
            return block
        targets = dict(zip(names, block, strict=True))

        def keep(name: str, values: NDArray) -> None:
            if name in targets:
                targets[name][...] = values.reshape(window.shape)

        job = self.job()
        with spelling(self._argument_names):
            sums = map_tile(job, window, keep)
        with self._lock:
            if window in self._unseen_windows:
                self._unseen_windows.remove(window)
                self._sums = add(self._sums, sums)
                if not self._unseen_windows:
                    self._review(self._sums)
        return block

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables, from one pass over every tile."""
        sums = OrderedSums[TileSums](windows := list(self._windows))
        job = self.job()
        with spelling(self._argument_names), executor(None, None, ()) as execute:
            execute(map_tile, job, windows, sums.take)
        return self._review(sums.total)

    def _review(self, sums: TileSums | None) -> dict[str, pd.DataFrame]:
        with self._lock, spelling(self._argument_names):
            tables = make_tables(self.plan, review(self.plan, sums, self.findings), self.findings)
            self._issue_new_warnings()
        return tables

    def _issue_new_warnings(self) -> None:
        new_warnings = self.findings.warnings[self._warnings_issued :]
        self._warnings_issued += len(new_warnings)
        issue(new_warnings)


def _in_turn(task: Callable, job: Any, windows: Sequence[Window], collect: Callable) -> None:
    """An executor that starts no thread, since it may be called from inside a dask task."""
    for window in windows:
        collect(window, task(job, window))
