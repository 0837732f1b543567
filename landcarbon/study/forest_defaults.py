"""The defaults that [forest] changes in the rest of a study."""

from collections.abc import Sequence
from typing import Any, TypeVar

from landcarbon.problems import Findings, InputError, Place
from landcarbon.study.future_keys import (
    IPCC_CURVE,
    REMEASURED,
    CurveSection,
    ParametersSection,
    ProjectionSection,
)
from landcarbon.study.keys import Section
from landcarbon.study.mapping_keys import PlotsSection
from landcarbon.study.schema import Study
from landcarbon.study.tier1.defaults import carbon_fraction, zone_defaults
from landcarbon.study.units import parse_units

S = TypeVar("S", bound=Section)


def with_forest_defaults(study: Study, file: Place, findings: Findings) -> Study:
    """Fill them in, so that every reader of the study, and run.json, sees the values in use."""
    if not study.forest:
        return study
    sections: dict[str, Section] = {}
    curves: list[CurveSection | None] = []
    # Otherwise [forest] is there for its emission factors.
    if study.is_projected or not (study.land_cover or study.loss):
        projection = study.projection or ProjectionSection()
        curves = [projection.curve, *projection.curves.values()]
        default = CurveSection(name=IPCC_CURVE)
        sections["projection"] = with_defaults(projection, curve=default, site=True)
    sections["parameters"] = with_default_dead_pools(
        study.parameters, curves, study.plots, file, findings
    )
    for name in ("plots", "stock", "capacity"):
        if not (section := getattr(study, name)):
            continue
        sections[name] = with_defaults(section, carbon_fraction=carbon_fraction())
        units = parse_units(section.units or "")
        is_biomass = (units and not units.is_carbon) or getattr(section, "trees", None)
        if is_biomass and not section.given("carbon_fraction"):
            fact = f"dry biomass is taken as {carbon_fraction():g} carbon (IPCC 2006, Table 4.3)"
            findings.note(file, f"{name}.carbon_fraction", fact)
    if study.plots and (trees := study.plots.trees) and (roots := _root_shoot(study, file)):
        with_roots = with_defaults(trees, root_shoot=roots)
        sections["plots"] = sections["plots"].model_copy(update={"trees": with_roots})
        if study.plots.pools != "above_ground" and not trees.given("root_shoot"):
            findings.note(file, "plots.trees.root_shoot", f"is taken as {roots:g}, as for growth")
    if study.stock and not study.stock.given("pools"):
        problem = "is not given, so the map is taken to hold roots, dead wood and litter too"
        remedy = 'Most biomass maps need pools = "above_ground". If it does hold all, say "total"'
        findings.warn(file, "stock.pools", problem, remedy)
    return study.model_copy(update=sections)


def with_default_dead_pools(
    parameters: ParametersSection,
    curves: Sequence[CurveSection | None],
    plots: PlotsSection | None,
    file: Place,
    findings: Findings,
) -> ParametersSection:
    """Dead pools are dynamic, unless a curve counts dead carbon itself."""
    sources = (
        curve.visits or plots if curve.name in (REMEASURED, "fit") else curve
        for curve in curves
        if curve
    )
    is_level = any(source and source.pools == "total" for source in sources)
    if is_level and not parameters.dead_pools:
        fact = 'is "level", since the growth curve holds the change in dead carbon already'
        findings.note(file, "parameters.dead_pools", fact)
    return with_defaults(parameters, dead_pools="level" if is_level else "dynamic")


def _root_shoot(study: Study, file: Place) -> float | None:
    """That of the study's growth and events, if all its forest has one."""
    if study.parameters.root_shoot is not None or study.zone_layer or not study.forest:
        return study.parameters.root_shoot
    try:
        zone = zone_defaults(str(study.forest.zone), study.forest.continent, file)
    except InputError:
        return None  # it is reported when the zone is read
    return zone.figures["roots"]["all"].value


def with_defaults(section: S, **defaults: Any) -> S:
    """These keys still count as not given."""
    values = dict(section) | {name: v for name, v in defaults.items() if not section.given(name)}
    return section.model_construct(set(section.model_fields_set), **values)
