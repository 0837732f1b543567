"""The sentences that the report leads with."""

import math
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup

from landcarbon.report.avoided import avoided_lines, scenarios_with
from landcarbon.report.living import differs_much, living_differences
from landcarbon.report.units import TERAGRAMS, TONNES
from landcarbon.report.web.amounts import Amount, hectares, percent
from landcarbon.report.web.blocks import Block, Bullets, Flag, Note, left_out, listed
from landcarbon.report.web.run import POOLS, Run
from landcarbon.study.future_keys import INCLUDES_EVENTS

UNITS = {
    TERAGRAMS: "1 Tg C is a million tonnes of carbon.",
    TONNES: "1 t C is a tonne of carbon.",
}
AS_CO2 = "CO₂-e is its weight as carbon dioxide (× 44/12)."
UNCOUNTED = {
    "above_ground": "Roots, dead wood, litter and soil are",
    "living": "Dead wood, litter and soil are",
    "total": "Soil is",
}
UNMASKED = " No forest mask is used, so all mapped ground counts as forest, with trees or without."


def answer(run: Run) -> list[Block]:
    """The report's opening: today's stock, capacity, and what each scenario changes."""
    if not run.now:
        return []
    blocks: list[Block] = [_stock(run) + _assisted(run), _capacity(run)]
    if run.years and run.unquotable:
        blocks.append(_no_projection(run.unquotable))
    elif run.years:
        blocks += [_protection(run) + _inferred_ages(run), *_scenarios(run)]
    elif "series" in run.tables:
        blocks.append("Nothing is projected, since no mapped forest has an age.")
    return [*blocks, Note(" ".join([UNITS[run.unit], AS_CO2, *_cautions(run)]))]


def _no_projection(unquotable: Mapping[str, Any]) -> Flag:
    text = (
        f"In this study {unquotable['reason']}. So no projected figure is given here, and those "
        "below only show what that curve does. Today’s stock is not affected. To mend it, add "
        "your own forest’s zone and continent to the study file, as in:"
    )
    lines = "\n".join(["[forest]", *unquotable["example_forest"]])
    return Flag("The projections are not to be quoted.", text, lines)


def _stock(run: Run) -> Markup:
    now = run.now
    density = Amount(now.forest_tg_c * run.unit.tonnes / now.area_ha).number()
    return Markup(
        "In {}, {} ha{} hold {}. That is {} tonnes of carbon a hectare, in {}. {} not counted{}.{}"
    ).format(
        now.year,
        hectares(now.area_ha),
        " of forest" * run.masked,
        run.amount(now, "forest").words(run.unit),
        density,
        POOLS[run.record["pools"]],
        UNCOUNTED[run.record["pools"]],
        " in this stock" * (run.adds_dead_wood or bool(run.emissions) or "stocks" in run.tables),
        UNMASKED * (not run.masked and ("stocks" not in run.tables or bool(run.years))),
    )


def _assisted(run: Run) -> Markup:
    if not run.model_assisted:
        return Markup()
    total, plots = run.model_assisted
    text = " Corrected by the region’s {} sample plots, the total is <b>{}</b>."
    return Markup(text).format(f"{plots:,}", total.carbon(run.unit))


def _capacity(run: Run) -> Markup | None:
    row = next(run.region("capacity").itertuples(), None)
    if row is None or math.isnan(row.capacity_tg_c):
        return None
    subject = "The forest"
    if not math.isclose(row.area_ha, run.now.area_ha, rel_tol=1e-6):
        subject = f"The {hectares(row.area_ha)} ha with a known carrying capacity"
    pools, potential = run.record["capacity"]["pools"], run.amount(row, "potential")
    text = Markup("{} could hold {}{}. Today’s stock is {} of that carrying capacity").format(
        subject,
        run.amount(row, "capacity").words(run.unit),
        "" if pools == run.record["pools"] else f", counting {POOLS[pools]}",
        percent(row.share_of_capacity),
    )
    if potential.value < 0:
        text += Markup(", and exceeds it by {}.").format(potential.times(-1).words(run.unit))
    else:
        text += Markup(", which leaves room for {}.").format(potential.words(run.unit))
    return text + _doubt(potential, "the stock may be below capacity or above it")


def _protection(run: Run) -> Markup:
    row = run.row("totals", run.scenarios[0], run.years[-1])
    subject, gains, holds = "the forest", "s", "it holds"
    if not math.isclose(row.area_ha, run.now.area_ha, rel_tol=1e-6):
        subject, gains, holds = f"the {hectares(row.area_ha)} ha of known age", "", "they hold"
    change = run.change(row)
    events = "with no logging and no fire"
    if any(INCLUDES_EVENTS in curve["source"] for curve in run.curves):
        events = "with no more logging and fire than the remeasured plots met"
    return Markup("Under protection, {}, by {} {} {} {}.{} Then {} {}.").format(
        events,
        row.year,
        subject,
        ("lose" if change.value < 0 else "gain") + gains,
        change.times(math.copysign(1, change.value)).words(run.unit),
        _doubt(change, "there may be no gain"),
        holds,
        run.amount(row, "forest").words(run.unit),
    )


