"""The sections by zone: stocks and the account, and carrying capacity."""

import math
from typing import Any

import pandas as pd

from landcarbon.forest.capacity import SHARES_OF_CAPACITY
from landcarbon.forest.growth import LONGEST_YEARS
from landcarbon.report.units import TERAGRAMS, unit_for
from landcarbon.report.web.amounts import Amount, fixed, hectares, percent, places_for
from landcarbon.report.web.atlas import Atlas
from landcarbon.report.web.blocks import INTERVAL, Album, Block, Note, Section, left_out, table
from landcarbon.report.web.map_figure import map_figure
from landcarbon.report.web.remarks import unquotable_flag
from landcarbon.report.web.run import POOLS, Run

MOST_SETS, MOST_ZONES, MOST_ACCOUNT_ROWS = 6, 25, 100
FLOWS = {"growth": 1, "wildfire": -1, "slash_burn": -1, "decay": -1, "removed": -1}
ACCOUNT = ("Growth", "Wildfire", "Slash burnt", "Decay", "Wood removed")


def largest_zones(run: Run) -> dict[str, tuple[pd.DataFrame, int]]:
    """By set: today's totals of the zones with most carbon, and how many zones there are."""
    totals = run.tables["totals"]
    now = totals[totals["scenario"] == "current"].iloc[1:]
    return {
        str(name): (
            rows.sort_values("forest_tg_c", ascending=False, kind="stable").head(MOST_ZONES),
            len(rows),
        )
        for name, rows in now.groupby("zone_set", sort=False)
    }


def by_zone(run: Run) -> Section | None:
    """The section of stocks and carbon accounts by zone; None if there is nothing to show."""
    sets, blocks = largest_zones(run), list[Block]()
    if run.years:
        caption = (
            f"The whole region’s account, {run.now.year} to {run.years[-1]}, in {run.unit.carbon}"
        )
        note = "Carbon on site. Each row adds up, but for rounding."
        if run.is_dynamic and run.record["pools"] == "total":
            note += " Growth includes all that trees shed as dead wood and litter."
        blocks += [unquotable_flag(run), _account(run, run.region("account"), caption, note)]
    for name, (now, count) in list(sets.items())[:MOST_SETS]:
        blocks.append(_stocks(run, name, now, count))
        if run.years:
            blocks.append(_zone_accounts(run, name, now["zone"].tolist(), count))
    if more := left_out(min(len(sets), MOST_SETS), len(sets), "zone sets", "tables/totals.csv"):
        blocks.append(Note(more))
    title = "The account by zone" if sets else "The account"
    return Section("zones", title if run.years else "By zone", blocks) if blocks else None


def _rows(run: Run, name: str, zone_set: str, zones: list[str]) -> pd.DataFrame:
    """In the order of the file if all the set's zones are shown, and else in that of `zones`."""
    every = run.tables[name][run.tables[name]["zone_set"] == zone_set]
    shown = every[every["zone"].isin(zones)]
    if len(shown) == len(every):
        return shown
    return shown.sort_values("zone", key=lambda names: names.map(zones.index), kind="stable")


def _stocks(run: Run, name: str, now: pd.DataFrame, count: int) -> Block:
    now = now.sort_index() if len(now) == count else now  # as in the file, or by carbon
    zones, row_of = now["zone"].tolist(), dict[tuple[str, str, str, int], Any]()
    for source in {"totals", "uncertainty"} & set(run.tables):
        zone_rows = _rows(run, source, name, zones)
        for row in zone_rows[
            zone_rows["scenario"].isin(["current", *run.scenarios[:1]])
        ].itertuples():
            row_of[source, row.zone, row.scenario, row.year] = row
    rows, largest = [], now["forest_tg_c"].max() * run.unit.tonnes / TERAGRAMS.tonnes
    unit = unit_for(largest)  # small zones of a large region read in tonnes too
    scale = run.unit.tonnes / unit.tonnes
    for row in now.itertuples():
        errors = row_of.get(("uncertainty", row.zone, row.scenario, row.year))
        gain = Amount(math.nan)
        if run.years:
            key = row.zone, run.scenarios[0], run.years[-1]
            gain = run.amount(row_of["totals", *key], "change", row_of.get(("uncertainty", *key)))
        density = Amount(
            row.forest_tg_c * run.unit.tonnes / row.area_ha if row.area_ha else math.nan
        )
        stock = *run.amount(row, "forest").times(scale).cells(), density.number()
        outside = percent(errors.extrapolated_share) if errors else ""
        rows.append(
            (row.zone, hectares(row.area_ha), *stock, outside, *gain.times(scale).cells("+"))
        )
    header = [
        "Zone",
        "Forest (ha)" if run.masked else "Area (ha)",
        f"{unit.carbon} in {run.now.year}",
        INTERVAL,
        "t\u00a0C/ha",
    ]
    header += ["Extrapolated", f"Protected, gain by {run.years[-1]}" if run.years else "", INTERVAL]
    note = left_out(len(rows), count, "zones, those with most carbon", "tables/totals.csv")
    return table(f"Stock by zone: {name}", header, rows, 1, note)


