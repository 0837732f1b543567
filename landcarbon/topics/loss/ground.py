"""What lay on the lost pixels of a tile: canopy, mask, stock and soil."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from landcarbon.geo.rasters.at_pixels import Boxes, Pixels, sample
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.tile import Tile
from landcarbon.topics.loss.inputs import Loss


class Ground:
    """A raster is read at its own resolution. Anything else is known by the tile's cells."""

    def __init__(self, tile: Tile, loss: Loss) -> None:
        self.tile, self._loss = tile, loss

    @cached_property
    def cohorts(self) -> Cohorts:
        """All that lie in the region, whatever the mask says."""
        cohorts, region = self.tile.cohorts(), self.tile.study_area.region
        return cohorts.only(self.tile.is_inside(region, cohorts)) if region else cohorts

    @cached_property
    def region_ha(self) -> NDArray:
        """Of each cell."""
        shape, cohorts = self.tile.window.shape, self.cohorts
        return np.bincount(cohorts.cell, cohorts.area_ha, shape[0] * shape[1]).reshape(shape)

    @cached_property
    def _nearest_inside(self) -> NDArray:
        """For each cell, the nearest in the region: a pixel on its edge can reach beyond it."""
        outside = self.region_ha <= 0
        if outside.all() or not outside.any():
            return np.arange(outside.size)
        from scipy.ndimage import distance_transform_edt  # slow to import, and seldom needed

        nearest = distance_transform_edt(outside, return_distances=False, return_indices=True)
        return np.ravel_multi_index(nearest, outside.shape).ravel()

    def boxes(self, pixels: Pixels) -> Boxes:
        """The pixels among the tile's cells."""
        lattice, cells = self._loss.lattice, self.tile.study_area.grid
        return Boxes.of(
            pixels, lattice.grid, lambda *at: cells.to_cells(*lattice.to_cells.exact(*at))
        )

    def layer(
        self, name: str, pixels: Pixels, convert: Callable[[NDArray], NDArray] = lambda v: v
    ) -> tuple[NDArray, NDArray]:
        """Each pixel's mean of a layer's converted values, and the share of it that has any."""
        if raster := self._loss.rasters.get(name):
            return sample(raster, self._loss.lattice.grid, pixels, convert)
        return self.of_cells(convert(self.tile.layer_reader.read(name, self.tile.window)), pixels)

    def of_cells(self, cells: NDArray, pixels: Pixels) -> tuple[NDArray, NDArray]:
        """The same, of a value for each of the tile's cells."""
        cells = cells.ravel()[self._nearest_inside].reshape(self.tile.window.shape)
        return self.boxes(pixels).means(cells, self.tile.window)

    def at_centres(self, find: Callable[[Tile, Cohorts], NDArray], pixels: Pixels) -> NDArray:
        """What `find` gives the cell that holds each pixel's centre."""
        window = self.tile.window
        cell = self._nearest_inside[self.boxes(pixels).holders(window)]
        cells, which = np.unique(cell, return_inverse=True)
        whole = Cohorts(window, cells, np.zeros(len(cells), int), self.region_ha.ravel()[cells])
        return find(self.tile, whole)[which]