def _inferred_ages(run: Run) -> str:
    if not run.record.get("infers_ages") or all(curve.get("by_stock") for curve in run.curves):
        return ""
    return (
        " This takes forest of unknown age to be regrowing, and the younger the less it holds. "
        "Where it is old forest on poor ground, or not forest, the gain is far smaller."
    )


def _scenarios(run: Run) -> list[Block]:
    differences, last = run.region("differences"), run.years[-1]
    if differences.empty:
        return []
    lines, living = [], living_differences(run.tables) if run.adds_dead_wood else {}
    for name in run.charted[1:]:
        rows = list(differences[differences["scenario"] == name].itertuples())
        largest = max(rows, key=lambda row: abs(row.net_tg_c))
        lines.append(_scenario(run, rows[-1], largest, living.get((name, last))))
    where = "the tables under “Through time”"
    more = left_out(len(lines), len(run.scenarios) - 1, "scenarios", where)
    ends = differences[
        (differences["year"] == last) & (differences["compare_with"] == run.scenarios[0])
    ]
    causes = {name: kind["cause"] for name, kind in run.event_types.items()}
    ends = ends[~ends["scenario"].isin(scenarios_with(run.tables, causes, "planting"))]
    gains = any(run.amount(row, "on_site").value > 0 for row in ends.itertuples())
    avoided = " ".join(avoided_lines(run.tables, causes, run.record["pools"]))
    notes = (
        Note(text) for text in (more, _doubt_of_gains(run) * bool(gains and run.curves)) if text
    )
    counting = ", counting the new dead wood that its events leave" * run.adds_dead_wood
    return [
        f"By {last}, under each scenario{counting}:",
        Bullets(lines),
        avoided.replace("CO2e", "CO₂-e") or None,
        *notes,
    ]


def _doubt_of_gains(run: Run) -> str:
    regrowth = "regrows" if run.scales_curves else "regrows along the curve, however little it held"
    dead = "keeps its new dead wood, while undisturbed dead carbon is "
    dead += "not counted" if run.adds_dead_wood else "held level"
    if run.is_dynamic and not run.adds_dead_wood:
        dead = "can do so faster than its killed trees decay"
    return (
        "Treat a gain on site from logging or fire with care. It can come from the method: "
        f"disturbed ground {regrowth}, and {dead}."
    )


def _scenario(run: Run, row: Any, largest: Any, living_tg_c: float | None) -> Markup:
    site, net = run.amount(row, "on_site"), run.amount(row, "net")
    text = Markup("<b class=name>{}</b>, against {}: ").format(row.scenario, row.compare_with)
    if not (site.value or net.value):
        text += "no difference."
    elif math.isclose(site.value, net.value, rel_tol=1e-9):
        text += Markup("{}, on site and net of products alike.").format(_loss(run, site)) + _doubt(
            net
        )
    else:
        text += Markup("on site, {}.").format(_loss(run, site)) + _doubt(site)
        text += Markup(" Net of wood products and landfill, {}.").format(_loss(run, net)) + _doubt(
            net
        )
    if living_tg_c is not None and differs_much(living_tg_c, net.value):
        text += Markup(" In living trees alone, {}.").format(_loss(run, Amount(living_tg_c)))
    # The last year alone can hide a larger loss that regrowth has made up.
    if abs((peak := run.amount(largest, "net")).value) > 1.1 * abs(net.value):
        word, size = "loss" if peak.value < 0 else "gain", peak.times(math.copysign(1, peak.value))
        text += (
            f" Of the mapped years, {largest.year} has the largest net difference: "
            f"a {word} of {size.carbon(run.unit)}."
        )
    return text


def _loss(run: Run, amount: Amount) -> Markup:
    if amount.value < 0:
        return "a loss of " + amount.times(-1).words(run.unit)
    return "a gain of " + amount.words(run.unit) if amount.value else Markup("no difference")


def _doubt(amount: Amount, meaning: str = "it could be a loss or a gain") -> str:
    return f" That interval includes zero, so {meaning}." if amount.spans_zero else ""


def _cautions(run: Run) -> list[str]:
    lines = []
    if not run.amount(run.now, "forest").has_interval:
        why = "nothing tells the error of the whole stock"
        why = why if run.settings["output"]["intervals"] else "this run did not work them out"
        lines.append(f"The stock has no interval, because {why}. That does not make it exact.")
    if run.unquotable:
        return lines
    if run.years:
        change = run.change(run.row("totals", run.scenarios[0], run.years[-1]))
        if change.at_limit:
            lines.append(
                "The gain under protection lies at one end of its interval, because every other "
                "growth curve that was tried lies to one side of the one used."
            )
        elif not lines and not change.has_interval and change.value and run.curves:
            lines.append("The gain has no interval, because no other growth curve changes it.")
    if run.adds_dead_wood:
        lines.append(
            "Dead wood that future events leave counts as on site until it decays, but none is "
            "counted in undisturbed forest."
        )
    if fires := [n for n, s in run.settings["scenarios"].items() if "wildfire" in s]:
        lines.append(
            f"The fires of {listed(f'“{n}”' for n in fires)} are one random draw, "
            "and no interval covers other draws."
        )
    if len(run.logging):
        lines.append("Fossil emissions that wood may avoid elsewhere are in none of these figures.")
    return lines
