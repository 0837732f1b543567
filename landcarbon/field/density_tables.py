"""How well a list's names matched the wood density database, by level and by name."""

from difflib import get_close_matches

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field.density_database import DensityDatabase
from landcarbon.field.taxa import Taxon
from landcarbon.field.wood_density import LEVELS, LIST, MEASURED, NONE, PLOT, Densities
from landcarbon.problems import Findings, Place, some

MUCH_UNMATCHED = 0.2  # of the carbon: a rule of thumb
LIKENESS, MOST_SUGGESTIONS = 0.83, 300  # one letter in six may be wrong
NO_NAME = "(no name)"


def density_tables(
    densities: Densities, names: NDArray, stems: NDArray, carbon: NDArray
) -> dict[str, pd.DataFrame]:
    """A table by level, and one by name with the worst matches first. `carbon` is in any unit."""
    trees = pd.DataFrame(
        {
            "name": [name or NO_NAME for name in names],
            "taxon": densities.taxon,
            "level": pd.Categorical(densities.level, LEVELS, ordered=True),
            "trees": stems,
            "tree_share": stems / (stems.sum() or np.nan),
            "carbon_share": carbon / (carbon.sum() or np.nan),
            "density_g_cm3": densities.g_cm3 * stems,
            "relative_sd": np.where(densities.level == NONE, 0, densities.sd * stems),
        }
    )

    def totals(keys: list[str], observed: bool) -> pd.DataFrame:
        table = trees.groupby(keys, observed=observed)[list(trees.columns[3:])].sum()
        for mean in ("density_g_cm3", "relative_sd"):
            table[mean] = (table[mean] / table["trees"]).where(table[mean] > 0)
        return table.reset_index()

    by_level, by_name = totals(["level"], False), totals(["name", "taxon", "level"], True)
    by_name = by_name.sort_values(["level", "carbon_share"], ascending=False, ignore_index=True)
    taxa = [densities.taxa[n] for n in by_name["taxon"]]
    looked_up = (by_name["level"] != MEASURED).to_numpy()
    matched = [densities.matches[n].name.capitalize() for n in by_name.pop("taxon")]
    families = [densities.database.family(taxon) for taxon in taxa]
    by_name.insert(1, "family", [family.capitalize() for family in families])
    by_name.insert(3, "matched", np.where(looked_up, matched, ""))
    by_name["similar_name"] = ""
    doubtful = by_name["carbon_share"][looked_up & (by_name["level"] != "species")].fillna(0)
    for row in doubtful.nlargest(MOST_SUGGESTIONS).index:
        by_name.loc[row, "similar_name"] = _similar_name(taxa[row], densities.database)
    by_level = by_level[(by_level["level"] != NONE) | (by_level["trees"] > 0)]
    return {
        "wood_density": by_level.astype({"level": str}),
        "wood_density_names": by_name.astype({"level": str}),
    }


def report_matches(
    tables: dict[str, pd.DataFrame], file: Place, field: str, findings: Findings
) -> None:
    """Say how much carbon rests on each level, and name what the database lacks."""
    levels, names = tables["wood_density"].query("trees > 0"), tables["wood_density_names"]
    if levels.empty:
        return
    shares = ", ".join(
        f"{row.level} {row.tree_share:.0%} ({row.carbon_share:.0%})" for row in levels.itertuples()
    )
    findings.note(file, field, f"share of trees (and of carbon) by source of density: {shares}")
    unmatched = names[names["level"].isin([PLOT, LIST, NONE])]
    if len(unmatched):
        by_carbon = unmatched.groupby("name")["carbon_share"].sum().sort_values(ascending=False)
        fact = f"{by_carbon.sum():.1%} of the carbon has a name that matches nothing: "
        fact += some(by_carbon.index)
        if by_carbon.sum() > MUCH_UNMATCHED:
            remedy = "Give scientific names, or a column of families; see wood_density_names.csv"
            findings.warn(file, field, fact, remedy)
        else:
            findings.note(file, field, fact)
    if len(slips := names[names["similar_name"] != ""].drop_duplicates("name")):
        pairs = some((f"{row.name} ({row.similar_name}?)" for row in slips.itertuples()), 5)
        findings.note(file, field, f"not in the database, but like a name that is: {pairs}")


def _similar_name(taxon: Taxon, database: DensityDatabase) -> str:
    """A listed name that this may be a slip for. It is never used, as it may be another tree."""

    def nearest(word: str, choices: list[str]) -> str:
        return next(iter(get_close_matches(word, choices, 1, LIKENESS)), "")

    genera = database.means["genus"]
    genus = taxon.genus if taxon.genus in genera else nearest(taxon.genus, list(genera))
    if not genus:
        return ""
    start = f"{genus} "
    epithets = [name[len(start) :] for name in database.means["species"] if name.startswith(start)]
    if epithet := nearest(taxon.epithet, epithets):
        return f"{genus} {epithet}".capitalize()
    return "" if genus == taxon.genus else genus.capitalize()
