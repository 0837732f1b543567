"""One file of a raster: how its stored numbers become values."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray
from rasterio.io import DatasetReader

from landcarbon.geo.grid import Window
from landcarbon.geo.rasters.gdal import Handles, reading
from landcarbon.geo.rasters.netcdf.layout import Layout
from landcarbon.geo.rasters.nodata import Sample, Span, matches, screen
from landcarbon.geo.rasters.strips import gains_by_keeping, has_strips, read_strips
from landcarbon.inputs.remote.transfers import retrying

SAMPLE_BYTES = 2_200_000  # decoded; two 512 × 512 float32 blocks and a little more


@dataclass(frozen=True, slots=True)
class Band:
    index: int
    nodata: tuple[float, ...]
    scale: float
    offset: float
    has_mask: bool


@dataclass(frozen=True, slots=True)
class Source:
    """A file, and the bands to read from it. Several bands are time steps."""

    path: str
    variable: str | None
    size: int | None  # bytes when it was checked; None for a URL
    bands: tuple[Band, ...]
    alpha: int | None
    valid: Span | None
    mean: bool
    dtype: np.dtype
    layout: Layout | None = None  # of a NetCDF variable that its coordinates place

    @property
    def packing(self) -> tuple[float, float]:
        return self.bands[0].scale, self.bands[0].offset

    @retrying
    def read(self, window: Window, handles: Handles, field: str, usual: Span | None) -> NDArray:
        """Masked, scaled values of a window that lies inside the file."""
        with self._open(handles, field) as data:
            masked = (self._masked(data, band, window, handles.token) for band in self.bands)
            steps = (
                self._scaled(v, band, field, usual)
                for v, band in zip(masked, self.bands, strict=True)
            )
            total = reduce(partial(np.add, dtype=np.float64), steps)
        if self.mean:
            total /= len(self.bands)
        return total.astype(self.dtype, copy=False)

    @retrying
    def read_bytes(
        self, window: Window, handles: Handles, field: str
    ) -> tuple[NDArray, NDArray] | None:
        """The stored bytes of a window, and the value that each of the 256 stands for.

        None unless the file is one band of bytes, whose values alone say what is missing.
        """
        band = self.bands[0]
        with self._open(handles, field) as data:
            is_masked = band.has_mask or self.alpha or self.valid
            if is_masked or self.layout or self.bands[1:] or data.dtypes[band.index - 1] != "uint8":
                return None
            stored = data.read(band.index, window=_span(window))
        values = np.arange(256) * band.scale + band.offset
        values[np.array(band.nodata, int)] = np.nan
        return stored, values

    @retrying
    def is_striped(self, handles: Handles, field: str) -> bool:
        with self._open(handles, field) as data:
            return has_strips(data)

    def without_nodata(self, value: float) -> "Source":
        """The same file, with `value` read as a value even if it is declared as nodata."""
        kept = [tuple(fill for fill in band.nodata if fill != value) for band in self.bands]
        bands = (replace(band, nodata=fills) for band, fills in zip(self.bands, kept, strict=True))
        return replace(self, bands=tuple(bands))

    @retrying
    def sample(self, handles: Handles, field: str, budget: int = SAMPLE_BYTES) -> Sample:
        """Unscaled values from whole blocks, since a block costs the same as one of its cells."""
        cells, rim = [], []
        band = self.bands[0]
        with self._open(handles, field) as data:
            height, width = self.layout.map_shape if self.layout else data.shape
            index = 1 if self.layout else band.index
            for window in sample_windows(data, index, (height, width), budget):
                values = self._masked(data, band, window, handles.token)
                screen(values, self.path, field)
                cells.append(values.ravel())
                sides = (
                    (window.row == 0, values[0]),
                    (window.col == 0, values[:, 0]),
                    (window.row + window.height == height, values[-1]),
                    (window.col + window.width == width, values[:, -1]),
                )
                rim += [side for outermost, side in sides if outermost]
        return Sample(np.concatenate(cells), np.concatenate(rim))

    @contextmanager
    def _open(self, handles: Handles, field: str) -> Iterator[DatasetReader]:
        as_stored = self.layout is not None
        with (
            reading(self.path, field),
            handles.lend(self.path, self.variable, self.size, as_stored) as data,
        ):
            yield data

    def _scaled(self, values: NDArray, band: Band, field: str, usual: Span | None) -> NDArray:
        screen(values, self.path, field, usual)
        if (band.scale, band.offset) != (1, 0):
            # In float64, as an offset often cancels most of the digits.
            values = np.multiply(values, band.scale, dtype=np.float64)
            values += band.offset
        return values

    def _north_up(
        self, data: DatasetReader, layout: Layout, variable: str, band: int, window: Window
    ) -> NDArray:
        """The stored numbers of a NetCDF variable, turned to lie as a map does."""
        if layout.suits_gdal:
            stored = data.read(band, window=tuple(layout.stored_spans(window).values()))
        else:
            stored = layout.read_stored(self.path, variable, band, window)
            stored = stored.astype(data.dtypes[0], copy=False)  # GDAL knows if it is unsigned
        return layout.upright(stored)

    def _masked(self, data: DatasetReader, band: Band, window: Window, token: str) -> NDArray:
        span = _span(window)
        if self.layout and self.variable:
            raw = self._north_up(data, self.layout, self.variable, band.index, window)
        elif gains_by_keeping(data, window):
            raw = read_strips(data, band.index, window, (token, self.path))
        else:
            raw = data.read(band.index, window=span)
        missing = [matches(raw, value) for value in band.nodata]
        if self.valid:
            missing.append((raw < self.valid[0]) | (raw > self.valid[1]))
        if band.has_mask:
            missing.append(data.read_masks(band.index, window=span) == 0)
        if self.alpha:
            missing.append(data.read(self.alpha, window=span) == 0)
        values = raw.astype(self.dtype, copy=False)
        for where in missing:
            np.copyto(values, np.nan, where=where)
        return values


def _span(window: Window) -> tuple[tuple[int, int], tuple[int, int]]:
    return (window.row, window.row + window.height), (window.col, window.col + window.width)


def sample_windows(
    data: DatasetReader, band: int, shape: tuple[int, int], budget: int = SAMPLE_BYTES
) -> list[Window]:
    """The whole of a small file; otherwise blocks at the corners, the middle and in between."""
    cell = np.dtype(data.dtypes[band - 1]).itemsize
    if data.profile.get("interleave") == "pixel":
        cell *= data.count  # all bands are decoded together
    all_rows, all_cols = shape
    if all_rows * all_cols * max(cell, 4) <= budget:
        return [Window(0, 0, all_rows, all_cols)]
    height, width = data.block_shapes[band - 1]
    if data.driver == "VRT" or shape != data.shape:  # its blocks are not those of the cells
        height = width = 512
    count = min(max(budget // (height * width * max(cell, 4)), 2), 32)
    rows, cols = -(-all_rows // height), -(-all_cols // width)
    spots = [(0.0, 0.0), (0.5, 0.5), (1.0, 1.0), (0.0, 1.0), (1.0, 0.0)]
    spots += [(n * 0.7549 % 1, n * 0.5698 % 1) for n in range(1, count)]  # evenly scattered
    blocks = dict.fromkeys((round(y * (rows - 1)), round(x * (cols - 1))) for y, x in spots)
    most_rows = max(budget // (4 * width), 1)  # some files are one enormous block
    return [
        Window(
            row * height,
            col * width,
            min(height, all_rows - row * height, most_rows),
            min(width, all_cols - col * width),
        )
        for row, col in list(blocks)[:count]
    ]
