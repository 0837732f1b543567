"""How the forest grows, and what each scenario does to it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.dead_pools import carbon_per_gain
from landcarbon.forest.events import EventType
from landcarbon.forest.gap.landscape import GapForest
from landcarbon.forest.growth import OLDEST_YEARS, Curve, increments, infer_age
from landcarbon.forest.orders import Quota
from landcarbon.forest.stand import Forest
from landcarbon.geo.layers import Layer
from landcarbon.problems import InputError
from landcarbon.study.parameters import Parameters
from landcarbon.study.tier1.defaults import ZoneDefaults
from landcarbon.topics.future.scenario import Scenario
from landcarbon.topics.history.raster_events import RasterEvents

PROTECTION = "protection"  # the scenario with no events
CAPACITY_STEP = 0.2  # the share by which variants move capacity


@dataclass(frozen=True, eq=False)
class Variant:
    """Every forest type under one other assumption. Intervals span the variants of each."""

    source: Literal["curve", "harvest"]
    assumption: str  # "curve", "capacity", or the name of a harvest share
    forests: Sequence[Forest]


@dataclass(frozen=True, eq=False)
class ForestType:
    """Forest that has one growth curve and one set of parameters."""

    name: str  # for a user to read; empty if the study has only one type
    field: str  # where the study file gives its curve
    curve: Curve
    rivals: Sequence[Curve]
    parameters: Parameters
    has_default_curve: bool = False  # whether nobody chose its curve
    zone: ZoneDefaults | None = None  # its ecological zone, in a study with [forest]


@dataclass(frozen=True, eq=False)
class ClassLayer:
    """A layer whose classes choose among `count` things, such as curves."""

    layer: str
    choices: Mapping[float, int]  # by class code
    rest: int | None  # for all other classes, and for ground with none
    count: int
    field: str
    lacking: str  # what forest with no choice has none of
    remedy: str

    def choose(self, classes: NDArray) -> NDArray:
        """Each class's choice, or -1."""
        chosen = np.full(len(classes), -1 if self.rest is None else self.rest, np.int32)
        for code, choice in self.choices.items():
            chosen[classes == code] = choice
        return chosen

    def error(self, file: str, layer: Layer, code: float) -> InputError:
        """For a class with no choice."""
        which = "no class" if np.isnan(code) else f"class {layer.label(code)}"
        problem = f"there is no {self.lacking} for forest with {which} in '{self.layer}'"
        return InputError(file, self.field, problem, self.remedy)


@dataclass(frozen=True, eq=False)
class Growth:
    """Forest types are numbered through every combination of the choices of `class_layers`."""

    types: Sequence[ForestType]
    class_layers: Sequence[ClassLayer]
    forests: Sequence[Forest]  # the model's settings for each type
    years: NDArray  # those that are mapped, counted from the study year
    keeps_site: bool
    variants: Sequence[Variant] = ()
    per_capacity: NDArray | None = None  # where curves are scaled: each one's factor per t C/ha
    gap: GapForest | None = None

    @property
    def curves(self) -> list[Curve]:
        return [forest_type.curve for forest_type in self.types]

    @property
    def horizon(self) -> int:
        return self.forests[0].horizon

    @property
    def event_types(self) -> Sequence[EventType]:
        """All forest types have these, in this order, though each with its own shares."""
        return self.forests[0].types

    @property
    def is_dynamic(self) -> bool:
        return self.forests[0].dynamic

    @property
    def needs_stand_state(self) -> bool:
        """Whether more than its type and age decides how a stand grows."""
        falls = any((np.diff(forest.growth) < 0).any() for forest in self.forests)
        return self.keeps_site or self.is_dynamic or falls or any(c.by_stock for c in self.curves)

    @property
    def cases(self) -> list[Sequence[Forest]]:
        """The forest types as they are, then under each variant."""
        return [self.forests, *(variant.forests for variant in self.variants)]

    @cached_property
    def yearly(self) -> NDArray:
        """t C/ha by whole age: a row for each type, then any rows of the gap model."""
        gap_rows = self.gap.growth if self.gap else ()
        return np.array([*(forest.growth for forest in self.forests), *gap_rows])

    @cached_property
    def gains(self) -> NDArray:
        """t C/ha gained, with any dead carbon that it feeds: rows × ages × cases × mapped years."""
        gap_rows = increments(self.gap.growth, self.years) if self.gap else ()
        ages = np.arange(OLDEST_YEARS + 2)

        def gain(number: int, forest: Forest) -> NDArray:
            return gain_on_site(forest, self.years)[self.ages_under(forest, number, ages)]

        by_case = [[*starmap(gain, enumerate(case)), *gap_rows] for case in self.cases]
        return np.stack(by_case, axis=2)

    def ages_under(self, variant: Forest, number: int, ages: NDArray) -> NDArray:
        """From ages on the curve of forest type `number` to those on a variant's.

        They differ where stands are placed by their stock, which a rival reaches at another age.
        """
        yearly = self.forests[number].growth
        if not self.types[number].curve.by_stock or np.array_equal(variant.growth, yearly):
            return ages
        stock = np.interp(ages, np.arange(len(yearly)), yearly)
        return np.round(infer_age(stock, variant.growth)).astype(ages.dtype)


def gain_on_site(forest: Forest, years: NDArray) -> NDArray:
    """t C/ha gained over these spans, by whole age, with any dead carbon that the gain feeds."""
    if not forest.dynamic:
        return increments(forest.growth, years)
    every_year = increments(forest.growth, np.arange(forest.horizon + 1))
    return every_year @ carbon_per_gain(forest.turnover, forest.horizon, years)


@dataclass(frozen=True, eq=False)
class Future:
    file: str  # the study file, for messages
    year: int  # of today's stock
    growth: Growth
    scenarios: Sequence[Scenario]  # all but protection
    infers_ages: bool
    series_zones: NDArray  # the zones that get yearly series, ascending
    curve_is_fitted: bool  # to the stock's own plots, so that it shares their error

    @property
    def years(self) -> list[int]:
        """The calendar years that are mapped."""
        return (self.growth.years + self.year).tolist()

    @property
    def scenario_names(self) -> list[str]:
        return [PROTECTION, *(scenario.name for scenario in self.scenarios)]

    @property
    def rests_on_default_curve(self) -> bool:
        """Whether its results are marked as not to be quoted."""
        return any(forest_type.has_default_curve for forest_type in self.growth.types)

    @property
    def rasters(self) -> list[RasterEvents]:
        return [raster.events for scenario in self.scenarios for raster in scenario.rasters]

    @property
    def plants(self) -> bool:
        return any(scenario.plantings for scenario in self.scenarios)

    @property
    def continues_observed_rate(self) -> bool:
        return any(not rule.area_ha for one in self.scenarios for rule in one.rules(Quota))

    @property
    def has_quotas(self) -> bool:
        return any(scenario.rules(Quota) for scenario in self.scenarios)


def stock_map(scenario: str, year: int) -> str:
    """The name of a map of the projected stock."""
    return f"{scenario}_{year}"


def change_map(scenario: str, year: int) -> str:
    return f"change_{scenario}_{year}"


def difference_map(scenario: str, year: int) -> str:
    return f"difference_{scenario}_{year}"
