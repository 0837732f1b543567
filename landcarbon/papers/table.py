"""Every published figure that can be checked, beside ours."""

import math
from collections.abc import Sequence
from importlib import import_module

import pandas as pd

from landcarbon.papers.check import KINDS, Check

# The modules that check each paper. A module can serve two, and its sources tell them apart.
PAPERS = {
    "Keith 2014": ("keith_region", "keith"),
    "Keith 2015": ("keith",),
    "Ximenes 2018": ("ximenes",),
    "Roxburgh 2006": ("roxburgh", "ximenes"),
    "Pinard 2000": ("pinard",),
}


def reproduced(authors: Sequence[str] = ()) -> pd.DataFrame:
    """The checks of the papers by these first authors (in lower case), or of all.

    Those that say most come first, in the order of KINDS.
    """
    papers = [paper for paper in PAPERS if not authors or paper.split()[0].lower() in authors]
    modules = dict.fromkeys(module for paper in papers for module in PAPERS[paper])
    checks = [c for name in modules for c in import_module(f"{__package__}.{name}").checks()]
    rows = [
        _row(paper, check)
        for kind in KINDS
        for paper in papers
        for check in checks
        if (check.kind, _paper(check)) == (kind, paper)
    ]
    return pd.DataFrame(rows)


def _paper(check: Check) -> str:
    author, year = check.source.split()[0], check.source.split(",")[0].split()[-1]
    return next(paper for paper in PAPERS if paper == f"{author} {year}")


def _row(paper: str, check: Check) -> dict[str, object]:
    return {
        "paper": paper,
        "figure": check.name,
        "where": check.source.partition(", ")[2],
        "unit": check.unit,
        "published": float(check.published),
        "ours": float(check.ours),
        "difference": float(check.ours - check.published),
        "tolerance": math.nan if check.is_floor else float(check.allowed),
        "matches": check.holds,
        "assumed": check.assumed,
        "class": check.kind,
    }


def counts(table: pd.DataFrame) -> list[tuple[str, ...]]:
    """A header and a row for each class: how many of its figures match."""
    rows: list[tuple[str, ...]] = [("Class", "What it means", "Match", "Of")]
    for kind, figures in table.groupby("class", sort=False):
        rows.append((kind, KINDS[kind], str(figures["matches"].sum()), str(len(figures))))
    return rows


def as_text(table: pd.DataFrame) -> tuple[list[tuple[str, ...]], list[str]]:
    """A header and rows, and the assumptions that they refer to by number."""
    notes = [note for note in dict.fromkeys(table["assumed"]) if note]
    rows: list[tuple[str, ...]] = [
        ("Figure", "Paper", "Unit", "Published", "Ours", "Difference", "Allowed", "Match", "Note")
    ]
    for row in table.itertuples():
        size = abs(row.published) or abs(row.ours) or 1
        places = max(3 - math.floor(math.log10(size)), 0)
        bound = math.isnan(row.tolerance)  # the paper gives only a lower bound
        numbers = (
            f"{'above ' * bound}{row.published:,.7g}",
            f"{row.ours:z,.{places}f}",
            f"{row.difference:+z,.{places}f}",
            "" if bound else f"±{float(f'{row.tolerance:.2g}'):g}",
        )
        note = str(notes.index(row.assumed) + 1) if row.assumed else ""
        rows.append(
            (row.figure, row.paper, row.unit, *numbers, "yes" if row.matches else "NO", note)
        )
    return rows, notes
