"""Each tree's equation, and the sizes that it needs."""

import numpy as np
from numpy.typing import NDArray

from landcarbon.field.allometry import Equation, Sizes
from landcarbon.field.density_database import WOOD_G_CM3, read_database
from landcarbon.field.equations import read_equation
from landcarbon.field.heights import BREAST_HEIGHT_M, FEWEST_HEIGHTS, HeightCurve, fit_height_curve
from landcarbon.field.sheets import Sheet, folded, rows
from landcarbon.field.taxa import parse_name, whole_names
from landcarbon.field.wood_density import Densities, fill_from_plots, look_up
from landcarbon.inputs.names import fold
from landcarbon.problems import InputError, some, suggest
from landcarbon.study.equation_keys import EquationSection
from landcarbon.study.field_keys import TreesSection

FROM_COLUMN, POOLED = -1, "all species"
# Rules of thumb.
TALLEST_M = 130
SLENDERNESS = (0.12, 1.9)  # the median, in m of height per cm of diameter


def read_species(sheet: Sheet, section: TreesSection) -> NDArray:
    """Each row's species, with its genus if that has a column of its own; None where blank."""
    species = sheet.texts("species") if section.species else np.full(len(sheet.table), None)
    return whole_names(sheet.texts("genus"), species) if section.genus else species


def choose_equations(
    sheet: Sheet, section: TreesSection, species: NDArray, needs_mass: NDArray
) -> tuple[list[Equation], NDArray]:
    """Choose an equation for each row that `needs_mass`: by species, genus or fallback."""
    equations: dict[str, Equation] = {}

    def number(entry: EquationSection, key: str) -> int:
        field = f"{sheet.field}.{key}"
        equation = read_equation(entry, sheet.survey.file, field)
        sheet.survey.inputs += [entry.path] if entry.path else []
        for size, keys in (
            ("height_m", ["height"]),
            ("density_g_cm3", ["density", "wood_density"]),
        ):
            if equation.needs(size) and not any(getattr(section, name) for name in keys):
                remedy = f"Set {sheet.field}.{' or '.join(keys)}, or choose another equation"
                raise InputError(sheet.survey.file, field, f"the equation needs {keys[0]}", remedy)
        equations.setdefault(equation.name, equation)
        return list(equations).index(equation.name)

    listed = {fold(name): number(e, f"equations.{name}") for name, e in section.equations.items()}
    fallback = number(section.equation, "equation") if section.equation else FROM_COLUMN
    if section.wood_density and not any(e.needs("density_g_cm3") for e in equations.values()):
        problem = "has no effect, since no equation needs density"
        remedy = "Remove it, or choose an equation such as chave_2014"
        raise InputError(sheet.survey.file, f"{sheet.field}.wood_density", problem, remedy)
    codes = folded(species)
    match = {code: code if code in listed else code.partition(" ")[0] for code in set(codes)}
    chosen = np.array([listed.get(match[code], fallback) for code in codes], int)
    for name in section.equations:
        if fold(name) not in match.values():
            remedy = suggest(name, sorted(set(species) - {None}))
            sheet.warn(f"equations.{name}", "no tree takes this equation", remedy)
    others = sheet.at(needs_mass & np.array([match[code] not in listed for code in codes], bool))
    names = some(sorted({str(name or "a blank") for name in species[others]}))
    if section.equation and listed and others.any():
        sheet.note("equation", f"the fallback serves {rows(others.sum())}: {names}")
    elif listed and not section.equation:
        sheet.unusable(others, "equations", "of a species with no equation", names)
    elif not section.equation:
        sheet.unusable(others, "mass", "with no mass")
    if section.mass and (filled := sheet.at(needs_mass)).any():
        sheet.note("mass", f"equations give the mass of {rows(filled.sum())} that have none")
    return list(equations.values()), np.where(needs_mass, chosen, FROM_COLUMN)


