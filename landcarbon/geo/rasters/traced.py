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
        if (pixels := _labelled(values, label_of)) is None:
            continue
        x, y, has_outline = _corners(source, block, resampler.grid, window)
        pixels[~has_outline] = NO_LABEL
        start, end, label = _sides(pixels)
        if not len(label):
            continue
        row, col = np.unravel_index(has_outline.argmax(), pixels.shape)
        three = [row, row, row + 1], [col, col + 1, col]
        first, second, probe = (
            resampler.grid.to_cells_unwrapped(x[at], y[at]) for at in (start, end, three)
        )
        sides = np.column_stack([*second, *first] if _is_mirrored(*probe) else [*first, *second])
        sides = np.round(sides) if resampler.on_grid else snapped(sides)
        sloping = sides[:, 1] != sides[:, 3]
        edges.append(sides[sloping])
        labels.append(label[sloping])
    return np.concatenate(edges), np.concatenate(labels)


def _labelled(values: NDArray, label_of: Callable[[NDArray], NDArray]) -> NDArray | None:
    """Each pixel's label, looked up once for each run of equal pixels. None if none has one."""
    bits = values.ravel().view(f"u{values.itemsize}")  # so that a missing pixel equals the next
    starts = np.flatnonzero(np.append(True, bits[1:] != bits[:-1]))
    which, distinct = pd.factorize(values.ravel()[starts])  # missing pixels are -1
    by_value = np.append(label_of(distinct), NO_LABEL).astype(np.int32)
    if (by_value == NO_LABEL).all():
        return None
    return np.repeat(by_value[which], np.diff(starts, append=len(bits))).reshape(values.shape)


def _corners(
    source: Grid, block: Window, grid: Grid, near: Window
) -> tuple[NDArray, NDArray, NDArray]:
    """The x and y of the pixels' corners in the grid's CRS, and which pixels that can draw."""
    to_grid, has_outline = Reprojection(source, grid.crs), np.ones(block.shape, bool)
    if to_grid.same_crs:
        rows, cols = Window(block.row, block.col, block.height + 1, block.width + 1).indices()
        return *source.to_xy(cols, rows), has_outline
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
    return x, y, has_outline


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
        row, col = np.divmod(np.flatnonzero(before != after), before.shape[1])
        found.append(np.stack([row, col, row + down, col + across, before[row, col]]))
        found.append(np.stack([row + down, col + across, row, col, after[row, col]]))
    sides = np.hstack(found)
    sides = sides[:, sides[4] != NO_LABEL]
    return tuple(sides[:2]), tuple(sides[2:4]), sides[4]


def _is_mirrored(cols: NDArray, rows: NDArray) -> bool:
    """Whether clockwise round a pixel is anticlockwise on the grid, as in a south-up raster.

    These are the places on the grid of its first corner, the next across, and the next down.
    """
    (across, down), (rise, fall) = cols[1:] - cols[0], rows[1:] - rows[0]
    return bool(across * fall < rise * down)
