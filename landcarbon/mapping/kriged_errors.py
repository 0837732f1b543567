"""How much of a total's error kriging removes.

With `w` a zone's weights, `C` the residuals' covariance and `K` that of the sites with their noise,
a kriged total has the variance `w'Cw − w'C K⁻¹ Cw`. The two terms nearly cancel, so both are worked
out on one lattice of coarse blocks. What a zone's edge adds inside those blocks is counted in full.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct, summed_matrix
from landcarbon.compiled import compiled_sum
from landcarbon.mapping.block_covariance import BlockCovariance, SquareVariance, covariance_matrix
from landcarbon.mapping.kriging import Lattice, blocks_over, list_blocks
from landcarbon.mapping.sites import Sites
from landcarbon.mapping.zone_errors import Lattices

MOST_BLOCKS = 44**2  # over the region
MOST_SITES = 2400  # the farthest are dropped, which can only widen an interval
FEW_BLOCKS = 4  # a zone this small may lie across the corner of as many


class KrigedTotals(NamedTuple):
    """For one total in each zone."""

    variance: NDArray  # from the residuals, in the square of the weights' unit
    offset: NDArray  # zones × coefficients: the part of the gradient that kriging takes back


class KrigedErrors:
    """Works out `KrigedTotals` for any weights on the zones' own lattices."""

    def __init__(self, lattice: Lattice, sites: Sites, zones: Lattices) -> None:
        window, self._zones, self._correlation = lattice.frame.window, zones, lattice.correlation
        factor = int(np.ceil(np.sqrt(window.height * window.width / MOST_BLOCKS) / lattice.side))
        self._side = side = lattice.side * factor
        first, shape = blocks_over(window, side)
        blocks, table = list_blocks(first, shape), lattice.table(factor)
        sites = sites.pooled(factor, lattice.covariance).sites
        outside = np.hypot(*(sites.blocks - np.clip(sites.blocks, first, blocks[-1])).T)
        sites = sites.take(np.argsort(outside, kind="stable")[:MOST_SITES])

        among = covariance_matrix(table, sites.blocks, sites.blocks) + np.diag(sites.noise)
        root = scipy.linalg.cholesky(among, lower=True, overwrite_a=True, check_finite=False)
        to_blocks, readings = (
            scipy.linalg.solve_triangular(root, one, lower=True, check_finite=False)
            for one in (covariance_matrix(table, blocks, sites.blocks).T, sites.values)
        )
        self._before = covariance_matrix(table, blocks, blocks)
        self._after = self._before - to_blocks.T @ to_blocks
        kriged = to_blocks.T @ readings
        self._residuals, self._gradients = kriged[:, 0], kriged[:, 1:].copy()
        self._block_variance = table[0, 0]
        with_nugget = BlockCovariance(lattice.correlation, zones.spacing_m, side + 1)
        self._squares = SquareVariance(with_nugget, side)
        self._to_pieces, self._zone, self._block = _pieces(zones, side, first, shape)

    def of(self, weights: NDArray, area_ha: NDArray) -> KrigedTotals:
        """The arrays are those that `Lattices.variance` takes."""
        count = len(self._zones.frames)
        in_piece = self._to_pieces @ weights
        squares = self._to_pieces @ (weights**2 / np.where(area_ha > 0, area_ha, np.inf))
        held = np.flatnonzero(in_piece)
        zone, in_piece = self._zone[held], in_piece[held]
        by_block = summed_matrix(in_piece, zone, self._block[held], (count, len(self._before)))
        before, after = (
            _quadratic_forms(by_block.indptr, by_block.indices, by_block.data, matrix)
            for matrix in (self._before, self._after)
        )
        # A piece's mean departs from its block's, and a whole block's does not.
        cells = in_piece**2 / np.maximum(squares[held], 1e-300) * 1e4
        cells = np.maximum(cells / np.prod(self._zones.spacing_m), 1)
        departure = np.maximum(self._squares.of(cells) - self._block_variance, 0)
        inside = np.bincount(zone, in_piece**2 * departure, count)
        # The few pieces of a small zone adjoin and so depart together, which its own lattice shows.
        size, squared = (np.bincount(zone, one, count) for one in (abs(in_piece), in_piece**2))
        smallness = np.minimum(FEW_BLOCKS * squared / np.maximum(size**2, 1e-300), 1)
        unkriged = self._zones.variance(weights, area_ha, self._correlation)
        inside = inside + smallness * np.maximum(unkriged - before - inside, 0)
        return KrigedTotals(np.maximum(after, 0) + inside, by_block @ self._gradients)

    def kriged_total(self, weights: NDArray) -> NDArray:
        """What kriging has added to each zone's total."""
        in_piece = self._to_pieces @ weights * self._residuals[self._block]
        return np.bincount(self._zone, in_piece, len(self._zones.frames))


def _pieces(
    zones: Lattices, side: int, first: NDArray, shape: tuple[int, int]
) -> tuple[sparse.csr_array, NDArray, NDArray]:
    """Share the blocks of the zones' lattices by area among the pieces that coarse blocks cut.

    Returns pieces × zones' blocks, and each piece's zone and coarse block.
    """
    owner, last = zones.zone_of_block, np.subtract(shape[::-1], 1)
    width = np.minimum(zones.frames[owner, 2], side)[:, None]
    start = zones.centres() - width / 2
    low = (start // side).astype(int)
    in_low = np.minimum(((low + 1) * side - start) / width, 1)
    parts = []
    for step in np.ndindex(2, 2):
        share = np.where(step, 1 - in_low, in_low).prod(axis=1)
        rows = np.flatnonzero(share)
        across, down = np.clip(low[rows] + step - first, 0, last).T
        parts.append((share[rows], rows, down * shape[1] + across))
    share, rows, block = map(np.concatenate, zip(*parts, strict=True))
    piece, (zone_of_piece, block_of_piece) = distinct(owner[rows], block)
    to_pieces = summed_matrix(share, piece, rows, (len(zone_of_piece), len(owner)))
    return to_pieces, zone_of_piece, block_of_piece


@compiled_sum
def _quadratic_forms(
    pointers: NDArray, columns: NDArray, weights: NDArray, matrix: NDArray
) -> NDArray:
    """`w' × matrix × w` for each row `w` of a sparse matrix."""
    forms = np.zeros(len(pointers) - 1)
    for row in range(len(forms)):
        for i in range(pointers[row], pointers[row + 1]):
            line, total = matrix[columns[i]], 0.0
            for j in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
                total += weights[j] * line[np.uint64(columns[j])]
            forms[row] += weights[i] * total
    return forms
