"""Cross-validation, by spatial blocks and at random."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import summed_matrix
from landcarbon.mapping.model import Model, Recipe, fit_model, some_of
from landcarbon.mapping.sites import number_blocks
from landcarbon.mapping.terms import Values, pick

SHUFFLES = 3


@dataclass(frozen=True)
class Scores:
    """How well predictions match plots. Errors are in t C/ha.

    `nse` is the Nash-Sutcliffe efficiency: the share of variance explained, which can be negative.
    """

    n: int
    rmse: float
    mae: float
    bias: float  # predicted less observed
    nse: float

    @classmethod
    def of(cls, observed: NDArray, predicted: NDArray) -> "Scores":
        error = predicted - observed
        squared, variance = float(np.mean(error**2)), float(observed.var())
        nse = 1 - squared / variance if np.ptp(observed) else np.nan  # var() keeps rounding
        return cls(len(error), squared**0.5, float(np.abs(error).mean()), float(error.mean()), nse)


def label_numbers(labels: NDArray) -> NDArray:
    """One number for each distinct label or row of labels, by hashing, which suits long tables."""
    number = np.zeros(len(labels), np.int64)
    for column in np.atleast_2d(labels.T):
        codes, distinct = pd.factorize(column, use_na_sentinel=False)
        number = pd.factorize(number * len(distinct) + codes)[0]
    return number


def join_groups(*labellings: NDArray) -> NDArray:
    """Number the groups formed when plots that share any label are tied together."""
    count = len(labellings[0])
    links = sparse.csr_array((count, count))
    for labels in labellings:
        which = label_numbers(labels)
        ends = (np.arange(count), np.unique(which, return_index=True)[1][which])
        links += summed_matrix(np.ones(count), *ends, (count, count))
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1]


def block_size_m(xy_m: NDArray, correlation_range_m: float) -> float:
    """The side of a spatial block: the residuals' range, within 1/10 to 1/3 of the plots' span."""
    spread = float(np.mean(np.percentile(xy_m, 99, axis=0) - np.percentile(xy_m, 1, axis=0)))
    return max(float(np.clip(correlation_range_m, spread / 10, spread / 3)), 1.0)


def blocks(xy_m: NDArray, groups: NDArray, size_m: float) -> NDArray:
    """Each plot's square block. A group goes whole to the block of its centre."""
    centres = np.stack([np.bincount(groups, v) / np.bincount(groups) for v in xy_m.T], axis=1)
    squares = np.floor((centres - centres.min(axis=0)) / size_m).astype(np.int64)
    return number_blocks(squares)[0][groups]


def assign_folds(units: NDArray, folds: int, seed: int) -> NDArray:
    """Deal whole units out at random, each to the fold with fewest plots so far."""
    sizes = np.bincount(units)
    order = np.random.default_rng(seed).permutation(len(sizes))
    dealt, loads = [], [0] * min(folds, len(sizes))
    for size in sizes[order].tolist():
        dealt.append(fold := loads.index(min(loads)))
        loads[fold] += size
    return np.array(dealt)[np.argsort(order)][units]


class CrossValidation(NamedTuple):
    held_out: NDArray  # each plot's prediction from the other folds, in t C/ha
    importance: dict[str, float]  # by predictor: the rise in RMSE when it is shuffled
    regressions: list[Model]  # by fold; empty for learners, which are too large to keep
    fold: NDArray  # of each plot


def cross_validate(
    recipe: Recipe,
    values: Values,
    carbon: NDArray,
    fold: NDArray,
    seed: int | None = None,
    weights: NDArray | None = None,
) -> CrossValidation:
    """Fit the model anew without each fold. Importance is worked out only with a seed."""
    names = [] if seed is None else [predictor.name for predictor in recipe.predictors]
    random, regressions = np.random.default_rng(seed), []
    predicted, squares = np.empty(len(carbon)), np.zeros(len(names) * SHUFFLES)
    for k in range(fold.max() + 1):
        test, train = np.flatnonzero(fold == k), np.flatnonzero(fold != k)
        model = fit_model(recipe, pick(values, train), carbon[train], some_of(weights, train))
        regressions += [] if model.learner else [model]
        at_test = pick(values, test)
        predicted[test] = model.predict(at_test)
        for i, name in enumerate(names):
            trials = pick(at_test, np.tile(np.arange(len(test)), SHUFFLES))
            trials[name] = random.choice(values[name], SHUFFLES * len(test))
            errors = model.predict(trials).reshape(SHUFFLES, -1) - carbon[test]
            squares[i * SHUFFLES : (i + 1) * SHUFFLES] += np.sum(errors**2, axis=1)
    shuffled = np.sqrt(squares / len(carbon)).reshape(-1, SHUFFLES).mean(axis=1)
    rises = shuffled - np.sqrt(np.mean((predicted - carbon) ** 2))
    importance = dict(zip(names, rises.tolist(), strict=True))
    return CrossValidation(predicted, importance, regressions, fold)
