"""Tables of plots, age classes, diameter classes and equations."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.field.density_tables import density_tables, report_matches
from landcarbon.field.sampling import section_m2
from landcarbon.field.sheets import Survey, rows
from landcarbon.field.tree_sizes import FROM_COLUMN, needing
from landcarbon.field.trees import Trees
from landcarbon.forest.growth import OLDEST_YEARS
from landcarbon.problems import InputError, some
from landcarbon.study.field_keys import SummarySection
from landcarbon.study.measures import centimetres

ALL, NO_AGE = "all", "unknown"
# Rules of thumb.
MUCH_OUTSIDE, BASAL_AREA_M2_HA, MOST_BASAL_AREA, KG_C_PER_M2 = 0.05, (0.5, 150), 400, (300, 40_000)


def plot_table(
    survey: Survey, trees: Trees, stocks: dict[str, NDArray], carbon: NDArray, keys: SummarySection
) -> pd.DataFrame:
    """A row for each plot. Stems, basal area and the share in large trees are of living trees."""

    def total(values: NDArray) -> NDArray:
        return np.where(trees.known, trees.sheet.per_plot(values), np.nan)

    dbh_cm, living, t_c_ha = trees.sizes.dbh_cm, trees.living, trees.t_c_ha
    large = np.where(np.isnan(dbh_cm), np.nan, dbh_cm >= centimetres(keys.large_tree))
    table = {"plot": survey.names, "age": _ages(survey, trees, keys)}
    table |= {f"{name}_t_c_ha": values for name, values in stocks.items()}
    table |= {
        "stems_per_ha": total(trees.per_ha * living),
        "basal_area_m2_ha": total(np.where(living, trees.per_ha * section_m2(dbh_cm), 0)),
        "large_tree_share": _share(
            total(np.where(living, t_c_ha * large, 0)), total(t_c_ha * living)
        ),
        "outside_range_share": _share(total(t_c_ha * trees.outside), total(t_c_ha)),
        "carbon_t_c_ha": carbon,
    }
    return pd.DataFrame(table)


def summarise(
    survey: Survey, trees: Trees, plots: pd.DataFrame, keep: NDArray, keys: SummarySection
) -> dict[str, pd.DataFrame]:
    """Make the summary tables. Means are over the plots to `keep`, each with equal weight."""
    edges, age = [0, *sorted(set(keys.age_classes)), np.inf], plots["age"].to_numpy()
    classes = {
        f"{a:g} to under {b:g}" if b < np.inf else f"{a:g} and over": (age >= a) & (age < b)
        for a, b in pairwise(edges)
    }
    classes |= {NO_AGE: np.isnan(age)} if (age[keep] >= 0).any() else {}
    classes = {name: members & keep for name, members in classes.items() if (members & keep).any()}
    classes[ALL] = keep
    _review(survey, trees, plots)
    return {
        "plot_carbon": plots,
        "pools_by_age": pd.DataFrame(
            [_pools(name, plots[members]) for name, members in classes.items()]
        ),
        "diameter_classes": _diameters(trees, classes, centimetres(keys.diameter_step)),
        "equations": _equations(trees),
        "field_rows": pd.DataFrame(
            [(*key, count) for key, count in survey.ledger.items()],
            columns=["sheet", "fate", "rows"],
        ),
        **_wood_density(trees),
    }


def tree_table(trees: Trees) -> pd.DataFrame:
    """A row for each tree that counts, with its size, equation and carbon."""
    names = np.array([*(equation.name for equation in trees.equations), "mass column"], object)
    table = {
        "plot": trees.sheet.survey.names[trees.sheet.plot],
        "row": trees.sheet.table.rows,
        "species": trees.species,
        "status": np.where(trees.living, "live", "dead"),
        "dbh_cm": trees.sizes.dbh_cm,
        "height_m": trees.sizes.height_m,
        "height_filled": trees.height_filled.astype(int),
        "equation": names[trees.equation],
        "outside_range": trees.outside.astype(int),
        "stems_per_ha": trees.per_ha,
        "above_kg_c": trees.kg_c,
    }
    if densities := trees.densities:
        needed = needing("density_g_cm3", trees.equations, trees.equation)
        table["density_g_cm3"] = np.where(needed, densities.g_cm3, np.nan)
        table["density_level"] = np.where(needed, densities.level, "")
    return pd.DataFrame(table)


def _ages(survey: Survey, trees: Trees, keys: SummarySection) -> NDArray:
    """Each plot's age, from the table of plots or else from the tree list."""
    column, sheet = keys.age or survey.section.columns.get("age"), trees.sheet
    field, ages = (
        "plots.summary.age" if keys.age else "plots.columns.age",
        np.full(len(survey), np.nan),
    )
    if keys.age and not survey.table.has(keys.age) and sheet.table.has(keys.age):
        by_row = sheet.table.numbers(keys.age, field)
        ages[sheet.plot[~np.isnan(by_row)]] = by_row[~np.isnan(by_row)]
        if (mixed := np.abs(by_row - ages[sheet.plot]) > 0).any():
            problem = f"'{column}' varies within a plot at {sheet.table.name_rows(mixed)}"
            raise InputError(sheet.table.path, field, problem, "Name a column of stand ages")
    elif column:
        ages = survey.table.numbers(column, field)
    if (odd := (ages < 0) | (ages > OLDEST_YEARS)).any():
        problem = f"{ages[odd][0]:g} is not an age, so {some(survey.names[odd], 4)} have none"
        survey.findings.warn(survey.file, field, problem)
    return np.where(odd, np.nan, ages)


