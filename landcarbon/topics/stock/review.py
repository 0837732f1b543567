"""What only shows once the stock is mapped: lost area, and ground unlike the plots."""

import numpy as np
import scipy
from numpy.typing import NDArray

from landcarbon.field.plausible import check_density
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.zone_errors import Lattices
from landcarbon.problems import Findings, InputError
from landcarbon.tiling.search import has_value
from landcarbon.tiling.zones import Zones
from landcarbon.topics.region.coverage import report_missing
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.region.probe import Probe
from landcarbon.topics.stock.errors import ErrorSums
from landcarbon.topics.stock.inputs import MappedStock, PlotFit, Stock, inputs_of
from landcarbon.topics.stock.plots import Plots
from landcarbon.topics.stock.results import missing_inputs
from landcarbon.topics.stock.tile import StockSums

MUCH_MISSING = 0.05  # of the cells that `check` tries
NOTABLE_LOSS = 0.005  # of the carbon
MUCH_EXTRAPOLATED = 0.2
MUCH_UNSAMPLED = 0.5
MUCH_AT_CEILING = 0.1  # of the area
RUNAWAY = 2.0  # times the carbon of the densest plot


def no_stock_error(stock: Stock, sums: StockSums | None) -> InputError:
    """For a run that has mapped nothing. `sums` is None if the region reaches no tile."""
    missing_ha = sums.missing_ha if sums else {}
    worst = max(inputs_of(stock.source), key=lambda name: missing_ha.get(name, 0))
    problem = f"no cell of the region has a value, mostly for want of '{worst}'"
    return InputError(stock.file, f"layers.{worst}", problem, "Check its CRS, extent and nodata")


def review(
    stock: Stock,
    fit: PlotFit | None,
    region: Region,
    zones: Zones,
    sums: StockSums,
    forest_ha: float,
    findings: Findings,
) -> None:
    for missing in missing_inputs(stock, sums, forest_ha):
        report_missing(missing, stock.file, findings)
    if isinstance(stock.source, MappedStock):
        mean_t_c_ha = sums.stock_t_c.region / sums.area_ha.region
        check_density(mean_t_c_ha, stock.source.path, "stock.units", findings)
        if sums.partly_missing_ha > 0:
            _report_masked_gaps(Probe.over(region, zones), stock.source, findings)
        if sums.no_error_ha > 0:
            problem = f"has no value on {sums.no_error_ha:,.0f} ha, so zones there have no interval"
            findings.warn(stock.file, "stock.error", problem, "Fill the gaps, or mask them out")
        return
    _report_unlike_plots(stock, sums, findings)
    if stock.source.kriging:
        _report_ceiling(stock, stock.source.kriging.ceiling, sums, findings)
    if fit:
        _report_runaway(stock, fit.plots, sums, findings)
    if stock.lattices and sums.errors:
        _report_far_from_plots(stock.source, stock.lattices, sums.errors, stock.file, findings)


def probe_stock(probe: Probe, stock: Stock, findings: Findings) -> NDArray:
    """What `check` can tell from a scatter of cells. Returns which of them have a stock."""
    mapped, source = probe.is_forest.copy(), stock.source
    for name in (name for name in inputs_of(source) if name in probe.region.layers):
        with findings.collecting():
            mapped &= ~np.isnan(probe.read(name))
            values, remedy = probe.read(name)[probe.is_forest], "Check its CRS, extent and nodata"
            share = np.isnan(values).mean()
            if share == 1 and probe.no_forest_passes(has_value(name)):
                findings.error(stock.file, f"layers.{name}", "has no value on any forest", remedy)
            elif share > MUCH_MISSING:
                problem = f"has no value on about {share:.0%} of the forest, which would be missing"
                findings.warn(stock.file, f"layers.{name}", problem, remedy)
            if isinstance(source, MappedStock) and share < 1:
                source.check(values)
                mean_t_c_ha = np.nanmean(values, dtype=float) * source.factor
                check_density(mean_t_c_ha, source.path, "stock.units", findings)
                _report_masked_gaps(probe, source, findings)
    return mapped


