"""The hectare at the start of a stand run, and the example that fills in what a user leaves out."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from landcarbon.forest.events import LAND_USE_CHANGE
from landcarbon.forest.growth import CURVE_MISFIT, Curve, infer_age
from landcarbon.problems import Findings, InputError, Place
from landcarbon.study.curves import report_pools
from landcarbon.study.future_keys import IPCC_CURVE
from landcarbon.study.parameters import Parameters, example, published
from landcarbon.study.stand_keys import StandFile, StandScenario, StandSection
from landcarbon.study.tier1.defaults import ZoneDefaults, carbon_fraction
from landcarbon.study.tier1.growth import mature_stock
from landcarbon.topics.future.hectare import Stand
from landcarbon.topics.future.stand_state import state_by_age

# With [forest], which has no published example. It suits any forest, so it has no rotation.
GENERAL_EXAMPLE = {
    "stand": {"curve": IPCC_CURVE, "years": 100},
    "scenarios": {
        "clearcut": {"events": [{"type": "clearcut"}]},
        "wildfire": {"events": [{"type": "wildfire_high"}]},
    },
}


def example_for(parameters: Parameters, zone: ZoneDefaults | None) -> StandFile:
    """The curve, length of run and scenarios of a file that gives none."""
    return StandFile.model_validate(GENERAL_EXAMPLE if zone else example(parameters.name))


def starts_by_planting(scenarios: Mapping[str, StandScenario], parameters: Parameters) -> bool:
    """Whether any scenario plants the hectare without having deforested it."""
    for scenario in scenarios.values():
        causes = []
        for event in scenario.events:
            with suppress(InputError):  # an unknown type is reported with its scenario
                cause = parameters.types[parameters.kind(event.type, "", "")].cause
                causes.append((event.year_span[0] if event.year_span else event.year, cause))
        changes = sorted(one for one in causes if one[1] in LAND_USE_CHANGE)
        if changes and changes[0][1] == "planting":
            return True
    return False


def bare_land(
    section: StandSection,
    years: int,
    parameters: Parameters,
    curve: Curve,
    file: Place,
    findings: Findings,
) -> Stand:
    """A hectare that is not forest, and stays empty under protection."""
    if section.stock or section.age:
        problem = "planting needs land that is not forest, but the hectare has a stand"
        remedy = (
            "Leave out its stock and age. To replace a stand, put deforestation before planting"
        )
        raise InputError(file, "stand.stock" if section.stock else "stand.age", problem, remedy)
    fact = "the hectare is to be planted, so it starts bare, and stays so under protection"
    findings.note(file, "stand.stock", fact)
    if section.pools != "total" or curve.pools != "living":
        report_pools(curve, section.pools, parameters, file, "stand.curve", findings)
    return Stand(parameters, curve, 0, 0, years, section.pools, is_forest=False)


def starting_stand(
    section: StandSection,
    years: int,
    parameters: Parameters,
    curve: Curve,
    zone: ZoneDefaults | None,
    file: Place,
    findings: Findings,
) -> Stand:
    """Either of stock and age follows from the other, by the curve."""
    stock, age, pools = section.stock, section.age, section.pools
    stand = Stand(parameters, curve, 0, 0, years, pools, keeps_site=bool(section.site))
    ages = np.arange(len(stand.forest.starting_shares))
    expected = state_by_age(stand.forest, curve, ages).expected
    if stock is None and age is None:
        if zone and curve is zone.curve:
            age = _mature_age(zone)
            fact = f"taken as {age} years, when the curve has the mature stock of IPCC Table 4.7"
            findings.note(file, "stand.age", fact)
        elif curve.name in published()["curves"] and pools == "total":
            # A stock belongs with its curve, whatever the set.
            start = example(published()["curves"][curve.name]["set"])["stand"]
            stock, age = start["stock"], start["age"]
        else:
            raise InputError(file, "stand", "there is no starting point", "Give stock or age")
    if stock is None:
        stock = float(expected[age])
        findings.note(file, "stand.stock", f"taken as {stock:,.1f} t C/ha, from the age and curve")
    is_inferred = age is None
    if is_inferred and not (stand.keeps_site or parameters.dynamic or curve.by_stock):
        # Under Keith's method, a run would read a total stock as if all of it were living.
        age = round(float(infer_age(np.array(stock), expected)))
    stand = replace(stand, stock_t_c_ha=stock, age=age)
    if is_inferred:
        fact = f"taken as {stand.starting_age} years, from the stock and the curve"
        findings.note(file, "stand.age", fact)
    at_age = float(stand.placement.age[0]) if age is None or curve.by_stock else age
    _report_fit(stand, at_age, float(np.interp(at_age, ages, expected)), file, findings)
    if pools != "total" or curve.pools != "living":  # the usual pair needs no note
        report_pools(curve, pools, parameters, file, "stand.curve", findings)
    return stand


def _mature_age(zone: ZoneDefaults) -> int:
    above_ground = mature_stock(zone.figures["stock"]).value * carbon_fraction()
    return round(float(infer_age(np.array(above_ground), zone.curve.at(np.arange(1000)))))


def _report_fit(stand: Stand, age: float, expected: float, file: Place, findings: Findings) -> None:
    """`expected` is the stock that the curve gives at that age."""
    if stand.site_factor != 1:
        why = "to suit its stock" if stand.keeps_site else "so that no thinning takes more than all"
        fact = f"the stand grows and regrows at {stand.site_factor:.2f} times the curve, {why}"
        findings.note(file, "stand.stock", fact)
    scaled = expected * (stand.site_factor if stand.keeps_site else 1)
    if expected and not 1 / CURVE_MISFIT < stand.stock_t_c_ha / scaled < CURVE_MISFIT:
        problem = (
            f"is {stand.stock_t_c_ha / expected:.2g} times what curve {stand.curve.name} gives at "
            f"age {age:.0f}, so regrowth, and any payback, may be far off"
        )
        findings.warn(file, "stand.stock", problem, "Check the curve, the age and the units")
