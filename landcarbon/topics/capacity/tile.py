"""Each cohort's capacity, how far its stock is below that, and for how long."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.capacity import SHARES_OF_CAPACITY
from landcarbon.forest.growth import LONGEST_YEARS
from landcarbon.forest.seven_pools import Recovery
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.terms import pick
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.maps import TileMaps
from landcarbon.tiling.sums import Sums, ZoneSums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.capacity.inputs import Capacity, years_map
from landcarbon.topics.stock.errors import Z95, CohortErrors, ErrorPropagation, ErrorSums, errors_of
from landcarbon.topics.stock.inputs import inputs_of
from landcarbon.topics.stock.tile import CohortStock

# Takes each cohort's shortfall in t C/ha, and gives the years that it needs to grow so much.
YearsToGain = Callable[[NDArray], NDArray]


@dataclass(frozen=True, eq=False)
class CohortCapacity:
    t_c_ha: NDArray  # NaN where unknown
    predictors: dict[str, NDArray]
    data_share: NDArray | None  # of each cohort, where a finer map of capacity has gaps
    missing_ha: dict[str, float]  # by layer


@dataclass(frozen=True, eq=False)
class Shortfall(Sums):
    """Capacity and stock on some of the forest that has both."""

    area_ha: ZoneSums
    stock_t_c: ZoneSums
    capacity_t_c: ZoneSums
    stock_errors: ErrorSums | None = None
    capacity_errors: ErrorSums | None = None

    @property
    def t_c(self) -> NDArray:
        """Capacity less stock, by zone."""
        return self.capacity_t_c.table - self.stock_t_c.table


@dataclass(frozen=True, eq=False)
class RecoverySums(Sums):
    """Of the years until a share of capacity is reached."""

    area_ha: ZoneSums  # where they are known
    hectare_years: ZoneSums
    unreached_ha: ZoneSums


@dataclass(frozen=True, eq=False)
class PotentialSums(Sums):
    forest: Shortfall
    above: Shortfall  # where the stock is above capacity
    logged: Shortfall | None  # None with no history
    recovery: dict[int, RecoverySums]  # by per cent of capacity
    extrapolated_ha: float
    no_error_ha: float


@dataclass(frozen=True, eq=False)
class CapacitySums(Sums):
    missing_ha: dict[str, float]
    potential: PotentialSums | None  # None if no cohort has a capacity


def find_capacity(
    tile: Tile, cohorts: Cohorts, capacity: Capacity, today: CohortStock | None = None
) -> CohortCapacity:
    """`today` is the stock of the same cohorts, if they have one."""
    source, known_values = capacity.source, today.predictors if today else {}
    predictors, missing_ha, known = {}, {}, np.ones(len(cohorts), bool)
    for name in inputs_of(source):
        predictors[name] = known_values[name] if name in known_values else tile.read(name, cohorts)
        missing = np.isnan(predictors[name])
        missing_ha[name] = cohorts.area_ha[missing].sum()
        known &= ~missing
    if isinstance(source, Fitted):
        t_c_ha = np.full(len(cohorts), np.nan)
        t_c_ha[known] = source.model.predict(pick(predictors, known))
        return CohortCapacity(t_c_ha, predictors, None, missing_ha)
    source.check(predictors[source.layer])
    t_c_ha = np.multiply(predictors[source.layer], source.factor, dtype=float)
    if (share := tile.data_share(source.layer, cohorts)) is not None:
        share = share.astype(float)
        # The cohorts have lost the gaps of a finer stock map, which are taken as the same gaps.
        if today and today.data_share is not None:
            share = np.minimum(share / today.data_share, 1)
        share[~known] = 0
        missing_ha[source.layer] = cohorts.area_ha @ (1 - share)
    return CohortCapacity(t_c_ha, predictors, share, missing_ha)


def map_capacity(
    tile: Tile,
    maps: TileMaps,
    capacity: Capacity,
    site: CohortCapacity,
    today: CohortStock,
    stock_errors: ErrorPropagation | None,
    years_to_gain: YearsToGain | None,
) -> CapacitySums:
    """The tile step. `years_to_gain` follows the growth curves, if the study has any."""
    cohorts, known = today.cohorts, ~np.isnan(site.t_c_ha)
    if not known.any():
        return CapacitySums(site.missing_ha, None)
    counted = known * (1.0 if site.data_share is None else site.data_share)  # of each cohort
    above = today.t_c_ha > site.t_c_ha * (1 + 1e-6)  # by more than rounding
    maps.draw("capacity", site.t_c_ha)
    maps.draw("potential", lambda: site.t_c_ha - today.t_c_ha)
    maps.draw("above_capacity", lambda: np.where(known, above, np.nan))
    errors, no_error_ha = _map_errors(tile, maps, capacity, site, known)

    def shortfall(chosen: NDArray, with_errors: bool) -> Shortfall:
        area_ha, stock_t_c, capacity_t_c = (
            tile.total(cohorts, np.where(chosen, per_ha * counted, 0))
            for per_ha in (1.0, today.t_c_ha, site.t_c_ha)
        )
        of_stock, of_capacity = (
            one.of_total(chosen * counted) if one and with_errors else None
            for one in (stock_errors, errors)
        )
        return Shortfall(area_ha, stock_t_c, capacity_t_c, of_stock, of_capacity)

    def recovery(percent: int) -> RecoverySums:
        years = _years_to(
            percent / 100, site.t_c_ha, today.t_c_ha, capacity.recovery, years_to_gain
        )
        maps.draw(years_map(percent), years)
        per_ha = ~np.isnan(years), years, years >= LONGEST_YEARS
        return RecoverySums(*(tile.total(cohorts, values * counted) for values in per_ha))

    logged = today.history.is_logged()
    potential = PotentialSums(
        forest=shortfall(known, True),
        above=shortfall(above, False),
        logged=None if logged is None else shortfall(known & logged, True),
        recovery={percent: recovery(percent) for percent in SHARES_OF_CAPACITY},
        extrapolated_ha=(cohorts.area_ha * counted)[known][
            _extrapolated(capacity, site, known)
        ].sum(),
        no_error_ha=no_error_ha,
    )
    return CapacitySums(site.missing_ha, potential)


def _map_errors(
    tile: Tile, maps: TileMaps, capacity: Capacity, site: CohortCapacity, known: NDArray
) -> tuple[ErrorPropagation | None, float]:
    """Draw each cell's 95% limits. Also returns the hectares in gaps of the layer of errors."""
    if not capacity.lattices:
        return None, 0.0
    cohorts, mean = maps.cohorts, np.where(known, site.t_c_ha, 0)
    errors: CohortErrors | None
    if capacity.site_limits:
        among_sites = np.subtract(capacity.site_limits, 1)
        shared = np.subtract(capacity.shared_limits, 1)
        relative_sd = np.ptp(among_sites) / (2 * Z95)
        lower, upper = (
            np.sign(among_sites) * np.hypot(among_sites, shared) / max(relative_sd, 1e-12)
        )
        errors = CohortErrors(mean, mean * relative_sd, lower, upper)
    elif not (errors := errors_of(tile, cohorts, capacity.source, mean, capacity.file)):
        return None, 0.0
    no_error_ha = cohorts.area_ha[np.isnan(errors.sd) & (mean > 0)].sum()
    errors.sd[~known] = 0
    lower, upper = errors.limits()
    maps.draw("capacity_lower", lambda: np.where(known, lower, np.nan))
    maps.draw("capacity_upper", lambda: np.where(known, upper, np.nan))
    propagation = ErrorPropagation(
        tile, cohorts, capacity.lattices, errors, capacity.fitted, site.predictors
    )
    return propagation, no_error_ha


def _extrapolated(capacity: Capacity, site: CohortCapacity, known: NDArray) -> NDArray:
    """Among the `known` cohorts, those unlike what capacity was fitted to."""
    if capacity.fitted:
        return capacity.fitted.applicability.judge(pick(site.predictors, known), False)[0]
    low, high = capacity.calibrated or (0, np.inf)
    return (site.t_c_ha[known] < low) | (site.t_c_ha[known] > high)


def _years_to(
    share: float,
    capacity: NDArray,
    stock: NDArray,
    recovery: Recovery | None,
    years_to_gain: YearsToGain | None,
) -> NDArray:
    """Until each cohort holds a share of its capacity, by the seven-pool model or its curve."""
    if recovery:
        now = np.divide(stock, capacity, out=np.ones(len(stock)), where=capacity != 0)
        return np.minimum(recovery.years_to(share, now), LONGEST_YEARS)
    assert years_to_gain  # a study with neither is refused
    return years_to_gain(share * capacity - stock)
