"""Quotas are shared out over the whole region, so every tile is surveyed before any is mapped."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from landcarbon.forest.orders import Clearing, Quota, history_count
from landcarbon.forest.quota import Candidate, schedule
from landcarbon.problems import Findings, InputError
from landcarbon.tiling.tile import Tile
from landcarbon.topics.future.inputs import Future
from landcarbon.topics.future.scenario import AnalysisUnit, Scenario
from landcarbon.topics.future.stands import pool_cohorts
from landcarbon.topics.future.starting import GrowingCohorts

MOST_BLOCKS = 2_000_000  # about 1 GB

UnitAreas = dict[str, dict[AnalysisUnit, float]]  # hectares, by scenario


class _Record(NamedTuple):
    """The region's past clearing."""

    cleared_ha: Mapping[int, float]  # by calendar year
    years: range | None = None  # that a map of loss counts; None for a history
    since: int = 0  # the first year that such a map covers


class TileSurvey(NamedTuple):
    areas: UnitAreas
    cleared_ha: Mapping[int, float]  # on record, by calendar year, if a rule continues that


def survey_units(tile: Tile, grounds: Sequence[GrowingCohorts], future: Future) -> UnitAreas:
    """The tile step of the survey, for the forest and for any land that is planted."""
    areas: UnitAreas = {}
    for scenario, growing in product(future.scenarios, grounds):
        if scenario.rules(Quota) and (pooled := pool_cohorts(tile, growing, scenario)):
            by_unit = areas.setdefault(scenario.name, {})
            hectares = np.bincount(pooled.units.of_stand, pooled.stands.area_ha)
            for unit, ha in zip(pooled.units.units, hectares.tolist(), strict=True):
                by_unit[unit] = by_unit.get(unit, 0.0) + ha
    return areas


class QuotaSurvey:
    """Gathers what the tiles hold, and then says when each quota cuts which ground."""

    def __init__(self, future: Future) -> None:
        self._future = future
        with_quotas = [scenario for scenario in future.scenarios if scenario.rules(Quota)]
        self.to_survey = replace(future, scenarios=with_quotas)
        self._areas: UnitAreas = {scenario.name: defaultdict(float) for scenario in with_quotas}
        self._cleared_ha: dict[int, float] = defaultdict(float)

    def add(self, found: TileSurvey) -> None:
        for year, ha in found.cleared_ha.items():
            self._cleared_ha[year] += _rounded(ha)
        for scenario in self.to_survey.scenarios:
            areas = self._areas[scenario.name]
            for unit, ha in found.areas.get(scenario.name, {}).items():
                areas[unit] += _rounded(ha)
            _require_room(self._future.file, scenario, len(areas))

    def scheduled(
        self, findings: Findings, years_of: Callable[[int], range] | None, since: int | None
    ) -> Future:
        """`years_of` gives the years that a map of loss counts, from the last with any loss.

        `since` is the first year that it covers, if that is known.
        """
        future, areas = self._future, self._areas
        record = _Record({year: ha for year, ha in self._cleared_ha.items() if ha > 0})
        if years_of:
            years = years_of(max(record.cleared_ha, default=0))
            record = _Record(
                record.cleared_ha, years, since or min([*record.cleared_ha, years.start])
            )
        scenarios = [
            _scheduled(future, one, areas[one.name], record, findings) if one.name in areas else one
            for one in future.scenarios
        ]
        return replace(future, scenarios=scenarios)


def _rounded(ha: float) -> float:
    """To a binary fraction, so that the order in which tiles are added cannot matter."""
    return round(ha * 2**20) / 2**20


def _scheduled(
    future: Future,
    scenario: Scenario,
    areas: Mapping[AnalysisUnit, float],
    record: _Record,
    findings: Findings,
) -> Scenario:
    forest = future.growth.forests[0]  # all types have the same events and years
    fields = {
        rule: field for field, (rule, *_) in scenario.sources.items() if isinstance(rule, Quota)
    }
    yearly_ha = {
        rule: _observed_rate(rule, record, future.file, field, findings)
        if isinstance(rule, Clearing) and not rule.area_ha
        else rule.area_ha
        for rule, field in fields.items()
    }
    rules = cache(scenario.cutting_rules)
    units = sorted(
        unit for unit, ha in areas.items() if ha > 0 and rules(unit.labels, unit.risk > 0)
    )
    _require_room(future.file, scenario, _most_blocks(scenario, units))
    candidates = [
        Candidate(
            areas[unit],
            unit.age,
            mixture,
            rules(unit.labels, unit.risk > 0),
            _turn(unit.fire_patch),
            unit.risk,
        )
        for unit, (mixture, _, _) in zip(
            units, scenario.before_rotations(units, forest.horizon), strict=True
        )
    ]
    mixtures, shortfalls = schedule(candidates, forest.types, yearly_ha)
    for rule, field in fields.items():
        if warning := _shortfall(rule, yearly_ha[rule], shortfalls.get(rule), future.year):
            findings.warn(future.file, field, *warning)
    return replace(scenario, scheduled=dict(zip(units, mixtures, strict=True)))


