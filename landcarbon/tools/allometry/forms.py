"""The forms of equation that are fitted, each a straight line in logarithms."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.field import robust
from landcarbon.field.allometry import Sizes

FEWEST_TREES = 5
_D, _H, _RHO = (1, 0, 0), (0, 1, 0), (0, 0, 1)


class Form(NamedTuple):
    """ln mass = ln_kg + Σ coefficient × ln term, where each term is a product of sizes."""

    name: str
    terms: dict[str, tuple[int, int, int]]  # the powers of diameter, height and density in each

    @property
    def powers(self) -> NDArray:
        """Sizes × terms."""
        return np.array(list(self.terms.values())).T

    @property
    def needs(self) -> NDArray:
        """Whether it needs diameter, height and density."""
        return self.powers.sum(axis=1) > 0

    def design(self, sizes: Sizes) -> NDArray:
        """Trees × (1, ln of each term), with NaN for a tree that lacks a size."""
        logs = np.log(sizes)[self.needs].T @ self.powers[self.needs]
        return np.column_stack([np.ones(len(logs)), logs])


FORMS = (
    Form("fitted", {"dbh_cm": _D}),
    Form("fitted_height", {"dbh_cm": _D, "height_m": _H}),
    Form("fitted_density", {"dbh_cm": _D, "density_g_cm3": _RHO}),
    Form("fitted_height_density", {"dbh_cm": _D, "height_m": _H, "density_g_cm3": _RHO}),
    Form("fitted_compound", {"density_dbh2_height": (2, 1, 1)}),  # as in Chave et al. 2014
)


def can_fit(design: NDArray) -> bool:
    """Whether the trees are enough, and differ enough, to give each term a coefficient."""
    return len(design) >= FEWEST_TREES and np.linalg.matrix_rank(design) == design.shape[1]


def fit_logs(design: NDArray, mass_kg: NDArray) -> tuple[robust.RobustFit, float]:
    """The robust fit of ln mass, and the factor that corrects its back-transform."""
    fit = robust.huber(design, np.log(mass_kg))
    # Duan's smearing. A ratio of totals would pass the largest trees' misfit on to all the rest.
    return fit, float(np.exp(fit.residuals).mean())
