"""Equations compared on the same trees, none of which a fitted equation has seen."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field import robust
from landcarbon.tools.allometry.forms import FEWEST_TREES, Form, can_fit, fit_logs
from landcarbon.tools.allometry.weighed import Weighed

FOLDS, FEWEST_CLASSES = 10, 3
_COLUMNS = ["held_out", "equation", "trees", "mae_percent", "bias_percent", "tree_error_percent"]


def held_out_table(
    trees: Weighed, forms: Sequence[Form], others_kg: Mapping[str, NDArray]
) -> pd.DataFrame:
    """Cross-validate each form, and score the masses of other equations beside it.

    Only trees that every equation can predict are used. Trees are held out singly, and then by
    whole species and sites, since trees of one species share a density and flatter that term.
    """
    designs = {form.name: form.design(trees.sizes) for form in forms}
    common = np.isfinite(np.column_stack([*designs.values(), *others_kg.values()])).all(axis=1)
    if common.sum() <= FEWEST_TREES:
        return pd.DataFrame(columns=_COLUMNS)
    mass_kg = trees.mass_kg[common]
    # Dealt out by size, so that every fold spans the sizes and the order of rows does not matter.
    folds = {"trees": np.argsort(np.lexsort((mass_kg, trees.sizes.dbh_cm[common]))) % FOLDS}
    for name, codes in trees.factors.items():
        _, place, counts = np.unique(codes[common], return_inverse=True, return_counts=True)
        if len(counts) >= FEWEST_CLASSES:
            folds[name] = np.argsort(np.argsort(-counts, kind="stable"))[place] % FOLDS
    lines = []
    for held_out, fold in folds.items():
        predicted = {n: _predict(design[common], mass_kg, fold) for n, design in designs.items()}
        predicted |= {name: kg[common] for name, kg in others_kg.items()}
        for name, kg in predicted.items():
            scores = robust.scores(mass_kg, kg)
            errors = scores["mae_percent"], scores["bias_percent"]
            lines.append((held_out, name, len(kg), *errors, 100 * np.abs(kg / mass_kg - 1).mean()))
    return pd.DataFrame(lines, columns=_COLUMNS)


def _predict(design: NDArray, mass_kg: NDArray, fold: NDArray) -> NDArray:
    """Each fold's masses from a fit to the others; NaN where those cannot be fitted to."""
    predicted = np.full(len(mass_kg), np.nan)
    for number in np.unique(fold):
        if can_fit(design[rest := fold != number]):
            fit, factor = fit_logs(design[rest], mass_kg[rest])
            with np.errstate(over="ignore"):
                predicted[~rest] = factor * np.exp(design[~rest] @ fit.coefficients)
    return predicted
