"""report.html: one file that needs no network, and its figures."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from landcarbon.report.web import emissions, futures, reliability, sources, today, zones
from landcarbon.report.web.answer import answer
from landcarbon.report.web.atlas import Atlas
from landcarbon.report.web.blocks import INTERVAL, Album, Section
from landcarbon.report.web.methods import methods
from landcarbon.report.web.outlines import ZoneSet
from landcarbon.report.web.parameters import parameters
from landcarbon.report.web.run import Run

FIGURES = {  # by the table or map that they need
    "emissions": "emissions map_emissions",
    "transitions": "transitions",
    "current": "map_current",
    "series": "map_stock map_change through_time pools",
    "differences": "map_difference harvest",
    "histogram": "histograms",
    "plots": "observed_predicted",
    "applicability": "extrapolation",
    "capacity": "capacity",
}


def figure_names(table_names: Iterable[str], map_names: Iterable[str]) -> list[str]:
    """The figures that the report may save, as `figures/<name>.png`."""
    made = {*table_names, *map_names}
    return [name for need, names in FIGURES.items() if need in made for name in names.split()]


def report_html(
    record: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    maps: Mapping[str, Path],
    stage: Callable[[str], Path],
    zone_sets: Sequence[ZoneSet] = (),
) -> str:
    """The text of report.html, from run.json's `record` and the finished `maps` by name.

    `stage` gives the path to write a figure to. `zone_sets`, the region first, are outlined.
    """
    run = Run(record, tables)
    album = Album(stage, record["study"], record["synthetic"], bool(run.unquotable))
    atlas = Atlas(run, maps, zone_sets)
    warnings = reliability.messages(run, "warnings")
    coverage = reliability.coverage(run)
    how = [*methods(run, atlas.view), emissions.factors(run), *parameters(run)]
    sections = [
        emissions.land_cover(run, album),
        *(_of_stock(run, atlas, album) if run.now else ()),
        coverage,
        Section("methods", "Methods and parameters", [*how, sources.inputs(run)]),
        sources.references([*how, *warnings, *coverage.blocks]),
    ]
    data, note = atlas.data() if maps else (None, "")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return environment.from_string(_asset("report.html.j2")).render(
        record=record,
        answer=[*emissions.lead(run), *answer(run)],
        leading=emissions.by_year(run, album),
        warnings=warnings,
        sections=[section for section in sections if section],
        maps=data,
        map_note=note,
        view=atlas.view,
        pictures=today.map_pictures(run, atlas, album),
        css=Markup(_asset("report.css")),
        script=Markup(_asset("map.js")),
        INTERVAL=INTERVAL,
    )


def _of_stock(run: Run, atlas: Atlas, album: Album) -> list[Section | None]:
    return [
        futures.through_time(run, album),
        today.densities(run, album),
        futures.harvest(run, album),
        zones.capacity(run, atlas, album),
        zones.by_zone(run),
        reliability.model(run, album),
        reliability.extrapolation(run, atlas, album),
    ]


def _asset(name: str) -> str:
    return resources.files("landcarbon.report.web").joinpath(name).read_text(encoding="utf-8")
