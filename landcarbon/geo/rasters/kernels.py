"""Resampling loops.

Each takes a block of source pixels (NaN is missing) and positions (windows, rows, columns) in
the source's CRS. A `Frame` says where those positions fall in the block.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled

STRETCH = 512  # positions that are located at once
Corners = tuple[float, float, float, float]  # of a cell, clockwise from its top left


class Frame(NamedTuple):
    """From x and y to the source's pixels. All are floats, so that the loops compile once."""

    a: float  # the column is a·(x − x0) + b·(y − y0)
    b: float
    d: float  # the row is d·(x − x0) + e·(y − y0)
    e: float
    x0: float
    y0: float
    col0: float  # the block's first column and row in the source
    row0: float
    turn: float  # columns round the globe, or 0 if the source is not in degrees


@compiled
def interpolate(
    block: NDArray, frame: Frame, x: NDArray, y: NDArray, nearest: bool, out: NDArray
) -> None:
    """Bilinear or nearest values. A position on a missing pixel is missing, as in GDAL."""
    a, b, d, e, x0, y0, col0, row0, _ = frame
    height, width = block.shape
    x, y, values, pixels = x.ravel(), y.ravel(), out.ravel(), block.ravel()
    corner, across, down = np.empty(STRETCH, np.int64), np.empty(STRETCH), np.empty(STRETCH)
    one, below = np.uint64(1), np.uint64(width)
    for start in range(np.uint64(0), np.uint64(len(x)), np.uint64(STRETCH)):
        size = min(np.uint64(STRETCH), np.uint64(len(x)) - start)
        # Finding the pixels is a loop of its own, since that much can be vectorised.
        for k in range(size):
            u = a * (x[start + k] - x0) + b * (y[start + k] - y0) - 0.5
            v = d * (x[start + k] - x0) + e * (y[start + k] - y0) - 0.5
            left, top = np.floor(u), np.floor(v)
            inside = (u >= col0) & (u < col0 + width - 1) & (v >= row0) & (v < row0 + height - 1)
            across[k], down[k] = u - left, v - top
            corner[k] = (top - row0) * width + (left - col0) if inside else -1.0
        for k in range(size):
            value, at, p, q = np.nan, np.uint64(corner[k]), across[k], down[k]
            if corner[k] >= 0:
                if not nearest:
                    upper = pixels[at] * (1 - p) + pixels[at + one] * p
                    lower = pixels[at + below] * (1 - p) + pixels[at + below + one] * p
                    value = upper * (1 - q) + lower * q
                if value != value:
                    value = pixels[corner[k] + width * (q >= 0.5 - 1e-9) + (p >= 0.5 - 1e-9)]
                    if value == value and not nearest:
                        total = weights = 0.0
                        for m in range(4):
                            pixel = pixels[corner[k] + width * (m // 2) + m % 2]
                            if pixel == pixel:
                                weight = (p if m % 2 else 1 - p) * (q if m // 2 else 1 - q)
                                total += weight * pixel
                                weights += weight
                        value = total / weights
            values[start + k] = value


@compiled
def aggregate(
    block: NDArray, frame: Frame, x: NDArray, y: NDArray, mode: bool, out: NDArray, valid: NDArray
) -> None:
    """The area mean, or the class with most area, in each cell between the given corners.

    `valid` gets the share of the cell that has data. Tied classes go to the lower code.
    """
    a, b, d, e, x0, y0, col0, row0, turn = frame
    height, width = block.shape
    u, v = np.empty(4), np.empty(4)
    steps, codes, votes = np.zeros(0), np.zeros(0), np.zeros(0)
    for n in range(out.shape[0]):
        for i in range(out.shape[1]):
            for j in range(out.shape[2]):
                out[n, i, j], valid[n, i, j] = np.nan, 0.0
                for k in range(4):
                    row, col = i + k // 2, j + (k + 1) // 2 % 2
                    dx, dy = x[n, row, col] - x0, y[n, row, col] - y0
                    u[k], v[k] = a * dx + b * dy, d * dx + e * dy
                    if turn > 0:
                        u[k] -= turn * np.rint((u[k] - u[0]) / turn)
                whole = ((u[2] - u[0]) * (v[3] - v[1]) - (u[3] - u[1]) * (v[2] - v[0])) / 2
                if not abs(whole) > 0:
                    continue
                if not mode:
                    corners = (u[0], u[1], u[2], u[3]), (v[0], v[1], v[2], v[3])
                    total = _upright_sum(block, col0, row0, *corners)
                    if total == total:
                        out[n, i, j], valid[n, i, j] = total / whole, 1.0
                        continue
                left = max(np.floor(min(u[0], u[1], u[2], u[3])), col0)
                top = max(np.floor(min(v[0], v[1], v[2], v[3])), row0)
                cols = int(min(np.ceil(max(u[0], u[1], u[2], u[3])), col0 + width) - left)
                rows = int(min(np.ceil(max(v[0], v[1], v[2], v[3])), row0 + height) - top)
                if cols <= 0 or rows <= 0:
                    continue
                if len(steps) < rows * (cols + 1):
                    size = 2 * rows * (cols + 1)
                    steps, codes, votes = np.zeros(size), np.zeros(size), np.zeros(size)
                for k in range(4):
                    m = (k + 1) % 4
                    add_edge(steps, rows, cols, u[k] - left, v[k] - top, u[m] - left, v[m] - top)
                total, area, classes = 0.0, 0.0, 0
                for row in range(rows):
                    cover = 0.0
                    for col in range(cols):
                        cover += steps[row * (cols + 1) + col]
                        steps[row * (cols + 1) + col] = 0.0
                        pixel = block[int(top - row0) + row, int(left - col0) + col]
                        if pixel != pixel or abs(cover) < 1e-12:
                            continue
                        area += abs(cover)
                        total += abs(cover) * pixel
                        if mode:
                            k = 0
                            while k < classes and codes[k] != pixel:
                                k += 1
                            if k == classes:
                                codes[k], votes[k] = pixel, 0.0
                                classes += 1
                            votes[k] += abs(cover)
                    steps[row * (cols + 1) + cols] = 0.0
                valid[n, i, j] = area / abs(whole)
                best = 0
                for k in range(1, classes):
                    lead = (votes[k] - votes[best]) / area
                    if lead > 1e-6 or (lead > -1e-6 and codes[k] < codes[best]):
                        best = k
                out[n, i, j] = codes[best] if classes else total / area


@compiled
def _upright_sum(block: NDArray, col0: float, row0: float, u: Corners, v: Corners) -> float:
    """Σ area × value in a cell of which each side keeps to its own row or column of pixels.

    That is most cells, unless the grids are much turned, and it needs no tracing of edges. Any
    other cell gives NaN, as does one with a missing pixel.
    """
    left, right, top, bottom = np.floor(u[0]), np.floor(u[1]), np.floor(v[0]), np.floor(v[3])
    if not (
        (np.floor(u[3]), np.floor(u[2])) == (left, right)
        and (np.floor(v[1]), np.floor(v[2])) == (top, bottom)
        and col0 <= left < right < col0 + block.shape[1]
        and row0 <= top < bottom < row0 + block.shape[0]
    ):
        return np.nan
    # Whole pixels make a rectangle. Each side lies so far outside it at its start, and `slope`
    # further with each pixel along.
    rows, cols = bottom - top - 1, right - left - 1
    west, west_slope = _margin(left + 1 - u[0], left + 1 - u[3], v[0] - top - 1, v[3] - top - 1)
    east, east_slope = _margin(u[1] - right, u[2] - right, v[1] - top - 1, v[2] - top - 1)
    north, north_slope = _margin(top + 1 - v[0], top + 1 - v[1], u[0] - left - 1, u[1] - left - 1)
    south, south_slope = _margin(v[3] - bottom, v[2] - bottom, u[3] - left - 1, u[2] - left - 1)
    i0, i1 = np.uint64(top - row0), np.uint64(bottom - row0)
    j0, j1, one = np.uint64(left - col0), np.uint64(right - col0), np.uint64(1)
    # The part of a corner pixel is two triangles, each with a margin for its base.
    west_end, east_end = west + west_slope * rows, east + east_slope * rows
    north_end, south_end = north + north_slope * cols, south + south_slope * cols
    total = (
        block[i0, j0] * (west * (top + 1 - v[0]) + north * (left + 1 - u[0]))
        + block[i0, j1] * (east * (top + 1 - v[1]) + north_end * (u[1] - right))
        + block[i1, j1] * (east_end * (v[2] - bottom) + south_end * (u[2] - right))
        + block[i1, j0] * (west_end * (v[3] - bottom) + south * (left + 1 - u[3]))
    ) / 2
    for j in range(j0 + one, j1):
        along = j - j0 - 0.5
        total += block[i0, j] * (north + north_slope * along)
        total += block[i1, j] * (south + south_slope * along)
    for i in range(i0 + one, i1):
        along = i - i0 - 0.5
        total += block[i, j0] * (west + west_slope * along)
        total += block[i, j1] * (east + east_slope * along)
        for j in range(j0 + one, j1):
            total += block[i, j]
    return total


@compiled
def _margin(first: float, last: float, start: float, end: float) -> tuple[float, float]:
    """The value at 0, and the slope, of a line that is `first` at `start` and `last` at `end`."""
    slope = (last - first) / (end - start)
    return first - slope * start, slope


@compiled
def add_edge(
    steps: NDArray, rows: int, cols: int, x0: float, y0: float, x1: float, y1: float
) -> None:
    """Add an edge's signed area, so that running sums along a row give each pixel's cover."""
    sign = 1.0
    if y0 > y1:
        x0, y0, x1, y1, sign = x1, y1, x0, y0, -1.0
    if y0 == y1:
        return
    slope = (x1 - x0) / (y1 - y0)
    for row in range(max(math.floor(y0), 0), min(math.ceil(y1), rows)):
        top, bottom = max(y0, row), min(y1, row + 1)
        upper, lower = x0 + (top - y0) * slope, x0 + (bottom - y0) * slope
        start, end = min(upper, lower), max(upper, lower)
        at, base = start, row * (cols + 1)
        for col in range(max(math.floor(start), -1), min(max(math.floor(end), -1) + 1, cols)):
            to = min(end, col + 1)
            rise = sign * (bottom - top) * ((to - at) / (end - start) if end > start else 1.0)
            beyond = (at + to) / 2 - col if col >= 0 else 1.0
            steps[base + max(col, 0)] += rise * (1 - beyond)
            steps[base + col + 1] += rise * beyond
            at = to
