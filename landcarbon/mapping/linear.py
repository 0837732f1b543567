"""Multiple regression for the mean of carbon.

With a log link this is a quasi-Poisson model: it fits the mean itself, so there is no
back-transform to bias it, it is never negative, and plots of zero carbon are ordinary data.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from landcarbon.arrays import group_sums
from landcarbon.compiled import compiled
from landcarbon.mapping.terms import Predictor, Term, Values

Link = Literal["log", "identity"]

RIDGE = 1e-4  # a ten-thousandth of one plot: only settles columns that repeat each other
TOLERANCE = 1e-10  # of the Poisson fit; scikit-learn's default of 1e-4 would show in the totals


@dataclass(frozen=True, eq=False)
class Regression:
    """A fitted regression. The terms' effects add up to carbon, or to its logarithm."""

    link: Link
    terms: list[Term]
    intercept: float
    coefficients: list[NDArray]  # for each term's columns, in the layers' own units

    @property
    def size(self) -> int:
        return 1 + sum(map(len, self.coefficients))

    def predict(self, values: Values, count: int) -> NDArray:
        """Carbon in t C/ha at `count` places."""
        total = np.full(count, self.intercept)
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            column = values[term.name]
            if term.form == "class":
                effects = np.append(coefficients, self._unseen_class(term, coefficients)[0])
                total += effects[term.class_index(column)]
            elif term.form == "number":
                _add_clipped(total, column, coefficients[0], *term.limits)
            else:
                for derived, coefficient in zip(term.columns(column), coefficients, strict=True):
                    _add_clipped(total, derived, coefficient, -np.inf, np.inf)
        return np.exp(total, out=total) if self.link == "log" else np.maximum(total, 0, out=total)

    def gradient(
        self, values: Values, mean: NDArray, group: NDArray, weight: NDArray, count: int
    ) -> NDArray:
        """How each group's weighted sum of `mean` moves with each coefficient."""
        weight = weight * mean if self.link == "log" else weight
        sums = [group_sums(group, weight, count)]
        for term, coefficients in zip(self.terms, self.coefficients, strict=True):
            if term.form == "class":
                classes = len(coefficients) + 1
                slot = group * np.int64(classes) + term.class_index(values[term.name])
                by_class = group_sums(slot, weight, count * classes).reshape(count, classes)
                sums += list(
                    (
                        by_class[:, :-1]
                        + by_class[:, -1:] * self._unseen_class(term, coefficients)[1]
                    ).T
                )
            elif term.form == "number":
                sums.append(group_sums(group, weight, count, values[term.name], term.limits))
            else:
                sums += [
                    group_sums(group, weight, count, c) for c in term.columns(values[term.name])
                ]
        return np.stack(sums, axis=1)

    def influence(self, values: Values, mean: NDArray, weights: NDArray | None = None) -> NDArray:
        """Coefficients × plots: how much each coefficient moves per t C/ha at each plot."""
        design = _design(self.terms, values, len(mean))
        centre, spread = _scaling(design)
        scaled = np.column_stack([np.ones(len(mean)), (design - centre) / spread])
        weights = np.ones(len(mean)) if weights is None else weights / weights.mean()
        weight = mean * weights if self.link == "log" else weights
        ridge = RIDGE * weight.mean() * np.diag([0] + [1] * len(centre))
        moves = np.linalg.solve(scaled.T * weight @ scaled + ridge, scaled.T * weights)
        moves[1:] /= spread[:, None]
        moves[0] -= centre @ moves[1:]
        return moves

    def _unseen_class(self, term: Term, effects: NDArray) -> tuple[float, NDArray]:
        """The effect of an unknown class, pooled over the plots' classes, and its gradient."""
        if self.link == "identity":
            return float(term.frequencies @ effects), term.frequencies
        weights = term.frequencies * np.exp(effects)
        return float(np.log(weights.sum())), weights / weights.sum()


