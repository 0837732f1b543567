"""The scenarios of a study, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup

from landcarbon.report.web.blocks import Block, Bullets, file_name, listed
from landcarbon.report.web.run import Run
from landcarbon.study.gap_keys import LoggingKeys


def scenario_methods(run: Run) -> Iterator[Block]:
    """Describe how events are simulated, and what each scenario does."""
    if not (scenarios := run.scenarios[1:]):
        return
    text = ""
    if run.curves:
        site = "scaled to its site" if run.scales_curves else "whatever it held before"
        site += ", up to its capacity" * (run.capacity_rule == "limit")
        text += (
            "An event moves shares of each pool to the fates in the table below, and disturbed "
            f"ground regrows along its curve, {site}. "
        )
        causes = {run.event_types[name]["cause"] for name in run.acting_events}
        text += "Deforested land does not regrow, and its soil is not counted. " * (
            "deforestation" in causes
        )
        text += "Planted land counts its new trees alone. " * ("planting" in causes)
    if "gap" in run.record:
        text += "In the gap model, logging extracts a volume of wood and damages other trees. "
    text += "Dead wood, products and landfill decay year by year; the last two start empty."
    yield Markup("<b>Scenarios.</b> {}").format(text)
    rules, line = run.settings["scenarios"], Markup("<b class=name>{}</b>: {}.")
    yield Bullets([line.format(name, _rules(rules[name])) for name in scenarios])


def _rules(scenario: Mapping[str, Any]) -> str:
    """A scenario's section of the study file, in words."""
    parts = []
    for rule in scenario["events"]:
        what = rule.get("type") or f"the events of column {rule.get('type_column')}"
        if not (rule.get("type") or rule.get("type_column")):
            what = "the events of the raster’s codes"
        when = f"in {rule.get('year')}"
        if "year_column" in rule:
            when = f"in the years of column {rule['year_column']}"
        elif rule.get("year_from_name"):
            when = "in the year that each file is named for"
        elif "year" not in rule and "year_span" not in rule:
            when = "in the years of the raster"
        elif "year_span" in rule:
            when = "spread evenly from {} to {}".format(*rule["year_span"])
        again = f", repeated every {rule['repeat_every']} years" if "repeat_every" in rule else ""
        given = listed(
            f"{key} {'from column ' * isinstance(rule[key], str)}{rule[key]}"
            for key in LoggingKeys.model_fields
            if key in rule
        )
        parts.append(
            f"{what} {when}{again}{_where_it_acts(rule)}{f', with {given}' if given else ''}"
        )
    parts += [
        f"{rule['type']} at the age of {rule['age']}{_where_it_acts(rule)}"
        for rule in scenario["rotations"]
    ]
    for rule in scenario["quotas"]:
        young = f", none under {rule['min_age']} years" * (rule["min_age"] > 1)
        area = f"{rule['ha_per_year']:,.10g} ha a year"
        parts.append(f"{rule['type']} on {area}, oldest first{young}{_where_it_acts(rule)}")
    for rule in scenario.get("deforestation", ()):
        area = rule["ha_per_year"]
        area = "at the observed rate" if isinstance(area, str) else f"of {area:,.10g} ha a year"
        order = f"highest {rule['risk']} first" if "risk" in rule else "spread evenly"
        parts.append(f"{rule['type']} {area}, {order}{_where_it_acts(rule)}")
    if rule := scenario.get("wildfire"):
        types = listed(f"{share:.0%} {name}" for name, share in rule["types"].items())
        often = f"every {rule['return_interval']:g} years on average"
        parts.append(f"random fire {often} ({types}){_where_it_acts(rule)}")
    more = f"; and {len(parts) - 10} more, in run.json" * (len(parts) > 10)
    return "; ".join(parts[:10]) + more or "no events"


def _where_it_acts(rule: Mapping[str, Any]) -> str:
    def polygons(source: Mapping[str, Any]) -> str:
        return "chosen polygons of " * bool(source["where"]) + file_name(source["path"])

    words = f", in {polygons(rule)}" if "path" in rule else ""
    words += f", sparing {listed(map(polygons, rule['spare']))}" if rule.get("spare") else ""
    words += f", from {rule['start']}" if "start" in rule else ""
    return words + (f", until {rule['end']}" if "end" in rule else "")
