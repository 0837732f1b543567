"""How error that all plots share moves a fitted model, and any total made from it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class PlotError:
    covariance: NDArray  # of the coefficients, and last of the plots' relative mean
    scaling: NDArray  # how the coefficients move per relative rise in every plot

    @classmethod
    def of(
        cls, influence: NDArray, carbon: NDArray, moves: NDArray, weights: NDArray | None = None
    ) -> "PlotError":
        """`influence` is coefficients × plots. `moves` is plots × draws, in t C/ha."""
        weights = np.ones(len(carbon)) if weights is None else weights
        draws = np.vstack([influence @ moves, weights @ moves / max(weights @ carbon, 1e-300)])
        return cls(draws @ draws.T / moves.shape[1], influence @ carbon)

    def variance(self, gradient: NDArray, rest: NDArray) -> NDArray:
        """The variance that shared plot error gives to totals with these gradients.

        `gradient` is zones × coefficients. `rest` is the part of each total that does not rest on
        the coefficients, and that moves with the plots' mean.
        """
        both = np.column_stack([gradient, rest])
        return np.maximum(np.einsum("zi,zi->z", both @ self.covariance, both), 0)
