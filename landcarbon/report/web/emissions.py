"""The lead and the sections of a study of forest loss or land cover."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from markupsafe import Markup

from landcarbon.report.emissions import Emissions, area_of, class_labels, emitted, soil_of
from landcarbon.report.web import emission_charts as charts
from landcarbon.report.web.amounts import Amount, hectares
from landcarbon.report.web.blocks import (
    INTERVAL,
    Album,
    Block,
    Note,
    Section,
    file_name,
    left_out,
    table,
)
from landcarbon.report.web.run import Run, spread
from landcarbon.report.web.zones import MOST_SETS, MOST_ZONES

MOST_TRANSITIONS, MOST_CLASSES, MOST_YEARS = 12, 25, 8
FACTOR_WORDS = {
    "root_shoot": "Root to shoot",
    "dead_share": "Dead carbon",
    "ch4": "CH₄",
    "n2o": "N₂O",
}
CO2E = "t\u00a0CO₂-e"


def lead(run: Run) -> list[Block]:
    """The report's opening sentences, in a study that has emissions."""
    if not (emissions := run.emissions):
        return []
    row, years = emissions.total, emissions.years(emissions.total)
    when = f"From {years}" if " to " in years else f"In {years}"
    total, area = emitted(row), area_of(row)
    if not emissions.has_carbon:
        rate = emissions.a_year(area).number()
        text = Markup("{}, {} of forest were lost.").format(when, _told(area, "ha"))
        text += f" That is {rate} ha a year."
        return [text, Note(" ".join(run.record["emissions"]["counted"]))]
    verb = "emitted" if total.value >= 0 else "took up"
    size = total if total.value >= 0 else total.times(-1)
    text = Markup("{}, {} {} {}. That is {} in all, on {} that {}.").format(
        when,
        "changes of land cover" if emissions.is_net else "forest loss",
        verb + " a net" * emissions.is_net,
        _told(emissions.a_year(size), f"{CO2E} a year"),
        _told(size, CO2E, bold=False),
        _told(area, "ha", bold=False),
        emissions.area_words,
    )
    if total.spans_zero and emissions.is_net:
        text += " That interval includes zero, so it could be an emission or an uptake."
    if not math.isnan(row.soil_t_co2e):
        soil = emissions.a_year(soil_of(row))
        verb = "emitted" if soil.value >= 0 else "took up"
        soil = soil if soil.value >= 0 else soil.times(-1)
        text += f" Apart from that, soil {verb} " + _told(soil, f"{CO2E} a year", False) + "."
    return [text, _largest(emissions), Note(" ".join(run.record["emissions"]["counted"]))]


def _told(amount: Amount, unit: str, bold: bool = True) -> Markup:
    text = Markup("<b>{}\u00a0{}</b>" if bold else "{}\u00a0{}").format(amount.number(), unit)
    return text + (f" ({'95% interval ' * bold}{amount.span()})" if amount.has_interval else "")


def _largest(emissions: Emissions) -> str | None:
    if emissions.is_net:
        for row in emissions.largest_transitions(1).itertuples():
            size, verb = Amount(abs(row.emitted_t_co2e)).number(), "emitted"
            verb = verb if row.emitted_t_co2e >= 0 else "took up"
            return (
                f"The largest transition was from “{row.before}” to “{row.after}”. As mapped, its "
                f"{hectares(row.area_ha)} ha {verb} {size}\u00a0{CO2E}."
            )
    elif len(emissions.periods) > 1 and emissions.total.emitted_t_co2e > 0:
        row = next(emissions.periods.nlargest(1, "emitted_t_co2e").itertuples())
        rate = f"{emitted(row).number()}\u00a0{CO2E}{' a year' * (row.first_year < row.last_year)}"
        return f"Emissions were highest in {emissions.years(row)}, at {rate}."
    return None


