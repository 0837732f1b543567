"""Fitting a model of carbon to plots."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landcarbon.mapping.fitted import Fitted, PlotResults, fit_and_validate
from landcarbon.mapping.model import PLOTS_PER_COEFFICIENT, Recipe, some_of
from landcarbon.mapping.plot_error import PlotError
from landcarbon.mapping.sample import Sample
from landcarbon.mapping.terms import Predictor, Term, pick
from landcarbon.mapping.trees import make_regressor, seeded
from landcarbon.problems import InputError, some
from landcarbon.study.mapping_keys import ModelSection
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader
from landcarbon.topics.stock.errors import map_frame
from landcarbon.topics.stock.fit_checks import report_kriging, report_measured
from landcarbon.topics.stock.plots import Plots
from landcarbon.topics.stock.predictors import class_name

FEWEST_SITES = 4
MOST_FOR_TREES = 200_000
MORE_PLOTS = "Add plots, drop predictors, or start from a map with [stock]"


@dataclass(frozen=True, eq=False)
class ToFit:
    """A model's settings and plots, checked and waiting until the whole study has passed."""

    section: ModelSection
    predictors: list[Predictor]
    plots: Plots


def check_enough_plots(reader: StudyReader, task: ToFit, remedy: str = MORE_PLOTS) -> None:
    """Check that there are enough sites for the coefficients, and that predictors vary."""
    plots, used = task.plots, task.plots.used
    sites = len(np.unique(plots.groups[used]))
    terms = [Term.of(p, plots.values[p.name][used]) for p in task.predictors] if sites else []
    size = 1 + (sum(term.freedom for term in terms) if sites else len(task.predictors))
    problem = f"{used.sum():,} plots at {sites:,} sites are few for {size} coefficients"
    if sites < FEWEST_SITES or used.sum() < size + 2:
        raise InputError(plots.table.path, "plots", problem.replace("few", "too few"), remedy)
    if used.sum() < PLOTS_PER_COEFFICIENT * size / 2:
        reader.findings.warn(plots.table.path, "plots", problem, remedy)
    for term in terms:
        if len(np.unique(plots.values[term.name][used])) == 1:
            problem = f"'{term.name}' is the same at every plot, so its effect is unknown"
            reader.findings.warn(reader.file, "model.predictors", problem, "Drop it")


def fit_to_plots(
    reader: StudyReader, task: ToFit, parameters: Parameters, regressor: Any
) -> tuple[Fitted, PlotResults]:
    """Fit and cross-validate the model of carbon, and any methods to compare it with.

    `regressor`, if there is one, is mapped in place of the study's method.
    """
    section, plots, used = task.section, task.plots, task.plots.used
    seed = reader.study.study.seed
    recipes = (
        []
        if regressor is None
        else [Recipe(type(regressor).__name__, task.predictors, regressor=seeded(regressor, seed))]
    )
    for method in dict.fromkeys([section.method, *section.compare]):
        learner = None if method == "linear" else make_regressor(method, seed)
        recipes.append(
            Recipe(method, task.predictors, section.link, section.stratify, section.select, learner)
        )
    recipes = [replace(recipe, kriging=section.kriging) for recipe in recipes]
    if used.sum() > MOST_FOR_TREES and any(recipe.regressor is not None for recipe in recipes):
        problem = (
            f"only a linear model takes over {MOST_FOR_TREES:,} plots, and there are {used.sum():,}"
        )
        remedy = "Use the linear method alone, or keep a random sample of the plots with where"
        raise InputError(plots.table.path, "model.method", problem, remedy)
    grid, spacing_m = reader.study_area.grid, reader.study_area.spacing_m
    sample = Sample(
        pick({p.name: plots.values[p.name] for p in task.predictors}, used),
        plots.carbon[used],
        plots.cells[used],
        np.unique(plots.groups[used], return_inverse=True)[1],
        map_frame(reader.study_area),
        (grid.width * spacing_m[0] + grid.height * spacing_m[1]) / 2,
        some_of(plots.weight, used),
    )
    block_m = section.block_km and section.block_km * 1000
    fitted, results = fit_and_validate(recipes, sample, section.folds, block_m, seed)
    model, findings = fitted.model, reader.findings
    if (moves := _shared_moves(reader, plots)) is not None:
        error = PlotError.of(
            model.influence(sample.values, sample.weights),
            sample.carbon,
            moves[used],
            sample.weights,
        )
        fitted = replace(fitted, plot_error=error)
    _compare_roots(reader, parameters)
    if block_m and fitted.block_m != block_m:
        problem = f"one such block holds every plot, so {fitted.block_m / 1000:.3g} km is used"
        findings.warn(reader.file, "model.block_km", problem)
    if model.stratify:
        codes, counts = np.unique(sample.values[model.stratify], return_counts=True)
        name = partial(class_name, reader.layers, parameters.types, model.stratify)
        thin = [
            f"{name(c)} ({n})" for c, n in zip(codes, counts, strict=True) if c not in model.strata
        ]
        if thin:
            fact = f"strata with too few plots fall back to the pooled model: {some(thin)}"
            findings.note(reader.file, "model.stratify", fact)
    report_kriging(reader, fitted, results)
    report_measured(reader, plots, [name for name in plots.blank if name in sample.values])
    if section.select and not model.learner:
        kept = some((term.name for term in model.pooled.terms), 30) or "no predictor"
        findings.note(reader.file, "model.select", f"the pooled model keeps {kept}")
    return fitted, results


def _shared_moves(reader: StudyReader, plots: Plots) -> NDArray | None:
    """Plots × draws of the error that all plots share, in t C/ha."""
    moves = _equation_moves(reader, plots)
    if plots.growth_error is None:
        return moves
    growth = plots.growth_error[:, None]
    # Both signs, so that the two errors are independent.
    return growth if moves is None else np.hstack([moves + growth, moves - growth])


def _equation_moves(reader: StudyReader, plots: Plots) -> NDArray | None:
    if plots.field:
        return plots.field.shared[plots.field.in_conditions]
    errors = reader.study.plots.errors if reader.study.plots else None
    return plots.carbon[:, None] * errors.equation if errors else None


def _compare_roots(reader: StudyReader, parameters: Parameters) -> None:
    study, plots = reader.study, reader.study.plots
    in_use = study.projection or study.scenarios or study.parameters.given("root_shoot")
    if in_use and plots and plots.trees and plots.pools != "above_ground":
        of_trees, of_growth = plots.trees.root_shoot, parameters.values["root_shoot"]
        if of_trees != of_growth:
            problem = f"is {of_trees:g}, while growth and events use {of_growth:g}"
            remedy = "Give it the same value as parameters.root_shoot"
            reader.findings.warn(reader.file, "plots.trees.root_shoot", problem, remedy)
