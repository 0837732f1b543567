"""Projecting a map of carbon into the future, and totalling it by zone."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd
import xarray as xr

from landcarbon.api.array_raster import attribute
from landcarbon.api.draft import Draft, Events, Keys, Pools, event_keys
from landcarbon.api.frame import upright
from landcarbon.api.lazy_results import LazyResults
from landcarbon.geo.rasters.raster import open_raster
from landcarbon.geo.vectors.features import read_polygons
from landcarbon.problems import InputError
from landcarbon.study.units import CHOICES, is_per_pixel, parse_units
from landcarbon.tools.totals import map_totals

SMALL_BYTES = 250_000_000  # a stack of maps up to this size is computed in one go
_TOTALS_ARGUMENTS = {
    "MAP": "stock",
    "--name": "name_column",
    "--units": "units",
    "--carbon-fraction": "carbon_fraction",
}


def project(
    stock: xr.DataArray,
    *,
    year: int,
    years: Sequence[int],
    forest: Keys | None = None,
    curve: str | Keys | None = None,
    by: xr.DataArray | None = None,
    curves: Mapping[Any, str | Keys] | None = None,
    site: bool | None = None,
    alternatives: Sequence[str | Keys] | None = None,
    error: xr.DataArray | None = None,
    error_range_km: float | None = None,
    age: xr.DataArray | None = None,
    default_age: float | Literal["infer"] | None = None,
    history: Events | None = None,
    scenarios: Mapping[str, gpd.GeoDataFrame | Keys] | None = None,
    units: str | None = None,
    pools: Pools | None = None,
    carbon_fraction: float | None = None,
    parameters: Keys | None = None,
    event_types: Mapping[str, Keys] | None = None,
    grid: xr.DataArray | None = None,
    region: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    mask: xr.DataArray | None = None,
    zones: gpd.GeoDataFrame | None = None,
    name_column: str | None = None,
    seed: int = 0,
) -> LazyResults:
    """Grow the stock of `year` along a curve to `years`, under protection and each scenario.

    Give a `curve`, or `forest={"zone": ..., "continent": ...}` for the IPCC's defaults. The zone
    may be a map of classes. `by` is a map of forest types or yield classes, with their `curves`.
    Totals get intervals from `error`, a map of standard errors, and `alternatives` widen those.
    A scenario is polygons with the columns `type` and `year`, or the keys of [scenarios.NAME].
    Ages come from `history`, then `age`, then `default_age`. Maps must share one grid, unless
    `grid` is given. `units` and `pools` default to the stock's attributes.
    """
    draft = Draft("project", year, seed)
    draft.add_layer("stock", stock, "continuous")
    if age is not None:
        draft.add_layer("age", age, "continuous")
    draft.argument_names |= {"layers.stock": "stock", "layers.age": "age", "age.layer": "age"}
    if not (forest or curve or curves):
        remedy = 'Give a curve, or forest={"zone": "tropical_rainforest", "continent": "Americas"}'
        raise InputError(draft.file, "curve", "nothing says how the forest grows", remedy)
    if alternatives and error is None:
        problem = "they only widen intervals, and without the map's error there are none"
        raise InputError(draft.file, "alternatives", problem, "Give error and error_range_km")
    for key, name, layer, kind in (
        ("projection.by", "by", by, "categorical"),
        ("stock.error", "error", error, "continuous"),
    ):
        draft.argument_names |= {key: name, f"layers.{name}": name}
        if layer is not None:
            draft.add_layer(name, layer, kind)
            draft.give(key, **{name: name})
    draft.give("forest", forest=_with_zone_layer(forest, draft))
    draft.set_area(region, mask, zones, name_column)
    if region is None and attribute(stock, "bounded"):
        problem = "the map was cut to a region, and without it the cells on its edge count whole"
        draft.findings.warn("<stock>", "", problem, "Pass the same region")
    if not isinstance(scenarios, Mapping | None):
        remedy = 'Name each, as in {"logging": coupes}'
        raise InputError(draft.file, "scenarios", "is not a dict", remedy)
    draft.sections["scenarios"] = {
        str(name): draft.as_study_value(_scenario_keys(scenario, draft), f"scenarios.{name}")
        for name, scenario in (scenarios or {}).items()
    }
    frame = draft.use_grid(grid)
    draft.give("stock.layer", stock="stock")
    draft.give("stock.units", units=_units(stock, units, carbon_fraction, draft))
    draft.give("stock.pools", pools=draft.agreed_pools(pools, attribute(stock, "pools")))
    draft.give("stock.carbon_fraction", carbon_fraction=carbon_fraction)
    draft.give("age.default", default_age=default_age)
    draft.give("history", history=event_keys(history))
    draft.give("projection.years", years=years)
    draft.give("projection.curve", curve=curve)
    draft.give("projection.curves", curves=curves)
    draft.give("projection.site", site=site)
    draft.give("projection.alternatives", alternatives=alternatives)
    draft.give("stock.error_range_km", error_range_km=error_range_km)
    draft.give("parameters", parameters=parameters)
    draft.give("event_types", event_types=event_types)
    return LazyResults(draft.plan(), draft.findings, frame, draft.argument_names)


def totals(
    stock: xr.DataArray,
    zones: gpd.GeoDataFrame | gpd.GeoSeries,
    *,
    name_column: str | None = None,
    units: str | None = None,
    carbon_fraction: float | None = None,
) -> pd.DataFrame:
    """Tg C in each polygon, as `landcarbon totals` gives. This computes the map under the zones.

    A cell counts by its exact share of true ground area. Other dimensions than y and x, such as
    scenario and year, become columns. `units` default to the map's attribute.
    """
    draft = Draft("totals")
    draft.argument_names |= _TOTALS_ARGUMENTS
    array = upright(stock, "<stock>")[0]
    units = _units(stock, units, carbon_fraction, draft)
    polygons = draft.polygons(zones, "zones")
    if stock.name in ("current_lower", "current_upper"):
        problem = "the sum of the cells' limits is no limit of the total"
        draft.findings.warn("<stock>", "", problem, 'Take the interval from .tables["totals"]')
    other_dims = [name for name in array.dims[:-2] if name != "band" or array.sizes[name] > 1]
    if other_dims and array.nbytes < SMALL_BYTES:
        array = array.compute()  # once, where the maps share their work
    tables = []
    for position in np.ndindex(*(array.sizes[name] for name in other_dims)):
        one_map = array.isel(dict(zip(other_dims, position, strict=True)))
        draft.objects.pop("<stock>", None)
        path = draft.hold("stock", one_map)
        with draft.reading():
            table = map_totals(
                open_raster(path, "stock", draft.findings),
                read_polygons(Path(polygons), "zones", draft.findings),
                draft.findings,
                name=name_column,
                units=units,
                carbon_fraction=carbon_fraction,
            )
        for k, (name, at) in enumerate(zip(other_dims, position, strict=True), 1):
            table.insert(k, str(name), array[name].to_numpy()[at])
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _with_zone_layer(forest: Any, draft: Draft) -> Any:
    """The keys of [forest]. A map of zones, alone or under "layer", becomes a layer."""
    zone = forest.get("zone") if isinstance(forest, Mapping) else None
    keys = zone if isinstance(zone, Mapping) else {"layer": zone}
    if not isinstance(keys.get("layer"), xr.DataArray):
        return forest
    draft.add_layer("zone", keys["layer"], "categorical")
    draft.argument_names["layers.zone"] = "forest.zone"
    return {**forest, "zone": {**keys, "layer": "zone"}}


def _scenario_keys(given: Any, draft: Draft) -> Any:
    """The keys of [scenarios.NAME], from a dict of them or from events alone."""
    if isinstance(given, Mapping):
        rules = _with_risk_layers(given.get("deforestation"), draft)
        return {**given, "events": event_keys(given.get("events")), "deforestation": rules}
    return {"events": event_keys(given)}


def _with_risk_layers(rules: Any, draft: Draft) -> Any:
    """Rules of deforestation, with each map of risk made a layer."""
    if isinstance(rules, list | tuple):
        return [_with_risk_layers(rule, draft) for rule in rules]
    if not (isinstance(rules, Mapping) and isinstance(risk := rules.get("risk"), xr.DataArray)):
        return rules
    if (name := draft.risk_layers.get(id(risk))) is None:
        name = draft.risk_layers[id(risk)] = f"risk_{len(draft.risk_layers) + 1}"
        draft.add_layer(name, risk, "continuous")
    return {**rules, "risk": name}


def _is_carbon(units: str) -> bool:
    parsed = parse_units(units)
    return parsed is not None and parsed.is_carbon


def _units(stock: xr.DataArray, units: str | None, fraction: float | None, draft: Draft) -> str:
    """The stock's units: the argument, or else the map's attribute if that says carbon.

    An attribute of "Mg/ha" will not do, since it may mean carbon or biomass.
    """
    if units is None:
        units = str(attribute(stock, "units") or "")
        # Aligning a map keeps its attributes but changes its pixels, so "per pixel" may be stale.
        if not _is_carbon(units) or is_per_pixel(units):
            problem = f"the map's units, '{units}', do not say that it holds carbon per area"
            problem = problem if units else "the map has no units attribute"
            raise InputError(draft.file, "units", problem, f"Set units to {CHOICES}")
    if fraction is not None and _is_carbon(units):
        problem = f"has no effect, since the map is read as carbon ({units})"
        raise InputError(draft.file, "carbon_fraction", problem, "Remove it")
    if fraction is not None and not 0.3 <= fraction <= 0.7:
        raise InputError(draft.file, "carbon_fraction", "is not that of wood", "Give 0.3 to 0.7")
    return units
