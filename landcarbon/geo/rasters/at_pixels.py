"""Carrying values between scattered pixels of one lattice and the cells of another.

A pixel is taken as an upright box of its own size around its centre. That is exact where the two
lattices share a CRS and are not turned against each other. Elsewhere its corners are misplaced.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled
from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.mesh import mesh_nodes
from landcarbon.geo.rasters.resample import MOST_PIXELS, Resampler

Place = Callable[[NDArray, NDArray], tuple[NDArray, NDArray]]  # columns and rows, to the same
SHRINK = 1 - 1e-5  # of a box, so that rounding does not make it touch its neighbours


class Pixels(NamedTuple):
    """Some pixels of a lattice, as int32."""

    rows: NDArray
    cols: NDArray

    def take(self, which: NDArray | slice) -> "Pixels":
        return Pixels(self.rows[which], self.cols[which])

    @property
    def window(self) -> Window:
        top, left = int(self.rows.min()), int(self.cols.min())
        return Window(top, left, int(self.rows.max()) - top + 1, int(self.cols.max()) - left + 1)


class _Mesh(NamedTuple):
    """Where pixels lie in the other lattice. Squares have 2 ** `shift` pixels a side."""

    squares: NDArray  # rows × columns × (u, v) × (at the first pixel, across, down, twist, radius)
    row: int  # the first square's first pixel
    col: int
    shift: int


@dataclass(frozen=True, eq=False)
class Boxes:
    """Pixels, placed among the cells of another lattice."""

    pixels: Pixels
    mesh: _Mesh
    window: Window | None  # of the cells that they can touch; None if they have no place

    @classmethod
    def of(cls, pixels: Pixels, lattice: Grid, place: Place) -> "Boxes":
        step, rows, cols = mesh_nodes(lattice, pixels.window)
        nodes = np.stack(place(cols + 0.5, rows + 0.5), axis=-1)
        corner = nodes[:-1, :-1]
        across, down = (nodes[:-1, 1:] - corner) / step, (nodes[1:, :-1] - corner) / step
        twist = (nodes[1:, 1:] - corner - (across + down) * step) / step**2
        radius = np.hypot(across, down) / 2 * SHRINK
        squares = np.stack([corner, across, down, twist, radius], axis=-1)
        mesh = _Mesh(squares, int(rows[0, 0]), int(cols[0, 0]), step.bit_length() - 1)
        if np.isnan(radius).all():
            return cls(pixels, mesh, None)
        reach = np.nanmax(radius, axis=(0, 1))
        left, top = np.floor(np.nanmin(nodes, axis=(0, 1)) - reach).astype(int).tolist()
        right, bottom = np.ceil(np.nanmax(nodes, axis=(0, 1)) + reach).astype(int).tolist()
        return cls(pixels, mesh, Window(top, left, bottom - top, right - left))

    def means(self, cells: NDArray, window: Window) -> tuple[NDArray, NDArray]:
        """Each pixel's mean of the `cells` of a window, and the share of it that has a value.

        The part of a pixel beyond the window is taken to be like its nearest cells.
        """
        mean, share = np.empty((2, len(self.pixels.rows)))
        _means(self.pixels, self.mesh, window.row, window.col, cells, mean, share)
        return mean, share

    def holders(self, window: Window) -> NDArray:
        """The cell of the window, counted along its rows, that is nearest each pixel's centre."""
        cell = np.empty(len(self.pixels.rows), np.int32)
        _holders(self.pixels, self.mesh, window.row, window.col, *window.shape, cell)
        return cell

    def spread(
        self, amounts: tuple[NDArray, ...], weights: NDArray, window: Window, sums: NDArray
    ) -> None:
        """Share each pixel's amounts among the cells that it meets, by overlap × weight.

        They are added to `sums`, which is rows × columns × amounts. Nothing is lost.
        """
        _spread(self.pixels, self.mesh, window.row, window.col, amounts, weights, sums)


def sample(
    raster: Resampler,
    lattice: Grid,
    pixels: Pixels,
    convert: Callable[[NDArray], NDArray] = lambda values: values,
) -> tuple[NDArray, NDArray]:
    """Each pixel's area mean of a raster, and the share of the pixel that has a value.

    `raster` brings it onto `lattice`. `convert` is applied to the raster's own pixels first.
    """
    boxes = Boxes.of(pixels, lattice, raster.place)
    if (window := boxes.window) is None:
        return np.full(len(pixels.rows), np.nan), np.zeros(len(pixels.rows))
    spanned = pixels.window
    if window.height * window.width <= MOST_PIXELS or max(spanned.shape) == 1:
        return boxes.means(convert(raster.pixels(window)), window)
    along = pixels.rows if spanned.height > spanned.width else pixels.cols
    first = along <= (int(along.min()) + int(along.max())) // 2
    both = np.empty((2, len(along)))
    for half in (first, ~first):
        both[:, half] = sample(raster, lattice, pixels.take(half), convert)
    return both[0], both[1]


