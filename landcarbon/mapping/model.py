"""A model of carbon: one regression, one for each stratum, or a learner."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from landcarbon.arrays import group_sums
from landcarbon.mapping.linear import Link, Regression, fit_regression, fit_selecting
from landcarbon.mapping.terms import Predictor, Term, Values, feature_matrix, pick
from landcarbon.mapping.trees import Learner

PLOTS_PER_COEFFICIENT = 10  # a stratum with fewer takes the pooled model
ROWS_AT_ONCE = 131_072


@dataclass(frozen=True, eq=False)
class Recipe:
    """The settings of a fit. Cross-validation repeats the whole fit from them in each fold."""

    method: str
    predictors: Sequence[Predictor]
    link: Link | Literal["auto"] = "auto"
    stratify: str | None = None
    select: bool = False
    regressor: Any = None  # for any method but linear
    kriging: bool | Literal["auto"] = False


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted model that predicts carbon density from the predictors.

    `pooled` is one regression on all plots. It predicts wherever a stratum or the learner meets a
    class that its plots lack. For a learner it also stands in to show how far a total moves with
    the plots.
    """

    method: str
    terms: list[Term]  # every predictor
    pooled: Regression
    stratify: str | None = None
    strata: dict[float, Regression] = field(default_factory=dict)
    learner: Learner | None = None

    @property
    def regressions(self) -> list[Regression]:
        return [self.pooled, *self.strata.values()]

    def recoded(self, term: Callable[[Term], Term], stratum: Callable[[Any], Any]) -> "Model":
        """The same model with each term, and the key of each stratum, passed through these."""

        def regression(original: Regression) -> Regression:
            return replace(original, terms=list(map(term, original.terms)))

        strata = {stratum(key): regression(original) for key, original in self.strata.items()}
        terms = list(map(term, self.terms))
        return replace(self, terms=terms, pooled=regression(self.pooled), strata=strata)

    def predict(self, values: Values) -> NDArray:
        """Carbon in t C/ha at each place. `values` must hold no NaN."""
        count = len(values[self.terms[0].name])
        if not (self.strata or self.learner):
            return self.pooled.predict(values, count)
        mean = np.empty(count)
        if self.learner:
            for start in range(0, count, ROWS_AT_ONCE):
                rows = slice(start, start + ROWS_AT_ONCE)
                mean[rows] = self.learner.predict(feature_matrix(self.terms, pick(values, rows)))
            new_class = np.flatnonzero(has_unseen_class(self.terms, values, count))
            mean[new_class] = self.pooled.predict(pick(values, new_class), len(new_class))
            return mean
        for regression, chosen in self._routes(values, count):
            mean[chosen] = regression.predict(pick(values, chosen), len(chosen))
        return mean

    def gradient(
        self, values: Values, mean: NDArray, group: NDArray, weight: NDArray, count: int
    ) -> NDArray:
        """Groups × coefficients of all regressions; see `Regression.gradient`.

        A learner has one more column: how far it departs from the regression beyond the plots'
        range. Trees level off there, and no plot tells which of the two is right.
        """
        if self.learner:
            rows = np.flatnonzero(outside_range(self.terms, values, len(mean)))
            gap = mean[rows] - self.pooled.predict(pick(values, rows), len(rows))
            gradient = self.pooled.gradient(values, mean, group, weight, count)
            return np.column_stack([gradient, group_sums(group[rows], weight[rows], count, gap)])
        if not self.strata:
            return self.pooled.gradient(values, mean, group, weight, count)
        return np.hstack(
            [
                regression.gradient(
                    pick(values, rows), mean[rows], group[rows], weight[rows], count
                )
                for regression, rows in self._routes(values, len(mean))
            ]
        )

    def influence(self, values: Values, weights: NDArray | None = None) -> NDArray:
        """How each coefficient moves per t C/ha at each fitted plot, as coefficients × plots."""
        count = len(values[self.terms[0].name])
        blocks = [self.pooled.influence(values, self.pooled.predict(values, count), weights)]
        for regression, rows in self._strata_rows(values):
            in_stratum, block = pick(values, rows), np.zeros((regression.size, count))
            block[:, rows] = regression.influence(
                in_stratum, regression.predict(in_stratum, len(rows)), some_of(weights, rows)
            )
            blocks.append(block)
        return np.vstack([*blocks, np.zeros(count)] if self.learner else blocks)

    def _strata_rows(self, values: Values) -> Iterator[tuple[Regression, NDArray]]:
        """Each stratum's regression, with the rows that lie in that stratum."""
        if self.stratify:
            for code, regression in self.strata.items():
                yield regression, np.flatnonzero(values[self.stratify] == code)

    def _routes(self, values: Values, count: int) -> Iterator[tuple[Regression, NDArray]]:
        """Each regression, with the rows that it predicts. The pooled one takes those left over."""
        route = np.zeros(count, np.int32)
        for number, (regression, rows) in enumerate(self._strata_rows(values), start=1):
            route[rows[~has_unseen_class(regression.terms, pick(values, rows), len(rows))]] = number
        for number, regression in enumerate(self.regressions):
            yield regression, np.flatnonzero(route == number)


def has_unseen_class(terms: Sequence[Term], values: Values, count: int) -> NDArray:
    """Where some class is one that none of the terms' plots has."""
    new_class = np.zeros(count, bool)
    for term in terms:
        if term.form == "class":
            new_class |= term.unseen(values[term.name])
    return new_class


def outside_range(terms: Sequence[Term], values: Values, count: int) -> NDArray:
    """Where some number lies outside the range of the terms' plots."""
    outside = np.zeros(count, bool)
    for term in terms:
        if term.form not in ("class", "angle"):
            column = values[term.name]
            outside |= np.isfinite(column) & ((column < term.low) | (column > term.high))
    return outside


def some_of(weights: NDArray | None, rows: NDArray) -> NDArray | None:
    """The weights of some plots, if the plots have any."""
    return None if weights is None else weights[rows]


def fit_model(
    recipe: Recipe, values: Values, carbon: NDArray, weights: NDArray | None = None
) -> Model:
    """Fit a model to the plots' predictor `values` and their `carbon` in t C/ha.

    `weights` are the areas that the plots stand for, in any unit.
    """
    terms = [Term.of(predictor, values[predictor.name]) for predictor in recipe.predictors]
    if recipe.regressor is not None:
        pooled = fit_regression(recipe.predictors, values, carbon, "auto", weights)
        learner = Learner(recipe.regressor, feature_matrix(terms, values), carbon, weights)
        return Model(recipe.method, terms, pooled, learner=learner)
    fit = fit_selecting if recipe.select else fit_regression
    pooled = fit(recipe.predictors, values, carbon, recipe.link, weights)
    strata = {}
    if recipe.stratify:
        others = [p for p in recipe.predictors if p.name != recipe.stratify]
        for code in np.unique(values[recipe.stratify]):
            rows = np.flatnonzero(values[recipe.stratify] == code)
            in_stratum = pick(values, rows)
            varied = [p for p in others if in_stratum[p.name].min() < in_stratum[p.name].max()]
            size = 1 + sum(Term.of(p, in_stratum[p.name]).freedom for p in varied)
            if len(rows) >= PLOTS_PER_COEFFICIENT * size:
                strata[float(code)] = fit(
                    others, in_stratum, carbon[rows], pooled.link, some_of(weights, rows)
                )
    return Model(recipe.method, terms, pooled, recipe.stratify, strata)
