"""A calibrated ensemble of the seven-pool model: making it, and what maps need from it."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import resources
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

from landcarbon.forest.growth import Pools
from landcarbon.forest.inversion import invert, pseudo_observations, strata
from landcarbon.forest.seven_pools import PARAMETERS, POOLS, Recovery, Sets
from landcarbon.problems import InputError, some

SETS, SEED = 1000, 0
MEASURES = (*POOLS, "npp")
# Dead roots are in none: plots do not measure them, so no stock to compare with holds them.
MEMBERS: dict[Pools, tuple[str, ...]] = {
    "above_ground": POOLS[:2],
    "living": POOLS[:3],
    "total": POOLS[:5],
}
Bounds = Mapping[str, tuple[float, float]]


class Stored(BaseModel):
    """A part of ensemble.json."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True, extra="forbid")


class Observed(Stored):
    """A pool in t C/ha, or NPP in t C/ha a year, over `n` plots."""

    mean: float = Field(gt=0)
    sd: float = Field(ge=0)
    n: int | None = Field(None, ge=1)


@dataclass(frozen=True, eq=False)
class CapacityFactor:
    """For one group of pools. Capacity in t C/ha is `per_npp_years` times NPP."""

    per_npp_years: float
    site: tuple[float, float]  # 95% limits for one site, as factors
    region: tuple[float, float]  # and for the mean of many; one error, shared by every cell
    relative_error: float  # the standard error behind `region`
    uncounted: tuple[str, ...]  # measures with no n, whose whole SD counts in `region`
    recovery: Recovery

    def years_to(self, share: float, now: ArrayLike) -> NDArray:
        """Years to `share` of capacity from `now`, current over capacity. 0 where it is there."""
        return self.recovery.years_to(share, now)


@dataclass(frozen=True, eq=False)
class Ensemble:
    source: str
    observed: Mapping[str, Observed]  # NPP, the stem, and the other pools that were measured
    bounds: Bounds
    seed: int
    sets: Sets
    npp: NDArray  # that each set was fitted at
    file: str = ""
    field_name: str = ""
    _found: dict[Pools, CapacityFactor] = field(default_factory=dict, init=False, repr=False)

    @property
    def npp_range(self) -> tuple[float, float]:
        """The middle 95% of the NPP that it was calibrated on, in t C/ha a year."""
        return _middle(self.npp)

    def fit_means(self, start: NDArray) -> Sets:
        """The best fit to the mean observations from each row of `start`."""
        low, high = np.array([self.bounds[name] for name in PARAMETERS], float).T
        means = [one.mean if (one := self.observed.get(name)) else np.nan for name in MEASURES]
        observed = np.tile(means, (len(start), 1))
        return invert(observed[:, :-1], observed[:, -1], low, high, start)

    @cached_property
    def _average_plot(self) -> Sets:
        # Maps show the mean capacity, which the median set falls short of where stocks are skewed.
        return self.fit_means(self.sets.values)

    def lacks(self, pools: Pools) -> list[str]:
        """Unmeasured pools of this group. With no leaf, the stem is all that is above ground."""
        return [pool for pool in MEMBERS[pools] if pool not in self.observed and pool != "leaf"]

    def capacity(self, pools: Pools) -> CapacityFactor:
        if lacking := self.lacks(pools):
            problem = f"it was calibrated without {some(lacking)}, so it has no {pools} capacity"
            able = some(f'"{group}"' for group in MEMBERS if not self.lacks(group))
            remedy = f"Calibrate with them, or compare with a stock whose pools are {able}"
            raise InputError(self.file, self.field_name, problem, remedy)
        if pools not in self._found:
            self._found[pools] = self.capacity_of(*MEMBERS[pools])
        return self._found[pools]

    def capacity_of(self, *names: str) -> CapacityFactor:
        """The factor from NPP to the capacity of some pools, less any that were not measured."""
        names = tuple(name for name in names if name in self.observed)
        counted, steady = np.isin(POOLS, names), self.sets.steady(self.npp)
        stock = steady[:, counted].sum(axis=1)
        # Weighted by NPP: a plain mean of stock over NPP would exceed the measured stock.
        mean = float(stock.sum() / self.npp.sum())
        error, freedom = _error_of_mean(self.observed, names)
        half_width = float(scipy.special.stdtrit(freedom, 0.975)) * error
        return CapacityFactor(
            mean,
            _middle(stock / self.npp / mean),
            (max(1 - half_width, 0), 1 + half_width),
            error,
            tuple(name for name in (*names, "npp") if self.observed[name].n is None),
            Recovery.of(self._average_plot, counted),
        )


