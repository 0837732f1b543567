"""Reading a loss map as runs of lost pixels, with the canopy threshold applied.

Little of a map is lost, so its runs are small enough to keep for the next tile along the same rows.
Each pixel is then decoded once, even from a file stored in strips.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled
from landcarbon.geo.grid import Window
from landcarbon.geo.rasters.raster import Raster
from landcarbon.geo.rasters.strips import DECODED
from landcarbon.topics.loss.coding import BEFORE_STOCK, NO_CANOPY, NO_LOSS, Coding

LONGEST_RUN = 255
OPEN, CLOSED, UNKNOWN = range(3)  # a pixel's canopy
# A kept run is one int64, of (column, row, length, code). These are their first bits.
COL_BIT, ROW_BIT, LENGTH_BIT = 32, 16, 8


class Runs(NamedTuple):
    """Runs of pixels of one code, in the order of row, then column, counted in a window."""

    row: NDArray
    start: NDArray
    end: NDArray  # the column after the last
    code: NDArray


def is_closed(cover: NDArray, over: float) -> NDArray:
    """1 where canopy cover passes the threshold, 0 where not, and NaN where it is no percentage."""
    return np.where((cover >= 0) & (cover <= 100), cover > over, np.float32(np.nan))


class AlignedCanopy(NamedTuple):
    """A raster of canopy cover whose pixels are those of the loss map."""

    raster: Raster
    row: int  # its row and column of the loss map's first pixel
    col: int
    over: float

    def code(self, values: NDArray) -> NDArray:
        return np.nan_to_num(is_closed(values, self.over), nan=UNKNOWN).astype(np.uint8)


@dataclass(frozen=True, eq=False)
class LossMap:
    raster: Raster
    coding: Coding
    canopy: AlignedCanopy | None
    block_rows: int  # the height of the blocks that are decoded
    column_breaks: NDArray  # between them
    turn: int  # columns round the globe, or 0

    def runs(self, window: Window) -> Runs:
        """All that is not NO_LOSS. Ground beyond the raster is UNOBSERVED."""
        bottom = window.row + window.height
        tops = range(window.row - window.row % self.block_rows, bottom, self.block_rows)
        places = [(top, *columns) for top in tops for columns in self._columns(window)]
        keys = [(self.raster.token, top, left, right) for top, left, right, _ in places]
        blocks = DECODED.get(keys, self._decode)
        runs = np.empty((4, sum(map(len, blocks))), np.int32)
        count = 0
        for (top, left, _, shift), block in zip(places, blocks, strict=True):
            corner = top - window.row, left - shift - window.col
            count = _take_runs(block, *corner, *window.shape, runs, count)
        runs = runs[:, :count]
        if len(places) > len(tops):
            runs = runs[:, np.argsort(runs[0], kind="stable")]
        return Runs(*map(np.ascontiguousarray, runs))

    def _columns(self, window: Window) -> Iterator[tuple[int, int, int]]:
        """The blocks' columns from west to east, and how far round the globe each one lies."""
        west, east = window.col, window.col + window.width
        for shift in (self.turn, 0, -self.turn) if self.turn else (0,):
            for left, right in pairwise(self.column_breaks.tolist()):
                if left - shift < east and right - shift > west:
                    if left - shift > west:
                        yield west, left - shift, 0
                    yield left, right, shift
                    west = right - shift
        if west < east:
            yield west, east, 0

    def _decode(self, key: tuple[Hashable, int, int, int]) -> NDArray:
        _, top, left, right = key
        # Rows beyond the raster are read apart, or its last rows would be read slowly.
        rows = min(max(self.raster.grid.height - top, 0), self.block_rows)
        parts = (0, rows), (rows, self.block_rows - rows)
        return np.concatenate(
            [
                self._find(Window(top + first, left, height, right - left), first)
                for first, height in parts
                if height
            ]
        )

    def _find(self, window: Window, first_row: int) -> NDArray:
        stored, codes = self.raster.read_coded(window, self.coding)
        cover, states = stored, np.full(256, CLOSED, np.uint8)
        if canopy := self.canopy:
            same = Window(window.row + canopy.row, window.col + canopy.col, *window.shape)
            cover, states = canopy.raster.read_coded(same, canopy.code)
        find = partial(_find_runs, stored, codes, cover, states, first_row)
        runs = np.empty(stored.size // 8 + 1, np.int64)
        if (count := find(runs)) > len(runs):
            find(runs := np.empty(count, np.int64))
        return runs[:count]


@compiled
def _find_runs(
    stored: NDArray, codes: NDArray, cover: NDArray, states: NDArray, first_row: int, runs: NDArray
) -> int:
    """Write as many runs as fit, and return how many there are."""
    count, one, width = 0, np.uint64(1), np.uint64(stored.shape[1])
    for row in range(stored.shape[0]):
        values, canopy, col = stored[row], cover[row], np.uint64(0)
        while col < width:
            value, state, start = values[col], states[canopy[col]], col
            code, col = np.int64(codes[value]), col + one
            if code == NO_LOSS:
                while col < width and values[col] == value:
                    col += one
                continue
            stop = min(start + np.uint64(LONGEST_RUN), width)
            while col < stop and values[col] == value and states[canopy[col]] == state:
                col += one
            if code >= BEFORE_STOCK and state != CLOSED:
                code = np.int64(NO_CANOPY if state == UNKNOWN else NO_LOSS)
            if code != NO_LOSS:
                if count < len(runs):
                    place = np.int64(start) << COL_BIT | (first_row + row) << ROW_BIT
                    runs[count] = place | np.int64(col - start) << LENGTH_BIT | code
                count += 1
    return count


@compiled
def _take_runs(
    block: NDArray, top: int, left: int, height: int, width: int, runs: NDArray, count: int
) -> int:
    """Add the runs of a block at (`top`, `left`) in a window to `runs`, from place `count` on."""
    for run in block:
        row, start = top + (run >> ROW_BIT & 0xFFFF), left + (run >> COL_BIT)
        end = min(start + (run >> LENGTH_BIT & 0xFF), width)
        if 0 <= row < height and start < end and end > 0:
            runs[0, count], runs[1, count] = row, max(start, 0)
            runs[2, count], runs[3, count] = end, run & 0xFF
            count += 1
    return count
