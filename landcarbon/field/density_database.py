"""The Global Wood Density Database (Zanne et al. 2009): means by taxon, and how far they err."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.field.taxa import Taxon, parse_name, whole_names
from landcarbon.inputs.tables import Table, read_table
from landcarbon.problems import Findings, InputError, some
from landcarbon.study.field_keys import WoodDensitySection

WOOD_G_CM3 = (0.05, 1.5)  # a rule of thumb
RANKS = ("species", "genus", "family")
# What the database of 2009 gives, for tables that are too small to give their own.
SCATTER_2009 = {"species": 0.129, "genus": 0.193, "family": 0.272, "any": 0.307, "source": 0.079}
FEWEST_CASES, FEWEST_SOURCES, FEWEST_SPECIES = 100, 20, 10  # rules of thumb
_HEADERS = (
    *("Family", "Binomial", "Genus", "Species", "wood_density_g_cm3", "wd"),
    "Wood density (g/cm^3), oven dry mass/fresh volume",
)


@dataclass(frozen=True, eq=False)
class DensityDatabase:
    """Mean wood density by species, genus and family."""

    # By rank and name: g/cm³, and how many records, species or genera were averaged.
    means: dict[str, dict[str, tuple[float, int]]]
    family_of: dict[str, str]  # by genus
    scatter: dict[str, float]  # of ln density: see `scatter_by_rank` and `scatter_of_sources`

    def family(self, taxon: Taxon) -> str:
        """The family that the database gives a taxon's genus, or else the taxon's own."""
        return self.family_of.get(taxon.genus) or taxon.family


def read_database(section: WoodDensitySection, field: str, findings: Findings) -> DensityDatabase:
    """Read the workbook, or any table of names and densities in g/cm³."""
    options = section.model_dump(include={"sheet", "encoding", "decimal"})
    table = read_table(Path(section.path), field, findings, expect=_HEADERS, **options)
    records = _records(table, field)
    kept = records[table.matching(section.where, f"{field}.where", findings)]
    kept, usable = (part.dropna().query("genus != ''") for part in (kept, records))
    if kept.empty:
        problem = "no row has both a scientific name and a wood density"
        raise InputError(table.path, field, problem, "Check the file, and any where")
    scatter = scatter_by_rank(usable) | scatter_of_sources(usable)
    if borrowed := [rank for rank in SCATTER_2009 if rank not in scatter]:
        ranks = some(rank.replace("any", "plot") for rank in borrowed)
        fact = f"too few records to measure the error by {ranks}, so the global database's is used"
        findings.note(table.path, field, fact)
    means = {
        rank: dict(
            zip(of_rank.index, zip(of_rank["mean"], of_rank["size"], strict=True), strict=True)
        )
        for rank, of_rank in means_by_rank(kept).items()
    }
    family_of = dict(records.loc[records["genus"] != "", ["genus", "family"]].to_numpy())
    return DensityDatabase(means, family_of, SCATTER_2009 | scatter)


def means_by_rank(records: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Average records by species, species by genus, and genera by family.

    A timber that was measured often thus counts once in its genus. Each table has the `mean` and
    the `size` of what was averaged.
    """
    members, tables = records.set_index(list(RANKS))["density"], {}
    for number, rank in enumerate(RANKS):
        of_rank = members.groupby(list(RANKS[number:])).agg(["mean", "size"])
        members = of_rank["mean"]
        tables[rank] = of_rank.set_axis(of_rank.index.get_level_values(rank)).drop(
            "", errors="ignore"
        )
    return tables


def scatter_by_rank(records: pd.DataFrame) -> dict[str, float]:
    """How far a record lies from its species, genus or family, as a deviation of ln density.

    Each record is predicted as if the database lacked it, its species, or its genus. A mean of n
    members misses by scatter × √(1 + 1/n). "any" is the spread of all records, for a tree that
    matches nothing. A rank with too few cases is left out.
    """
    means = means_by_rank(records)
    # What is taken out of each rank's mean: the record, its species' mean, or its genus's.
    own = {
        "species": records["density"],
        "genus": records.groupby(["species", "genus"])["density"].transform("mean"),
        "family": records["genus"].map(means["genus"]["mean"]),
    }
    scatter = {}
    if len(records) >= FEWEST_CASES:
        scatter["any"] = float(np.log(records["density"]).std())
    for rank in RANKS:
        mean, size = (records[rank].map(means[rank][column]) for column in ("mean", "size"))
        others = (size - 1).where(size > 1)
        miss = np.log(records["density"] * others / (mean * size - own[rank]))
        if miss.count() >= FEWEST_CASES:
            scatter[rank] = float(np.sqrt((miss**2 / (1 + 1 / others)).mean()))
    return scatter


def scatter_of_sources(records: pd.DataFrame) -> dict[str, float]:
    """How far all the species of one study lie, together, from other studies of those species.

    Sites and methods differ, and a new forest is taken to differ as one more study would. The
    result has the key "source", or is empty if there are too few studies to tell.
    """
    named = records[(records["species"] != "") & (records["source"] != "")]
    logs = np.log(named.groupby(["species", "source"])["density"].mean())
    by_species = logs.groupby("species")
    others = (by_species.transform("size") - 1).replace(0, np.nan)
    miss = logs - (by_species.transform("sum") - logs) / others
    sources = miss.groupby("source").agg(["mean", "sem", "count"])
    sources = sources[sources["count"] >= FEWEST_SPECIES]
    if len(sources) < FEWEST_SOURCES:
        return {}
    # A study's mean miss is partly chance, which its standard error measures.
    return {"source": max(float((sources["mean"] ** 2 - sources["sem"] ** 2).mean()), 0) ** 0.5}


def _records(table: Table, field: str) -> pd.DataFrame:
    """Each row's species, genus, family, density and source. Only a header's letters count."""
    headers = {re.sub("[^a-z]", "", column.casefold()): column for column in table.columns}
    densities = [c for k, c in headers.items() if k.startswith("wooddensity") or k == "wd"]
    if len(densities) != 1 or not headers.keys() & {"binomial", "species", "genus"}:
        problem = f"its columns ({some(table.columns)}) are not those of a table of wood densities"
        remedy = (
            "Name the Global Wood Density Database, or a table with the columns family, binomial "
            "and wood_density_g_cm3"
        )
        raise InputError(table.path, field, problem, remedy)
    density = table.numbers(densities[0], field)
    if (odd := (density < WOOD_G_CM3[0]) | (density > WOOD_G_CM3[1])).any():
        problem = f"{density[odd][0]:,.4g} at {table.name_rows(odd)} is no wood density in g/cm³"
        raise InputError(table.path, field, problem, "Give g/cm³, and leave a gap blank")
    binomials, genera, species, families = (
        table.texts(headers[key], field) if key in headers else np.full(len(table), None)
        for key in ("binomial", "genus", "species", "family")
    )
    names = binomials if "binomial" in headers else whole_names(genera, species)
    pairs = list(zip(names, families, strict=True))
    parsed = {pair: parse_name(*pair) for pair in set(pairs)}
    taxa: list[Taxon] = [parsed[pair] for pair in pairs]
    # A genus that a table puts in two families stays whole, in the first.
    family_of = {taxon.genus: taxon.family for taxon in reversed(taxa) if taxon.family}
    rows = [(t.binomial, t.genus, family_of.get(t.genus, "")) for t in taxa]
    cited = [column for key, column in headers.items() if key.startswith("reference")]
    sources = [text or "" for text in table.texts(cited[0], field)] if cited else ""
    return pd.DataFrame(rows, columns=list(RANKS)).assign(density=density, source=sources)
