"""The exact overlay of labelled polygons on a window of cells."""

import copy
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct_rows, summed_matrix
from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.vectors import sweep

PIXELS_AT_ONCE = 2_000_000  # whose edges are swept together; at worst they take about 1 GB


class Edges(Hashable, Protocol):
    """Labelled ground: polygons, or the pixels of a raster."""

    @property
    def label_count(self) -> int: ...

    @property
    def pixels_per_cell(self) -> float:
        """0 for polygons."""

    def reaches(self, window: Window) -> bool: ...

    def edges_near(self, window: Window) -> tuple[NDArray, NDArray]: ...


class Outlines:
    """Valid polygons as edges in a grid's cell coordinates. Several may share a label."""

    pixels_per_cell = 0.0

    def __init__(self, grid: Grid, polygons: NDArray, labels: NDArray, label_count: int) -> None:
        self.label_count = label_count
        parts, owner = polygons, np.arange(len(polygons))
        if (shapely.get_type_id(polygons) != shapely.GeometryType.POLYGON).any():
            parts, owner = shapely.get_parts(polygons, return_index=True)  # a slow copy
        solid = ~shapely.is_empty(parts)
        parts, self._labels = parts[solid], np.asarray(labels, np.int64)[owner[solid]]
        self._edges, self._starts = np.empty((0, 4)), np.zeros(1, np.int64)
        self._bounds = np.empty((0, 4))
        if not len(parts):
            return
        _, points, (rings, firsts) = shapely.to_ragged_array(parts)
        x, y = (snapped(v) for v in grid.to_cells_unwrapped(points[:, 0], points[:, 1]))
        corners = rings[firsts[:-1]]
        ends = np.minimum, np.maximum
        self._bounds = np.stack([end.reduceat(v, corners) for end in ends for v in (x, y)], axis=1)
        edges = np.stack([x[:-1], y[:-1], x[1:], y[1:]], axis=1)
        edges[rings[1:-1] - 1] = 0  # the jump from one ring to the next is no edge
        # Turn shells one way and holes the other, so that winding numbers count polygons.
        twice_area = (edges[:, 0] + edges[:, 2]) * (edges[:, 3] - edges[:, 1])
        wrong_way = np.add.reduceat(twice_area, rings[:-1]) > 0
        wrong_way[firsts[:-1]] ^= True
        reverse = np.repeat(wrong_way, np.diff(rings))[:-1]
        edges[reverse] = edges[reverse][:, [2, 3, 0, 1]]
        sloping = np.flatnonzero(edges[:, 1] != edges[:, 3])
        self._edges, self._starts = edges[sloping], np.searchsorted(sloping, rings[firsts])

    def label_bounds(self) -> NDArray:
        """(left, top, right, bottom) in cells for each label; infinite for one with no ground."""
        bounds = np.tile([np.inf, np.inf, -np.inf, -np.inf], (self.label_count, 1))
        np.minimum.at(bounds[:, :2], self._labels, self._bounds[:, :2])
        np.maximum.at(bounds[:, 2:], self._labels, self._bounds[:, 2:])
        return bounds

    def magnified(self, times: int) -> "Outlines":
        """The same polygons on the grid that splits each cell into `times` × `times`."""
        finer = copy.copy(self)
        finer._edges, finer._bounds = self._edges * times, self._bounds * times
        return finer

    def reaches(self, window: Window) -> bool:
        """False if the window surely holds none of the polygons' ground."""
        edges, labels = self.edges_near(window)
        if (np.maximum(edges[:, 0], edges[:, 2]) > window.col).any():
            return True
        parts, *_ = overlay_edges(edges, labels, Window(window.row, window.col, window.height, 1))
        return bool(parts.cover.any())

    def edges_near(self, window: Window) -> tuple[NDArray, NDArray]:
        """The edges that cross a window or lie to its left, and their labels."""
        right, bottom = window.col + window.width, window.row + window.height
        b = self._bounds
        # An edge on the window's left border is in its first cell, as it is in a wider window.
        across = (b[:, 0] < right) & (b[:, 2] >= window.col)
        near = np.flatnonzero(across & (b[:, 1] < bottom) & (b[:, 3] > window.row))
        counts = self._starts[near + 1] - self._starts[near]
        index = np.repeat(self._starts[near] - np.cumsum(counts) + counts, counts)
        edges = self._edges[index + np.arange(len(index))]
        x0, y0, x1, y1 = edges.T
        keep = (np.maximum(y0, y1) > window.row) & (np.minimum(y0, y1) < bottom)
        keep &= np.minimum(x0, x1) < right
        return edges[keep], np.repeat(self._labels[near], counts)[keep]


