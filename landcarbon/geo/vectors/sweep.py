"""Cutting each cell exactly along the edges of any number of overlapping polygons.

Positions are counted in cells, with y downwards. Each polygon has a label. A *cover* is one set of
labels that lie over the same ground, and a *part* is the share of one cell that has one cover.

1. `clip_edges` cuts the polygons' edges at the cells' borders, and files the pieces by cell.
2. `sweep_cells` goes along each row. It divides a cell into horizontal *slabs*, within which no
   edge starts, ends or crosses another. The ground between two neighbouring edges of a slab is
   then a trapezoid with one cover, and its area is its height times its width at mid-height.
3. Going right, an edge enters its polygon (sign +1) or leaves it (-1), so the sum of the signs
   passed (the winding number) gives the cover. Edges in cells further left matter only by the
   heights that they span, and are carried along the row as `Step`s. Edges that join share an end,
   so their steps cancel exactly, and edges along a cell's border need no special case.

For example, polygon A comes from the left and ends at x = 0.5. Polygon B lies to the right of the
diagonal from (0, 0) to (1, 1). One step is carried in: from y = 0 down, the left border is in A.
The two edges cross at y = 0.5, which makes two slabs, each 0.5 high:

    slab           edges at mid-height          trapezoids, left to right
    y 0 to 0.5     +B at 0.25, -A at 0.5        A 0.125    A and B 0.125    B 0.25
    y 0.5 to 1     -A at 0.5,  +B at 0.75       A 0.25     neither 0.125    B 0.125

So the cell has four parts: A alone 0.375, B alone 0.375, both 0.125 and neither 0.125.

These loops call each other, and stay in one file because numba renews its cache file by file.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled

SLIVER = 1e-9  # of a cell: smaller parts are rounding noise
CROWDED = 256  # edges in a cell; a sweep is quadratic in them, so a fuller cell is subdivided
FEW = 32  # up to here, a plain search or insertion sort is quickest
RECENT = 256  # covers that are remembered in front of the slow dictionary; a power of two
NO_ROOM, TOO_CROWDED = -1, -2
# The columns of a clipped edge. x and y run from 0 to 1 in its cell, and the slope is dx / dy.
X_TOP, TOP, SLOPE, BOTTOM, LABEL, SIGN = range(6)
EDGE_COLUMNS = 6
BY_TOP = -1.0  # in place of a height at which to sort edges


class Parts(NamedTuple):
    """Parts of cells, with one entry in each array for each part."""

    cell: NDArray  # row-major index in the window, ascending
    cover: NDArray  # numbered from 1; 0 is outside every polygon
    share: NDArray  # of the cell


class Trapezoids(NamedTuple):
    """The shapes of all parts but the largest of each cell. x and y run from 0 to 1."""

    rows: NDArray  # (part, top, bottom, left at the top, at the bottom, right at the top, bottom)
    used: NDArray  # one number: how many rows are filled, or would be if there were room


class Step(NamedTuple):
    """A change in a label's winding number, on the way down a cell's left border."""

    y: float
    label: int
    change: int


class Covers(NamedTuple):
    """The covers met so far, and their shares of the cell that is being swept."""

    numbers: dict[int, int]  # by key: the sum of the hashes of the cover's labels
    windings: list[tuple[int, int, int]]  # (cover, label, change in winding number)
    shares: list[float]  # by cover
    # How many covers have a share, and then which. To empty a list for each cell would be slow.
    in_cell: list[int]


class Scratch(NamedTuple):
    """Working arrays, made once because allocating them for each cell is slow."""

    by_top: NDArray  # the cell's edges, from the highest down
    active: NDArray  # those that span the slab, from left to right
    recent_keys: NDArray
    recent_covers: NDArray


@compiled
def clip_edges(
    edges: NDArray,
    labels: NDArray,
    window: tuple[int, int, int, int],
    cursor: NDArray,
    clipped: NDArray,
    slots: NDArray | None = None,
) -> None:
    """Cut edges (x0, y0, x1, y1) at the borders of a window's cells, and file the pieces by slot.

    `window` is (row, column, height, width). Each row has one slot for all that lies left of the
    window, then one for each cell. A piece is written to `clipped[cursor[slot]]`, and that cursor
    moves on. So call this twice: with an empty `clipped` to count each slot's pieces, and then
    with each cursor at the start of its slot.

    With `slots`, pieces share one cursor and are left unsorted, and each one's slot is put there.
    """
    row0, col0, height, width = window
    for edge in range(len(edges)):
        x0, y0, x1, y1, sign = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3], -1.0
        if y0 > y1:
            x0, y0, x1, y1, sign = x1, y1, x0, y0, 1.0
        for row in range(max(math.floor(y0), row0), min(math.ceil(y1), row0 + height)):
            top, bottom = max(y0, row), min(y1, row + 1)
            left = x0 if top == y0 else x0 + (top - y0) * (x1 - x0) / (y1 - y0)
            right = x1 if bottom == y1 else x0 + (bottom - y0) * (x1 - x0) / (y1 - y0)
            y_left, y_right = top, bottom
            if left > right:
                left, right, y_left, y_right = right, left, bottom, top
            x, y = left, y_left
            last = min(max(math.floor(right), col0 - 1), col0 + width - 1)
            for col in range(max(math.floor(left), col0 - 1), last + 1):
                to_x, to_y = right, y_right
                if right > col + 1:
                    to_x = col + 1.0
                    to_y = y_left + (to_x - left) * (y_right - y_left) / (right - left)
                    to_y = min(max(to_y, top), bottom)
                if to_y != y:
                    slot = (row - row0) * (width + 1) + col - col0 + 1
                    if slots is not None:
                        if len(slots):
                            slots[cursor[0]] = slot
                        slot = 0
                    k = cursor[slot]
                    cursor[slot] += 1
                    if len(clipped):
                        clipped[k, X_TOP] = (x if y < to_y else to_x) - col
                        clipped[k, TOP], clipped[k, BOTTOM] = min(y, to_y) - row, max(y, to_y) - row
                        clipped[k, SLOPE] = (to_x - x) / (to_y - y)
                        clipped[k, LABEL], clipped[k, SIGN] = labels[edge], sign
                x, y = to_x, to_y


@compiled
def sweep_cells(
    clipped: NDArray,
    ends: NDArray,
    width: int,
    parts: Parts,
    subdivide: bool | None,
    shapes: Trapezoids | None,
) -> tuple[int, list[tuple[int, int, int]]]:
    """Fill `parts` from the edges of `clip_edges`; a slot's are `ends[slot]` to `ends[slot + 1]`.

    Returns the number of parts, or NO_ROOM if the arrays are too short, and rows of (cover, label,
    change). A label's changes add up to the number of its polygons that lie over the cover.

    With `subdivide` None, a crowded cell gives TOO_CROWDED. numba then leaves out the loops for
    crowded cells, which are slow to compile and seldom needed. `shapes` is filled if it is given.
    """
    covers = Covers({0: 0}, [(0, 0, 0)], [0.0], [0, 0])
    scratch = _new_scratch(CROWDED)
    count = 0
    for row in range((len(ends) - 1) // (width + 1)):
        carried = _no_steps()
        first_part = part_count = 0  # of the last cell that was swept
        had_no_edges = False
        col = -2
        while col < width - 1:
            col += 1  # from -1, the slot for all that lies left of the window
            slot = row * (width + 1) + col + 1
            start, edge_count = ends[slot], ends[slot + 1] - ends[slot]
            if had_no_edges and edge_count == 0:  # all cells up to the next edge repeat the last
                run = 1
                while col + run < width and ends[np.uint64(slot + run + 1)] == start:
                    run += 1
                if count + run * part_count > len(parts.cell):
                    return NO_ROOM, covers.windings
                for k in range(part_count):
                    cover, share = parts.cover[first_part + k], parts.share[first_part + k]
                    for along in range(run):
                        at = np.uint64(count + along * part_count + k)
                        parts.cell[at] = row * width + col + along
                        parts.cover[at], parts.share[at] = cover, share
                count, col = count + run * part_count, col + run - 1
                continue
            edges = clipped[start : start + edge_count]
            if col >= 0:
                if shapes is not None:
                    first_shape = shapes.used[0]
                if edge_count + len(carried) <= CROWDED:
                    _sweep_cell(edges, carried, 1.0, scratch, covers, shapes)
                elif subdivide is None:
                    return TOO_CROWDED, covers.windings
                else:
                    _sweep_crowded_cell(edges, carried, covers, shapes)
                if count + covers.in_cell[0] > len(parts.cell):
                    return NO_ROOM, covers.windings
                first_part = count
                for k in range(covers.in_cell[0]):
                    cover = covers.in_cell[1 + k]
                    if covers.shares[cover] > SLIVER:
                        parts.cell[count], parts.cover[count] = row * width + col, cover
                        parts.share[count] = covers.shares[cover]
                        count += 1
                    covers.shares[cover] = 0.0
                covers.in_cell[0] = 0
                part_count, had_no_edges = count - first_part, edge_count == 0
                if part_count == 1:
                    parts.share[first_part] = 1.0  # exactly, whatever the slabs added up to
                if shapes is not None:
                    if shapes.used[0] > len(shapes.rows):
                        return NO_ROOM, covers.windings
                    _give_to_parts(shapes, first_shape, parts, first_part, count)
                    had_no_edges = had_no_edges and part_count == 1  # or each needs its own
            if subdivide is None:
                _carry(edges, carried)
            else:
                _carry_many(edges, carried)
    return count, covers.windings


@compiled
def _sweep_cell(
    edges: NDArray,
    carried: list[Step],
    weight: float,
    scratch: Scratch,
    covers: Covers,
    shapes: Trapezoids | None,
) -> None:
    """Add each cover's share of one cell, times `weight`, to `covers.shares`.

    Any `shapes` get each trapezoid, with its cover in place of its part.
    """
    by_top, active, recent_keys, recent_covers = scratch
    numbers, windings, shares, in_cell = covers
    for k in range(len(edges)):
        by_top[k] = k
    _sort(by_top, len(edges), edges, BY_TOP)
    started, active_count, top = 0, 0, 0.0
    while top < 1:
        # The slab ends where an edge starts or ends, a step applies, or two edges cross.
        while started < len(edges) and edges[by_top[started], TOP] <= top:
            active[active_count] = by_top[started]
            active_count, started = active_count + 1, started + 1
        bottom = edges[by_top[started], TOP] if started < len(edges) else 1.0
        kept = 0
        for k in range(active_count):
            if edges[active[k], BOTTOM] > top:
                bottom = min(bottom, edges[active[k], BOTTOM])
                active[kept] = active[k]
                kept += 1
        active_count = kept
        key = 0  # of the cover at the left border, and then of each trapezoid in turn
        for step in carried:
            if step.y <= top:
                key += _hash(step.label) * step.change
            else:
                bottom = min(bottom, step.y)
        bottom = _end_of_slab(active, active_count, edges, top, bottom)

        left = 0.0
        for k in range(active_count + 1):
            right = _x_at(edges, active[k], (top + bottom) / 2) if k < active_count else 1.0
            share = (right - left) * (bottom - top)
            if share > 1e-14:
                recent = key & (RECENT - 1)
                if recent_keys[recent] != key and key not in numbers:  # a new cover
                    numbers[key] = cover = len(shares)
                    for step in carried:
                        if step.y <= top:
                            windings.append((cover, step.label, step.change))
                    for edge in active[:k]:
                        windings.append((cover, int(edges[edge, LABEL]), int(edges[edge, SIGN])))
                    shares.append(0.0)
                    in_cell.append(0)
                if recent_keys[recent] != key:
                    recent_keys[recent], recent_covers[recent] = key, numbers[key]
                cover = recent_covers[recent]
                if shares[cover] == 0:
                    in_cell[0] += 1
                    in_cell[in_cell[0]] = cover
                shares[cover] += share * weight
                if shapes is not None:
                    if shapes.used[0] < len(shapes.rows):
                        shape = shapes.rows[shapes.used[0]]
                        shape[0], shape[1], shape[2] = cover, top, bottom
                        for end in range(2):
                            y = shape[1 + end]
                            shape[3 + end] = _x_at(edges, active[k - 1], y) if k else 0.0
                            shape[5 + end] = _x_at(edges, active[k], y) if k < active_count else 1.0
                    shapes.used[0] += 1
            if k < active_count:
                key += _hash(int(edges[active[k], LABEL])) * int(edges[active[k], SIGN])
            left = right
        top = bottom


@compiled
def _give_to_parts(shapes: Trapezoids, first: int, parts: Parts, first_part: int, end: int) -> None:
    """Number a cell's trapezoids by part, and drop those of its largest part and of slivers."""
    rows, kept = shapes.rows, first
    largest = first_part + np.argmax(parts.share[first_part:end])
    for shape in range(first, shapes.used[0]):
        for part in range(first_part, end):
            if parts.cover[part] == rows[shape, 0] and part != largest:
                for column in range(1, rows.shape[1]):
                    rows[kept, column] = rows[shape, column]
                rows[kept, 0] = part
                kept += 1
                break
    shapes.used[0] = kept


