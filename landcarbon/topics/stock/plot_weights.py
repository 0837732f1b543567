"""Reading each plot's weight and stratum, from the table of plots or from a table of their own."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field.sheets import folded, is_blank
from landcarbon.inputs.tables import Table, read_table
from landcarbon.problems import InputError, some
from landcarbon.study.keys import TableKeys
from landcarbon.study.mapping_keys import DesignSection, PlotsSection
from landcarbon.study.reader import StudyReader, keys


class PlotWeights(NamedTuple):
    """For each row of the table of plots."""

    weight: NDArray | None  # NaN for a row that is not in the sample
    stratum: NDArray  # a number

    @property
    def in_sample(self) -> NDArray:
        return np.ones(len(self.stratum), bool) if self.weight is None else self.weight > 0


def read_weights(reader: StudyReader, section: PlotsSection, plots: Table) -> PlotWeights:
    table, row = plots, np.arange(len(plots))
    if section.design:
        table, row = _joined(reader, section, section.design, plots)
    weight, stratum = None, np.zeros(len(plots), int)
    if section.weight:
        weight = table.numbers(section.weight, "plots.weight")
        if (negative := weight < 0).any():
            problem = f"a weight is negative at {table.name_rows(negative)}"
            remedy = "Give the area that the plot stands for, or a blank to leave it out"
            raise InputError(table.path, "plots.weight", problem, remedy)
        weight = np.where(weight > 0, weight, np.nan)
        if np.isnan(weight).all():
            problem = f"no plot has a weight in '{section.weight}'"
            raise InputError(table.path, "plots.weight", problem, "Name another column")
    elif section.design:
        weight = np.ones(len(table))
    if section.stratum:
        names = table.names(section.stratum, "plots.stratum")
        if (blank := is_blank(names) & (True if weight is None else weight > 0)).any():
            problem = f"there is no stratum at {table.name_rows(blank)}"
            remedy = "Fill it in, or leave those plots out with where"
            raise InputError(table.path, "plots.stratum", problem, remedy)
        stratum = pd.factorize(folded(names))[0][row]
    return PlotWeights(None if weight is None else np.append(weight, np.nan)[row], stratum)


def _joined(
    reader: StudyReader, section: PlotsSection, design: DesignSection, plots: Table
) -> tuple[Table, NDArray]:
    """The rows of the design's table that are of these plots, and each plot's row or -1."""
    assert section.id
    field, findings = "plots.design", reader.findings
    reader.note_file(design.path, field)
    expect = [name for name in (design.plot, section.weight, section.stratum) if name]
    table = read_table(Path(design.path), field, findings, expect=expect, **keys(design, TableKeys))
    table = table.take(table.matching(design.where, f"{field}.where", findings))
    ids, listed = plots.ids(section.id, "plots.id"), table.ids(design.plot, f"{field}.plot")
    if len(set(folded(ids))) == len(set(ids)):  # "07" meets "7", unless the plots have both
        ids, listed = folded(ids), folded(listed)
    is_known = pd.Series(listed).isin(set(ids) - {None, ""}).to_numpy()
    if not is_known.any():
        problem = f"no row is of a plot in {plots.path.name} ({some(ids, 3)})"
        remedy = "Name the column that holds the same ids"
        raise InputError(table.path, f"{field}.plot", problem, remedy)
    if not is_known.all():
        problem = (
            f"{np.sum(~is_known):,} plots of the design are not among those that the study keeps "
            f"({table.name_rows(~is_known)}), so their ground takes the mean of the others"
        )
        remedy = "Keep every plot of the design, including those with no forest"
        findings.warn(table.path, f"{field}.plot", problem, remedy)
    table, index = table.take(is_known), pd.Index(listed[is_known], object)
    if (again := index.duplicated()).any():
        problem = f"a plot is listed again at {table.name_rows(again)}"
        remedy = "Keep one evaluation with where, so that each plot has one weight"
        raise InputError(table.path, f"{field}.plot", problem, remedy)
    return table, index.get_indexer(pd.Index(ids, object))
