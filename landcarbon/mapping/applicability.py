"""The area of applicability of Meyer and Pebesma (2021), as in R's CAST.

Predictors are standardised and weighted by importance. A place's dissimilarity is its distance to
the nearest plot, over the mean distance between plots. It is extrapolated if that exceeds what
the plots themselves showed, outliers aside, when held out.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.compiled import compiled
from landcarbon.mapping.model import ROWS_AT_ONCE, has_unseen_class
from landcarbon.mapping.terms import Term, Values, feature_matrix, pick

LEAF, STRETCH = 64, 128  # plots, and cells, that are compared at once
MOST_PLOTS = 20_000  # of more, a sample stands for them all


class Leaves(NamedTuple):
    """The plots in compact sets, so that a search can skip a whole set by its bounding box."""

    plots: NDArray  # sets × features × LEAF
    low: NDArray  # features × sets
    high: NDArray


@dataclass(frozen=True, eq=False)
class Applicability:
    """Tells where a place's predictors are too unlike the plots' for the model to be trusted."""

    terms: list[Term]
    centre: NDArray
    scale: NDArray  # from features to units of dissimilarity
    plots: NDArray  # in those units
    threshold: float

    @cached_property
    def _leaves(self) -> Leaves:
        """Split the plots along their widest feature until each set holds at most LEAF."""
        sets, done = [self.plots], []
        while sets:
            plots = sets.pop()
            if len(plots) <= LEAF:
                done.append(np.resize(plots, (LEAF, plots.shape[1])).T)
            else:
                plots = plots[np.argsort(plots[:, np.ptp(plots, axis=0).argmax()])]
                sets += np.split(plots, [-(-len(plots) // (2 * LEAF)) * LEAF])
        leaves = np.array(done, np.float32, order="C")
        return Leaves(leaves, leaves.min(axis=2).T.copy(), leaves.max(axis=2).T.copy())

    def judge(self, values: Values, exact: bool) -> tuple[NDArray, NDArray]:
        """Where the model is extrapolating, and the dissimilarity.

        Unless `exact`, the dissimilarity only tells which side of the threshold a place is on.
        """
        count = len(values[self.terms[0].name])
        squares = np.empty(count, np.float32)
        limit = np.float32(self.threshold * (1 + 1e-5) + 1e-6) ** 2  # rounding is no difference
        for start in range(0, count, ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            columns = feature_matrix(self.terms, pick(values, rows)).T
            enough = np.float32(-1) if exact else limit
            _nearest(columns, self.centre, self.scale, self._leaves, enough, squares[rows])
        return (squares > limit) | has_unseen_class(self.terms, values, count), np.sqrt(squares)


def fit_applicability(
    terms: list[Term], values: Values, importance: Mapping[str, float], fold: NDArray
) -> Applicability:
    if len(fold) > MOST_PLOTS:
        rows = np.random.default_rng(0).choice(len(fold), MOST_PLOTS, replace=False)
        rows = np.union1d(rows, np.unique(fold, return_index=True)[1])  # every fold has a plot
        values, fold = pick(values, rows), fold[rows]
    features = feature_matrix(terms, values).astype(float)
    columns = [term for term in terms for _ in term.features(values[term.name][:1])]
    weights = np.array([max(importance[term.name], 0) for term in columns])
    weights = weights if weights.any() else np.ones(len(columns))
    spread = features.std(axis=0)
    scale = weights / np.where(np.ptp(features, axis=0) > 0, spread, np.inf)
    centre = features.mean(axis=0)
    typical = scipy.spatial.distance.pdist(
        ((features - centre) * scale)[:: len(features) // 2000 + 1]
    ).mean()
    scale /= typical or 1
    plots = (features - centre) * scale
    held_out = np.concatenate(
        [scipy.spatial.KDTree(plots[fold != k]).query(plots[fold == k])[0] for k in np.unique(fold)]
    )
    lower, upper = np.percentile(held_out, [25, 75])
    threshold = float(min(upper + 1.5 * (upper - lower), held_out.max()))
    centre, scale, plots = (a.astype(np.float32) for a in (centre, scale, plots))
    return Applicability(terms, centre, scale, plots, threshold)


@compiled
def _nearest(
    columns: NDArray,
    centre: NDArray,
    scale: NDArray,
    sets: Leaves,
    enough: np.float32,
    squares: NDArray,
) -> None:
    """The squared distance to the nearest plot or, if `enough` is positive, to any that near.

    Neighbouring cells are alike, so each plot that a search finds is tried on a stretch of them.
    """
    leaves, low, high = sets
    features, zero = len(columns), np.float32(0)
    x = np.empty((features, STRETCH), np.float32)
    least, trial = np.empty(STRETCH, np.float32), np.empty(STRETCH, np.float32)
    to_box, to_plot = np.empty(len(leaves), np.float32), np.empty(LEAF, np.float32)
    leaf, plot, untried = 0, 0, True
    for start in range(0, len(squares), STRETCH):
        size = min(STRETCH, len(squares) - start)
        for d in range(features):
            for j in range(np.uint64(size)):
                x[d, j] = (columns[d, np.uint64(start) + j] - centre[d]) * scale[d]
        least[:], untried = np.inf, True
        for i in range(size):
            if untried:
                trial[:], untried = zero, False
                for d in range(features):
                    value = leaves[leaf, d, plot]
                    for j in range(STRETCH):
                        trial[j] += (x[d, j] - value) * (x[d, j] - value)
                for j in range(STRETCH):
                    least[j] = trial[j] if trial[j] < least[j] else least[j]
            best = least[i]
            if best > enough:
                to_box[:] = zero
                for d in range(features):
                    value = x[d, i]
                    for k in range(np.uint64(len(leaves))):
                        gap = max(low[d, k] - value, value - high[d, k], zero)
                        to_box[k] += gap * gap
                for k in range(len(leaves)):
                    if to_box[k] >= best or to_box[k] > enough > 0:
                        continue
                    to_plot[:] = zero
                    for d in range(features):
                        value = x[d, i]
                        for j in range(LEAF):
                            to_plot[j] += (value - leaves[k, d, j]) * (value - leaves[k, d, j])
                    nearer = False
                    for j in range(LEAF):
                        nearer |= to_plot[j] < best
                    for j in range(LEAF if nearer else 0):
                        if to_plot[j] < best:
                            best, leaf, plot, untried = to_plot[j], k, j, True
            squares[start + i] = best
