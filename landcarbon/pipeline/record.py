"""run.json: what was run, on what, and with which numbers."""

from datetime import UTC, datetime
from typing import Any

from landcarbon.inputs.remote.addresses import without_secrets
from landcarbon.pipeline.plan import Plan
from landcarbon.pipeline.task import TileSums
from landcarbon.problems import Findings
from landcarbon.topics.capacity import results as capacity
from landcarbon.topics.future import results as future
from landcarbon.topics.land_cover import results as land_cover
from landcarbon.topics.loss import results as loss
from landcarbon.topics.stock import results as stock

FORMAT_VERSION = 1


def settings(plan: Plan) -> dict[str, Any]:
    """The study with its defaults filled in, and its paths in full."""
    return plan.study.model_dump(by_alias=True, exclude_none=True)


def run_record(
    plan: Plan, sums: TileSums, findings: Findings, how: dict[str, Any]
) -> dict[str, Any]:
    job, grid, parameters = plan.job, plan.job.grid, plan.parameters
    record = {
        "format_version": FORMAT_VERSION,
        "study": plan.study.study.name,
        "synthetic": plan.synthetic,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "seed": plan.study.study.seed,
        "pools": job.stock.pools if job.stock else None,
        "warnings": findings.warnings,
        "notes": findings.notes,
        **how,
        "settings": _redacted(settings(plan)),
        "grid": {
            "crs": grid.crs.to_wkt(),
            "transform": list(grid.transform)[:6],
            "width": grid.width,
            "height": grid.height,
        },
        "layers": {name: layer.describe() for name, layer in job.layers.items()},
    }
    if job.loss and sums.loss:
        record |= loss.record(job.loss, plan.loss_sample, job.stock, sums.loss)
    if not job.stock:
        return record
    record |= stock.record(job.stock, plan.fit)
    if job.land_cover:
        record |= land_cover.record(job.land_cover)
    if job.capacity:
        record |= capacity.record(job.capacity, job.stock.pools)
    if job.future:
        record |= future.record(job.future)
    if job.stock.lattices:
        record["intervals"] = stock.interval_record(job.stock, plan.fit) | future.interval_record(
            job.future, parameters
        )
    return record


def _redacted(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _redacted(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_redacted(item) for item in value]
    if isinstance(value, str):
        return without_secrets(value)
    return value if value is None or isinstance(value, int | float) else str(value)
