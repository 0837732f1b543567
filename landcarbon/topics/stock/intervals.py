"""95% intervals of totals, from the sums of `errors.py`.

The map's error is a variance: that of the coefficients, plus that of the spatially correlated
residuals, less twice their covariance (plots inside a zone have already seen its residuals).
For a kriged map it is that of the coefficients and of the residuals, each as kriging leaves it.
Error that all plots share moves the coefficients together, and no number of plots lessens it.
Other curves and harvest shares are taken as 95% limits of their own. Sources combine as the root
of summed squares, below and above the estimate apart.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.arrays import summed_matrix
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.zone_errors import Lattices
from landcarbon.tiling.tables import Columns
from landcarbon.topics.stock.errors import Z95, ErrorSums
from landcarbon.topics.stock.inputs import Source

SOURCES = ("model", "residual", "curve", "harvest", "field")
SHARE_COLUMNS = [f"share_{source}" for source in SOURCES]
ROUNDING = 1e-12  # (t C)²: an interval of a gram has no sources


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """How one total in each zone depends on the map's errors.

    That of a sum or difference of totals is the sum or difference of theirs, so error that two
    scenarios share cancels.
    """

    weights: NDArray  # of each block: Σ area × SD
    squares: NDArray  # Σ area × SD²
    gradient: NDArray  # zones × coefficients

    @cached_property
    def area_ha(self) -> NDArray:
        """The area that would bear each block's weight evenly."""
        return self.weights**2 / np.where(self.squares > 0, self.squares, np.inf)

    def __add__(self, other: "Sensitivity") -> "Sensitivity":
        if not other.weights.any():
            return self
        # Within a block, the smaller of the two areas is taken to lie in the larger.
        larger = np.maximum(self.area_ha, other.area_ha)
        shared = self.weights * other.weights / np.where(larger > 0, larger, np.inf)
        squares = self.squares + other.squares + 2 * shared
        return Sensitivity(self.weights + other.weights, squares, self.gradient + other.gradient)

    def __sub__(self, other: "Sensitivity") -> "Sensitivity":
        return self + Sensitivity(-other.weights, other.squares, -other.gradient)


class MapVariance(NamedTuple):
    """The variance of a total in each zone, in (t C)²."""

    model: NDArray  # from the coefficients
    residual: NDArray  # what the residuals add to that


class Alternatives(NamedTuple):
    """How far a total moves when one assumption is changed, such as the growth curve."""

    source: str  # one of SOURCES
    shifts_t_c: NDArray  # zones × alternatives


@dataclass(frozen=True, eq=False)
class Interval:
    below: NDArray  # t C under the estimate, by zone
    above: NDArray
    shares: NDArray  # SOURCES × zones

    def limit_columns(self, prefix: str, estimate_t_c: NDArray) -> Columns:
        return {
            f"{prefix}lower_tg_c": estimate_t_c - self.below,
            f"{prefix}upper_tg_c": estimate_t_c + self.above,
        }

    def share_columns(self) -> Columns:
        return dict(zip(SHARE_COLUMNS, self.shares, strict=True))


