"""A growth curve from repeat visits to plots, and what its user must be told. It needs no study."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field.plausible import check_density
from landcarbon.field.plot_table import carbon_column, read_plot_table, refuse_sheet_keys
from landcarbon.field.site_visits import SiteVisits, as_intervals, read_visits, without_disturbed
from landcarbon.forest.growth import OLDEST_YEARS, Curve, Pools
from landcarbon.mapping.growth_fit import FEWEST_SITES, GrowthFit, fit_growth
from landcarbon.mapping.measured_change import Intervals, MeanGain
from landcarbon.problems import Findings, InputError, Place
from landcarbon.spelling import spelt
from landcarbon.study.future_keys import INCLUDES_EVENTS, REMEASURED, CurveSection
from landcarbon.study.mapping_keys import PlotsSection

# Rules of thumb, all assumptions.
FEW_SITES = 30
MOST_GAIN = 15  # t C/ha a year, as a mean; the fastest plantations come near it
WELL_SAMPLED_FROM = 0.05  # the quantile of the plots' stocks below which growth is extrapolated
YOUNG_STAND = 1 / 3  # of the curve's top


@dataclass(frozen=True, eq=False)
class Remeasured:
    """A curve that was fitted to repeat visits."""

    curve: Curve
    fit: GrowthFit
    changes: pd.DataFrame  # as `SiteVisits.changes` gives them
    intervals: Intervals  # those that are not left out
    is_undisturbed: bool  # whether known harvests and fires were left out

    @property
    def rivals(self) -> list[Curve]:
        """The curves of resampled sites that lie at the ends of the 95% interval of gain."""
        source = "the remeasured curve, fitted to resampled sites"
        return [
            replace(self.curve, name=f"{REMEASURED}, {word}", source=source, numbers=law[:3])
            for word, laws in (("slower", self.fit.slower), ("faster", self.fit.faster))
            for law in laws
        ]


def changes_to_fit(
    section: CurveSection, visits: SiteVisits, of_plots: PlotsSection
) -> tuple[pd.DataFrame, bool]:
    """The changes between visits, and whether those with a harvest or fire are left out."""
    undisturbed = bool(of_plots.disturbed) if section.undisturbed is None else section.undisturbed
    return without_disturbed(visits.changes()) if undisturbed else visits.changes(), undisturbed


def fit_remeasured(
    changes: pd.DataFrame,
    is_undisturbed: bool,
    pools: Pools,
    file: Place,
    field: str,
    findings: Findings,
    *,
    horizon: int,
    seed: int = 0,
    use_ages: bool = False,
    keeps_site: bool = False,
) -> Remeasured:
    """Refuses plots that are too few, or that clearly lost carbon."""
    intervals = as_intervals(changes)
    _require_enough(changes, intervals, file, field)
    measured = intervals.mean_gain()
    if measured.mean + measured.margin < 0:
        problem = f"the plots lost carbon ({measured}), and a growth curve cannot fall"
        remedy = (
            "If harvests or fires caused it, leave those out with undisturbed = true and give "
            "them as a scenario. Otherwise this forest cannot be projected from its plots"
        )
        raise InputError(file, field, problem, remedy)
    fit = fit_growth(intervals, horizon, seed, use_ages, keeps_site)
    law, kept = fit.law, changes[changes.left_out == ""]
    source = (
        f"{law.top:.4g} × (1 − exp(−{law.rate:.3g} × age))^{law.shape:.3g}, fitted to growth by "
        f"{'age' if law.by_age else 'stock'} in {len(intervals):,} intervals at "
        f"{intervals.site_count:,} sites, which gained {measured} from {kept.from_year.min()} to "
        f"{kept.to_year.max()}. {_disturbance_words(changes, is_undisturbed)}"
    )
    findings.note(file, field, source)
    if not law.top_is_shown:
        fact = (
            f"the plots do not show where growth levels off, so the curve's top of {law.top:,.0f} "
            "t C/ha is mainly an assumption, on which the far future rests; see docs/remeasured.md"
        )
        findings.note(file, field, fact)
    if counts := _left_out_words(changes):
        findings.note(file, field, f"intervals left out: {counts}")
    _report_weak_evidence(intervals, measured, file, field, findings)
    curve = Curve(REMEASURED, pools, source, law[:3], by_stock=not law.by_age)
    return Remeasured(curve, fit, changes, intervals, is_undisturbed)


def report_events(remeasured: Remeasured, file: Place, field: str, findings: Findings) -> None:
    """Warn of what misleads once harvests or fires are laid over the curve."""
    if not remeasured.is_undisturbed:
        problem = (
            "the curve includes the harvests and fires that its plots met, so the scenarios count "
            "such losses twice, and protection is not free of them"
        )
        remedy = (
            "Mark those visits with the plots' key disturbed, or give the events as history and "
            "set undisturbed = true for the curve. Set that too if the plots met none"
        )
        findings.warn(file, field, problem, remedy)
    least = np.quantile(remeasured.intervals.before, WELL_SAMPLED_FROM)
    if least > YOUNG_STAND * remeasured.fit.law.top:
        problem = (
            f"few plots held under {least:,.0f} t C/ha, so regrowth after a clearcut or a severe "
            "fire is extrapolated"
        )
        findings.warn(file, field, problem, "Add young plots, or a rival curve in alternatives")


def read_visit_table(
    section: PlotsSection, file: Place, seed: int, findings: Findings
) -> SiteVisits:
    """Visits that need no place on a map. Messages name the keys as those of `plots`."""
    unused = section.given("x", "y", "probability_sample", "weight", "stratum", "basal_area")
    for name in (*unused, *(f"columns.{name}" for name in section.columns if name != "age")):
        raise InputError(file, f"plots.{name}", "has no effect here", "Remove it")
    table, sheets = read_plot_table(section, findings), None
    if section.trees:
        from landcarbon.field.carbon import field_carbon

        sheets = field_carbon(section, section.trees, table, file, seed, findings)
        carbon = sheets.carbon
    else:
        refuse_sheet_keys(section, file)
        carbon = carbon_column(section, table, file)
    if (carbon > 0).any():
        check_density(float(np.median(carbon[carbon > 0])), table.path, "plots.units", findings)
    visits = read_visits(section, table, carbon, sheets, findings)
    return replace(visits, age=_ages(visits, section)) if section.columns else visits


def files_of(section: PlotsSection) -> list[Path]:
    """The table of visits and its field sheets."""
    parts = (section, section.trees, section.debris, section.stumps, section.litter)
    return [Path(part.path) for part in (*parts, section.conditions) if part]


def _ages(visits: SiteVisits, section: PlotsSection) -> NDArray:
    table, field = visits.table, "plots.columns.age"
    ages = table.numbers(section.columns["age"], field)
    if (odd := (ages < 0) | (ages > OLDEST_YEARS)).any():
        problem = f"{ages[odd][0]:g} at {table.name_rows(odd)} is not an age in years"
        raise InputError(table.path, field, problem, "Give the age at the visit, or a blank")
    return ages


def _require_enough(changes: pd.DataFrame, intervals: Intervals, file: Place, field: str) -> None:
    if intervals.cluster_count >= FEWEST_SITES:
        return
    what = "sites" if intervals.cluster_count == intervals.site_count else "clusters of sites"
    problem = (
        f"{intervals.cluster_count} {what} have usable visits in two years, and a curve needs "
        f"{FEWEST_SITES}"
    )
    problem += f" (intervals left out: {counts})" if (counts := _left_out_words(changes)) else ""
    remedy = (
        "Rows of one id are visits. Where each visit has its own id, name the columns of its site "
        f"in {spelt('plots.site')}. Otherwise add plots, or name another curve"
    )
    raise InputError(file, field, problem, remedy)


def _left_out_words(changes: pd.DataFrame) -> str:
    counts = changes.left_out[changes.left_out != ""].value_counts()
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items())


def _disturbance_words(changes: pd.DataFrame, is_undisturbed: bool) -> str:
    if is_undisturbed:
        return "It leaves out the intervals with a recorded harvest or fire"
    known = (changes.disturbed & (changes.left_out == "")).sum()
    recorded = f" ({known:,} intervals have one on record)" if known else ""
    return INCLUDES_EVENTS + recorded


def _report_weak_evidence(
    intervals: Intervals, measured: MeanGain, file: Place, field: str, findings: Findings
) -> None:
    if measured.mean <= 0:
        problem = (
            f"the plots lost carbon, though within their error ({measured}). A curve cannot fall, "
            "so stocks like theirs are held level, regrowth is unknown, and no interval of the "
            "projection shows a loss"
        )
        findings.warn(file, field, problem, "Do not quote the projection; add plots or years")
    elif measured.mean <= measured.margin:
        problem = (
            f"the plots' gain of {measured} could be a loss, which no curve or interval here shows"
        )
        findings.warn(file, field, problem, "Treat projected growth as rough; add plots or years")
    elif measured.mean > MOST_GAIN:
        problem = f"the plots gained {measured}, more than almost any forest does"
        findings.warn(file, field, problem, "Check the units and the years of each visit")
    elif intervals.site_count < FEW_SITES:
        problem = f"the curve rests on only {intervals.site_count} sites, which gained {measured}"
        findings.warn(file, field, problem, "Treat projected growth as rough, or add plots")