@dataclass(frozen=True, eq=False)
class Overlay:
    """A window's cells, cut into parts that each have one cover: one set of polygons over them."""

    cell: NDArray  # row-major index in the window, ascending
    cover: NDArray
    share: NDArray  # of the cell
    # For each set, covers × labels: how many polygons of that label lie over that cover.
    members: Mapping[Hashable, sparse.csr_array]
    cover_count: int
    fine_sums: NDArray | None = None  # for each part, as `FineLayer.sums` gives them

    def covered_by(self, name: Hashable) -> NDArray:
        """For each cover, whether any polygon of a set lies there."""
        return np.diff(self.members[name].indptr) > 0


class FineLayer(NamedTuple):
    """A raster to sum within the parts of cells."""

    pixels_per_cell: float
    sums: Callable[[Window, sweep.Parts, NDArray], NDArray]  # given the parts' trapezoids


def overlay(sets: Mapping[Any, Edges], window: Window, fine: FineLayer | None = None) -> Overlay:
    """Cut a window by all the sets at once.

    Any `fine` layer is summed within the parts, wherever pixels help to cut them.
    """
    offsets = np.cumsum([0, *(outlines.label_count for outlines in sets.values())])
    blocks = [window]
    if pixels := sum(max(one.pixels_per_cell, 1) for one in sets.values() if one.pixels_per_cell):
        pixels = max(pixels, fine.pixels_per_cell if fine else 0)
        blocks = window.split(max(int(math.sqrt(PIXELS_AT_ONCE / pixels)), 1))
    cuts = [_cut(list(sets.values()), offsets, block, fine) for block in blocks]
    parts, counts, fine_sums = cuts[0] if len(cuts) == 1 else _joined(cuts, blocks, window)
    members = {
        name: counts[:, low:high]
        for name, low, high in zip(sets, offsets, offsets[1:], strict=False)
    }
    return Overlay(parts.cell, parts.cover, parts.share, members, counts.shape[0], fine_sums)


class _Cut(NamedTuple):
    parts: sweep.Parts
    counts: sparse.csr_array  # covers × the labels of all sets
    fine_sums: NDArray | None


def _cut(sets: list[Edges], offsets: NDArray, window: Window, fine: FineLayer | None) -> _Cut:
    edges, labels, has_pixels = [np.empty((0, 4))], [np.empty(0, np.int64)], False
    for outlines, offset in zip(sets, offsets, strict=False):
        near, near_labels = outlines.edges_near(window)
        edges.append(near)
        labels.append(near_labels + offset)
        has_pixels |= bool(outlines.pixels_per_cell and len(near))
    fine = fine if has_pixels else None
    parts, windings, trapezoids = overlay_edges(
        np.concatenate(edges), np.concatenate(labels), window, bool(fine)
    )
    cover, label, change = windings.T
    counts = summed_matrix(change, cover, label, (int(cover.max()) + 1, max(offsets[-1], 1)))
    counts.data = np.maximum(counts.data, 0)
    counts.eliminate_zeros()
    return _Cut(parts, counts, fine.sums(window, parts, trapezoids) if fine else None)


