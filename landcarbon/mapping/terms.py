"""Predictors, and the columns of numbers that stand for them in a model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from landcarbon.compiled import compiled

Form = Literal["number", "angle", "class", "age", "time"]
Values = Mapping[str, NDArray]  # by predictor; a time since no event at all is infinite

# A trend is followed this share of the plots' range beyond either end, and then held level.
EXTRAPOLATION = 0.5


@dataclass(frozen=True)
class Predictor:
    name: str
    form: Form


@dataclass(frozen=True, eq=False)
class Term:
    """A predictor, with the range or the classes that it has among the plots."""

    name: str
    form: Form
    low: float = 0.0
    high: float = 0.0
    classes: NDArray = field(default_factory=lambda: np.empty(0))  # codes
    frequencies: NDArray = field(default_factory=lambda: np.empty(0))
    labels: tuple[str, ...] = ()  # the classes' names, in a model that was read from a file

    @classmethod
    def of(cls, predictor: Predictor, values: NDArray, weights: NDArray | None = None) -> "Term":
        if predictor.form == "class":
            classes = np.unique(values).astype(float)
            sums = np.bincount(np.searchsorted(classes, values), weights)
            return cls(predictor.name, "class", classes=classes, frequencies=sums / sums.sum())
        known = values[np.isfinite(values)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        return cls(predictor.name, predictor.form, low, high)

    @property
    def limits(self) -> tuple[float, float]:
        """Beyond these the predictor's effect is held. Curved forms stop at the plots' range."""
        margin = EXTRAPOLATION * (self.high - self.low) if self.form == "number" else 0.0
        return self.low - margin, self.high + margin

    @property
    def size(self) -> int:
        """How many columns, and so coefficients, the term has."""
        return len(self.classes) if self.form == "class" else len(self.column_names())

    @property
    def freedom(self) -> int:
        """The term's degrees of freedom: its columns, less one that the intercept fixes."""
        return self.size - (self.form == "class")

    def column_names(self) -> list[str]:
        """The names of the term's columns, for any form but classes."""
        return {
            "number": [self.name],
            "angle": [f"sin({self.name})", f"cos({self.name})"],
            "age": [f"ln(1 + {self.name})", self.name],
            "time": [f"ln(1 + {self.name})", f"no {self.name}"],
        }[self.form]

    def columns(self, values: NDArray) -> list[NDArray]:
        """The term's columns in a regression's design matrix.

        Under a log link, the age form `a·ln(1 + age) + b·age` can rise and level off.
        """
        if self.form == "class":
            return [values == code for code in self.classes]
        if self.form == "angle":
            return [np.sin(np.radians(values)), np.cos(np.radians(values))]
        held = np.clip(values, *self.limits)
        if self.form == "age":
            return [np.log1p(held, dtype=np.float32), held]  # thrice as fast, and exact enough
        if self.form == "time":
            # "Never" starts from the longest time, which is all it gets if no plot shows it.
            return [np.log1p(held), np.isinf(values).astype(float)]
        return [held]

    def features(self, values: NDArray) -> list[NDArray]:
        """The predictor as it is, for trees and for distances."""
        if self.form in ("class", "angle"):
            return self.columns(values)
        return [
            np.where(np.isinf(values), 2 * self.high + 1, values) if self.form == "time" else values
        ]

    def class_index(self, values: NDArray) -> NDArray:
        """Each value's place in `classes`; one past the end for a class that no plot has."""
        index = np.empty(len(values), np.int32)
        _find_classes(self.classes, values, index)
        return index

    def unseen(self, values: NDArray) -> NDArray:
        return self.class_index(values) == len(self.classes)


@compiled
def _find_classes(classes: NDArray, values: NDArray, index: NDArray) -> None:
    last, place = np.nan, 0
    for i in range(len(values)):
        if values[i] != last:
            last, place = values[i], 0
            while place < len(classes) and classes[place] != last:
                place += 1
        index[i] = place


def pick(values: Values, rows: NDArray | slice) -> dict[str, NDArray]:
    """Every predictor's values at some of the places."""
    return {name: column[rows] for name, column in values.items()}


def feature_matrix(terms: list[Term], values: Values) -> NDArray:
    """Rows of float32 features, stored by column."""
    columns = [column for term in terms for column in term.features(values[term.name])]
    return np.stack(columns, dtype=np.float32).T
