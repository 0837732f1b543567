"""Equations fitted to weighed trees, and other equations set against them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import filter as matching
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import block_diag

from landcarbon.field import robust
from landcarbon.field.allometry import Equation, Term
from landcarbon.field.equations import library, read_equation
from landcarbon.problems import Findings, InputError, some, suggest
from landcarbon.study.equation_keys import EquationSection
from landcarbon.tools.allometry.forms import FEWEST_TREES, FORMS, Form, can_fit, fit_logs
from landcarbon.tools.allometry.held_out import held_out_table
from landcarbon.tools.allometry.weighed import Weighed

ENOUGH_TREES = 55  # Roxburgh et al. 2015, as Ximenes et al. 2018 cite it
OUTLIER_SCALES, MOST_LEVELS, USUAL_FACTORS = 5, 300, (0.85, 1.2)  # rules of thumb
MOST_BIAS = 0.05
MOST_DENSITY_ERROR, USUAL_DENSITY_POWERS = 0.5, (0.5, 1.5)  # rules of thumb
_EFFECTS = ["equation", "effect", "trees", "df", "residual_df", "f", "p"]


@dataclass(frozen=True, eq=False)
class Allometry:
    fitted: list[Equation]
    predicted_kg: dict[str, NDArray]  # by equation; NaN where a tree lacks a size
    ranges_cm: dict[str, tuple[float, float]]
    tables: dict[str, pd.DataFrame]


def find_equations(patterns: Sequence[str]) -> list[Equation]:
    """Names in the library, patterns of them such as `jenkins_*`, or saved files."""
    equations = {}
    for pattern in patterns:
        if pattern.lower().endswith(".toml"):
            path = str(Path(pattern).absolute())
            equations[path] = read_equation(
                EquationSection.model_construct(path=path), "", "--compare"
            )
        elif names := matching(library(), pattern):
            equations |= {name: library()[name] for name in names}
        else:
            problem = f"there is no equation '{pattern}'"
            raise InputError("", "--compare", problem, suggest(pattern, library()))
    return list(equations.values())


def fit_and_compare(trees: Weighed, others: Sequence[Equation], findings: Findings) -> Allometry:
    """Fit equations to weighed trees, and score them and `others` against those trees."""
    sizes, path = trees.sizes, trees.table.path
    has_size = ~np.isnan(sizes)
    for size, known in zip(("height", "density"), has_size[1:], strict=True):
        if known.any() and not known.all():
            fact = f"equations with {size} use the {known.sum():,} trees that have one"
            findings.note(path, f"--{size}", fact)
    if len(sizes.dbh_cm) < ENOUGH_TREES:
        problem = f"{len(sizes.dbh_cm)} trees are few: Roxburgh et al. 2015 ask for {ENOUGH_TREES}"
        findings.warn(path, "", problem)
    # One density for every tree serves the equations that are compared, and is no term.
    density_varies = len(np.unique(sizes.density_g_cm3[has_size[2]])) > 1
    given = np.array([True, has_size[1].any(), density_varies])
    forms, fitted, coefficients, effects, outliers = [], [], [], [], {}
    for form in (form for form in FORMS if given[form.needs].all()):
        name, keep = form.name, has_size[form.needs].all(axis=0)
        if not can_fit(design := form.design(sizes)[keep]):
            flag, what = ("--density", "densities") if form.needs[2] else ("--height", "heights")
            findings.warn(path, flag, f"the {what} are too few or too alike to fit '{name}' to")
            continue
        fit, factor = fit_logs(design, trees.mass_kg[keep])
        if form.needs[2] and not _has_sound_density(name, fit, path, findings):
            continue
        equation, table = _equation(form, fit, factor, trees, keep)
        outliers[name] = np.zeros(len(keep), bool)
        outliers[name][keep] = np.abs(fit.residuals) > max(OUTLIER_SCALES * fit.scale, 0.1)
        forms.append(form)
        fitted.append(equation)
        coefficients.append(table)
        effects += [(name, *row) for row in _effects(design, trees, keep, findings)]
    _review(fitted, outliers, trees, findings)
    if untested := dict.fromkeys(row[1] for row in effects if np.isnan(row[-1])):
        fact = "the trees are too few, or species and site cannot be told apart, to test: "
        findings.note(path, "", fact + some(untested))
    predicted, scores = {}, []
    for equation in (*fitted, *others):
        mass_kg = equation.mass_kg(sizes)
        if (known := np.isfinite(mass_kg)).sum() < FEWEST_TREES:
            findings.warn("", "--compare", f"left out {equation.name}, which needs more sizes",
                          "Give --height, and --density or --wood-density")  # fmt: skip
            continue
        predicted[equation.name], observed = mass_kg, trees.mass_kg[known]
        outside = observed[equation.outside(sizes.dbh_cm[known])].sum() / observed.sum()
        scores.append(
            {"equation": equation.name, "trees": int(known.sum())}
            | robust.scores(observed, mass_kg[known])
            | {"outside_range_share": outside}
        )
    tables = {
        "coefficients": pd.concat(coefficients, ignore_index=True),
        "effects": pd.DataFrame(effects, columns=_EFFECTS),
        "comparison": pd.DataFrame(scores),
        "held_out": held_out_table(
            trees, forms, {e.name: predicted[e.name] for e in others if e.name in predicted}
        ),
        **trees.density_tables,
    }
    ranges = {equation.name: equation.dbh_range_cm for equation in (*fitted, *others)}
    return Allometry(fitted, predicted, ranges, tables)


def _equation(
    form: Form, fit: robust.RobustFit, factor: float, trees: Weighed, keep: NDArray
) -> tuple[Equation, pd.DataFrame]:
    """A fit as an equation, and as its rows of the table of coefficients."""
    name, spread = form.name, float(np.sqrt(fit.residuals @ fit.residuals / fit.freedom))
    # An equation holds a power for each size, so a compound's one coefficient is shared out.
    term = Term(np.exp(fit.coefficients[0]), *(form.powers @ fit.coefficients[1:]).tolist())
    to_sizes = block_diag(1, form.powers[form.needs])
    dbh_cm, _, density = trees.sizes.take(keep)
    source = f"Huber regression on {len(dbh_cm):,} trees in {trees.table.path.name}"
    if form.needs[2]:
        source += f", with wood of {density.min():.2f} to {density.max():.2f} g/cm³"
    equation = Equation(
        name, (term,), (float(dbh_cm.min()), float(dbh_cm.max())), source,
        factor, spread, to_sizes @ fit.covariance @ to_sizes.T, weighed=True,
    )  # fmt: skip
    t = fit.coefficients / fit.standard_errors
    columns = {
        "equation": name,
        "term": ["ln_kg", *form.terms],
        "coefficient": fit.coefficients,
        "standard_error": fit.standard_errors,
        "t": t,
        "p": robust.two_sided_p(t, fit.freedom),
    }
    about = {"trees": len(dbh_cm), "scale": fit.scale, "residual_sd": spread, "factor": factor}
    return equation, pd.DataFrame(columns | about)


def _has_sound_density(name: str, fit: robust.RobustFit, path: Path, findings: Findings) -> bool:
    """Whether the last term, which holds density, is known well enough to use."""
    power, error = fit.coefficients[-1], fit.standard_errors[-1]
    fact = f"the power of density in '{name}' is {power:.2f} ± {error:.2f}"
    if error > MOST_DENSITY_ERROR:
        findings.note(path, "--density", f"{fact}, so it is left out: the densities are too alike")
        return False
    if not USUAL_DENSITY_POWERS[0] < power < USUAL_DENSITY_POWERS[1]:
        remedy = "Density may stand for species or site here, so do not use it on other species"
        findings.warn(path, "--density", f"{fact}, where about 1 is expected", remedy)
    return True


def _review(
    fitted: list[Equation], outliers: dict[str, NDArray], trees: Weighed, findings: Findings
) -> None:
    """Give one warning for each kind of fault, however many equations have it."""
    table, biased, skewed = trees.table, [], []
    for equation in fitted:
        predicted = equation.mass_kg(trees.sizes)
        bias = np.nansum(predicted) / trees.mass_kg[~np.isnan(predicted)].sum() - 1
        if abs(bias) > MOST_BIAS:
            biased.append(f"'{equation.name}' by {bias:+.0%}")
        if not USUAL_FACTORS[0] < equation.factor < USUAL_FACTORS[1]:
            skewed.append(f"{equation.factor:.3g} for '{equation.name}'")
    if biased:
        problem = f"the fit misses the total mass of its own trees: {some(biased)}"
        findings.warn(table.path, "", problem, "See how its error grows with diameter")
    if names := [f"'{name}'" for name, odd in outliers.items() if odd.any()]:
        rows = table.name_rows(np.any(list(outliers.values()), axis=0))
        problem = f"far from the equation {some(names)}: {rows}"
        findings.warn(table.path, "", problem, "They weigh little in the fit; check for slips")
    if skewed:
        problem = f"the back-transform correction is {some(skewed)}"
        findings.warn(table.path, "", problem, "Check the trees far from the equation")


def _effects(design: NDArray, trees: Weighed, keep: NDArray, findings: Findings) -> Iterator[tuple]:
    """Each factor's effect on the level, given the other; then on the slope, given both."""
    named = np.all([keep, *(codes != "" for codes in trees.factors.values())], axis=0)
    design, response, levels = design[named[keep]], np.log(trees.mass_kg[named]), {}
    for name, codes in trees.factors.items():
        if not 1 < len(set(codes[named])) <= MOST_LEVELS:
            problem = f"has {len(set(codes[named])):,} classes, so its effect is not tested"
            findings.warn(trees.table.path, f"--{name}", problem)
        else:
            levels[name] = pd.get_dummies(codes[named]).to_numpy(float)
    for name, dummies in levels.items():
        rest = np.hstack([design, *(other for other in levels.values() if other is not dummies)])
        yield name, len(response), *robust.added_effect(rest, dummies, response)
        slopes = robust.added_effect(np.hstack([rest, dummies]), dummies * design[:, 1:2], response)
        yield f"{name} slope", len(response), *slopes
