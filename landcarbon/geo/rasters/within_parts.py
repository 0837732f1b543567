"""What a raster holds under each part of a cell, where the raster is finer than the cells."""

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled
from landcarbon.geo.grid import Window
from landcarbon.geo.rasters.kernels import add_edge
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.geo.vectors.sweep import Parts

WHOLE_CELL = (0, 1, 0, 0, 1, 1)  # as a trapezoid


def sums_within_parts(
    resampler: Resampler, window: Window, parts: Parts, trapezoids: NDArray
) -> NDArray:
    """Parts × (the share of the cell that has data, Σ share × value). NaN for an uncut cell.

    `trapezoids` are as `sweep.Trapezoids` has them. Each cell's largest part has none, and gets
    what the others leave of the whole cell.
    """
    sums, owner = np.full((len(parts.cell), 2), np.nan), trapezoids[:, 0].astype(np.intp)
    is_cut = np.isin(parts.cell, parts.cell[owner])
    if not is_cut.any():
        return sums
    is_largest = is_cut.copy()
    is_largest[owner] = False
    largest = np.flatnonzero(is_largest)
    wholes = np.column_stack([largest, np.tile(WHOLE_CELL, (len(largest), 1))])
    shapes = np.vstack([trapezoids, wholes])
    shapes = shapes[np.argsort(shapes[:, 0], kind="stable")]
    sums[is_cut], corners = 0, resampler.corners(window)
    for source, block, values in resampler.pixels_under(corners):
        cols, rows = source.to_cells_unwrapped(corners.x[0], corners.y[0])
        _add_pixels(values, cols - block.col, rows - block.row, parts.cell, shapes, sums)
    others = np.flatnonzero(is_cut & ~is_largest)
    rest = largest[np.searchsorted(parts.cell[largest], parts.cell[others])]
    np.subtract.at(sums, rest, sums[others])
    return sums


@compiled
def _add_pixels(
    block: NDArray, cols: NDArray, rows: NDArray, cell: NDArray, shapes: NDArray, sums: NDArray
) -> None:
    """`cols` and `rows` place the cells' corners in the block. `shapes` are in order of part."""
    steps, u, v, end = np.zeros(0), np.empty(4), np.empty(4), 0
    while end < len(shapes):
        start, part = end, int(shapes[end, 0])
        while end < len(shapes) and shapes[end, 0] == part:
            end += 1
        i, j = divmod(cell[part], cols.shape[1] - 1)
        u0, u1, u2, u3 = cols[i, j], cols[i, j + 1], cols[i + 1, j + 1], cols[i + 1, j]
        v0, v1, v2, v3 = rows[i, j], rows[i, j + 1], rows[i + 1, j + 1], rows[i + 1, j]
        whole = abs((u2 - u0) * (v3 - v1) - (u3 - u1) * (v2 - v0)) / 2
        if not whole > 0:
            continue
        left, top = max(np.floor(min(u0, u1, u2, u3)), 0), max(np.floor(min(v0, v1, v2, v3)), 0)
        width = int(min(np.ceil(max(u0, u1, u2, u3)), block.shape[1]) - left)
        height = int(min(np.ceil(max(v0, v1, v2, v3)), block.shape[0]) - top)
        if width <= 0 or height <= 0:
            continue
        if len(steps) < height * (width + 1):
            steps = np.zeros(2 * height * (width + 1))
        for shape in range(start, end):
            for k in range(4):  # clockwise from the top left
                x, y = shapes[shape, (3, 5, 6, 4)[k]], shapes[shape, 1 + k // 2]
                u[k] = (u0 + (u1 - u0) * x) * (1 - y) + (u3 + (u2 - u3) * x) * y - left
                v[k] = (v0 + (v1 - v0) * x) * (1 - y) + (v3 + (v2 - v3) * x) * y - top
            for k in range(4):
                add_edge(steps, height, width, u[k], v[k], u[(k + 1) % 4], v[(k + 1) % 4])
        for row in range(height):
            cover = 0.0
            for col in range(width):
                cover += steps[row * (width + 1) + col]
                pixel = block[int(top) + row, int(left) + col]
                if pixel == pixel and abs(cover) > 1e-12:
                    sums[part, 0] += abs(cover) / whole
                    sums[part, 1] += abs(cover) / whole * pixel
        steps[: height * (width + 1)] = 0.0