class MapErrors:
    """Works out variances and intervals for any total that is made from one map."""

    def __init__(self, source: Source, lattices: Lattices) -> None:
        assert source.correlation  # a map with no known errors gets no lattices
        self.lattices, self.correlation = lattices, source.correlation
        self.fitted = source if isinstance(source, Fitted) else None
        self.zone_count = len(lattices.frames)
        self.t_value, coefficients = Z95, 0
        if self.fitted:
            coefficients = len(self.fitted.covariance)
            freedom = self.fitted.sites - self.fitted.model.pooled.size
            self.t_value = float(scipy.special.stdtrit(max(freedom, 2), 0.975))
        blocks = np.zeros(lattices.starts[-1])
        self._none = Sensitivity(blocks, blocks, np.zeros((self.zone_count, coefficients)))

    def sensitivity(self, sums: ErrorSums | None, total: int = 0) -> Sensitivity:
        """Of one of the totals in the sums. With no sums, a total does not depend on the map."""
        if sums is None:
            return self._none
        weights, squares = np.ascontiguousarray(sums.blocks.table[:, total].T)
        gradient = sums.gradient.table[:, total] if sums.gradient else self._none.gradient
        return Sensitivity(weights, squares, gradient)

    def map_variance(self, sensitivity: Sensitivity) -> MapVariance:
        zeros = np.zeros(self.zone_count)
        if not sensitivity.weights.any():
            return MapVariance(zeros, zeros)
        weights, gradient = sensitivity.weights, sensitivity.gradient
        if self.fitted and (kriging := self.fitted.kriging):
            totals = kriging.zone_errors(self.lattices).of(weights, sensitivity.area_ha)
            gradient = gradient - totals.offset  # a wrong coefficient shows in the residuals
            model = _row_dots(gradient @ self.fitted.covariance, gradient)
            return MapVariance(np.maximum(model, 0), totals.variance)
        residual = self.lattices.variance(weights, sensitivity.area_ha, self.correlation)
        if not self.fitted:
            return MapVariance(zeros, residual)
        model = np.maximum(_row_dots(gradient @ self.fitted.covariance, gradient), 0)
        total = model + residual
        if self.fitted.anchors:
            region_block, block_covariance = self._covariance_with_coefficients
            in_blocks = summed_matrix(
                weights,
                self.lattices.zone_of_block,
                region_block,
                (len(total), len(block_covariance)),
            )
            covariance = _row_dots(in_blocks @ block_covariance, gradient)
            # The blocks are an approximation, so never let them cancel the plots' own noise.
            noise = self.fitted.anchors.noise
            total = np.maximum(total - 2 * covariance, _row_dots(gradient @ noise, gradient))
        model = np.minimum(model, total)
        return MapVariance(model, total - model)

    def plot_variance(self, sensitivity: Sensitivity, whole: NDArray | None = None) -> NDArray:
        """By zone, from the error that all plots share.

        `whole` is the totals themselves, where the growth curve came from the plots too. All that
        does not rest on the coefficients then moves with the plots' mean, as kriged residuals do.
        """
        if not (self.fitted and self.fitted.plot_error):
            return np.zeros(self.zone_count)
        rest = np.zeros(self.zone_count)
        if whole is not None:
            rest = whole - sensitivity.gradient @ self.fitted.plot_error.scaling
        elif kriging := self.fitted.kriging:
            rest = kriging.zone_errors(self.lattices).kriged_total(sensitivity.weights)
        return self.fitted.plot_error.variance(sensitivity.gradient, rest)

    def interval(
        self, of_map: MapVariance, of_plots: NDArray, assumptions: Iterable[Alternatives] = ()
    ) -> Interval:
        """Combine the two variances with the range of each assumption."""
        squares = {source: np.zeros((2, self.zone_count)) for source in SOURCES}  # below, above
        squares["model"] += self.t_value**2 * of_map.model
        squares["residual"] += self.t_value**2 * of_map.residual
        squares["field"] += Z95**2 * of_plots
        for source, shifts in assumptions:
            ends = np.stack([shifts.min(axis=1, initial=0), shifts.max(axis=1, initial=0)])
            squares[source] += ends**2
        by_source = np.stack(list(squares.values()))
        below, above = np.sqrt(by_source.sum(axis=0))
        whole = by_source.sum(axis=(0, 1))
        return Interval(
            below, above, by_source.sum(axis=1) / np.where(whole > ROUNDING, whole, np.nan)
        )

    @cached_property
    def _covariance_with_coefficients(self) -> tuple[NDArray, NDArray]:
        """Residuals near a plot have moved the coefficients, so the two errors are correlated.

        That covariance is worked out for the region's blocks alone. Returns the region's block that
        each zone's block lies in, and the region's blocks × coefficients.
        """
        assert self.fitted and self.fitted.anchors
        (xy_m, influence, *_), lattices = self.fitted.anchors, self.lattices
        centres = lattices.centres()
        places_m = centres[: lattices.starts[1]] * lattices.spacing_m
        covariance = self.correlation.between(places_m, xy_m, influence.T, lattices.offsets_m(0))
        return lattices.block_at(centres), covariance


def _row_dots(a: NDArray, b: NDArray) -> NDArray:
    return np.einsum("zi,zi->z", a, b)
