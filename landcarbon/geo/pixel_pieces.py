"""Several rasters, pixel against pixel: the exact pieces that they cut each other into.

The work is done on the finest of the rasters and the study's grid, the *base*. Every other grid is
drawn on it as stripes, one polygon for each column and one for each row, and the polygon sweep
cuts the base's pixels along those and the zones at once. So a piece lies in one pixel of each
raster, in one cell, and under one set of zones. Grids that share the base's lattice need no cuts.

Stripes are labelled by their number modulo a few, which keeps the sweep's covers few. That is
enough to tell which column a piece is in, since it lies near the middle of its base pixel.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from scipy import sparse

from landcarbon.geo.area import CellAreas
from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.mesh import Reprojection, mesh_nodes
from landcarbon.geo.rasters.placement import lattice_offset
from landcarbon.geo.rasters.resample import Resampler
from landcarbon.geo.vectors.overlay import Outlines, Overlay, overlay
from landcarbon.geo.vectors.projection import project_polygons
from landcarbon.problems import InputError

BLOCK_ROWS, BLOCK_COLS = 256, 1024  # base pixels that are cut at once
MOST_SPAN = 50  # of another grid's pixels, in one base pixel: more is a seam in its CRS


class Pieces(NamedTuple):
    """Each array has an entry for each piece."""

    cell: NDArray  # counted along the rows of the window
    cover: NDArray
    area_ha: NDArray
    values: list[NDArray]  # of each raster; NaN where it has none
    members: Mapping[str, sparse.csr_array]  # for each set of polygons, covers × polygons

    def only(self, keep: NDArray) -> "Pieces":
        if keep.all():
            return self
        arrays = self.cell[keep], self.cover[keep], self.area_ha[keep]
        return Pieces(*arrays, [values[keep] for values in self.values], self.members)


class PixelPieces:
    """Cuts windows of the study's grid. It can be pickled, and used by many threads at once."""

    def __init__(
        self,
        grid: Grid,
        rasters: Sequence[Resampler],
        polygons: Mapping[str, tuple[NDArray, CRS]],
    ) -> None:
        self.grid, self.rasters = grid, rasters
        finest = max(rasters, key=lambda raster: raster.pixels_per_cell)
        self.base = finest.source if finest.pixels_per_cell > 0.999 else grid
        self._fault = finest.raster.path, finest.raster.field
        self._areas = CellAreas(self.base)
        grids = [grid, *(raster.source for raster in rasters)]
        self._lattices = [_Lattice(one, self.base, grid) for one in dict.fromkeys(grids)]
        self._lattice_of = [list(dict.fromkeys(grids)).index(one) for one in grids]
        self._outlines = {name: self._placed(*shapes) for name, shapes in polygons.items()}

    def cut(self, window: Window) -> Iterator[Pieces]:
        """The pieces of a window's cells, a block at a time. Empty blocks may be left out."""
        under = self._under(window)
        for row in range(0, under.height, BLOCK_ROWS):
            for col in range(0, under.width, BLOCK_COLS):
                shape = min(BLOCK_ROWS, under.height - row), min(BLOCK_COLS, under.width - col)
                if pieces := self._cut(Window(under.row + row, under.col + col, *shape), window):
                    yield pieces

    def _cut(self, block: Window, window: Window) -> Pieces | None:
        views = [lattice.over(block) or self._refuse() for lattice in self._lattices]
        of_cells, *of_rasters = self._lattice_of
        blocks = [
            raster.pixels(views[k].window)
            for raster, k in zip(self.rasters, of_rasters, strict=True)
        ]
        if all(np.isnan(pixels).all() for pixels in blocks):
            return None
        stripes = {
            (view, axis): outlines
            for view, lattice in zip(views, self._lattices, strict=True)
            for axis, outlines in enumerate(lattice.stripes(view, self._areas))
        }
        parts = overlay({**self._outlines, **stripes}, block)
        places = [view.locate(parts) for view in views]
        cell = _cells_of(window, views[of_cells].window)[places[of_cells]]
        area_ha = parts.share * self._areas.hectares(block).reshape(-1)[parts.cell]
        keep = (cell >= 0) & (area_ha > 0)  # a world map's corners are off the Earth
        return Pieces(
            cell=cell,
            cover=parts.cover,
            area_ha=area_ha,
            values=[pixels.take(places[k]) for pixels, k in zip(blocks, of_rasters, strict=True)],
            members={name: parts.members[name] for name in self._outlines},
        ).only(keep)

    def _under(self, window: Window) -> Window:
        """The base pixels that a window of cells lies on."""
        cells = self._lattices[0]
        if cells.offset:
            return Window(window.row - cells.offset[0], window.col - cells.offset[1], *window.shape)
        steps = np.linspace(0, 1, 33)
        at = np.meshgrid(window.col + steps * window.width, window.row + steps * window.height)
        cols, rows = self.base.to_cells_unwrapped(*cells.to_base.exact(*at))
        return _around(rows, cols, 2) or self._refuse()

    def _placed(self, shapes: NDArray, crs: CRS) -> Outlines:
        under = self._under(Window(0, 0, self.grid.height, self.grid.width))
        cols = under.col + np.array([0, 1, 1, 0]) * under.width
        x, y = self.base.to_xy(cols, under.row + np.array([0, 0, 1, 1]) * under.height)
        near = x.min(), y.min(), x.max(), y.max()
        placed, failed = project_polygons(shapes, crs, self.base.crs, near)
        if failed.any():
            self._refuse()
        return Outlines(self.base, self._areas.evened(placed), np.arange(len(shapes)), len(shapes))

    def _refuse(self) -> NoReturn:
        problem = "the study's grid, zones and other maps cannot all be drawn in this map's CRS"
        raise InputError(*self._fault, problem, "Put the maps on one grid, and name it in like")


