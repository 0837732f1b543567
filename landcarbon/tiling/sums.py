"""Adding up what the tiles found."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from landcarbon.arrays import distinct, group_sums
from landcarbon.geo.grid import Window

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Sums:
    """The base of what a tile step returns. Tiles are added field by field.

    A field is a number, an array, a `RowSums`, another `Sums` or a dict of any of these. It is None
    where a tile has nothing to add.
    """


@dataclass(frozen=True, eq=False)
class RowSums:
    """Some rows of a long table, since a tile touches few of them."""

    row_count: int  # of the whole table
    rows: NDArray | None  # None for all of them
    values: NDArray

    @cached_property
    def table(self) -> NDArray:
        """The whole table, with zeros in the rows that no tile has."""
        if self.rows is None:
            return self.values
        table = np.zeros((self.row_count, *self.values.shape[1:]))
        table[self.rows] += self.values
        return table


class ZoneSums(RowSums):
    """A table with a row for each zone. The first zone is the whole region."""

    @property
    def region(self) -> Any:
        return self.table[0]


@dataclass(frozen=True, eq=False)
class KeyedSums(Sums):
    """Sums for the few combinations of keys that occur, such as of zone and two classes."""

    keys: NDArray  # rows × keys, in ascending order; whole numbers from 0
    values: NDArray  # rows × amounts

    @classmethod
    def empty(cls, keys: int, amounts: int) -> "KeyedSums":
        return cls(np.empty((0, keys), np.int64), np.empty((0, amounts)))

    @classmethod
    def of(cls, keys: Iterable[NDArray | int], amounts: Iterable[NDArray]) -> "KeyedSums":
        """Add up the amounts of equal keys. A NaN adds nothing."""
        row, present = distinct(*np.broadcast_arrays(*keys))
        sums = [group_sums(row, np.ascontiguousarray(one), len(present[0])) for one in amounts]
        return cls(np.column_stack(present), np.column_stack(sums))

    def __add__(self, other: "KeyedSums") -> "KeyedSums":
        keys, values = np.vstack([self.keys, other.keys]), np.vstack([self.values, other.values])
        return KeyedSums.of(keys.T, values.T)


def add(total: T | None, part: T) -> T:
    """The sum of two values of one kind, in float64. It may reuse the memory of `total`."""
    return _add(total, part)


def _add(total: Any, part: Any) -> Any:
    if part is None:
        return total
    if isinstance(part, KeyedSums):
        return part if total is None else total + part
    if isinstance(part, Sums):
        before = {} if total is None else vars(total)
        return type(part)(**_add(before, vars(part)))
    if isinstance(part, dict):
        before = total or {}
        return before | {key: _add(before.get(key), value) for key, value in part.items()}
    if isinstance(part, RowSums):
        table = np.zeros((part.row_count, *part.values.shape[1:])) if total is None else total.table
        table[... if part.rows is None else part.rows] += part.values
        return type(part)(part.row_count, None, table)
    return (0.0 if total is None else total) + part


class OrderedSums(Generic[T]):
    """Adds tiles in one order, however they arrive, so that totals repeat to the last bit."""

    def __init__(self, windows: Sequence[Window]) -> None:
        self.total: T | None = None  # until the first tile is in
        self._due, self._waiting = list(reversed(windows)), dict[Window, T]()

    def take(self, window: Window, sums: T) -> None:
        self._waiting[window] = sums
        while self._due and self._due[-1] in self._waiting:
            self.total = add(self.total, self._waiting.pop(self._due.pop()))
