"""Correcting the areas of change by a reference sample.

Each place at which the map is wrong stands for some hectares, which move from the transition that
was mapped to the true one. If the strata are the map's transitions, that is Olofsson's estimator.
With other strata it is Stehman's, applied to the map's error, so a transition that the sample
never met keeps its mapped area. Zones share each correction as they share the mapped transition.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.arrays import summed_matrix
from landcarbon.inputs.names import fold
from landcarbon.mapping.area_estimate import StratifiedSample
from landcarbon.problems import InputError, some
from landcarbon.study.reference_sample import ReferenceSample
from landcarbon.topics.land_cover.classes import Classes
from landcarbon.topics.stock.errors import Z95

KEYS = ["pair", "before", "after"]


class SampledChange(NamedTuple):
    design: StratifiedSample  # with the strata's shares of the ground as their areas
    classes: NDArray  # years × rows of the sample: what was really there
    period_ha: NDArray  # the ground that both maps of each period have
    # A line for each wrong row of the sample, in each period, zone and ecological zone that has its
    # mapped transition. It has the columns of a transition, and `row`, `true_before`, `true_after`
    # and `weight_ha`: the period's ground times that zone's share of the transition.
    errors: pd.DataFrame

    @property
    def truths(self) -> pd.DataFrame:
        """The lines of `errors`, with the true transition in place of the mapped one."""
        return self.errors.assign(
            before=self.errors["true_before"], after=self.errors["true_after"]
        )

    def corrections(self) -> pd.DataFrame:
        """Rows of transitions to add to the mapped ones. Half have negative areas."""
        moved_ha = self.errors["weight_ha"] * self.design.row_ha[self.errors["row"]]
        return pd.concat(
            [self.truths.assign(area_ha=moved_ha), self.errors.assign(area_ha=-moved_ha)]
        )

    def margins(self, per_ha: NDArray, zone_count: int) -> NDArray:
        """Half the 95% interval of a total: zones × (each period, and then all of them).

        `per_ha` is the true amount less the mapped, for each line of `errors`.
        """
        errors, shape = self.errors, (zone_count, len(self.design.count))
        amounts, margins = per_ha * errors["weight_ha"].to_numpy(), []
        in_period = [errors["pair"].to_numpy() == k for k in range(len(self.period_ha))]
        for lines in (*in_period, np.ones(len(errors), bool)):
            where = errors["zone"].to_numpy()[lines], errors["row"].to_numpy()[lines]
            margins.append(
                self.design.standard_errors(summed_matrix(amounts[lines], *where, shape))
            )
        return Z95 * np.column_stack(margins)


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
    sample: ReferenceSample, classes: Classes, mapped: pd.DataFrame
) -> SampledChange:
    """`mapped` has the transitions of every zone, from each map to the next."""

    def named(before: int, after: int) -> str:
        return f"{classes.codes[before]} to {classes.codes[after]}"

    region_ha = mapped[mapped["zone"] == 0].groupby(KEYS)["area_ha"].sum().rename("region_ha")
    period_ha = region_ha.groupby("pair").sum().to_numpy()
    said, true = (sampled_classes(sample, classes, key) for key in ("map", "reference"))
    places = _by_period(said).assign(true_before=true[:-1].ravel(), true_after=true[1:].ravel())
    places = places[sample.count[places["row"]] > 0].join(region_ha, on=KEYS)
    if len(absent := places[places["region_ha"].isna()]):
        pairs = dict.fromkeys(map(named, absent["before"], absent["after"]))
        problem = f"the maps have no ground that goes from class {some(pairs)}, but the sample does"
        remedy = "Check that it is a sample of these maps and this region"
        raise InputError(sample.path, f"{sample.field}.map", problem, remedy)
    shares = {named(*pair): ha / period_ha[0] for pair, ha in region_ha.loc[0].items()}
    design = sample.stratified(shares, np.array(list(map(named, said[0], said[1]))))
    wrong = places.query("before != true_before or after != true_after")
    errors = wrong.merge(mapped[["zone", "ecological_zone", "area_ha", *KEYS]], on=KEYS)
    errors["weight_ha"] = period_ha[errors["pair"]] * errors["area_ha"] / errors["region_ha"]
    return SampledChange(design, true, period_ha, errors)


def _by_period(classes: NDArray) -> pd.DataFrame:
    """Each row's transition in each period, from years × rows."""
    pair, row = np.indices(classes[1:].shape).reshape(2, -1)
    before, after = classes[:-1].ravel(), classes[1:].ravel()
    return pd.DataFrame({"pair": pair, "row": row, "before": before, "after": after})


def area_estimates(
    change: SampledChange, classes: Classes, mapped: pd.DataFrame, years: Sequence[int]
) -> pd.DataFrame:
    """area_estimates.csv: the region's area of each transition, by the sample alone."""
    seen, rows = _by_period(change.classes).assign(area_ha=0.0), []
    mapped_ha = pd.concat([mapped[mapped["zone"] == 0], seen]).groupby(KEYS)["area_ha"].sum()
    for (period, before, after), ha in mapped_ha.items():
        is_it = (change.classes[period] == before) & (change.classes[period + 1] == after)
        value, error = change.design.total(is_it * change.period_ha[period])
        # With no spread in the sample, as for a transition that it never met, no error is known.
        limits = (max(value - Z95 * error, 0), value + Z95 * error) if error else (np.nan, np.nan)
        codes, places = classes.codes[[before, after]], change.design.count[is_it].sum()
        rows.append((*years[period : period + 2], *codes, ha, int(places), value, *limits))
    header = "from_year to_year from_class to_class mapped_ha places area_ha lower_ha upper_ha"
    return pd.DataFrame(rows, columns=header.split())