@compiled
def _sweep_crowded_cell(
    edges: NDArray, carried: list[Step], covers: Covers, shapes: Trapezoids | None
) -> None:
    """Do as `_sweep_cell`, by treating the cell as a window of smaller cells."""
    side = 4  # a power of two, so that scaling rounds nothing and steps still cancel
    while 16 * side**2 < len(edges) + len(carried):
        side *= 2

    # Turn the edges back into (x0, y0, x1, y1), and the steps into edges left of the cell.
    count = len(edges)
    for step in carried:
        count += abs(step.change)
    lines, labels = np.empty((count, 4)), np.empty(count, np.int64)
    for k in range(len(edges)):
        top = edges[k, X_TOP], edges[k, TOP]
        bottom = _x_at(edges, k, edges[k, BOTTOM]), edges[k, BOTTOM]
        lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3] = (
            bottom + top if edges[k, SIGN] > 0 else top + bottom
        )
        labels[k] = edges[k, LABEL]
    for step in carried:
        for _ in range(abs(step.change)):
            count -= 1
            lines[count, 0], lines[count, 2], labels[count] = -1.0, -1.0, step.label
            lines[count, 1], lines[count, 3] = (1.0, step.y) if step.change > 0 else (step.y, 1.0)
    for k in range(lines.size):
        lines[k // 4, k % 4] *= side

    origin = side - side  # numba would compile the loops again for a literal 0
    window, ends = (origin, origin, side, side), np.zeros(side * (side + 1) + 1, np.int64)
    clip_edges(lines, labels, window, ends[1:], np.empty((0, EDGE_COLUMNS)))
    ends = np.cumsum(ends)
    clipped = np.empty((ends[-1], EDGE_COLUMNS))
    clip_edges(lines, labels, window, ends[:-1].copy(), clipped)

    scratch = _new_scratch(len(lines))
    for left_slot in range(0, len(ends) - 1, side + 1):
        steps, slot = _no_steps(), left_slot
        while slot <= left_slot + side:
            inside, run = clipped[ends[slot] : ends[slot + 1]], 1
            while left_slot < slot <= left_slot + side - run and ends[slot + run + 1] == ends[slot]:
                run += 1  # neighbours without edges are all alike
            if slot > left_slot:
                if shapes is not None:
                    first = shapes.used[0]
                _sweep_cell(inside, steps, run / side**2, scratch, covers, shapes)
                if shapes is not None:  # from the small cell's coordinates to the whole one's
                    row, col = left_slot // (side + 1), slot - left_slot - 1
                    for shape in shapes.rows[first : shapes.used[0]]:
                        for k in range(1, len(shape)):
                            shape[k] = (row + shape[k] if k < 3 else col + run * shape[k]) / side
            _carry_many(inside, steps)
            slot += run


@compiled
def _new_scratch(edge_count: int) -> Scratch:
    """Room for a cell of this many edges. Zeros are a true start, since key 0 is cover 0."""
    rows = np.zeros((4, max(edge_count, RECENT)), np.int64)
    return Scratch(rows[0], rows[1], rows[2], rows[3])


@compiled
def _no_steps() -> list[Step]:
    """The steps at the start of a row. The one entry never applies, but tells numba the type."""
    return [Step(1.0, 0, 0)]


@compiled
def _x_at(edges: NDArray, edge: int, y: float) -> float:
    return edges[edge, X_TOP] + (y - edges[edge, TOP]) * edges[edge, SLOPE]


@compiled
def _sort(order: NDArray, count: int, edges: NDArray, y: float) -> None:
    """Sort the first `count` edge numbers in `order` by x at height `y`, or BY_TOP.

    Shell's sort: it needs no memory, and is plain insertion for the usual few edges.
    """
    gap = 1
    while count > FEW and gap < count // 9:
        gap = 3 * gap + 1
    while gap:
        for i in range(gap, count):
            edge, j = order[i], i
            rank = edges[edge, TOP] if y < 0 else _x_at(edges, edge, y)
            while j >= gap:
                other = order[j - gap]
                if (edges[other, TOP] if y < 0 else _x_at(edges, other, y)) <= rank:
                    break
                order[j] = other
                j -= gap
            order[j] = edge
        gap //= 3


@compiled
def _end_of_slab(active: NDArray, count: int, edges: NDArray, top: float, bottom: float) -> float:
    """The height of the first crossing, or else `bottom`. Sorts `active` from left to right."""
    while True:
        _sort(active, count, edges, (top + bottom) / 2)
        end = bottom
        for k in range(1, count):
            gap_at_top = _x_at(edges, active[k], top) - _x_at(edges, active[k - 1], top)
            gap_at_bottom = _x_at(edges, active[k], bottom) - _x_at(edges, active[k - 1], bottom)
            if min(gap_at_top, gap_at_bottom) < -1e-12:
                crossing = top + (bottom - top) * gap_at_top / (gap_at_top - gap_at_bottom)
                if top + 1e-12 < crossing < bottom - 1e-12:
                    end = min(end, crossing)
        if end == bottom:
            return bottom
        bottom = end


@compiled
def _carry(edges: NDArray, carried: list[Step]) -> None:
    """Add the steps that a cell's edges make for the cells to its right."""
    for k in range(len(edges)):
        label, sign = int(edges[k, LABEL]), int(edges[k, SIGN])
        _add_step(carried, edges[k, TOP], label, sign)
        _add_step(carried, edges[k, BOTTOM], label, -sign)


@compiled
def _carry_many(edges: NDArray, carried: list[Step]) -> None:
    """Do as `_carry`, through a dictionary where there are too many steps to search."""
    if len(edges) <= FEW:
        _carry(edges, carried)
        return
    changes = {(1.0, 0): 0}
    for step in carried:
        changes[step.y, step.label] = step.change
    for k in range(len(edges)):
        label, sign = int(edges[k, LABEL]), int(edges[k, SIGN])
        for y, change in ((edges[k, TOP], sign), (edges[k, BOTTOM], -sign)):
            changes[y, label] = changes.get((y, label), 0) + change
    del carried[1:]
    for (y, label), change in changes.items():
        if change and y < 1:
            carried.append(Step(y, label, change))


@compiled
def _add_step(carried: list[Step], y: float, label: int, change: int) -> None:
    """Merge a step with any of the same height and label, and drop them if they cancel."""
    if y >= 1:
        return
    for k in range(len(carried) - 1, 0, -1):
        if carried[k].y == y and carried[k].label == label:
            change += carried[k].change
            carried[k] = carried[len(carried) - 1]
            carried.pop()
            break
    if change:
        carried.append(Step(y, label, change))


@compiled
def _hash(label: int) -> int:
    """A 64-bit hash (SplitMix64), so that a sum of them tells sets of labels apart."""
    z = np.uint64(label + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]