def needing(size: str, equations: list[Equation], equation: NDArray) -> NDArray:
    """The rows whose equation needs a size."""
    return np.isin(equation, [n for n, one in enumerate(equations) if one.needs(size)])


def read_densities(
    sheet: Sheet, section: TreesSection, species: NDArray, stems: NDArray, needed: NDArray
) -> tuple[NDArray, Densities | None]:
    """Each row's wood density in g/cm³, and its source if there is a database to look in."""
    measured = sheet.within(sheet.measure("density", "density"), "density", *WOOD_G_CM3, "g/cm³")
    if not section.wood_density:
        sheet.unusable(needed & np.isnan(measured), "density", "with no density")
        return measured, None
    database = read_database(
        section.wood_density, f"{sheet.field}.wood_density", sheet.survey.findings
    )
    sheet.survey.inputs.append(section.wood_density.path)
    families = sheet.texts("family") if section.family else np.full(len(species), None)
    if (given := set(families) - {None}) and not any(parse_name(text).family for text in given):
        problem = f"none of its values is the name of a family ({some(sorted(given), 4)})"
        sheet.warn("family", problem, "Write them in full, such as Fabaceae")
    densities = look_up(database, species, families, measured)
    densities = fill_from_plots(densities, sheet.plot, np.where(sheet.keep, stems, 0))
    if sheet.at(needed & np.isnan(densities.g_cm3)).any():
        examples = some(dict.fromkeys(name or "a blank" for name in species), 4)
        problem = f"no tree's name is in the database ({examples})"
        remedy = "Name a column of scientific names, not codes. If it holds epithets, set genus too"
        raise sheet.error("wood_density", problem, remedy)
    return densities.g_cm3, densities


def read_sizes(
    sheet: Sheet,
    dbh_cm: NDArray,
    density: NDArray,
    species: NDArray,
    living: NDArray,
    needs_height: NDArray,
) -> tuple[Sizes, dict[str, HeightCurve], NDArray]:
    """The sizes, the height curves used, and each row's place among them or -1."""
    height_m = sheet.within(sheet.measure("height", "length"), "height", 0, TALLEST_M, "m")
    height_m[height_m == 0] = np.nan
    # Dead trees are often broken.
    measured = sheet.at(living & (height_m > BREAST_HEIGHT_M) & (dbh_cm > 0))
    if measured.any():
        typical = np.median(height_m[measured] / dbh_cm[measured])
        if not SLENDERNESS[0] < typical < SLENDERNESS[1]:
            problem = f"a typical tree is {typical:.3g} m tall for each cm of diameter"
            sheet.warn("height", problem, "Check the units of both")
    gaps, codes = sheet.at(needs_height & np.isnan(height_m)), folded(species)
    curves: dict[str, HeightCurve] = {}
    curve = np.full(len(dbh_cm), -1)
    for code in sorted(set(codes[gaps])):
        in_group = codes == code
        enough = code and (in_group & measured).sum() >= FEWEST_HEIGHTS
        name, basis = (code, in_group & measured) if enough else (POOLED, measured)
        if basis.sum() < FEWEST_HEIGHTS:
            problem = f"{basis.sum()} living trees have a height, too few to fill the gaps"
            sheet.refuse(gaps, "height", problem, "Choose an equation that needs no height")
        if name not in curves:
            curves[name] = fit_height_curve(dbh_cm[basis], height_m[basis])
        height_m[in_group & gaps] = np.minimum(
            curves[name].height_m(dbh_cm[in_group & gaps]), TALLEST_M
        )
        curve[in_group & gaps] = list(curves).index(name)
    if gaps.any():
        fits = some(f"{n} ({c.trees:,} trees, ±{c.residual_sd:.0%})" for n, c in curves.items())
        sheet.note("height", f"filled {rows(gaps.sum())} from height–diameter curves: {fits}")
    return Sizes(dbh_cm, height_m, density), curves, curve
