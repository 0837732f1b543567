"""Each tree's wood density, from its name or else from its neighbours, and the errors of both."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import summed_matrix
from landcarbon.field.density_database import RANKS, DensityDatabase
from landcarbon.field.taxa import Taxon, parse_name

MEASURED, PLOT, LIST, NONE = "measured", "plot", "list", "none"
LEVELS = (MEASURED, *RANKS, PLOT, LIST, NONE)


class Match(NamedTuple):
    """What the database says of one taxon."""

    level: str  # one of RANKS, or NONE
    name: str  # of the species, genus or family that was found
    g_cm3: float
    errors: dict[tuple[str, str], float]  # deviations of ln density; taxa with one key share it


@dataclass(frozen=True, eq=False)
class Densities:
    """The wood density of each row of a tree list, and where it came from."""

    g_cm3: NDArray
    level: NDArray  # one of LEVELS
    taxon: NDArray  # a place in `taxa` and `matches`
    group: NDArray  # a row of `loadings`
    taxa: list[Taxon]
    matches: list[Match]
    loadings: sparse.csr_array  # groups × independent errors: how far each moves ln density
    database: DensityDatabase

    def take(self, rows: NDArray) -> "Densities":
        by_row = ("g_cm3", "level", "taxon", "group")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_row})

    @property
    def sd(self) -> NDArray:
        """Each row's deviation of ln density, which it shares with others of its name."""
        return np.sqrt(self.loadings.power(2).sum(axis=1))[self.group]


def match_taxon(database: DensityDatabase, taxon: Taxon) -> Match:
    """The mean of the species, else of the genus, else of the family.

    It has three errors. This forest's trees of the taxon differ from the true mean. That mean rests
    on few records, which two unlisted species of one genus have in common. And all the forest's
    wood may be lighter or heavier than the database's.
    """
    family = database.family(taxon)
    for rank, name in zip(RANKS, (taxon.binomial, taxon.genus, family), strict=True):
        if name in database.means[rank]:
            (g_cm3, members), scatter = database.means[rank][name], database.scatter[rank]
            # Beyond the genus, most of the error is the genus's own, so its species share it.
            own = (taxon.genus or family) if rank == "family" else taxon.binomial or taxon.genus
            errors = {("taxon", own): scatter, ("mean", name): scatter / members**0.5}
            return Match(rank, name, g_cm3, errors | {("forest", ""): database.scatter["source"]})
    return Match(
        NONE, "", np.nan, {("taxon", taxon.genus or taxon.family): database.scatter["any"]}
    )


def look_up(
    database: DensityDatabase, names: NDArray, families: NDArray, measured: NDArray
) -> Densities:
    """Give each row its measured density, or else that of its name, or else NaN."""
    pairs = list(zip(names, families, strict=True))
    places = {pair: place for place, pair in enumerate(dict.fromkeys(pairs))}
    taxon = np.array([places[pair] for pair in pairs], int)
    taxa = _completed([parse_name(*pair) for pair in places], database)
    matches = [match_taxon(database, one) for one in taxa]
    columns = {key: n for n, key in enumerate(sorted({key for m in matches for key in m.errors}))}
    cells = [(sd, n, columns[key]) for n, m in enumerate(matches) for key, sd in m.errors.items()]
    deviations, rows, keys = zip(*cells, strict=True) if cells else ((), (), ())
    # The last group, with no error, is that of the measured trees.
    loadings = summed_matrix(deviations, rows, keys, (len(taxa) + 1, len(columns)))
    is_measured = ~np.isnan(measured)
    return Densities(
        g_cm3=np.where(is_measured, measured, np.array([m.g_cm3 for m in matches])[taxon]),
        level=np.where(is_measured, MEASURED, np.array([m.level for m in matches], object)[taxon]),
        taxon=taxon,
        group=np.where(is_measured, len(taxa), taxon),
        taxa=taxa,
        matches=matches,
        loadings=loadings,
        database=database,
    )


def fill_from_plots(densities: Densities, plot: NDArray, stems: NDArray) -> Densities:
    """Give rows with no density the mean of their plot's stems that have one, or of the list's.

    Such a row keeps its own taxon's error, and takes on the errors of the stems that it averages.
    """
    gaps = np.isnan(densities.g_cm3)
    lends = ~gaps & (stems > 0)
    if not gaps.any() or not lends.any():
        return densities
    whole_list = plot.max() + 1  # stands as one more plot, which holds every stem
    lender = np.tile(np.flatnonzero(lends), 2)
    lent_to = np.concatenate([plot[lends], np.full(lends.sum(), whole_list)])
    totals = np.bincount(lent_to, stems[lender])
    shares = stems[lender] / totals[lent_to]
    means = np.bincount(lent_to, shares * densities.g_cm3[lender])
    source = np.where(totals[plot[gaps]] > 0, plot[gaps], whole_list)

    loadings = densities.loadings
    weights = shares * densities.g_cm3[lender] / means[lent_to]
    mixes = summed_matrix(
        weights, lent_to, densities.group[lender], (len(means), loadings.shape[0])
    )
    new_group, pairs = pd.MultiIndex.from_arrays([densities.group[gaps], source]).factorize()
    own, borrowed = (pairs.get_level_values(n).to_numpy() for n in (0, 1))
    added = loadings[own] + mixes[borrowed] @ loadings

    g_cm3, level, group = densities.g_cm3.copy(), densities.level.copy(), densities.group.copy()
    g_cm3[gaps], group[gaps] = means[source], loadings.shape[0] + new_group
    level[gaps] = np.where(source == whole_list, LIST, PLOT)
    loadings = sparse.csr_array(sparse.vstack([loadings, added]))
    return replace(densities, g_cm3=g_cm3, level=level, group=group, loadings=loadings)


def _completed(taxa: Sequence[Taxon], database: DensityDatabase) -> list[Taxon]:
    """Fill in what other rows of the list show: the genus of "E. regnans", and a genus's family."""
    families, by_initial = defaultdict[str, set[str]](set), defaultdict[str, set[str]](set)
    for taxon in taxa:
        if len(taxon.genus) > 1:
            by_initial[taxon.genus[0]].add(taxon.genus)
            families[taxon.genus] |= {taxon.family} - {""}
    completed = []
    for taxon in taxa:
        listed = database.means["species"]
        genera = [g for g in by_initial.get(taxon.genus, ()) if f"{g} {taxon.epithet}" in listed]
        if len(genera) == 1:
            taxon = taxon._replace(genus=genera[0])
        if not taxon.family and len(families[taxon.genus]) == 1:
            taxon = taxon._replace(family=min(families[taxon.genus]))
        completed.append(taxon)
    return completed
