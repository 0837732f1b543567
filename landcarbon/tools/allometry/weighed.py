"""Reading trees of known mass."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field.allometry import Sizes
from landcarbon.field.density_database import WOOD_G_CM3, read_database
from landcarbon.field.density_tables import density_tables, report_matches
from landcarbon.field.sheets import folded, rows
from landcarbon.field.taxa import whole_names
from landcarbon.field.tree_sizes import TALLEST_M
from landcarbon.field.trees import MOST_KG
from landcarbon.field.wood_density import look_up
from landcarbon.inputs.tables import Table, read_table
from landcarbon.problems import Findings, InputError
from landcarbon.study.field_keys import WoodDensitySection
from landcarbon.study.measures import parse_measure
from landcarbon.tools.allometry.forms import FEWEST_TREES

# The kind of each flag's units, the factor to ours, ours, and what can be true.
_MEASURES = {
    "dbh": ("length", 100, "cm", (0.1, 1200)),
    "girth": ("length", 100 / np.pi, "cm across", (0.1, 1200)),
    "mass": ("dry mass", 1, "kg", (0, MOST_KG)),
    "height": ("length", 1, "m", (0, TALLEST_M)),
    "density": ("density", 1, "g/cm³", WOOD_G_CM3),
}


@dataclass(frozen=True, eq=False)
class Weighed:
    table: Table
    sizes: Sizes
    mass_kg: NDArray
    factors: dict[str, NDArray]  # species and site; a blank is ""
    density_tables: dict[str, pd.DataFrame]  # of any look-up of wood density


def read_weighed(path: Path, flags: Mapping[str, Any], findings: Findings) -> Weighed:
    """Read the sizes and masses of weighed trees. `flags` are those of the command."""
    measures, where = {}, dict[str, list[str]]()
    for name in filter(flags.get, _MEASURES):
        try:
            measures[name] = parse_measure(
                flags[name], _MEASURES[name][0], numbers=name == "density"
            )
        except ValueError as fault:
            findings.error("", f"--{name}", *fault.args)
    for names in (["dbh", "girth"], ["mass"]):
        if not any(map(flags.get, names)):
            findings.error("", f"--{names[0]}", "is missing", "Give it as COLUMN:UNITS")
    if flags["wood_density"]:
        if not any(map(flags.get, ("species", "genus", "family"))):
            findings.error("", "--wood-density", "has no names to look up", "Give --species")
        if "density" in measures and not measures["density"].column:
            problem = "has no effect where --density gives every tree one value"
            findings.error("", "--wood-density", problem, "Remove one of them")
    elif flags["family"]:
        findings.error("", "--family", "has no effect without --wood-density", "Remove it")
    for text in flags["where"]:
        column, equals, value = text.partition("=")
        if not equals:
            findings.error("", "--where", f"{text!r} is not understood", "Write COLUMN=VALUE")
        where.setdefault(column, []).append(value)
    findings.raise_errors()
    options = {name: flags[name] for name in ("sheet", "encoding", "decimal")}
    expect = [measure.column for measure in measures.values() if measure.column]
    table = read_table(path, "", findings, expect=expect, **options)
    table = table.take(table.matching(where, "--where", findings))
    measured = {name: np.full(len(table), np.nan) for name in _MEASURES}
    for name, measure in measures.items():
        _, factor, units, (least, most) = _MEASURES[name]
        with findings.collecting():
            raw = table.numbers(measure.column, f"--{name}") if measure.column else 1
            values = np.full(len(table), measure.factor * factor) * raw
            measured[name] = values = np.where(values == 0, np.nan, values).round(9)
            if np.isnan(values).all():
                raise InputError(path, f"--{name}", "no tree has a value", "Name another column")
            if (odd := (values < least) | (values > most)).any():
                problem = f"{values[odd][0]:,.4g} {units} at {table.name_rows(odd)} cannot be true"
                raise InputError(path, f"--{name}", problem, "Check the units, and for a slip")
    findings.raise_errors()
    sizes = Sizes(
        measured["girth" if flags["girth"] else "dbh"], measured["height"], measured["density"]
    )
    if (gaps := np.isnan(sizes.dbh_cm + measured["mass"])).any():
        problem = f"left out {rows(gaps.sum())} with no diameter or mass ({table.name_rows(gaps)})"
        findings.warn(path, "", problem)
    table, sizes = table.take(~gaps), sizes.take(~gaps)
    if len(table) < FEWEST_TREES or len(np.unique(sizes.dbh_cm)) < 3:
        problem = f"{len(table)} trees of {len(np.unique(sizes.dbh_cm))} diameters are too few"
        raise InputError(path, "", problem, f"Give {FEWEST_TREES} or more, of 3 or more sizes")
    mass_kg, tables = measured["mass"][~gaps], dict[str, pd.DataFrame]()
    species, genus, family, site = (
        table.texts(flags[name], f"--{name}") if flags[name] else np.full(len(table), None)
        for name in ("species", "genus", "family", "site")
    )
    species = whole_names(genus, species)
    factors = {"species": folded(species)} if flags["species"] or flags["genus"] else {}
    factors |= {"site": folded(site)} if flags["site"] else {}
    if flags["wood_density"]:
        section = WoodDensitySection.model_construct(path=flags["wood_density"])
        database = read_database(section, "--wood-density", findings)
        # A site's mean says nothing of a tree's own wood, so a tree with no match gets no density.
        densities = look_up(database, species, family, sizes.density_g_cm3)
        if np.isnan(densities.g_cm3).all():
            remedy = "Name a column of scientific names. If it holds epithets, give --genus too"
            raise InputError(path, "--wood-density", "no tree's name is in the database", remedy)
        sizes = sizes._replace(density_g_cm3=densities.g_cm3)
        tables = density_tables(densities, species, np.ones(len(table)), mass_kg)
        report_matches(tables, path, "--wood-density", findings)
    return Weighed(table, sizes, mass_kg, factors, tables)
