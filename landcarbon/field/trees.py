"""From a tree list to the carbon of each tree."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from landcarbon.field.allometry import Equation, Sizes, carbon_kg, elasticities
from landcarbon.field.censuses import keep_one_census
from landcarbon.field.conditions import Conditions, restrict
from landcarbon.field.design import diameters_cm, per_hectare
from landcarbon.field.errors import GroupErrors, Pieces, pooled_sd
from landcarbon.field.heights import HeightCurve
from landcarbon.field.sheets import Sheet, Survey, folded, is_blank, rows
from landcarbon.field.tree_sizes import (
    FROM_COLUMN,
    choose_equations,
    needing,
    read_densities,
    read_sizes,
    read_species,
)
from landcarbon.field.wood_density import Densities
from landcarbon.inputs.names import fold
from landcarbon.problems import some
from landcarbon.study.field_keys import ErrorsSection, TreesSection
from landcarbon.study.measures import parse_measure

MOST_KG = 2e6  # a rule of thumb, above any living tree


@dataclass(frozen=True, eq=False)
class Trees:
    """The trees that count, with their sizes, equations and carbon."""

    sheet: Sheet
    known: NDArray  # by plot
    living: NDArray
    species: NDArray
    sizes: Sizes
    height_filled: NDArray
    per_ha: NDArray
    kg_c: NDArray  # above ground
    equations: list[Equation]
    equation: NDArray  # a place in `equations`, or FROM_COLUMN
    outside: NDArray  # its equation's range
    height_curves: dict[str, HeightCurve]
    own_sd: NDArray
    shared_sd: dict[str, NDArray]
    count: NDArray  # stems tallied in each row
    densities: Densities | None  # if they were looked up
    density_slope: NDArray  # d ln mass / d ln density

    @property
    def t_c_ha(self) -> NDArray:
        return self.kg_c * self.per_ha / 1000

    def pieces(self, keep: NDArray, errors: ErrorsSection) -> Pieces:
        shared: dict[str, NDArray | float] = {k: sd[keep] for k, sd in self.shared_sd.items()}
        shared |= {"equation": errors.equation, "carbon_fraction": errors.carbon_fraction}
        by_taxon = None
        if densities := self.densities:
            by_taxon = GroupErrors(
                densities.group[keep], self.density_slope[keep], densities.loadings
            )
        return Pieces(self.sheet.plot[keep], self.t_c_ha[keep], self.own_sd[keep], shared, by_taxon)


def read_trees(
    survey: Survey, section: TreesSection, conditions: Conditions | None, errors: ErrorsSection
) -> Trees:
    """Read a tree list, and work out each tree's carbon and the stems per hectare it stands for."""
    sheet, fraction = Sheet(survey, "trees", section), survey.section.carbon_fraction
    if survey.section.carbon:  # a plot with a value and no trees was measured some other way
        given = survey.table.numbers(survey.section.carbon, "plots.carbon")
        sheet.sampled &= sheet.has_rows | np.isnan(given)
    _refuse_repeats(sheet, section)
    keep_one_census(sheet, section.tag)
    _status(sheet, section)
    sheet.take()
    living, retained = _status(sheet, section)
    scale = restrict(sheet, conditions) if conditions else 1
    dbh_cm = diameters_cm(sheet, "girth" if section.girth else "dbh")
    count = np.ones(len(dbh_cm))
    if section.count:
        count = sheet.table.numbers(section.count, "plots.trees.count")
        sheet.refuse(count < 0, "count", "the count is negative", "Correct it")
        sheet.unusable(np.isnan(count), "count", "with no count")
        sheet.set_aside(count == 0, "with a count of zero")
    kg_c = sheet.within(sheet.measure("mass", "mass"), "mass", 0, MOST_KG, "kg")
    if section.mass and not parse_measure(section.mass, "mass").units.endswith("C"):
        kg_c = kg_c * fraction
    species = read_species(sheet, section)
    equations, equation = choose_equations(sheet, section, species, np.isnan(kg_c))
    sheet.unusable((equation != FROM_COLUMN) & np.isnan(dbh_cm), "dbh", "with no diameter")
    per_ha, by_prism = per_hectare(sheet, dbh_cm)
    needs_density = needing("density_g_cm3", equations, equation)
    density, densities = read_densities(sheet, section, species, count, needs_density)
    needs_height = needing("height_m", equations, equation)
    sizes, curves, curve = read_sizes(sheet, dbh_cm, density, species, living, needs_height)
    known = sheet.finish()

    slopes, residual_sd = np.zeros((3, len(kg_c))), np.full(len(kg_c), errors.tree)
    outside, shared = np.zeros(len(kg_c), bool), {}
    for number, allometry in enumerate(equations):
        at = sheet.at(equation == number)
        of_trees = sizes.take(at)
        kg_c[at] = carbon_kg(allometry, of_trees, fraction, section.internal_decay, section.cap)
        too_much = f"{allometry.name} gives over {MOST_KG / 1000:,.0f} t"
        sheet.refuse(at & ~(kg_c < MOST_KG), "equation", too_much, "Check it, and the units")
        slopes[:, at], outside[at] = (
            elasticities(allometry, of_trees),
            allometry.outside(dbh_cm[at]),
        )
        residual_sd[at] = errors.tree if allometry.residual_sd is None else allometry.residual_sd
        for axis, loading in enumerate(allometry.loadings(of_trees).T):
            shared[f"equation {number} {axis}"] = np.zeros(len(kg_c))
            shared[f"equation {number} {axis}"][at] = loading
        if (nothing := at & (kg_c == 0)).any():
            problem = f"{allometry.name} gives no mass for {rows(nothing.sum())}, too small for it"
            sheet.warn("equation", f"{problem} ({sheet.table.name_rows(nothing)})", "Use another")
        if section.internal_decay and allometry.weighed and at.any():
            problem = f"{allometry.name} comes from weighed trees, so decay is taken off twice"
            sheet.warn("internal_decay", problem, "Keep it for equations that rest on volume")
    height_sd = np.full(len(kg_c), errors.height)
    for number, (name, fit) in enumerate(curves.items()):
        height_sd[curve == number] = fit.residual_sd
        shared[f"height {name}"] = (curve == number) * slopes[1] * fit.residual_sd / fit.trees**0.5
    # A prism's tree stands for fewer stems the wider it is, which cancels most of a wrong diameter.
    parts = [(slopes[0] - 2 * by_prism) * errors.diameter, slopes[1] * height_sd, residual_sd]
    own_sd = pooled_sd(np.linalg.norm([*parts, slopes[2] * errors.density], axis=0), count)

    keep = sheet.keep
    sheet.take()
    return Trees(
        sheet, known, living[keep], species[keep], sizes.take(keep), (curve >= 0)[keep],
        (per_ha * count * scale)[keep], (kg_c * retained)[keep], equations, equation[keep],
        outside[keep], curves, own_sd[keep], {name: sd[keep] for name, sd in shared.items()},
        count[keep], densities.take(keep) if densities else None, slopes[2, keep],
    )  # fmt: skip


