"""What was left out of the loss, and what looks wrong with it."""

from datetime import date

import numpy as np

from landcarbon.geo.grid import Window
from landcarbon.problems import Findings, InputError
from landcarbon.topics.loss import tile as amounts
from landcarbon.topics.loss.coding import UNREADABLE
from landcarbon.topics.loss.inputs import Loss
from landcarbon.topics.loss.pixels import unreadable_error
from landcarbon.topics.loss.prepare import too_late_error
from landcarbon.topics.loss.results import LEAST_OBSERVED, Lost, errors_counted, gather
from landcarbon.topics.loss.sample import FIELD, LossSample
from landcarbon.topics.loss.tile import LossSums
from landcarbon.topics.region.coverage import NOTABLE_SHARE
from landcarbon.topics.region.probe import Probe
from landcarbon.topics.stock.inputs import Stock

CLEARED_ALREADY = 0.25  # of the region's mean stock
STEADY_YEARS = 3  # of loss in a row, after which none at all is a surprise
PLACES_TRIED, SIDE = 8, 64  # by `check`, and the pixels along each


def review(
    loss: Loss, sums: LossSums, region_ha: float, mean_t_c_ha: float | None, findings: Findings
) -> None:
    """Say what was left out. `mean_t_c_ha` is the stock of the region's forest."""
    lost, file, path = gather(loss, sums), loss.file, loss.map.raster.path
    lost_ha, left_out = lost.in_region(amounts.LOST_HA), sums.left_out_ha
    year = loss.coding.stock_year

    def report(file: str, field: str, fact: str, remedy: str, ha: float, notable_ha: float) -> None:
        if ha > notable_ha and ha > 1e-6:
            findings.warn(file, field, fact, remedy)
        elif ha >= 0.05:
            findings.note(file, field, fact)

    if (ha := sums.unobserved_ha.region) >= (1 - LEAST_OBSERVED) * region_ha:
        remedy = "Check its CRS and nodata, and that it is the right tile"
        raise InputError(path, "loss.path", "has no value anywhere in the region", remedy)
    fact = f"has no value on {_part(ha, region_ha)} of the region, where no loss is counted"
    remedy = "Add the tiles that are missing. If its nodata means no loss, store that as 0"
    report(path, "loss.path", fact, remedy, ha, NOTABLE_SHARE * region_ha)
    ha = left_out["before_stock"]
    if ha and not (lost_ha or left_out["masked"] or loss.coding.last_year):
        raise too_late_error(file, year)
    fact = (
        f"{_hectares(ha)} lost in {year} or earlier are left out, since a stock of {year} "
        "does not show what they held"
    )
    report(file, "study.year", fact, "To count them, use an earlier stock and its year", ha, 0)
    ha = left_out["masked"]
    fact = f"{_part(ha, ha + lost_ha)} of the loss lies outside the mask, and is left out"
    remedy = (
        f"A mask made after {year} already lacks the lost forest: remove it, or use an older one"
    )
    report(file, "grid.mask", fact, remedy, ha, NOTABLE_SHARE * (ha + lost_ha))
    ha = left_out["no_canopy"]
    fact = f"has no value from 0 to 100 on {_hectares(ha)} of loss, which is left out"
    remedy = "Check its extent and nodata"
    report(file, "loss.canopy.layer", fact, remedy, ha, NOTABLE_SHARE * lost_ha)
    if loss.factors:
        ha = lost_ha - lost.in_region(amounts.STOCKED_HA)
        fact = f"has no value on {_part(ha, lost_ha)} of the loss, whose emissions are not counted"
        remedy = "See no_stock_ha in emissions.csv. A map made after the loss may have gaps there"
        report(file, "stock", fact, remedy, ha, NOTABLE_SHARE * lost_ha)
    if loss.soil:
        ha = lost_ha - lost.in_region(amounts.SOIL_HA)
        fact = f"has no value on {_part(ha, lost_ha)} of the loss, whose soil is not counted"
        report(file, "soil.layer", fact, "Fill its gaps", ha, NOTABLE_SHARE * lost_ha)
    _report_doubts(loss, lost, any(left_out.values()), mean_t_c_ha, findings)


def _report_doubts(
    loss: Loss, lost: Lost, any_left_out: bool, mean_t_c_ha: float | None, findings: Findings
) -> None:
    if not (lost.in_region(amounts.LOST_HA) or any_left_out):
        remedy = "If that is unexpected, check its values" + ", and loss.canopy" * bool(loss.canopy)
        findings.warn(loss.file, "loss", "the region has no loss", remedy)
    if (last := lost.periods[-1][1]) > date.today().year and lost.of(amounts.LOST_HA)[0, -1]:
        remedy = "Check that it is a map of loss years, and its offset and nodata"
        findings.warn(loss.map.raster.path, "loss.path", f"has loss as late as {last}", remedy)
    has_loss = lost.of(amounts.LOST_HA)[0] > 0
    until = len(np.trim_zeros(has_loss, "b"))
    if STEADY_YEARS <= until < len(has_loss) and has_loss[:until].all():
        problem = (
            f"every year to {lost.periods[until - 1][1]} has loss, and no later one to {last}. "
            "If the map ends there, the mean for a year is too low"
        )
        findings.warn(loss.file, "loss.years", problem, "End them in the map's last year")
    if mean_t_c_ha and (stocked_ha := lost.in_region(amounts.STOCKED_HA)):
        lost_t_c_ha = lost.in_region(amounts.STOCK_T_C) / stocked_ha
        if lost_t_c_ha < CLEARED_ALREADY * mean_t_c_ha:
            problem = (
                f"the lost ground holds {lost_t_c_ha:.3g} t C/ha, the region {mean_t_c_ha:.3g}. "
                "A stock mapped after the loss gives emissions that are far too low"
            )
            findings.warn(loss.file, "study.year", problem, "Check that it is the stock's own year")


def _hectares(ha: float) -> str:
    return f"{ha:,.{0 if ha >= 100 else 1}f} ha"


def _part(ha: float, whole_ha: float) -> str:
    return f"{_hectares(ha)} ({ha / (whole_ha or 1):.1%})"


def report_errors_left_out(
    loss: Loss, sample: LossSample | None, stock: Stock | None, findings: Findings
) -> None:
    if not sample:
        fact = "is not given, so areas are as mapped and the area's error is not counted"
        findings.note(loss.file, FIELD, fact)
    if stock and not stock.lattices and errors_counted(loss, sample, stock):
        fact = "the stock's error is not counted, so the intervals of emissions are too narrow"
        findings.warn(loss.file, "stock.error", fact, "Give the map's standard errors")


def probe_loss(probe: Probe, loss: Loss, findings: Findings) -> None:
    """Look for values that are no year, by a few of the probe's cells."""
    lattice, spots = loss.lattice, probe.spots
    at = lattice.from_cells.exact(spots.cols + 0.5, spots.rows + 0.5)
    cols, rows = (np.nan_to_num(v).astype(int) for v in lattice.grid.to_cells_unwrapped(*at))
    with findings.collecting():
        for row, col in np.column_stack([rows, cols])[:PLACES_TRIED].tolist():
            runs = loss.map.runs(Window(row, col, SIDE, SIDE))
            for k in np.flatnonzero(runs.code == UNREADABLE)[:1]:
                raise unreadable_error(loss, row + runs.row[k], col + runs.start[k])
