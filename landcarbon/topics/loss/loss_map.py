"""Reading a loss map as runs of lost pixels, with the canopy threshold applied.

Little of a map is lost, so its runs are small enough to keep for the next tile along the same rows.
Each pixel is then decoded once, even from a file stored in strips.
"""

from collections.abc import Iterator
from dataclasses import dataclass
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
# A kept run is 32 bits: how many pixels after the run before it starts, counting along the block's
# rows; then its length; then its code. A run of no length bridges a longer step.
STEP_BIT, LENGTH_BIT, LONGEST_STEP = 16, 8, 0xFFFF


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
        places = [
            (rows, columns) for rows in self._rows(window) for columns in self._columns(window)
        ]
        keys = [
            (self.raster.token, Window(top, left, bottom - top, right - left))
            for (top, bottom), (left, right, _) in places
        ]
        blocks = DECODED.get(keys, self._decode)
        runs, count = np.empty((4, sum(map(len, blocks))), np.int32), 0
        for ((top, _), (left, right, shift)), block in zip(places, blocks, strict=True):
            frame = top - window.row, left - shift - window.col, right - left
            count = _take_runs(block, frame, window.shape, runs, count)
        runs = runs[:, :count]
        if len({columns for _, columns in places}) > 1:
            runs = runs[:, np.argsort(runs[0], kind="stable")]
        return Runs(*map(np.ascontiguousarray, runs))

    def _rows(self, window: Window) -> Iterator[tuple[int, int]]:
        """The blocks' rows. One ends with the raster, since a read across its edge is slow."""
        step, bottom, height = self.block_rows, window.row + window.height, self.raster.grid.height
        breaks = set(range(window.row - window.row % step, bottom + step, step))
        return pairwise(
            sorted(breaks | ({height} if min(breaks) < height < max(breaks) else set()))
        )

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

    def _decode(self, key: tuple[str, Window]) -> NDArray:
        window = key[1]
        stored, codes = self.raster.read_coded(window, self.coding)
        cover, states = stored, np.full(256, CLOSED, np.uint8)
        if canopy := self.canopy:
            same = Window(window.row + canopy.row, window.col + canopy.col, *window.shape)
            cover, states = canopy.raster.read_coded(same, canopy.code)
        runs = np.empty(stored.size // 16 + 1, np.uint32)
        while (count := _find_runs(stored, codes, cover, states, runs)) > len(runs):
            runs = np.empty(count, np.uint32)
        return runs[:count].copy()


@compiled
def _find_runs(
    stored: NDArray, codes: NDArray, cover: NDArray, states: NDArray, runs: NDArray
) -> int:
    """Write as many of a block's runs as fit, and return how many there are."""
    count, last, one, width = 0, np.int64(0), np.uint64(1), np.uint64(stored.shape[1])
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
                place = row * stored.shape[1] + np.int64(start)
                while place - last > LONGEST_STEP:
                    runs[min(count, len(runs) - 1)] = LONGEST_STEP << STEP_BIT
                    count, last = count + 1, last + LONGEST_STEP
                run = (place - last) << STEP_BIT | np.int64(col - start) << LENGTH_BIT | code
                runs[min(count, len(runs) - 1)] = run
                count, last = count + 1, place
    return count


@compiled
def _take_runs(
    block: NDArray, frame: tuple[int, int, int], shape: tuple[int, int], runs: NDArray, count: int
) -> int:
    """Add a block's runs that lie in a window of this `shape` to `runs`, from place `count` on.

    `frame` is the block's first row and column in the window, and its width.
    """
    row, left, width = frame
    col = 0
    for run in block:
        col += run >> STEP_BIT
        while col >= width:
            row, col = row + 1, col - width
        start, end = max(left + col, 0), min(left + col + (run >> LENGTH_BIT & 0xFF), shape[1])
        if start < end and 0 <= row < shape[0]:
            runs[0, count], runs[1, count] = row, start
            runs[2, count], runs[3, count] = end, run & 0xFF
            count += 1
    return count