def by_year(run: Run, album: Album) -> Section | None:
    """The section of yearly bars, with the totals of each zone."""
    if not (emissions := run.emissions):
        return None
    periods, caption = emissions.periods, f"{emissions.subject} in the whole region. "
    if len(periods) < len(emissions.yearly):
        caption += "The change in each period is spread evenly over its years. "
    if any(emitted(row).has_interval for row in periods.itertuples()):
        caption += "Lines are 95% intervals. Years share their errors, so do not add the limits."
    rows = [
        (emissions.years(row), *_area(area_of(row)), *emitted(row).cells(), soil_of(row).number())
        for row in periods.itertuples()
    ]
    header = "Year", "ha a year", INTERVAL, f"{CO2E} a year", INTERVAL, "Soil, apart"
    blocks: list[Block] = [
        album.add("emissions", charts.yearly_figure(emissions), caption),
        table("Year by year", header, rows, folded=len(rows) > MOST_YEARS),
        *_by_zone(run, emissions),
    ]
    return Section("emissions", "Emissions" if emissions.has_carbon else "Forest loss", blocks)


def _area(area: Amount) -> tuple[str, str]:
    return area.cells() if area.has_interval else (hectares(area.value), "")


def _by_zone(run: Run, emissions: Emissions) -> Iterator[Block]:
    sets = list(run.tables["emission_totals"].iloc[1:].groupby("zone_set", sort=False))
    area = "Changed class (ha)" if emissions.is_net else "Lost (ha)"
    header = "Zone", area, f"{CO2E} a year", INTERVAL, f"{CO2E} in all", "Soil a year, apart"
    for name, zones in sets[:MOST_SETS]:
        shown = zones.sort_values(["emitted_t_co2e", "area_ha"], ascending=False, key=abs)
        rows = [
            (
                row.zone,
                hectares(row.area_ha),
                *emissions.a_year(emitted(row)).cells(),
                emitted(row).number(),
                emissions.a_year(soil_of(row)).number(),
            )
            for row in shown.head(MOST_ZONES).itertuples()
        ]
        note = left_out(len(rows), len(zones), "zones, the largest", "tables/emission_totals.csv")
        if "mapped_ha" in zones:
            note += "The sample corrects each zone as if the map erred alike everywhere."
        yield table(f"By zone, {emissions.years(emissions.total)}: {name}", header, rows, 1, note)
    if more := left_out(MOST_SETS, len(sets), "zone sets", "tables/emission_totals.csv"):
        yield Note(more)


def land_cover(run: Run, album: Album) -> Section | None:
    """The section on transitions, and on the stock of each year and class."""
    if "stocks" not in run.tables:
        return None
    blocks: list[Block] = []
    of_change = run.emissions if "transitions" in run.tables else None  # and not of [loss]
    if of_change and len(largest := of_change.largest_transitions(MOST_TRANSITIONS)):
        caption = "The largest transitions as mapped, added up over the periods between maps. "
        caption += "All are in tables/transitions.csv."
        blocks.append(album.add("transitions", charts.transitions_figure(largest), caption))
        rows = [
            (row.before, row.after, hectares(row.area_ha), Amount(row.emitted_t_co2e).number())
            for row in largest.itertuples()
        ]
        header = "From", "To", "Area (ha)", CO2E
        blocks.append(table("The largest transitions", header, rows, 2, folded=True))
    return Section("cover", "Land cover", [*blocks, _estimates(run), _stocks(run), _classes(run)])


def _estimates(run: Run) -> Block:
    every = run.tables.get("area_estimates", pd.DataFrame())
    if every.empty:
        return None
    every = every[every["from_class"] != every["to_class"]]
    classes = run.region("classes").drop_duplicates("class")
    names = dict(
        zip(classes["class"], class_labels(classes["class"], classes["name"]), strict=True)
    )
    rows = [
        (
            f"{row.from_year} to {row.to_year}",
            *(names.get(code, f"class {code}") for code in (row.from_class, row.to_class)),
            row.places,
            hectares(row.mapped_ha),
            *_area(Amount(row.area_ha, row.lower_ha, row.upper_ha)),
        )
        for row in every.nlargest(MOST_TRANSITIONS, ["area_ha", "mapped_ha"]).itertuples()
    ]
    header = "Years", "From", "To", "Places", "Mapped (ha)", "Estimated (ha)", INTERVAL
    note = left_out(len(rows), len(every), "transitions", "tables/area_estimates.csv")
    return table("Areas of change, by the reference sample", header, rows, 3, note)


