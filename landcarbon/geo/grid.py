"""The analysis grid, and sets of its cells."""

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS

from landcarbon.geo.crs import full_turn


@dataclass(frozen=True)
class Window:
    """A rectangle of cells. It may reach beyond the grid, whose lattice goes on."""

    row: int
    col: int
    height: int
    width: int

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    def split(self, size: int) -> list["Window"]:
        """Squares that cover it, cut short at its right and bottom."""
        bottom, right = self.row + self.height, self.col + self.width
        return [
            Window(row, col, min(size, bottom - row), min(size, right - col))
            for row in range(self.row, bottom, size)
            for col in range(self.col, right, size)
        ]

    def padded(self, cells: int) -> "Window":
        return Window(
            self.row - cells, self.col - cells, self.height + 2 * cells, self.width + 2 * cells
        )

    def indices(self) -> tuple[NDArray, NDArray]:
        """Rows and columns, which broadcast to `shape`."""
        rows = np.arange(self.row, self.row + self.height)
        return rows[:, None], np.arange(self.col, self.col + self.width)[None, :]


@dataclass(frozen=True, eq=False)
class Spots:
    """Scattered cells, such as those under plots, each with `halo` rings of neighbours."""

    rows: NDArray
    cols: NDArray
    halo: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.rows), 2 * self.halo + 1, 2 * self.halo + 1

    def indices(self) -> tuple[NDArray, NDArray]:
        """Rows and columns, which broadcast to `shape`."""
        steps = np.arange(-self.halo, self.halo + 1)
        return self.rows[:, None, None] + steps[:, None], self.cols[:, None, None] + steps


Cells = Window | Spots


@dataclass(frozen=True)
class Grid:
    """A lattice of cells that carries its CRS. x is always easting or longitude."""

    crs: CRS
    transform: Affine
    height: int
    width: int

    @classmethod
    def covering(cls, bounds: tuple[float, ...], crs: CRS, size: float) -> "Grid":
        """The north-up grid over `bounds`, with edges on multiples of `size` (CRS units)."""
        slack = 1e-6  # of a cell: rounding noise must not add a row of empty cells
        west, south = (math.floor(v / size + slack) for v in bounds[:2])
        east, north = (math.ceil(v / size - slack) for v in bounds[2:])
        transform = Affine(size, 0, west * size, 0, -size, north * size)
        return cls(crs, transform, max(north - south, 1), max(east - west, 1))

    def to_xy(self, col: NDArray, row: NDArray) -> tuple[NDArray, NDArray]:
        """Map coordinates of positions counted in cells from the top-left corner."""
        t = self.transform
        return t.a * col + t.b * row + t.c, t.d * col + t.e * row + t.f

    def to_cells(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        """The inverse of `to_xy`. Longitudes move by whole turns to lie nearest the grid."""
        t = self.transform
        if self.crs.is_geographic:
            middle = t.c + (t.a * self.width + t.b * self.height) / 2
            turn = full_turn(self.crs)
            x = x - turn * np.round((x - middle) / turn)
        return self.to_cells_unwrapped(x, y)

    def to_cells_unwrapped(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        """The inverse of `to_xy`, taking longitudes as they are."""
        t = self.transform
        dx, dy = x - t.c, y - t.f
        if t.b == 0 and t.d == 0:
            return dx / t.a, dy / t.e
        return (t.e * dx - t.b * dy) / t.determinant, (t.a * dy - t.d * dx) / t.determinant

    def unswapped(self) -> "Grid":
        """The same cells with x along the rows, if the file has it down the columns."""
        t = self.transform
        if t.a or t.e:
            return self
        return Grid(self.crs, Affine(t.b, 0, t.c, 0, t.d, t.f), self.width, self.height)

    def tiles(self, size: int) -> list[Window]:
        """Square windows that cover the grid, cut short at its right and bottom."""
        return Window(0, 0, self.height, self.width).split(size)
