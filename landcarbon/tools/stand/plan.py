"""Checking a stand file, with any flags laid over it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from landcarbon.field.remeasured import files_of
from landcarbon.forest.climate import energy_displacement, product_displacement
from landcarbon.forest.growth import Curve
from landcarbon.forest.orders import Dated, Rotation
from landcarbon.problems import Findings, InputError, Place, suggest
from landcarbon.study.curves import read_curve
from landcarbon.study.forest_defaults import with_default_dead_pools, with_defaults
from landcarbon.study.future_keys import IPCC_CURVE, REMEASURED, CurveSection
from landcarbon.study.load import require_format, validate
from landcarbon.study.parameters import (
    DEFAULT_CURVE,
    Parameters,
    published,
    resolve_parameters,
)
from landcarbon.study.stand_keys import FORMAT_VERSION, StandFile, StandScenario
from landcarbon.study.tier1.defaults import ZoneDefaults, carbon_fraction, zone_defaults
from landcarbon.tools.stand.file import check_baseline
from landcarbon.tools.stand.remeasured import remeasured_curves
from landcarbon.tools.stand.start import bare_land, example_for, starting_stand, starts_by_planting
from landcarbon.topics.future.curve_caveats import borrowed_from_ash
from landcarbon.topics.future.default_curve import MARK, REASON
from landcarbon.topics.future.hectare import Regime, Stand
from landcarbon.topics.future.inputs import PROTECTION, ForestType
from landcarbon.topics.future.zone_fallbacks import report_fallbacks

MOST_HISTORIES, MOST_STEPS = 1000, 3e8  # of one scenario, which the sensitivity run repeats


@dataclass(frozen=True, eq=False)
class StandPlan:
    file: Place
    settings: StandFile
    stand: Stand
    regimes: Mapping[str, Regime]  # protection first
    rivals: list[Curve]
    rotation_range: tuple[int, ...]
    inputs: list[str]
    zone: ZoneDefaults | None  # that of [forest]

    @property
    def title(self) -> str:
        stand = self.stand
        pools = {"above_ground": "living above-ground", "total": "living and dead"}
        start = f"{stand.stock_t_c_ha:,.0f} t C/ha of {pools.get(stand.pools, stand.pools)} carbon"
        return f"{self.settings.stand.name}: {start} at age {stand.starting_age}"


def make_stand_plan(path: Path | None, data: dict[str, Any], findings: Findings) -> StandPlan:
    """Check the tables of a stand file, and plan the stand and its scenarios."""
    file, settings = path or "", _load(path, data, findings)
    zone = _zone(settings, file)
    settings = _with_forest_defaults(settings, file, findings) if zone else settings
    section = settings.stand
    curve_name = section.curve.name if section.curve else None
    parameters = resolve_parameters(
        settings.parameters, settings.event_types, curve_name, file, zone=zone
    )
    parameters = _with_own_factors(parameters, settings, file)
    usual = example_for(parameters, zone)
    sections = {"stand.curve": section.curve or usual.stand.curve or CurveSection()}
    names = published()["curves"].get(sections["stand.curve"].name, {}).get("alternatives", [])
    others = section.alternatives
    others = [CurveSection(name=name) for name in names] if others is None else others
    sections |= {f"stand.alternatives[{n}]": other for n, other in enumerate(others, start=1)}
    curves, of_visits = [], list[Curve]()
    for field, chosen in sections.items():
        with findings.collecting():
            if chosen.name == REMEASURED:
                curve, *limits = remeasured_curves(
                    chosen, section.carbon_fraction, file, field, findings
                )
                curves.append(curve)
                of_visits += limits if section.alternatives is None else []
                continue
            if chosen.name == IPCC_CURVE and zone:
                curves += [zone.curve, *(zone.rivals if section.alternatives is None else ())]
                continue
            known = [*published()["curves"], IPCC_CURVE, REMEASURED]
            if chosen.name and chosen.name not in known:
                remedy = suggest(chosen.name, known)
                raise InputError(file, field, f"there is no curve '{chosen.name}'", remedy)
            curves.append(read_curve(chosen, section.carbon_fraction, file, field, findings))
    findings.raise_errors()
    years = section.years or usual.stand.years or 1
    scenarios, regimes = settings.scenarios or usual.scenarios, {PROTECTION: Regime()}
    if starts_by_planting(scenarios, parameters):
        stand = bare_land(section, years, parameters, curves[0], file, findings)
    else:
        stand = starting_stand(section, years, parameters, curves[0], zone, file, findings)
    for name in scenarios:
        with findings.collecting():
            regimes[name] = _regime(stand, name, scenarios, file, findings)
    if section.rotation_range and not any(s.rotations for s in scenarios.values()):
        findings.error(file, "stand.rotation_range", "no scenario has a rotation", "Remove it")
    findings.raise_errors()
    inputs = [str(path.absolute())] if path else []
    inputs += [chosen.path for chosen in sections.values() if chosen.path]
    inputs += [str(p) for one in sections.values() if one.visits for p in files_of(one.visits)]
    ages = section.rotation_range or usual.stand.rotation_range or ()
    plan = StandPlan(file, settings, stand, regimes, curves[1:] + of_visits, ages, inputs, zone)
    _report_defaults(plan, findings)
    return plan


def _load(path: Path | None, data: dict[str, Any], findings: Findings) -> StandFile:
    if "study" in data:
        raise InputError(path or "", "", "is a study of a landscape", "Use 'landcarbon run'")
    require_format(data, "stand", FORMAT_VERSION, path or "")
    settings, _ = validate(StandFile, data, path or Path("flags"), findings)
    findings.raise_errors()
    return settings


def _zone(settings: StandFile, file: Place) -> ZoneDefaults | None:
    if not (forest := settings.forest):
        return None
    if not isinstance(forest.zone, str):
        raise InputError(file, "forest.zone", "one hectare has no layer of zones", "Name its zone")
    return zone_defaults(forest.zone, forest.continent, file)


def _with_forest_defaults(settings: StandFile, file: Place, findings: Findings) -> StandFile:
    """As in a study file, and recorded in run.json."""
    stand = with_defaults(settings.stand, site=True, carbon_fraction=carbon_fraction())
    parameters = with_default_dead_pools(settings.parameters, [stand.curve], None, file, findings)
    return settings.model_copy(update={"stand": stand, "parameters": parameters})


def _with_own_factors(parameters: Parameters, settings: StandFile, file: Place) -> Parameters:
    values, sources = dict(parameters.values), dict(parameters.sources)
    equations: list[tuple[str, str, Any, str]] = [
        ("energy", "energy_displacement", energy_displacement, "S2-5"),
        ("products", "product_displacement", product_displacement, "S2-6"),
    ]
    for table, name, equation, number in equations:
        if inputs := getattr(settings.substitution, table):
            if settings.parameters.given(name):
                problem = f"parameters.{name} gives the same factor"
                raise InputError(file, f"substitution.{table}", problem, "Remove one of them")
            fraction = settings.stand.carbon_fraction
            values[name] = equation(**inputs.model_dump(), carbon_fraction=fraction)
            sources[name] = f"Keith 2015, Eq. {number}, from [substitution.{table}]"
    return replace(parameters, values=values, sources=sources)


def _report_defaults(plan: StandPlan, findings: Findings) -> None:
    """Say where the user's forest is given figures that are another forest's."""
    section, stand, file, zone = plan.settings.stand, plan.stand, plan.file, plan.zone
    if zone:
        forest_type = ForestType("", "stand.curve", stand.curve, [], stand.parameters, zone=zone)
        report_fallbacks([forest_type], file, findings)
    elif plan.settings.parameters.set:
        return
    elif not section.curve and section.given("stock", "age"):
        remedy = (
            f"Give your forest's zone and continent, as --zone and --continent or under [forest]. "
            f"If it is mountain ash, name the curve {DEFAULT_CURVE}"
        )
        findings.warn(file, "stand.curve", f"{REASON}. These figures are {MARK}", remedy)
    elif stand.curve.name not in published()["curves"]:
        if not section.rotation_range and any(r.rotations for r in plan.regimes.values()):
            fact = "the sensitivity run tries mountain ash's rotations of {} and {} years"
            findings.note(file, "stand.rotation_range", fact.format(*plan.rotation_range))
        kinds = sorted(set().union(*(regime.kinds for regime in plan.regimes.values())))
        if caveat := borrowed_from_ash(stand.parameters, kinds):
            findings.warn(file, "scenarios", *caveat)


def _regime(
    stand: Stand, name: str, scenarios: Mapping[str, StandScenario], file: Place, findings: Findings
) -> Regime:
    section, field, parameters = scenarios[name], f"scenarios.{name}", stand.parameters
    if name.casefold() == PROTECTION:
        if section.model_fields_set or name != PROTECTION:
            remedy = "Use another name, and give it in the others' compare_with"
            raise InputError(file, field, "protection has no events or settings", remedy)
        return Regime()
    check_baseline(name, section.compare_with, scenarios, file)
    dated, rotations = [], []
    for number, event in enumerate(section.events, start=1):
        first, last = event.year_span or (event.year, event.year)
        if first > stand.years:
            problem = f"year {first} is after the run's last, {stand.years}"
            remedy = "Count years from 0, or run for more years"
            raise InputError(file, f"{field}.events[{number}]", problem, remedy)
        kind = parameters.kind(event.type, file, f"{field}.events[{number}].type")
        dated.append(Dated(kind, first, last, event.repeat_every))
    for number, rule in enumerate(section.rotations, start=1):
        place = f"{field}.rotations[{number}].type"
        kind = parameters.kind(rule.type, file, place)
        if parameters.types[kind].cause == "planting":
            raise InputError(file, place, "a rotation cannot plant", "Give planting as an event")
        if not parameters.types[kind].resets_age:
            problem = f"{rule.type} does not replace the stand, so it would be due every year"
            raise InputError(file, place, problem, "Use an event with repeat_every")
        last = stand.years if rule.end is None else min(rule.end, stand.years)
        rotations.append(Rotation(kind, rule.age, rule.start, last, number))
    goes_on = any(event.repeat_every for event in section.events) or any(
        rule.end is None or rule.end > stand.years for rule in section.rotations
    )
    regime = Regime(tuple(dated), tuple(rotations), section.compare_with, goes_on)
    if (
        math.prod(order.last - order.first + 1 for order in dated) > MOST_HISTORIES
        or sum(len(history) ** 2 for _, history in stand.mixture(regime)) * stand.years > MOST_STEPS
    ):
        remedy = "Use fewer years, shorter spans or longer intervals"
        raise InputError(file, field, "has too many events to follow", remedy)
    if not stand.event_years(regime):
        remedy = "Add an event, or run until the stand is old enough to cut"
        if not stand.is_forest:
            remedy = "Another scenario plants this hectare, so it starts bare. Run the two apart"
        findings.warn(file, field, f"nothing happens in its {stand.years} years", remedy)
    return regime
