"""Writes the published figures into docs/validation.md: python scripts/make_validation.py"""

from pathlib import Path

import pandas as pd

from landcarbon.papers.table import as_text, counts, reproduced

PAGE = Path(__file__).parents[1] / "docs" / "validation.md"
MARK = "<!-- The rest is written by scripts/make_validation.py. -->\n"


def tables(table: pd.DataFrame) -> str:
    header, *rows = counts(table)
    lines = ["", _line(header), "|---" * len(header) + "|", *map(_line, rows)]
    for kind, own in table.groupby("class", sort=False):
        (header, *rows), notes = as_text(own)
        lines += ["", f"### {kind.capitalize()}", "", _line(header), "|---" * len(header) + "|"]
        lines += [_line(row).replace("| NO |", "| **NO** |") for row in rows]
        lines += ["", *(f"{number}. {note}" for number, note in enumerate(notes, start=1))]
    return "\n".join(lines) + "\n"


def _line(cells: tuple[str, ...]) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    kept = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(kept + MARK + tables(reproduced()), encoding="utf-8")