def _zone_accounts(run: Run, name: str, zones: list[str], count: int) -> Block:
    zones = zones[: max(MOST_ACCOUNT_ROWS // len(run.charted), 1)]
    account = _rows(run, "account", name, zones)
    if account.empty:
        return Note(f"“{name}” has no account: list it in output.series to get one.")
    account = account[account["scenario"].isin(run.charted)]
    note = left_out(len(zones), count, "zones, those with most carbon", "tables/account.csv")
    note += run.charted_note("tables/account.csv")
    return _account(
        run, account, f"Account by zone: {name}, in {run.unit.carbon}", note, by_zone=True
    )


def _account(
    run: Run, periods: pd.DataFrame, caption: str, note: str, by_zone: bool = False
) -> Block:
    """The periods between mapped years, joined into one."""
    joined = {"opening_tg_c": "first", "closing_tg_c": "last"} | {f"{f}_tg_c": "sum" for f in FLOWS}
    whole = (
        periods.dropna(subset="opening_tg_c").groupby(["zone", "scenario"], sort=False).agg(joined)
    )
    rows = []
    for (zone, scenario), row in whole.iterrows():
        places = places_for(whole.loc[zone].max().max(), 4)
        ends = [fixed(row[f"{end}_tg_c"], places) for end in ("opening", "closing")]
        flows = [fixed(sign * row[f"{flow}_tg_c"], places, "+") for flow, sign in FLOWS.items()]
        rows.append((zone if by_zone else "", scenario, ends[0], *flows, ends[1]))
    header = "Zone", "Scenario", f"In {run.now.year}", *ACCOUNT, f"In {run.years[-1]}"
    return table(caption, header, rows, 2, note, folded=by_zone)


def capacity(run: Run, atlas: Atlas, album: Album) -> Section | None:
    """The section on carrying capacity; None if none was mapped."""
    region = next(run.region("capacity").itertuples(), None)
    if region is None or not region.area_ha > 0:
        return None
    lead = (
        "Carrying capacity is the carbon that this ground would hold as mature forest, here in "
        f"{POOLS[run.record['capacity']['pools']]}. Potential is capacity less today’s stock."
    )
    if region.above_capacity_ha > 0:
        lead += (
            f" On {hectares(region.above_capacity_ha)} ha the stock is already above capacity, by "
            f"{Amount(region.above_capacity_tg_c).carbon(run.unit)} in all."
        )
    blocks: list[Block] = [lead]
    if not math.isnan(region.mean_years_to_90):
        if run.record["capacity"].get("recovery") == "curve":
            blocks.append(unquotable_flag(run, "The years to capacity"))
        first, *others = (_years_to(run, region, share) for share in SHARES_OF_CAPACITY)
        blocks.append(" ".join([f"Left undisturbed, {first}", *map(str.capitalize, others)]))
    if region.logged_ha > 0:
        debt = run.amount(region, "debt")
        text = f"The {hectares(region.logged_ha)} ha that were logged in the past are "
        text += "above capacity by " if debt.value < 0 else "below capacity by "
        end = ". That interval includes zero." if debt.spans_zero else "."
        blocks.append(text + debt.times(math.copysign(1, debt.value)).words(run.unit) + end)
    titles = {"capacity": "Carrying capacity", "potential": "Capacity less today’s stock"}
    if maps := {title: atlas.styles[n] for n, title in titles.items() if n in atlas.styles}:
        blocks.append(album.add("capacity", map_figure(atlas, maps), "Capacity and potential."))
    return Section("capacity", "Carrying capacity", [*blocks, _capacity_table(run, region)])


def _years_to(run: Run, region: Any, share: int) -> str:
    """A sentence on the time to reach a share of capacity.

    The table's mean counts land that never gets there as LONGEST_YEARS; this does not.
    """
    mean = getattr(region, f"mean_years_to_{share}")
    if not (short_ha := getattr(region, f"unreached_{share}_ha")):
        return f"a hectare needs on average {mean:,.0f} years to reach {share}% of its capacity."
    short = short_ha / region.area_ha
    text = (
        f"{hectares(short_ha)} ha ({percent(short)}) do not reach {share}% of their capacity in "
        f"{LONGEST_YEARS:,} years"
    )
    ageless = run.tables["coverage"].query("use == 'projection'")["missing_ha"].any()
    if ageless or short > 1 - 1e-6:  # with ageless ground, the mean is of an unknown area
        return f"{text}."
    rest = max(mean - short * LONGEST_YEARS, 0) / (1 - short)
    return f"{text}; the rest needs {rest:,.0f} years on average."


def _capacity_table(run: Run, region: Any) -> Block:
    named = [("Whole region", region)]
    for name, (now, _) in list(largest_zones(run).items())[:MOST_SETS]:
        zone_rows = _rows(run, "capacity", name, now["zone"].tolist())
        named += [(f"{name}: {row.zone}", row) for row in zone_rows.itertuples()]
    rows = [
        (
            name,
            run.amount(row, "current").number(),
            *run.amount(row, "capacity").cells(),
            percent(row.share_of_capacity),
            *run.amount(row, "potential").cells(),
            *(run.amount(row, "debt").cells() if row.logged_ha > 0 else ("", "")),
        )
        for name, row in named
    ]
    header = "Zone", "Today", "Capacity", INTERVAL, "Share held", "Potential", INTERVAL
    note = "Debt is capacity less today’s stock on logged ground. " * bool(region.logged_ha > 0)
    note += left_out(len(rows), len(run.tables["capacity"]), "rows", "tables/capacity.csv")
    return table(
        f"Capacity by zone, in {run.unit.carbon}", (*header, "Debt", INTERVAL), rows, 1, note
    )
