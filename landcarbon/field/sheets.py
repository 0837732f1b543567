"""Joining a field sheet to its plots, and accounting for every row."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landcarbon.inputs.names import fold, label
from landcarbon.inputs.tables import Table, read_table
from landcarbon.problems import Findings, InputError, Place, some
from landcarbon.spelling import spelt
from landcarbon.study.field_keys import ConditionsSection, SheetKeys
from landcarbon.study.mapping_keys import PlotsSection
from landcarbon.study.measures import parse_measure

UNKNOWN, FILTERED = -1, -2  # in place of a plot's number
_Visit = tuple[str | None, int]  # a plot's id, and its year or 0
_COLUMN_KEYS = {"plot", "species", "genus", "family", "status", "decay", "count", "share"}


@dataclass(eq=False)
class Survey:
    """The plots that sheets are joined to, and what has been read so far."""

    file: Place
    section: PlotsSection
    table: Table
    findings: Findings
    inputs: list[str] = field(default_factory=list)
    ledger: Counter[tuple[str, str]] = field(default_factory=Counter)  # rows, by sheet and fate

    def __post_init__(self) -> None:
        table, column = self.table, self.section.id or ""
        self.names = table.ids(column, "plots.id")
        if (blank := is_blank(self.names)).any():
            problem = f"'{column}' is blank at {table.name_rows(blank)}"
            raise InputError(table.path, "plots.id", problem, "Name every plot")
        listed = (table.whole or table).ids(column, "plots.id")
        listed = listed[~is_blank(listed)]
        # "07" meets "7", as a spreadsheet leaves it, unless the table has both.
        self._key = fold if len(set(map(fold, listed))) == len(set(listed)) else str
        # Rows of one id are visits, and a sheet's rows then find theirs by id and year.
        self._by_year = bool(self.section.year_column) and len(set(self.names)) < len(table)
        visits = self._visits(table, self.names, "plots.year_column")
        whole = table.whole or table
        every_visit = self._visits(whole, whole.ids(column, "plots.id"), "plots.year_column")
        self._listed = {visit for visit in every_visit if visit[0] is not None}
        self._numbers = {visit: number for number, visit in enumerate(visits)}
        self.revisited = {name for name, n in Counter(listed).items() if n > 1} & set(self.names)
        if self._by_year:
            self.revisited = set()
            self.names = self._named(self.names, visits)
        if twice := [name for name, n in Counter(self.names).items() if n > 1]:
            problem = f"{some(twice)} name more than one row, so their trees cannot be told apart"
            remedy = (
                "If they are visits of different years, set year_column. Otherwise give each "
                "visit an id of its own, and tie the visits together with site"
            )
            raise InputError(table.path, "plots.id", problem, remedy)

    def __len__(self) -> int:
        return len(self.table)

    def number(self, sheet: Table, column: str, field: str) -> NDArray:
        """The plot of each row of a sheet, or UNKNOWN or FILTERED."""
        visits = self._visits(sheet, sheet.names(column, field), field)
        numbers = {
            v: self._numbers.get(v, FILTERED if v in self._listed else UNKNOWN) for v in set(visits)
        }
        return np.array([numbers[visit] for visit in visits], int)

    def names_in(self, sheet: Table, column: str, field: str) -> NDArray:
        """What each row of a sheet calls its plot, for a message."""
        names = sheet.names(column, field)
        return self._named(names, self._visits(sheet, names, field)) if self._by_year else names

    def _visits(self, table: Table, names: NDArray, field: str) -> list[_Visit]:
        keys = {name: name and self._key(name) for name in set(names)}
        years, column = np.zeros(len(table)), self.section.year_column
        if self._by_year and column:
            if not table.has(column):
                problem = f"plots have several visits, and no column '{column}' here says which"
                raise InputError(table.path, field, problem, "Add it, as in the table of plots")
            years = np.nan_to_num(table.years(column, field, self.findings))
        return [
            (keys[name], year) for name, year in zip(names, years.astype(int).tolist(), strict=True)
        ]

    @staticmethod
    def _named(names: NDArray, visits: list[_Visit]) -> NDArray:
        pairs = zip(names, visits, strict=True)
        return np.array([f"{name} ({year or 'no year'})" for name, (_, year) in pairs], object)


class Sheet:
    """A sheet's rows on known plots. `keep` marks those that still count."""

    def __init__(self, survey: Survey, name: str, section: SheetKeys | ConditionsSection) -> None:
        self.survey, self.name, self.section, self.field = survey, name, section, f"plots.{name}"
        findings, path = survey.findings, Path(section.path)
        survey.inputs.append(section.path)
        options = section.model_dump(include={"sheet", "encoding", "decimal"})
        table = read_table(path, self.field, findings, expect=_columns(section), **options)
        self.table, self.keep = table, np.ones(len(table), bool)
        self.plot = survey.number(table, section.plot, f"{self.field}.plot")
        self.sampled = np.ones(len(survey), bool)
        self.spoilt = np.zeros(len(survey), bool)  # by a row that could not be used
        if section.where:
            selected = table.matching(section.where, f"{self.field}.where", findings)
            self.set_aside(~selected, "left out by where")
        elif survey.revisited:
            revisited = some(sorted(survey.revisited))
            problem = f"{spelt('plots.where')} picks one of several rows for {revisited}"
            raise self.error("where", problem, "Pick the same visit here too")
        if not (self.plot[self.keep] >= 0).any():
            problem = f"no row is of a plot in {survey.table.path.name} ({some(survey.names, 3)})"
            raise self.error("plot", problem, "Name the column that holds the same ids")
        self.set_aside(self.plot == FILTERED, f"of plots that {spelt('plots.where')} leaves out")
        names = survey.names_in(table.take(self.at(self.plot < 0)), section.plot, self.field)
        unknown_plots = some(dict.fromkeys(str(name or "a blank") for name in names), 4)
        self.unusable(self.plot < 0, "plot", "of an unknown plot", unknown_plots)
        if isinstance(section, SheetKeys) and section.sampled:
            plots = survey.table
            self.sampled = plots.matching(section.sampled, f"{self.field}.sampled")
            self.unusable(~self.sampled[self.plot], "sampled", "of a plot that was not sampled")
        self.take()
        self.has_rows = self.per_plot(self.keep) > 0

    def take(self) -> None:
        """Forget the rows set aside, so that nothing in them need be readable."""
        self.table, self.plot = self.table.take(self.keep), self.plot[self.keep]
        self.keep = self.keep[self.keep]

    def at(self, mask: NDArray) -> NDArray:
        return mask & self.keep

    def error(self, key: str, problem: str, remedy: str) -> InputError:
        return InputError(self.table.path, f"{self.field}.{key}", problem, remedy)

    def refuse(self, mask: NDArray, key: str, problem: str, remedy: str) -> None:
        if self.at(mask).any():
            raise self.error(key, f"{problem} at {self.table.name_rows(self.at(mask))}", remedy)

    def warn(self, key: str, problem: str, remedy: str = "") -> None:
        self.survey.findings.warn(self.table.path, f"{self.field}.{key}", problem, remedy)

    def note(self, key: str, fact: str) -> None:
        self.survey.findings.note(self.table.path, f"{self.field}.{key}".rstrip("."), fact)

    def set_aside(self, mask: NDArray, fate: str) -> None:
        if count := int(self.at(mask).sum()):
            self.survey.ledger[self.name, fate] += count
            self.keep = self.keep & ~mask

    def unusable(self, mask: NDArray, key: str, fate: str, examples: str = "") -> None:
        """Mark rows that should count but lack something that they need."""
        if not (mask := self.at(mask)).any():
            return
        problem = f"{rows(mask.sum())} {fate} ({self.table.name_rows(mask)})"
        problem += f": {examples}" if examples else ""
        policy = getattr(self.section, "unusable", None)
        if policy in ("skip_row", "skip_plot"):
            plots = np.unique(self.plot[mask & (self.plot >= 0)])
            self.spoilt[plots] |= policy == "skip_plot"
            effect = "have no value" if policy == "skip_plot" else "may be too low"
            self.warn(key, f"left out {problem}", f"Their plots {effect}" if len(plots) else "")
        else:
            remedy = "Correct that, or filter with where"
            remedy += ', or set unusable = "skip_plot" or "skip_row"' if policy else ""
            self.survey.findings.errors.append(
                self.error(key, f"there {_are(mask)} {problem}", remedy)
            )
        self.set_aside(mask, fate)

    def texts(self, key: str) -> NDArray:
        return self.table.texts(getattr(self.section, key), f"{self.field}.{key}")

    def measure(self, key: str, kind: str, holder: Any = None, design: bool = False) -> NDArray:
        """The measurement that a key gives each row, in base units; NaN if the key is not set.

        A column of the `design` may stand in the table of plots, where a blank means unsampled.
        """
        text, field = getattr(holder or self.section, key, None), f"{self.field}.{key}"
        if text is None:
            return np.full(len(self.table), np.nan)
        measure, plots = parse_measure(text, kind), self.survey.table
        if measure.column is None:
            return np.full(len(self.table), measure.factor)
        if design and not self.table.has(measure.column) and plots.has(measure.column):
            by_plot = plots.numbers(measure.column, field)
            self.sampled &= by_plot > 0
            values = by_plot[self.plot]
        else:
            values = self.table.numbers(measure.column, field)
        self.refuse(values < 0, key, f"'{measure.column}' is negative", "Leave a gap blank")
        return values * measure.factor

    def within(self, values: NDArray, key: str, least: float, most: float, units: str) -> NDArray:
        """Return the values, after checking that they lie in a possible range."""
        if (odd := self.at((values < least) | (values > most))).any():
            problem = f"{values[odd][0]:,.4g} {units} is outside {least:g} to {most:,g}"
            self.refuse(odd, key, problem, "Check the units, and for a slip or a fill value")
        return values

    def per_plot(self, values: NDArray) -> NDArray:
        return np.bincount(self.plot[self.keep], values[self.keep], len(self.survey))

    def finish(self, zero_if_empty: bool = True) -> NDArray:
        """Close the account of the sheet's rows, and return which plots have a value."""
        self.set_aside(self.spoilt[self.plot], "of a plot with an unusable row")
        self.survey.ledger[self.name, "used"] += int(self.keep.sum())
        if others := [
            f"{count:,} {fate}"
            for (name, fate), count in self.survey.ledger.items()
            if name == self.name and fate != "used"
        ]:
            self.note("", f"used {rows(self.keep.sum())}; not used: {', '.join(others)}")
        if not zero_if_empty:
            return (self.per_plot(self.keep) > 0) & ~self.spoilt
        if (empty := self.sampled & ~self.has_rows).any():
            fact = (
                f"{empty.sum():,} of {len(empty):,} plots have no row, and count as zero "
                f"({some(self.survey.names[empty], 4)})"
            )
            if getattr(self.section, "sampled", None):
                self.note("sampled", fact)
            else:
                self.warn("sampled", fact, "If any was not sampled, list those that were")
        return self.sampled & ~self.spoilt


