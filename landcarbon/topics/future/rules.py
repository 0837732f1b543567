"""Reading a scenario's rules: deforestation, rotations, quotas and its fire regime."""

import math
from collections.abc import Iterator

from numpy.typing import NDArray

from landcarbon.forest.orders import Clearing, FireRegime, Order, Quota, Rotation, Spared
from landcarbon.problems import suggest
from landcarbon.study.future_keys import (
    DeforestationRule,
    QuotaRule,
    RotationRule,
    Rule,
    WildfireRule,
)
from landcarbon.study.keys import VectorKeys
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader

# A field's orders, with their polygons on the grid; no polygons means the whole region.
Placed = tuple[str, list[Order], NDArray | None]
AnyRule = DeforestationRule | RotationRule | QuotaRule | WildfireRule


def rule_order(
    reader: StudyReader,
    rule: AnyRule,
    field: str,
    parameters: Parameters,
    horizon: int,
    number: int,
) -> Rotation | Quota | FireRegime:
    """Check a rule. `number` is its place among those of its scenario."""
    study = reader.study.study
    first = rule.start - study.year if rule.start else 1
    last = min(rule.end - study.year, horizon) if rule.end else horizon
    if not 0 <= first <= last:
        years = f"{study.year} to {study.year + horizon}"
        reader.refuse(field, "start and end leave no year to act in", f"Keep them within {years}")
    if isinstance(rule, WildfireRule):
        # Sorted, so that the order they are written in does not change the fires.
        kinds, chances = zip(*sorted(_fire_chances(reader, rule, field, parameters)), strict=True)
        side = max(
            round(math.sqrt(rule.patch_ha * 1e4 / math.prod(reader.study_area.spacing_m))), 1
        )
        seed = study.seed if rule.seed is None else rule.seed
        return FireRegime(kinds, chances, rule.return_interval, side, seed, first, last)
    kind = parameters.kind(rule.type, reader.file, f"{field}.type")
    if isinstance(rule, DeforestationRule):
        area_ha = _cleared_ha(reader, rule, field, parameters, kind)
        return Clearing(kind, area_ha, 0, first, last, number, rule.risk, rule.observed_years)
    if parameters.types[kind].cause == "planting":
        reader.refuse(
            f"{field}.type", "this rule cuts, and cannot plant", "Give planting as an event"
        )
    if not parameters.types[kind].resets_age:
        problem = (
            f"{rule.type} does not replace the stand, so the same stand would be due each year"
        )
        reader.refuse(f"{field}.type", problem, "Use a dated event with repeat_every")
    if isinstance(rule, RotationRule):
        return Rotation(kind, rule.age, first, last, number)
    return Quota(kind, rule.ha_per_year, rule.min_age, first, last, number)


def _cleared_ha(
    reader: StudyReader, rule: DeforestationRule, field: str, parameters: Parameters, kind: int
) -> float:
    """Check a rule of deforestation. Its yearly area is 0 where the survey is to find it."""
    if parameters.types[kind].cause != "deforestation":
        remedy = "Use deforestation, or a type that is like it. For harvest, use a quota"
        reader.refuse(f"{field}.type", f"{rule.type} lets the forest grow back", remedy)
    if rule.risk and reader.layer(rule.risk, f"{field}.risk").legend:
        problem = f"the classes of '{rule.risk}' are names, which have no order"
        reader.refuse(f"{field}.risk", problem, "Give a layer of numbers")
    if not isinstance(rule.ha_per_year, str):
        return rule.ha_per_year
    reader.unless_broken("history", "loss")
    study = reader.study
    if study.loss:
        return 0.0
    if not study.history:
        remedy = "Add [loss], or deforestation in [[history]], or give a number of hectares"
        reader.refuse(f"{field}.ha_per_year", "the study has no record of clearing", remedy)
    if rule.observed_years and rule.observed_years[1] > study.study.year:
        problem = f"the history ends in {study.study.year}"
        reader.refuse(f"{field}.observed_years", problem, "End them by then")
    return 0.0


def _fire_chances(
    reader: StudyReader, rule: WildfireRule, field: str, parameters: Parameters
) -> Iterator[tuple[int, float]]:
    for name, chance in rule.types.items():
        kind = parameters.kind(name, reader.file, f"{field}.types")
        if parameters.types[kind].cause != "fire":
            fires = [t.name for t in parameters.types if t.cause == "fire"]
            reader.refuse(f"{field}.types", f"{name} is not a fire", suggest(name, fires))
        yield kind, chance


def place_rule(
    reader: StudyReader, rule: Rule, field: str, order: Rotation | Quota | FireRegime
) -> Iterator[Placed]:
    """The polygons that a rule spares, and then those that it holds in."""
    for number, section in enumerate(rule.spare, start=1):
        features = reader.polygons(section, where := f"{field}.spare[{number}]")
        yield where, [Spared(order, number)] * len(features), reader.study_area.place(features)
    if rule.path:
        features = reader.polygons(rule, field)
        yield field, [order] * len(features), reader.study_area.place(features)
    else:
        reader.refuse_keys(rule, field, set(VectorKeys.model_fields), "a rule with no path")
        yield field, [order], None
