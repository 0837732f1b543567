"""The correlation of residuals between near plots, which only a great many plots can show."""

from dataclasses import replace

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.mapping.correlation import Correlation

FEWEST_PLOTS = 5000
PLOTS_PER_SCALE, NEIGHBOURS = 20_000, 6
THINNING = 8  # from one scale to the next
LAG_COUNT, FEWEST_PAIRS = 24, 200
LEAST_NUGGET = 0.02


def refined_at_short_range(
    correlation: Correlation, xy_m: NDArray, standard: NDArray, seed: int
) -> Correlation:
    """Refit the nugget and the shorter ranges to the plots' empirical variogram.

    The likelihood takes a thin sample of the plots, which says little about near neighbours. Ranges
    above a third of the plots' spread are beyond a variogram, and stay as the likelihood has them.
    The result is in units of the mean square of the `standard` residuals.
    """
    if len(standard) <= FEWEST_PLOTS or not standard.any():
        return correlation
    from scipy.optimize import nnls

    distance_m, semivariance = _near_pairs(xy_m, standard / np.sqrt(np.mean(standard**2)), seed)
    ranges_m, parts = np.array(correlation.ranges_m), np.array(correlation.parts)
    lag = np.digitize(distance_m, np.geomspace(ranges_m[0] / 4, ranges_m[-1], LAG_COUNT))
    pairs = np.bincount(lag)

    def by_lag(values: NDArray) -> NDArray:
        return (np.bincount(lag, values) / np.maximum(pairs, 1))[pairs >= FEWEST_PAIRS]

    observed = by_lag(semivariance)
    rises = np.column_stack([by_lag(-np.expm1(-3 * distance_m / r)) for r in ranges_m])
    is_short = ranges_m < np.ptp(xy_m, axis=0).mean() / 3
    if len(observed) <= is_short.sum():
        return correlation
    left = observed - rises[:, ~is_short] @ parts[~is_short] - LEAST_NUGGET
    design = np.column_stack([np.ones(len(observed)), rises[:, is_short]])
    weight = np.sqrt(pairs[pairs >= FEWEST_PAIRS]) / np.maximum(observed, LEAST_NUGGET)  # Cressie's
    solution = nnls(design * weight[:, None], left * weight)[0]
    nugget, parts[is_short] = solution[0], solution[1:]
    return replace(correlation, nugget=float(nugget + LEAST_NUGGET), parts=tuple(parts.tolist()))


def _near_pairs(xy_m: NDArray, standard: NDArray, seed: int) -> tuple[NDArray, NDArray]:
    """Distances and half squared differences of neighbours, in ever thinner samples."""
    random, count = np.random.default_rng(seed), len(standard)
    distances, semivariances = [], []
    while count >= FEWEST_PLOTS / THINNING**2:
        # The same number of pairs at each scale needs several samples where they are thin.
        for _ in range(min(max(PLOTS_PER_SCALE // count, 1), len(standard) // count)):
            rows = random.choice(len(standard), count, replace=False)
            asked = rows[:PLOTS_PER_SCALE]
            distance, near = scipy.spatial.KDTree(xy_m[rows]).query(xy_m[asked], NEIGHBOURS + 1)
            is_other = rows[near] != asked[:, None]
            distances.append(distance[is_other])
            semivariances.append(
                ((standard[rows[near]] - standard[asked, None]) ** 2 / 2)[is_other]
            )
        count //= THINNING
    return np.concatenate(distances), np.concatenate(semivariances)
