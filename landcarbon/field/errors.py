"""Measurement and equation error in plot carbon, by Monte Carlo.

Every error is a lognormal factor with a mean of one, so the draws centre on the estimate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import summed_matrix

DRAWS = 500
ROWS_AT_ONCE = 4000


class GroupErrors(NamedTuple):
    """Many errors that each touch few pieces, such as the wood density of each species."""

    group: NDArray  # each piece's row of `loadings`
    slope: NDArray  # how far its ln mass follows its group's error
    loadings: sparse.csr_array  # groups × independent errors


@dataclass(frozen=True, eq=False)
class Pieces:
    """Trees, logs or other amounts, and how wrong each may be. Errors are deviations of logs."""

    plot: NDArray
    t_c_ha: NDArray
    own_sd: NDArray | float
    shared: Mapping[str, NDArray | float] = field(default_factory=dict)  # by the error's name
    by_group: GroupErrors | None = None

    def without(self, plots: NDArray) -> "Pieces":
        """These pieces, less those on the plots that a mask marks."""
        keep = ~plots[self.plot]

        def kept(values: Any) -> Any:
            return values[keep] if np.ndim(values) else values

        shared = {name: kept(sd) for name, sd in self.shared.items()}
        if by_group := self.by_group:
            by_group = by_group._replace(group=by_group.group[keep], slope=by_group.slope[keep])
        return Pieces(self.plot[keep], self.t_c_ha[keep], kept(self.own_sd), shared, by_group)


def pooled_sd(sd: NDArray, count: NDArray) -> NDArray:
    """The standard deviation for a row that stands for `count` independent trees."""
    return np.sqrt(np.log1p(np.expm1(sd**2) / np.maximum(count, 1)))


def simulate(
    groups: Sequence[Pieces], plots: int, seed: int, root_shoot: float = 0, root_sd: float = 0
) -> tuple[NDArray, NDArray]:
    """Plots × draws of t C/ha: with the errors that plots share, and with all errors.

    The first group is the trees. It alone has roots, and errors `by_group`.
    """
    common, separate = np.random.default_rng(seed).spawn(2)
    names = sorted({"root_shoot", *(name for group in groups for name in group.shared)})
    ranks = _ranks(groups[0])
    draws = _balanced(common, len(names) + len(ranks))
    normal, group_normal = dict(zip(names, draws, strict=False)), draws[len(names) + ranks]
    roots = np.exp(root_sd * normal["root_shoot"] - root_sd**2 / 2)
    shared, whole = np.zeros((2, plots, DRAWS))
    for number, group in enumerate(groups):
        level = 1 + roots * (0 if number else root_shoot)
        varying = {}
        for name, sd in group.shared.items():
            if np.ndim(sd):
                varying[name] = np.asarray(sd)
            else:
                level = level * np.exp(sd * normal[name] - sd**2 / 2)
        own_sd = np.broadcast_to(group.own_sd, len(group.plot))
        for start in range(0, len(group.plot), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            which, place = np.unique(group.plot[rows], return_inverse=True)
            shape = (len(which), len(place))
            add_up = summed_matrix(group.t_c_ha[rows], place, np.arange(len(place)), shape)
            factors = np.ones((len(place), 1))
            if varying:
                loadings = np.column_stack([sd[rows] for sd in varying.values()])
                logs = loadings @ np.array([normal[name] for name in varying])
                factors = np.exp(logs - np.sum(loadings**2, axis=1, keepdims=True) / 2)
            if group.by_group:
                factors = factors * _group_factors(group.by_group, rows, group_normal)
            spread = own_sd[rows, None].astype(np.float32)
            noise = separate.standard_normal((len(place), DRAWS), np.float32)
            shared[which] += add_up @ factors * level
            whole[which] += add_up @ (factors * np.exp(spread * noise - spread**2 / 2)) * level
    return shared, whole


def _ranks(pieces: Pieces) -> NDArray:
    """The rank of each error `by_group`, from the one that moves the most carbon."""
    if not pieces.by_group:
        return np.zeros(0, int)
    group, slope, loadings = pieces.by_group
    moved = np.bincount(group, pieces.t_c_ha * slope, loadings.shape[0]) @ loadings
    return np.argsort(np.argsort(-np.abs(moved), kind="stable"))


def _group_factors(errors: GroupErrors, rows: slice, normal: NDArray) -> NDArray:
    """Rows × draws: the factor by which the errors of its group multiply each piece."""
    present, place = np.unique(errors.group[rows], return_inverse=True)
    loadings, slope = errors.loadings[present], errors.slope[rows, None]
    variance = loadings.power(2).sum(axis=1)[place, None]
    return np.exp(slope * (loadings @ normal)[place] - slope**2 * variance / 2)


def _balanced(rng: np.random.Generator, count: int) -> NDArray:
    """Normal draws in opposite pairs, so that the seed matters little.

    The first errors are exactly uncorrelated: as many as there are pairs.
    """
    half = rng.standard_normal((DRAWS // 2, count))
    half[:, : len(half)] = np.linalg.qr(half[:, : len(half)])[0] * np.sqrt(len(half))
    return np.vstack([half, -half]).T
