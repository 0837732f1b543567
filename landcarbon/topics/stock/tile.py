"""Each cohort's stock today, its maps, and its sums."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import group_sums
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.regression_kriging import kriged_stock
from landcarbon.mapping.terms import pick
from landcarbon.mapping.zone_errors import Lattices
from landcarbon.tiling.cohorts import Cohorts
from landcarbon.tiling.maps import TileMaps
from landcarbon.tiling.sums import RowSums, Sums, ZoneSums
from landcarbon.tiling.tile import Tile
from landcarbon.topics.history.inputs import BUILT_IN
from landcarbon.topics.history.tile import CohortHistory
from landcarbon.topics.stock.errors import CohortErrors, ErrorPropagation, ErrorSums, errors_of
from landcarbon.topics.stock.histogram import Histogram, area_by_density
from landcarbon.topics.stock.inputs import CURRENT, MappedStock, Stock, inputs_of


@dataclass(frozen=True, eq=False)
class CohortStock:
    """The part of a tile's forest that has a stock. Later topics work on these cohorts."""

    cohorts: Cohorts
    history: CohortHistory
    predictors: dict[str, NDArray]
    t_c_ha: NDArray
    data_share: NDArray | None  # of each cell, where a finer map of the stock has gaps
    missing_ha: dict[str, float]  # the forest that each input has no value for
    partly_missing_ha: float  # and that in those gaps
    before_kriging: CohortErrors | None = None  # the model's own mean and SD, on a kriged map


@dataclass(frozen=True, eq=False)
class Extrapolated:
    """The cohorts that are unlike any plot."""

    cohorts: Cohorts
    rows: NDArray  # their places among all cohorts

    def total(self, tile: Tile, t_c_ha: NDArray) -> ZoneSums:
        """Their part of a stock that is given for all cohorts."""
        return tile.total(self.cohorts, t_c_ha[self.rows])


class StockUncertainty(NamedTuple):
    """What later topics need, to give their own totals intervals and extrapolated shares."""

    errors: ErrorPropagation | None = None
    extrapolated: Extrapolated | None = None


@dataclass(frozen=True, eq=False)
class StockSums(Sums):
    area_ha: ZoneSums
    stock_t_c: ZoneSums
    histogram: Histogram
    missing_ha: dict[str, float]
    partly_missing_ha: float
    held_ha: dict[str, float]  # by predictor: so far outside the plots' range that it is held level
    unseen_ha: dict[str, dict[float, float]]  # by predictor and code: classes that no plot has
    extrapolated_t_c: ZoneSums | None
    errors: ErrorSums | None
    no_error_ha: float  # where the layer of standard errors has gaps
    ground_ha: RowSums | None = None  # in each block of `Stock.ground`
    at_ceiling_ha: float = 0.0  # where a kriged model is held at its densest plot


def find_stock(tile: Tile, forest: Cohorts, history: CohortHistory, stock: Stock) -> CohortStock:
    """Predict or read the stock, leaving out the forest where an input has no value."""
    source, cohorts = stock.source, forest
    predictors, missing_ha, known = {}, {}, np.ones(len(forest), bool)
    for name in inputs_of(source):
        predictors[name] = history.predictor(name) if name in BUILT_IN else tile.read(name, forest)
        missing = np.isnan(predictors[name])
        missing_ha[name] = forest.area_ha[missing].sum() if missing.any() else 0.0
        known &= ~missing
    if not known.all():
        cohorts, history, predictors = (
            forest.only(known),
            history.only(known),
            pick(predictors, known),
        )
    share, partly_missing_ha, model = None, 0.0, None
    if isinstance(source, MappedStock):
        source.check(predictors[source.layer])
        t_c_ha = np.multiply(predictors[source.layer], source.factor, dtype=float)
        # A finer map's mean holds only for the ground where it has data.
        if (share := tile.data_share(source.layer, cohorts)) is not None:
            area_ha = cohorts.area_ha * share
            partly_missing_ha = (cohorts.area_ha - area_ha).sum()
            cohorts = replace(cohorts, area_ha=area_ha)
    else:
        t_c_ha = source.before_kriging(predictors) if len(cohorts) else np.empty(0)
        if source.kriging and len(cohorts):
            model = CohortErrors(t_c_ha, source.spread.sd(t_c_ha))
            residual = cohorts.from_map(source.kriging.residual.over(tile.window))
            t_c_ha = kriged_stock(model.mean, model.sd, residual)
    return CohortStock(
        cohorts, history, predictors, t_c_ha, share, missing_ha, partly_missing_ha, model
    )


