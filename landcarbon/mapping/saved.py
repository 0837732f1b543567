"""A linear model as JSON: numbers and names only, and nothing that runs."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pyproj import CRS
from pyproj.exceptions import CRSError

from landcarbon.forest.growth import Pools
from landcarbon.inputs.files import require_file
from landcarbon.inputs.memory import held
from landcarbon.mapping.applicability import Applicability
from landcarbon.mapping.correlation import Correlation
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.linear import Link, Regression
from landcarbon.mapping.model import Model
from landcarbon.mapping.plot_error import PlotError
from landcarbon.mapping.residuals import Spread
from landcarbon.mapping.terms import Form, Term
from landcarbon.mapping.validation import Scores
from landcarbon.problems import InputError

FORMAT_VERSION = (
    3  # 2 has no kriging, and 1 no plot_error either. The oldest that serves is written
)
LARGEST_BYTES = 200_000_000
ABSENT = -1e30  # multiples of this are the codes of classes that a study does not have

# Classes are stored by name, since their codes can differ from one study to the next.
Namer = Callable[[str, float], str]
Coder = Callable[[str, str], float | None]


class _Part(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class _Term(_Part):
    name: str
    form: Form
    low: float
    high: float
    classes: list[str]
    frequencies: list[float]


class _Regression(_Part):
    stratum: str | None
    link: Link
    intercept: float
    terms: list[_Term]
    coefficients: list[list[float]]


class _PlotError(_Part):
    covariance: list[list[float]]
    scaling: list[float]


_Scores = dict[str, dict[str, float | None]]  # by scheme


class _Kriging(_Part):
    crs: str
    x: list[float] = Field(min_length=1)
    y: list[float]
    residual: list[float]
    noise: list[float]
    gradient: list[list[float]]  # coefficients × places
    ceiling: float | None
    lower: float
    upper: float
    scores: _Scores


class _File(_Part):
    format: Literal["landcarbon model"]
    format_version: int = Field(ge=1)
    pools: Pools
    synthetic: bool
    units: dict[str, str | None]
    terms: list[_Term] = Field(min_length=1)
    stratify: str | None
    regressions: list[_Regression] = Field(min_length=1)
    covariance: list[list[float]]
    spread: Spread
    correlation: Correlation
    feature_centre: list[float]
    feature_scale: list[float]
    plot_features: list[list[float]] = Field(min_length=1)
    dissimilarity_threshold: float
    scores: _Scores
    importance: dict[str, float]
    block_m: float
    deviance_explained: float | None
    sites: int = Field(ge=2)
    plot_error: _PlotError | None = None
    kriging: _Kriging | None = None


@dataclass(frozen=True, eq=False)
class SavedKriging:
    """A `Kriging` that belongs to no grid: its plots are placed by their coordinates."""

    crs: CRS
    xy: NDArray
    noise: NDArray
    values: NDArray
    ceiling: float
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class SavedModel:
    fitted: Fitted
    pools: Pools
    synthetic: bool
    units: dict[str, str | None]  # of each predictor's layer, where it declared any
    kriging: SavedKriging | None = None  # which the study that applies the model must place


def to_json(saved: SavedModel, name_of: Namer) -> str:
    def term(t: Term) -> _Term:
        classes = [name_of(t.name, code) for code in t.classes]
        frequencies = t.frequencies.tolist()
        return _Term(
            name=t.name,
            form=t.form,
            low=t.low,
            high=t.high,
            classes=classes,
            frequencies=frequencies,
        )

    def known(value: float) -> float | None:
        return value if np.isfinite(value) else None

    def by_scheme(scores: dict[tuple[str, str], Scores]) -> _Scores:
        return {
            scheme: {name: known(value) for name, value in asdict(figures).items()}
            for (method, scheme), figures in scores.items()
            if method == model.method
        }

    fitted, model, area = saved.fitted, saved.fitted.model, saved.fitted.applicability
    strata = [None, *(name_of(model.stratify or "", code) for code in model.strata)]
    shared = None
    if error := fitted.plot_error:
        shared = _PlotError(covariance=error.covariance.tolist(), scaling=error.scaling.tolist())
    kriging = None
    if placed := saved.kriging:
        kriging = _Kriging(
            crs=placed.crs.to_wkt(),
            x=placed.xy[:, 0].tolist(),
            y=placed.xy[:, 1].tolist(),
            residual=placed.values[:, 0].tolist(),
            noise=placed.noise.tolist(),
            gradient=placed.values[:, 1:].T.tolist(),
            ceiling=known(placed.ceiling),
            lower=placed.limits[0],
            upper=placed.limits[1],
            scores=by_scheme(fitted.kriged_scores),
        )
    absent = {name for name, part in (("plot_error", shared), ("kriging", kriging)) if not part}
    return _File(
        format="landcarbon model",
        format_version=3 if kriging else 2 if shared else 1,
        pools=saved.pools,
        synthetic=saved.synthetic,
        units=saved.units,
        terms=[term(t) for t in model.terms],
        stratify=model.stratify,
        regressions=[
            _Regression(
                stratum=stratum,
                link=r.link,
                intercept=r.intercept,
                terms=[term(t) for t in r.terms],
                coefficients=[c.tolist() for c in r.coefficients],
            )
            for stratum, r in zip(strata, model.regressions, strict=True)
        ],
        covariance=fitted.covariance.tolist(),
        spread=fitted.spread,
        correlation=fitted.correlation,
        feature_centre=area.centre.tolist(),
        feature_scale=area.scale.tolist(),
        plot_features=area.plots.tolist(),
        dissimilarity_threshold=area.threshold,
        scores=by_scheme(fitted.model_scores),
        importance=fitted.importance,
        block_m=fitted.block_m,
        deviance_explained=known(fitted.deviance_explained),
        sites=fitted.sites,
        plot_error=shared,
        kriging=kriging,
    ).model_dump_json(indent=1, exclude=absent)


def read_model(path: Path, field: str) -> SavedModel:
    """A saved model, its classes still by name; `with_codes` ties them to a study."""
    if (given := held(path)) is not None:
        return given
    require_file(path, field, LARGEST_BYTES)
    remedy = "Name the model.json that a run with the linear method wrote"
    try:
        data = json.loads(path.read_bytes())
        if data["format"] == "landcarbon model" and data["format_version"] > FORMAT_VERSION:
            problem = f"the model is in format {data['format_version']}, which is newer than this"
            raise InputError(path, field, problem, "Upgrade landcarbon")
        return _build(_File.model_validate(data))
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(path, field, f"the model is damaged at {where}", remedy) from None
    except (ValueError, LookupError, TypeError, OverflowError, RecursionError, CRSError):
        raise InputError(path, field, "this is not a whole saved model", remedy) from None


def with_codes(fitted: Fitted, code_of: Coder) -> Fitted:
    """The model with each class under the code that it has in this study."""

    labels = {t.name: t.labels for t in fitted.model.terms}

    def code(predictor: str, name: Any) -> float:
        in_study = code_of(predictor, str(name))
        return ABSENT * (1 + labels[predictor].index(name)) if in_study is None else float(in_study)

    def term(t: Term) -> Term:
        return replace(t, classes=np.array([code(t.name, name) for name in t.labels], float))

    model = fitted.model.recoded(term, partial(code, fitted.model.stratify or ""))
    applicability = replace(fitted.applicability, terms=model.terms)
    return replace(fitted, model=model, applicability=applicability)


def _check(file: _File) -> None:
    """Refuse numbers that would run, and give a wrong map or interval."""
    spread, correlation = file.spread, file.correlation
    known = {(t.name, t.form): set(t.classes) for t in file.terms}
    terms = [*file.terms, *(t for r in file.regressions for t in r.terms)]
    strata = [r.stratum for r in file.regressions[1:]]
    covariance = np.array(file.covariance)
    sound = [
        all(set(t.classes) <= known[t.name, t.form] and t.low <= t.high for t in terms),
        all(len(set(t.classes)) == len(t.classes) == len(t.frequencies) for t in terms),
        all(bool(t.classes) == (t.form == "class") for t in terms),
        all(
            min(t.frequencies) > 0 and np.isclose(sum(t.frequencies), 1) for t in terms if t.classes
        ),
        len(strata) == len(set(strata) & known.get((file.stratify or "", "class"), set())),
        spread.scale > 0 and spread.floor > 0 and 0 <= spread.power <= 1,
        spread.lower <= 0 <= spread.upper,
        len(correlation.parts) == len(correlation.ranges_m),
        min((correlation.nugget, *correlation.ranges_m)) > 0,
        min((file.dissimilarity_threshold, *correlation.parts)) >= 0,
        np.diag(covariance).min() >= -1e-9 * np.abs(covariance).max(),
        file.format_version == (3 if file.kriging else 2 if file.plot_error else 1),
        not (kriging := file.kriging) or kriging.lower <= 0 <= kriging.upper,
        not kriging or (min(kriging.noise) > 0 and (kriging.ceiling or 0) >= 0),
        not file.plot_error or np.diag(file.plot_error.covariance).min() >= 0,
    ]
    if not all(sound):
        raise ValueError("the numbers do not fit together")


def _build(file: _File) -> SavedModel:
    def term(t: _Term) -> Term:
        codes = np.full(len(t.classes), np.nan)
        return Term(t.name, t.form, t.low, t.high, codes, np.array(t.frequencies), tuple(t.classes))

    def regression(r: _Regression) -> Regression:
        built = Regression(
            r.link, list(map(term, r.terms)), r.intercept, list(map(np.array, r.coefficients))
        )
        if [t.size for t in built.terms] != [len(c) for c in built.coefficients]:
            raise ValueError("coefficients do not match terms")
        return built

    _check(file)
    terms = list(map(term, file.terms))
    strata: dict[Any, Regression] = {r.stratum: regression(r) for r in file.regressions[1:]}
    model = Model("linear", terms, regression(file.regressions[0]), file.stratify, strata)
    size = sum(r.size for r in model.regressions)
    width = sum(t.size if t.form in ("class", "angle") else 1 for t in terms)
    area = Applicability(
        terms,
        np.array(file.feature_centre, np.float32).reshape(width),
        np.array(file.feature_scale, np.float32).reshape(width),
        np.array(file.plot_features, np.float32).reshape(len(file.plot_features), width),
        file.dissimilarity_threshold,
    )
    explained = np.nan if file.deviance_explained is None else file.deviance_explained
    covariance = np.array(file.covariance).reshape(size, size)
    shared = None
    if error := file.plot_error:
        moves = np.array(error.covariance).reshape(size + 1, size + 1)
        shared = PlotError(moves, np.array(error.scaling).reshape(size))
    fitted = Fitted(
        model, file.spread, file.correlation, covariance, area, _scores(file.scores),
        file.importance, file.block_m, explained, file.sites, plot_error=shared,
        kriged_scores=_scores(file.kriging.scores) if file.kriging else {},
    )  # fmt: skip
    kriging = _placed(file.kriging, size) if file.kriging else None
    return SavedModel(fitted, file.pools, file.synthetic, file.units, kriging)


def _scores(by_scheme: _Scores) -> dict[tuple[str, str], Scores]:
    scores = {}
    for scheme in ("spatial", "random"):
        numbers: Any = {k: np.nan if v is None else v for k, v in by_scheme[scheme].items()}
        scores["linear", scheme] = Scores(**numbers | {"n": int(numbers["n"])})
    return scores


def _placed(part: _Kriging, coefficients: int) -> SavedKriging:
    table = np.array([part.x, part.y, part.noise, part.residual, *part.gradient])
    table = table.reshape(4 + coefficients, len(part.x)).T
    ceiling, limits = np.inf if part.ceiling is None else part.ceiling, (part.lower, part.upper)
    return SavedKriging(CRS(part.crs), table[:, :2], table[:, 2], table[:, 3:], ceiling, limits)