def _middle(values: NDArray) -> tuple[float, float]:
    low, high = np.percentile(values, [2.5, 97.5])
    return float(low), float(high)


def _error_of_mean(observed: Mapping[str, Observed], names: tuple[str, ...]) -> tuple[float, float]:
    """The relative standard error of summed stocks over NPP, and Satterthwaite's freedom."""
    total = sum(observed[name].mean for name in names)
    # Leaf, stem and root come from the same trees, so their errors add.
    trees = [observed[name] for name in names if name in MEMBERS["living"]]
    parts = [([observed[name]], total) for name in names if name not in MEMBERS["living"]]
    variance = satterthwaite_sum = 0.0
    for group, scale in [(trees, total), ([observed["npp"]], observed["npp"].mean), *parts]:
        if group:
            group_variance = (sum(one.sd / (one.n or 1) ** 0.5 for one in group) / scale) ** 2
            plots = max(group, key=lambda one: one.mean).n or 1
            variance, satterthwaite_sum = (
                variance + group_variance,
                satterthwaite_sum + (group_variance**2 / (plots - 1) if plots > 1 else 0),
            )
    return variance**0.5, variance**2 / satterthwaite_sum if satterthwaite_sum else 1e9


@cache
def paper() -> dict[str, Any]:
    """The figures of Roxburgh et al. 2006, from roxburgh.toml."""
    text = resources.files(__package__).joinpath("roxburgh.toml").read_text(encoding="utf-8")
    return tomllib.loads(text)


def published_observations() -> dict[str, Observed]:
    """The paper's measured pools and NPP."""
    return {name: Observed(**entry) for name, entry in paper()["observed"].items()}


def published_bounds() -> dict[str, tuple[float, float]]:
    """The paper's lower and upper bound for each parameter."""
    return {name: tuple(entry["bounds"]) for name, entry in paper()["parameters"].items()}


def draw(observed: Mapping[str, Observed], sets: int, seed: int) -> tuple[NDArray, NDArray]:
    """Pseudo-observations by set and measure, and uniform numbers by set and parameter."""
    uniform = strata(np.random.default_rng(seed), sets, len(MEASURES) + len(PARAMETERS))
    known = [(o.mean, o.sd) if (o := observed.get(name)) else (np.nan, np.nan) for name in MEASURES]
    mean, sd = np.transpose(known)
    return pseudo_observations(mean, sd, uniform[:, : len(MEASURES)]), uniform[:, len(MEASURES) :]


def calibrate(
    observed: Mapping[str, Observed],
    source: str,
    own_bounds: Bounds | None = None,
    sets: int = SETS,
    seed: int = SEED,
) -> Ensemble:
    """Fit each set. Stocks cannot fix the shares of NPP, so where they start is an assumption.

    They start from Table 3's distributions, or anywhere within bounds that are the caller's own.
    """
    user_bounds, table = own_bounds or {}, [paper()["parameters"][name] for name in PARAMETERS]
    bounds = published_bounds() | dict(user_bounds)
    low, high = np.array([bounds[name] for name in PARAMETERS], float).T
    mean, sd = np.array([(entry["mean"], entry["sd"]) for entry in table]).T
    drawn, uniform = draw(observed, sets, seed)
    anywhere, usual = low + uniform * (high - low), mean + sd * scipy.special.ndtri(uniform)
    start = np.where([name in user_bounds for name in PARAMETERS], anywhere, usual)
    fitted = invert(drawn[:, :-1], drawn[:, -1], low, high, start)
    return Ensemble(source, observed, bounds, seed, fitted, drawn[:, -1])


@cache
def published_ensemble() -> Ensemble:
    """The calibration on the paper's Table 2, as `landcarbon calibrate` makes it."""
    return calibrate(published_observations(), paper()["source"])
