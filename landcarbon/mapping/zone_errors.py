"""The variance of zone totals, where errors are correlated in space.

A total's error is `Σ w·ε` over cells, with w the cell's area times its standard deviation. Each
zone has a small lattice over its own bounds. Tiles add w into the lattice's blocks, and the double
sum over pairs of cells is then taken over pairs of blocks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.compiled import compiled
from landcarbon.geo.grid import Window
from landcarbon.mapping.block_covariance import BlockCovariance, SquareVariance
from landcarbon.mapping.correlation import Correlation

BLOCKS_PER_SET = 250_000
MOST_A_SIDE = 96
SIDES = np.array([2, 4, 8, 16, 32, 48, 64, 80, MOST_A_SIDE])


class _TileZones(NamedTuple):
    """The zones that meet one tile, for the compiled loop."""

    frames: NDArray  # as `Lattices.frames`, but counted from the tile's corner
    starts: NDArray  # each zone's first block in the tile's sums
    pointers: NDArray  # the zones over cover c are holders[pointers[c] : pointers[c + 1]]
    holders: NDArray


class _PartErrors(NamedTuple):
    """Parts of cells, with one entry in each array for each part."""

    cell: NDArray
    cover: NDArray
    area_ha: NDArray
    errors: NDArray


@dataclass(frozen=True, eq=False)
class Lattices:
    """A square lattice of blocks of cells over each zone.

    `frames` has a row for each zone: its first row, its first column, a block's side in cells, and
    the number of blocks along a side.
    """

    frames: NDArray
    spacing_m: tuple[float, float]  # a cell's width and height

    @classmethod
    def over(cls, sets: list[NDArray], spacing_m: tuple[float, float]) -> "Lattices":
        """`sets` holds each zone set's (left, top, right, bottom) in cells."""
        frames = []
        for bounds in sets:
            side = int(np.clip(np.sqrt(BLOCKS_PER_SET / len(bounds)), 2, MOST_A_SIDE))
            first = np.floor(bounds[:, [1, 0]])
            extent = np.maximum(np.ceil(bounds[:, [3, 2]]) - first, 1).max(axis=1)
            step = np.ceil(extent / side)
            # Sides are few, and quick to transform, since zones of one kind go together.
            sides = SIDES[np.searchsorted(SIDES, np.ceil(extent / step))]
            frames.append(np.column_stack([first, step, np.minimum(sides, side)]))
        return cls(np.vstack(frames).astype(np.int64), spacing_m)

    @cached_property
    def starts(self) -> NDArray:
        return np.concatenate([[0], np.cumsum(self.frames[:, 3] ** 2)])

    @cached_property
    def zone_of_block(self) -> NDArray:
        return np.repeat(np.arange(len(self.frames)), np.diff(self.starts))

    def add_up(
        self,
        window: Window,
        zones: NDArray,
        holders: sparse.csc_array,
        cell: NDArray,
        cover: NDArray,
        area_ha: NDArray,
        errors: NDArray,
    ) -> tuple[NDArray, NDArray]:
        """The blocks that parts of cells fall in, and their Σ area × error and Σ area × error².

        `holders` is `zones` × covers.
        """
        sizes = self.frames[zones, 3] ** 2
        starts = np.cumsum(sizes) - sizes
        sums = np.zeros((sizes.sum(), 3))
        frames = self.frames[zones] - [window.row, window.col, 0, 0]
        in_tile = _TileZones(frames, starts, holders.indptr, holders.indices)
        _add_to_blocks(in_tile, _PartErrors(cell, cover, area_ha, errors), window.width, sums)
        blocks = np.repeat(self.starts[zones] - starts, sizes) + np.arange(len(sums))
        return blocks[sums[:, 0] > 0], sums[sums[:, 0] > 0, 1:]

    def centres(self) -> NDArray:
        """Each block's centre as (column, row)."""
        row, col, step, side = self.frames[self.zone_of_block].T
        down, across = np.divmod(np.arange(len(side)) - self.starts[self.zone_of_block], side)
        return np.column_stack([col + (across + 0.5) * step, row + (down + 0.5) * step])

    def block_at(self, cells: NDArray) -> NDArray:
        """The block of the first zone that each (column, row) lies in, or else the nearest."""
        row, col, step, side = self.frames[0]
        across, down = np.clip((cells - (col, row)) // step, 0, side - 1).astype(int).T
        return down * side + across

    def offsets_m(self, zone: int) -> NDArray:
        """Places that stand for one of the zone's blocks, from its centre."""
        count = min(step := self.frames[zone, 2], 6)
        along = ((np.arange(count) + 0.5) / count - 0.5) * step
        return np.stack(np.meshgrid(along, along), axis=-1).reshape(-1, 2) * self.spacing_m

    def variance(self, weights: NDArray, area_ha: NDArray, correlation: Correlation) -> NDArray:
        """The variance of each zone's total, in the square of the weights' unit.

        Both arrays have a row per block. `area_ha` is the area that would bear the block's weight
        evenly: `(Σ a·e)² / Σ a·e²`.
        """
        if correlation not in self._kernels:
            self._kernels[correlation] = _Kernels(self, correlation)
        kernels, bearing = self._kernels[correlation], np.flatnonzero(weights)
        zone = self.zone_of_block[bearing]
        cells = area_ha[bearing] * 1e4 / np.prod(self.spacing_m)
        # Within a block, the ground that bears weight is taken to lie together in a square.
        within_blocks = weights[bearing] ** 2 * kernels.squares.of(
            np.clip(cells, 1, self.frames[zone, 2] ** 2)
        )
        variance = np.bincount(zone, within_blocks, len(self.frames)).astype(float)
        if not correlation.share:
            return variance
        kinds = self.frames[:, 2] * (MOST_A_SIDE + 1) + self.frames[:, 3]
        for kind in np.unique(kinds[variance > 0]):
            zones = np.flatnonzero((kinds == kind) & (variance > 0))
            step, side = self.frames[zones[0], 2:]
            fields = weights[self.starts[zones, None] + np.arange(side * side)]
            power = (
                np.abs(scipy.fft.rfft2(fields.reshape(-1, side, side), (2 * side, 2 * side))) ** 2
            )
            variance[zones] += np.tensordot(power, kernels.between(step, side))
        return np.maximum(variance, 0)

    @cached_property
    def _kernels(self) -> dict[Correlation, "_Kernels"]:
        return {}


class _Kernels:
    """The covariances that the blocks of some lattices need, each worked out once."""

    def __init__(self, lattices: Lattices, correlation: Correlation) -> None:
        steps = lattices.frames[:, 2]
        longest = (steps * (lattices.frames[:, 3] + 1)).max()
        self.covariance = BlockCovariance(correlation, lattices.spacing_m, longest)
        self.squares = SquareVariance(self.covariance, steps.max())
        self.spectra: dict[tuple[int, int], NDArray] = {}

    def between(self, step: int, side: int) -> NDArray:
        """The spectrum of the covariance of two different blocks, by their offset."""
        if (step, side) not in self.spectra:
            offsets = np.minimum(np.arange(2 * side), np.arange(2 * side, 0, -1))
            kernel = self.covariance.between(step, side + 1)[offsets][:, offsets]
            kernel[0, 0] = 0
            spectrum = scipy.fft.rfft2(kernel).real / kernel.size
            spectrum[:, 1:-1] *= 2  # for the half that a real transform leaves out
            self.spectra[step, side] = spectrum
        return self.spectra[step, side]


@compiled
def _add_to_blocks(zones: _TileZones, parts: _PartErrors, width: int, sums: NDArray) -> None:
    """Add each part's area, area × error and area × error² to its block in every zone over it."""
    frames, starts, pointers, holders = zones
    cell, cover, area_ha, errors = parts
    per_cell = 1 / frames[:, 2]
    row = i = 0
    while i < len(cell):
        while cell[i] >= (row + 1) * width:
            row += 1
        # A run of parts with one cover lies in the same blocks until it leaves the first of them.
        first, past = pointers[cover[i]], pointers[cover[i] + 1]
        col, stop = cell[i] - row * width, width
        for k in range(first, past):
            zone = holders[k]
            across = int((col - frames[zone, 1] + 0.5) * per_cell[zone])
            stop = min(stop, max(frames[zone, 1] + (across + 1) * frames[zone, 2], col + 1))
        area = error_sum = square_sum = 0.0
        j, end = np.uint64(i), row * width + stop
        while j < len(cell) and cover[j] == cover[i] and cell[j] < end:
            area += area_ha[j]
            error_sum += area_ha[j] * errors[j]
            square_sum += area_ha[j] * errors[j] ** 2
            j += np.uint64(1)
        for k in range(first, past):
            zone = holders[k]
            last = frames[zone, 3] - 1
            down = int((row - frames[zone, 0] + 0.5) * per_cell[zone])
            across = int((col - frames[zone, 1] + 0.5) * per_cell[zone])
            block = starts[zone] + min(max(down, 0), last) * (last + 1) + min(max(across, 0), last)
            sums[block, 0] += area
            sums[block, 1] += error_sum
            sums[block, 2] += square_sum
        i = np.int64(j)  # type: ignore[assignment]