def _pools(name: str, plots: pd.DataFrame) -> dict[str, object]:
    """One age class's mean of each pool, over the plots that have that pool."""
    groups = {
        "living": ["living_above", "living_below"],
        "standing_dead": ["dead_above", "dead_below"],
        **{pool: [pool] for pool in ("debris", "stumps", "litter", "carbon")},
    }
    row: dict[str, object] = {"age_class": name, "plots": len(plots)}
    for pool, parts in groups.items():
        if f"{parts[0]}_t_c_ha" in plots:
            values = plots[[f"{part}_t_c_ha" for part in parts]].sum(axis=1, skipna=False)
            row |= {f"{pool}_t_c_ha": values.mean(), f"{pool}_se": values.sem()}
    living = plots["living_above_t_c_ha"]
    weights = living[plots["large_tree_share"].notna()]
    large = (plots["large_tree_share"] * living).sum() / weights.sum() if weights.any() else np.nan
    means = plots[["stems_per_ha", "basal_area_m2_ha"]].mean().to_dict()
    return row | means | {"large_tree_share": large}


def _diameters(trees: Trees, classes: dict[str, NDArray], step_cm: float) -> pd.DataFrame:
    """The table of diameter classes. Trees with no diameter have a row with no limits."""
    dbh_cm, living, parts = trees.sizes.dbh_cm, trees.living, []
    stems = pd.DataFrame(
        {
            "from_cm": np.floor(np.round(dbh_cm / step_cm, 9)) * step_cm,
            "stems_per_ha": trees.per_ha * living,
            "basal_area_m2_ha": trees.per_ha * living * section_m2(dbh_cm),
            "living_above_t_c_ha": trees.t_c_ha * living,
            "dead_above_t_c_ha": trees.t_c_ha * ~living,
        }
    )
    for name, plots in classes.items():
        sums = stems[plots[trees.sheet.plot]].groupby("from_cm", dropna=False).sum(min_count=1)
        part = (sums / plots.sum()).reset_index()
        part.insert(0, "age_class", name)
        part.insert(2, "below_cm", part["from_cm"] + step_cm)
        part["living_share"] = part["living_above_t_c_ha"] / part["living_above_t_c_ha"].sum()
        parts.append(part)
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    measured = getattr(trees.sheet.section, "has_dead", False)
    return table if measured else table.drop(columns="dead_above_t_c_ha")


def _equations(trees: Trees) -> pd.DataFrame:
    """The table of equations, with each one's share of the trees' carbon above ground."""
    t_c_ha, lines = trees.t_c_ha, []
    entries = [(n, e.name, e.dbh_range_cm, e.source) for n, e in enumerate(trees.equations)]
    if (trees.equation == FROM_COLUMN).any():
        entries.append((FROM_COLUMN, "mass column", (np.nan, np.nan), trees.sheet.table.path.name))
    for number, name, (least, most), source in entries:
        uses_it = trees.equation == number
        outside = _share(t_c_ha[uses_it & trees.outside].sum(), t_c_ha[uses_it].sum())
        if outside > MUCH_OUTSIDE:
            problem = (
                f"{outside:.0%} of the carbon from {name} is in trees outside its range of "
                f"{least:g} to {most:g} cm ({rows((uses_it & trees.outside).sum())})"
            )
            trees.sheet.warn("equation", problem, "The intervals do not cover extrapolation")
        share = float(_share(t_c_ha[uses_it].sum(), t_c_ha.sum()))
        outside_share = np.nan if number == FROM_COLUMN else float(outside)
        lines.append((name, int(uses_it.sum()), share, least, most, outside_share, source))
    columns = "equation rows carbon_share least_dbh_cm most_dbh_cm outside_range_share source"
    return pd.DataFrame(lines, columns=columns.split())


def _wood_density(trees: Trees) -> dict[str, pd.DataFrame]:
    """The tables of any look-up of wood density, over the trees whose equation needs it."""
    if not trees.densities:
        return {}
    at, sheet = needing("density_g_cm3", trees.equations, trees.equation), trees.sheet
    densities = trees.densities.take(at)
    tables = density_tables(densities, trees.species[at], trees.count[at], trees.t_c_ha[at])
    report_matches(tables, sheet.table.path, f"{sheet.field}.wood_density", sheet.survey.findings)
    return tables


def _review(survey: Survey, trees: Trees, plots: pd.DataFrame) -> None:
    sheet, basal_area = trees.sheet, plots["basal_area_m2_ha"].to_numpy()
    remedy = "Check the units of the diameters and of the area sampled"
    if (stocked := basal_area > 0).any():
        typical = np.median(basal_area[stocked])
        if not BASAL_AREA_M2_HA[0] < typical < BASAL_AREA_M2_HA[1]:
            sheet.warn("dbh", f"a typical plot has a basal area of {typical:,.3g} m²/ha", remedy)
        elif (dense := basal_area > MOST_BASAL_AREA).any():
            problem = f"basal area is over {MOST_BASAL_AREA} m²/ha in {some(survey.names[dense])}"
            sheet.warn("dbh", problem, "Check for a slip in a diameter")
    if (sized := (trees.sizes.dbh_cm > 0) & trees.living).any():
        typical = np.median(trees.kg_c[sized] / section_m2(trees.sizes.dbh_cm[sized]))
        if not KG_C_PER_M2[0] < typical < KG_C_PER_M2[1]:
            problem = f"a typical tree holds {typical / 1000:,.3g} t C per m² of basal area"
            sheet.warn("mass", problem, "Check the units of the masses, or the equation")


def _share(part: NDArray, whole: NDArray) -> NDArray:
    return part / np.where(whole > 0, whole, np.nan)
