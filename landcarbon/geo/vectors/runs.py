"""The exact overlay of polygons on a window of many pixels, as runs along its rows.

`overlay` lists every cell. Here only the cells that an edge crosses are swept, each with one cell
that stands for the gap after it, so the cost follows the length of the edges and not the area.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import summed_matrix
from landcarbon.geo.grid import Window
from landcarbon.geo.vectors import sweep
from landcarbon.geo.vectors.overlay import swept


class CoverRuns(NamedTuple):
    """Runs of pixels, of each of which one `share` lies under one `cover`.

    They are in the order of row, then column, counted in the window. Runs that overlap are alike
    in `start` and `end`.
    """

    row: NDArray
    start: NDArray
    end: NDArray  # the column after the last
    cover: NDArray
    share: NDArray

    def only(self, keep: NDArray) -> "CoverRuns":
        return CoverRuns(*(column[keep] for column in self))


def overlay_runs(
    edges: NDArray, labels: NDArray, label_count: int, window: Window
) -> tuple[CoverRuns, sparse.csr_array]:
    """The runs, and covers × labels with a one where a polygon of that label lies."""
    clipped, slots = _clipped(edges, labels, window)
    per_row = window.width + 1  # a row's first slot is for all that lies left of the window
    row_starts = np.arange(window.height + 1) * per_row
    opening = np.concatenate([row_starts, row_starts[:-1] + 1, slots, slots + 1])
    opening.sort(kind="stable")
    opening = opening[np.diff(opening, prepend=-1) > 0]  # the slots at which a run starts
    first = np.searchsorted(opening, row_starts)
    counts, piece_row = np.diff(first), slots // per_row
    piece_place = np.searchsorted(opening, slots) - first[piece_row]

    # The sweep needs rows of one width, so rows with about as many runs go together.
    kinds = np.log2(counts).astype(int)
    found, windings, cover_count = [], [], 0
    for kind in np.unique(kinds):
        rows, pieces = np.flatnonzero(kinds == kind), kinds[piece_row] == kind
        size = int(counts[rows].max())
        place = np.searchsorted(rows, piece_row[pieces]) * size + piece_place[pieces]
        ends = np.cumsum(np.bincount(place + 1, minlength=len(rows) * size + 1))
        parts, changes, _ = swept(clipped.compress(pieces, axis=0), ends, size - 1)
        rank, place = np.divmod(parts.cell, size - 1)
        real = place + 1 < counts[rows[rank]]
        run = first[rows[rank]] + place + 1
        found.append((run[real], parts.cover[real] + cover_count, parts.share[real]))
        windings.append(changes + np.array([cover_count, 0, 0]))
        cover_count += int(changes[:, 0].max()) + 1

    run, cover, share = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(run, kind="stable")
    run, cover, share = run[order], cover[order], share[order]
    row, start = np.divmod(opening[run] - 1, per_row)
    end = opening[run + 1] - 1 - row * per_row
    of_cover, label, change = np.concatenate(windings).T
    members = summed_matrix(change, of_cover, label, (cover_count, label_count)) > 0
    return CoverRuns(row, start, end, cover, share), members.astype(float)


def _clipped(edges: NDArray, labels: NDArray, window: Window) -> tuple[NDArray, NDArray]:
    """The pieces of the edges in each pixel, in the order of their slots, and those slots."""
    frame = (int(window.row), int(window.col), int(window.height), int(window.width))
    count = np.zeros(1, np.int64)
    sweep.clip_edges(edges, labels, frame, count, np.empty((0, sweep.EDGE_COLUMNS)), count[:0])
    clipped, slots = np.empty((count[0], sweep.EDGE_COLUMNS)), np.empty(count[0], np.int64)
    sweep.clip_edges(edges, labels, frame, np.zeros(1, np.int64), clipped, slots)
    order = np.argsort(slots, kind="stable")
    return clipped.take(order, axis=0), slots[order]