def fit_regression(
    predictors: Sequence[Predictor],
    values: Values,
    carbon: NDArray,
    link: Link | Literal["auto"],
    weights: NDArray | None = None,
) -> Regression:
    """Fit carbon (t C/ha) to the predictors, on standardised columns.

    `weights` are the areas that the plots stand for, in any unit. With "auto", the identity link is
    taken only if it fits better than the log link and stays above zero at every plot.
    """
    weights = None if weights is None else weights / weights.mean()
    terms = [Term.of(predictor, values[predictor.name], weights) for predictor in predictors]
    design, mean = _design(terms, values, len(carbon)), float(np.average(carbon, weights=weights))
    centre, spread = _scaling(design)
    design = (design - centre) / spread

    def fit(link: Link) -> Regression:
        level, slopes = (np.log(mean) if link == "log" else mean), np.zeros(len(centre))
        if len(centre) and link == "log":
            intercept, slopes = _fit_poisson(design, carbon / mean, weights)
            level += intercept
        elif len(centre):
            level, slopes = _fit_least_squares(design, carbon, weights)
        slopes, ends = slopes / spread, np.cumsum([term.size for term in terms])
        coefficients = np.split(slopes, ends[:-1]) if terms else []
        return Regression(link, terms, float(level - centre @ slopes), coefficients)

    if mean == 0:
        return fit("identity")
    if link != "auto":
        return fit(link)
    log, identity = fit("log"), fit("identity")
    curved, straight = (one.predict(values, len(carbon)) for one in (log, identity))
    is_better = deviance(carbon, straight, weights) < deviance(carbon, curved, weights)
    return identity if is_better and straight.min() > 0 else log


def fit_selecting(
    predictors: Sequence[Predictor],
    values: Values,
    carbon: NDArray,
    link: Link | Literal["auto"],
    weights: NDArray | None = None,
) -> Regression:
    """Drop predictors one by one while that lowers the quasi-likelihood AIC."""
    kept, best = list(predictors), fit_regression(predictors, values, carbon, link, weights)
    # Unequal weights are worth fewer plots than there are, so each coefficient costs more (Kish).
    design_effect = 1.0 if weights is None else float(np.mean(weights**2) / weights.mean() ** 2)

    def misfit(fit: Regression) -> tuple[float, int]:
        mean = fit.predict(values, len(carbon))
        squares = len(carbon) * np.average((carbon - mean) ** 2, weights=weights)
        loss = deviance(carbon, mean, weights) if fit.link == "log" else squares
        return float(loss), 1 + sum(term.freedom for term in fit.terms)

    loss, size = misfit(best)
    dispersion = design_effect * loss / max(len(carbon) - size, 1)
    score = loss + 2 * dispersion * size
    while kept:
        subsets = [[p for p in kept if p is not dropped] for dropped in kept]
        fits = [fit_regression(subset, values, carbon, best.link, weights) for subset in subsets]
        scores = [loss + 2 * dispersion * size for loss, size in map(misfit, fits)]
        k = int(np.argmin(scores))
        if scores[k] >= score:
            break
        kept, best, score = subsets[k], fits[k], scores[k]
    return best


def deviance(carbon: NDArray, mean: NDArray, weights: NDArray | None = None) -> float:
    """The Poisson deviance, `2 Σ (y ln(y/μ) − y + μ)`, with any weights scaled to a mean of 1."""
    mean = np.maximum(mean, 1e-12)
    terms = carbon * np.log(np.maximum(carbon, 1e-300) / mean) - carbon + mean
    return float(2 * len(carbon) * np.average(terms, weights=weights))


def _fit_poisson(
    design: NDArray, relative_carbon: NDArray, weights: NDArray | None
) -> tuple[float, NDArray]:
    """The intercept and slopes under a log link, for carbon as a share of the plots' mean."""
    from sklearn.linear_model import PoissonRegressor  # slow to import, and not every study fits

    # Its penalty is set against the plots' mean loss, where Ridge's is set against their sum.
    fit = PoissonRegressor(alpha=RIDGE / len(design), solver="newton-cholesky", tol=TOLERANCE)
    with warnings.catch_warnings(action="ignore"):  # it falls back to another solver, loudly
        fit.fit(design, relative_carbon, weights)
    return fit.intercept_, fit.coef_


def _fit_least_squares(
    design: NDArray, carbon: NDArray, weights: NDArray | None
) -> tuple[float, NDArray]:
    """The intercept and slopes under an identity link."""
    from sklearn.linear_model import Ridge

    fit = Ridge(alpha=RIDGE).fit(design, carbon, weights)
    return fit.intercept_, fit.coef_


def _design(terms: Sequence[Term], values: Values, count: int) -> NDArray:
    """The design matrix, as plots × columns, without the intercept."""
    columns = [column for term in terms for column in term.columns(values[term.name])]
    return np.array(columns, float).reshape(len(columns), count).T


def _scaling(design: NDArray) -> tuple[NDArray, NDArray]:
    """Each column's mean and standard deviation. A constant column is scaled away to zero."""
    spread = design.std(axis=0)
    return design.mean(axis=0), np.where(np.ptp(design, axis=0) > 0, spread, np.inf)


@compiled
def _add_clipped(total: NDArray, values: NDArray, slope: float, low: float, high: float) -> None:
    """Add `slope` × the values, clipped to `low` and `high`, with no temporary array."""
    for i in range(len(total)):
        total[i] += slope * min(max(values[i], low), high)
