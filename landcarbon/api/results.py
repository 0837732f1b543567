"""Running a study, and reading the folder that it wrote."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pyproj import CRS

from landcarbon.api.frame import Frame
from landcarbon.api.messages import issue
from landcarbon.api.tiled import map_attributes, stack_projection, tiled
from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.rasters.gdal import open_dataset, reading
from landcarbon.pipeline.plan import make_plan
from landcarbon.pipeline.record import FORMAT_VERSION
from landcarbon.pipeline.run import RunOptions, run_plan
from landcarbon.problems import Findings, InputError
from landcarbon.report.csv_table import read_csv
from landcarbon.report.emissions import Emissions
from landcarbon.report.scales import named_classes
from landcarbon.spelling import spelling
from landcarbon.storage.edited_results import is_edited
from landcarbon.storage.fingerprints import HeadStart

Stamp = tuple[int, int] | None  # a file's size and time
_RUN_ARGUMENTS = {
    "--out": "out=",
    "--workers": "workers",
    "--scheduler": "scheduler",
    "--tile-size": "tile_size",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Results:
    """What a run wrote. Tables and maps are keyed by file name, without the suffix."""

    folder: Path
    tables: Mapping[str, pd.DataFrame] = field(repr=False)
    map_paths: Mapping[str, Path] = field(repr=False)
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = field(repr=False)
    _files: dict[str, tuple[Path, Stamp]] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        paths = {**self.map_paths, "zones.gpkg": self.folder / "zones.gpkg"}
        files = {name: (path.absolute(), _stamp(path)) for name, path in paths.items()}
        object.__setattr__(self, "_files", files)

    def __repr__(self) -> str:
        """With the emissions as the command prints them, if the study has any."""
        text = f"Results(folder={self.folder!r}, warnings={self.warnings!r})"
        needed = {"emissions", "emission_totals"} <= set(self.tables)
        return f"{text}\n\n{Emissions(self.tables).text()}" if needed else text

    @cached_property
    def maps(self) -> xr.Dataset:
        """Every map, lazy and georeferenced."""
        areas = self.tables.get("zones")
        bounded = areas is not None and bool(areas["polygon_ha"].notna().iloc[0])
        return xr.Dataset({n: _open_map(n, *self._files[n], bounded) for n in self.map_paths})

    @cached_property
    def projection(self) -> xr.DataArray:
        """The future stock in t C/ha, lazy, of dimensions (scenario, year, y, x)."""
        if "totals" not in self.tables:  # a study of loss with no stock
            return stack_projection(self.maps, [], [], self.folder)
        rows = self.tables["totals"][["scenario", "year"]].drop_duplicates()
        rows = rows[[f"{name}_{year}" in self.map_paths for name, year in rows.to_numpy()]]
        scenarios, years = (rows[name].unique().tolist() for name in rows)
        return stack_projection(self.maps, scenarios, years, self.folder)

    @cached_property
    def zones(self) -> Mapping[str, gpd.GeoDataFrame]:
        """The totals on their polygons, by zone set."""
        path, stamp = self._files["zones.gpkg"]
        _require_unchanged(path, stamp)
        return {name: gpd.read_file(path, layer=name) for name in gpd.list_layers(path)["name"]}


def run(
    study: str | PathLike[str],
    out: str | PathLike[str],
    *,
    regressor: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    tile_size: int | None = None,
) -> Results:
    """Run a study file as `landcarbon run` does, writing its results into `out`.

    `regressor` is any scikit-learn regressor. A copy of it is validated beside the study's method,
    and makes the map in that method's place. Bad input raises InputError; the run's warnings are
    also issued as Python warnings.
    """
    findings, folder, early = Findings(), Path(out), HeadStart()
    with spelling(_RUN_ARGUMENTS):
        options = RunOptions(workers, scheduler, tile_size)
        plan = make_plan(Path(study), findings, regressor, early=early, out=folder)
        tables = run_plan(plan, folder, options, findings, lambda done, total: None, early)
    issue(findings.warnings)
    return Results(
        folder=folder,
        tables=tables,
        map_paths={name: folder / "maps" / f"{name}.tif" for name in plan.job.maps},
        warnings=tuple(findings.warnings),
        notes=tuple(findings.notes),
    )


def open_results(folder: str | PathLike[str]) -> Results:
    """Open the folder that a run wrote, with this release or an earlier one.

    The run's warnings are issued again, since they hold for whoever uses its numbers.
    """
    folder = Path(folder)
    outputs, (run_warnings, run_notes) = _read_record(folder / "run.json")
    files: dict[str, dict[str, Path]] = {"maps.tif": {}, "tables.csv": {}}
    findings = Findings()
    recorded_ns = (folder / "run.json").stat().st_mtime_ns
    for name, entry in outputs.items():
        path, relative = folder / name, Path(name)
        if (kind := f"{relative.parent}{relative.suffix}") not in files:
            continue
        if not (stamp := _stamp(path)):
            findings.warn(path, "", "the run wrote this, but it is gone, and is left out")
            continue
        # Maps are large and opened lazily, so one is hashed only if it was saved after the run.
        untouched_map = kind == "maps.tif" and stamp[1] <= recorded_ns
        if stamp[0] != entry["bytes"] or (not untouched_map and is_edited(folder, entry)):
            findings.warn(path, "", "has been changed since the run", "Run the study again")
        files[kind][path.stem] = path
    if not {"totals", "emissions"} & set(files["tables.csv"]):
        raise InputError(folder, "", "tables/totals.csv is missing", "Copy the whole folder")
    results = Results(
        folder=folder,
        tables={name: _read_table(path) for name, path in files["tables.csv"].items()},
        map_paths=files["maps.tif"],
        warnings=(*run_warnings, *findings.warnings),
        notes=run_notes,
    )
    issue(results.warnings)
    return results


def _read_record(path: Path) -> tuple[dict[str, dict[str, Any]], list[tuple[str, ...]]]:
    """The entry of each output, and the warnings and notes."""
    remedy = "Name the folder that `landcarbon run` wrote, which holds run.json"
    try:
        record = json.loads(path.read_bytes())
        if record["format_version"] > FORMAT_VERSION:
            problem = f"the results are in format {record['format_version']}, newer than this"
            raise InputError(path, "format_version", problem, "Upgrade landcarbon")
        if record["command"] != "run":
            raise InputError(path, "", f"is from `landcarbon {record['command']}`", remedy)
        outputs = {str(e["path"]): e | {"bytes": int(e["bytes"])} for e in record["outputs"]}
        return outputs, [tuple(record[name]) for name in ("warnings", "notes")]
    except OSError as error:
        raise InputError(path, "", f"cannot be read ({error.strerror})", remedy) from None
    except (ValueError, LookupError, TypeError):
        raise InputError(path, "", "is not the record of a run", remedy) from None


def _read_table(path: Path) -> pd.DataFrame:
    try:
        return read_csv(path)
    except (OSError, ValueError) as error:
        raise InputError(path, "", f"cannot be read ({error})", "Copy it again") from None


def _stamp(path: Path) -> Stamp:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def _require_unchanged(path: Path, stamp: Stamp) -> None:
    """Refuse a file that was replaced, so that one run's maps never go with another's tables."""
    if stamp is None or _stamp(path) != stamp:
        problem = "is gone, or has been replaced since these results were opened"
        raise InputError(path, "", problem, "Open the folder again with landcarbon.open_results")


def _open_map(name: str, path: Path, stamp: Stamp, bounded: bool) -> xr.DataArray:
    _require_unchanged(path, stamp)
    with reading(str(path), ""), open_dataset(str(path)) as file:
        grid = Grid(CRS(file.crs.to_wkt(version="WKT2_2019")), file.transform, *file.shape)
        tags, description, dtype = file.tags(), file.descriptions[0], file.dtypes[0]
    classes = tags.get("UNITS") == "class"
    attrs = map_attributes(
        tags.get("UNITS"),
        description,
        pools=tags.get("POOLS"),
        synthetic="SYNTHETIC" in tags,
        bounded=bounded and "POOLS" in tags,
        kind="categorical" if classes else None,
        legend=dict(named_classes(tags, description or name)) if classes else None,
    )
    return Frame.of(grid).label(tiled(partial(_read, path, stamp), grid, dtype), name, attrs)


def _read(path: Path, stamp: Stamp, window: Window) -> NDArray:
    _require_unchanged(path, stamp)
    span = (window.row, window.row + window.height), (window.col, window.col + window.width)
    with reading(str(path), ""), open_dataset(str(path)) as file:
        return file.read(1, window=span)
