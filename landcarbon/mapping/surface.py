"""A smooth surface over the grid, given at the centres of square blocks of cells."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.geo.grid import Window


@dataclass(frozen=True, eq=False)
class Surface:
    """Between the blocks' centres it is bilinear, and beyond the outermost it is level."""

    side: int  # of a block, in cells
    first: NDArray  # the top-left block's (column, row), in blocks from the grid's corner
    values: NDArray  # rows × columns

    def at(self, cells: NDArray) -> NDArray:
        """In the cells that hold these (column, row) positions."""
        places = (np.floor(cells) + 0.5) / self.side - 0.5 - self.first
        return scipy.ndimage.map_coordinates(
            self.values, places.T[::-1], float, order=1, mode="nearest"
        )

    def over(self, window: Window) -> NDArray:
        """In every cell of a window. A cell's value does not depend on the window."""
        above, below, down = self._between(window.row, window.height, axis=0)
        left, right, across = self._between(window.col, window.width, axis=1)
        strip = self.values[above[0] : below[-1] + 1]
        rows = strip[:, left] + (strip[:, right] - strip[:, left]) * across
        rise = np.diff(rows, axis=0, append=rows[-1:])
        cells = rise[above - above[0]]
        cells *= down[:, None]
        cells += rows[above - above[0]]
        return cells

    def _between(self, start: int, count: int, axis: int) -> tuple[NDArray, NDArray, NDArray]:
        """The blocks on either side of each row or column of cells, and its share of the way."""
        last = self.values.shape[axis] - 1
        place = (np.arange(start, start + count) + 0.5) / self.side - 0.5 - self.first[1 - axis]
        before, share = np.divmod(np.clip(place, 0, last), 1)
        before = before.astype(int)
        return before, np.minimum(before + 1, last), share.astype(np.float32)
