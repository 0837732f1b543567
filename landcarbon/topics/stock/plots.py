"""What the layers and the history say at each plot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from landcarbon.field.revisits import report_revisits
from landcarbon.field.site_visits import SiteVisits, labels, read_visits
from landcarbon.forest.events import EventType
from landcarbon.forest.growth import OLDEST_YEARS
from landcarbon.geo.grid import Spots
from landcarbon.geo.layers import LayerReader
from landcarbon.inputs.tables import Table
from landcarbon.mapping.validation import join_groups
from landcarbon.problems import InputError, some, suggest
from landcarbon.spelling import spelt
from landcarbon.study.reader import StudyReader
from landcarbon.topics.history.at_plots import PlotHistory
from landcarbon.topics.history.inputs import BUILT_IN
from landcarbon.topics.stock.plot_file import PlotFile
from landcarbon.topics.stock.plot_places import place_by_utm_zone, report_far_plots
from landcarbon.topics.stock.plot_weights import PlotWeights
from landcarbon.topics.stock.predictors import class_code

if TYPE_CHECKING:
    from landcarbon.field.carbon import FieldCarbon

FARTHEST_CELLS = 1e8
SAME_SITE_M = 5000  # an assumption, well beyond the blurring of public coordinates
OTHER_VISIT = "replaced by the site's visit that has a weight"


@dataclass(frozen=True, eq=False)
class Plots:
    """The plots that `where` keeps, with their carbon and predictors.

    `left_out` says why a plot cannot be used, and is empty for one that can.
    """

    table: Table
    names: NDArray
    points: NDArray  # in the grid's CRS
    cells: NDArray  # (column, row), in fractions of a cell
    carbon: NDArray  # t C/ha
    groups: NDArray
    values: Mapping[str, NDArray]
    blank: Mapping[str, NDArray]  # for each of `plots.columns`, the plots that take the map's value
    recorded_age: NDArray  # NaN where only the default would give one
    logged: NDArray  # by the history, before it was measured
    has_event_since: NDArray  # in the history, between its year and the study's
    left_out: NDArray
    weights: PlotWeights  # by `visit_row`
    field: "FieldCarbon | None" = None  # if carbon comes from field sheets
    visits: SiteVisits | None = None  # if the plots are dated
    growth_error: NDArray | None = None  # t C/ha: the SE of any growth to the study year

    @cached_property
    def used(self) -> NDArray:
        return self.left_out == ""

    @property
    def weight(self) -> NDArray | None:
        """The area that each plot stands for, in any unit, if the study says."""
        return None if self.weights.weight is None else self.weights.weight[self.visit_row]

    @property
    def visit_row(self) -> NDArray:
        """Each plot's place in `visits`, which also has those with no forest."""
        return (
            np.flatnonzero(self.field.in_conditions) if self.field else np.arange(len(self.table))
        )


