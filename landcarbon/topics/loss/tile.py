"""The tile step: each lost pixel meets what lay on it, and is added to its zones and its cells."""

from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from landcarbon.arrays import group_sums
from landcarbon.compiled import compiled
from landcarbon.geo.rasters.at_pixels import Pixels
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.maps import Sink
from landcarbon.tiling.sums import Sums, ZoneSums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.emissions.table import Carbon, emitted
from landcarbon.topics.loss.coding import BEFORE_STOCK, FIRST_PERIOD, NO_CANOPY
from landcarbon.topics.loss.errors import CellWeights, LossErrors
from landcarbon.topics.loss.ground import Ground
from landcarbon.topics.loss.inputs import EMISSIONS_MAP, LOSS_MAP, Loss
from landcarbon.topics.loss.loss_map import is_closed
from landcarbon.topics.loss.pixels import Parts, TilePixels
from landcarbon.topics.stock.errors import ErrorPropagation
from landcarbon.topics.stock.inputs import MappedStock, Source
from landcarbon.topics.stock.tile import CohortStock

# What is added up for each period. A weight is what the stock's error is in proportion to.
LOST_HA, STOCKED_HA, STOCK_T_C, SOIL_HA, SOIL_T_C, ERROR_WEIGHT = AMOUNTS = range(6)


@dataclass(frozen=True, eq=False)
class LossSums(Sums):
    by_period: dict[int, ZoneSums]  # by place in `Coding.periods`: ecological zones × AMOUNTS
    unobserved_ha: ZoneSums
    left_out_ha: dict[str, float]  # loss that does not count, by the reason
    errors: LossErrors | None


@dataclass(frozen=True, eq=False)
class StockOfTile:
    source: Source
    on: Callable[[Cohorts], CohortStock]  # a model's stock, on ground that the mask drops too
    errors: ErrorPropagation | None


def map_loss(
    tile: Tile, maps: Container[str], sink: Sink, loss: Loss, stock: StockOfTile | None
) -> LossSums:
    """The tile step."""
    count = _Count(tile, loss, stock)
    drawn = _Maps(count, loss) if LOSS_MAP in maps else None
    for parts in count.lost():
        amounts, zone = count.add(parts)
        if drawn:
            drawn.add(parts, amounts, zone)
    if drawn:
        drawn.finish(sink)
    return count.sums()


def lost_hectares(tile: Tile, loss: Loss) -> dict[int, float]:
    """The region's mapped loss in this tile, by calendar year. A period is spread evenly."""
    periods = loss.coding.periods
    by_period = np.zeros(len(periods))
    for parts in _Count(tile, loss, None).lost():
        by_period += group_sums(parts.code - FIRST_PERIOD, parts.area_ha, len(periods))
    return {
        year: ha / (last - first + 1)
        for (first, last), ha in zip(periods, by_period.tolist(), strict=True)
        for year in range(first, last + 1)
        if ha
    }


