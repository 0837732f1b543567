"""Cells on the region's edge, in a raster that was clipped to the region.

Such a cell is, say, half inside and has data on half its ground. Taken as independent, the two
would leave a quarter, though the data covers all that is inside.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from landcarbon.geo.grid import Spots, Window
from landcarbon.geo.vectors.overlay import Outlines, shares_inside

SPLIT = 9  # an edge cell is looked at as this many cells each way; odd, to have a middle one
BLOCK = 32  # cells each way that are split at once
CELLS_AT_ONCE = 2048  # whose pixels are read together


def valid_within(
    region: Outlines, window: Window, valid: NDArray, fine_valid: Callable[[Spots], NDArray]
) -> None:
    """Turn `valid`, the share of each cell with data, into that of its part inside the region.

    `fine_valid` gives the shares with data on the grid that is SPLIT times finer.
    """
    partly = (valid > 1e-6) & (valid < 1 - 1e-6)
    if not partly.any():
        return
    inside = shares_inside(region, window)
    rows, cols = np.nonzero(partly & (inside > 1e-6) & (inside < 1 - 1e-6))
    if not len(rows):
        return
    finer = region.magnified(SPLIT)
    for start in range(0, len(rows), CELLS_AT_ONCE):
        row, col = rows[start : start + CELLS_AT_ONCE], cols[start : start + CELLS_AT_ONCE]
        top, left = (window.row + row) * SPLIT, (window.col + col) * SPLIT
        weights = _split_shares(finer, top, left, row // BLOCK * window.width + col // BLOCK)
        both = weights * fine_valid(Spots(top + SPLIT // 2, left + SPLIT // 2, SPLIT // 2))
        valid[row, col] = both.sum(axis=(1, 2)) / weights.sum(axis=(1, 2))


def _split_shares(finer: Outlines, tops: NDArray, lefts: NDArray, blocks: NDArray) -> NDArray:
    """Cells × SPLIT × SPLIT shares inside the region, from where each starts on the finer grid."""
    shares = np.empty((len(tops), SPLIT, SPLIT))
    for block in np.unique(blocks):
        top, left = tops[here := blocks == block], lefts[here]
        around = Window(top.min(), left.min(), np.ptp(top) + SPLIT, np.ptp(left) + SPLIT)
        by_cell = shares_inside(finer, around).reshape(-1, SPLIT, around.width // SPLIT, SPLIT)
        shares[here] = by_cell[(top - around.row) // SPLIT, :, (left - around.col) // SPLIT]
    return shares
