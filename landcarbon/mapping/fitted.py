"""Fitting a model to plots, validating it, and estimating its errors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from landcarbon.arrays import distinct
from landcarbon.mapping import validation
from landcarbon.mapping.applicability import Applicability, fit_applicability
from landcarbon.mapping.correlation import Correlation, fit_correlation
from landcarbon.mapping.kriging_trial import KrigedFolds, KrigingGain, KrigingTrial
from landcarbon.mapping.linear import deviance, fit_regression
from landcarbon.mapping.model import Model, Recipe, fit_model
from landcarbon.mapping.plot_error import PlotError
from landcarbon.mapping.regression_kriging import Kriging, kriged_stock
from landcarbon.mapping.residuals import (
    Anchors,
    Spread,
    coefficient_covariance,
    fit_spread,
    group_covariance,
)
from landcarbon.mapping.sample import Sample
from landcarbon.mapping.terms import Values
from landcarbon.mapping.validation import CrossValidation, Scores
from landcarbon.mapping.variogram import refined_at_short_range


@dataclass(frozen=True, eq=False)
class Fitted:
    """A model and its errors: all that maps and intervals need. All but `anchors` is saved."""

    model: Model
    spread: Spread
    correlation: Correlation
    covariance: NDArray  # of the coefficients
    applicability: Applicability
    model_scores: dict[tuple[str, str], Scores]  # by method and scheme, before any kriging
    importance: dict[str, float]
    block_m: float
    deviance_explained: float
    sites: int  # groups of plots
    anchors: Anchors | None = None
    plot_error: PlotError | None = None
    kriging: Kriging | None = None
    kriged_scores: dict[tuple[str, str], Scores] = field(default_factory=dict)  # where it is used

    @property
    def scores(self) -> dict[tuple[str, str], Scores]:
        """Of each method as it would be mapped."""
        return self.model_scores | self.kriged_scores

    def before_kriging(self, values: Values) -> NDArray:
        """The model's t C/ha from the predictors alone, under any ceiling that kriging sets."""
        mean = self.model.predict(values)
        return np.minimum(mean, self.kriging.ceiling, out=mean) if self.kriging else mean

    def stock_at(self, values: Values, cells: NDArray) -> NDArray:
        """The map's t C/ha at (column, row) positions that have these predictors."""
        mean = self.before_kriging(values)
        if not self.kriging:
            return mean
        return kriged_stock(mean, self.spread.sd(mean), self.kriging.residual.at(cells))


@dataclass(frozen=True, eq=False)
class PlotResults:
    """Each plot's fitted and held-out predictions in t C/ha, and its folds."""

    fitted: NDArray  # as mapped
    before_kriging: NDArray
    held_out: dict[str, NDArray]  # by scheme
    fold: dict[str, NDArray]
    kriging_gain: KrigingGain | None  # under random folds, if kriging was tried


@dataclass(frozen=True, eq=False)
class _Assessment:
    """One recipe, fitted to all the plots and cross-validated."""

    model: Model
    mean: NDArray  # at each plot
    validations: dict[str, CrossValidation]  # by scheme
    spread: Spread
    correlation: Correlation
    shared: float  # the `group_covariance`
    trial: KrigingTrial | None
    kriged: dict[str, KrigedFolds]  # by scheme; empty where kriging is not used
    gain: KrigingGain | None


def fit_and_validate(
    recipes: Sequence[Recipe], sample: Sample, folds: int, block_m: float | None, seed: int
) -> tuple[Fitted, PlotResults]:
    """Fit the first recipe, and validate all on the same folds. Needs two or more groups."""
    import sklearn.linear_model  # noqa: F401  (the limit holds only for libraries already loaded)

    with threadpool_limits(1):  # the matrices are small, and sums then repeat exactly
        return _fit_and_validate(recipes, sample, folds, block_m, seed)


def _fit_and_validate(
    recipes: Sequence[Recipe], sample: Sample, folds: int, block_m: float | None, seed: int
) -> tuple[Fitted, PlotResults]:
    values, carbon, weights = sample.values, sample.carbon, sample.weights
    correlation = _regression_correlation(recipes[0], sample, seed)
    block_m = block_m or validation.block_size_m(sample.xy_m, correlation.range_m)
    while not (block := validation.blocks(sample.xy_m, sample.groups, block_m)).any():
        block_m /= 2
        if block_m < 1e-3:
            block = sample.groups
            break
    units = {"spatial": block, "random": sample.groups}
    fold = {scheme: validation.assign_folds(unit, folds, seed) for scheme, unit in units.items()}
    mapped = _assess(recipes[0], sample, fold, correlation, seed, with_importance=True)
    scores, kriged_scores = {}, {}
    for recipe in recipes:
        one = mapped if recipe is recipes[0] else _assess(recipe, sample, fold, correlation, seed)
        for scheme, alone in one.validations.items():
            scores[recipe.method, scheme] = Scores.of(carbon, alone.held_out)
        for scheme, kriged in one.kriged.items():
            kriged_scores[recipe.method, scheme] = Scores.of(carbon, kriged.held_out)

    model, mean, importance = mapped.model, mapped.mean, mapped.validations["spatial"].importance
    covariance, anchors = _coefficient_errors(mapped, sample)
    null = deviance(carbon, np.full(len(carbon), np.average(carbon, weights=weights)), weights)
    fitted = Fitted(
        model,
        mapped.spread,
        mapped.correlation,
        covariance,
        fit_applicability(model.terms, values, importance, fold["spatial"]),
        scores,
        importance,
        block_m,
        1 - deviance(carbon, mean, weights) / null if null > 0 else np.nan,
        int(sample.groups.max()) + 1,
        anchors,
        kriging=mapped.trial.for_map(model, mean, mapped.kriged) if mapped.trial else None,
        kriged_scores=kriged_scores,
    )
    held_out = {s: (mapped.kriged or mapped.validations)[s].held_out for s in fold}
    at_plots = fitted.stock_at(values, sample.cells) if fitted.kriging else mean
    return fitted, PlotResults(at_plots, mean, held_out, fold, mapped.gain)