def sample_plots(
    reader: StudyReader,
    file: PlotFile,
    predictors: Sequence[str],
    history: PlotHistory,
    is_for_stock: bool = True,
) -> Plots:
    """Read the predictors and the stand history at each plot.

    A plot takes the values of the cell that it lies in, inside the region or outside it.
    For a stock, only each site's visit nearest to the study year is used.
    """
    features, carbon, sheets, weights, _ = file
    study, table, grid = reader.study, features.table, reader.study_area.grid
    section, ages, types = study.plots, history.history.ages, history.history.types
    assert section
    features = place_by_utm_zone(features, reader.study_area, reader.findings)
    points = reader.study_area.place(features)
    xy = shapely.bounds(points)[:, :2]
    cells = np.column_stack(grid.to_cells(xy[:, 0], xy[:, 1]))
    (spots, placed), layer_reader = spots_at(cells), LayerReader(reader.layers)

    if to_read := [name for name in reader.layers if name in (*predictors, ages.layer)]:
        layer_reader.read_ahead(to_read, spots, meanwhile=lambda: import_module("dask.threaded"))

    def read(name: str) -> NDArray:
        return np.where(placed, layer_reader.read(name, spots).ravel(), np.nan).astype(float)

    years = np.full(len(table), study.study.year)
    visits, rows = None, np.flatnonzero(sheets.in_conditions) if sheets else slice(None)
    if section.year_column:
        visits = read_visits(section, table, carbon, sheets, reader.findings)
        years = np.where(np.isnan(visits.year[rows]), years, visits.year[rows]).astype(int)
    earlier = study.study.year - years
    past = history.past_at(points, layer_reader, years)
    recorded = ages.recorded(past.age + earlier, read)
    assert recorded is not None
    values = {name: np.asarray(getattr(past, name), float) for name in BUILT_IN}
    values["age"] = ages.completed(recorded, len(table)) - earlier
    values["age"][values["age"] < 0] = np.nan  # measured before today's stand began
    extra = (study.grid.mask and study.grid.mask.layer, study.projection and study.projection.by)
    of_site = [
        n for n in (study.capacity and study.capacity.predictors) or () if n in reader.layers
    ]
    values |= {
        n: read(n)
        for n in (*predictors, *extra, *of_site)
        if isinstance(n, str) and n not in BUILT_IN
    }
    recorded = np.where(np.isnan(recorded), np.nan, values["age"])
    blank = {}
    for name, column in section.columns.items():
        if name not in (*predictors, "age", extra[1], *of_site):
            remedy = suggest(name, dict.fromkeys([*predictors, "age"]))
            reader.refuse(f"plots.columns.{name}", "is not a predictor", remedy)
        measured = _measured(reader, table, name, column, types)
        blank[name] = np.isnan(measured)
        values[name] = np.where(blank[name], values[name], measured)
        if name == "age":
            recorded = np.where(blank[name], recorded, measured)

    left_out = np.full(len(table), "", object)
    reasons = {
        "no coordinates": shapely.is_missing(features.geometry),
        "no carbon value": np.isnan(carbon),
    }
    reasons["no place in the grid's CRS"] = ~placed
    reasons |= {f"no value of {name}": np.isnan(values[name]) for name in predictors}
    if weights.weight is not None:
        unweighted = ~weights.in_sample[rows]
        if visits:
            has_weighted_visit = pd.Series(weights.in_sample).groupby(visits.site).transform("any")
            left_out[unweighted & has_weighted_visit.to_numpy()[rows]] = OTHER_VISIT
        reasons["no weight"] = unweighted
    is_kept = left_out == ""
    for reason, faulty in reasons.items():
        left_out[faulty & is_kept] = reason
        is_kept &= ~faulty
    names = labels(table, section.id, "plots.id")
    ties = [np.nan_to_num(np.round(cells * reader.study_area.spacing_m))]
    ties += [names] if section.id else []
    ties += [labels(table, section.cluster, "plots.cluster")] if section.cluster else []
    has_event_since = np.zeros(len(table), bool)
    if visits:
        before, today = (
            history.past_at(points, layer_reader, until).counts.sum(axis=1)
            for until in (years - 1, np.full(len(table), study.study.year))
        )
        through = past.counts.sum(axis=1)
        visits = visits.with_past(rows, recorded, before, through)
        ties.append(visits.site[rows])
        has_event_since = through != today
    plots = Plots(
        table=table,
        names=names,
        points=points,
        cells=cells,
        carbon=carbon,
        groups=join_groups(*ties),
        values=values,
        blank=blank,
        recorded_age=recorded,
        logged=past.logged(types),
        has_event_since=has_event_since,
        left_out=left_out,
        weights=weights,
        field=sheets,
        visits=visits,
    )
    if visits:
        _report_moved_sites(reader, plots, visits)
    if not is_for_stock:
        return plots
    _report_left_out(reader, plots, list(reasons), named=bool(section.id))
    plots = _nearest_visits(reader, plots, visits) if visits else plots
    report_far_plots(table, cells, plots.used, reader.study_area, reader.findings)
    report_revisits(table.take(plots.used), section, reader.findings, xy[plots.used])
    return plots


def read_at(reader: StudyReader, plots: Plots, layer: str) -> NDArray:
    """A layer's value at each plot."""
    spots, placed = spots_at(plots.cells)
    return np.where(placed, LayerReader(reader.layers).read(layer, spots).ravel(), np.nan)


def spots_at(cells: NDArray) -> tuple[Spots, NDArray]:
    """The cell of each plot, and whether it has one."""
    placed = (np.abs(cells) < FARTHEST_CELLS).all(axis=1)
    cols, rows = np.floor(np.where(placed[:, None], cells, 0)).astype(np.int64).T
    return Spots(rows, cols), placed