@compiled
def _span(terms: NDArray, i: int, j: int, axis: int, down: int, across: int) -> tuple[float, float]:
    """A pixel's two ends along one axis, from the terms of its square of the mesh."""
    middle = terms[i, j, axis, 0] + terms[i, j, axis, 2] * down
    middle += (terms[i, j, axis, 1] + terms[i, j, axis, 3] * down) * across
    return middle - terms[i, j, axis, 4], middle + terms[i, j, axis, 4]


@compiled
def _box(
    mesh: _Mesh, row: int, col: int, top: int, left: int, height: int, width: int
) -> tuple[float, float, float, float]:
    """(left, right, top, bottom) of a pixel in a window's cells, held inside the window."""
    row, col, within = row - mesh.row, col - mesh.col, (1 << mesh.shift) - 1
    i, j = np.uint64(row >> mesh.shift), np.uint64(col >> mesh.shift)
    u0, u1 = _span(mesh.squares, i, j, 0, row & within, col & within)  # type: ignore[arg-type]
    v0, v1 = _span(mesh.squares, i, j, 1, row & within, col & within)  # type: ignore[arg-type]
    if u0 != u0 or v0 != v0:
        return np.nan, np.nan, np.nan, np.nan
    return (
        min(max(u0 - left, 0.0), width - 2e-6),
        min(max(u1 - left, 1e-6), width - 1e-6),
        min(max(v0 - top, 0.0), height - 2e-6),
        min(max(v1 - top, 1e-6), height - 1e-6),
    )


@compiled
def _means(
    pixels: Pixels, mesh: _Mesh, top: int, left: int, cells: NDArray, mean: NDArray, share: NDArray
) -> None:
    height, width = cells.shape
    for k in range(np.uint64(len(mean))):
        u0, u1, v0, v1 = _box(mesh, pixels.rows[k], pixels.cols[k], top, left, height, width)
        total = known = whole = 0.0
        if u0 == u0:
            for i in range(int(v0), int(v1) + 1):
                tall = min(v1, i + 1) - max(v0, i)
                for j in range(int(u0), int(u1) + 1):
                    area = tall * (min(u1, j + 1) - max(u0, j))
                    value = cells[np.uint64(i), np.uint64(j)]
                    whole += area
                    if value == value:
                        total, known = total + area * value, known + area
        mean[k], share[k] = total / known, known / whole if known else 0.0


@compiled
def _holders(
    pixels: Pixels, mesh: _Mesh, top: int, left: int, height: int, width: int, cell: NDArray
) -> None:
    for k in range(np.uint64(len(cell))):
        u0, u1, v0, v1 = _box(mesh, pixels.rows[k], pixels.cols[k], top, left, height, width)
        cell[k] = int((v0 + v1) / 2) * width + int((u0 + u1) / 2) if u0 == u0 else 0


@compiled
def _spread(
    pixels: Pixels,
    mesh: _Mesh,
    top: int,
    left: int,
    amounts: tuple[NDArray, ...],
    weights: NDArray,
    sums: NDArray,
) -> None:
    height, width = weights.shape
    for k in range(np.uint64(len(pixels.rows))):
        u0, u1, v0, v1 = _box(mesh, pixels.rows[k], pixels.cols[k], top, left, height, width)
        if u0 != u0:
            continue
        first_row, last_row, first_col, last_col = int(v0), int(v1), int(u0), int(u1)
        if first_row == last_row and first_col == last_col:
            for n in range(len(amounts)):
                sums[np.uint64(first_row), np.uint64(first_col), n] += amounts[n][k]
            continue
        whole = 0.0
        for adding in (False, True):
            for i in range(first_row, last_row + 1):
                tall = min(v1, i + 1) - max(v0, i)
                for j in range(first_col, last_col + 1):
                    part = tall * (min(u1, j + 1) - max(u0, j)) * (weights[i, j] + 1e-12)
                    if adding:
                        for n in range(len(amounts)):
                            sums[i, j, n] += amounts[n][k] * part / whole
                    else:
                        whole += part