def _status(sheet: Sheet, section: TreesSection) -> tuple[NDArray, NDArray]:
    """Whether each tree lives, and the share of its mass that it keeps."""
    living, retained = np.ones(len(sheet.table), bool), np.ones(len(sheet.table))
    if section.status:
        texts = sheet.texts("status")
        codes, unknown = folded(texts), np.ones(len(texts), bool)
        for code, status in section.statuses.items():
            at = codes == fold(code)
            unknown[at], living[at] = False, status == "live"
            retained[at] = 1 if isinstance(status, str) else status
            sheet.set_aside(at & (status == "ignore"), "with a status to ignore")
        listed = some(sorted({str(text or "a blank") for text in texts[sheet.at(unknown)]}))
        sheet.unusable(unknown, "statuses", "with an unknown status", listed)
    return living, retained


def _refuse_repeats(sheet: Sheet, section: TreesSection) -> None:
    if section.tag:
        tags = [sheet.table.texts(column, "plots.trees.tag") for column in section.tag]
        stems = list(zip(sheet.plot, *map(folded, tags), strict=True))
        first = {stem: row for row, stem in reversed(list(enumerate(stems)))}
        again = np.array([first[stem] != row for row, stem in enumerate(stems)], bool)
        again &= ~np.all([is_blank(tag) for tag in tags], axis=0)
        remedy = "Remove repeats, or pick one visit with where"
        sheet.refuse(again, "tag", "a stem is listed again", remedy)
