"""Plots that are misplaced: in another UTM zone than the CRS, or far from the region."""

import re
from dataclasses import replace

import numpy as np
import scipy
import shapely
from numpy.typing import NDArray
from pyproj import CRS, Proj

from landcarbon.arrays import summed_matrix
from landcarbon.geo.study_area import StudyArea
from landcarbon.geo.vectors.features import Features
from landcarbon.inputs.names import fold
from landcarbon.inputs.tables.table import Table
from landcarbon.inputs.visits import columns_where
from landcarbon.problems import Findings, some

ZONE_DEGREES = 6
# Rules of thumb, all assumptions.
ZONE_OVERLAP_DEGREES = 0.5  # crews carry a zone a little past its edge
MOST_ZONES_AWAY = 3
LEAST_GAP_M = 100_000  # between plots, or plots and the region, for them to count as apart
SITE_M = 20_000  # plots this close count as one site
GAP_IN_SITE_SPACINGS = 4

_ZONE_COLUMN = re.compile(r"zon[ae]|huso|fuso|fuseau|^utm$")
_UTM_COLUMN = re.compile(r"utm|mga|amg")
_ZONE_NUMBER = re.compile(r"(?:utm|mga|zone|z| )*(\d\d?) ?[a-z]?")  # 17, 17N, Zone 55 H


def place_by_utm_zone(plots: Features, study_area: StudyArea, findings: Findings) -> Features:
    """Move the plots whose coordinates belong to another UTM zone, which a column names."""
    declared, table = _utm_zone(plots.crs), plots.table
    if declared is None:
        return plots
    projection, (x, y) = Proj(plots.crs), shapely.bounds(plots.geometry)[:, :2].T
    lon, lat = projection(x, y, inverse=True)
    for column, texts in columns_where(table, lambda c: _ZONE_COLUMN.search(fold(c))).items():
        zones = _zone_numbers(texts)
        steps = (zones - declared + 30) % 60 - 30
        if (np.abs(steps) > MOST_ZONES_AWAY).any():  # zones of another kind
            continue
        # Coordinates that were already converted to one zone do lie in the zone that is named.
        off_centre = np.abs((lon - _central_meridian(zones) + 180) % 360 - 180)
        astray = (steps != 0) & (off_centre > ZONE_DEGREES / 2)
        if not (astray & (off_centre > ZONE_DEGREES / 2 + ZONE_OVERLAP_DEGREES)).any():
            continue
        other = np.isfinite(lon) & (np.abs(steps) > 0)
        points = plots.geometry.copy()
        points[other] = shapely.points(*projection((lon + ZONE_DEGREES * steps)[other], lat[other]))
        moved = replace(plots, geometry=points)
        before, after = (
            _distances_m(_cells(p.take(other), study_area), study_area) for p in (plots, moved)
        )
        problem = (
            f"'{column}' puts {other.sum():,} of {len(table):,} plots in zone "
            f"{some(np.unique(zones[other]).astype(int))} ({table.name_rows(other)}), "
            f"but the CRS is of UTM zone {declared}"
        )
        if _UTM_COLUMN.search(fold(column)) or np.median(after) < LEAST_GAP_M < np.median(before):
            problem += ". Each was placed in its own zone"
            remedy = "If the column does not give the zone of x and y, rename it"
            findings.warn(table.path, "plots.crs", problem, remedy)
            return moved
        remedy = "If it gives the UTM zone of x and y, those plots are misplaced: name it utm_zone"
        findings.warn(table.path, "plots.crs", problem, remedy)
    return plots