def _stocks(run: Run) -> Block:
    def cells(*t_c: float) -> tuple[str, str]:
        return Amount(*t_c).times(1 / run.unit.tonnes).cells()

    rows = [
        (
            row.year,
            hectares(row.area_ha),
            *(cells(t_c)[0] for t_c in (row.above_ground_t_c, row.roots_t_c, row.dead_t_c)),
            *cells(row.stock_t_c, row.lower_t_c, row.upper_t_c),
            *(cells(t_c)[0] for t_c in (row.soil_t_c, row.with_soil_t_c)),
        )
        for row in run.region("stocks").itertuples()
    ]
    header = "Year", "Mapped (ha)", "Above ground", "Roots", "Dead", "Stock", INTERVAL
    note = ""
    if len({row[1] for row in rows}) > 1:
        note = "The maps cover different ground, so the difference of two stocks is not the change."
    caption = f"The stock on each map, in {run.unit.carbon}"
    return table(caption, (*header, "Soil", "With soil"), rows, 1, note)


def _classes(run: Run) -> Block:
    every, years = run.region("classes"), run.record["land_cover"]["years"]
    every = every.assign(label=class_labels(every["class"], every["name"]))
    areas = every.pivot(index=["class", "label"], columns="year", values="area_ha").fillna(0)
    shown = areas.loc[areas.max(axis=1).nlargest(MOST_CLASSES).index, spread(years, MOST_YEARS)]
    sums = every.groupby("class")[["stock_t_c", "area_ha"]].sum()
    density = sums["stock_t_c"] / sums["area_ha"]
    rows = [
        (label, Amount(density[code]).number(), *map(hectares, area_ha))
        for (code, label), area_ha in shown.iterrows()
    ]
    note = left_out(len(rows), len(areas), "classes, the largest", "tables/classes.csv")
    return table(
        "Hectares of each class", ("Class", "t\u00a0C/ha", *map(str, shown)), rows, 1, note
    )


def method(run: Run) -> Iterator[str]:
    """How the emissions were worked out."""
    if not run.emissions:
        return
    if loss := run.settings.get("loss"):
        yield f"Loss is the true area of the pixels of {file_name(loss['path'])}."
        if canopy := loss.get("canopy"):
            yield f"It counts where “{canopy['layer']}” is over {canopy['over']:g}%."
        if run.now:
            yield f"Loss in {run.year} or earlier is left out."
    else:
        yield "Each map is compared with the next, pixel against pixel, on ground that both have."
    if "sample" in (section := loss or run.settings["land_cover"]):
        yield f"Areas are corrected by the sample in {file_name(section['sample']['path'])},"
        yield "with the stratified estimator of Olofsson et al. 2014 and Stehman 2014."
    if soil := run.settings.get("soil"):
        source = f"the layer “{soil['layer']}”" if "layer" in soil else "IPCC 2019, Table 2.3"
        yield f"Mineral soil follows Tier 1’s 20-year change, from the stock of {source}."


def factors(run: Run) -> Block:
    """The table of emission factors."""
    by_zone: dict[str, Any] = run.record.get("emissions", {}).get("factors", {})
    rows = [
        (
            FACTOR_WORDS.get(name, name.replace("_", " ").capitalize()),
            zone if len(by_zone) > 1 else "",
            one["units"],
            one["source"],
            f"{one['value']:.3g}",
            Amount(one["value"], one["lower"], one["upper"]).span(),
        )
        for zone, of_zone in by_zone.items()
        for name, one in of_zone.items()
    ]
    return table(
        "Emission factors", ("Factor", "Zone", "Units", "Source", "Value", INTERVAL), rows, 4
    )
