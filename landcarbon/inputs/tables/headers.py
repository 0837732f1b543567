"""Finding the header among title rows, and the data under it."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from landcarbon.inputs.names import fold, spell
from landcarbon.inputs.numbers import is_number
from landcarbon.inputs.tables.table import Table
from landcarbon.problems import Findings, InputError, some

HEADER_SEARCH_ROWS = 200

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}

Record = tuple[int, Sequence[object]]  # a line or row number, and its cells


def is_blank(cells: Sequence[object]) -> bool:
    """Whether a row holds nothing."""
    if cells and type(first := cells[0]) is str and first[:1].isalnum():  # most rows, at speed
        return False
    return not any(map(spell, cells))


def find_header(records: Sequence[Record], expect: Sequence[str]) -> tuple[int, int]:
    """The header's place among rows that are not blank, and how many expected names it has."""
    rows = [[fold(cell) for cell in cells] for _, cells in records[:HEADER_SEARCH_ROWS]]
    expected = {fold(name) for name in expect}
    filled = [sum(map(bool, row)) for row in rows]
    hits = [len(expected.intersection(row)) for row in rows]
    if any(hits):
        best = max(range(len(rows)), key=lambda i: (hits[i], filled[i]))
        return best, hits[best]
    # Otherwise the first row of words that is as wide as the table.
    last_filled = [max((i for i, cell in enumerate(row) if cell), default=0) for row in rows]
    usual = max(Counter(last_filled).items(), key=lambda item: (item[1], item[0]), default=(0, 0))[
        0
    ]
    for i, row in enumerate(rows):
        words = sum(bool(cell) and not is_number(cell) for cell in row)
        if last_filled[i] >= usual and 2 * words > max(filled) and not row[0].startswith("# "):
            return i, 0
    return next((i for i, count in enumerate(filled) if count > 1), 0), 0


def build_table(
    records: Sequence[Record], header: int, path: Path, field: str, findings: Findings, unit: str
) -> Table:
    """The table under the header. Short rows are padded and long ones cut."""
    number, names = records[header]
    columns = [spell(name) for name in names]
    if header:
        findings.note(path, field, f"the header is {unit} {number}; what is above it was skipped")
    body = records[header + 1 :]
    # Files joined end to end repeat their header.
    repeats = {n for n, cells in body if cells == names}
    if repeats:
        findings.note(path, field, f"skipped the repeated header at {unit} {some(sorted(repeats))}")
        body = [record for record in body if record[0] not in repeats]
    if summary := _summary_rows(body):
        problem = f"skipped {unit} {some(n for n, _ in body[-summary:])} as a total or mean"
        findings.warn(path, field, problem, "If it is data, give it another name")
        body = body[:-summary]
    if not body:
        problem = f"there are no rows under the header ({unit} {number})"
        raise InputError(path, field, problem, "Give a row of column names, then the data")
    width = len(columns)
    grid, blanks = np.empty((len(body), width), dtype=object), [""] * width
    grid[:] = [cells if len(cells) == width else [*cells, *blanks][:width] for _, cells in body]
    used = [i for i, name in enumerate(columns) if name]
    rows = np.array([n for n, _ in body], dtype=np.int64)
    return Table(path, [columns[i] for i in used], [grid[:, i] for i in used], rows, unit)


def _summary_rows(body: Sequence[Record]) -> int:
    """How many rows at the foot sum up the rest. A row of means would pass for a plot."""
    count = 0
    for end in range(len(body) - 1, 0, -1):
        words = [(i, fold(cell).rstrip(":")) for i, cell in enumerate(body[end][1])]
        words = [(i, word) for i, word in words if word and not is_number(word)]
        if len(words) != 1 or words[0][1] not in _SUMMARIES:
            break
        column, word = words[0]
        if any(fold(cells[column]) == word for _, cells in body[:end] if len(cells) > column):
            break  # a class that happens to have this name
        count += 1
    return count