def is_blank(texts: NDArray) -> NDArray:
    return np.equal(texts, np.array(None))


def folded(texts: NDArray) -> NDArray:
    """Codes as they are compared; a blank is ""."""
    keys = {text: fold(text) for text in set(texts)}
    return np.array([keys[text] for text in texts], object)


def marked_rows(table: Table, marks: Mapping[str, Sequence[object]], findings: Findings) -> NDArray:
    """The rows with a listed value in any column of `plots.disturbed`. A value may never occur."""
    marked = np.zeros(len(table), bool)
    for column, values in marks.items():
        codes = folded(table.texts(column, "plots.disturbed"))
        in_column = np.isin(codes, [fold(label(value)) for value in values])
        if not in_column.any():
            problem = f"no row has {some(map(repr, values))} in '{column}', so it marks nothing"
            remedy = f"It holds {some(sorted(set(codes) - {''})) or 'only blanks'}"
            findings.warn(table.path, "plots.disturbed", problem, remedy)
        marked |= in_column
    return marked


def rows(count: int) -> str:
    """A count for a message, such as "1 row" or "1,200 rows"."""
    return f"{count:,} row{'' if count == 1 else 's'}"


def _are(mask: NDArray) -> str:
    return "is" if mask.sum() == 1 else "are"


def _columns(section: SheetKeys | ConditionsSection) -> list[str]:
    """The column names that help to find the sheet's header."""
    texts = {k: v for k, v in section.model_dump(exclude={"path"}).items() if isinstance(v, str)}
    named = [text for key, text in texts.items() if key in _COLUMN_KEYS]
    sizes = (texts.get(key, "") for key in ("dbh", "girth", "diameter", "mass", "depth"))
    return [*named, *(text.rpartition(":")[0].strip() for text in sizes if text)]
