"""Decoding the rows of a wide file once, for all the tiles that lie along them.

A GeoTIFF that is not tiled is stored in strips as wide as the file, and reading any part of a strip
decodes all of it. GDAL's own cache cannot help, since each thread has its own handle.
"""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from rasterio.io import DatasetReader

from landcarbon.geo.grid import Window

K = TypeVar("K", bound=Hashable)
KEPT_BYTES = 140_000_000  # in a process
BAND_ROWS = 128
WIDE = 2048  # columns; a narrower file lies under few tiles


class SharedCache:
    """Arrays that the threads of a process share. The least recently used are dropped."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._kept = OrderedDict[Hashable, Any]()
        self._making: set[Hashable] = set()
        self._changed = threading.Condition()

    def get(self, keys: Sequence[K], make: Callable[[K], Any]) -> list[Any]:
        """The value of each key. A thread makes others while one that it needs is being made."""
        values: dict[K, Any] = {}
        while (key := self._claim(keys, values)) is not None:
            try:
                values[key] = make(key)
            finally:
                with self._changed:
                    self._making.remove(key)
                    if key in values:
                        self._keep(key, values[key])
                    self._changed.notify_all()
        return [values[key] for key in keys]

    def clear(self) -> None:
        with self._changed:
            self._kept.clear()
            self._bytes = 0

    def _claim(self, keys: Sequence[K], values: dict[K, Any]) -> K | None:
        """Put what is kept into `values`, and return a key to make; None when all are there."""
        with self._changed:
            while True:
                for key in keys:
                    if key in self._kept:
                        self._kept.move_to_end(key)
                        values[key] = self._kept[key]
                if not (lacking := [key for key in keys if key not in values]):
                    return None
                if free := [key for key in lacking if key not in self._making]:
                    self._making.add(free[0])
                    return free[0]
                self._changed.wait()

    def _keep(self, key: Hashable, value: NDArray) -> None:
        self._kept[key] = value
        self._bytes += value.nbytes
        while self._bytes > self._most_bytes:
            self._bytes -= self._kept.popitem(last=False)[1].nbytes


DECODED = SharedCache(KEPT_BYTES)


def has_strips(data: DatasetReader) -> bool:
    return data.driver == "GTiff" and data.block_shapes[0][1] == data.width


def gains_by_keeping(data: DatasetReader, window: Window) -> bool:
    """Whether the window is part of a tile, whose neighbours will need the same strips."""
    is_part = window.height >= BAND_ROWS // 4 and BAND_ROWS <= window.width < data.width
    band_bytes = BAND_ROWS * data.width * np.dtype(data.dtypes[0]).itemsize
    fits = (window.height // BAND_ROWS + 2) * band_bytes < KEPT_BYTES / 2
    return is_part and fits and data.width > WIDE and has_strips(data) and bool(data.compression)


def read_strips(data: DatasetReader, band: int, window: Window, file: Hashable) -> NDArray:
    """A new array of a window's stored numbers. `file` names this opening of the file."""

    def decode(key: tuple[Hashable, int, int]) -> NDArray:
        rows = key[2], min(key[2] + BAND_ROWS, data.height)
        return data.read(band, window=(rows, (0, data.width)))

    bottom, columns = window.row + window.height, slice(window.col, window.col + window.width)
    tops = range(window.row - window.row % BAND_ROWS, bottom, BAND_ROWS)
    bands = DECODED.get([(file, band, top) for top in tops], decode)
    return np.concatenate(
        [
            rows[max(window.row - top, 0) : bottom - top, columns]
            for top, rows in zip(tops, bands, strict=True)
        ]
    )
