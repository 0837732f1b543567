"""Warnings about the future: models that do not fit the forest, and orders that do nothing."""

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.growth import Pools
from landcarbon.forest.orders import FireRegime, Quota, Rotation
from landcarbon.problems import Findings
from landcarbon.spelling import spelt
from landcarbon.study.future_keys import GAP_CURVE
from landcarbon.tiling.zones import Zones
from landcarbon.topics.future.effects import ScenarioSums
from landcarbon.topics.future.gap_review import review_gap_forest
from landcarbon.topics.future.inputs import Future
from landcarbon.topics.future.left_out import NOTABLE, review_marked, review_planting
from landcarbon.topics.future.plausibility import review_plausibility
from landcarbon.topics.future.results import missing_ages
from landcarbon.topics.future.scenario import Scenario
from landcarbon.topics.future.tile import FutureSums
from landcarbon.topics.history.events import UNREACHED
from landcarbon.topics.region.probe import Probe
from landcarbon.topics.stock.inputs import Stock

SLIVER_HA = 1e-6  # what rounding leaves of a polygon that only touches the forest


def review(
    future: Future,
    stock: Stock,
    zones: Zones,
    sums: FutureSums,
    forest_ha: float,
    findings: Findings,
) -> None:
    file, growth = future.file, future.growth
    if (ageless := missing_ages(sums, forest_ha)).share > 1e-9:
        problem = f"{ageless} have a stock but no age, and are left out of every projected total"
        findings.warn(file, "age", problem, f"Set {spelt('age.default')}")
    review_plausibility(future, stock.pools, zones, sums, findings)
    _review_inferred_ages(future, stock.pools, sums, findings)
    review_gap_forest(future, stock, sums, findings)
    has_curves = not growth.gap or len(growth.gap.curves) < len(growth.curves)
    if stock.lattices and has_curves and not any(v.assumption == "curve" for v in growth.variants):
        problem = "there is no other curve, so projected intervals leave out error in growth"
        findings.warn(file, "projection.alternatives", problem, "Name a slower and a faster one")
    for scenario in future.scenarios:
        touched = sums.scenarios.get(scenario.name)
        if not (touched and touched.events.area_ha.any()):
            ground = "land that is not forest" if scenario.plantings else "mapped forest"
            problem = f"no event reaches {ground}, so the scenario equals protection"
            remedy = "Check its polygons, CRS and years"
            findings.warn(file, f"scenarios.{scenario.name}", problem, remedy)
        if (
            touched
            and touched.idle_planting_ha > NOTABLE * _planted_ha(scenario, touched) + SLIVER_HA
        ):
            review_planting(future, scenario.name, touched.idle_planting_ha, findings)
    review_marked(future, sums.marked, findings)
    if future.scenarios and stock.pools != "total":
        fact = (
            f"the stock covers {stock.pools.replace('_', '-')} carbon, so events act on that "
            "alone; the dead wood that they leave counts as forest stock until it decays"
        )
        findings.note(file, "scenarios", fact)
    for scenario in future.scenarios:
        _review_orders(scenario, sums.scenarios.get(scenario.name), file, findings)


def _planted_ha(scenario: Scenario, sums: ScenarioSums) -> float:
    return sums.events.area_ha[list(scenario.planting_kinds), 0].sum()


def probe_future(probe: Probe, future: Future, has_stock: NDArray, findings: Findings) -> None:
    """Find classes with no forest type and faulty codes, among the cells that `check` tries."""
    for raster in future.rasters:
        with findings.collecting():
            raster.codes(raster.layer.compute(probe.spots, probe.layer_reader).ravel()[has_stock])
    for by in future.growth.class_layers:
        classes = probe.read(by.layer)[has_stock]
        for code in np.unique(classes[by.choose(classes) < 0])[:8]:
            error = by.error(future.file, probe.region.layers[by.layer], code)
            # On the region's edge, a run can find a class where a lone cell has none.
            report = findings.warn if np.isnan(code) else findings.error
            report(error.file, error.field, error.problem, error.remedy)


def _review_inferred_ages(
    future: Future, pools: Pools, sums: FutureSums, findings: Findings
) -> None:
    file, curves = future.file, future.growth.curves
    living = any(curve.pools != "total" for curve in curves if curve.name != GAP_CURVE)
    as_keith = not (future.growth.keeps_site or future.growth.is_dynamic)
    if future.infers_ages and pools == "total" and living and as_keith:
        problem = (
            "ages are inferred as if the total stock were all living, which makes them too old"
        )
        findings.warn(file, "age.default", problem, "If the map is of living trees, set its pools")
    if sums.beyond_curve_ha > 0:
        problem = (
            f"{sums.beyond_curve_ha:,.0f} ha hold more than the curve reaches, and barely grow"
        )
        findings.warn(file, "age.default", problem, "Check the curve and the units")


def _review_orders(
    scenario: Scenario, sums: ScenarioSums | None, file: str, findings: Findings
) -> None:
    for field, orders in scenario.sources.items():
        rows, order = [scenario.numbers[order] for order in orders], orders[0]
        if isinstance(order, Quota):
            continue  # its schedule has told of any shortfall
        if sums is None or sums.polygons_ha[rows].sum() < SLIVER_HA:
            findings.warn(file, field, *UNREACHED)
        elif isinstance(order, Rotation) and not sums.events.acted[rows].any():
            problem = f"cuts nothing: no unspared stand is {order.age} years old in time"
            findings.warn(file, field, problem, "Check age, start, end and spare")
        elif isinstance(order, FireRegime) and not sums.events.acted[rows].any():
            problem = "no fire falls on mapped forest in this draw"
            findings.warn(file, field, problem, "Check spare, or lower patch_ha")
