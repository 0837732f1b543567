"""The area of each class and each transition in a tile, and its maps of stock and change."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct, group_sums
from landcarbon.forest.soil import soil_stocks
from landcarbon.geo.pixel_pieces import Pieces
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.maps import Sink
from landcarbon.tiling.sums import KeyedSums, Sums, add
from landcarbon.tiling.tile import Tile
from landcarbon.tiling.zones import REGION
from landcarbon.topics.land_cover.inputs import LandCover
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.region.tile import find_forest

MOST_UNKNOWN = 2000  # codes from one block; more than that is no map of classes
LEAST_SHARE = 1e-6  # of a cell: less is the rounding of an edge that two grids share


@dataclass(frozen=True, eq=False)
class LandCoverSums(Sums):
    """Classes are places in the table, and one past its end is ground with no class."""

    # By zone, year and class: hectares, those of them whose soil is known, and its t C.
    stocks: KeyedSums
    # By zone, pair of years, class before, class after and ecological zone: the same two areas,
    # the change in soil, and how far one standard error of each land use's factor moves that.
    transitions: KeyedSums
    unknown_ha: dict[tuple[int, float], float]  # by year and code: classes that the table lacks
    masked_loss_t_c: float  # lost in the region, but outside the mask


class _Groups(NamedTuple):
    """The pieces that share a zone, an ecological zone, and a class in every year."""

    zone: NDArray
    ecological_zone: NDArray
    classes: NDArray  # years × groups
    area_ha: NDArray
    soil_ha: NDArray  # where the soil is known
    soil_weight: NDArray  # Σ area × reference stock with [soil]; else the area


def map_land_cover(
    tile: Tile, region: Region, cover: LandCover, maps: Container[str], sink: Sink
) -> LandCoverSums | None:
    """The tile step. None if no map has a class here."""
    forest = find_forest(tile, region)[0]
    if not (len(forest) or region.mask):
        return None
    counts = np.zeros(tile.window.height * tile.window.width, bool)
    counts[forest.cell] = True
    means, total = _CellMeans(cover, maps, len(counts)), None
    stock_t_c_ha = np.append(cover.classes.stock_t_c_ha, np.nan)
    for pieces in cover.pieces.cut(tile.window):
        inside = np.any([~np.isnan(codes) for codes in pieces.values], axis=0)
        if region.mask and cover.masks_pixels:
            in_mask = np.isin(pieces.values[-1], region.mask.codes)
            pieces = pieces._replace(values=pieces.values[:-1])
        else:
            in_mask = counts[pieces.cell]
        if REGION in pieces.members:
            inside &= (np.diff(pieces.members[REGION].indptr) > 0)[pieces.cover]
        masked_loss_t_c = 0.0
        if region.mask and cover.periods:
            masked = pieces.only(inside & ~in_mask)
            stocks = stock_t_c_ha[[cover.classes.numbers(codes) for codes in masked.values]]
            masked_loss_t_c = float(np.fmax(stocks[:-1] - stocks[1:], 0).sum(0) @ masked.area_ha)
        pieces = pieces.only(inside & in_mask)
        classes = np.array([cover.classes.numbers(codes) for codes in pieces.values])
        if means.sums and len(pieces.cell):
            means.add(pieces, stock_t_c_ha.take(classes))
        groups = _grouped(tile, cover, pieces, classes)
        unknown_ha = dict(_unknown(cover, pieces, classes))
        sums = LandCoverSums(*_tallies(cover, groups), unknown_ha, masked_loss_t_c)
        total = add(total, sums)
    cell_ha = tile.study_area.areas.hectares(tile.window)
    for name, (t_c, area_ha) in means.sums.items() if total else ():
        area_ha = area_ha.reshape(cell_ha.shape)
        area_ha[~(area_ha > LEAST_SHARE * cell_ha)] = np.nan
        sink(name, (t_c.reshape(cell_ha.shape) / area_ha).astype(np.float32))
    return total


class _CellMeans:
    """Σ area × value and Σ area in each cell, for each map that is written."""

    def __init__(self, cover: LandCover, maps: Container[str], cells: int) -> None:
        self.cover = cover
        names = [
            *map(cover.stock_map, range(len(cover.years))),
            *map(cover.change_map, cover.pairs),
        ]
        self.sums = {name: np.zeros((2, cells)) for name in names if name in maps}

    def add(self, pieces: Pieces, t_c_ha: NDArray) -> None:
        """`t_c_ha` is years × pieces."""
        cover, first = self.cover, pieces.cell.min()
        cell = pieces.cell - first  # a block lies in a few rows of the tile
        count = int(cell.max()) + 1
        maps = {cover.stock_map(year): values for year, values in enumerate(t_c_ha)}
        maps |= {cover.change_map((a, b)): t_c_ha[b] - t_c_ha[a] for a, b in cover.pairs}
        for name, sums in self.sums.items():
            t_c, area_ha = sums[:, first : first + count]
            t_c += group_sums(cell, pieces.area_ha, count, maps[name])
            area_ha += group_sums(cell, pieces.area_ha, count, maps[name], limits=(1, 1))  # not NaN


def _grouped(tile: Tile, cover: LandCover, pieces: Pieces, classes: NDArray) -> _Groups:
    ecological_zone, soil_weight = np.zeros(len(pieces.cell), np.int32), pieces.area_ha
    has_zone_layer = cover.factors and cover.factors.zones and cover.factors.zones.layer
    if cover.soil or has_zone_layer:
        cell_of, (cells,) = distinct(pieces.cell)
        places = Cohorts(tile.window, cells, np.zeros(len(cells), np.int32), np.ones(len(cells)))
        if cover.factors:
            ecological_zone = cover.factors.zone_of(tile, places)[cell_of]
        if cover.soil:
            soil_weight = pieces.area_ha * cover.soil.soil.reference(tile, places)[cell_of]
    # Year by year, since the classes of many years would not fit in one key.
    group = distinct(pieces.cover, ecological_zone)[0]
    for of_year in classes:
        group = distinct(group, of_year)[0]
    count = int(group.max(initial=-1)) + 1
    member = np.empty(count, np.intp)
    member[group] = np.arange(len(group))
    area_ha = group_sums(group, pieces.area_ha, count)
    amounts = np.array([area_ha, area_ha * cover.has_soil, area_ha])
    if cover.soil:
        amounts[1] = group_sums(group, pieces.area_ha * ~np.isnan(soil_weight), count)
        amounts[2] = group_sums(group, soil_weight, count)

    in_zone = [sparse.csr_array(np.ones((count, 1)))]  # the region
    in_zone += [pieces.members[name][pieces.cover[member]].sign() for name in cover.zone_sets]
    group, zone = sparse.hstack(in_zone, format="csr").nonzero()
    member = member[group]
    return _Groups(zone, ecological_zone[member], classes[:, member], *amounts[:, group])


def _tallies(cover: LandCover, groups: _Groups) -> tuple[KeyedSums, KeyedSums]:
    soil, *shifts = _soil(cover, groups.classes) * groups.soil_weight
    stocks, transitions = KeyedSums.empty(3, 3), KeyedSums.empty(5, 3 + len(shifts))
    areas = groups.area_ha, groups.soil_ha
    for year, classes in enumerate(groups.classes):
        stocks += KeyedSums.of([groups.zone, year, classes], [*areas, soil[year]])
    for number, (before, after) in enumerate(cover.pairs):
        pair = groups.classes[before], groups.classes[after]
        keys = groups.zone, number, *pair, groups.ecological_zone
        changes = [one[after] - one[before] for one in (soil, *shifts)]
        transitions += KeyedSums.of(keys, [*areas, *changes])
    return stocks, transitions


def _soil(cover: LandCover, classes: NDArray) -> NDArray:
    """Soil for each unit of weight, then its shift by each factor's error: each years × groups."""
    if not cover.soil:
        t_c_ha = cover.classes.t_c_ha.get("soil", np.zeros(len(cover.classes)))
        return np.append(t_c_ha, np.nan)[classes][None]
    factors = cover.soil.factors
    stocks = np.array(
        [
            soil_stocks(cover.years, np.append(one, np.nan)[classes])
            for one in (factors, *(factors + cover.soil.errors))
        ]
    )
    stocks[1:] -= stocks[0]
    return stocks


def _unknown(
    cover: LandCover, pieces: Pieces, classes: NDArray
) -> Iterator[tuple[tuple[int, float], float]]:
    for year, codes, numbers in zip(cover.years, pieces.values, classes, strict=True):
        if (unknown := (numbers == len(cover.classes)) & ~np.isnan(codes)).any():
            present, which = np.unique(codes[unknown], return_inverse=True)
            hectares = np.bincount(which, pieces.area_ha[unknown])
            for code, ha in list(zip(present.tolist(), hectares, strict=True))[:MOST_UNKNOWN]:
                yield (year, code), float(ha)
