"""A tile: a window of the grid, cut by polygons, that can read layers and total by zone."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct_rows, group_sums
from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.layers import Layer, LayerReader, RasterLayer
from landcarbon.geo.rasters.within_parts import sums_within_parts
from landcarbon.geo.study_area import StudyArea
from landcarbon.geo.vectors.overlay import Edges, FineLayer, Outlines, overlay
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.fine_layer import PartValues, part_values
from landcarbon.tiling.sums import ZoneSums


class Tile:
    def __init__(
        self,
        window: Window,
        study_area: StudyArea,
        layers: Mapping[str, Layer],
        zone_sets: Mapping[str, Outlines],
        polygons: Sequence[Edges] = (),
        fine_layer: str | None = None,
    ) -> None:
        """Cells are cut along the edges of the zones and of all other `polygons` at once.

        Some of those may be a raster's pixels. If `fine_layer` is finer than the grid, the ground
        under such pixels has its own value of it, and not the cell's.
        """
        self.window, self.study_area, self.layers = window, study_area, layers
        self.zone_sets, self.layer_reader = zone_sets, LayerReader(layers)
        self._fine_layer, self._sets = fine_layer, [*zone_sets.values(), *polygons]
        fine = _as_fine(layers[fine_layer]) if fine_layer else None
        self._overlay = overlay({one: one for one in self._sets}, window, fine)
        self.cover_count = self._overlay.cover_count
        region = sparse.csr_array(np.ones((self.cover_count, 1)))
        zones = [self.polygons_over(outlines).sign() for outlines in zone_sets.values()]
        in_zone = sparse.hstack([region, *zones], format="csr", dtype=float)  # covers × all zones
        self.zone_count = in_zone.shape[1]
        # The numbers of the zones that the tile touches.
        self.zones, rows = np.unique(in_zone.indices, return_inverse=True)
        # Those zones × covers, with a one where a zone holds a cover.
        self.zone_covers = sparse.csc_array(
            (in_zone.data, rows, in_zone.indptr), (len(self.zones), self.cover_count)
        )

    def cohorts(self) -> Cohorts:
        """Every piece of every cell, with its true area."""
        pieces, areas = self._overlay, self.study_area.areas
        hectares = areas.hectares(self.window)
        cell_ha = hectares.flat[0] if areas.equal else hectares.reshape(-1)[pieces.cell]
        cohorts = Cohorts(self.window, pieces.cell, pieces.cover, pieces.share * cell_ha)
        # A world map's corners are off the Earth.
        return cohorts if areas.equal else cohorts.only(cohorts.area_ha > 0)

    def polygons_over(self, outlines: Edges) -> sparse.csr_array:
        """Covers × labels: how many polygons of each label lie there."""
        return self._overlay.members[outlines]

    def is_inside(self, outlines: Edges, cohorts: Cohorts) -> NDArray:
        """Whether each cohort lies under any of the polygons."""
        return self._overlay.covered_by(outlines)[cohorts.cover]

    def read(self, name: str, cohorts: Cohorts) -> NDArray:
        """Each cohort's value of a layer. With no cohorts, the layer is not read."""
        if not len(cohorts):
            return np.empty(0)
        values = cohorts.from_map(self.layer_reader.read(name, self.window))
        if name == self._fine_layer and (parts := self._part_values):
            return parts.laid_over(values, parts.values, cohorts)
        return values

    def data_share(self, name: str, cohorts: Cohorts) -> NDArray | None:
        """The share of each cohort's cell in which a finer layer has data; None if always all."""
        share = self.layer_reader.valid_share(name, self.window) if len(cohorts) else None
        if share is None:
            return None
        if name == self._fine_layer and (parts := self._part_values):
            return parts.laid_over(cohorts.from_map(share), parts.data_shares, cohorts)
        return cohorts.from_map(share)

    @cached_property
    def _part_values(self) -> PartValues | None:
        if self._overlay.fine_sums is None or not (name := self._fine_layer):
            return None
        polygons = [self.polygons_over(one) for one in self._sets if not one.pixels_per_cell]
        pieces = distinct_rows(sparse.hstack(polygons, format="csr"))[0]
        marked = [self._overlay.covered_by(one) for one in self._sets if one.pixels_per_cell]
        values = self.layer_reader.read(name, self.window)
        shares = self.layer_reader.valid_share(name, self.window)
        shares = np.ones(values.shape) if shares is None else shares
        return part_values(self._overlay, pieces, np.any(marked, axis=0), values, shares)

    def forget_layers(self) -> None:
        """Free the memory of the layers that have been read."""
        self.layer_reader = LayerReader(self.layers)

    def total(self, cohorts: Cohorts, per_ha: NDArray | None = None) -> ZoneSums:
        """Σ area × `per_ha` in each zone, or Σ area. A NaN adds nothing."""
        return self.by_zone(self.zone_covers @ self.by_cover(cohorts, per_ha))

    def by_cover(self, cohorts: Cohorts, per_ha: NDArray | None = None) -> NDArray:
        """The same under each cover."""
        if per_ha is None:
            area_ha = cohorts.area_by_cover
            return np.append(area_ha, np.zeros(self.cover_count - len(area_ha)))
        return group_sums(cohorts.cover, cohorts.area_ha, self.cover_count, per_ha)

    def by_zone(self, values: NDArray) -> ZoneSums:
        """An array with a row for each of `self.zones`, as sums that tiles can add up."""
        return ZoneSums(self.zone_count, self.zones, np.asarray(values, float))


def _as_fine(layer: Layer) -> FineLayer | None:
    """None unless each cell of the layer is the mean of a raster's pixels."""
    if not isinstance(layer, RasterLayer):
        return None
    if (resampler := layer.resampler).on_grid or resampler.method != "average":
        return None
    return FineLayer(resampler.pixels_per_cell, partial(sums_within_parts, resampler))


def tiles_reaching(grid: Grid, size: int, region: Outlines | None) -> list[Window]:
    """The tiles of `size` cells a side that may hold some of the region."""
    return [window for window in grid.tiles(size) if region is None or region.reaches(window)]
