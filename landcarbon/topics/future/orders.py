"""Reading scenarios into orders on polygons and pixels."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.history import of_cause
from landcarbon.forest.orders import Dated, Spared
from landcarbon.geo.vectors.features import is_vector
from landcarbon.problems import suggest
from landcarbon.spelling import spelt
from landcarbon.study.future_keys import GAP_CURVE, ScenarioEvents
from landcarbon.study.gap_keys import LoggingKeys
from landcarbon.study.keys import RasterKeys, VectorKeys
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader, only_in
from landcarbon.topics.future.gap_model import loggings_of
from landcarbon.topics.future.gap_stands import not_selective
from landcarbon.topics.future.inputs import PROTECTION
from landcarbon.topics.future.rules import AnyRule, Placed, place_rule, rule_order
from landcarbon.topics.future.scenario import RasterOrders, Scenario
from landcarbon.topics.future.scenario_checks import (
    limit_spans,
    report_caveats,
    report_fires,
)
from landcarbon.topics.history.event_rasters import read_event_rasters, same_pixels
from landcarbon.topics.history.events import (
    IGNORED,
    event_features,
    event_kinds,
    event_years,
    reaches_grid,
    report_doubled,
)
from landcarbon.topics.history.inputs import HISTORY
from landcarbon.topics.stock.inputs import CURRENT


def read_scenarios(reader: StudyReader, parameters: Parameters, horizon: int) -> list[Scenario]:
    """Read and check every scenario except protection, in which nothing happens."""
    sections, scenarios = reader.study.scenarios, []
    for name, section in sections.items():
        field = f"scenarios.{name}"
        with reader.findings.collecting():
            if name == PROTECTION:
                if section.model_fields_set:
                    remedy = "Give them to a new scenario, and name it in the others' compare_with"
                    reader.refuse(field, "protection has no events or settings", remedy)
                continue
            taken = [PROTECTION, CURRENT, HISTORY, *(other for other in sections if other != name)]
            if name.casefold() in map(str.casefold, taken):
                reader.refuse(field, "the name is taken, whatever its case", "Rename the scenario")
            others = [PROTECTION, *taken[3:]]
            if section.compare_with not in others:
                problem = f"there is no other scenario '{section.compare_with}'"
                reader.refuse(
                    f"{field}.compare_with", problem, suggest(section.compare_with, others)
                )
            scenarios.append(_scenario(reader, name, parameters, horizon))
    report_fires(reader, scenarios, parameters)
    report_caveats(reader, scenarios, parameters)
    return scenarios


def _scenario(reader: StudyReader, name: str, parameters: Parameters, horizon: int) -> Scenario:
    section, placed = reader.study.scenarios[name], list[Placed]()
    rasters: list[RasterOrders] = []
    also_history = []
    for field, events in reader.numbered(f"scenarios.{name}.events", section.events):
        with reader.findings.collecting():
            if events.path and not is_vector(Path(events.path)):
                is_shared = _is_history_too(reader, events, field)
                rasters += _raster_orders(reader, events, field, parameters, horizon, is_shared)
                also_history += [field] * is_shared
            else:
                placed.append(_dated(reader, events, field, parameters, horizon))
    rules: dict[str, AnyRule] = {}
    rules.update(reader.numbered(f"scenarios.{name}.deforestation", section.deforestation))
    if len({rule.risk for rule in section.deforestation} - {None}) > 1:
        problem, remedy = "its rules have different layers of risk", "Merge them into one"
        reader.findings.error(reader.file, f"scenarios.{name}.deforestation", problem, remedy)
    rules.update(reader.numbered(f"scenarios.{name}.rotations", section.rotations))
    rules.update(reader.numbered(f"scenarios.{name}.quotas", section.quotas))
    rules |= {f"scenarios.{name}.wildfire": section.wildfire} if section.wildfire else {}
    for number, (field, rule) in enumerate(rules.items()):
        with reader.findings.collecting():
            order = rule_order(reader, rule, field, parameters, horizon, number)
            placed.extend(place_rule(reader, rule, field, order))
    placed = [
        (field, orders, polygons)
        for field, orders, polygons in placed
        if polygons is None or reaches_grid(reader, polygons, str(reader.file), field)
    ]
    sources = {field: list(dict.fromkeys(orders)) for field, orders, _ in placed}
    for raster in rasters:
        sources.setdefault(raster.events.field, []).extend(raster.orders.values())
    if set(reader.study.curve_names) == {GAP_CURVE}:  # else only the tiles can tell
        for field, orders in sources.items():
            with reader.findings.collecting():
                reader.unless_broken("projection")
                if not all(isinstance(o, Spared) or getattr(o, "logging", None) for o in orders):
                    raise not_selective(reader.file, field)
    drawn = [order for _, orders, polygons in placed if polygons is not None for order in orders]
    everywhere = [order for _, orders, polygons in placed if polygons is None for order in orders]
    shapes = np.concatenate([np.empty(0, object), *(p for _, _, p in placed if p is not None)])
    field = f"scenarios.{name}.events"
    marked = [order for raster in rasters for order in raster.orders.values()]
    limit_spans(reader, field, drawn, shapes, [*everywhere, *marked])
    codes = {
        row: (reader.study.study.year + o.first) * len(parameters.types) + o.kind
        for row, o in enumerate(drawn)
        if isinstance(o, Dated) and o.first == o.last
    }
    report_doubled(reader, field, parameters, shapes[list(codes)], np.array([*codes.values()], int))
    # Numbered by value, so that the order of the polygons cannot change a sum's last bit.
    labels = {order: n for n, order in enumerate(sorted({*drawn, *marked}, key=repr))}
    numbers = np.array([labels[order] for order in drawn], int)
    outlines = reader.study_area.outlines(shapes, numbers, len(labels))
    plants = frozenset(np.flatnonzero(of_cause(parameters.types, "planting")).tolist())
    plantings = [
        field
        for field, orders in sources.items()
        if any(isinstance(order, Dated) and order.kind in plants for order in orders)
    ]
    placing = list(labels), everywhere, outlines, sources, rasters
    return Scenario(name, section.compare_with, *placing, plantings, plants, also_history)


def _is_history_too(reader: StudyReader, section: ScenarioEvents, field: str) -> bool:
    """Whether the history has the same dated pixels, and so holds those of the study year."""
    if is_shared := any(same_pixels(section, one) for one in reader.study.history):
        fact = f"the raster is history up to {reader.study.study.year}, and acts here after that"
        reader.findings.note(reader.file, field, fact)
    return is_shared


def _raster_orders(
    reader: StudyReader,
    section: ScenarioEvents,
    field: str,
    parameters: Parameters,
    horizon: int,
    is_history_too: bool,
) -> list[RasterOrders]:
    """An order for each event that the rasters may hold. Only the tiles can tell which they do."""
    named = {key for key in LoggingKeys.model_fields if isinstance(getattr(section, key), str)}
    reader.refuse_keys(section, field, named, "a raster, which has no columns")
    now, span = reader.study.study.year, section.year_span
    dated = section.model_copy(update={"year": span[0]}) if span else section
    rasters, length = [], span[1] - span[0] if span else 0
    files = read_event_rasters(reader, dated, field, parameters)
    kinds = np.array(files[0].possible_kinds, int)
    if not len(kinds):
        reader.refuse(f"{field}.types", "every code is ignored", "Give one of them a type")
    loggings = loggings_of(reader, section, field, parameters, None, kinds, kinds >= 0)
    if dated.year:
        _in_time(
            reader, section, field, np.array([dated.year - now]), length, np.ones(1, bool), horizon
        )
    for events in files:
        orders = {
            (now + year) * events.type_count + kind: Dated(
                kind, year, year + length, section.repeat_every, logging
            )
            for year in range(int(is_history_too), horizon + 1)
            if events.year in (None, now + year)
            for kind, logging in zip(kinds.tolist(), loggings, strict=True)
        }
        rasters.append(RasterOrders(events, orders))
    if not any(raster.orders for raster in rasters):
        reader.unless_broken("projection.years")
        remedy = f"Check the years, and {spelt('projection.years')}"
        reader.refuse(field, f"no file is of a year from {now} to {now + horizon}", remedy)
    return rasters


def _dated(
    reader: StudyReader, section: ScenarioEvents, field: str, parameters: Parameters, horizon: int
) -> Placed:
    what = "polygons" if section.path else "events with no path"
    reader.refuse_keys(section, field, only_in(RasterKeys, VectorKeys), what)
    if not (section.year or section.year_span or section.year_column or section.year_from_name):
        reader.refuse(field, "events need one kind of date", "Give year, year_column or year_span")
    features = event_features(reader, section, field, parameters) if section.path else None
    kinds = event_kinds(reader, section, field, parameters, features)
    counted, now = kinds != IGNORED, reader.study.study.year
    span = section.year_span
    if span:
        first, length = np.full(len(kinds), span[0] - now), span[1] - span[0]
    else:
        first, length = event_years(reader, section, field, features, counted) - now, 0
    counted = _in_time(reader, section, field, first, length, counted, horizon)
    loggings = loggings_of(reader, section, field, parameters, features, kinds, counted)
    events = list(zip(kinds[counted].tolist(), first[counted].tolist(), loggings, strict=True))
    known = {e: Dated(e[0], e[1], e[1] + length, section.repeat_every, e[2]) for e in set(events)}
    shapes = reader.study_area.place(features.take(counted)) if features else None
    return field, [known[event] for event in events], shapes


def _in_time(
    reader: StudyReader,
    section: ScenarioEvents,
    field: str,
    first: NDArray,
    length: int,
    counted: NDArray,
    horizon: int,
) -> NDArray:
    """Which `counted` events are not in the past. `first` is in years from the study year."""
    now = reader.study.study.year
    early, late = counted & (first < 0), counted & (first + length > horizon)
    if early.any():
        problem = (
            f"{early.sum():,} of {counted.sum():,} events date from before "
            f"{spelt('study.year')} {now}"
        )
        history = spelt("history", "[[history]]")
        remedy = f"Those belong in {history}, since the current stock reflects them"
        if early.sum() == counted.sum():
            reader.refuse(field, problem, remedy)
        reader.findings.warn(section.path or "", field, f"{problem}, and are left out", remedy)
    if late.any():
        problem = (
            f"{late.sum():,} of {counted.sum():,} events run past the last year, {now + horizon}"
        )
        remedy = f"Add a later year to {spelt('projection.years')} to count them"
        if not (counted & ~early & (first <= horizon)).any():
            reader.unless_broken("projection.years")
            reader.refuse(field, f"no event falls by the last year, {now + horizon}", remedy)
        reader.findings.warn(section.path or reader.file, field, problem, remedy)
    return counted & ~early