def _joined(cuts: list[_Cut], blocks: list[Window], window: Window) -> _Cut:
    """The cuts of a window's blocks as one, with one number for each cover."""
    counts = sparse.csr_array(sparse.vstack([cut.counts for cut in cuts]))
    # Covers differ in how many polygons of a label they have, as well as in their labels.
    most = int(counts.data.max(initial=0)) + 1
    entries = counts.data, counts.indices.astype(np.int64) * most + counts.data, counts.indptr
    number, example = distinct_rows(
        sparse.csr_array(entries, (counts.shape[0], counts.shape[1] * most))
    )
    cells, covers, first = [], [], 0
    for cut, block in zip(cuts, blocks, strict=True):
        row, col = np.divmod(cut.parts.cell, block.width)
        cells.append((row + block.row - window.row) * window.width + col + block.col - window.col)
        covers.append(number[first + cut.parts.cover])
        first += cut.counts.shape[0]
    cell, share = np.concatenate(cells), np.concatenate([cut.parts.share for cut in cuts])
    order, fine_sums = np.argsort(cell, kind="stable"), None
    if any(cut.fine_sums is not None for cut in cuts):
        by_block = [
            np.full((len(cut.parts.cell), 2), np.nan) if cut.fine_sums is None else cut.fine_sums
            for cut in cuts
        ]
        fine_sums = np.concatenate(by_block)[order]
    parts = sweep.Parts(cell[order].astype(np.int32), np.concatenate(covers)[order], share[order])
    return _Cut(parts, counts[example], fine_sums)


def shares_inside(region: Outlines, window: Window) -> NDArray:
    """The share of each cell that lies in the region."""
    edges, labels = region.edges_near(window)
    parts, windings, _ = overlay_edges(edges, labels, window)
    is_inside = np.bincount(windings[:, 0], windings[:, 2]) > 0  # by cover
    share = parts.share * is_inside[parts.cover]
    return np.bincount(parts.cell, share, window.height * window.width).reshape(window.shape)


def overlay_edges(
    edges: NDArray, labels: NDArray, window: Window, with_shapes: bool = False
) -> tuple[sweep.Parts, NDArray, NDArray]:
    """The parts of a window's cells, and rows of (cover, label, change in winding number).

    Also returns the rows of `sweep.Trapezoids`, of which there are none unless asked for.
    """
    frame = (int(window.row), int(window.col), int(window.height), int(window.width))
    ends = np.zeros(window.height * (window.width + 1) + 1, np.int64)
    sweep.clip_edges(edges, labels, frame, ends[1:], np.empty((0, sweep.EDGE_COLUMNS)))
    np.cumsum(ends, out=ends)
    clipped = np.empty((ends[-1], sweep.EDGE_COLUMNS))
    if len(clipped):
        sweep.clip_edges(edges, labels, frame, ends[:-1].copy(), clipped)
    return swept(clipped, ends, frame[3], with_shapes)


def swept(
    clipped: NDArray, ends: NDArray, width: int, with_shapes: bool = False
) -> tuple[sweep.Parts, NDArray, NDArray]:
    """The same, from edges that are clipped and filed by slot in rows of `width` cells."""
    room = len(ends) + 2 * len(clipped) + 2 * width
    subdivide = None
    while True:
        parts = sweep.Parts(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
        shapes = sweep.Trapezoids(np.empty((8 * room * with_shapes, 7)), np.zeros(1, np.int64))
        count, windings = sweep.sweep_cells(
            clipped, ends, width, parts, subdivide, shapes if with_shapes else None
        )
        if count >= 0:
            parts = sweep.Parts(*(column[:count] for column in parts))
            return parts, np.array(windings, np.int64), shapes.rows[: shapes.used[0]]
        if count == sweep.TOO_CROWDED:
            subdivide = True
        else:
            room *= 2


def snapped(position: NDArray) -> NDArray:
    """Move a position onto a cell border if only rounding keeps it off."""
    whole = np.round(position)
    return np.where(np.abs(position - whole) < 1e-7, whole, position)
