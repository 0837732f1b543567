"""The sections on what happens next: through time, and where harvested carbon goes."""

from landcarbon.report.hindcast import hindcast_lines
from landcarbon.report.web import charts
from landcarbon.report.web.amounts import Amount, fixed, hectares, percent, places_for
from landcarbon.report.web.blocks import INTERVAL, Album, Block, Section, left_out, table
from landcarbon.report.web.growth import split_of_pools
from landcarbon.report.web.remarks import unquotable_flag
from landcarbon.report.web.run import MOST_CHARTED, Run

MOST_EVENT_ROWS = 60
AT_HARVEST = {  # running totals in series.csv, after the dead wood of events.csv
    "left as dead wood": ("#F0E442", ["debris"]),
    "burnt as slash": ("#D55E00", ["emitted_slash_burn"]),
    "burnt for energy": ("#CC79A7", ["emitted_energy"]),
    "mill waste": ("#BBBBBB", ["emitted_processing"]),
    "paper": ("#56B4E9", ["paper_made"]),
    "sawn timber": ("#0072B2", ["timber_made"]),
}
AFTERWARDS = {
    "back in the air": (
        "#E69F00",
        ["emitted_energy", "emitted_processing", "emitted_disposal", "emitted_landfill"],
    ),
    "in products in use": ("#009E73", ["products"]),
    "in landfill": ("#000000", ["landfill"]),
}


def through_time(run: Run, album: Album) -> Section | None:
    """The section on projected carbon and the scenarios' differences; None with no projection."""
    if not run.years:
        return None
    some = run.charted_note("tables/series.csv")
    lines = "The whole region’s carbon, year by year. "
    lines += "Pale bars are 95% intervals. " if "intervals" in run.record else ""
    pools = "Carbon in each pool. "
    if run.record["pools"] == "total" and run.curves:
        pools += f"{split_of_pools(run)} "
    blocks: list[Block] = [
        unquotable_flag(run),
        album.add("through_time", charts.series_figure(run), lines + some, projected=True),
        album.add("pools", charts.pools_figure(run), pools + some, projected=True),
        _totals(run),
        _differences(run),
        *(f"{line} See tables/hindcast.csv." for line in hindcast_lines(run.tables)),
    ]
    return Section("time", "Through time", blocks)


def _totals(run: Run) -> Block:
    rows = [(run.now.scenario, run.now.year, *run.amount(run.now, "forest").cells(), *[""] * 4)]
    totals = run.region("totals").iloc[1:]
    places = places_for(totals[["products_tg_c", "landfill_tg_c"]].max().max())
    for row in totals[totals["year"].isin(run.shown_years)].itertuples():
        off_site = (run.amount(row, name).value for name in ("products", "landfill"))
        stocks = *run.amount(row, "forest").cells(), *run.change(row).cells("+")
        rows.append(
            (row.scenario, row.year, *stocks, *(fixed(v, places) if v else "" for v in off_site))
        )
    change = f"Change from {run.now.year}"
    header = "Scenario", "Year", "On site", INTERVAL, change, INTERVAL, "Products", "Landfill"
    note = "On site includes the dead wood that a scenario’s events leave. " * run.adds_dead_wood
    note += run.years_note("tables/totals.csv")
    return table(f"Carbon in the whole region, in {run.unit.carbon}", header, rows, 2, note)


def _differences(run: Run) -> Block:
    differences, rows = run.region("differences"), []
    for row in differences.itertuples():
        if row.year in run.shown_years:
            site, net = run.amount(row, "on_site"), run.amount(row, "net")
            cells = *site.cells("+"), *net.cells("+"), net.co2e.number("+")
            rows.append((row.scenario, row.compare_with, row.year, *cells))
    header = (
        "Scenario",
        "Against",
        "Year",
        "On site",
        INTERVAL,
        "Net",
        INTERVAL,
        f"Net, {run.unit.co2e}",
    )
    note = "A negative figure is a loss. Net counts wood products and landfill too. "
    note += run.years_note("tables/differences.csv")
    return table(f"Each scenario’s difference, in {run.unit.carbon}", header, rows, 3, note)


def harvest(run: Run, album: Album) -> Section | None:
    """The section on what events took and where it went; None if there are no events."""
    events = run.tables["events"]
    if events.empty:
        return None
    rows = [
        (e.scenario, e.type, hectares(e.area_ha), *(Amount(tg_c).number() for tg_c in e[4:8]))
        for e in events.head(MOST_EVENT_ROWS).itertuples()
    ]
    header = "Scenario", "Event", "Area (ha)", "Stock before", "Short-lived", "Dead wood", "Timber"
    note = (
        "Summed over the whole run, so ground that is hit twice counts twice. Short-lived is all "
        "that is burnt, or becomes fuel, mill waste or paper. What the last three columns leave of "
        "the stock is unharmed or survives. Regrowth is not counted, so these are not net losses. "
    ) + left_out(len(rows), len(events), "rows", "tables/events.csv")
    taken = table(f"What events take, in {run.unit.carbon}", header, rows, 2, note)
    if not run.logging["stock_before_tg_c"].sum() > 0:
        return Section("harvest", "What events take", [unquotable_flag(run), taken])
    blocks = [unquotable_flag(run), *_fates(run, album), taken]
    return Section("harvest", "Where harvested carbon goes", blocks)


def _fates(run: Run, album: Album) -> list[Block]:
    last, series = run.years[-1], run.region("series")
    debris = run.logging.groupby("scenario", sort=False)["debris_tg_c"].sum()
    names = debris.index[:MOST_CHARTED].tolist()
    ends = series[series["year"] == last].set_index("scenario").loc[names]
    ends = ends.assign(debris_tg_c=debris)
    at_harvest, afterwards = (
        {
            part: (colour, ends[[f"{name}_tg_c" for name in columns]].sum(axis=1).tolist())
            for part, (colour, columns) in parts.items()
        }
        for parts in (AT_HARVEST, AFTERWARDS)
    )
    groups = {
        "All carbon that logging takes, at harvest": at_harvest,
        f"The wood that left the forest, by {last}": afterwards,
    }
    first, taken = ends.iloc[0], sum(sizes[0] for _, sizes in at_harvest.values())
    lead = None
    if taken > 0 and first["removed_tg_c"] > 0:
        kept = (first["products_tg_c"] + first["landfill_tg_c"]) / taken
        lead = (
            f"In the scenario “{names[0]}”, harvests take {Amount(taken).carbon(run.unit)} by "
            f"{last}. Of that, "
            f"{percent(first['removed_tg_c'] / taken)} leaves the forest as wood, "
            f"{percent(first['timber_made_tg_c'] / taken)} becomes sawn timber, and "
            f"{percent(kept)} is still in products or landfill in {last}."
        )
    caption = "The fate of harvested carbon. "
    caption += left_out(len(names), len(debris), "scenarios with logging", "tables/series.csv")
    return [
        lead,
        album.add("harvest", charts.shares_figure(names, groups), caption, projected=True),
    ]