class _Count:
    """One tile's sums, as they are added up batch by batch."""

    def __init__(self, tile: Tile, loss: Loss, stock: StockOfTile | None) -> None:
        self.tile, self._loss, self._stock = tile, loss, stock
        self.ground = Ground(tile, loss)
        self.pixels = TilePixels(loss, tile.window, bool(tile.study_area.region))
        self._zone_count = loss.factors.zone_count if loss.factors else 1
        shape = len(loss.coding.periods), self.pixels.cover_count, self._zone_count
        self._totals = np.zeros((*shape, len(AMOUNTS)))
        self._left_out = dict.fromkeys(("before_stock", "no_canopy", "masked"), 0.0)
        self._weights = CellWeights(stock.errors) if stock and stock.errors else None

    def lost(self) -> Iterator[Parts]:
        """The loss that counts. What does not is noted."""
        canopy, mask, left_out = self._loss.canopy, self._loss.mask, self._left_out
        for parts in self.pixels.lost():
            if canopy and not self._loss.map.canopy:
                over = partial(is_closed, over=canopy.over)
                closed, known = self.ground.layer(canopy.layer, parts.pixels, over)
                left_out["no_canopy"] += parts.area_ha @ (1 - known)
                parts = _share_of(parts, np.nan_to_num(closed) * known)
            if parts.code.min(initial=FIRST_PERIOD) < FIRST_PERIOD:
                by_code = np.bincount(parts.code, parts.area_ha, FIRST_PERIOD)
                left_out["no_canopy"] += by_code[NO_CANOPY]
                left_out["before_stock"] += by_code[BEFORE_STOCK]
                parts = parts.only(parts.code >= FIRST_PERIOD)
            if mask and len(parts.code):
                is_forest = partial(_is_among, codes=mask.codes)
                inside = np.nan_to_num(self.ground.layer(mask.layer, parts.pixels, is_forest)[0])
                left_out["masked"] += parts.area_ha @ (1 - inside)
                parts = _share_of(parts, inside)
            if len(parts.code):
                yield parts

    def add(self, parts: Parts) -> tuple[dict[int, NDArray], NDArray | int]:
        """Returns each part's AMOUNTS, and its ecological zone."""
        loss, ground, pixels = self._loss, self.ground, parts.pixels
        amounts: dict[int, NDArray] = {LOST_HA: parts.area_ha}
        period = parts.code - FIRST_PERIOD
        zone: NDArray | int = 0
        if self._stock:
            t_c_ha, known = self._stock_at(self._stock, pixels)
            amounts[STOCKED_HA] = stocked_ha = parts.area_ha * known
            amounts[STOCK_T_C] = stocked_ha * np.fmax(t_c_ha, 0, out=t_c_ha)  # NaN becomes 0
            if self._weights:
                amounts[ERROR_WEIGHT] = weight = self._error_weight(self._stock, pixels, stocked_ha)
                self._weights.add(period, ground.boxes(pixels).holders(self.tile.window), weight)
        if loss.factors and loss.factors.zones and loss.factors.zones.layer:
            zone = ground.at_centres(loss.factors.zone_of, pixels)
        if loss.default_stock:
            amounts[STOCKED_HA] = parts.area_ha
            amounts[STOCK_T_C] = parts.area_ha * loss.default_stock.t_c_ha[zone]
        if soil := loss.soil:
            t_c_ha = np.array(soil.default_t_c_ha)
            t_c_ha = ground.at_centres(soil.reference, pixels) if soil.layer else t_c_ha
            amounts[SOIL_HA] = parts.area_ha * ~np.isnan(t_c_ha)
            amounts[SOIL_T_C] = parts.area_ha * np.nan_to_num(t_c_ha)
        group = period * self.pixels.cover_count + parts.cover
        group = group * self._zone_count + zone if self._zone_count > 1 else group
        totals = self._totals.reshape(-1, len(AMOUNTS))
        _add_up(group, tuple(amounts), tuple(amounts.values()), totals)
        return amounts, zone

    def sums(self) -> LossSums:
        pixels = self.pixels

        def by_zone(by_cover: NDArray) -> ZoneSums:
            sums = pixels.zone_covers @ by_cover.reshape(pixels.cover_count, -1)
            shape = len(pixels.zones), *by_cover.shape[1:]
            return ZoneSums(self.tile.zone_count, pixels.zones, sums.reshape(shape))

        periods = np.flatnonzero(self._totals[..., LOST_HA].any(axis=(1, 2))).tolist()
        return LossSums(
            by_period={n: by_zone(self._totals[n]) for n in periods},
            unobserved_ha=by_zone(pixels.unobserved_ha),
            left_out_ha=self._left_out,
            errors=self._weights.sums(periods) if self._weights and periods else None,
        )

    def _stock_at(self, stock: StockOfTile, pixels: Pixels) -> tuple[NDArray, NDArray]:
        """t C/ha, and the share of each pixel that has any."""
        if not isinstance(source := stock.source, MappedStock):
            return self.ground.of_cells(self._modelled, pixels)
        values, known = self.ground.layer(source.layer, pixels)
        source.check(values)
        values *= source.factor
        return values, known

    @cached_property
    def _modelled(self) -> NDArray:
        assert self._stock
        today = self._stock.on(self.ground.cohorts)
        return today.cohorts.to_map(today.t_c_ha)

    def _error_weight(self, stock: StockOfTile, pixels: Pixels, stocked_ha: NDArray) -> NDArray:
        """Area × SD for a map of errors. A model's SD is applied cohort by cohort."""
        if not (isinstance(source := stock.source, MappedStock) and source.error_layer):
            return stocked_ha
        sd = self.ground.layer(source.error_layer, pixels)[0] * source.factor
        return np.where(stocked_ha > 0, stocked_ha * sd, 0)  # a gap's NaN blanks the interval