def map_stock(
    tile: Tile, maps: TileMaps, stock: Stock, today: CohortStock
) -> tuple[StockSums, StockUncertainty]:
    """The tile step."""
    cohorts, fitted = today.cohorts, stock.fitted if len(today.cohorts) else None
    maps.draw(CURRENT, today.t_c_ha)
    histogram = Histogram(area_by_density(cohorts, today.t_c_ha))
    extrapolated = None
    if fitted and (stock.lattices or maps.wants("dissimilarity")):
        extrapolated = _map_applicability(maps, fitted, today)
    propagation, no_error_ha = None, 0.0
    wants_errors = len(cohorts) and (stock.lattices or maps.wants("current_lower"))
    model, kriging = today.before_kriging, fitted.kriging if fitted else None
    if wants_errors and (
        errors := model or errors_of(tile, cohorts, stock.source, today.t_c_ha, stock.file)
    ):
        of_cells = errors
        if kriging:
            sd = errors.sd * cohorts.from_map(kriging.error.over(tile.window))
            of_cells = CohortErrors(today.t_c_ha, sd, *kriging.limits)
        lower, upper = of_cells.limits()
        maps.draw("current_lower", lower)
        maps.draw("current_upper", upper)
        histogram = Histogram(
            histogram.area_ha, area_by_density(cohorts, lower), area_by_density(cohorts, upper)
        )
        no_error_ha = 0.0 if fitted else cohorts.area_ha[np.isnan(errors.sd)].sum()
        if stock.lattices:
            propagation = ErrorPropagation(
                tile, cohorts, stock.lattices, errors, fitted, today.predictors
            )
    sums = StockSums(
        area_ha=tile.total(cohorts),
        stock_t_c=tile.total(cohorts, today.t_c_ha),
        histogram=histogram,
        missing_ha=today.missing_ha,
        partly_missing_ha=today.partly_missing_ha,
        held_ha=_held_level(fitted, today) if fitted else {},
        unseen_ha=_unseen_classes(fitted, today) if fitted else {},
        extrapolated_t_c=extrapolated.total(tile, today.t_c_ha) if extrapolated else None,
        errors=propagation.of_total() if propagation else None,
        no_error_ha=no_error_ha,
        ground_ha=_area_by_block(tile, cohorts, stock.ground) if stock.ground and fitted else None,
        at_ceiling_ha=cohorts.area_ha[model.mean >= kriging.ceiling].sum()
        if model and kriging
        else 0.0,
    )
    return sums, StockUncertainty(propagation, extrapolated)


def _area_by_block(tile: Tile, cohorts: Cohorts, ground: Lattices) -> RowSums:
    everywhere = np.zeros(1, np.int64), sparse.csc_array(np.ones((1, tile.cover_count)))
    parts = cohorts.cell, cohorts.cover, cohorts.area_ha, np.ones(len(cohorts))
    blocks, sums = ground.add_up(tile.window, *everywhere, *parts)
    return RowSums(int(ground.starts[-1]), blocks, sums[:, 0])


def _map_applicability(maps: TileMaps, fitted: Fitted, today: CohortStock) -> Extrapolated:
    unlike, dissimilarity = fitted.applicability.judge(
        today.predictors, maps.wants("dissimilarity")
    )
    maps.draw("dissimilarity", dissimilarity)
    maps.draw("applicability", lambda: ~unlike)
    return Extrapolated(today.cohorts.only(unlike), np.flatnonzero(unlike))


def _held_level(fitted: Fitted, today: CohortStock) -> dict[str, float]:
    held_ha = {}
    for term in fitted.model.terms:
        if term.form == "number":
            values, (low, high) = today.predictors[term.name], term.limits
            if not low <= values.min() <= values.max() <= high:
                held_ha[term.name] = today.cohorts.area_ha[(values < low) | (values > high)].sum()
    return held_ha


def _unseen_classes(fitted: Fitted, today: CohortStock) -> dict[str, dict[float, float]]:
    unseen_ha = {}
    for term in fitted.model.terms:
        values = today.predictors[term.name]
        if term.form == "class" and (unseen := term.unseen(values)).any():
            codes, which = np.unique(values[unseen], return_inverse=True)
            hectares = group_sums(which, today.cohorts.area_ha[unseen], len(codes))
            unseen_ha[term.name] = dict(zip(codes.tolist(), hectares.tolist(), strict=True))
    return unseen_ha
