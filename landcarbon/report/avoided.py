"""What deforestation emits and planting takes up, in words, for the terminal and the report."""

from collections.abc import Collection, Mapping

import pandas as pd

from landcarbon.report.web.amounts import Amount

UNCOUNTED = {
    "above_ground": "roots, dead wood, litter and soil",
    "living": "dead wood, litter and soil",
    "total": "soil",
}


def avoided_lines(
    tables: Mapping[str, pd.DataFrame], causes: Mapping[str, str], pools: str
) -> list[str]:
    """A sentence for each comparison in which land changes its use, and one on what they count.

    `causes` gives the cause of each event type.
    """
    if "differences" not in tables:
        return []
    rows, today = tables["differences"], tables["totals"]["year"].iloc[0]
    rows = rows[(rows["zone_set"] == "region") & (rows["year"] == rows["year"].max())]
    clear, plant = (scenarios_with(tables, causes, c) for c in ("deforestation", "planting"))
    lines = []
    for row in rows.itertuples():
        more, less = row.scenario, row.compare_with
        ends = row.net_emitted_lower_t_co2e, row.net_emitted_upper_t_co2e
        amount = Amount(row.net_emitted_t_co2e, *ends)
        if amount.value < 0:
            more, less, amount = less, more, amount.times(-1)
        if not (amount.value > 0 and (more in clear or less in plant)):
            continue
        verb = " or ".join(["avoids"] * (more in clear) + ["takes up"] * (less in plant))
        span = f" (95% interval {amount.span()})" if amount.has_interval else ""
        yearly = amount.times(1 / max(row.year - today, 1)).number()
        lines.append(
            f"By {row.year}, {less} {verb} {amount.number()} t CO2e{span} against {more}, "
            f"or {yearly} a year since {today}."
        )
    growth = "counts the growth that cleared forest would have made, but " * bool(clear)
    return [*lines, f"That {growth}leaves out {UNCOUNTED[pools]}."] if lines else []


def scenarios_with(
    tables: Mapping[str, pd.DataFrame], causes: Mapping[str, str], cause: str
) -> Collection[str]:
    """Those in which an event of this cause acts."""
    events = tables["events"]
    return set(events.loc[events["type"].map(causes) == cause, "scenario"])
