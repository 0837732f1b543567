"""Tables about the model and its plots, and model.json."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import shapely

from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.saved import SavedModel, to_json
from landcarbon.tiling.tables import Tables
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.stock.inputs import PlotFit, Stock
from landcarbon.topics.stock.saved_kriging import kriging_to_save


def model_tables(stock: Stock, fit: PlotFit | None) -> Tables:
    """Those that need no tile."""
    if not (fitted := stock.fitted):
        return {}
    scores = [
        {
            "method": method,
            "scheme": scheme,
            **asdict(figures),
            "kriged": (method, scheme) in fitted.kriged_scores,
        }
        for (method, scheme), figures in fitted.scores.items()
    ]
    importance = sorted(fitted.importance.items(), key=lambda item: -item[1])
    tables = {
        "validation": pd.DataFrame(scores),
        "importance": pd.DataFrame(importance, columns=["predictor", "rmse_rise"]),
    }
    if not fitted.model.learner:
        tables["coefficients"] = _coefficients(stock, fitted)
    if fit and fit.section:
        tables["plots"] = _plots(stock, fitted, fit)
        tables |= fit.plots.field.tables if fit.plots.field else {}
    return tables


def model_to_save(stock: Stock, fit: PlotFit | None) -> Fitted | None:
    """A linear model that this study fitted. Others cannot be kept as numbers alone."""
    return stock.fitted if fit and stock.fitted and not stock.fitted.model.learner else None


def model_json(stock: Stock, fitted: Fitted, region: Region, synthetic: bool) -> str:
    layers, kriging = region.layers, kriging_to_save(fitted, region.study_area.grid, pooled=True)
    units = {t.name: layers[t.name].units for t in fitted.model.terms if t.name in layers}
    return to_json(SavedModel(fitted, stock.pools, synthetic, units, kriging), stock.class_name)


def _coefficients(stock: Stock, fitted: Fitted) -> pd.DataFrame:
    model = fitted.model
    # A saved model can hold classes that this study's layers have no name for.
    saved = {(t.name, c): n for t in model.terms for c, n in zip(t.classes, t.labels, strict=False)}

    def name_of(predictor: str, code: float) -> str:
        return saved.get((predictor, code)) or stock.class_name(predictor, code)

    strata = ["pooled", *(name_of(model.stratify or "", code) for code in model.strata)]
    rows = []
    for stratum, regression in zip(strata, model.regressions, strict=True):
        rows.append((stratum, regression.link, "intercept", regression.intercept))
        for term, values in zip(regression.terms, regression.coefficients, strict=True):
            classes = [f"{term.name} = {name_of(term.name, code)}" for code in term.classes]
            names = classes or term.column_names()
            rows += [(stratum, regression.link, *pair) for pair in zip(names, values, strict=True)]
    table = pd.DataFrame(rows, columns=["stratum", "link", "term", "coefficient"])
    return table.assign(standard_error=np.sqrt(np.maximum(np.diag(fitted.covariance), 0)))


def _plots(stock: Stock, fitted: Fitted, fit: PlotFit) -> pd.DataFrame:
    plots, results = fit.plots, fit.results
    x, y = shapely.bounds(plots.points)[:, :2].T
    table = pd.DataFrame({"plot": plots.names, "row": plots.table.rows, "x": x, "y": y})
    table["left_out"], table["carbon_t_c_ha"] = plots.left_out, plots.carbon
    table.loc[plots.used, "fitted_t_c_ha"] = results.fitted
    table.loc[plots.used, "residual_t_c_ha"] = plots.carbon[plots.used] - results.fitted
    for scheme, predicted in results.held_out.items():
        table.loc[plots.used, f"{scheme}_fold"] = results.fold[scheme] + 1
        table.loc[plots.used, f"{scheme}_held_out_t_c_ha"] = predicted
    for term in fitted.model.terms:
        values, column = plots.values[term.name], f"at_{term.name}"
        if term.form == "class":
            table[column] = ["" if np.isnan(v) else stock.class_name(term.name, v) for v in values]
        else:
            table[column] = np.where(np.isinf(values), np.nan, values)
    if fitted.kriging:
        table.loc[plots.used, "before_kriging_t_c_ha"] = results.before_kriging
    if plots.weight is not None:
        table["weight"] = plots.weight
    if visits := plots.visits:
        table["site"] = visits.site[plots.visit_row]
        table["year"] = pd.array(visits.year[plots.visit_row], dtype="Int64")
        table["measured_t_c_ha"] = visits.carbon[plots.visit_row]
    return table