@dataclass(frozen=True, eq=False)
class _View:
    """The part of a grid that lies over a block of base pixels."""

    window: Window
    # For each base pixel, the row and column in `window` of its middle. None on the same lattice.
    middles: tuple[NDArray, NDArray] | None = None
    reach: int = 0  # how many rows or columns from those a piece can lie

    def locate(self, parts: Overlay) -> NDArray:
        """The pixel that each part is in, counted along the rows of `window`."""
        if self.middles is None:
            return parts.cell
        period, places = 2 * self.reach + 1, []
        for axis, middle in enumerate(self.middles):
            label = (parts.members[self, axis].sign() @ np.arange(period)).astype(np.int32)
            first = middle.take(parts.cell) - self.reach
            places.append(first + (label.take(parts.cover) - first) % period)
        return places[0] * self.window.width + places[1]


class _Lattice:
    """How one grid lies on the base."""

    def __init__(self, grid: Grid, base: Grid, study: Grid) -> None:
        self.grid, self.base = grid, base
        self.to_base, self.from_base = Reprojection(grid, base.crs), Reprojection(base, grid.crs)
        for reprojection in (self.to_base, self.from_base):  # longitudes run on across the study
            reprojection.centre_x = Reprojection(study, reprojection.crs).centre_x
        self.offset = (0, 0) if grid == base else lattice_offset(self.from_base, grid, 0)

    def over(self, block: Window) -> _View | None:
        """None if some of the block has no place in this grid's CRS."""
        if self.offset:
            row, col = self.offset
            return _View(Window(block.row + row, block.col + col, *block.shape))
        at = self.from_base.positions(block.padded(1), corners=False)
        cols, rows = self.grid.to_cells_unwrapped(at.x[0], at.y[0])
        if not np.isfinite(cols + rows).all():
            return None
        span = max(sum(np.abs(np.diff(v, axis=k)).max() for k in (0, 1)) for v in (rows, cols))
        reach = math.ceil(0.55 * span)
        if not (window := _around(rows, cols, reach + 1)) or span > MOST_SPAN:
            return None
        row, col = (np.floor(v[1:-1, 1:-1]).astype(np.int32).ravel() for v in (rows, cols))
        return _View(window, (row - window.row, col - window.col), reach)

    def stripes(self, view: _View, areas: CellAreas) -> list[Outlines]:
        """Its rows and its columns. Their corners lie on the mesh, so any block has the same."""
        if view.middles is None:
            return []
        window, period = view.window, 2 * view.reach + 1
        _, node_rows, node_cols = mesh_nodes(self.grid, window)
        row_edges = window.row + np.arange(window.height + 1.0)
        col_edges = window.col + np.arange(window.width + 1.0)
        across = np.broadcast_arrays(node_cols[:1], row_edges[:, None])
        down = np.broadcast_arrays(col_edges[:, None], node_rows[:, 0])
        stripes = []
        for cols, rows in (across, down):
            lines = np.stack(self.to_base.exact(cols, rows), axis=-1)
            shapes = shapely.polygons(np.concatenate([lines[:-1], lines[1:, ::-1]], axis=1))
            labels = np.arange(len(shapes)) % period
            stripes.append(Outlines(self.base, areas.evened(shapes), labels, period))
        return stripes


def _cells_of(window: Window, view: Window) -> NDArray:
    """For each cell of `view` in turn, its number in `window`, or -1 if it lies outside."""
    rows, cols = view.indices()
    rows, cols = rows - window.row, cols - window.col
    inside = (rows >= 0) & (rows < window.height) & (cols >= 0) & (cols < window.width)
    return np.where(inside, rows * window.width + cols, -1).astype(np.int32).ravel()


def _around(rows: NDArray, cols: NDArray, margin: int) -> Window | None:
    if not np.isfinite(rows + cols).all():
        return None
    top, left = math.floor(rows.min()), math.floor(cols.min())
    height, width = math.floor(rows.max()) - top + 1, math.floor(cols.max()) - left + 1
    return Window(top, left, height, width).padded(margin)