class _Maps:
    """The loss and the emissions of each of a tile's cells."""

    def __init__(self, count: _Count, loss: Loss) -> None:
        self._count, self._loss, self._window = count, loss, count.tile.window
        self._cell_ha = count.tile.study_area.areas.hectares(self._window)
        self._in_region = count.ground.region_ha > 0
        self._sums = np.zeros((*self._window.shape, 3))  # ha lost, t CO2e, and ha with no stock
        if factors := loss.factors:
            # An emission is so much for each tonne of the stock, and so much for each hectare.
            each, none = np.eye(factors.zone_count), np.zeros(1)
            self._per_t_c = emitted(factors, Carbon(each, none))["emitted_t_co2e"]
            self._per_ha = emitted(factors, Carbon(0 * each, each))["emitted_t_co2e"]

    def add(self, parts: Parts, amounts: dict[int, NDArray], zone: NDArray | int) -> None:
        spread: tuple[NDArray, ...] = (parts.area_ha,)
        if self._loss.factors:
            t_co2e = amounts[STOCK_T_C] * self._per_t_c[zone]
            t_co2e += amounts[STOCKED_HA] * self._per_ha[zone]
            no_stock_ha = parts.area_ha - amounts[STOCKED_HA]
            spread += (t_co2e, no_stock_ha) if no_stock_ha.any() else (t_co2e,)
        boxes = self._count.ground.boxes(parts.pixels)
        boxes.spread(spread, self._in_region, self._window, self._sums)

    def finish(self, sink: Sink) -> None:
        lost_ha, lattice = self._sums[..., 0], self._loss.lattice
        blank = ~self._in_region
        if self._count.pixels.unobserved_ha.any():
            at = lattice.from_cells.positions(self._window, corners=False)
            cols, rows = lattice.grid.to_cells_unwrapped(at.x[0], at.y[0])
            blank |= self._count.pixels.is_unobserved(cols, rows) & (lost_ha == 0)
        sink(LOSS_MAP, np.where(blank, np.nan, np.minimum(lost_ha / self._cell_ha, 1)))
        if self._loss.factors:
            blank |= (lost_ha > 0) & (self._sums[..., 2] >= (1 - 1e-9) * lost_ha)
            sink(EMISSIONS_MAP, np.where(blank, np.nan, self._sums[..., 1] / self._cell_ha))


@compiled
def _add_up(
    group: NDArray, kinds: tuple[int, ...], amounts: tuple[NDArray, ...], totals: NDArray
) -> None:
    """Add to groups × AMOUNTS in one pass, since neighbouring pixels are of many groups."""
    for k in range(np.uint64(len(group))):
        for n in range(len(amounts)):
            totals[np.uint64(group[k]), np.uint64(kinds[n])] += amounts[n][k]


def _share_of(parts: Parts, share: NDArray) -> Parts:
    return parts._replace(area_ha=parts.area_ha * share).only(share > 0)


def _is_among(classes: NDArray, codes: NDArray) -> NDArray:
    return np.isin(classes, codes).astype(np.float32)
