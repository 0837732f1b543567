"""Carrying capacity as a regression on undisturbed plots."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.growth import Pools
from landcarbon.mapping.terms import Predictor
from landcarbon.spelling import spelling
from landcarbon.study.capacity_keys import CapacitySection
from landcarbon.study.mapping_keys import ModelSection
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader
from landcarbon.topics.capacity.inputs import Capacity
from landcarbon.topics.capacity.pools import like_for_like
from landcarbon.topics.history.at_plots import PlotHistory
from landcarbon.topics.history.inputs import BUILT_IN
from landcarbon.topics.stock.fit_checks import report_weak_fit
from landcarbon.topics.stock.fitting import ToFit, check_enough_plots, fit_to_plots
from landcarbon.topics.stock.plot_file import read_plot_file
from landcarbon.topics.stock.plots import Plots, sample_plots
from landcarbon.topics.stock.predictors import predictor

# The code that reads plots and fits a model speaks of [plots] and [model].
_CAPACITY_FIELDS = {
    "plots": "capacity.plots",
    "model": "capacity.predictors",
    "model.*": "capacity.predictors",
}


def choose_undisturbed(
    reader: StudyReader,
    section: CapacitySection,
    plots: Plots | None,
    history: PlotHistory | None,
    pools: Pools,
    root_shoot: float,
) -> ToFit:
    """`plots` are the study's, of which some serve unless the section has its own."""
    predictors = _predictors(reader, section)
    reader.unless_broken("capacity")
    if section.plots:
        plot_pools = section.plots.pools
        factor = like_for_like(reader, "capacity.plots.pools", plot_pools, pools, root_shoot)
        with _as_plots(reader) as inner:
            points = read_plot_file(inner, section.plots)
            if not history:
                inner.give_up()
            plots = sample_plots(inner, points, [p.name for p in predictors], history)
        sheets = plots.field and replace(plots.field, shared=plots.field.shared * factor)
        plots = replace(plots, carbon=plots.carbon * factor, field=sheets)
    if plots is None:
        if reader.study.plots or "plots" in reader.broken:
            reader.give_up()
        reader.refuse("capacity", "there are no plots to choose from", "Add [capacity.plots]")
    chosen = plots.used & plots.table.matching(section.where, "capacity.where", reader.findings)
    if section.min_age:
        _require_old_plots(reader, section, plots.recorded_age[chosen])
        chosen &= plots.recorded_age >= section.min_age
    if (logged := chosen & plots.logged).any():
        problem = f"left out plots that the history has as logged: {plots.table.name_rows(logged)}"
        reader.findings.warn(plots.table.path, "capacity", problem)
    for name in (p.name for p in predictors):
        if (blank := chosen & np.isnan(plots.values[name])).any():
            problem = f"left out plots with no value of {name}: {plots.table.name_rows(blank)}"
            reader.findings.warn(plots.table.path, "capacity.predictors", problem)
            chosen &= ~blank
    left_out = np.where(chosen & ~logged, "", "not undisturbed").astype(object)
    task = ToFit(ModelSection(kriging=False), predictors, replace(plots, left_out=left_out))
    with _as_plots(reader) as inner:
        check_enough_plots(inner, task, "Add undisturbed plots, or drop predictors")
    return task


def fit_capacity(reader: StudyReader, task: ToFit, parameters: Parameters) -> Capacity:
    assert reader.study.capacity
    with _as_plots(reader) as inner:
        fitted, _ = fit_to_plots(inner, task, parameters, None)
        report_weak_fit(inner, fitted)
    names, used = ", ".join(p.name for p in task.predictors), task.plots.used
    about = (
        f"a regression on {names}, fitted to {used.sum():,} undisturbed plots that average "
        f"{task.plots.carbon[used].mean():,.0f} t C/ha"
    )
    return Capacity(
        str(reader.file), "regression", fitted, about, same_plots=not reader.study.capacity.plots
    )


def _require_old_plots(reader: StudyReader, section: CapacitySection, ages: NDArray) -> None:
    if not len(ages) or (ages >= section.min_age).any():
        return
    problem = f"no plot has a recorded age of {section.min_age:g} years or more"
    remedy = "Lower it, or choose the plots with capacity.where"
    if not (ageless := np.isnan(ages)).all():
        problem += f"; the oldest is {np.nanmax(ages):g}"
    if ageless.any():
        reader.unless_broken("plots.columns", "age")
        problem += f". {ageless.sum():,} of {len(ages):,} have none, and age.default does not count"
        remedy = (
            f"Give their ages with {'capacity.' * bool(section.plots)}plots.columns = "
            '{ age = "..." } or age.layer, or choose the plots with capacity.where instead'
        )
    reader.refuse("capacity.min_age", problem, remedy)


def _predictors(reader: StudyReader, section: CapacitySection) -> list[Predictor]:
    names, predictors = list(dict.fromkeys(section.predictors or ())), []
    for name in names:
        with reader.findings.collecting():
            if name in BUILT_IN or name == reader.study.age_layer:
                problem = f"{name} describes the stand of today, and capacity belongs to the site"
                reader.refuse("capacity.predictors", problem, "Remove it")
            predictors.append(predictor(reader, name, "capacity.predictors"))
    return predictors if len(predictors) == len(names) else reader.give_up()


@contextmanager
def _as_plots(reader: StudyReader) -> Iterator[StudyReader]:
    """A reader for which capacity's plots stand for [plots], and messages name their fields."""
    study = reader.study
    assert study.capacity
    study = study.model_copy(update={"plots": study.capacity.plots or study.plots})
    broken = frozenset(name for name in reader.broken if not name.startswith("plots"))
    with spelling(_CAPACITY_FIELDS, in_sentences=False), reader.findings.collecting():
        yield replace(reader, study=study, broken=broken)
    if reader.findings.errors:
        reader.give_up()
