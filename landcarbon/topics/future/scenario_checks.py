"""Scenarios that would exhaust the machine, or whose comparison would mislead."""

import math
from collections.abc import Sequence

import shapely
from numpy.typing import NDArray

from landcarbon.forest.orders import FireRegime, Order, Spared, history_count
from landcarbon.study.future_keys import GAP_CURVE, IPCC_CURVE
from landcarbon.study.parameters import Parameters, published, resolve_parameters
from landcarbon.study.reader import StudyReader
from landcarbon.topics.future.curve_caveats import ASH, borrowed_from_ash, caveats
from landcarbon.topics.future.scenario import Scenario

MOST_HISTORIES = 10_000  # on one piece of ground


def limit_spans(
    reader: StudyReader,
    field: str,
    drawn: Sequence[Order],
    shapes: NDArray,
    everywhere: Sequence[Order],
) -> None:
    """Refuse year spans that overlap so much that there are too many histories to simulate.

    Spans in the same place multiply its histories. `drawn` holds the order of each shape.
    """
    spans = [o for o in dict.fromkeys([*everywhere, *drawn]) if history_count([o]) > 1]
    if history_count(spans) <= MOST_HISTORIES:
        return
    whole = shapely.Polygon(reader.study_area.corners)
    footprints = [
        whole if span in everywhere else shapely.union_all(shapes[[o == span for o in drawn]])
        for span in spans
    ]

    def add_spans(overlap: shapely.Geometry, count: int, start: int) -> None:
        if count > MOST_HISTORIES:
            problem = (
                f"year spans that overlap give some ground {count:,} or more different futures, "
                f"and the limit is {MOST_HISTORIES:,}"
            )
            remedy = "For one treatment that comes round again, use one span with repeat_every"
            reader.refuse(field, problem, remedy)
        for k in range(start, len(spans)):
            if count * history_count(spans[k:]) <= MOST_HISTORIES:
                return
            if (shared := shapely.intersection(overlap, footprints[k])).area > 0:
                add_spans(shared, count * history_count([spans[k]]), k + 1)

    add_spans(whole, 1, 0)


def report_fires(
    reader: StudyReader, scenarios: Sequence[Scenario], parameters: Parameters
) -> None:
    """Note that random fires are one draw, and warn if a baseline has different fires."""
    regimes = {scenario.name: scenario.regime for scenario in scenarios}
    for scenario in scenarios:
        field = f"scenarios.{scenario.name}"
        if scenario.regime:
            patch_ha = scenario.regime.patch_cells**2 * math.prod(reader.study_area.spacing_m) / 1e4
            fact = (
                f"the fires are one random draw, on squares of {patch_ha:,.4g} ha; "
                "no interval covers other draws, so try other seeds"
            )
            reader.findings.note(reader.file, f"{field}.wildfire", fact)
        causes = sorted({parameters.types[kind].cause for kind in _kinds(scenario)} - {"fire"})
        if causes and scenario.regime != regimes.get(scenario.compare_with):
            problem = (
                f"its wildfires are not those of {scenario.compare_with}, so the difference "
                f"between them is not the effect of {' and '.join(causes)} alone"
            )
            remedy = "Name a scenario with the same wildfire settings"
            reader.findings.warn(reader.file, f"{field}.compare_with", problem, remedy)


def report_caveats(
    reader: StudyReader, scenarios: Sequence[Scenario], parameters: Parameters
) -> None:
    """Warn of the stand model's known limits, which hold for a landscape too."""
    if reader.findings.errors and (reader.study.forest or IPCC_CURVE in reader.study.curve_names):
        return  # the parameters may only stand in for those of a faulty [forest]
    curves, known = reader.study.curve_names, published()["curves"]
    names = [name for name in curves if name]
    kinds = sorted({kind for scenario in scenarios for kind in _kinds(scenario)})
    has_own_curve = any(name not in (*known, GAP_CURVE) for name in curves)
    if has_own_curve and parameters.name == ASH and not reader.study.parameters.set:
        if caveat := borrowed_from_ash(parameters, kinds):
            reader.findings.warn(reader.file, "scenarios", *caveat)
        if known.keys().isdisjoint(names):
            return  # the papers' misses are in other forests
    of_sets = [parameters]
    if parameters.zone:  # only a published curve then brings the papers' parameters
        study, with_gap = reader.study, any(kind.logging for kind in parameters.types)
        of_sets = [
            resolve_parameters(
                study.parameters, study.event_types, name, reader.file, with_gap
            ).in_order_of(parameters)
            for name in names
            if name in known
        ]
    for of_set in of_sets:
        for caveat in caveats(of_set, names, kinds):
            reader.findings.warn(reader.file, "scenarios", *caveat)


def _kinds(scenario: Scenario) -> set[int]:
    single = {o.kind for o in scenario.numbers if not isinstance(o, FireRegime | Spared)}
    return single.union(scenario.regime.kinds if scenario.regime else ())
