"""Bringing a raster onto the grid, a few cells or a window at a time.

GDAL's warper is not used: by default its results shift with the window, and its average takes each
cell as an upright box in the source, which is wrong where the two grids are turned against each
other. docs/grid.md has the measurements.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from affine import Affine
from numpy.typing import NDArray

from landcarbon.geo.grid import Cells, Grid, Spots, Window
from landcarbon.geo.mesh import Positions, Reprojection
from landcarbon.geo.rasters import kernels
from landcarbon.geo.rasters.edge import SPLIT, valid_within
from landcarbon.geo.rasters.placement import lattice_offset, nearest_turn, pixels_per_cell
from landcarbon.geo.rasters.raster import Raster
from landcarbon.geo.vectors.overlay import Outlines

Method = Literal["bilinear", "average", "nearest", "mode"]
PositionCache = dict[tuple, Positions]

BY_AREA = ("average", "mode")
FINER_BELOW = 0.8  # pixel area over cell area; above it, pixels are about as large as cells
MOST_PIXELS = 6_000_000  # read at once for a window
MOST_PIXELS_PER_SPOT = 40_000  # beyond this, two small reads beat one large one
SLIVER = 2e-3  # of a cell: less than this is the mesh's rounding, not data


class Resampler:
    """Reads one raster's values at the cells of one grid."""

    def __init__(
        self,
        raster: Raster,
        grid: Grid,
        method: Method | None,
        categorical: bool,
        angle: bool,
        region: Outlines | None = None,
    ) -> None:
        """With a `region`, a finer raster's gaps count only where they lie inside it."""
        self.raster, self.grid, self.angle = raster, grid, angle
        self._reprojection = Reprojection(grid, raster.grid.crs)
        self._key = (raster.grid.crs.to_wkt(), grid.transform)
        self._source, self._turn = nearest_turn(raster.grid.unswapped(), self._reprojection)
        self._offset = lattice_offset(self._reprojection, self._source, self._turn)
        self.pixels_per_cell = pixels_per_cell(self._reprojection, self._source)
        finer = self.pixels_per_cell * FINER_BELOW > 1
        if categorical:
            self.method: Method = method or "mode"
        else:
            self.method = method or ("average" if finer else "bilinear")
        self._edge: tuple[Outlines, Resampler] | None = None
        if region and finer:
            t, size = grid.transform, (grid.height * SPLIT, grid.width * SPLIT)
            fine = Affine(t.a / SPLIT, t.b / SPLIT, t.c, t.d / SPLIT, t.e / SPLIT, t.f)
            self._edge = (
                region,
                Resampler(raster, Grid(grid.crs, fine, *size), "average", False, False),
            )

    @property
    def source(self) -> Grid:
        """The grid of `pixels`: the raster's own, moved by whole turns to lie by the cells."""
        return self._source

    @property
    def on_grid(self) -> bool:
        """Whether the raster's pixels are the grid's cells."""
        return self._offset is not None

    def place(self, cols: NDArray, rows: NDArray) -> tuple[NDArray, NDArray]:
        """Positions in the grid's cells, as the columns and rows that `pixels` takes."""
        return self._source.to_cells_unwrapped(*self._reprojection.exact(cols, rows))

    def read(self, cells: Cells, cache: PositionCache) -> tuple[NDArray, NDArray | None]:
        """Values, and the share of each cell that has data where that can be less than all."""
        if self._offset is not None and isinstance(cells, Window):
            row, col = self._offset
            return self.pixels(Window(cells.row + row, cells.col + col, *cells.shape)), None
        method = "nearest" if self.on_grid else self.method
        if method not in BY_AREA:
            return self._resampled(cells, cache, method)[0], None
        values, valid = self._resampled(cells, cache, method)
        if self._edge and isinstance(cells, Window):
            valid_within(self._edge[0], cells, valid, self._edge[1]._valid)
        # Missing ground votes too, or a forest mask with gaps for non-forest would grow.
        values[valid < (0.5 - 1e-6 if method == "mode" else SLIVER)] = np.nan
        valid[valid > 1 - 1e-6] = 1
        return values, valid if method == "average" else None

    def corners(self, window: Window) -> Positions:
        """The corners of a window's cells, in the raster's CRS."""
        return self._reprojection.positions(window, corners=True)

    def pixels_under(self, corners: Positions) -> Iterator[tuple[Grid, Window, NDArray]]:
        """The pixels under some cells, as a lattice, a window of it and its values.

        There are two such blocks where the cells lie across the ends of a global raster.
        """
        source, t, turn = self._source, self._source.transform, self._reprojection.turn
        for shift in (0, -turn, turn) if turn and not self._turn else (0,):
            if block := self._window_under(corners, shift, by_area=not shift):
                moved = Affine(t.a, t.b, t.c - shift, t.d, t.e, t.f)
                yield (
                    Grid(source.crs, moved, source.height, source.width),
                    block,
                    self.pixels(block),
                )

    def _valid(self, spots: Spots) -> NDArray:
        return self._resampled(spots, {}, "average")[1]

    def _resampled(
        self, cells: Cells, cache: PositionCache, method: Method
    ) -> tuple[NDArray, NDArray]:
        by_area = method in BY_AREA
        key = (self._key, cells, by_area)
        if key not in cache:
            cache[key] = self._reprojection.positions(cells, corners=by_area)
        at, turn = cache[key], self._reprojection.turn
        values, valid = self._fill(at, method)
        # Where a turn is no whole number of pixels, `pixels` cannot join the raster's two ends.
        for shift in (-turn, turn) if turn and not self._turn else ():
            if self._window_under(at, shift):
                other, more = self._fill(Positions(at.x + shift, at.y), method)
                if method == "average" and not self.angle:
                    both = (valid > 0) & (more > 0)
                    values[both] += (other - values)[both] * more[both] / (valid + more)[both]
                else:
                    values[more > valid] = other[more > valid]
                np.copyto(values, other, where=np.isnan(values))
                valid = np.minimum(valid + more, 1)
        if by_area and (torn := self._reprojection.torn(at)) is not None:
            indices = np.broadcast_arrays(*cells.indices())
            centres = Spots(*(index[torn.reshape(cells.shape)] for index in indices))
            values[torn] = self._resampled(centres, {}, "nearest")[0].ravel()
            valid[torn] = ~np.isnan(values[torn])
        return values.reshape(cells.shape), valid.reshape(cells.shape)

    def _fill(self, at: Positions, method: Method) -> tuple[NDArray, NDArray]:
        by_area = int(method in BY_AREA)
        shape = (at.x.shape[0], at.x.shape[1] - by_area, at.x.shape[2] - by_area)
        window = self._window_under(at, by_area=bool(by_area))
        lone_torn = by_area and max(shape) == 1 and self._reprojection.torn(at) is not None
        if window is None or lone_torn:
            return np.full(shape, np.nan, self.raster.dtype), np.zeros(shape, np.float32)
        most = MOST_PIXELS if shape[0] == 1 else min(MOST_PIXELS_PER_SPOT * shape[0], MOST_PIXELS)
        values, valid = np.empty(shape, self.raster.dtype), np.zeros(shape, np.float32)
        if window.height * window.width > most and max(shape) > 1:
            for source, target in _halves(at, shape, by_area, window.width > window.height):
                half = Positions(at.x[source].copy(), at.y[source].copy())
                values[target], valid[target] = self._fill(half, method)
            return values, valid
        t, inverse = self._source.transform, ~self._source.transform
        to_pixels = inverse.a, inverse.b, inverse.d, inverse.e, t.c, t.f
        frame = kernels.Frame(*map(float, (*to_pixels, window.col, window.row, self._turn)))

        def resampled(block: NDArray) -> NDArray:
            if by_area:
                kernels.aggregate(block, frame, at.x, at.y, method == "mode", values, valid)
            else:
                kernels.interpolate(block, frame, at.x, at.y, method == "nearest", values)
            return values

        block = self.pixels(window)
        if self.angle and method in ("average", "bilinear"):
            east = resampled(np.sin(np.radians(block))).copy()
            bearing = np.degrees(np.arctan2(east, resampled(np.cos(np.radians(block))))) % 360
            return bearing % 360, valid  # a trace below zero rounds to 360 the first time
        return resampled(block), valid

    def _window_under(
        self, at: Positions, shift: float = 0, by_area: bool = False
    ) -> Window | None:
        west, south, east, north = at.bounds
        if math.isnan(west):
            return None
        west, east = west + shift, east + shift
        if by_area and self._turn and east - west > self._reprojection.turn / 2:
            # Cells on the seam reach past the outermost longitudes.
            sides = (self._reprojection.sides(at, axis) for axis in (1, 2))
            margin = sum(np.fmax.reduce(side, axis=None, initial=0) for side in sides)
            west, east = west - margin, east + margin
        x, y = np.array([west, east, west, east]), np.array([south, south, north, north])
        cols, rows = self._source.to_cells_unwrapped(x, y)
        left, right = math.floor(cols.min()) - 1, math.ceil(cols.max()) + 2
        top = max(math.floor(rows.min()) - 1, -1)
        bottom = min(math.ceil(rows.max()) + 2, self._source.height + 1)
        if not self._turn:
            left, right = max(left, -1), min(right, self._source.width + 1)
        if right <= left or bottom <= top:
            return None
        return Window(top, left, bottom - top, right - left)

    def pixels(self, window: Window) -> NDArray:
        """The raster's own pixels. One in degrees goes on round the globe."""
        block = self._read(window)
        for turn in (-self._turn, self._turn) if self._turn else ():
            col = window.col + turn
            if col < self._source.width and col + window.width > 0:
                beyond = self._read(Window(window.row, col, *window.shape))
                np.copyto(block, beyond, where=np.isnan(block))
        return block

    def _read(self, window: Window) -> NDArray:
        t = self.raster.grid.transform
        if t.a or t.e:
            return self.raster.read(window)
        swapped = Window(window.col, window.row, window.width, window.height)
        return np.ascontiguousarray(self.raster.read(swapped).T)


def _halves(at: Positions, shape: tuple[int, ...], overlap: int, wide: bool) -> list[tuple]:
    """Index pairs, into positions and into results, for two halves of the work."""
    if shape[0] > 1:
        order = np.argsort((at.x if wide else at.y)[:, 0, 0])
        return [(half, half) for half in np.array_split(order, 2)]
    axis = 1 if shape[1] >= shape[2] else 2
    middle, before = shape[axis] // 2, (slice(None),) * axis
    rest = (*before, slice(middle, None))
    return [((*before, slice(middle + overlap)), (*before, slice(middle))), (rest, rest)]
