"""One hectare under a regime, run as a landscape of one stand."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.forest.accounts import account_columns
from landcarbon.forest.dead_pools import TREES
from landcarbon.forest.events import History
from landcarbon.forest.growth import Curve, Pools
from landcarbon.forest.landscape import Request, Stands, Treatments, respond, undisturbed
from landcarbon.forest.orders import (
    NOT_YET_PLANTED,
    Dated,
    Mixture,
    Rotation,
    acting_events,
    fixed_histories,
    rotated,
)
from landcarbon.forest.site_index import most_factor_that_lasts
from landcarbon.forest.stand import Forest
from landcarbon.study.parameters import Parameters
from landcarbon.topics.future.inputs import PROTECTION
from landcarbon.topics.future.stand_state import Placement, place_on_curve
from landcarbon.topics.history.tile import CohortHistory

EVEN_T_C_HA = 1e-6  # a smaller difference is rounding

YearlyColumns = dict[str, NDArray]


@dataclass(frozen=True)
class Regime:
    """A scenario's dated events and rotations. With none, it is protection."""

    dated: tuple[Dated, ...] = ()
    rotations: tuple[Rotation, ...] = ()
    compare_with: str = PROTECTION
    goes_on: bool = False  # its events would continue after the run

    @property
    def kinds(self) -> set[int]:
        return {order.kind for order in self.dated} | {rule.kind for rule in self.rotations}


@dataclass(frozen=True, eq=False)
class Stand:
    parameters: Parameters
    curve: Curve
    stock_t_c_ha: float
    age: int | None  # None if it is to be inferred from the stock
    years: int
    pools: Pools = "total"
    keeps_site: bool = False
    rival: Curve | None = None  # to grow along instead, from the age and site that `curve` gives
    is_forest: bool = True  # or else bare land, which stays so until it is planted

    @cached_property
    def forest(self) -> Forest:
        return self.parameters.forest(self.rival or self.curve, self.pools, self.years)

    @cached_property
    def placement(self) -> Placement:
        """Its place on the curve, as a cell with no recorded events gets it."""
        stock = np.array([self.stock_t_c_ha], float)
        if not self.is_forest:
            zero, no = np.zeros(1), np.zeros(1, bool)
            return Placement(zero, no, no, np.ones(1), zero, None)
        if self.rival:
            start = replace(self, rival=None).placement
            trees = stock * self.forest.starting_shares[int(start.age[0]), TREES]
            most = most_factor_that_lasts(trees, start.age, self.forest.growth)
            return start._replace(scale=np.minimum(start.scale, most))
        age = np.array([np.nan if self.age is None else self.age], float)
        history = CohortHistory.without_events(age, self.forest.types)
        return place_on_curve(self.forest, self.curve, history, stock, self.keeps_site, True)

    @property
    def starting_age(self) -> int:
        """As given, or else as inferred."""
        return round(float(self.placement.age[0])) if self.age is None else self.age

    @property
    def site_factor(self) -> float:
        """What its curve is multiplied by."""
        return float(self.placement.scale[0])

    @cached_property
    def parts(self) -> Stands:
        """A hectare whose age on the curve lies between two years is shared between them."""
        start = self.placement
        whole, older_share = divmod(float(start.age[0]), 1)
        area_ha = np.array([1 - older_share, older_share] if older_share else [1.0])
        first, age = np.zeros(len(area_ha), np.int64), int(whole) + np.arange(len(area_ha))
        return Stands(
            group=first,
            curve=first,
            age=age,
            area_ha=area_ha,
            stock_t_c=area_ha * self.stock_t_c_ha,
            scaled_ha=area_ha * start.scale,
            shares=start.splits.shares[first] if start.splits else None,
            stand_age=age if self.age is None else first + self.age,
        )

    def _mixtures(self, regime: Regime) -> list[Mixture]:
        """For each part, the histories that a regime gives it, each with its share."""
        fixed, types = fixed_histories(regime.dated, (), self.years), self.forest.types
        assert self.parts.stand_age is not None

        def complete(history: History, age: int) -> History:
            with_cuts = rotated(history, age, regime.rotations, types)
            return acting_events(with_cuts, self.is_forest, types)

        ages = self.parts.stand_age.tolist() if self.is_forest else [-NOT_YET_PLANTED]
        return [[(share, complete(history, age)) for share, history in fixed] for age in ages]

    def mixture(self, regime: Regime) -> Mixture:
        """The histories that a regime gives the hectare, each with its share of the area."""
        parts = zip(self.parts.area_ha.tolist(), self._mixtures(regime), strict=True)
        return [(area * share, history) for area, mixture in parts for share, history in mixture]

    def event_years(self, regime: Regime) -> list[int]:
        return sorted({year for _, history in self.mixture(regime) for year, _ in history})

    def logs(self, regime: Regime) -> bool:
        """Whether any logging falls within the run."""
        kinds = {kind for _, history in self.mixture(regime) for _, kind in history}
        return any(self.parameters.types[kind].cause == "logging" for kind in kinds)

    def table(self, regime: Regime) -> NDArray:
        """Years × VARIABLES in t C/ha, each year after its events."""
        stands = self.parts
        request = Request(sparse.csr_array(np.ones((1, 1))), np.arange(self.years + 1))
        table = undisturbed(self.forest, stands, request)[0] * self.is_forest
        if regime.kinds:
            mixtures = self._mixtures(regime)
            shares = scipy.linalg.block_diag(
                *([share for share, _ in mixture] for mixture in mixtures)
            )
            histories = [history for mixture in mixtures for _, history in mixture]
            treatments = Treatments(sparse.csr_array(shares), histories, self.is_forest)
            table += respond(self.forest, stands, treatments, None, [request]).sums[0][0]
        table[np.abs(table) < 1e-12 * np.abs(table).max()] = 0  # rounding
        return table

    def columns(self, regime: Regime) -> YearlyColumns:
        return account_columns(self.table(regime), self.parameters.values)


def short_lived(columns: YearlyColumns) -> NDArray:
    """The running total of what events burnt, or turned into mill waste or paper."""
    burnt = columns["emitted_wildfire"] + columns["emitted_slash_burn"] + columns["emitted_energy"]
    return burnt + columns["emitted_processing"] + columns["paper_made"]


def net(columns: YearlyColumns, baseline: YearlyColumns, substitution: bool = False) -> NDArray:
    """Carbon on site, in products and in landfill, less the baseline's."""
    names = ["total", *(["avoided_by_products", "avoided_by_energy"] if substitution else [])]
    return np.sum([columns[name] - baseline[name] for name in names], axis=0)


def payback_year(difference: NDArray, event_years: Sequence[int], goes_on: bool) -> int | None:
    """The year from which a scenario is never again behind its baseline, if the run has one.

    Where events go on, a lead that no later event has tested does not count.
    """
    if not event_years:
        return None
    behind = np.flatnonzero(difference < -EVEN_T_C_HA)
    year = int(behind[-1]) + 1 if len(behind) else event_years[0]
    return year if year <= (event_years[-1] if goes_on else len(difference) - 1) else None