def _assess(
    recipe: Recipe,
    sample: Sample,
    fold: dict[str, NDArray],
    correlation: Correlation,
    seed: int,
    with_importance: bool = False,
) -> _Assessment:
    """`correlation` is that of a regression's residuals."""
    values, carbon, weights = sample.values, sample.carbon, sample.weights
    shuffles = {"spatial": seed if with_importance else None, "random": None}
    validations = {
        scheme: validation.cross_validate(recipe, values, carbon, fold[scheme], shuffle, weights)
        for scheme, shuffle in shuffles.items()
    }
    model, spatial = fit_model(recipe, values, carbon, weights), validations["spatial"].held_out
    mean, spread = model.predict(values), fit_spread(carbon, spatial)
    standard = (carbon - spatial) / spread.sd(spatial)
    if model.learner:  # its own residuals hide what it has memorised, and its errors have no trend
        correlation = _correlation(sample, standard, np.ones((len(carbon), 1)), seed)
    else:
        correlation = correlation.times(float(np.mean(((carbon - mean) / spread.sd(mean)) ** 2)))
    # Held-out errors also show what the likelihood cannot: selection, overfitting, a wrong form.
    sill = correlation.sill
    correlation = correlation.times(max(1 / sill, 1)) if sill > 1e-100 else Correlation(1.0)
    shared = group_covariance(sample.xy_m, sample.groups, standard, correlation)

    trial, kriged, gain = None, {}, None
    if recipe.kriging and correlation.share:
        baseline = validations["random"].held_out if model.learner else mean
        trial = KrigingTrial.of(sample, correlation, spread, baseline, shared, validations.values())
        # Spatial folds hold out the very neighbours that kriging draws on, so random ones decide.
        at_random = trial.cross_validate(validations["random"])
        gain = at_random.gain(sample)
        if gain.helps or recipe.kriging is True:
            kriged = {"spatial": trial.cross_validate(validations["spatial"]), "random": at_random}
        else:
            trial = None
    return _Assessment(model, mean, validations, spread, correlation, shared, trial, kriged, gain)


def _coefficient_errors(fit: _Assessment, sample: Sample) -> tuple[NDArray, Anchors]:
    """The covariance of the coefficients, and where it comes from."""
    sd = fit.spread.sd(fit.mean)
    influence = fit.model.influence(sample.values, sample.weights) * sd
    anchors = Anchors.of(sample.xy_m, influence, fit.correlation)
    covariance = coefficient_covariance(
        anchors, fit.correlation, influence, sample.groups, fit.shared
    )
    if fit.model.learner:
        # Unlike a regression's, its errors can have a mean and a trend: trees flatten slopes.
        # That bias, and its gap beyond the plots' range, each count as one standard error.
        bias = influence @ ((fit.validations["random"].held_out - sample.carbon) / sd)
        covariance += np.outer(bias, bias)
        covariance[-1, -1] = 1
    return covariance, anchors


def _regression_correlation(recipe: Recipe, sample: Sample, seed: int) -> Correlation:
    """The spatial correlation of the residuals of one regression on every predictor."""
    values, carbon, count = sample.values, sample.carbon, len(sample.carbon)
    regression = fit_regression(recipe.predictors, values, carbon, recipe.link, sample.weights)
    mean = regression.predict(values, count)
    sd = fit_spread(carbon, mean).sd(mean)
    trend = regression.gradient(values, mean, np.arange(count), 1 / sd, count)
    trend /= np.maximum(np.linalg.norm(trend, axis=0), 1e-300)
    return _correlation(sample, (carbon - mean) / sd, trend, seed)


def _correlation(sample: Sample, standard: NDArray, trend: NDArray, seed: int) -> Correlation:
    """Fit the spatial correlation of standardised residuals.

    Repeat visits would pass for correlation, so one plot is taken from each group, or from each
    part of a group whose plots lie far apart.
    """
    xy_m, groups, cell_m = sample.xy_m, sample.groups, math.sqrt(math.prod(sample.frame.spacing_m))
    spread_m = max(float(np.ptp(xy_m, axis=0).mean()), cell_m)
    shortest_m = max(2 * cell_m, spread_m / 300)
    first = np.unique(groups, return_index=True)[1]
    part = np.round((xy_m - xy_m[first[groups]]) / (spread_m / 25)).astype(np.int64)
    one = np.unique(distinct(groups, *(part - part.min()).T)[0], return_index=True)[1]
    scales_m = shortest_m, max(1.5 * max(spread_m, sample.extent_m), shortest_m)
    correlation = fit_correlation(xy_m[one], standard[one], trend[one], scales_m, seed)
    return refined_at_short_range(correlation, xy_m[one], standard[one], seed)
