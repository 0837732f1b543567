"""Carrying values between scattered pixels of one lattice and the cells of another.

A pixel is taken as an upright box of its own size around its centre. That is exact where the two
lattices share a CRS and are not turned against each other. Elsewhere its corners are misplaced.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled
from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.mesh import mesh_nodes
from landcarbon.geo.rasters.resample import MOST_PIXELS, Resampler

Place = Callable[[NDArray, NDArray], tuple[NDArray, NDArray]]  # columns and rows, to the same
STRETCH = 32_768  # pixels
LEAST_WEIGHT = 1e-12  # for a pixel whose cells all have none
SHRINK = 1 - 1e-5  # of a box, so that rounding does not make it touch its neighbours


class Pixels(NamedTuple):
    """Some pixels of a lattice."""

    rows: NDArray  # int32
    cols: NDArray
    window: Window  # one that holds them all

    @classmethod
    def at(cls, rows: NDArray, cols: NDArray) -> "Pixels":
        top, left = int(rows.min()), int(cols.min())
        return cls(
            rows, cols, Window(top, left, int(rows.max()) - top + 1, int(cols.max()) - left + 1)
        )

    def take(self, which: NDArray) -> "Pixels":
        return Pixels(self.rows[which], self.cols[which], self.window)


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
        for part, edges in self._edges(window):
            _means(edges, cells, mean[part], share[part])
        return mean, share

    def holders(self, window: Window) -> NDArray:
        """The cell of the window, counted along its rows, that is nearest each pixel's centre."""
        cell = np.empty(len(self.pixels.rows), np.int32)
        for part, edges in self._edges(window):
            _holders(edges, window.width, cell[part])
        return cell

    def spread(
        self, amounts: tuple[NDArray, ...], weights: NDArray, window: Window, sums: NDArray
    ) -> None:
        """Share each pixel's amounts among the cells that it meets, by overlap × weight.

        They are added to `sums`, which is rows × columns × amounts. Nothing is lost.
        """
        for part, edges in self._edges(window):
            _spread(edges, tuple(amount[part] for amount in amounts), weights, sums)

    def _edges(self, window: Window) -> Iterator[tuple[slice, NDArray]]:
        """A stretch of pixels at a time, so that their edges stay in the processor's cache."""
        rows, cols, _ = self.pixels
        edges = np.empty((min(len(rows), STRETCH), 4))
        for start in range(0, len(rows), STRETCH):
            part, size = slice(start, start + STRETCH), min(len(rows) - start, STRETCH)
            frame = window.row, window.col, *window.shape
            _find_edges(rows[part], cols[part], self.mesh, frame, edges[:size])
            yield part, edges[:size]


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
    if window.height * window.width <= MOST_PIXELS or max(pixels.window.shape) == 1:
        return boxes.means(convert(raster.pixels(window)), window)
    along = pixels.rows if pixels.window.height > pixels.window.width else pixels.cols
    first = along <= (int(along.min()) + int(along.max())) // 2
    both = np.empty((2, len(along)))
    for half in filter(np.any, (first, ~first)):
        both[:, half] = sample(raster, lattice, Pixels.at(*pixels.take(half)[:2]), convert)
    return both[0], both[1]


