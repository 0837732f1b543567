"""A table's cells, and their reading as numbers, names or years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landcarbon.inputs.dates import read_years
from landcarbon.inputs.names import fold, is_missing, label, name_or_label, spell
from landcarbon.inputs.numbers import (
    decimal_marks,
    has_stray_commas,
    is_number,
    parse_number,
    plain_numbers,
)
from landcarbon.problems import Findings, InputError, some, suggest


@dataclass(frozen=True, eq=False)
class Table:
    """Cells as the file holds them. A column is interpreted only when it is asked for."""

    path: Path
    columns: list[str]
    cells: list[NDArray]  # an array for each column
    rows: NDArray[np.int64]  # the numbers by which the user finds each row
    unit: str = "line"  # what `rows` counts: "line", "row" or "feature"
    decimal: str | None = None  # the mark that the user declared
    delimiter: str | None = None
    whole: "Table | None" = None  # before `take`: a filter must not change how numbers read
    findings: Findings | None = None  # takes the doubts that arise as numbers are read
    parts: "tuple[tuple[str, Table], ...]" = ()  # of a table joined from files: each, by name

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        """Whether there is such a column, in any case and spacing."""
        tables = [table for _, table in self.parts] or [self]
        return all(fold(column) in map(fold, table.columns) for table in tables)

    @property
    def file_names(self) -> NDArray[np.object_]:
        """The name of the file that each row came from."""
        if not self.parts:
            return np.full(len(self), self.path.name, dtype=object)
        names = np.array([name for name, _ in self.parts], dtype=object)
        return np.repeat(names, [len(table) for _, table in self.parts])[self.rows - 1]

    def places(self) -> NDArray[np.object_]:
        """For a joined table, each row's file and its number there, such as "north.shp 3"."""
        numbers = np.concatenate([table.rows for _, table in self.parts])[self.rows - 1]
        return self.file_names + " " + numbers.astype(str).astype(object)

    def take(self, mask: NDArray) -> "Table":
        """The rows that a mask or an array of positions picks."""
        cells = [column[mask] for column in self.cells]
        whole = self if self.whole is None else self.whole
        return replace(self, cells=cells, rows=self.rows[mask], whole=whole)

    def name_rows(self, mask: NDArray) -> str:
        """Such as "lines 4, 9", for a message."""
        rows = (self.places() if self.parts else self.rows)[mask]
        return f"{self.unit}{'' if len(rows) == 1 else 's'} {some(rows)}"

    def texts(self, column: str, field: str) -> NDArray[np.object_]:
        """Trimmed text, or None where missing."""
        texts, codes = _distinct(self.cells[self._find(column, field)])
        return np.array([label(text) for text in texts], dtype=object)[codes]

    def names(self, column: str, field: str) -> NDArray[np.object_]:
        """As `texts`, but "NA", "NaN" and "null" are names, unless they stand among numbers."""
        whole = self if self.whole is None else self.whole
        others = set(whole.texts(column, field)) - {None}
        if others and all(map(is_number, others)):
            return self.texts(column, field)
        texts, codes = _distinct(self.cells[self._find(column, field)])
        return np.array([name_or_label(text) for text in texts], dtype=object)[codes]

    def ids(self, column: str, field: str) -> NDArray[np.object_]:
        """As `names`, but a repeated "NA" among codes such as P1 and P2 is R's missing value."""
        whole = self if self.whole is None else self.whole
        texts = whole.texts(column, field)
        repeated = (whole.names(column, field) != texts).sum() > 1
        if repeated and all(any(map(str.isdigit, text)) for text in set(texts) - {None}):
            return self.texts(column, field)
        return self.names(column, field)

    def numbers(self, column: str, field: str) -> NDArray[np.float64]:
        """Finite numbers, or NaN where missing. Anything else is an error."""
        index = self._find(column, field)
        cells = self.cells[index]
        if (
            cells.dtype == object
            and self.decimal != ","
            and (plain := plain_numbers(cells)) is not None
        ):
            cells = plain
        if cells.dtype.kind in "iuf" and not np.isinf(cells).any():
            return np.where(cells == -9999, np.nan, cells.astype(np.float64))
        # A spreadsheet's true numbers have no decimal mark to doubt.
        typed = np.array([type(cell) in (int, float) for cell in cells], dtype=bool)
        values = np.full(len(cells), np.nan)
        values[typed] = cells[typed]
        texts, codes = _distinct(np.where(typed & ~np.isinf(values), "", cells.astype(object)))
        mark = self.decimal or self._decimal_mark(index, texts, codes, field)
        parsed = [np.nan if is_missing(text) else parse_number(text, mark) for text in texts]
        remedy = "Write a plain number there, or leave the cell blank"
        if self.decimal:
            remedy += f'. The decimal mark is set to "{mark}"'
        bad = [text for text, value in zip(texts, parsed, strict=True) if value is None]
        self._refuse(bad, texts, codes, column, field, "is not a number", remedy)
        if mark == "," and not self.decimal:
            self._report_stray_commas(index, texts, codes, field)
        values[~typed] = np.array(parsed, dtype=np.float64)[codes[~typed]]
        return np.where(values == -9999, np.nan, values)

    def years(self, column: str, field: str, findings: Findings) -> NDArray[np.float64]:
        """The year of each date or season, or NaN where missing."""
        index = self._find(column, field)
        texts, codes = _distinct(self.cells[index])
        texts = [label(text) or "" for text in texts]
        whole = self if self.whole is None else self.whole
        company = texts if whole is self else map(label, _distinct(whole.cells[index])[0])
        dates = read_years(text for text in dict.fromkeys(company) if text)
        present = set(texts)
        unreadable, ambiguous, seasons, assumed, months, placeholders = (
            [text for text in group if text in present]
            for group in (
                *(dates.unreadable, dates.ambiguous, dates.seasons),
                *(dates.assumed, dates.months, dates.placeholders),
            )
        )
        remedy = "Write it with a four-digit year, like 2009, 2009-02-07 or 2008/09"
        self._refuse(unreadable, texts, codes, column, field, "is no year, date or season", remedy)
        problem = "could be a season or a month, and the column holds both"
        remedy = "Write seasons like 2008/2009, and months as full dates"
        self._refuse(ambiguous, texts, codes, column, field, problem, remedy)
        for group, fact in (
            (seasons, "holds seasons; a season belongs to the year in which it ends"),
            (months, "holds years with months, not seasons"),
        ):
            if group:
                example = f"'{group[0]}' is {dates.year[group[0]]}"
                findings.note(self.path, field, f"column '{column}' {fact}, so {example}")
        if assumed:
            problem = f"'{assumed[0]}' in column '{column}' was read as a season, not as a month"
            findings.warn(self.path, field, problem, "If it is a month, write a full date")
        if eves := [text for text in dates.new_years_eve if text in present]:
            problem = (
                f"'{eves[0]}' in column '{column}' is late on 31 December {dates.year[eves[0]]} "
                "in UTC, which east of Greenwich may be 1 January"
            )
            findings.warn(self.path, field, problem, "If it is, use a column of years instead")
        if placeholders:
            rows = self.name_rows(np.isin(texts, placeholders)[codes])
            problem = f"{some(placeholders)} in column '{column}' was read as no date ({rows})"
            findings.warn(self.path, field, problem, "Fill in the year where it is known")
        return np.array([dates.year.get(text, np.nan) for text in texts], dtype=np.float64)[codes]

    def matching(
        self, where: Mapping[str, Sequence[object]], field: str, findings: Findings | None = None
    ) -> NDArray[np.bool_]:
        """The rows that hold one of the listed values in every listed column."""
        keep = np.ones(len(self), dtype=bool)
        for column, listed in where.items():
            texts, codes = _distinct(self.cells[self._find(column, field)])
            keys = [fold(label(text)) for text in texts]
            values = [listed] if isinstance(listed, str | int | float) else listed
            # A listed "NA" picks the cells that say so, if there are any, and not the blanks too.
            spelt = {fold(text) for text in texts} & {fold(name_or_label(v)) for v in values}
            requested = {fold(v if fold(v) in spelt else label(v)): spell(v) for v in values}
            names = [fold(name_or_label(text)) for text in texts]
            present = sorted({name_or_label(text) or "(blank)" for text in texts})
            absent = [requested[key] for key in requested if key not in keys and key not in names]
            if len(absent) == len(requested) or (absent and findings is not None):
                problem = f"no row has {some(map(repr, absent)) or 'a listed value'} in '{column}'"
                remedy = suggest(absent[0] if absent else "", present)
                if findings is None or len(absent) == len(requested):
                    raise InputError(self.path, field, problem, remedy)
                findings.warn(self.path, field, problem, remedy)
            picked = [k in requested or n in requested for k, n in zip(keys, names, strict=True)]
            keep &= np.array(picked, dtype=bool)[codes]
        if where and not keep.any():
            problem = f"no row meets the conditions on {some(where)} together"
            raise InputError(self.path, field, problem, "Loosen one of them")
        return keep

    def _find(self, column: str, field: str) -> int:
        lacking = [name for name, table in self.parts if not table.has(column)]
        if 0 < len(lacking) < len(self.parts):
            problem = f"there is no column '{column}' in {some(lacking)}, unlike the other files"
            raise InputError(self.path, field, problem, "Add it, or read those files separately")
        positions = [i for i, name in enumerate(self.columns) if fold(name) == fold(column)]
        if not positions:
            remedy = suggest(column, filter(None, self.columns))
            raise InputError(self.path, field, f"there is no column '{column}'", remedy)
        positions = [i for i in positions if self.columns[i] == column.strip()] or positions
        if len(positions) > 1 and len({tuple(map(spell, self.cells[i])) for i in positions}) > 1:
            places = some(i + 1 for i in positions)
            problem = f"columns {places} are all called '{column}', and their values differ"
            raise InputError(self.path, field, problem, "Rename all but the one you mean")
        return positions[0]

    def _decimal_mark(self, index: int, texts: list[str], codes: NDArray, field: str) -> str:
        """From the column if it shows its mark, else from the rest of the file."""
        column = self.columns[index]
        proofs, doubtful = decimal_marks(texts)
        if len(proofs) == 2:
            problem = f"has a decimal comma, but '{proofs['.']}' has a point"
            self._refuse([proofs[","]], texts, codes, column, field, problem, "Use one mark")
        if proofs or doubtful is None:
            return next(iter(proofs), ".")
        whole = self if self.whole is None else self.whole
        marks = _proven_marks([whole.cells[index]])
        if len(marks) == 1:
            return marks.pop()
        marks = _proven_marks(whole.cells)
        written = {mark for text in texts for mark in ".," if mark in text}
        if written == marks and len(marks) == 1:
            return marks.pop()
        # Semicolons, or decimal commas elsewhere, hint at a country where 1.234 is a thousand.
        if (
            written == {"."}
            and (self.delimiter == "," or self.unit == "feature")
            and marks != {","}
        ):
            return "."
        if self.delimiter != ";" and "," not in marks and (marks or written == {"."}):
            return "."
        remedy = 'Set decimal = "." or decimal = "," beside the path, to name the decimal mark'
        if self.unit == "feature":
            remedy = "Store the column as numbers, not text"
        problem = "could have a decimal mark or a thousands mark"
        self._refuse([doubtful], texts, codes, column, field, problem, remedy)
        return "."

    def _report_stray_commas(
        self, index: int, texts: list[str], codes: NDArray, field: str
    ) -> None:
        """Among decimal points, "20,15" is more likely two stems than 20.15."""
        whole = self if self.whole is None else self.whole
        at = np.array(["," in text and not is_missing(text) for text in texts])[codes]
        if self.findings is None or not at.any():
            return
        if has_stray_commas(whole.cells[index], whole.cells, self.delimiter):
            text, column = texts[codes[at][0]], self.columns[index]
            problem = (
                f"'{text}' in column '{column}' was read as {parse_number(text, ',')}, but the "
                f"table does not otherwise use decimal commas ({self.name_rows(at)})"
            )
            remedy = (
                "If a cell lists two values, such as the stems of a fork, give each a row of its "
                "own. If it is one number, write it with a decimal point"
            )
            self.findings.warn(self.path, field, problem, remedy)

    def _refuse(
        self,
        bad: list[str],
        texts: list[str],
        codes: NDArray,
        column: str,
        field: str,
        problem: str,
        remedy: str,
    ) -> None:
        """Raise an error about the rows that hold any of the `bad` texts."""
        if not bad:
            return
        faulty = set(bad)
        at = np.flatnonzero(np.array([text in faulty for text in texts])[codes])
        value = texts[codes[at[0]]][:60]
        also = f" (see also {self.name_rows(at[1:])})" if len(at) > 1 else ""
        problem = f"{self.name_rows(at[:1])}: '{value}' in column '{column}' {problem}{also}"
        raise InputError(self.path, field, problem, remedy)


def _distinct(cells: NDArray) -> tuple[list[str], NDArray[np.intp]]:
    """The distinct spellings, and each cell's place among them, so that each is parsed once."""
    if cells.dtype != object:
        values, codes = np.unique(cells, return_inverse=True)
        return [spell(value) for value in values], codes
    seen: dict[str, int] = {}
    places = [seen.setdefault(spell(cell), len(seen)) for cell in cells]
    return list(seen), np.array(places, dtype=np.intp)


def _proven_marks(columns: list[NDArray]) -> set[str]:
    texts = (cell.strip() for cells in columns for cell in cells if isinstance(cell, str))
    return set(decimal_marks(texts)[0])
