"""Turning the arguments of a Python step into a study that the code of a run can read."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from landcarbon.api.array_raster import ArrayRaster, attribute
from landcarbon.api.data_frames import as_layer, as_table
from landcarbon.api.frame import Frame, upright
from landcarbon.api.messages import issue
from landcarbon.inputs.memory import holding
from landcarbon.pipeline.plan import Plan, make_plan
from landcarbon.problems import Findings, InputError
from landcarbon.spelling import spelling
from landcarbon.study.load import load_study
from landcarbon.study.reader import StudyReader
from landcarbon.topics.region.prepare import read_region

Keys = Mapping[str, Any]
Layers = xr.Dataset | Mapping[str, xr.DataArray]
Events = gpd.GeoDataFrame | Keys | Sequence[gpd.GeoDataFrame | Keys]
Pools = Literal["above_ground", "living", "total"]
_DATA = (pd.DataFrame, gpd.GeoSeries, xr.DataArray)


class Draft:
    """The study file that a Python step would have needed, built in memory from its arguments.

    `sections` is the file's content. `objects` are the arrays and frames that its paths refer to,
    under names such as "<stock>". `argument_names` says how messages should spell its keys.
    """

    def __init__(self, step: str, year: int = 2000, seed: int = 0) -> None:
        """`step` is the function's name, which messages give in place of a study file's."""
        self.file, self.findings = Path(f"landcarbon.{step}"), Findings()
        self.sections: dict[str, Any] = {"study": {"name": step}, "grid": {}, "layers": {}}
        self.objects: dict[str, Any] = {}
        self.argument_names: dict[str, str] = {}
        self.risk_layers: dict[int, str] = {}  # by the identity of the array
        self._warnings_issued = 0
        self.give("study.year", year=year)
        self.give("study.seed", seed=seed)

    def give(self, key: str, /, **argument: Any) -> None:
        """Set a study key from one argument, and have messages call the key by that name.

        For example, `draft.give("age.default", default_age=default_age)`. None sets nothing.
        """
        ((name, value),) = argument.items()
        self.argument_names[key] = name
        *parents, last = key.split(".")
        section = self.sections
        for parent in parents:
            section = section.setdefault(parent, {})
        if value is not None:
            section[last] = self.as_study_value(value, name)

    def give_keywords(self, section: str, keywords: Keys) -> None:
        """Set a whole section from arguments that are named as its keys are."""
        self.argument_names |= {f"{section}.*": "*", f"{section}.path": section}
        self.sections[section] = self.as_study_value(keywords, section)

    def hold(self, name: str, data: Any) -> str:
        """Keep an array or frame for the readers, and return the name that serves as its path."""
        name = f"<{name}>".replace("/", "_").replace("\\", "_")
        while name in self.objects:
            name += "'"
        if isinstance(data, xr.DataArray | xr.Dataset | np.ndarray):
            data = ArrayRaster.of(data, name)
            if attribute(data.array, "synthetic"):
                self.sections["study"]["synthetic"] = True
        elif isinstance(data, gpd.GeoDataFrame | gpd.GeoSeries):
            data = as_layer(data, name)
        elif isinstance(data, pd.DataFrame):
            data = as_table(data, name)
        self.objects[name] = data
        return name

    def as_study_value(self, value: Any, name: str) -> Any:
        """A value as a study file would have it. Keys set to None are left out."""
        if isinstance(value, _DATA):
            return self.hold(name, value)
        if isinstance(value, Mapping):
            return {
                "path" if key == "data" else str(key): self.as_study_value(
                    item, name if key in ("data", "path") else f"{name}.{key}"
                )
                for key, item in value.items()
                if item is not None
            }
        if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
            return value.tolist()
        if isinstance(value, Sequence) and not isinstance(value, str | bytes):
            return [self.as_study_value(item, f"{name}[{k}]") for k, item in enumerate(value, 1)]
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    def polygons(self, given: Any, name: str) -> str:
        """As `hold`, for an argument that must be polygons."""
        if not isinstance(given, gpd.GeoDataFrame | gpd.GeoSeries):
            problem = f"is a {type(given).__name__}, where polygons with a CRS are needed"
            raise InputError(self.file, name, problem, "Give a GeoDataFrame")
        return self.hold(name, given)

    def use_grid(self, grid: xr.DataArray | None) -> Frame:
        """Set the study's grid, and return it. Without `grid`, it is the one that layers share."""
        frame = self._frame_of_layers() if grid is None else upright(grid, "<grid>")[1]
        self.give("grid.like", grid=self.hold("grid", frame))
        return frame

    def _frame_of_layers(self) -> Frame:
        rasters = [self.objects[layer["path"]] for layer in self.sections["layers"].values()]
        if not rasters:
            raise InputError(self.file, "layers", "there is none", "Give one or more")
        first, *others = rasters
        for other in others:
            if not other.frame.matches(first.frame):
                problem = (
                    f"has {other.frame.describe()}, but {first.name} has {first.frame.describe()}"
                )
                remedy = "Pass grid=, or bring them onto one with landcarbon.align"
                raise InputError(other.name, "", problem, remedy)
        return first.frame

    def add_layer(self, name: str, array: Any, kind: str | None = None, **keys: Any) -> None:
        """Add an array to [layers]. Without a `kind`, its attributes and type decide."""
        if not isinstance(array, xr.DataArray):
            upright(array, f"<{name}>")  # says what is wrong with it
        path = self.hold(name, array)
        raster: ArrayRaster = self.objects[path]
        kind = kind or raster.array.attrs.get("kind")
        if not kind and (attribute(raster.array, "units") == "class" or array.dtype == bool):
            kind = "categorical"
        if not kind and raster.holds_whole_numbers and keys.get("resampling") != "mode":
            problem = "holds whole numbers, which are taken as quantities and not as classes"
            remedy = 'Say which, with kind="continuous" or "categorical" in align or in its .attrs'
            self.findings.warn(path, "", problem, remedy)
        self.sections["layers"][name] = self.as_study_value(
            {"path": path, "kind": kind, **keys}, name
        )

    def add_layers(self, layers: Layers) -> None:
        """Add each array of a Dataset or dict to [layers]."""
        if not isinstance(layers, Mapping):
            problem = f"is a {type(layers).__name__}"
            remedy = "Give a Dataset, or a dict from names to DataArrays"
            raise InputError(self.file, "layers", problem, remedy)
        for name, array in layers.items():
            if name == "spatial_ref" and not array.ndim:  # xarray.open_dataset leaves it so
                continue
            if isinstance(layers, xr.Dataset) and "spatial_ref" in layers:
                array = array.assign_coords(spatial_ref=layers["spatial_ref"])
            self.add_layer(str(name), array, "continuous" if name == "age" else None)

    def set_area(
        self, region: Any, mask: Any = None, zones: Any = None, name_column: str | None = None
    ) -> None:
        """Set the region and mask that limit the ground, and the zones to total it by."""
        if region is not None:
            self.give("grid.region", region=self.polygons(region, "region"))
        if mask is not None:
            if getattr(mask, "dtype", None) != np.dtype(bool):
                remedy = "Give a DataArray such as forest_type.isin([1, 2])"
                raise InputError(self.file, "mask", "is not true or false", remedy)
            if "mask" in self.sections["layers"]:
                raise InputError(self.file, "layers", "the name 'mask' is taken", "Rename it")
            self.add_layer("mask", mask)
            self.give("grid.mask", mask={"layer": "mask", "values": [1]})
            self.argument_names |= {"grid.mask.*": "mask", "layers.mask": "mask"}
        if zones is not None:
            self.give("zones.zones", zones={"path": self.polygons(zones, "zones")})
            self.give("zones.zones.name", name_column=name_column)
        elif name_column is not None:
            raise InputError(self.file, "name_column", "has no effect without zones", "Remove it")

    def agreed_pools(self, given: Pools | None, declared: Any) -> Any:
        """The `pools` argument, or else those in the data's attributes. They must not differ."""
        if given and declared and given != declared:
            problem = f'the data are marked as "{declared}", not "{given}"'
            raise InputError(self.file, "pools", problem, "Leave pools out, or correct .attrs")
        return given or declared

    @contextmanager
    def reading(self) -> Iterator[None]:
        """A block in which the code of a run reads this draft as if it were a study file.

        Its messages name the step's arguments. New warnings are issued when the block ends.
        """
        files = {**self.objects, str(self.file): self.sections}
        with holding(files), spelling(self.argument_names):
            yield
        new_warnings = self.findings.warnings[self._warnings_issued :]
        self._warnings_issued += len(new_warnings)
        issue(new_warnings)

    def plan(self, regressor: Any = None) -> Plan:
        """Check the study, and fit its model if it has one."""
        with self.reading():
            return make_plan(self.file, self.findings, regressor)

    def with_study_area(self) -> StudyReader:
        """The study read as far as its grid. Call it inside `reading`."""
        loaded = load_study(self.file, self.findings)
        self.findings.raise_errors()
        reader = StudyReader(self.file, loaded.study, loaded.broken, self.findings)
        read_region(reader)
        return reader


def event_keys(events: Any) -> Any:
    """Events as study keys. Polygons given alone have the columns `type` and `year`."""
    if isinstance(events, pd.DataFrame):
        return {"data": events, "type_column": "type", "year_column": "year"}
    return [event_keys(item) for item in events] if isinstance(events, list | tuple) else events
