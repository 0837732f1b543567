"""The maps, tables and warnings of age and past disturbance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.forest.events import EventType
from landcarbon.forest.history import of_cause, tally_rows
from landcarbon.problems import Findings
from landcarbon.spelling import spelt
from landcarbon.tiling.maps import MapsByKind, MapSpec
from landcarbon.tiling.tables import T_PER_TG, Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.history.events import UNREACHED
from landcarbon.topics.history.inputs import HISTORY, LAST, SECOND_LAST, History
from landcarbon.topics.history.tile import HistorySums
from landcarbon.topics.region.probe import Probe

LARGEST_BURNT_SHARE = 0.5  # of today's stock; more says that the figure is for another forest
MOST_LEFT_AFTER_CLEARING = 0.5  # of the mean stock; more says that the map still shows forest


def history_maps(history: History) -> MapsByKind:
    offered: MapsByKind = {}
    if history.has_events or history.ages.are_given:
        offered["age"] = [MapSpec("age", "years", f"Stand age in {history.year}")]
    if history.has_events:
        legend = tuple(enumerate(["none", *(kind.name for kind in history.types)]))
        offered["disturbance"] = [
            spec
            for event in (LAST, SECOND_LAST)
            for spec in (
                MapSpec(event.kind, "class", f"Type of the {event.words}", legend, True),
                MapSpec(event.time, "years", f"Time since the {event.words}"),
            )
        ]
    return offered


def table_names(history: History) -> list[str]:
    return ["disturbance"] if history.has_events else []


def tables(
    history: History, zones: Zones, sums: HistorySums, mean_t_c_ha: float, findings: Findings
) -> Tables:
    """`mean_t_c_ha` is the region's stock today."""
    made: Tables = {}
    if history.has_events:
        polygons_ha = sums.polygons_ha.copy()
        for raster in history.rasters:
            polygons_ha[raster.possible_kinds] = np.nan
        _review_cleared(history, sums, mean_t_c_ha, findings)
        burnt_t_c = _past_emissions(history, sums, mean_t_c_ha, findings)
        made["disturbance"] = disturbance_table(
            HISTORY, history.types, sums.area_ha, polygons_ha, burnt_t_c, sums.stock_t_c[:, 0]
        )
    return made


def disturbance_table(
    scenario: str,
    types: Sequence[EventType],
    tally_ha: NDArray,
    polygons_ha: NDArray,
    burnt_t_c: NDArray,
    stock_now_t_c: NDArray | float = np.nan,
) -> pd.DataFrame:
    """The rows of disturbance.csv for the history or one scenario.

    `polygons_ha` and `burnt_t_c` are by event type. The others have the rows of the tally.
    """
    table = pd.DataFrame(tally_ha, columns=["area_ha", "repeated_ha", "events_ha"])
    table.insert(0, "type", tally_rows(types))
    table.insert(0, "scenario", scenario)
    # Ground that was both logged and burnt is no type of event.
    table.loc[table["type"] == "logging_and_fire", ["repeated_ha", "events_ha"]] = np.nan
    fire, logging = of_cause(types, "fire"), of_cause(types, "logging")
    table["polygons_ha"] = [
        *polygons_ha,
        polygons_ha[logging].sum(),
        polygons_ha[fire].sum(),
        np.nan,
    ]
    table["stock_now_tg_c"] = stock_now_t_c / T_PER_TG
    burnt = np.where(fire, burnt_t_c, np.nan) / T_PER_TG
    table["fire_emissions_tg_c"] = [*burnt, np.nan, burnt[fire].sum(), np.nan]
    return table[table["area_ha"] > 0]


def review(history: History, sums: HistorySums, findings: Findings) -> None:
    for field, ha in sums.late_events_ha.items():
        if ha > 0 and field not in history.continued:
            when = f"in the future, after {spelt('study.year')} {history.year}"
            problem = f"events {when}, on {ha:,.0f} ha are left out"
            findings.warn(history.file, field, problem, f"Check {spelt('study.year')}")
    for field, kinds in history.sources.items():
        if not sums.area_ha[list(kinds)].any():
            findings.warn(history.file, field, *UNREACHED)


def probe_history(probe: Probe, history: History, findings: Findings) -> None:
    """Find the ages and event codes that would stop a run."""
    with findings.collecting():
        history.ages.recorded(None, lambda name: probe.read(name)[probe.is_forest])
    for raster in history.rasters:
        with findings.collecting():
            values = raster.layer.compute(probe.spots, probe.layer_reader).ravel()
            raster.codes(values[probe.is_forest])


def _review_cleared(
    history: History, sums: HistorySums, mean_t_c_ha: float, findings: Findings
) -> None:
    area_ha, stock_t_c = (0, 0) if sums.cleared is None else sums.cleared
    if stock_t_c > MOST_LEFT_AFTER_CLEARING * mean_t_c_ha * area_ha:
        problem = (
            f"{area_ha:,.0f} ha that were deforested still hold {stock_t_c / area_ha:,.0f} "
            f"t C/ha on the map, against {mean_t_c_ha:,.0f} in the whole region. That stock "
            "counts, and stays level"
        )
        remedy = (
            f"If the map is older than the clearing, set {spelt('study.year')} to the map's, "
            "and give the clearing in a scenario. If the forest grew back, call it clearcut"
        )
        findings.warn(history.file, "history", problem, remedy)


def _past_emissions(
    history: History, sums: HistorySums, mean_t_c_ha: float, findings: Findings
) -> NDArray:
    """t C by type. The stock before a past fire is unknown, so this is area times a mean."""
    emitted = []
    for kind, (_, _, area_ha) in zip(history.types, sums.area_ha, strict=False):
        rate = np.nan if kind.past_emission_t_c_ha is None else kind.past_emission_t_c_ha
        is_built_in = kind.name not in history.with_own_emission
        if area_ha and is_built_in and rate > LARGEST_BURNT_SHARE * mean_t_c_ha:
            problem = (
                f"past fire emissions are left empty: the built-in {rate:g} t C/ha, which burnt in "
                f"Australian mountain ash, is too much for a mean stock of {mean_t_c_ha:.3g} t C/ha"
            )
            field, remedy = f"event_types.{kind.name}.past_emission", "Set it for your forest"
            findings.warn(history.file, field, problem, remedy)
            rate = np.nan
        emitted.append(area_ha * rate if area_ha else 0.0)
    return np.array(emitted)
