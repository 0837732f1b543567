"""The spatial correlation of a model's errors, averaged over variograms that suit the plots."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.compiled import compiled

MOST_PLOTS = 400  # in one likelihood; more are split into sets of this size
MOST_SETS = 3
SHARES = np.array([0.08, 0.25, 0.45, 0.65, 0.83, 0.96])
RANGE_COUNT = 9
PAIRS_AT_ONCE = 500_000
TABLE_STEPS = 4096


@dataclass(frozen=True)
class Correlation:
    """The covariance of errors that have been divided by their standard deviation.

    It is `Σ part × exp(−3 × distance / range)`, plus `nugget` for a cell with itself. The sum can
    pass 1: an error that all the plots share is real, but does not show in their scatter.
    """

    nugget: float
    parts: tuple[float, ...] = ()
    ranges_m: tuple[float, ...] = ()

    @classmethod
    def exponential(cls, share: float, range_m: float) -> "Correlation":
        return cls(1 - share, (share,), (range_m,)) if share and range_m else cls(1.0)

    @property
    def sill(self) -> float:
        """The variance of one cell's error."""
        return self.nugget + sum(self.parts)

    @property
    def share(self) -> float:
        """The share of the variance that is correlated in space."""
        return sum(self.parts) / self.sill

    @property
    def range_m(self) -> float:
        """One range for the whole: the geometric mean of the ranges, weighted by their parts."""
        if not self.share:
            return 0.0
        return float(np.exp(np.average(np.log(self.ranges_m), weights=self.parts)))

    def times(self, factor: float) -> "Correlation":
        parts = tuple(part * factor for part in self.parts)
        return replace(self, nugget=self.nugget * factor, parts=parts)

    def at(self, distance_m: NDArray) -> NDArray:
        """The covariance of errors at two different places this far apart."""
        total = np.zeros(np.shape(distance_m))
        for part, range_m in zip(self.parts, self.ranges_m, strict=True):
            total += part * _decay(distance_m, range_m)
        return total

    def between(
        self, these: NDArray, those: NDArray, weights: NDArray, around_m: NDArray | None = None
    ) -> NDArray:
        """The covariances of `these` with `those` places, times `weights` (a row for each).

        With `around_m`, each of `these` stands for the mean of the places at those offsets.
        """
        around_m = np.zeros((1, 2)) if around_m is None else around_m
        farthest = max(float(np.hypot(*np.ptp(np.vstack([these, those]), axis=0))), 1e-9)
        distances = farthest * (np.arange(TABLE_STEPS + 2) / TABLE_STEPS) ** 2
        # A block is nearly round, so one direction, between its side and its corner, serves all.
        line = distances[:, None] * [np.cos(np.pi / 8), np.sin(np.pi / 8)]
        table = self.at(scipy.spatial.distance.cdist(line, around_m)).mean(axis=1)
        step, sums = max(PAIRS_AT_ONCE // len(those), 1), []
        for start in range(0, len(these), step):
            pairs = scipy.spatial.distance.cdist(these[start : start + step], those)
            _look_up(pairs.reshape(-1), table, TABLE_STEPS**2 / farthest)
            sums.append(pairs @ weights)
        return np.vstack(sums)


def fit_correlation(
    xy_m: NDArray, standard: NDArray, trend: NDArray, scales_m: tuple[float, float], seed: int
) -> Correlation:
    """The posterior mean over a grid of shares and ranges, by restricted likelihood.

    Plots seldom fix a variogram, and the best one alone makes intervals too narrow. `standard`
    has one residual for each place, and the result is in units of their mean square. `trend`
    holds the columns that the model has already taken out of them. Ranges span `scales_m`.
    """
    ranges = np.geomspace(*scales_m, RANGE_COUNT)
    shares = np.concatenate([[0], SHARES])
    order = np.random.default_rng(seed).permutation(len(standard))[: MOST_PLOTS * MOST_SETS]
    logs, squares = np.zeros((2, len(shares), len(ranges)))
    free, size = 0, np.sqrt(np.mean(standard[order] ** 2))
    for rows in np.array_split(order, -(-len(order) // MOST_PLOTS)) if size else ():
        basis, sizes, _ = np.linalg.svd(trend[rows], full_matrices=False)
        basis = basis[:, sizes > 1e-8 * sizes[0]]
        if len(rows) - basis.shape[1] < 5:
            continue
        free += len(rows) - basis.shape[1]
        distance = scipy.spatial.distance.cdist(xy_m[rows], xy_m[rows])
        data = np.column_stack([basis, standard[rows] / size])
        terms = np.empty((2, *logs.shape))
        terms[:, 0] = np.reshape(_restricted(np.zeros(distance.shape), data), (2, 1))
        for r, range_m in enumerate(ranges):
            decay = _decay(distance, range_m)
            terms[:, 1:, r] = np.transpose([_restricted(share * decay, data) for share in SHARES])
        logs, squares = logs + terms[0], squares + terms[1]
    weight = np.ones(logs.shape)
    if free:
        deviance = logs + free * np.log(squares)
        weight = np.exp((deviance.min() - deviance) / 2)
    weight *= (squares / free if free else 1) / weight.sum()
    nugget, parts = float((1 - shares) @ weight.sum(axis=1)), shares @ weight
    return Correlation(nugget, tuple(parts.tolist()), tuple(ranges.tolist()))


def _restricted(matrix: NDArray, data: NDArray) -> tuple[float, float]:
    """`ln |R| + ln |X'R⁻¹X|`, and the generalised residual sum of squares; `data` is [X, y]."""
    np.fill_diagonal(matrix, 1.0)
    root = scipy.linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)[0]
    white = scipy.linalg.solve_triangular(root, data, lower=True, check_finite=False)
    sizes = np.maximum(np.abs(np.diag(np.linalg.qr(white, mode="r"))), 1e-100)
    return 2 * (np.log(np.diag(root)).sum() + np.log(sizes[:-1]).sum()), sizes[-1] ** 2


def _decay(distance_m: NDArray, range_m: float) -> NDArray:
    # The floor keeps products of these out of the subnormal numbers, which are very slow.
    return np.exp(np.maximum(distance_m * (-3 / range_m), -30))


@compiled
def _look_up(distances: NDArray, table: NDArray, scale: float) -> None:
    """Replace each distance by its covariance, from a table even in the root of distance."""
    for i in range(len(distances)):
        place = np.sqrt(distances[i] * scale)
        k = int(place)
        distances[i] = table[k] + (table[k + 1] - table[k]) * (place - k)
