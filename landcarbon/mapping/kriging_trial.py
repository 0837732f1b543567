"""Trying kriging on held-out plots, to learn whether it helps and how far it errs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.mapping.correlation import Correlation
from landcarbon.mapping.kriging import Lattice
from landcarbon.mapping.model import Model
from landcarbon.mapping.regression_kriging import Kriging, PlotResiduals, kriged_stock
from landcarbon.mapping.residuals import Spread, error_limits
from landcarbon.mapping.sample import Sample
from landcarbon.mapping.sites import Sites, number_blocks
from landcarbon.mapping.terms import pick
from landcarbon.mapping.validation import CrossValidation

PLOTS_NEARBY = 16  # the fewest among which weights are compared
MOST_FOR_LIMITS = 2000  # held-out plots of each fold
LEAST_NOISE = 1e-3  # of a plot, in variances of the model; it keeps the equations well posed
# A fall in RMSE of this share is worth having, and so is a smaller one that cannot be chance.
NOTABLE_FALL, STANDARD_ERRORS = 0.02, 2
ROUNDING = 1e-4  # an RMSE of this share of the mean is none


class KrigingGain(NamedTuple):
    """The RMSE at held-out plots, in t C/ha, without kriging and with it."""

    before: float
    after: float
    helps: bool


class KrigedFolds(NamedTuple):
    """The outcome of kriging inside each fold."""

    held_out: NDArray  # t C/ha
    before_kriging: NDArray
    fold: NDArray
    sites: list[Sites]  # that each fold was kriged from

    def gain(self, sample: Sample) -> KrigingGain:
        without, kriged = (
            (sample.carbon - one) ** 2 for one in (self.before_kriging, self.held_out)
        )
        before, after = float(np.sqrt(without.mean())), float(np.sqrt(kriged.mean()))
        fall = np.bincount(sample.groups, without - kriged)
        is_sure = fall.mean() > STANDARD_ERRORS * fall.std(ddof=1) / np.sqrt(len(fall))
        helps = is_sure or after < (1 - NOTABLE_FALL) * before
        return KrigingGain(before, after, bool(helps and before > ROUNDING * sample.carbon.mean()))


@dataclass(frozen=True, eq=False)
class KrigingTrial:
    """Kriging as cross-validation tries it, and then as the map takes it."""

    sample: Sample
    lattice: Lattice
    spread: Spread
    baseline: NDArray  # t C/ha at each plot: what its residual is measured from
    noise: NDArray
    has_ceiling: bool

    @classmethod
    def of(
        cls,
        sample: Sample,
        correlation: Correlation,
        spread: Spread,
        baseline: NDArray,
        shared: float,
        validations: Iterable[CrossValidation],
    ) -> "KrigingTrial":
        """`shared` is the `group_covariance`, by which plots of one group are worth less."""
        others = np.bincount(sample.groups)[sample.groups] - 1
        weights = spread.sd(baseline) * (1 if sample.weights is None else sample.weights)
        noise = (correlation.nugget + others * shared) / _local_weights(
            sample, weights, correlation
        )
        lattice = Lattice.over(sample.frame, correlation, _centres(sample.cells))
        has_ceiling = not _extrapolates_well(sample.carbon, validations)
        return cls(sample, lattice, spread, baseline, np.maximum(noise, LEAST_NOISE), has_ceiling)

    def cross_validate(self, model: CrossValidation) -> KrigedFolds:
        """Krige each fold from the residuals of the others."""
        sample, lattice, fold = self.sample, self.lattice, model.fold
        mean, kriged, fold_sites = model.held_out.copy(), np.empty(len(fold)), []
        for k in range(fold.max() + 1):
            test, train = np.flatnonzero(fold == k), np.flatnonzero(fold != k)
            baseline, ceiling = self.baseline[train], self._ceiling(sample.carbon[train])
            if model.regressions:
                baseline = model.regressions[k].predict(pick(sample.values, train))
            baseline, mean[test] = np.minimum(baseline, ceiling), np.minimum(mean[test], ceiling)
            residuals = (sample.carbon[train] - baseline) / self.spread.sd(baseline)
            sites = lattice.sites(sample.cells[train], self.noise[train], residuals[:, None])
            kriged[test] = lattice.krige(sites).at(sample.cells[test])
            fold_sites.append(sites)
        return KrigedFolds(kriged_stock(mean, self.spread.sd(mean), kriged), mean, fold, fold_sites)

    def for_map(self, model: Model, mean: NDArray, folds: Mapping[str, KrigedFolds]) -> Kriging:
        """With all the plots. `mean` is the model's value at each."""
        sample, count, ceiling = self.sample, len(mean), self._ceiling(self.sample.carbon)
        baseline, mean = np.minimum(self.baseline, ceiling), np.minimum(mean, ceiling)
        sd = self.spread.sd(baseline)
        gradient = model.gradient(sample.values, mean, np.arange(count), 1 / sd, count)
        values = np.column_stack([(sample.carbon - baseline) / sd, gradient])
        limits = error_limits(np.concatenate(list(map(self._errors, folds.values()))), count)
        plots = PlotResiduals(_centres(sample.cells), self.noise, values)
        return Kriging.of(plots, ceiling, limits, self.lattice)

    def _ceiling(self, carbon: NDArray) -> float:
        return float(carbon.max()) if self.has_ceiling else np.inf

    def _errors(self, folds: KrigedFolds) -> NDArray:
        """Held-out errors in kriging standard deviations, from an even share of each fold."""
        errors = (self.sample.carbon - folds.held_out) / self.spread.sd(folds.before_kriging)
        parts = []
        for k, sites in enumerate(folds.sites):
            test = np.flatnonzero(folds.fold == k)
            test = test[:: len(test) // MOST_FOR_LIMITS + 1]
            variance = self.lattice.variance_at(sites, self.sample.cells[test])
            parts.append(errors[test] / np.sqrt(variance))
        return np.concatenate(parts)


def _extrapolates_well(carbon: NDArray, validations: Iterable[CrossValidation]) -> bool:
    """Whether the model was right, at held-out plots, to predict more than any plot that it knew.

    If not, its high values come from extreme predictors, and no residual nearby can show that.
    """
    gain = 0.0
    for held_out, _, _, fold in validations:
        densest = np.array([carbon[fold != k].max() for k in range(fold.max() + 1)])[fold]
        gain += np.sum((np.minimum(held_out, densest) - carbon) ** 2 - (held_out - carbon) ** 2)
    return bool(gain > 0)


def _centres(cells: NDArray) -> NDArray:
    return np.floor(cells) + 0.5


def _local_weights(sample: Sample, weights: NDArray, correlation: Correlation) -> NDArray:
    """Each plot's weight beside its neighbours', summing to their effective number (Kish).

    Kriging already allows for plots being denser in one part of the map. It cannot see that
    neighbours stand for unequal areas, or that a residual in SDs stands for more carbon where the
    SD is large.
    """
    xy_m = sample.xy_m
    spacing_m = max(float(np.ptp(xy_m, axis=0).mean()) / np.sqrt(len(xy_m)), 1.0)
    # Kriging averages over more plots where noise outweighs the variogram's rise between them.
    rise = max(sum(correlation.parts) - float(correlation.at(np.array(spacing_m))), 1e-9)
    side_m = spacing_m * np.sqrt(PLOTS_NEARBY) * max(correlation.nugget / rise, 1) ** (1 / 3)
    near = number_blocks(((xy_m - xy_m.min(axis=0)) // side_m).astype(np.int64))[0]
    return weights * (np.bincount(near, weights) / np.bincount(near, weights**2))[near]
