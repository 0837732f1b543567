"""Fitting the seven-pool model to mature stocks: Eq. 1 of Roxburgh et al. 2006, solved exactly.

Given the shares of NPP, the best residence time of a pool is the one that matches its stock, held
within bounds. What remains is convex and piecewise quadratic in the shares, so it needs no search.
Most minima are not single points; of equal fits, the one nearest a starting point is taken.
"""

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.forest.seven_pools import FED_BY, POOLS, SOIL, Sets

PULL = 1e-9  # towards the start: enough to break ties, too weak to change a fit
WIDEST_NORMAL = 0.4  # SD over mean. Past it, cutting off negative draws would raise the mean


def strata(rng: np.random.Generator, sets: int, columns: int) -> NDArray:
    """Uniform draws as a Latin hypercube, so that means hardly depend on the seed."""
    order = rng.permuted(np.tile(np.arange(sets), (columns, 1)), axis=1).T
    return (order + rng.uniform(0.001, 0.999, order.shape)) / sets


def skewed(mean: NDArray, sd: NDArray) -> NDArray:
    """Which of the pools, and NPP after them, are drawn log-normal."""
    return (sd > WIDEST_NORMAL * mean) | (np.arange(len(mean)) == POOLS.index("stem_litter"))


def pseudo_observations(mean: NDArray, sd: NDArray, uniform: NDArray) -> NDArray:
    """Independent positive draws of the pools, and NPP after them. NaN where not measured."""
    negative = scipy.special.ndtr(-mean / np.maximum(sd, 1e-12 * mean))
    normal = mean + sd * scipy.special.ndtri(negative + uniform * (1 - negative))
    variance = np.log1p((sd / mean) ** 2)
    log_normal = mean * np.exp(np.sqrt(variance) * scipy.special.ndtri(uniform) - variance / 2)
    return np.where(skewed(mean, sd), log_normal, normal)


def misfit(predicted: NDArray, observed: NDArray) -> NDArray:
    """Eq. 1: the root mean square of relative errors, over the pools that were measured."""
    return np.sqrt(np.nanmean((predicted / observed - 1) ** 2, axis=-1))


def invert(stocks: NDArray, npp: NDArray, low: NDArray, high: NDArray, start: NDArray) -> Sets:
    """The best parameters for each row of `stocks` (t C/ha) and its NPP (t C/ha a year).

    `low`, `high` and each row of `start` follow PARAMETERS. A pool that is NaN is left out of
    Eq. 1, and keeps the residence time of its start.
    """
    stock_per_npp, first = stocks / npp[:, None], np.clip(start, low, high)
    shortest, longest = low[-len(POOLS) :], high[-len(POOLS) :]
    least, most = (
        stock_per_npp / longest,
        stock_per_npp / shortest,
    )  # the shares at which a pool fits exactly
    allocation = _allocate(least[:, :SOIL], most[:, :SOIL], low[:3], high[:3], start[:, :3])
    humified = np.fmin(np.fmax(first[:, 3], least[:, SOIL]), most[:, SOIL])
    shares = np.column_stack([allocation, np.clip(humified, low[3], high[3])])
    residence = np.clip(stock_per_npp / np.maximum(shares[:, FED_BY], 1e-300), shortest, longest)
    return Sets(np.hstack([shares, np.where(np.isnan(stock_per_npp), first[:, 4:], residence)]))


def _allocate(
    least: NDArray, most: NDArray, low: NDArray, high: NDArray, start: NDArray
) -> NDArray:
    """Shares that sum to one, at which the misfit has the same slope in each, bounds allowing."""
    # Axes: set, part of the tree, knot, then the part's living pool and its litter.
    least, most = (x.reshape(-1, 2, 3).transpose(0, 2, 1) for x in (least, most))
    ends = np.broadcast_to(np.column_stack([low, high]), least.shape)
    knots = np.nan_to_num(np.concatenate([ends, least, most], axis=-1))
    knots = np.sort(np.clip(knots, low[:, None], high[:, None]))
    at, least, most = knots[..., None], least[:, :, None], most[:, :, None]
    slopes = np.minimum(at - least, 0) / least**2 + np.maximum(at - most, 0) / most**2
    slopes = np.nansum(slopes, axis=-1) + PULL * (knots - start[..., None])
    # Each share is linear in the common slope between any two of these, and so is their sum.
    common = np.sort(slopes.reshape(len(slopes), -1))
    shares = _along(common[:, None, :, None], slopes[:, :, None], knots[:, :, None])
    allocation = _along(np.ones(1), shares.sum(axis=1, keepdims=True), shares)
    return np.clip(allocation, low, high)


def _along(x: NDArray, xs: NDArray, ys: NDArray) -> NDArray:
    """np.interp along the last axis, broadcast over the others."""
    widths = np.maximum(np.diff(xs), 1e-200)
    passed = np.clip(x - xs[..., :-1], 0, widths) / widths
    return ys[..., 0] + (passed * np.diff(ys)).sum(axis=-1)
