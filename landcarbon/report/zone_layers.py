"""The layers and columns of zones.gpkg."""

from collections.abc import Mapping

import pandas as pd
from numpy.typing import NDArray


def layer_names(names: list[str]) -> dict[str, str]:
    """Each zone set's layer. Names that GeoPackage, SQLite or a GIS reserves get a prefix."""
    layers, taken = {}, {name.casefold() for name in names}
    for name in names:
        layer = name
        if name.lower().startswith(("gpkg", "sqlite", "rtree", "ogr_", "layer_styles")):
            while layer.casefold() in taken:
                layer = f"zones_{layer}"
        layers[name] = layer
    return layers


def zone_columns(tables: Mapping[str, pd.DataFrame]) -> dict[str, NDArray]:
    """The attributes of all zones, in the order of the table `zones`."""
    zones = tables["zones"]
    columns = {name: zones[name].to_numpy() for name in ("zone", "polygon_ha", "area_ha")}
    if "emissions" in tables:
        columns |= _emission_columns(tables)
    if (totals := tables.get("totals")) is None:
        return columns
    each = len(totals) // len(zones)
    for k, (scenario, year) in enumerate(totals[["scenario", "year"]].to_numpy()[:each]):
        rows = totals.iloc[k::each]
        columns[f"{scenario}_{year}_tg_c" if k else "current_tg_c"] = rows["forest_tg_c"].to_numpy()
        if not k:
            columns |= {
                f"current_{end}": rows[end].to_numpy() for end in ("lower_tg_c", "upper_tg_c")
            }
    if "capacity" in tables:
        keys = ["zone_set", "zone"]
        capacity = zones[keys].merge(tables["capacity"], "left", on=keys, validate="one_to_one")
        for label, values in capacity.drop(columns=keys).items():
            name = f"capacity_{label}" if label in columns else str(label)
            columns[name] = values.to_numpy()
    return columns


def yearly_columns(tables: Mapping[str, pd.DataFrame]) -> dict[str, NDArray]:
    """Each zone's t CO2e in each year, or its hectares lost if there is no stock."""
    if (rows := tables.get("emissions")) is None:
        return {}
    column = "emitted_t_co2e" if rows["emitted_t_co2e"].notna().any() else "area_ha"
    by_year = rows[column].to_numpy().reshape(len(tables["zones"]), -1).T
    unit = column.partition("_")[2]
    return {f"{unit}_{year}": values for year, values in zip(rows["year"], by_year, strict=False)}


def _emission_columns(tables: Mapping[str, pd.DataFrame]) -> dict[str, NDArray]:
    totals = tables["emission_totals"]
    area = "changed_ha" if "transitions" in tables else "lost_ha"
    names = (
        "emitted_t_co2e_per_year",
        "emitted_t_co2e",
        "lower_t_co2e",
        "upper_t_co2e",
        "soil_t_co2e",
    )
    columns = {name: totals[name].to_numpy() for name in names if totals[name].notna().any()}
    return {area: totals["area_ha"].to_numpy()} | columns | yearly_columns(tables)
