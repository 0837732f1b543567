"""What a fitted model's user must know: what it was fitted to, and if it is weak."""

import numpy as np

from landcarbon.mapping.fitted import Fitted, PlotResults
from landcarbon.problems import some
from landcarbon.spelling import spelt
from landcarbon.study.reader import StudyReader
from landcarbon.topics.stock.plots import Plots

WEAK_NSE = 0.3
MANY_BLANK = 0.1  # of the plots


def report_measured(reader: StudyReader, plots: Plots, names: list[str]) -> None:
    """Say which predictors were measured at the plots (`plots.columns`), not read from maps."""
    count, measured = plots.used.sum(), []
    for name in names:
        blank = plots.blank[name] & plots.used
        if not blank.any():
            measured.append(f"{name} as measured at the plots")
        elif blank.sum() < count:
            measured.append(f"{name} as measured at {count - blank.sum():,} of {count:,} plots")
        if blank.sum() < MANY_BLANK * count:
            continue
        problem = (
            f"{blank.sum():,} of {count:,} plots ({blank.sum() / count:.0%}) have no measured "
            f"{name}, so the model is fitted to the mapped {name} there"
        )
        if name == "age" and (assumed := np.isnan(plots.recorded_age[blank]).sum()):
            problem += f", which for {assumed:,} is the assumed {reader.study.age.default:g} years"
            problem += f" of {spelt('age.default')}"
        remedy = "Fill the column in. If they are not forest, leave them out and mask such ground"
        reader.findings.warn(reader.file, f"plots.columns.{name}", problem, remedy)
    if measured:
        fact = (
            f"the model is fitted to {some(measured)}, so scores and intervals leave out error in "
            "the mapped values that those replace"
        )
        reader.findings.note(reader.file, "plots.columns", fact)


def report_kriging(reader: StudyReader, fitted: Fitted, results: PlotResults) -> None:
    """Say whether the residuals are kriged, and on what evidence."""
    if not (gain := results.kriging_gain):
        return
    change = f"the RMSE at held-out plots from {gain.before:.4g} to {gain.after:.4g} t C/ha"
    if not fitted.kriging:
        fact = f"residuals are not kriged, since that would only change {change}"
    elif gain.helps:
        fact = f"residuals are kriged, which lowers {change}"
    else:
        fact = f"residuals are kriged as asked, though that only changes {change}"
    reader.findings.note(reader.file, "model.kriging", fact)


def report_weak_fit(reader: StudyReader, fitted: Fitted) -> None:
    """Warn if the model predicts poorly under spatial cross-validation."""
    scores = fitted.scores[fitted.model.method, "spatial"]
    if scores.nse < WEAK_NSE:
        how = f"explains {scores.nse:.0%} of the variation in carbon"
        remedy = "Rely on totals with their intervals, not on single cells"
        if scores.nse < 0:
            how = "predicts worse than the plots' mean does"
            remedy = "Do not rely on the map, and doubt its totals too; try other predictors"
        problem = (
            f"the fit is weak: away from its plots it {how} "
            f"(spatial NSE {scores.nse:.2f}, RMSE {scores.rmse:.3g} t C/ha)"
        )
        reader.findings.warn(reader.file, "model", problem, remedy)
