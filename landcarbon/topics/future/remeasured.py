"""The study's repeat visits, and the curves that are fitted to them."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field.remeasured import (
    Remeasured,
    changes_to_fit,
    files_of,
    fit_remeasured,
    read_visit_table,
    report_events,
)
from landcarbon.field.site_visits import SiteVisits, as_intervals
from landcarbon.geo.vectors.features import is_vector
from landcarbon.mapping.growth_fit import FEWEST_SITES
from landcarbon.spelling import spelling, spelt
from landcarbon.study.future_keys import CurveSection
from landcarbon.study.mapping_keys import PlotsSection
from landcarbon.study.reader import StudyReader
from landcarbon.topics.stock.plot_file import read_plot_file
from landcarbon.topics.stock.plots import Plots, sample_plots
from landcarbon.topics.stock.prepare import CheckedStock


@dataclass(frozen=True, eq=False)
class VisitSource:
    """A table of visits."""

    section: PlotsSection
    visits: SiteVisits
    plots: Plots | None  # None if the visits have no place

    def at_first_visit(self, values: NDArray, changes: pd.DataFrame) -> NDArray:
        """From a value for each of `plots` to one for each change; NaN where there is none."""
        assert self.plots
        by_row = np.full(len(self.visits.table), np.nan)
        by_row[self.plots.visit_row] = values
        return by_row[changes.row.to_numpy()]


@dataclass(eq=False)
class RemeasuredCurves:
    """Fits each `"remeasured"` curve of a study, and keeps it for the hindcast."""

    reader: StudyReader
    stock: CheckedStock
    fitted: dict[str, tuple[Remeasured, VisitSource]] = field(default_factory=dict)  # by field

    @property
    def of_plots(self) -> VisitSource | None:
        """The visits of [plots], if those are dated."""
        plots, section = self.stock.plots, self.reader.study.plots
        return (
            VisitSource(section, plots.visits, plots)
            if plots and plots.visits and section
            else None
        )

    def fit(
        self, section: CurveSection, where: str, code: float | None, horizon: int
    ) -> Remeasured:
        """`code` is the class of `projection.by` that the curve is for, or None for the rest."""
        reader, study = self.reader, self.reader.study
        if where in self.fitted:
            return self.fitted[where][0]
        source = self._read(section.visits, where) if section.visits else self._study_visits(where)
        changes, is_undisturbed = changes_to_fit(section, source.visits, source.section)
        if (
            section.undisturbed
            and not source.section.disturbed
            and study.history
            and not source.plots
        ):
            problem = "the visits have no coordinates, so the history's events cannot be left out"
            reader.findings.warn(reader.file, where, problem, "Give x, y and crs, or disturbed")
        remeasured = fit_remeasured(
            self._of_class(changes, source, where, code),
            is_undisturbed,
            source.section.pools,
            reader.file,
            where,
            reader.findings,
            horizon=horizon,
            seed=study.study.seed,
            use_ages=bool(study.age_layer or study.history),  # or the map could not enter it by age
            keeps_site=study.keeps_site,
        )
        if study.scenarios and "alternatives" not in where:
            report_events(remeasured, reader.file, where, reader.findings)
        self.fitted[where] = remeasured, source
        return remeasured

    def _study_visits(self, where: str) -> VisitSource:
        reader = self.reader
        if source := self.of_plots:
            return source
        if (reader.study.plots and not self.stock.plots) or "plots" in reader.broken:
            reader.give_up()
        reader.unless_broken("plots")
        remedy = 'Give the curve a table: { name = "remeasured", visits = { path = ... } }'
        if reader.study.plots:
            remedy = f"Set {spelt('plots.id')} and {spelt('plots.year_column')}"
        reader.refuse(where, "there are no dated visits to fit a curve to", remedy)

    def _read(self, section: PlotsSection, where: str) -> VisitSource:
        reader, history = self.reader, self.stock.history
        of_stock = reader.study.plots or reader.study.stock
        if of_stock and not section.given("carbon_fraction"):
            section = section.model_copy(update={"carbon_fraction": of_stock.carbon_fraction})
        study = reader.study.model_copy(update={"plots": section})
        with spelling({"plots": f"{where}.visits"}):
            if section.x or section.y or is_vector(Path(section.path)):
                inner = replace(reader, study=study)
                points = read_plot_file(inner, section)
                plots = sample_plots(inner, points, [], history or reader.give_up(), False)
                return VisitSource(section, plots.visits or reader.give_up(), plots)
            reader.refuse_keys(section, "plots", {"crs", "layer"}, "visits with no coordinates")
            for path in files_of(section):
                reader.note_file(str(path), "plots")
            visits = read_visit_table(section, reader.file, study.study.seed, reader.findings)
            return VisitSource(section, visits, None)

    def _of_class(
        self, changes: pd.DataFrame, source: VisitSource, where: str, code: float | None
    ) -> pd.DataFrame:
        """A type's own changes, or all if it has too few. A table with no places is all its own."""
        reader, projection = self.reader, self.reader.study.projection
        if not (projection and projection.by and source.plots) or where.startswith(
            "projection.alternatives"
        ):
            return changes
        classes = source.at_first_visit(source.plots.values[projection.by], changes)
        if code is None:
            named = [reader.class_code(projection.by, name, where) for name in projection.curves]
            of_type = changes[~np.isin(classes, named)]
        else:
            of_type = changes[classes == code]
        if (count := as_intervals(of_type).cluster_count) >= FEWEST_SITES:
            return of_type
        if as_intervals(changes).cluster_count >= FEWEST_SITES:
            problem = f"only {count} sites of this type were measured twice, so all types' are used"
            reader.findings.warn(reader.file, where, problem, "Add plots, or name a curve for it")
        return changes