def report_far_plots(
    table: Table, cells: NDArray, used: NDArray, study_area: StudyArea, findings: Findings
) -> None:
    """Warn of fitted plots that a wide gap parts from the region and from the plots around it.

    Distance alone is no fault: a state's inventory may serve one forest within it.
    """
    distance_m = _distances_m(cells, study_area)
    if not (distance_m[used] > LEAST_GAP_M).any():
        return
    far = used.copy()
    far[used] = _detached(cells[used] * study_area.spacing_m, distance_m[used])
    if far.any():
        span = " to ".join(
            dict.fromkeys(f"{end(distance_m[far]) / 1000:,.0f}" for end in (np.min, np.max))
        )
        problem = (
            f"{far.sum():,} of {used.sum():,} plots lie about {span} km outside the region, with "
            f"none in between ({table.name_rows(far)}). The model is fitted to the layers there"
        )
        remedy = (
            "Check their coordinates and CRS. If they are of another UTM zone, give each plot's "
            "zone in a column utm_zone. To leave them out, use where"
        )
        findings.warn(table.path, "plots", problem, remedy)


def _detached(xy_m: NDArray, distance_m: NDArray) -> NDArray:
    """The plots that cannot be reached from the region in steps from plot to plot.

    A sparse or a wide inventory is allowed longer steps.
    """
    _, first, site = np.unique(xy_m // SITE_M, axis=0, return_index=True, return_inverse=True)
    sites, from_region_m = scipy.spatial.KDTree(xy_m[first]), distance_m[first]
    step_m = float(LEAST_GAP_M)
    if sites.n >= 10:
        spacing_m = np.median(sites.query(sites.data, k=2)[0][:, 1])
        step_m = max(step_m, GAP_IN_SITE_SPACINGS * spacing_m)
    reached = _reached(sites, from_region_m, step_m)
    if reached.any() and not reached.all():
        half_width_m = np.ptp(sites.data[reached], axis=0).max() / 2
        reached = _reached(sites, from_region_m, max(step_m, min(half_width_m, 3 * step_m)))
    return ~reached[site.ravel()]


def _reached(sites: "scipy.spatial.KDTree", from_region_m: NDArray, step_m: float) -> NDArray:
    one, other = sites.query_pairs(step_m, output_type="ndarray").T
    links = summed_matrix(np.ones(len(one)), one, other, (sites.n, sites.n))
    group = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    return np.isin(group, group[from_region_m <= step_m])


def _distances_m(cells: NDArray, study_area: StudyArea) -> NDArray:
    """Roughly how far each (column, row) lies outside the box around the region."""
    low, high = np.zeros(2), np.array([study_area.grid.width, study_area.grid.height])
    if study_area.region:
        low, high = np.clip(study_area.region.label_bounds()[0].reshape(2, 2), low, high)
    outside = (cells - np.clip(cells, low, high)) * study_area.spacing_m
    return np.nan_to_num(np.hypot(*outside.T), nan=np.inf, posinf=np.inf)


def _cells(plots: Features, study_area: StudyArea) -> NDArray:
    return np.column_stack(
        study_area.grid.to_cells(*shapely.bounds(study_area.place(plots))[:, :2].T)
    )


def _utm_zone(crs: CRS) -> int | None:
    """By the projection's parameters, since national grids such as MGA rename the zones."""
    operation = (crs.source_crs or crs if crs.is_bound else crs).coordinate_operation
    if not operation or operation.method_name != "Transverse Mercator":
        return None
    values = {parameter.name: float(parameter.value) for parameter in operation.params}
    zone = (values.get("Longitude of natural origin", 0) + 183) / ZONE_DEGREES
    is_utm = values.get("Scale factor at natural origin") == 0.9996 and zone == round(zone)
    return round(zone) if is_utm else None


def _central_meridian(zones: NDArray) -> NDArray:
    return zones * ZONE_DEGREES - 183


def _zone_numbers(texts: NDArray) -> NDArray:
    """NaN where a cell is blank, and throughout if any cell is not a zone's number."""
    matches = [_ZONE_NUMBER.fullmatch(fold(text)) if text else "" for text in texts]
    if None in matches:
        return np.full(len(texts), np.nan)
    return np.array([int(match[1]) if match else np.nan for match in matches], float)
