"""Whether plots are spread over the forest as evenly as a random sample would be."""

import numpy as np
import scipy
from numpy.typing import NDArray

# Assumptions. Density must vary by this share of its mean, and by more than chance would give.
NOTABLE_VARIATION, SIGNIFICANCE = 0.3, 2e-4
FEWEST_PER_PART, MOST_PARTS = 8, 256


def uneven_share(
    centres: NDArray, area: NDArray, block: NDArray, weight: NDArray, unit: NDArray
) -> float | None:
    """A quadrat test: halve the forest again and again, and count the plots in each part.

    `centres` and `area` describe blocks of forest. Each plot has its `block`, its `weight`, and
    the `unit` that was drawn with it. Returns the share of the weight that lies in the densest half
    of the forest, or None if nothing shows the plots to be uneven.
    """
    weight = weight / weight.sum()
    of_unit = np.bincount(unit, weight)[unit]
    effective, part = 1 / (weight @ of_unit), np.zeros(len(area), int)
    least_p_value, share = SIGNIFICANCE, None
    while 2 * (part.max() + 1) <= min(effective / FEWEST_PER_PART, MOST_PARTS, len(area) / 4):
        part = _halved(centres, area, part)
        expected = np.bincount(part, area) / area.sum()
        observed = np.bincount(part[block], weight, len(expected))
        variation = np.sum((observed - expected) ** 2 / expected)
        by_chance = (len(expected) - 1) / effective
        # Parts whose plots have large weights vary most, which leaves less freedom (Satterthwaite).
        squares = np.bincount(part[block], weight * of_unit, len(expected))
        mean_weight = squares[observed > 0] / observed[observed > 0]
        freedom = (len(expected) - 1) * mean_weight.mean() ** 2 / np.mean(mean_weight**2)
        p_value = scipy.special.chdtrc(freedom, freedom * variation / by_chance)
        if variation - by_chance > NOTABLE_VARIATION**2 and p_value <= least_p_value:
            densest = np.argsort(-observed / expected)
            share = np.interp(0.5, np.cumsum(expected[densest]), np.cumsum(observed[densest]))
            least_p_value = p_value
    return None if share is None else float(share)


def _halved(centres: NDArray, area: NDArray, part: NDArray) -> NDArray:
    """Cut each part across its longer side into two of about equal area."""
    halves = np.empty_like(part)
    for number in range(part.max() + 1):
        rows = np.flatnonzero(part == number)
        rows = rows[
            np.argsort(centres[rows, np.ptp(centres[rows], axis=0).argmax()], kind="stable")
        ]
        middles = np.cumsum(area[rows]) - area[rows] / 2
        halves[rows] = 2 * number + (middles > area[rows].sum() / 2)
    return np.unique(halves, return_inverse=True)[1]
