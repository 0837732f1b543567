"""Tree ensembles, and other scikit-learn regressors, as models of carbon."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from landcarbon.mapping.ensemble import Ensemble
from landcarbon.problems import InputError

_REMEDY = "Give a scikit-learn regressor that takes an array of numbers, a column a predictor"


def make_regressor(method: str, seed: int) -> Any:
    from sklearn.ensemble import GradientBoostingRegressor, RandomForestRegressor

    if method == "forest":
        return RandomForestRegressor(100, min_samples_leaf=5, max_features=0.5, random_state=seed)
    return GradientBoostingRegressor(
        n_estimators=150,
        learning_rate=0.04,
        max_depth=4,
        min_samples_leaf=10,
        subsample=0.6,
        random_state=seed,
    )


def seeded(regressor: Any, seed: int) -> Any:
    """A copy in which every `random_state` that was left open is `seed`."""
    from sklearn.base import clone, is_classifier

    with _as_input_error(regressor, "cannot be used"):
        copy = clone(regressor)
        if is_classifier(copy):
            raise TypeError("it is a classifier")
        keys = [key for key, value in copy.get_params().items() if value is None]
        seeds = {key: seed for key in keys if key.rpartition("__")[2] == "random_state"}
        return copy.set_params(**seeds) if seeds else copy


class Learner:
    """A fitted regressor that never predicts below zero."""

    def __init__(
        self, regressor: Any, features: NDArray, carbon: NDArray, weights: NDArray | None = None
    ) -> None:
        from sklearn.base import clone

        self.regressor = clone(regressor)
        weighted = (
            {} if weights is None else {_weight_argument(regressor): weights / weights.mean()}
        )
        with _as_input_error(regressor, "could not be fitted"):
            self.regressor.fit(features, carbon, **weighted)
        self.trees = Ensemble.of(self.regressor)

    def predict(self, features: NDArray) -> NDArray:
        if self.trees:
            return np.maximum(self.trees.predict(features), 0)
        with _as_input_error(self.regressor, "could not predict"):
            carbon = np.asarray(self.regressor.predict(features), float).reshape(len(features))
            if not np.isfinite(carbon).all():  # a total would count such ground as holding nothing
                raise ValueError("it gave NaN or infinity")
        return np.maximum(carbon, 0)


def _weight_argument(regressor: Any) -> str:
    """The argument of `fit` that takes the plots' weights. A pipeline hands it to its last step."""
    from sklearn.utils.validation import has_fit_parameter

    if steps := getattr(regressor, "steps", None):
        return f"{steps[-1][0]}__{_weight_argument(steps[-1][1])}"
    if not has_fit_parameter(regressor, "sample_weight"):
        problem = f"{type(regressor).__name__} cannot weight its plots"
        raise InputError("", "regressor", problem, "Give one whose fit takes sample_weight")
    return "sample_weight"


@contextmanager
def _as_input_error(regressor: Any, what: str) -> Iterator[None]:
    """Report a failure of the user's regressor as bad input."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        problem = f"{type(regressor).__name__} {what}: {error}"
        raise InputError("", "regressor", problem, _REMEDY) from error
