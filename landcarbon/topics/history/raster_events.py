"""Turning the values of an event raster into events, each with a year and a type."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.forest.history import NONE
from landcarbon.geo.grid import Window
from landcarbon.geo.layers import RasterLayer
from landcarbon.geo.rasters.traced import traced_edges
from landcarbon.problems import InputError
from landcarbon.study.keys import EARLIEST_YEAR, LATEST_YEAR
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.tile import Tile

LAST_DAY = 366
UNREADABLE = 0  # the label of pixels whose value is neither a year nor a listed code


def stored_values(values: NDArray, packing: tuple[float, float]) -> NDArray:
    """Values as the file holds them, before its scale and offset."""
    scale, offset = packing
    if packing == (1, 0):
        return values.astype(float)
    # Scaled values are float32, so a stored 0 would come back only nearly 0.
    return np.round((values.astype(float) - offset) / scale, 2)


@dataclass(frozen=True, eq=False)
class RasterEvents:
    """A raster of years (`year` is None), of codes (`kinds`), or of cells that mark one event.

    Its pixels cut a tile's cells as polygons do, and each one's label is the code of its event.
    """

    layer: RasterLayer  # the value of the pixel at a point
    path: str
    field: str
    year: int | None
    kind: int
    kinds: Mapping[float, int]
    packing: tuple[float, float]  # the scale and offset that the layer's values have had
    fills: frozenset[float]  # positive stored codes that mean unmapped
    highest: float  # of the other stored codes in a sample, for advice
    type_count: int

    @property
    def label_count(self) -> int:
        return (LATEST_YEAR + 1) * self.type_count

    @property
    def pixels_per_cell(self) -> float:
        return self.layer.resampler.pixels_per_cell

    def reaches(self, window: Window) -> bool:
        return True  # only its pixels can tell

    def edges_near(self, window: Window) -> tuple[NDArray, NDArray]:
        return traced_edges(self.layer.resampler, window, self._labels)

    def over(self, tile: Tile, counted: Cohorts) -> sparse.csr_array:
        """Covers × codes of events. A value that cannot be read is an error if it is `counted`."""
        events = tile.polygons_over(self).sign()
        if (tile.by_cover(counted) @ events)[UNREADABLE] > 0:
            resampler, width = self.layer.resampler, tile.window.width
            first = counted.cell[(events[:, [UNREADABLE]].toarray() > 0)[counted.cover, 0]][0]
            cell = Window(tile.window.row + first // width, tile.window.col + first % width, 1, 1)
            for _, _, values in resampler.pixels_under(resampler.corners(cell)):
                self.codes(values.ravel())  # raises the error for that value
        events.data[events.indices == UNREADABLE] = 0
        events.eliminate_zeros()
        return events

    @property
    def possible_kinds(self) -> list[int]:
        return sorted({kind for kind in (self.kind, *self.kinds.values()) if kind >= 0})

    def has_event(self, values: NDArray) -> NDArray[np.bool_]:
        """Which values mark an event. Zeros, negatives and fills do only if `types` lists them."""
        stored = stored_values(values, self.packing)
        marked = (stored > 0) & (values != 0) & ~np.isin(stored, list(self.fills))
        for code, kind in self.kinds.items():
            marked[values == code] = kind >= 0
        return marked

    def codes(self, values: NDArray) -> NDArray:
        """Encode each value's event as year × `type_count` + type, or NONE if it has none."""
        codes = self._labels(values)
        if (unreadable := codes == UNREADABLE).any():
            raise self._error(float(values[unreadable].min()))
        return codes

    def _labels(self, values: NDArray) -> NDArray:
        kinds = np.full(len(values), NONE if self.kinds else self.kind)
        for code, kind in self.kinds.items():
            kinds[values == code] = kind
        years = (
            np.full(len(values), self.year) if self.year else np.nan_to_num(values.astype(float))
        )
        readable = (
            (kinds >= 0) & (years >= EARLIEST_YEAR) & (years <= LATEST_YEAR) & (years % 1 == 0)
        )
        codes = np.where(readable, years, 0).astype(np.int64) * self.type_count + kinds
        return np.where(self.has_event(values), np.where(readable, codes, UNREADABLE), NONE)

    def _error(self, value: float) -> InputError:
        if self.year is None:
            problem = f"the value {value:.10g} is not a year"
            return InputError(self.path, self.field, problem, self._how_to_read(value))
        problem = f"the code {value:g} has no type"
        remedy = f'Map it to one, or add "{value:g}" = "ignore" to types'
        return InputError(self.path, f"{self.field}.types", problem, remedy)

    def _how_to_read(self, value: float) -> str:
        """Advice on the keys to set, for a raster whose values turn out not to be years."""
        stored = float(stored_values(np.array(value), self.packing))
        highest = max(stored, self.highest)
        one_event = "give the year of its events, such as year = 2019"
        if EARLIEST_YEAR <= self.highest <= LATEST_YEAR and self.packing != (1, 0):
            return "The file holds years in full, so set scale = 1 and offset = 0"
        if EARLIEST_YEAR <= self.highest <= LATEST_YEAR or (self.packing[1] and self.highest):
            return f"If it means no event, add nodata = {stored:.10g}"
        if highest <= 1 or stored % 1:
            return f"If the raster marks one event, {one_event}"
        if highest < 100:
            return (
                "If the codes count years from 2000, as Hansen's do, add offset = 2000; 0 stays "
                "no event, with or without nodata = 0. If they are days or classes, give year"
            )
        if highest <= LAST_DAY:
            return f"If the codes are days of the year, as MODIS burn dates are, {one_event}"
        return f"If it means no event, add nodata = {stored:.10g}. Otherwise {one_event}"
