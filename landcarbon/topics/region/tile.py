"""The forest in a tile: the cohorts inside the region and the mask."""

from dataclasses import dataclass, replace

import numpy as np

from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.sums import Sums, ZoneSums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.region.inputs import Region


@dataclass(frozen=True, eq=False)
class RegionSums(Sums):
    region_ha: ZoneSums
    forest_ha: ZoneSums
    no_mask_ha: float  # where the mask's layer has no value
    overlap_ha: dict[str, float]  # by zone set: mapped forest that lies in two zones or more


def find_ground(tile: Tile, region: Region) -> Cohorts:
    """All of the region, whether it is forest or not."""
    cohorts = tile.cohorts()
    return cohorts.only(tile.is_inside(region.outlines, cohorts)) if region.outlines else cohorts


def find_forest(tile: Tile, region: Region) -> tuple[Cohorts, RegionSums]:
    cohorts, no_mask_ha = find_ground(tile, region), 0.0
    region_ha = tile.total(cohorts)
    if region.mask:
        classes = tile.read(region.mask.layer, cohorts)
        no_mask_ha = cohorts.area_ha[np.isnan(classes)].sum()
        cohorts = cohorts.only(np.isin(classes, region.mask.codes))
    return cohorts, RegionSums(region_ha, tile.total(cohorts), no_mask_ha, {})


def with_overlaps(tile: Tile, mapped: Cohorts, sums: RegionSums) -> RegionSums:
    """Add where zones overlap, on the part of the forest that has a stock."""
    area_ha, overlap_ha = tile.by_cover(mapped), {}
    for name, outlines in tile.zone_sets.items():
        zones_over_cover = np.diff(tile.polygons_over(outlines).indptr)
        overlap_ha[name] = area_ha[zones_over_cover > 1].sum()
    return replace(sums, overlap_ha=overlap_ha)
