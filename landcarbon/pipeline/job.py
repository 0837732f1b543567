"""Everything that a tile's task needs. It is made once, never changed, and sent to workers."""

from collections.abc import Mapping
from dataclasses import dataclass

from landcarbon.geo.grid import Grid, Window
from landcarbon.geo.layers import Layer, RasterLayer
from landcarbon.geo.vectors.overlay import Edges, Outlines
from landcarbon.tiling.maps import MapSpec
from landcarbon.tiling.tile import Tile, tiles_reaching
from landcarbon.topics.capacity.inputs import Capacity
from landcarbon.topics.future.inputs import Future
from landcarbon.topics.history.inputs import History
from landcarbon.topics.history.raster_events import RasterEvents
from landcarbon.topics.land_cover.inputs import LandCover
from landcarbon.topics.layers.maps import mapped_layers
from landcarbon.topics.loss.inputs import Loss
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.stock.inputs import MappedStock, Stock


@dataclass(frozen=True, eq=False)
class Job:
    """The inputs of each topic, the zones to total by, and the maps to write."""

    region: Region
    history: History
    stock: Stock | None  # None in a study of the area of loss alone
    capacity: Capacity | None
    future: Future | None
    zone_sets: Mapping[str, Outlines]
    maps: Mapping[str, MapSpec]
    land_cover: LandCover | None = None
    loss: Loss | None = None
    tile_size: int = 1024

    @property
    def grid(self) -> Grid:
        return self.region.study_area.grid

    @property
    def layers(self) -> Mapping[str, Layer]:
        return self.region.layers

    def windows(self) -> list[Window]:
        """The tiles that can hold a value. Maps of layers have values outside the region too."""
        bounded = not mapped_layers(self.layers, self.maps)
        return tiles_reaching(self.grid, self.tile_size, self.region.outlines if bounded else None)

    @property
    def event_rasters(self) -> list[RasterEvents]:
        return [*self.history.rasters, *(self.future.rasters if self.future else ())]

    def tile(self, window: Window) -> Tile:
        """Cut along every polygon that any topic has, and round the pixels of events."""
        polygons: list[Edges] = (
            [one.outlines for one in self.future.scenarios] if self.future else []
        )
        polygons += [self.region.outlines] if self.region.outlines else []
        polygons += [self.history.outlines, *self.event_rasters]
        source = self.stock.source if self.stock else None
        fine = source.layer if isinstance(source, MappedStock) else None
        return Tile(window, self.region.study_area, self.layers, self.zone_sets, polygons, fine)

    def raster_files(self) -> list[str]:
        """The files that tiles read; polygons travel with the job."""
        layers = [*self.layers.values(), *(raster.layer for raster in self.event_rasters)]
        rasters = [layer.resampler.raster for layer in layers if isinstance(layer, RasterLayer)]
        rasters += [one.raster for one in self.land_cover.pieces.rasters] if self.land_cover else []
        rasters += [self.loss.map.raster] if self.loss else []
        return [file for raster in rasters for file in raster.files]
