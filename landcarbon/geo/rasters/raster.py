"""The raster reader that every command shares. It gives source pixels, masked and scaled."""

import dataclasses
import os
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from landcarbon.geo.area import CellAreas
from landcarbon.geo.crs import parse_crs
from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.rasters.files import find_tiles
from landcarbon.geo.rasters.gdal import Handles
from landcarbon.geo.rasters.header import read_grid, read_header
from landcarbon.geo.rasters.mosaic import check_alike, lay_out, overlaps, touching
from landcarbon.geo.rasters.nodata import Span, inspect
from landcarbon.geo.rasters.request import Request
from landcarbon.geo.rasters.source import SAMPLE_BYTES, Source
from landcarbon.geo.rasters.strips import BAND_ROWS
from landcarbon.inputs.memory import held
from landcarbon.inputs.remote.addresses import without_secrets
from landcarbon.problems import Findings, InputError, some
from landcarbon.spelling import spelt_key

_SAMPLED_TILES = 4
_BLOCK = 512  # pixels along the largest usual block of a tiled file


@dataclasses.dataclass(frozen=True, eq=False)
class Raster:
    """One layer of values on its own grid. It can be pickled, and read by many threads at once."""

    path: str
    field: str
    grid: Grid
    files: tuple[str, ...]
    units: str | None
    tags: dict[str, str]
    dtype: np.dtype
    _sources: tuple[Source, ...]
    _boxes: NDArray
    _usual: Span | None
    _handles: Handles
    legend: Mapping[int, str] = dataclasses.field(default_factory=dict)  # names of class codes
    _pixel_areas: CellAreas | None = None  # set where values are to be divided by them
    _lookup: tuple[NDArray, NDArray] | None = None  # codes, and the values that stand for them

    def __repr__(self) -> str:
        path = without_secrets(self.path)
        return f"Raster({path!r}, {self.grid.height} × {self.grid.width}, {self.dtype})"

    def per_hectare(self) -> "Raster":
        """A raster of amounts in each pixel, as amounts per hectare of true ground."""
        return dataclasses.replace(self, _pixel_areas=CellAreas(self.grid))

    def reclassified(self, codes: NDArray, values: NDArray, units: str) -> "Raster":
        """A raster of classes, with a value for each of the ascending codes. Others are missing."""
        return dataclasses.replace(self, units=units, legend={}, _lookup=(codes, values))

    @property
    def packing(self) -> tuple[float, float]:
        """The scale and offset that `read` applies to the stored numbers."""
        return self._sources[0].packing

    def read(self, window: Window) -> NDArray:
        """A new array of full-resolution values, NaN where missing or beyond the raster."""
        values = self._read_tiles(window)
        if self._lookup:
            codes, of_code = self._lookup
            place = np.minimum(np.searchsorted(codes, values), len(codes) - 1)
            values = np.where(codes[place] == values, of_code[place], np.nan).astype(self.dtype)
        if self._pixel_areas:
            values /= self._pixel_areas.hectares(window)
        return values

    def with_zeros(self) -> "Raster":
        """The same raster, in which 0 is a value even where a file declares it as nodata."""
        if not self.files:
            return self
        return dataclasses.replace(self, _sources=tuple(s.without_nodata(0) for s in self._sources))

    @property
    def token(self) -> str:
        """What tells this opening of the files from any other."""
        return self._handles.token

    def blocks(self) -> tuple[int, NDArray]:
        """A height for large reads, and the columns to cut them at, to decode nothing twice."""
        edges = np.unique(self._boxes[:, 1::2])
        if self.files and self._sources[0].is_striped(self._handles, self.field):
            return BAND_ROWS, edges
        within = [np.arange(left, right, 4 * _BLOCK) for left, right in pairwise(edges)]
        return _BLOCK, np.concatenate([*within, edges[-1:]])

    def read_coded(
        self, window: Window, code: Callable[[NDArray], NDArray]
    ) -> tuple[NDArray, NDArray]:
        """Bytes and a table, such that `table[bytes]` is `code(self.read(window))`.

        `code` must give bytes. A file of bytes is thus read with no pass over its pixels.
        """
        parts = touching(self._boxes, window)
        if self.files and len(parts) == 1 and parts[0][1] == window:
            source, inside = self._sources[parts[0][0]], self._inside(*parts[0])
            if stored := source.read_bytes(inside, self._handles, self.field):
                return stored[0], code(stored[1])
        return code(self.read(window)), np.arange(256, dtype=np.uint8)

    def _read_tiles(self, window: Window) -> NDArray:
        parts = touching(self._boxes, window)
        if len(parts) == 1 and parts[0][1] == window:
            return self._read_tile(*parts[0]).astype(self.dtype, copy=False)
        result = np.full(window.shape, np.nan, self.dtype)
        for n, (tile, part) in enumerate(parts):
            row, col = part.row - window.row, part.col - window.col
            target = result[row : row + part.height, col : col + part.width]
            values = self._read_tile(tile, part)
            if n == 0 or (empty := np.isnan(target)).all():
                target[...] = values
                continue
            # Neither of two different values can be preferred: the files may be different years.
            if (np.abs(target - values) > 1e-6 * np.abs(values)).any():
                raise self._conflict(tile, part)
            np.copyto(target, values, where=empty)
        return result

    def _read_tile(self, tile: int, part: Window) -> NDArray:
        inside = self._inside(tile, part)
        return self._sources[tile].read(inside, self._handles, self.field, self._usual)

    def _inside(self, tile: int, part: Window) -> Window:
        top, left = self._boxes[tile, :2].tolist()
        return Window(part.row - top, part.col - left, part.height, part.width)

    def _conflict(self, tile: int, part: Window) -> InputError:
        others = [self._sources[i].path for i, _ in touching(self._boxes[:tile], part)]
        problem = f"overlaps {some(map(os.path.basename, others))} with different values"
        remedy = (
            "Name only the tiles of one layer and date, declare the nodata of their margins, "
            "or choose their order in a VRT (gdalbuildvrt)"
        )
        return InputError(self._sources[tile].path, self.field, problem, remedy)