@compiled
def _find_edges(
    rows: NDArray, cols: NDArray, mesh: _Mesh, window: tuple[int, int, int, int], edges: NDArray
) -> None:
    """Each pixel's (left, right, top, bottom) in a window's cells, held inside it.

    A pixel with no place there gets -1.
    """
    top, left, height, width = window
    within, terms = (1 << mesh.shift) - 1, mesh.squares
    for k in range(np.uint64(len(rows))):
        row, col = rows[k] - mesh.row, cols[k] - mesh.col
        i, j = np.uint64(row >> mesh.shift), np.uint64(col >> mesh.shift)
        down, across = float(row & within), float(col & within)
        u = terms[i, j, 0, 0] - left + terms[i, j, 0, 2] * down
        v = terms[i, j, 1, 0] - top + terms[i, j, 1, 2] * down
        u += (terms[i, j, 0, 1] + terms[i, j, 0, 3] * down) * across
        v += (terms[i, j, 1, 1] + terms[i, j, 1, 3] * down) * across
        u0, u1 = u - terms[i, j, 0, 4], u + terms[i, j, 0, 4]
        v0, v1 = v - terms[i, j, 1, 4], v + terms[i, j, 1, 4]
        if not (u0 >= 0 and u1 < width and v0 >= 0 and v1 < height):
            u0, u1 = min(max(u0, 0.0), width - 2e-6), min(max(u1, 1e-6), width - 1e-6)
            v0, v1 = min(max(v0, 0.0), height - 2e-6), min(max(v1, 1e-6), height - 1e-6)
            if np.isnan(u + v):
                u0 = -1.0
        edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3] = u0, u1, v0, v1


@compiled
def _in_first(start: float, end: float, first: int, last: int) -> float:
    """The share of a span that lies in its first cell, if it meets two at most."""
    return 1 - (last - first) * (end - last) / (end - start)


@compiled
def _means(edges: NDArray, cells: NDArray, mean: NDArray, share: NDArray) -> None:
    for k in range(np.uint64(len(edges))):
        u0, u1, v0, v1 = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
        left, right, top, bottom = int(u0), int(u1), int(v0), int(v1)
        if u0 >= 0 and right - left <= 1 and bottom - top <= 1:
            # The usual case has no loop, whose length the processor could not foresee.
            p, q = _in_first(u0, u1, left, right), _in_first(v0, v1, top, bottom)
            i0, i1, j0, j1 = np.uint64(top), np.uint64(bottom), np.uint64(left), np.uint64(right)
            upper = p * cells[i0, j0] + (1 - p) * cells[i0, j1]
            lower = p * cells[i1, j0] + (1 - p) * cells[i1, j1]
            mean[k], share[k] = q * upper + (1 - q) * lower, 1.0
            if mean[k] == mean[k]:
                continue
        total = known = whole = 0.0
        for i in range(top, bottom + 1 if u0 >= 0 else top):
            for j in range(left, right + 1):
                area = (min(v1, i + 1) - max(v0, i)) * (min(u1, j + 1) - max(u0, j))
                whole += area
                if cells[i, j] == cells[i, j]:
                    total, known = total + area * cells[i, j], known + area
        mean[k], share[k] = total / known, known / whole if known else 0.0


@compiled
def _holders(edges: NDArray, width: int, cell: NDArray) -> None:
    for k in range(np.uint64(len(edges))):
        u, v = (edges[k, 0] + edges[k, 1]) / 2, (edges[k, 2] + edges[k, 3]) / 2
        cell[k] = int(v) * width + int(u) if edges[k, 0] >= 0 else 0


@compiled
def _spread(edges: NDArray, amounts: tuple[NDArray, ...], weights: NDArray, sums: NDArray) -> None:
    for k in range(np.uint64(len(edges))):
        u0, u1, v0, v1 = edges[k, 0], edges[k, 1], edges[k, 2], edges[k, 3]
        left, right, top, bottom = int(u0), int(u1), int(v0), int(v1)
        if u0 < 0:
            continue
        if left == right and top == bottom:
            for n in range(len(amounts)):
                sums[np.uint64(top), np.uint64(left), n] += amounts[n][k]
            continue
        whole = 0.0
        for i in range(top, bottom + 1):
            for j in range(left, right + 1):
                area = (min(v1, i + 1) - max(v0, i)) * (min(u1, j + 1) - max(u0, j))
                whole += area * (weights[i, j] + LEAST_WEIGHT)
        for i in range(top, bottom + 1):
            for j in range(left, right + 1):
                area = (min(v1, i + 1) - max(v0, i)) * (min(u1, j + 1) - max(u0, j))
                for n in range(len(amounts)):
                    sums[i, j, n] += amounts[n][k] * area * (weights[i, j] + LEAST_WEIGHT) / whole