def _report_moved_sites(reader: StudyReader, plots: Plots, visits: SiteVisits) -> None:
    """Plots are often numbered afresh in each district, and would then pass for visits."""
    rows = pd.DataFrame(plots.cells * reader.study_area.spacing_m, columns=["x", "y"])
    by_site = rows.assign(year=visits.year[plots.visit_row]).groupby(visits.site[plots.visit_row])
    span = by_site.max() - by_site.min()
    if (moved := (np.hypot(span.x, span.y) > SAME_SITE_M) & (span.year > 0)).any():
        problem = (
            f"the visits to {moved.sum():,} sites lie over {SAME_SITE_M / 1000:g} km apart "
            f"({some(span.index[moved], 4)}), so they may be different plots of one name"
        )
        remedy = f"List all the columns that name a site in {spelt('plots.site')}"
        reader.findings.warn(plots.table.path, "plots.id", problem, remedy)


def current_visits(plots: Plots, visits: SiteVisits, year: int) -> NDArray:
    """Which rows of `visits` the stock of a year takes, including those with no forest."""
    nearest = _nearest_years(plots, visits, year)
    return np.isnan(nearest) | (visits.year == nearest)


def _nearest_years(plots: Plots, visits: SiteVisits, year: int) -> NDArray:
    """A visit that found no forest counts, since it shows that the others are out of date."""
    counts = (visits.forest_share == 0) & plots.weights.in_sample
    counts[plots.visit_row] |= plots.used
    return visits.nearest(year, counts)


def _nearest_visits(reader: StudyReader, plots: Plots, visits: SiteVisits) -> Plots:
    """Leave out each site's visits but the one nearest to the study year."""
    rows = plots.visit_row
    nearest = _nearest_years(plots, visits, reader.study.study.year)[rows]
    other = plots.used & ~np.isnan(nearest) & (visits.year[rows] != nearest)
    if not other.any():
        return plots
    left_out = plots.left_out.copy()
    left_out[other] = [f"replaced by the site's visit of {year:.0f}" for year in nearest[other]]
    fact = (
        f"the stock takes each site's visit nearest to {reader.study.study.year}, "
        f"and not the other {other.sum():,}"
    )
    reader.findings.note(plots.table.path, "plots.year_column", fact)
    return replace(plots, left_out=left_out)


def _measured(
    reader: StudyReader, table: Table, name: str, column: str, types: Sequence[EventType]
) -> NDArray:
    field = f"plots.columns.{name}"
    if BUILT_IN.get(name) == "class" or (name not in BUILT_IN and reader.layers[name].categorical):
        texts = table.texts(column, field)
        codes = {t: class_code(reader.layers, types, name, t) for t in set(texts) - {None}}
        for text in sorted(text for text, code in codes.items() if code is None):
            problem = f"'{text}' at {table.name_rows(texts == text)} is not a class of {name}"
            raise InputError(table.path, field, problem, "Use the layer's own classes, or a blank")
        return np.array([codes.get(text, np.nan) for text in texts], float)
    values = table.numbers(column, field)
    if name in BUILT_IN and (odd := (values < 0) | (values > OLDEST_YEARS)).any():
        problem = f"{values[odd][0]:g} at {table.name_rows(odd)} is not an age in years; not used"
        remedy = "Give years before the measurement, not a calendar year or one in the future"
        reader.findings.warn(table.path, field, problem, remedy)
        values = np.where(odd, np.nan, values)
    return values


def _report_left_out(reader: StudyReader, plots: Plots, reasons: list[str], named: bool) -> None:
    table, of_layers = plots.table, [reason for reason in reasons[2:] if reason != "no weight"]
    if plots.used.all():
        return
    off_layers = np.isin(plots.left_out, of_layers)
    for reason in reasons:
        if (dropped := plots.left_out == reason).any():
            which = table.name_rows(dropped)
            which += f": {', '.join(plots.names[dropped][:8])}" if named else ""
            problem = f"left out {dropped.sum():,} of {len(table):,} plots, with {reason} ({which})"
            reader.findings.warn(table.path, "plots", problem)
    if off_layers.sum() > plots.used.sum():
        worst = max(of_layers, key=lambda reason: (plots.left_out == reason).sum())
        problem = f"{off_layers.sum():,} of {len(table):,} plots lie off the layers ({worst})"
        remedy = (
            "Check that x and y are not swapped and that the CRS is right, or filter with where"
        )
        raise InputError(table.path, "plots", problem, remedy)