def _report_masked_gaps(probe: Probe, source: MappedStock, findings: Findings) -> None:
    """A mask of a finer map's own gaps drops the forest in every cell that is mostly open."""
    if not (probe.region.mask and len(probe)):
        return
    if (share := probe.layer_reader.valid_share(source.layer, probe.spots)) is None:
        return
    share, dropped = share.ravel(), ~probe.is_forest
    carbon = np.nan_to_num(probe.read(source.layer) * share)
    lost = carbon[dropped & (share <= 0.5)].sum()
    # A mask that means to leave forest out drops well-covered cells too.
    if lost > max(NOTABLE_LOSS * carbon.sum(), carbon[dropped & (share > 0.5)].sum()):
        problem = (
            f"about {lost / carbon.sum():.0%} of the carbon in '{source.layer}' lies in cells "
            "that are mostly gaps, which the mask drops whole, so totals are too low"
        )
        remedy = "Remove the mask if it marks the same gaps: they are left out without it"
        findings.warn(probe.region.file, "grid.mask", problem, remedy)


def _report_unlike_plots(stock: Stock, sums: StockSums, findings: Findings) -> None:
    for name in inputs_of(stock.source):
        if name in sums.held_ha:
            where = f"on {sums.held_ha[name]:,.0f} ha it is far outside the plots' range"
            remedy = "Check for fill values, or add plots there"
            findings.warn(
                stock.file, f"layers.{name}", f"{where}, so its effect is held level", remedy
            )
        for code, ha in sums.unseen_ha.get(name, {}).items():
            label = stock.class_name(name, code)
            problem = (
                f"no plot has {name} {label}, so its {ha:,.0f} ha fall back to the pooled model"
            )
            findings.warn(
                stock.file, "model.predictors", problem, "Add plots there, or mask it out"
            )
    if sums.extrapolated_t_c:
        share = sums.extrapolated_t_c.region / max(sums.stock_t_c.region, 1e-300)
        if share > MUCH_EXTRAPOLATED:
            problem = f"{share:.0%} of the stock is extrapolated, on ground unlike any plot"
            remedy = "The intervals may be too narrow there; add plots"
            findings.warn(stock.file, "model", problem, remedy)


def _report_ceiling(stock: Stock, ceiling: float, sums: StockSums, findings: Findings) -> None:
    fact = (
        f"on {sums.at_ceiling_ha:,.0f} ha the model gives more than the densest plot holds, and is "
        f"held at that plot's {ceiling:.4g} t C/ha before kriging"
    )
    if sums.at_ceiling_ha > MUCH_AT_CEILING * sums.area_ha.region:
        remedy = "If that forest is truly denser, the total is too low: add plots there"
        findings.warn(stock.file, "model.kriging", fact, remedy)
    elif sums.at_ceiling_ha > 0:
        findings.note(stock.file, "model.kriging", fact)


def _report_runaway(stock: Stock, plots: Plots, sums: StockSums, findings: Findings) -> None:
    """A log link can run away where several predictors are extreme at once."""
    by_density, densest = sums.histogram.area_ha, plots.carbon[plots.used].max()
    if by_density is not None and (ha := by_density[int(RUNAWAY * densest) + 1 :].sum()) > 0:
        problem = f"on {ha:,.0f} ha it gives over {RUNAWAY:g} times the carbon of any plot"
        remedy = 'Look at the map there; drop predictors, or try method = "forest"'
        findings.warn(stock.file, "model", problem, remedy)


def _report_far_from_plots(
    fitted: Fitted, lattices: Lattices, errors: ErrorSums, file: str, findings: Findings
) -> None:
    """Validation cannot speak for ground farther from the plots than it held plots out."""
    if not fitted.anchors:
        return
    sites = scipy.spatial.KDTree(np.unique(fitted.anchors.xy_m, axis=0))
    spacing_m = float(np.median(sites.query(sites.data, 2)[0][:, 1]))
    tested_m, region_blocks = max(fitted.block_m, 2 * spacing_m), slice(lattices.starts[1])
    far = sites.query(lattices.centres()[region_blocks] * lattices.spacing_m)[0] > tested_m
    weight = errors.blocks.table[region_blocks, 0]
    if weight[far].sum() > MUCH_UNSAMPLED * weight.sum():
        problem = f"most of the forest lies over {tested_m / 1000:.3g} km from any plot"
        remedy = "The intervals may be too narrow; add plots across the region"
        findings.warn(file, "plots", problem, remedy)
