"""Reading a reference sample: places at which the map's class was checked against the truth."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landcarbon.inputs.names import fold
from landcarbon.inputs.tables import Table, read_table
from landcarbon.mapping.area_estimate import StratifiedSample
from landcarbon.problems import InputError, some
from landcarbon.study.keys import TableKeys
from landcarbon.study.reader import StudyReader, keys
from landcarbon.study.sample_keys import SampleSection


@dataclass(frozen=True, eq=False)
class ReferenceSample:
    """Classes are text, as `fold` gives it: "3" for 3.0, and "loss" for "Loss"."""

    path: str
    field: str
    mapped: NDArray  # rows × the columns that `map` names
    reference: NDArray
    count: NDArray
    strata: NDArray  # of each row; by default its mapped classes, joined by " to "
    stratum_share: Mapping[str, float] | None  # of the ground, if the table gives sizes

    def stratified(
        self, mapped_ha: Mapping[str, float], strata: NDArray | None = None
    ) -> StratifiedSample:
        """Give the strata their areas. `mapped_ha` has every class of the map, by name.

        `strata` renames each row's mapped class to match, where the table gives no sizes.
        """
        if self.stratum_share:
            whole_ha, strata = sum(mapped_ha.values()), self.strata
            area_ha = {name: share * whole_ha for name, share in self.stratum_share.items()}
        else:
            strata = self.strata if strata is None else strata
            area_ha = {name: ha for name, ha in mapped_ha.items() if ha > 0}
        if absent := sorted(set(strata) - set(area_ha)):
            problem = f"the map has no ground of {some(map(repr, absent))}, but the sample does"
            remedy = "Check that it is a sample of this map and region"
            raise InputError(self.path, f"{self.field}.map", problem, remedy)
        places = {name: place for place, name in enumerate(area_ha)}
        stratum = np.array([places[name] for name in strata])
        units = np.bincount(stratum, self.count, len(places))
        if thin := [name for name, place in places.items() if units[place] < 2]:
            problem = f"every stratum needs two places or more, unlike {some(map(repr, thin))}"
            remedy = "Add places there, or name the strata that it was drawn from with stratum"
            raise InputError(self.path, self.field, problem, remedy)
        return StratifiedSample(stratum, self.count, np.array(list(area_ha.values())))


def read_sample(reader: StudyReader, section: SampleSection, field: str) -> ReferenceSample:
    reader.note_file(section.path, f"{field}.path")
    expect = [*section.map, *section.reference]
    options = keys(section, TableKeys)
    table = read_table(Path(section.path), field, reader.findings, expect=expect, **options)
    mapped, reference = (
        np.column_stack([_classes(table, column, f"{field}.{name}") for column in columns])
        for name, columns in (("map", section.map), ("reference", section.reference))
    )
    strata = np.array([" to ".join(row) for row in mapped], object)
    if section.stratum:
        strata = _classes(table, section.stratum, f"{field}.stratum")
    count, shares = np.ones(len(table)), None
    if section.count:
        count = table.numbers(section.count, f"{field}.count")
        if (bad := ~(count >= 0) | (count % 1 != 0)).any():
            problem = f"{table.name_rows(bad)}: '{section.count}' is not a whole number of places"
            raise InputError(table.path, f"{field}.count", problem, "Give counts, not shares")
    if section.stratum_size:
        shares = _shares(table, section.stratum_size, strata, f"{field}.stratum_size")
    sample = ReferenceSample(section.path, field, mapped, reference, count, strata, shares)
    if shares:
        sample.stratified(shares)  # to refuse a thin or misspelt stratum before the run
    return sample


def _classes(table: Table, column: str, field: str) -> NDArray:
    texts = table.texts(column, field)
    if (blank := np.equal(texts, np.array(None))).any():
        problem = f"column '{column}' is blank at {table.name_rows(blank)}"
        raise InputError(table.path, field, problem, "Fill it in, or remove those rows")
    return np.array([fold(text) for text in texts], object)


def _shares(table: Table, column: str, strata: NDArray, field: str) -> dict[str, float]:
    numbers, sizes = table.numbers(column, field), {}
    for name in dict.fromkeys(strata):
        given = np.unique(numbers[(strata == name) & ~np.isnan(numbers)])
        if len(given) != 1 or given[0] <= 0:
            problem = f"stratum '{name}' has {some(f'{size:g}' for size in given) or 'no size'}"
            raise InputError(table.path, field, problem, "Give each stratum one size, above 0")
        sizes[name] = float(given[0])
    return {name: size / sum(sizes.values()) for name, size in sizes.items()}