def open_raster(
    path: str,
    field: str,
    findings: Findings,
    *,
    band: int | None = None,
    variable: str | None = None,
    time: Literal["mean", "sum"] | None = None,
    nodata: Sequence[float] = (),
    scale: float | None = None,
    offset: float | None = None,
    crs: str | None = None,
    categorical: bool = False,
) -> Raster:
    """Check a file, a folder or glob of tiles, or a URL, and get ready to read it.

    `field` is the study-file key that messages name. Faults raise InputError; warnings and notes
    go to `findings`. docs/rasters.md explains the keys.
    """
    path = os.fspath(path)
    if (array := held(path)) is not None:
        return array.open(field, findings, categorical)
    if time is not None:
        _check_time(path, field, time, band, categorical)
    given = None if crs is None else parse_crs(crs, path, f"{field}.crs")
    request = Request(
        path, field, findings, band, variable, time, tuple(nodata), scale, offset, given
    )
    handles = Handles()  # first, since it clears what GDAL remembers of earlier opens
    headers = [read_header(tile, request, handles) for tile in find_tiles(path, field, findings)]
    grid, boxes = lay_out({header.source.path: header.grid for header in headers}, field)
    check_alike(headers, field)
    sources = tuple(header.source for header in headers)
    if len(sources) > 1:
        findings.note(path, field, f"{len(sources):,} tiles are read as one mosaic")
    raster = Raster(
        path,
        field,
        grid,
        files=tuple(dict.fromkeys(name for header in headers for name in header.files)),
        units=next((header.units for header in headers if header.units), None),
        tags=headers[0].tags,
        dtype=np.result_type(*{source.dtype for source in sources}),
        _sources=sources,
        _boxes=boxes,
        _usual=_inspect(sources, handles, field, findings, categorical),
        _handles=handles,
    )
    for window in overlaps(boxes):  # to refuse a stack of different layers before any heavy work
        raster.read(window)
    return raster


def open_grid(
    path: str, field: str, findings: Findings, variable: str | None, crs: str | None
) -> tuple[Grid, list[str]]:
    """The grid of a raster or mosaic, and its tiles. No value is read."""
    if (array := held(path)) is not None:
        return array.grid, []
    given = None if crs is None else parse_crs(crs, path, f"{field}.crs")
    request = Request(path, field, findings, None, variable, None, (), None, None, given)
    handles = Handles()
    tiles = {tile: read_grid(tile, request, handles) for tile in find_tiles(path, field, findings)}
    return lay_out(tiles, field)[0], list(tiles)


def _check_time(path: str, layer: str, time: str, band: int | None, categorical: bool) -> None:
    field, band_key = f"{layer}.time", spelt_key(layer, "band")
    if time not in ("mean", "sum"):
        raise InputError(path, field, f"'{time}' is not known", 'Use "mean" or "sum"')
    if band is not None:
        problem = f"both {band_key} and {spelt_key(layer, 'time')} are set"
        raise InputError(path, field, problem, "Keep one of them")
    if categorical:
        raise InputError(path, field, f"classes have no {time}", f"Choose one step with {band_key}")


def _inspect(
    sources: Sequence[Source], handles: Handles, field: str, findings: Findings, categorical: bool
) -> Span | None:
    """Look for undeclared nodata in a few tiles. Returns the range of their ordinary values."""
    # A tile that declares something else than its neighbours is the likeliest to be wrong.
    kinds = {source.bands[0].nodata: source for source in reversed(sources)}
    chosen = list(dict.fromkeys([*kinds.values(), sources[len(sources) // 2], sources[-1]]))
    chosen = chosen[:_SAMPLED_TILES]
    spans = []
    for source in chosen:
        sample = source.sample(handles, field, SAMPLE_BYTES // len(chosen))
        if span := inspect(sample, source.path, field, findings, categorical):
            spans.append(span)
    return (min(low for low, _ in spans), max(high for _, high in spans)) if spans else None
