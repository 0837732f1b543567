"""Rows of a table of plots as dated visits to sites, and the intervals between them."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field.sheets import folded, is_blank, marked_rows
from landcarbon.inputs.tables import Table
from landcarbon.mapping.measured_change import Intervals
from landcarbon.mapping.validation import join_groups
from landcarbon.problems import Findings, some
from landcarbon.study.mapping_keys import PlotsSection

if TYPE_CHECKING:
    from landcarbon.field.carbon import FieldCarbon

# Assumptions, as shares of a plot. Beyond them, a change is one of land use and not growth.
LEAST_FOREST, MOST_FOREST_CHANGE = 0.5, 0.1
DISTURBED = "harvested or burnt"


@dataclass(frozen=True, eq=False)
class SiteVisits:
    """One entry for each row of the table, including those with no forest."""

    table: Table
    site: NDArray  # its name
    cluster: NDArray
    year: NDArray  # NaN where blank
    carbon: NDArray  # t C/ha; NaN where unknown
    forest_share: NDArray  # by `plots.conditions`, or else 1; NaN where it was not sampled
    age: NDArray  # NaN where unknown
    is_marked: NDArray  # by `plots.disturbed`
    events_before: NDArray  # how many the study's history has there before the visit's year
    events_through: NDArray  # and up to its end

    def with_past(
        self, rows: NDArray | slice, age: NDArray, before: NDArray, through: NDArray
    ) -> "SiteVisits":
        """With the ages and the counts of events that a study gives these rows."""
        filled = self.age.copy(), self.events_before.copy(), self.events_through.copy()
        for column, values in zip(filled, (age, before, through), strict=True):
            column[rows] = values
        return replace(self, age=filled[0], events_before=filled[1], events_through=filled[2])

    def nearest(self, year: int, counts: NDArray) -> NDArray:
        """For each row, the year of its site's visit that is nearest to `year`; NaN if none is.

        Only the rows that `counts` marks are chosen from. Of two as near, it is the later.
        """
        apart = pd.Series(np.where(counts, np.abs(self.year - year), np.nan))
        is_nearest = apart == apart.groupby(self.site).transform("min")
        return pd.Series(self.year).where(is_nearest).groupby(self.site).transform("max").to_numpy()

    def changes(self) -> pd.DataFrame:
        """A row for each two successive visits to a site. Rows of one site and year are averaged.

        `row` is the first visit's place in the table, and `left_out` says why a change is no
        measure of growth.
        """
        visits = pd.DataFrame(
            {name: values for name, values in vars(self).items() if name != "table"}
        ).assign(row=np.arange(len(self.table)))
        found_something = ~np.isnan(self.carbon) | (self.forest_share == 0)
        how = dict.fromkeys(["carbon", "forest_share", "age"], "mean")
        how |= dict.fromkeys(["is_marked", "events_before", "events_through"], "max")
        how |= dict.fromkeys(["cluster", "row"], "first")
        visits = visits[found_something].groupby(["site", "year"], as_index=False).agg(how)
        later = visits.groupby("site").shift(-1)
        paired = later.year.notna() & (visits.forest_share + later.forest_share != 0)
        first, later = visits[paired], later[paired]
        shares = np.array([first.forest_share, later.forest_share])
        reasons = {
            "not forest at a visit": (shares == 0).any(axis=0),
            "under half forest": (shares < LEAST_FOREST).any(axis=0),
            "share of forest changed": np.ptp(shares, axis=0) > MOST_FOREST_CHANGE + 1e-9,
            "no carbon at either visit": (first.carbon + later.carbon == 0).to_numpy(),
        }
        in_history = later.events_through > first.events_before
        columns = {
            "site": first.site,
            "cluster": first.cluster,
            "row": first.row,
            "from_year": first.year.astype(int),
            "to_year": later.year.astype(int),
            "from_t_c_ha": first.carbon,
            "to_t_c_ha": later.carbon,
            "age": first.age,
            "disturbed": later.is_marked.astype(bool) | in_history,
            "left_out": np.select(list(reasons.values()), list(reasons), "").astype(object),
        }
        return pd.DataFrame(columns).reset_index(drop=True)


def as_intervals(changes: pd.DataFrame) -> Intervals:
    """The rows of `SiteVisits.changes` that are not left out, as the fit takes them."""
    kept = changes[changes.left_out == ""]
    return Intervals(
        site=pd.factorize(kept.site)[0],
        cluster=kept.cluster.to_numpy(),
        first_year=kept.from_year.to_numpy(float),
        years=(kept.to_year - kept.from_year).to_numpy(float),
        before=kept.from_t_c_ha.to_numpy(float),
        after=kept.to_t_c_ha.to_numpy(float),
        age=kept.age.to_numpy(float),
    )


def without_disturbed(changes: pd.DataFrame) -> pd.DataFrame:
    newly = changes.disturbed & (changes.left_out == "")
    return changes.assign(left_out=changes.left_out.mask(newly, DISTURBED))


def labels(table: Table, columns: list[str] | str | None, field: str) -> NDArray:
    """The columns' text, joined. A row with a blank gets a label of its own."""
    numbers = "row " + table.rows.astype(str).astype(object)
    if not columns:
        return numbers
    texts = [
        table.ids(name, field) for name in ([columns] if isinstance(columns, str) else columns)
    ]
    joined = np.array(["/".join(map(str, parts)) for parts in zip(*texts, strict=True)], object)
    return np.where(np.any([is_blank(part) for part in texts], axis=0), numbers, joined)


def read_visits(
    section: PlotsSection,
    table: Table,
    carbon: NDArray,
    sheets: "FieldCarbon | None",
    findings: Findings,
) -> SiteVisits:
    """With field sheets, their table and carbon are taken, which hold the plots with no forest.

    Ages and the history's events are left for the caller to fill in.
    """
    assert section.year_column
    share, is_marked = np.ones(len(table)), np.zeros(len(table), bool)
    elsewhere: tuple[str, ...] = ()
    if sheets and section.trees:
        table, carbon = sheets.table, sheets.carbon
        sampled = table.matching(section.trees.sampled, "plots.trees.sampled")
        share, is_marked = np.where(sampled, 1.0, np.nan), np.zeros(len(table), bool)
        if conditions := sheets.conditions:
            share, is_marked = share * conditions.share, conditions.disturbed
            elsewhere = conditions.disturbance_columns
    marks = {name: codes for name, codes in section.disturbed.items() if name not in elsewhere}
    is_marked = is_marked | marked_rows(table, marks, findings)
    site = labels(table, section.site or section.id, "plots.site" if section.site else "plots.id")
    _report_near_twins(site, table, findings)
    clusters = labels(table, section.cluster, "plots.cluster")
    cluster = join_groups(site, clusters)
    year = table.years(section.year_column, "plots.year_column", findings)
    if (again := pd.DataFrame({"site": site, "year": year}).dropna().duplicated()).any():
        fact = f"{again.sum():,} rows repeat a site and year, and are averaged to measure growth"
        findings.note(table.path, "plots.year_column", fact)
    age, no_events = np.full(len(table), np.nan), np.zeros(len(table), int)
    return SiteVisits(
        table, site, cluster, year, carbon, share, age, is_marked, no_events, no_events
    )


def _report_near_twins(site: NDArray, table: Table, findings: Findings) -> None:
    names = pd.Series(np.unique(site))
    if (twins := pd.Series(folded(names.to_numpy())).duplicated(keep=False)).any():
        problem = (
            f"names differ only in case, spacing or zeros, so are not joined: {some(names[twins])}"
        )
        findings.warn(table.path, "plots.id", problem, "Spell each site one way")
