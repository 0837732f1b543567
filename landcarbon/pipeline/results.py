"""From the sums of all tiles to each topic's warnings and tables."""

from dataclasses import replace

from landcarbon.pipeline.plan import Plan
from landcarbon.pipeline.task import TileSums
from landcarbon.problems import Findings
from landcarbon.tiling.tables import Tables, stacked
from landcarbon.topics.capacity import results as capacity
from landcarbon.topics.emissions.table import TABLE_NAMES as EMISSION_TABLES
from landcarbon.topics.future import results as future
from landcarbon.topics.future import review as future_review
from landcarbon.topics.future.flows import no_events
from landcarbon.topics.future.left_out import review_even_clearing
from landcarbon.topics.history import results as history
from landcarbon.topics.land_cover import results as land_cover
from landcarbon.topics.land_cover import review as land_cover_review
from landcarbon.topics.land_cover.inputs import LandCover
from landcarbon.topics.loss import results as loss
from landcarbon.topics.loss import review as loss_review
from landcarbon.topics.region import results as region
from landcarbon.topics.stock import results as stock
from landcarbon.topics.stock import review as stock_review
from landcarbon.topics.stock.histogram import histogram_table
from landcarbon.topics.stock.inputs import CURRENT, Stock
from landcarbon.topics.stock.tile import StockSums
from landcarbon.topics.stock.unmasked import report_unmasked

# The order of the workbook's sheets. Any other table comes after these.
FIRST_TABLES = [
    *("emission_totals", "emissions", "transitions"),
    *("totals", "events", "zones", "coverage", "histogram", "uncertainty", "differences"),
    *("disturbance", "series", "account", "capacity"),
]


def table_names(plan: Plan) -> list[str]:
    """Known before the run, so that a clash with a user's file is found before the work."""
    job = plan.job
    names = [*region.TABLE_NAMES, *history.table_names(job.history)]
    names += ["events", *stock.table_names(job.stock, plan.fit)] if job.stock else []
    names += land_cover.table_names(job.land_cover) if job.land_cover else []
    names += EMISSION_TABLES if job.loss else []
    names += capacity.TABLE_NAMES if job.capacity else []
    names += future.table_names(job.future) if job.future else []
    names += plan.hindcast
    return list(dict.fromkeys([*(name for name in FIRST_TABLES if name in names), *names]))


def review(plan: Plan, sums: TileSums | None, findings: Findings) -> TileSums:
    """Warn of what only shows once every tile is in. A run that mapped nothing is refused."""
    job, zones = plan.job, plan.zones
    if job.land_cover:
        sums = _review_land_cover(plan, job.land_cover, sums, findings)
    if job.loss and sums and sums.loss:
        mean_t_c_ha = None
        if sums.stock and sums.stock.area_ha.region:
            mean_t_c_ha = sums.stock.stock_t_c.region / sums.stock.area_ha.region
        loss_review.review(job.loss, sums.loss, sums.region.region_ha.region, mean_t_c_ha, findings)
    if not job.stock:
        assert sums  # a region reaches some tile of its own grid
        region.review(job.region, zones, sums.region, sums.region.forest_ha.table, findings)
        return sums
    if not (sums and sums.stock and sums.stock.area_ha.region > 0):
        region.require_forest(job.region, sums.region if sums else None)
        raise stock_review.no_stock_error(job.stock, sums.stock if sums else None)
    forest_ha, mapped_ha = sums.region.forest_ha.region, sums.stock.area_ha.table
    report_unmasked(job.region, plan.fit, bool(job.future), bool(job.capacity), findings)
    if not job.land_cover:
        stock_review.review(job.stock, plan.fit, job.region, zones, sums.stock, forest_ha, findings)
    region.review(job.region, zones, sums.region, mapped_ha, findings)
    if sums.history:
        history.review(job.history, sums.history, findings)
    if job.capacity and sums.capacity:
        capacity.review(job.capacity, job.stock, sums.capacity, mapped_ha[0], findings)
    if job.future and sums.future:
        future_review.review(job.future, job.stock, zones, sums.future, forest_ha, findings)
        review_even_clearing(job.future, sums.stock, findings)
    return sums


def _review_land_cover(
    plan: Plan, cover: LandCover, sums: TileSums | None, findings: Findings
) -> TileSums:
    job = plan.job
    region.require_forest(job.region, sums.region if sums else None)
    by_pixel = sums.land_cover if sums else None
    by_pixel = land_cover_review.review(cover, job.region, by_pixel, findings)
    assert sums and sums.stock
    ground = sums.region
    if cover.masks_pixels:
        ground = replace(ground, forest_ha=land_cover.area_in_mask(by_pixel, plan.zones.count))
    forest_ha = ground.forest_ha.table
    land_cover_review.report_unmapped(cover, job.region, by_pixel, forest_ha[0], findings)
    if job.future or job.capacity:  # they work on cells, and must add up with today's total
        return sums
    today = land_cover.exact_stock(cover, by_pixel, sums.stock, forest_ha)
    return replace(sums, region=ground, stock=today)


def make_tables(plan: Plan, sums: TileSums, findings: Findings) -> Tables:
    """Where several topics give a table of one name, their rows are stacked."""
    job, zones = plan.job, plan.zones
    mapped_ha = sums.stock.area_ha if sums.stock else sums.region.forest_ha
    parts = [plan.hindcast, region.tables(job.region, zones, sums.region, mapped_ha.table)]
    if job.stock and sums.stock:
        parts += _stock_tables(plan, job.stock, sums, sums.stock, findings)
    if job.loss and sums.loss:
        region_ha = sums.region.region_ha.table
        parts.append(
            loss.tables(
                job.loss, plan.loss_sample, job.stock, zones, sums.loss, region_ha, findings
            )
        )
    return {
        name: stacked([part[name] for part in parts if name in part]) for name in table_names(plan)
    }


def _stock_tables(
    plan: Plan, given: Stock, sums: TileSums, today: StockSums, findings: Findings
) -> list[Tables]:
    """Those of the topics that need a stock."""
    job, zones = plan.job, plan.zones
    assert sums.history
    forest_ha, margins = sums.region.forest_ha.region, None
    mean_t_c_ha = today.stock_t_c.region / today.area_ha.region
    histograms = {(CURRENT, given.year): today.histogram}
    of_history = history.tables(job.history, zones, sums.history, mean_t_c_ha, findings)
    of_stock = stock.tables(given, plan.fit, job.region, zones, today, forest_ha, findings)
    parts = [of_history, of_stock]
    if job.land_cover and sums.land_cover:
        of_cover = land_cover.tables(job.land_cover, zones, sums.land_cover)
        land_cover.add_limits(job.land_cover, of_stock["totals"], of_cover["stocks"])
        parts.append(of_cover)
    if job.capacity and sums.capacity:
        parts.append(capacity.tables(job.capacity, given, zones, sums.capacity, forest_ha))
        margins = capacity.margins_for_growth(job.capacity, sums.capacity)
    if job.future and sums.future:
        parts.append(
            future.tables(
                job.future,
                given,
                zones,
                plan.parameters,
                sums.future,
                today,
                margins,
                forest_ha,
            )
        )
        histograms |= future.histograms(job.future, sums.future)
    else:
        parts.append({"events": no_events()})
    parts.append({"histogram": histogram_table(histograms)})
    return parts
