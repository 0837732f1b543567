"""The plots as a sample of the ground, including those that have no forest."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from landcarbon.field.site_visits import SiteVisits, labels
from landcarbon.geo.crs import same_crs, transformer
from landcarbon.geo.layers import LayerReader
from landcarbon.mapping.design import Design
from landcarbon.mapping.fitted import Fitted, PlotResults
from landcarbon.mapping.terms import pick
from landcarbon.mapping.validation import join_groups, label_numbers
from landcarbon.problems import Findings
from landcarbon.study.mapping_keys import PlotsSection
from landcarbon.study.reader import StudyReader
from landcarbon.tiling.zones import Zones
from landcarbon.topics.history.at_plots import PlotHistory
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.stock.plot_file import PlotFile
from landcarbon.topics.stock.plot_weights import PlotWeights
from landcarbon.topics.stock.plots import Plots, current_visits, sample_plots, spots_at


@dataclass(frozen=True, eq=False)
class Inventory:
    """One entry for each plot, at the visit that the stock takes.

    Carbon is in t C/ha of the plot's whole ground, forest or not.
    """

    path: str
    is_probability_sample: bool
    design: Design
    crs: CRS
    xy: NDArray
    measured: NDArray
    residual: NDArray  # in the study's year, less the map's held-out value; NaN off the map
    change: NDArray | None  # a year, from the visit before; NaN where there is no other

    def cells_in(self, region: Region) -> tuple[NDArray, NDArray]:
        """Each plot's coordinates on the region's grid, and its (column, row)."""
        grid, xy = region.study_area.grid, self.xy
        if not same_crs(self.crs, grid.crs):
            xy = np.column_stack(transformer(self.crs, grid.crs).transform(*xy.T))
        return xy, np.column_stack(grid.to_cells(*xy.T))

    def ground_in(self, region: Region, zones: Zones) -> tuple[NDArray, NDArray]:
        """Which plots lie in the region, and which of those on the ground that the map counts."""
        grid, (xy, cells) = region.study_area.grid, self.cells_in(region)
        shapely.prepare(boundary := zones.region.placed[0])
        inside = np.asarray(((cells >= 0) & (cells < (grid.width, grid.height))).all(axis=1))
        inside[inside] = shapely.intersects_xy(boundary, *xy[inside].T)
        is_mapped = inside & ~np.isnan(self.residual)
        if region.mask and is_mapped.any():
            classes = LayerReader(region.layers).read(
                region.mask.layer, spots_at(cells[is_mapped])[0]
            )
            is_mapped[is_mapped] = np.isin(classes.ravel(), region.mask.codes)
        return inside, is_mapped


def take_inventory(
    reader: StudyReader,
    file: PlotFile,
    plots: Plots,
    history: PlotHistory,
    fitted: Fitted,
    results: PlotResults,
) -> Inventory:
    """`plots` are those that were fitted to, and `file` what they were read from."""
    section, sheets, used = reader.study.plots, plots.field, plots.used
    assert section
    table, rows = sheets.table if sheets else plots.table, plots.visit_row
    xy, predicted = np.full((len(table), 2), np.nan), np.full(len(table), np.nan)
    xy[rows], predicted[rows[used]] = (
        shapely.bounds(plots.points)[:, :2],
        results.held_out["random"],
    )
    unit = np.arange(len(table)) + len(table)
    unit[rows] = plots.groups
    measured = _on_the_ground(section, plots, sheets.carbon if sheets else file.carbon)
    today = measured.copy()
    today[rows] = _share_measured(plots)[rows] * plots.carbon
    if sheets and file.unforested:
        others = ~sheets.in_conditions
        xy[others], predicted[others] = _map_at_unforested(reader, file, history, fitted)
        ties = [unit, *(labels(table, name, "plots") for name in (section.id, section.cluster))]
        unit = join_groups(*ties, *([plots.visits.site] if plots.visits else []))
    keep = file.weights.in_sample & ~np.isnan(measured) & np.isfinite(xy).all(axis=1)
    change = None
    if plots.visits:
        keep &= current_visits(plots, plots.visits, reader.study.study.year)
        change = _yearly_change(plots.visits, measured)[keep]
    weight = file.weights.weight
    if weight is not None:
        # Rows that repeat a visit share its weight.
        site = plots.visits.site if plots.visits else np.arange(len(table))
        number = label_numbers(site[keep])
        weight = weight[keep] / np.bincount(number)[number]
    return Inventory(
        path=str(table.path),
        is_probability_sample=section.is_probability_sample,
        design=Design(label_numbers(unit[keep]), file.weights.stratum[keep], weight),
        crs=reader.study_area.grid.crs,
        xy=xy[keep],
        measured=measured[keep],
        residual=(today - predicted)[keep],
        change=change if change is not None and not np.isnan(change).all() else None,
    )


def _share_measured(plots: Plots) -> NDArray:
    """The share of each plot that its carbon per hectare is of."""
    conditions = plots.field.conditions if plots.field else None
    if conditions and conditions.column:
        return conditions.share
    return np.ones(len(plots.field.table if plots.field else plots.table))


def _on_the_ground(section: PlotsSection, plots: Plots, carbon: NDArray) -> NDArray:
    share = _share_measured(plots)
    if share.all() or not (plots.field and section.trees):
        return carbon * share
    is_sampled = plots.field.table.matching(section.trees.sampled, "plots.trees.sampled")
    return np.where(is_sampled & (share == 0), 0, carbon * share)


def _map_at_unforested(
    reader: StudyReader, file: PlotFile, history: PlotHistory, fitted: Fitted
) -> tuple[NDArray, NDArray]:
    """Where the plots with no forest are, and the map's t C/ha there."""
    section, features = reader.study.plots, file.unforested
    assert section and features
    names = [term.name for term in fitted.model.terms] if section.is_probability_sample else []
    as_mapped = section.model_copy(update={"year_column": None, "columns": {}})
    study = reader.study.model_copy(update={"plots": as_mapped})
    nothing = np.zeros(len(features))
    bare = PlotFile(features, nothing, None, PlotWeights(None, nothing))
    quiet = replace(reader, study=study, findings=Findings())
    plots = sample_plots(quiet, bare, names, history, is_for_stock=False)
    predicted, used = np.where(plots.used, 0.0, np.nan), plots.used
    if names and used.any():
        predicted[used] = fitted.stock_at(pick(plots.values, used), plots.cells[used])
    return shapely.bounds(plots.points)[:, :2], predicted


def _yearly_change(visits: SiteVisits, carbon: NDArray) -> NDArray:
    """For each row, since its site's visit before; or for a first visit, until the next."""
    rows = pd.DataFrame({"site": label_numbers(visits.site), "year": visits.year, "carbon": carbon})
    dated = rows.dropna().groupby(["site", "year"], as_index=False).mean()
    by_site = dated.groupby("site")
    rate = by_site.carbon.diff() / by_site.year.diff()
    dated["rate"] = rate.fillna(rate.groupby(dated.site).shift(-1))
    return rows.merge(dated, "left", ["site", "year"]).rate.to_numpy()
