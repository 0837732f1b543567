"""A quick look at a scatter of cells, so that a check finds what a run would run into."""

from landcarbon.pipeline.plan import Plan
from landcarbon.problems import Findings
from landcarbon.topics.future.review import probe_future
from landcarbon.topics.history.results import probe_history
from landcarbon.topics.land_cover.review import probe_land_cover
from landcarbon.topics.loss.review import probe_loss
from landcarbon.topics.region.probe import Probe, probe_mask
from landcarbon.topics.stock.review import probe_stock
from landcarbon.topics.stock.unmasked import report_unmasked


def probe_plan(plan: Plan, findings: Findings) -> None:
    job = plan.job
    report_unmasked(job.region, plan.fit, bool(job.future), bool(job.capacity), findings)
    if len(probe := Probe.over(job.region, plan.zones)):
        probe_mask(probe, findings)
    if job.loss:
        probe_loss(probe, job.loss, findings)
    if job.stock and probe.is_forest.any():
        has_stock = probe_stock(probe, job.stock, Findings() if job.land_cover else findings)
        probe_history(probe, job.history, findings)
        if job.future:
            probe_future(probe, job.future, has_stock, findings)
    if job.land_cover:
        with findings.collecting():
            probe_land_cover(job.land_cover, job.region, map(job.tile, job.windows()), findings)
    findings.raise_errors()