def _observed_rate(
    rule: Clearing, record: _Record, file: str, field: str, findings: Findings
) -> float:
    """The mean area cleared a year, over the rule's years or else those on record."""
    cleared_ha, years = record.cleared_ha, record.years or list(record.cleared_ha)
    first, last = rule.observed_years or (min(years, default=0), max(years, default=0))
    total_ha = sum(cleared_ha.get(year, 0) for year in range(first, last + 1))
    if record.years is not None and not record.years:
        problem = f"[loss] has none in the region from {record.years.start} on"
        remedy = 'If it is all earlier, give it in [[history]] instead, with type = "deforestation"'
        raise InputError(file, f"{field}.ha_per_year", problem, remedy)
    if record.years and not record.since <= first <= last <= record.years[-1]:
        problem = f"the loss on record is that of {record.since} to {record.years[-1]}"
        raise InputError(file, f"{field}.observed_years", problem, "Keep them within those years")
    if not total_ha:
        problem = "no clearing is on record in the region" + f" from {first} to {last}" * bool(
            first
        )
        remedy = (
            'Give a number of hectares, or check the record: a history needs type = "deforestation"'
        )
        raise InputError(file, f"{field}.ha_per_year", problem, remedy)
    if first == last and not (rule.observed_years or record.years):
        problem = f"all clearing on record is dated {first}, and may be that of several years"
        raise InputError(file, f"{field}.observed_years", problem, "Give [first, last]")
    rate = total_ha / (last - first + 1)
    fact = f"is {rate:,.6g} ha, the mean of the {total_ha:,.0f} ha lost from {first} to {last}"
    findings.note(file, f"{field}.ha_per_year", fact)
    return rate


def _shortfall(
    rule: Quota, area_ha: float, lacking: Sequence[float] | None, now: int
) -> tuple[str, str] | None:
    """A problem and its remedy, if the rule could not take its area in every year."""
    clears = isinstance(rule, Clearing)
    if lacking is None:
        which = "at some risk" if clears else "off rotations"
        problem = f"cuts nothing: no mapped forest is in its reach, unspared and {which}"
        return problem, "Check its polygons and their CRS"
    if not (short := [k for k, ha in enumerate(lacking) if ha]):
        return None
    year = now + rule.first + short[0]
    if clears:
        problem = (
            f"the forest in its reach runs out in {year}, so {sum(lacking):,.0f} of the "
            f"{area_ha * len(lacking):,.0f} ha asked for are not cleared"
        )
        return problem, "Check the rate, and any path, spare and risk, or give the rule an end"
    problem = (
        f"too little forest in its reach is old enough for {area_ha:,g} ha a year "
        f"in {len(short)} of {len(lacking)} years, first in {year}; {sum(lacking):,.6g} ha go uncut"
    )
    return problem, "Lower ha_per_year or min_age"


def _most_blocks(scenario: Scenario, units: Sequence[AnalysisUnit]) -> int:
    """A bound on the pieces of ground to keep track of. Each year's cut splits one age class.

    Each year's clearing splits one class of risk, which is all ground if there is no risk layer.
    """
    shares = {
        labels: history_count(scenario.in_force(labels)) for labels in {u.labels for u in units}
    }
    age_classes, risk_classes = Counter[tuple[int, int]](), Counter[int]()
    for unit in units:
        age_classes[unit.fire_patch, unit.age] += shares[unit.labels]
        risk_classes[unit.risk] += shares[unit.labels]
    harvested = cleared = 0
    for rule in sorted(scenario.rules(Quota), key=lambda rule: isinstance(rule, Clearing)):
        years = rule.last - rule.first + 1
        if not isinstance(rule, Clearing):
            harvested += years * max(age_classes.values(), default=0)
        elif rule.risk_layer:
            cleared += years * (max(risk_classes.values(), default=0) + harvested)
        else:
            cleared += years * (risk_classes.total() + harvested)
    return age_classes.total() + harvested + cleared


def _turn(patch: int) -> int:
    """Fire patches are cut one by one, since an even share of each would multiply their histories.

    Fibonacci hashing scatters them over the region.
    """
    return patch * 0x9E3779B97F4A7C15 % 2**64


def _require_room(file: str, scenario: Scenario, blocks: int) -> None:
    if blocks > MOST_BLOCKS:
        problem = f"the quotas would have over {MOST_BLOCKS:,} different futures to keep track of"
        remedy = "Raise wildfire.patch_ha, shorten the year spans, or use a rotation"
        key = "deforestation" if scenario.rules(Clearing) else "quotas"
        raise InputError(file, f"scenarios.{scenario.name}.{key}", problem, remedy)
