"""The library of equations, and saved ones."""

import json
import math
import tomllib
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from landcarbon.field.allometry import Equation, Term
from landcarbon.problems import Findings, InputError, Place, suggest
from landcarbon.study.equation_keys import EquationSection, TermSection
from landcarbon.study.load import read_toml, validate

FORMAT, FORMAT_VERSION = "landcarbon equation", 1


@cache
def library() -> dict[str, Equation]:
    """The published allometric equations by name, from equations.toml."""
    text = resources.files(__package__).joinpath("equations.toml").read_text("utf-8")
    return {
        name: _build(EquationSection.model_validate(entry), name, "equations.toml", name)
        for name, entry in tomllib.loads(text).items()
    }


def read_equation(section: EquationSection, file: Place, field: str) -> Equation:
    """The equation that a section names, points to or writes out.

    One written in place is named by its field, and a saved one by its path.
    """
    if section.path:
        return _read_saved(Path(section.path), field)
    if section.name is None:
        return _build(section, field, file, field)
    if section.name not in library():
        remedy = suggest(section.name, library())
        raise InputError(file, field, f"there is no equation '{section.name}'", remedy)
    return library()[section.name]


def to_toml(equation: Equation) -> str:
    """A fitted equation, as a file that a study can name."""
    (term,), covariance = equation.terms, equation.covariance
    assert covariance is not None
    errors = np.sqrt(np.diag(covariance))
    powers = {name: value for name, value in term._asdict().items() if value and name != "kg"}
    numbers = ", ".join(
        f"{k} = {v:.10g}" for k, v in ({"ln_kg": math.log(term.kg)} | powers).items()
    )
    entries: dict[str, Any] = {
        "factor": round(equation.factor, 10),
        "dbh_range_cm": equation.dbh_range_cm,
        "residual_sd": round(min(equation.residual_sd or 0, 1), 6),
        "standard_errors": errors.round(10).tolist(),
        "correlations": (covariance / np.outer(errors, errors)).clip(-1, 1).round(10).tolist(),
        "weighed": equation.weighed,
        "source": equation.source,
    }
    lines = [
        f"# Dry kg above ground = factor × exp(ln_kg) × {' × '.join(f'{n}^power' for n in powers)}",
        f'format = "{FORMAT}"',
        f"format_version = {FORMAT_VERSION}",
        f"terms = {{ {numbers} }}",
        *(f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in entries.items()),
    ]
    return "\n".join(lines) + "\n"


def _read_saved(path: Path, field: str) -> Equation:
    remedy = "Name an equation.toml that 'landcarbon allometry' wrote"
    if not path.is_file():
        raise InputError(path, field, "there is no such file", remedy)
    data, findings = read_toml(path), Findings()
    if data.pop("format", None) != FORMAT or "terms" not in data:
        raise InputError(path, field, "this is not a saved equation", remedy)
    if (version := data.pop("format_version", None)) != FORMAT_VERSION:
        problem = f"this landcarbon reads format {FORMAT_VERSION}, not {version!r}"
        raise InputError(path, "format_version", problem, "Upgrade landcarbon")
    section, _ = validate(EquationSection, data, path, findings)
    findings.raise_errors()
    return _build(section, str(path), path, "")


def _build(section: EquationSection, name: str, file: Place, field: str) -> Equation:
    assert section.dbh_range_cm
    covariance = None
    if section.standard_errors:
        matrix = np.array(section.correlations)
        symmetric = np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
        if not symmetric or np.linalg.eigvalsh(matrix).min() < -1e-3:
            remedy = "Give a symmetric matrix with ones on its diagonal, to three decimals or more"
            raise InputError(file, field, "these cannot be correlations", remedy)
        covariance = matrix * np.outer(section.standard_errors, section.standard_errors)
    return Equation(
        name, tuple(map(_term, section.terms)), section.dbh_range_cm, section.source or "Your own",
        section.factor, section.residual_sd, covariance, section.weighed,
    )  # fmt: skip


def _term(t: TermSection) -> Term:
    kg = math.exp(t.ln_kg or 0) * 10 ** (t.log10_kg or 0) if t.kg is None else t.kg
    return Term(
        kg * math.pi**t.girth_cm, t.dbh_cm + t.girth_cm, t.height_m, t.density_g_cm3, t.ln_dbh_cm
    )
