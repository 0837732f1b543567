"""How large a model's errors are, and what they do to its coefficients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.mapping.block_covariance import BlockCovariance
from landcarbon.mapping.correlation import Correlation
from landcarbon.mapping.sites import number_blocks

FLOORS = (0.1, 0.02)  # of the plots' mean: a cell that is predicted to hold nothing can still err
MOST_ANCHORS, FINEST_POOLING = 5000, 2048


@dataclass(frozen=True)
class Spread:
    """The error's standard deviation, `scale × (mean + floor)^power`, and its 95% limits."""

    scale: float
    floor: float
    power: float
    lower: float  # in standard deviations
    upper: float

    def sd(self, mean: NDArray) -> NDArray:
        """The standard deviation of the error where `mean` is predicted, both in t C/ha."""
        lifted = np.add(mean, self.floor, dtype=np.float32)
        return np.multiply(
            np.power(lifted, np.float32(self.power), out=lifted), self.scale, dtype=float
        )


def fit_spread(observed: NDArray, predicted: NDArray) -> Spread:
    """Fit how errors grow with the prediction, from predictions at held-out plots.

    The 95% limits are quantiles of the standardised errors, so they may be skew.
    """
    error, typical = observed - predicted, max(float(observed.mean()), 1e-9)

    def scale(floor: float, power: float) -> float:
        return max(float(np.sqrt(np.mean((error / (predicted + floor) ** power) ** 2))), 1e-12)

    def misfit(form: tuple[float, float]) -> float:
        return float(np.log(scale(*form)) + form[1] * mean_log[form[0]])

    mean_log = {f * typical: np.log(predicted + f * typical).mean() for f in FLOORS}
    floor, power = min(((f * typical, k / 10) for f in FLOORS for k in range(11)), key=misfit)
    standard = error / (scale(floor, power) * (predicted + floor) ** power)
    return Spread(scale(floor, power), floor, power, *error_limits(standard, len(error)))


def error_limits(standard: NDArray, plots: int) -> tuple[float, float]:
    """The 95% limits of standardised errors, which come from so many plots."""
    lower, upper = np.quantile(standard, [0.025, 0.975], method="weibull")
    if plots < 39:  # too few for any plot to lie in a 2.5% tail
        lower, upper = min(lower, -2.2), max(upper, 2.2)
    return min(float(lower), 0), max(float(upper), 0)


def group_covariance(
    xy_m: NDArray, groups: NDArray, standard: NDArray, correlation: Correlation
) -> float:
    """The part of the nugget that plots of one group share.

    It is the covariance that their `standard` residuals show beyond what their distances give.
    """
    sizes, totals = np.bincount(groups), np.bincount(groups, standard)
    if not (pairs := float(sizes @ (sizes - 1))):
        return 0.0
    centres = np.stack([np.bincount(groups, v) / sizes for v in xy_m.T], axis=1)
    apart = 1.4 * np.hypot(*(xy_m - centres[groups]).T)[sizes[groups] > 1].mean()
    shown = (totals @ totals - standard @ standard) / pairs
    return float(np.clip(shown - correlation.at(apart), 0, correlation.nugget))


class Anchors(NamedTuple):
    """Where the plots are, and how their errors move the coefficients."""

    xy_m: NDArray
    influence: NDArray  # coefficients × places, per standard deviation of the error there
    noise: NDArray  # the coefficients' covariance from errors that no two places share
    spread_out: float = 0.0  # how much less a pooled place's error varies than a point's

    @classmethod
    def of(cls, xy_m: NDArray, influence: NDArray, correlation: Correlation) -> "Anchors":
        """Pairs of places are summed over, so many plots are pooled in ever larger squares.

        The errors of the four squares in a larger one, about its mean, are taken as independent.
        """
        noise = correlation.nugget * influence @ influence.T
        if len(xy_m) <= MOST_ANCHORS:
            return cls(xy_m, influence, noise)
        unit_m = max(float(np.ptp(xy_m, axis=0).max()), 1.0) / FINEST_POOLING
        covariance = BlockCovariance(correlation, (unit_m, unit_m), FINEST_POOLING)
        squares, side = (xy_m // unit_m).astype(np.int64), 1
        variance = at_point = sum(correlation.parts)
        while True:
            number, squares = number_blocks(squares)
            influence = _sum_by(number, influence)
            if len(squares) <= MOST_ANCHORS:
                return cls((squares + 0.5) * side * unit_m, influence, noise, at_point - variance)
            squares, side, finer = squares // 2, side * 2, variance
            variance = covariance.within(side) - correlation.nugget / side**2
            noise += (finer - variance) * influence @ influence.T


def coefficient_covariance(
    anchors: Anchors, correlation: Correlation, influence: NDArray, groups: NDArray, shared: float
) -> NDArray:
    """The covariance of a model's coefficients, given spatially correlated errors at the plots.

    `influence` is coefficients × plots, per standard deviation of each plot's error. `shared` is
    the `group_covariance`.
    """
    xy_m, pooled, noise, spread_out = anchors
    covariance = noise + pooled @ correlation.between(xy_m, xy_m, pooled.T)
    covariance -= spread_out * pooled @ pooled.T
    if shared:
        by_group = _sum_by(groups, influence)
        covariance += shared * (by_group @ by_group.T - influence @ influence.T)
    return covariance


def _sum_by(number: NDArray, influence: NDArray) -> NDArray:
    return np.array([np.bincount(number, row) for row in influence])
