"""The maps, tables and record of today's stock."""

import math
from typing import Any

from landcarbon.problems import Findings
from landcarbon.tiling.maps import DENSITY, MapsByKind, MapSpec
from landcarbon.tiling.tables import Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.region.coverage import Missing, coverage_table
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.stock import sample_totals
from landcarbon.topics.stock.inputs import CURRENT, PlotFit, Stock, has_errors
from landcarbon.topics.stock.model_tables import model_tables
from landcarbon.topics.stock.tile import StockSums
from landcarbon.topics.stock.totals import total_today, totals_tables
from landcarbon.topics.stock.uneven_plots import check_spread

FIELD_TABLES = ["plot_carbon", "pools_by_age", "diameter_classes", "equations", "field_rows"]


def stock_maps(stock: Stock) -> MapsByKind:
    offered = {"current": [MapSpec(CURRENT, DENSITY, f"Carbon stock in {stock.year}")]}
    if has_errors(stock.source):
        offered["uncertainty"] = [
            MapSpec("current_lower", DENSITY, f"Lower 95% limit of the stock in {stock.year}"),
            MapSpec("current_upper", DENSITY, f"Upper 95% limit of the stock in {stock.year}"),
        ]
    if stock.fitted:
        limit = f"above {stock.fitted.applicability.threshold:.3g} is extrapolated"
        offered["applicability"] = [
            MapSpec(
                "applicability", "share", "Share of the cell like the plots; 0 is extrapolated"
            ),
            MapSpec("dissimilarity", "index", f"Dissimilarity to the plots; {limit}"),
        ]
    return offered


def table_names(stock: Stock, fit: PlotFit | None) -> list[str]:
    names = ["totals", "coverage", "histogram"]
    if stock.lattices:
        names.append("uncertainty")
    if stock.fitted:
        names += ["validation", "importance"]
        names += [] if stock.fitted.model.learner else ["coefficients"]
    if fit and fit.section:
        names.append("plots")
        names += FIELD_TABLES if fit.section.trees else []
        if fit.section.trees and fit.section.trees.wood_density:
            names += ["wood_density", "wood_density_names"]
    if fit and fit.inventory and fit.inventory.is_probability_sample:
        names += sample_totals.TABLE_NAMES
    return names


def tables(
    stock: Stock,
    fit: PlotFit | None,
    region: Region,
    zones: Zones,
    sums: StockSums,
    forest_ha: float,
    findings: Findings,
) -> Tables:
    """All but the histogram, whose bins are shared with the future's maps."""
    made = totals_tables(zones, {(CURRENT, stock.year): total_today(stock, sums)})
    made["coverage"] = coverage_table(missing_inputs(stock, sums, forest_ha))
    made |= model_tables(stock, fit)
    if fit and (inventory := fit.inventory):
        is_even = check_spread(stock, inventory, region, zones, sums, findings)
        if inventory.is_probability_sample:
            totals = sample_totals.SampleTotals(stock, inventory, region, zones, sums, is_even)
            made |= totals.tables(findings)
    return made


def missing_inputs(stock: Stock, sums: StockSums, forest_ha: float) -> list[Missing]:
    use = "predictor" if stock.fitted else "stock"
    return [
        Missing(name, use, ha + sums.partly_missing_ha, forest_ha)
        for name, ha in sums.missing_ha.items()
    ]


def record(stock: Stock, fit: PlotFit | None) -> dict[str, Any]:
    """The stock's part of run.json."""
    about: dict[str, Any] = {}
    if fitted := stock.fitted:
        model = fitted.model
        terms = model.terms if model.learner else [t for r in model.regressions for t in r.terms]
        about["model"] = {
            "method": model.method,
            "deviance_explained": fitted.deviance_explained,
            "block_km": fitted.block_m / 1000,
            "residual_correlated_share": fitted.correlation.share,
            "residual_range_km": fitted.correlation.range_m / 1000,
            "dissimilarity_threshold": fitted.applicability.threshold,
            "predictors": list(dict.fromkeys(term.name for term in terms)),  # after any selection
            "kriged": bool(fitted.kriging),
        }
        if kriging := fitted.kriging:
            side_m = kriging.lattice.side * math.sqrt(math.prod(kriging.lattice.frame.spacing_m))
            about["model"]["kriging_block_km"] = side_m / 1000
    if fit and fit.plots.field:
        about["field"] = fit.plots.field.record
    return about


def interval_record(stock: Stock, fit: PlotFit | None) -> dict[str, Any]:
    """What the intervals span, beyond the error of the model or map."""
    is_shared = bool(stock.fitted and stock.fitted.plot_error is not None)
    if fit and fit.section and fit.plots.growth_error is not None:
        of_equations = bool(fit.section.trees or fit.section.errors)
        return {"shared_plot_error": of_equations, "plot_growth": True}
    return {"shared_plot_error": is_shared}
