"""A raster's pixels as polygons, so that they cut cells as exactly as any other polygons do."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.mesh import Reprojection
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.geo.vectors.overlay import snapped

NO_LABEL = -1


def traced_edges(
    resampler: Resampler, window: Window, label_of: Callable[[NDArray], NDArray]
) -> tuple[NDArray, NDArray]:
    """The outlines of the labelled pixels under a window, as `Outlines.edges_near` gives them.

    `label_of` takes the distinct values of the pixels, and gives each a label or NO_LABEL.
    """
    edges, labels = [np.empty((0, 4))], [np.empty(0, np.int64)]
    for source, block, values in resampler.pixels_under(resampler.corners(window)):
        which, distinct = pd.factorize(values.ravel())  # missing pixels are -1
        by_value = np.append(label_of(distinct), NO_LABEL).astype(np.int32)
        if (by_value == NO_LABEL).all():
            continue
        pixels = by_value[which].reshape(values.shape)
        x, y, has_outline = _corners_in_cells(source, block, resampler.grid, window)
        pixels[~has_outline] = NO_LABEL
        start, end, label = _sides(pixels)
        if not len(label):
            continue
        if _is_mirrored(x, y, *np.unravel_index(has_outline.argmax(), pixels.shape)):
            start, end = end, start
        sides = np.column_stack([x[start], y[start], x[end], y[end]])
        sides = np.round(sides) if resampler.on_grid else snapped(sides)
        sloping = sides[:, 1] != sides[:, 3]
        edges.append(sides[sloping])
        labels.append(label[sloping])
    return np.concatenate(edges), np.concatenate(labels)


def _corners_in_cells(
    source: Grid, block: Window, grid: Grid, near: Window
) -> tuple[NDArray, NDArray, NDArray]:
    """The columns and rows of the pixels' corners, and which pixels the grid's CRS can draw."""
    to_grid, has_outline = Reprojection(source, grid.crs), np.ones(block.shape, bool)
    if to_grid.same_crs:
        rows, cols = Window(block.row, block.col, block.height + 1, block.width + 1).indices()
        return *grid.to_cells_unwrapped(*source.to_xy(cols, rows)), has_outline
    corners = to_grid.positions(block, corners=True)
    x, y = corners.x[0], corners.y[0]
    if (lost := np.isnan(x)).any():
        has_outline &= ~(lost[:-1, :-1] | lost[:-1, 1:] | lost[1:, :-1] | lost[1:, 1:])
    if (torn := to_grid.torn(corners)) is not None:
        has_outline &= ~torn[0]
    if to_grid.turn:  # the two may count longitude from different meridians
        west, _, east, _ = corners.bounds
        middle, _ = grid.to_xy(np.array(near.col + near.width / 2), np.array(near.row))
        x = x - to_grid.turn * np.round(((west + east) / 2 - middle) / to_grid.turn)
    return *grid.to_cells_unwrapped(x, y), has_outline


def _sides(pixels: NDArray) -> tuple[tuple[NDArray, ...], tuple[NDArray, ...], NDArray]:
    """The sides that labelled pixels share with unlike ones, running clockwise round each.

    Returns the (row, column) of each one's first corner, that of its second, and its label.
    """
    padded = np.pad(pixels, 1, constant_values=NO_LABEL)
    found = []
    for before, after, (down, across) in (
        (padded[1:-1, :-1], padded[1:-1, 1:], (1, 0)),  # left and right of an upright side
        (padded[1:, 1:-1], padded[:-1, 1:-1], (0, 1)),  # below and above a level one
    ):
        row, col = np.nonzero(before != after)
        found.append(np.stack([row, col, row + down, col + across, before[row, col]]))
        found.append(np.stack([row + down, col + across, row, col, after[row, col]]))
    sides = np.hstack(found)
    sides = sides[:, sides[4] != NO_LABEL]
    return tuple(sides[:2]), tuple(sides[2:4]), sides[4]


def _is_mirrored(x: NDArray, y: NDArray, row: np.intp, col: np.intp) -> bool:
    """Whether clockwise round this pixel is anticlockwise on the grid, as in a south-up raster."""
    across, down = (
        (x[corner] - x[row, col], y[corner] - y[row, col])
        for corner in ((row, col + 1), (row + 1, col))
    )
    return bool(across[0] * down[1] < across[1] * down[0])
