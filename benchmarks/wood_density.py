"""How well looked-up wood densities, and their errors, predict records that were held out.

    python benchmarks/wood_density.py global_wood_density.csv

The database's sources are dealt into ten folds. Each fold stands for a new forest, and is looked
up in the other nine. The peer is the method of the R package BIOMASS for this database, written
again here: the same means, with one fixed deviation for each level, drawn anew for each tree.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.field.density_database import read_database
from landcarbon.field.errors import GroupErrors, Pieces, simulate
from landcarbon.field.wood_density import fill_from_plots, look_up
from landcarbon.problems import Findings
from landcarbon.study.field_keys import WoodDensitySection

BIOMASS_SD = {"species": 0.07082326, "genus": 0.09413391, "family": 0.12340172}  # its `sd_10`
FOLDS, SPECIES, TREES, FORESTS = 10, 30, 500, 10


def densities_of(database, records):
    found = look_up(database, records.binomial, records.family, np.full(len(records), np.nan))
    return fill_from_plots(found, np.zeros(len(records), int), np.ones(len(records)))


def forest(database, source, rng):
    """Whether each 95% interval holds the mean density of synthetic trees of one source's species.

    The trees are of one size, and the species' abundances are lognormal.
    """
    species = source.sample(SPECIES, random_state=rng)
    trees = species.sample(
        TREES, replace=True, weights=rng.lognormal(0, 1.5, SPECIES), random_state=rng
    )
    found, truth = densities_of(database, trees), trees.wood_density_g_cm3.mean()
    errors = GroupErrors(found.group, np.ones(TREES), found.loadings)
    pieces = Pieces(np.zeros(TREES, int), found.g_cm3 / TREES, 0, by_group=errors)
    lower, upper = np.quantile(simulate([pieces], 1, 0)[0], [0.025, 0.975])
    each = pd.Series(found.level).map(BIOMASS_SD).fillna(found.g_cm3.std())
    miss = found.g_cm3.mean() - truth
    return {
        "miss": miss / truth,
        "ours": lower < truth < upper,
        "peer": abs(miss) < 1.96 * np.linalg.norm(each) / TREES,
    }


def main(path):
    records, rng = pd.read_csv(path).dropna(), np.random.default_rng(0)
    sources = records.reference.value_counts().index
    fold = records.reference.map(pd.Series(np.arange(len(sources)) % FOLDS, sources))
    singles, forests = [], []
    for number in range(FOLDS):
        with tempfile.TemporaryDirectory() as folder:
            records[fold != number].to_csv(rest := Path(folder, "rest.csv"), index=False)
            database = read_database(WoodDensitySection(path=str(rest)), "", Findings())
        held = records[fold == number]
        found, truth = densities_of(database, held), held.wood_density_g_cm3.to_numpy()
        miss, peer_sd = np.log(truth / found.g_cm3), pd.Series(found.level).map(BIOMASS_SD)
        columns = {"level": found.level, "miss": miss, "ours": np.abs(miss) < 1.96 * found.sd}
        columns["peer"] = (np.abs(truth - found.g_cm3) < 1.96 * peer_sd).where(peer_sd > 0)
        singles.append(pd.DataFrame(columns))
        for _, source in held.drop_duplicates(["reference", "binomial"]).groupby("reference"):
            if len(source) >= SPECIES:
                forests += [forest(database, source, rng) for _ in range(FORESTS)]
    cases = pd.concat([*singles, pd.DataFrame(forests).assign(level="forest")])
    print(f"{'':8} {'cases':>6} {'RMS miss':>9} {'ours hold':>10} {'peer holds':>11}")
    for level, rows in cases.groupby("level", sort=False):
        ours, peer = (rows[name].astype(float).mean() for name in ("ours", "peer"))
        miss = np.sqrt((rows.miss**2).mean())
        print(f"{level:8} {len(rows):6,} {miss:9.1%} {ours:10.1%} {peer:11.1%}")


if __name__ == "__main__":
    main(sys.argv[1])
