"""Carrying kriged residuals from one study's grid to another's, by their coordinates."""

from dataclasses import replace

import numpy as np
from pyproj import CRS

from landcarbon.geo.crs import same_crs, transformer
from landcarbon.geo.grid import Grid
from landcarbon.geo.study_area import StudyArea
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.kriging import Lattice
from landcarbon.mapping.regression_kriging import Kriging, PlotResiduals
from landcarbon.mapping.saved import SavedKriging
from landcarbon.topics.stock.errors import map_frame

MOST_IN_A_FILE = 20_000  # places; more are pooled
OUT_OF_REACH = 0.01  # the correlation below which a plot has nothing to say of the region


def kriging_to_save(fitted: Fitted, grid: Grid, pooled: bool) -> SavedKriging | None:
    """With `pooled`, it is kept small enough for a file."""
    if not (kriging := fitted.kriging):
        return None
    plots = kriging.plots
    if pooled and len(plots.noise) > MOST_IN_A_FILE:
        factor = kriging.sites.factor_for(MOST_IN_A_FILE)
        sites = kriging.sites.pooled(factor, kriging.lattice.covariance).sites
        plots = PlotResiduals(sites.centres, sites.noise, sites.values)
    xy = np.column_stack(grid.to_xy(*plots.cells.T))
    return SavedKriging(grid.crs, xy, plots.noise, plots.values, kriging.ceiling, kriging.limits)


def with_kriging(fitted: Fitted, saved: SavedKriging | None, study_area: StudyArea) -> Fitted:
    """Krige the saved residuals on this study's grid, if any of them lie within reach of it."""
    alone = replace(fitted, kriging=None, kriged_scores={})
    if saved is None:
        return alone
    grid, frame, xy = study_area.grid, map_frame(study_area), saved.xy
    if not same_crs(CRS(saved.crs), grid.crs):
        xy = np.column_stack(transformer(saved.crs, grid.crs).transform(*xy.T))
    placed = np.flatnonzero(np.isfinite(xy).all(axis=1))
    cells = np.floor(np.column_stack(grid.to_cells(*xy[placed].T))) + 0.5
    outside_m = np.hypot(*((cells - np.clip(cells, *frame.corners)) * frame.spacing_m).T)
    if not fitted.correlation.at(outside_m.min(initial=np.inf)) > OUT_OF_REACH:
        return alone
    plots = PlotResiduals(cells, saved.noise[placed], saved.values[placed])
    lattice = Lattice.over(frame, fitted.correlation, cells)
    return replace(fitted, kriging=Kriging.of(plots, saved.ceiling, saved.limits, lattice))
