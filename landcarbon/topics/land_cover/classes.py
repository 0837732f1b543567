"""Reading the table of carbon by class."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.growth import Pools
from landcarbon.inputs.names import fold
from landcarbon.inputs.numbers import is_number
from landcarbon.inputs.tables import Table, read_table
from landcarbon.problems import InputError, some
from landcarbon.study.keys import TableKeys
from landcarbon.study.land_cover_keys import ClassTableSection
from landcarbon.study.reader import StudyReader, keys
from landcarbon.study.tier1.defaults import carbon_fraction
from landcarbon.study.units import MOST_T_C_HA, parse_units, to_t_c_ha

FIELD = "land_cover.table"
INVEST = {"above_ground": "c_above", "roots": "c_below", "dead": "c_dead", "soil": "c_soil"}


@dataclass(frozen=True, eq=False)
class Classes:
    """Each array has an entry for each class, in the order of their codes."""

    path: str
    codes: NDArray
    names: NDArray
    t_c_ha: dict[str, NDArray]  # by the keys of INVEST, for the pools that the table has
    error_t_c_ha: NDArray | None  # NaN where it is blank
    land_uses: NDArray | None

    def __len__(self) -> int:
        return len(self.codes)

    @property
    def stock_t_c_ha(self) -> NDArray:
        """All pools but soil."""
        return np.sum([values for pool, values in self.t_c_ha.items() if pool != "soil"], axis=0)

    @property
    def pools(self) -> Pools:
        if "dead" in self.t_c_ha:
            return "total"
        return "living" if "roots" in self.t_c_ha else "above_ground"

    def numbers(self, codes: NDArray) -> NDArray:
        """Each code's place in the table, or the table's length if it has none."""
        place = np.minimum(np.searchsorted(self.codes, codes), len(self) - 1)
        return np.where(self.codes[place] == codes, place, len(self))


def read_classes(reader: StudyReader, section: ClassTableSection) -> Classes:
    reader.note_file(section.path, f"{FIELD}.path")
    expect = [section.code, section.above_ground or INVEST["above_ground"]]
    options = keys(section, TableKeys)
    table = read_table(Path(section.path), FIELD, reader.findings, expect=expect, **options)
    columns = _pool_columns(reader, section, table)
    codes = table.numbers(section.code, f"{FIELD}.code")
    table = _checked_rows(table, codes, section.code)
    codes = table.numbers(section.code, f"{FIELD}.code")

    units = section.units or ("tC/ha" if fold(columns["above_ground"]) == "c_above" else None)
    fraction = section.carbon_fraction
    if reader.study.forest and not section.given("carbon_fraction"):
        fraction = carbon_fraction()
    factor = to_t_c_ha(units, fraction, reader.file, f"{FIELD}.units")
    if (parsed := parse_units(units or "")) and parsed.is_carbon:
        reader.refuse_keys(section, FIELD, {"carbon_fraction"}, "a table of carbon")
    elif not section.given("carbon_fraction"):
        fact = f"dry biomass is taken as {fraction:g} carbon"
        reader.findings.note(reader.file, f"{FIELD}.carbon_fraction", fact)
    of_soil = to_t_c_ha(units, 1, reader.file, f"{FIELD}.units")  # soil is never dry biomass
    t_c_ha = {
        pool: _densities(table, column, f"{FIELD}.{pool}", of_soil if pool == "soil" else factor)
        for pool, column in columns.items()
    }
    errors = land_uses = None
    if section.error:
        errors = _densities(table, section.error, f"{FIELD}.error", factor, may_be_blank=True)
    if section.land_use:
        land_uses = table.texts(section.land_use, f"{FIELD}.land_use")
        _refuse_blanks(table, np.equal(land_uses, np.array(None)), section.land_use, "land_use")
    return Classes(
        section.path, codes.astype(np.int64), _names(table, section), t_c_ha, errors, land_uses
    )


def _pool_columns(reader: StudyReader, section: ClassTableSection, table: Table) -> dict[str, str]:
    columns = {pool: column for pool in INVEST if (column := getattr(section, pool))}
    of_invest = {pool: column for pool, column in INVEST.items() if table.has(column)}
    if section.land_use:
        of_invest.pop("soil", None)
    if not section.above_ground:
        if "above_ground" not in of_invest:
            remedy = f"Set above_ground to one of: {some(table.columns, 25)}"
            problem = "nothing says which column holds the carbon"
            raise InputError(table.path, f"{FIELD}.above_ground", problem, remedy)
        columns = of_invest | columns
    elif unread := set(of_invest.values()) - set(map(fold, columns.values())):
        fact = f"above_ground is given, so only named columns count, and not {some(sorted(unread))}"
        reader.findings.note(table.path, FIELD, fact)
    if "dead" in columns and "roots" not in columns:
        remedy = "Name a column of roots too, even if it holds zeros"
        reader.refuse(f"{FIELD}.roots", "a stock with dead carbon needs its roots", remedy)
    if len(set(map(fold, columns.values()))) < len(columns):
        reader.refuse(FIELD, "one column is named for two pools", "Name it once")
    return {pool: columns[pool] for pool in INVEST if pool in columns}


def _checked_rows(table: Table, codes: NDArray, column: str) -> Table:
    """The table in the order of its codes."""
    field = f"{FIELD}.code"
    if not len(table):
        raise InputError(table.path, FIELD, "the table has no rows", "Add one for each class")
    _refuse_blanks(table, np.isnan(codes), column, "code")
    if (odd := (codes % 1 != 0) | (np.abs(codes) > 2**53)).any():
        problem = f"{table.name_rows(odd)}: {codes[odd][0]:g} in column '{column}' is no class code"
        raise InputError(table.path, field, problem, "Name the column of whole numbers")
    distinct, counts = np.unique(codes, return_counts=True)
    if len(twice := distinct[counts > 1].astype(np.int64)):
        problem = f"class {some(twice)} has several rows ({table.name_rows(np.isin(codes, twice))})"
        raise InputError(table.path, field, problem, "Keep one row for each class")
    return table.take(np.argsort(codes))


def _densities(
    table: Table, column: str, field: str, factor: float, may_be_blank: bool = False
) -> NDArray:
    t_c_ha = table.numbers(column, field) * factor
    if not may_be_blank:
        _refuse_blanks(table, np.isnan(t_c_ha), column, field.rpartition(".")[2])
    if (wrong := (t_c_ha < 0) | (t_c_ha > MOST_T_C_HA)).any():
        problem = f"{table.name_rows(wrong)}: '{column}' cannot be {t_c_ha[wrong][0]:,g} t C/ha"
        raise InputError(table.path, field, problem, "Check the value, and the table's units")
    return t_c_ha


def _refuse_blanks(table: Table, blank: NDArray, column: str, key: str) -> None:
    if blank.any():
        problem = f"column '{column}' is blank at {table.name_rows(blank)}"
        remedy = "Fill it in, or remove the row. A blank is never taken as 0"
        raise InputError(table.path, f"{FIELD}.{key}", problem, remedy)


def _names(table: Table, section: ClassTableSection) -> NDArray:
    for column in [section.name] if section.name else filter(None, table.columns):
        names = table.names(column, f"{FIELD}.name")
        has_words = any(name and not is_number(name) for name in names)
        if section.name or (has_words and fold(column) != fold(section.land_use)):
            return np.array([name or "" for name in names], object)
    return np.full(len(table), "", object)
