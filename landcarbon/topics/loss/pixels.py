"""The lost pixels of one tile, cut exactly by the edges of the tile, the region and the zones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.compiled import compiled
from landcarbon.geo.grid import Window
from landcarbon.geo.mesh import mesh_nodes
from landcarbon.geo.rasters.at_pixels import Pixels
from landcarbon.geo.vectors.overlay import Outlines
from landcarbon.geo.vectors.runs import CoverRuns, overlay_runs
from landcarbon.problems import InputError
from landcarbon.topics.loss.coding import UNOBSERVED, UNREADABLE
from landcarbon.topics.loss.inputs import Lattice, Loss
from landcarbon.topics.loss.loss_map import Runs

ROWS_AT_ONCE = 1024
PIXELS_AT_ONCE = 250_000


class Parts(NamedTuple):
    """Parts of lost pixels. A pixel on an edge has one for each cover."""

    pixels: Pixels
    code: NDArray
    cover: NDArray
    area_ha: NDArray

    def only(self, keep: NDArray) -> "Parts":
        if keep.all():
            return self
        rows = np.flatnonzero(keep)
        return Parts(self.pixels.take(rows), *(column[rows] for column in self[1:]))


class TilePixels:
    """Covers are numbered for the pixels, and are not those of the tile's cells."""

    def __init__(self, loss: Loss, tile: Window, has_region: bool) -> None:
        self._loss, lattice = loss, loss.lattice
        outline, zone_count = _outline(loss, tile), lattice.zones.label_count
        left, top, right, bottom = outline.label_bounds()[0]
        row, col = int(np.floor(top)), int(np.floor(left))
        self.window = Window(row, col, int(np.ceil(bottom)) - row, int(np.ceil(right)) - col)
        (edges, labels), (rim, _) = (
            one.edges_near(self.window) for one in (lattice.zones, outline)
        )
        labels = np.append(labels, np.full(len(rim), zone_count))
        runs, members = overlay_runs(np.vstack([edges, rim]), labels, zone_count + 1, self.window)
        inside = members[:, [zone_count, 0 if has_region else zone_count]].toarray().all(axis=1)
        self._covers = runs.only(inside[runs.cover])
        region = sparse.csr_array(np.ones((len(inside), 1)))
        in_zone = sparse.hstack([region, members[:, 1:zone_count]], format="csr")
        self.cover_count, self.zones = len(inside), np.unique(in_zone.indices)
        self.zone_covers = in_zone[:, self.zones].T  # those zones × covers
        self.unobserved_ha = np.zeros(self.cover_count)  # filled as `lost` goes
        self._gaps: list[NDArray] = []  # first and last places, counted along the window's rows

    def lost(self) -> Iterator[Parts]:
        """In batches. Call it once."""
        whole, covers = self.window, self._covers
        for top in range(0, whole.height, ROWS_AT_ONCE):
            first, past = np.searchsorted(covers.row, [top, top + ROWS_AT_ONCE])
            if first == past:
                continue
            here = CoverRuns(*(column[first:past] for column in covers))
            row, col = int(here.row[0]), int(here.start.min())
            shape = int(here.row[-1]) - row + 1, int(here.end.max()) - col
            window = Window(whole.row + row, whole.col + col, *shape)
            here = here._replace(row=here.row - row, start=here.start - col, end=here.end - col)
            yield from self._lost_in(window, here)

    def is_unobserved(self, cols: NDArray, rows: NDArray) -> NDArray:
        """Whether the map has no value at these positions on the lattice. Ask after `lost`."""
        starts, ends = np.concatenate(self._gaps, axis=1)
        places = self._place(np.floor(rows), np.floor(cols))
        gap = np.searchsorted(starts, places, side="right") - 1
        return (gap >= 0) & (places < ends[gap])

    def _place(self, rows: NDArray, cols: NDArray) -> NDArray:
        return (rows - self.window.row) * self.window.width + cols - self.window.col

    def _lost_in(self, window: Window, covers: CoverRuns) -> Iterator[Parts]:
        runs = self._loss.map.runs(window)
        size = len(runs.row) + 2 * len(covers.row)
        while (count := _cut(runs, covers, cut := np.empty((5, size), np.int32))) > size:
            size = count
        row, start, end, code, piece = cut[:, :count]
        pixel_ha = self._loss.lattice.areas.hectares(window)[row, (start + end) // 2]
        pixel_ha, cover, length = pixel_ha * covers.share[piece], covers.cover[piece], end - start
        row, start = row + window.row, start + window.col
        if (unreadable := np.flatnonzero(code == UNREADABLE)).size:
            raise unreadable_error(self._loss, row[unreadable[0]], start[unreadable[0]])
        if (gaps := np.flatnonzero(code == UNOBSERVED)).size:
            gap_ha = pixel_ha[gaps] * length[gaps]
            self.unobserved_ha += np.bincount(cover[gaps], gap_ha, self.cover_count)
            first = self._place(row[gaps].astype(np.int64), start[gaps])
            self._gaps.append(np.stack([first, first + length[gaps]]))
            lost = code != UNOBSERVED
            row, start, length, code, cover, pixel_ha = (
                column[lost] for column in (row, start, length, code, cover, pixel_ha)
            )
        counted = np.cumsum(length)
        total = int(counted[-1]) if len(counted) else 0
        breaks = np.searchsorted(counted, np.arange(0, total, PIXELS_AT_ONCE), side="right")
        for batch in map(slice, breaks, [*breaks[1:], None]):
            rows, cols, codes, of_cover = np.empty((4, length[batch].sum()), np.int32)
            height = int(row[batch][-1] - row[batch][0]) + 1
            around = Window(int(row[batch][0]), window.col, height, window.width)
            parts = Parts(Pixels(rows, cols, around), codes, of_cover, np.empty(len(rows)))
            of_runs = (column[batch] for column in (row, start, length, code, cover, pixel_ha))
            _expand((rows, cols, codes, of_cover), parts.area_ha, *of_runs)
            yield parts


def unreadable_error(loss: Loss, row: int, col: int) -> InputError:
    raster, offset = loss.map.raster, loss.coding.offset
    value = raster.read(Window(int(row), int(col % loss.map.turn if loss.map.turn else col), 1, 1))[
        0, 0
    ]
    if value % 1:
        remedy = "Use the map as published, or resample it by nearest neighbour"
        return InputError(raster.path, "loss.path", f"{value:g} is not a year or a code", remedy)
    problem = f"a pixel holds {value:g}, which would be the year {value + offset:g}"
    remedy = f"If it marks missing data, give nodata = {value:g}"
    if 0 < value < 100:
        remedy = "Give offset = 2000 if 1 is 2001, as in Hansen's maps, or give periods"
    elif value > offset > 0:
        remedy += ". If it is a calendar year, remove offset"
    return InputError(raster.path, "loss.offset", problem, remedy)


def _outline(loss: Loss, tile: Window) -> Outlines:
    """The tile's edge on the lattice. Neighbours share their corners, so no ground counts twice."""
    lattice: Lattice = loss.lattice
    step = mesh_nodes(lattice.from_cells.grid, Window(0, 0, 1, 1))[0]
    cols, rows = (
        np.append(np.arange(first, first + count, step), first + count).astype(float)
        for first, count in ((tile.col, tile.width), (tile.row, tile.height))
    )
    sides = (cols, rows[0]), (cols[-1], rows), (cols[::-1], rows[-1]), (cols[0], rows[::-1])
    x, y = lattice.from_cells.exact(*np.hstack([np.broadcast_arrays(*side) for side in sides]))
    if np.isnan(x).any() or np.abs(np.diff(x)).max() > (lattice.from_cells.turn or np.inf) / 2:
        problem = "the grid reaches a pole or the edge of the loss map's CRS"
        raise InputError(loss.file, "grid", problem, "Divide the region, or give another grid.crs")
    shape = np.array([shapely.Polygon(np.column_stack([x, y]))])
    return Outlines(lattice.grid, lattice.areas.evened(shape), np.zeros(1, int), 1)


@compiled
def _cut(runs: Runs, covers: CoverRuns, cut: NDArray) -> int:
    """Where the two kinds of run meet, as columns of (row, start, end, code, place in `covers`).

    Writes as many as fit, and returns how many there are.
    """
    count = first = 0
    for k in range(len(runs.row)):
        row, start, end = runs.row[k], runs.start[k], runs.end[k]
        while first < len(covers.row) and (covers.row[first], covers.end[first]) <= (row, start):
            first += 1
        at = first
        while at < len(covers.row) and covers.row[at] == row and covers.start[at] < end:
            if count < cut.shape[1]:
                cut[0, count], cut[1, count] = row, max(start, covers.start[at])
                cut[2, count] = min(end, covers.end[at])
                cut[3, count], cut[4, count] = runs.code[k], at
            count, at = count + 1, at + 1
    return count


@compiled
def _expand(
    pixels: tuple[NDArray, NDArray, NDArray, NDArray],
    area_ha: NDArray,
    row: NDArray,
    start: NDArray,
    length: NDArray,
    code: NDArray,
    cover: NDArray,
    pixel_ha: NDArray,
) -> None:
    """Fill in the row, column, code, cover and area of each pixel of these runs."""
    rows, cols, codes, covers = pixels
    k, along = np.uint64(0), 0
    # One loop over the pixels, since the processor cannot foresee the length of a run.
    for at in range(np.uint64(len(rows))):
        rows[at], cols[at] = row[k], start[k] + along
        codes[at], covers[at], area_ha[at] = code[k], cover[k], pixel_ha[k]
        goes_on = along + 1 < length[k]
        k, along = k + np.uint64(not goes_on), (along + 1) * goes_on
