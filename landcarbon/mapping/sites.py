"""Plots pooled in square blocks, so that any number of them can be kriged."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct, summed_matrix
from landcarbon.mapping.block_covariance import BlockCovariance


@dataclass(frozen=True, eq=False)
class Sites:
    """Blocks that hold plots. Each is a noisy reading of the mean residual of its block."""

    side: int  # of a block, in cells
    blocks: NDArray  # (column, row), counted in blocks from the grid's corner
    noise: NDArray  # the variance of each reading about its block's mean
    values: NDArray  # sites × columns. The first is the residual, in standard deviations

    def __len__(self) -> int:
        return len(self.noise)

    @property
    def centres(self) -> NDArray:
        """(column, row), in cells."""
        return (self.blocks + 0.5) * self.side

    def take(self, rows: NDArray) -> "Sites":
        return Sites(self.side, self.blocks[rows], self.noise[rows], self.values[rows])

    def pooled(self, factor: int, covariance: BlockCovariance) -> "Pooling":
        """Join the sites in blocks of `factor` times the side, each weighted by its precision.

        Sites that fill their new block evenly read its mean. One alone also errs by the variance
        among the small blocks in the large (Krige's relation). `covariance` must have no nugget.
        """
        number, blocks = number_blocks(self.blocks // factor)
        among = max(covariance.within(self.side) - covariance.within(self.side * factor), 0)
        precision = 1 / (self.noise + among)
        share = precision / np.bincount(number, precision)[number]
        mean = summed_matrix(share, number, np.arange(len(self)), (len(blocks), len(self)))
        noise: NDArray = np.bincount(number, share**2 * self.noise)
        if factor > 1:
            unevenness = (np.bincount(number, share**2) - factor**-2) / (1 - factor**-2)
            noise += among * unevenness
        sites = replace(self, side=self.side * factor, blocks=blocks, noise=noise)
        return Pooling(replace(sites, values=mean @ self.values), number, mean, precision)

    def factor_for(self, most: int) -> int:
        """A factor of pooling, as small as is quickly found, that leaves `most` sites or fewer."""
        factor = 1
        while (count := len(number_blocks(self.blocks // factor)[1])) > most:
            factor = max(factor + 1, int(factor * np.sqrt(count / most)))
        return factor


class Pooling(NamedTuple):
    sites: Sites
    number: NDArray  # the new site of each old one
    mean: sparse.csr_array  # new × old: the weights of the pooled readings
    precision: NDArray  # of each old site, as a reading of its new block


def number_blocks(blocks: NDArray) -> tuple[NDArray, NDArray]:
    """Number the distinct rows of whole (column, row) pairs, and list them."""
    first = blocks.min(axis=0)
    number, keys = distinct(*(blocks - first).T)
    return number, np.column_stack(keys) + first
