"""Correcting the region's areas of change by a reference sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.inputs.names import fold
from landcarbon.mapping.area_estimate import StratifiedSample
from landcarbon.problems import InputError, some
from landcarbon.study.reference_sample import ReferenceSample
from landcarbon.topics.land_cover.classes import Classes
from landcarbon.topics.stock.errors import Z95


class SampledChange(NamedTuple):
    """What a sample says of the region. Each row of the sample has a transition in each period."""

    design: StratifiedSample  # with the strata's shares of the ground as their areas
    classes: NDArray  # years × rows: what was really there
    period_ha: NDArray  # the ground that both maps of each period have

    def transitions(self) -> pd.DataFrame:
        """The area that each row stands for, in each period in turn."""
        periods, rows = np.indices(self.classes[1:].shape)
        columns = {
            "pair": periods,
            "before": self.classes[:-1],
            "after": self.classes[1:],
            "area_ha": self.period_ha[periods] * self.design.row_ha[rows],
        }
        return pd.DataFrame({name: column.ravel() for name, column in columns.items()})

    def margins(self, per_ha: NDArray) -> NDArray:
        """Half the 95% interval of a total in each period, and in all, from periods × rows."""
        amounts = per_ha * self.period_ha[:, None]
        errors = [self.design.total(one).standard_error for one in (*amounts, amounts.sum(axis=0))]
        return Z95 * np.array(errors)


def sampled_classes(sample: ReferenceSample, classes: Classes, key: str) -> NDArray:
    """The classes of `map` or of `reference`, as places in the table: years × rows."""
    labels = sample.mapped if key == "map" else sample.reference
    names = [fold(name) for name in classes.names]
    places = {name: place for place, name in enumerate(names) if names.count(name) == 1}
    places |= {str(code): place for place, code in enumerate(classes.codes)}
    if absent := sorted(set(labels.ravel()) - set(places)):
        problem = f"the table of carbon has no class {some(map(repr, absent), 25)}"
        raise InputError(sample.path, f"{sample.field}.{key}", problem, "Use its codes or names")
    return np.vectorize(places.get)(labels.T)


def sampled_change(
    sample: ReferenceSample, classes: Classes, mapped: pd.DataFrame, periods: int
) -> SampledChange:
    """`mapped` has the region's transitions, with the columns of `SampledChange.transitions`."""

    def named(before: int, after: int) -> str:
        return f"{classes.codes[before]} to {classes.codes[after]}"

    first = mapped[mapped["pair"] == 0].groupby(["before", "after"])["area_ha"].sum()
    shares = {named(*pair): ha / first.sum() for pair, ha in first.items()}
    strata = np.array([named(*row[:2]) for row in sampled_classes(sample, classes, "map").T])
    period_ha = np.bincount(mapped["pair"], mapped["area_ha"], periods)
    reference = sampled_classes(sample, classes, "reference")
    return SampledChange(sample.stratified(shares, strata), reference, period_ha)


def area_estimates(
    change: SampledChange, classes: Classes, mapped: pd.DataFrame, years: Sequence[int]
) -> pd.DataFrame:
    """area_estimates.csv: each transition that the maps or the sample have."""
    keys, rows = ["pair", "before", "after"], []
    seen = change.transitions().assign(area_ha=0.0)
    mapped_ha = pd.concat([mapped[seen.columns], seen]).groupby(keys)["area_ha"].sum()
    for (period, before, after), ha in mapped_ha.items():
        is_it = (change.classes[period] == before) & (change.classes[period + 1] == after)
        value, error = change.design.total(is_it * change.period_ha[period])
        # A transition that the sample never met has an estimate of 0, and no known error.
        limits = (max(value - Z95 * error, 0), value + Z95 * error) if value else (np.nan, np.nan)
        codes, places = classes.codes[[before, after]], change.design.count[is_it].sum()
        rows.append((*years[period : period + 2], *codes, ha, int(places), value, *limits))
    header = "from_year to_year from_class to_class mapped_ha places area_ha lower_ha upper_ha"
    return pd.DataFrame(rows, columns=header.split())
