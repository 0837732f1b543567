"""Reading plots, and their carbon, from a table or a file of points."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from landcarbon.field.plausible import check_plots
from landcarbon.geo.crs import check_coordinates, parse_crs
from landcarbon.geo.vectors.features import Features, is_vector, read_points
from landcarbon.inputs.tables import Table, read_table
from landcarbon.problems import InputError, suggest
from landcarbon.spelling import spelt
from landcarbon.study.field_keys import TreesSection
from landcarbon.study.keys import TableKeys, VectorKeys
from landcarbon.study.mapping_keys import PlotsSection
from landcarbon.study.reader import StudyReader, keys, only_in
from landcarbon.study.units import to_t_c_ha
from landcarbon.topics.stock.plot_weights import PlotWeights, read_weights

if TYPE_CHECKING:
    from landcarbon.field.carbon import FieldCarbon


MOST_PLOTS = 2_000_000


class PlotFile(NamedTuple):
    """What the table of plots and its sheets say."""

    features: Features  # the plots as points
    carbon: NDArray  # t C/ha
    sheets: "FieldCarbon | None"
    weights: PlotWeights  # of every row, those with no forest too
    unforested: Features | None = None  # the plots with none of the kept conditions


def read_plot_file(reader: StudyReader, section: PlotsSection) -> PlotFile:
    path, findings, errors = Path(section.path), reader.findings, len(reader.findings.errors)
    reader.note_file(section.path, "plots")
    if not section.trees:
        reader.unless_broken("plots.trees", "plots.carbon")
        with findings.collecting():
            factor = to_t_c_ha(section.units, section.carbon_fraction, reader.file, "plots.units")
        with findings.collecting():
            _refuse_sheets(reader, section)
        if not section.carbon:
            trees = spelt("plots.trees", "[plots.trees]")
            remedy = f"Name the column of carbon or biomass per area, or add {trees}"
            reader.refuse("plots.carbon", "is missing", remedy)
    if is_vector(path):
        unused = {*only_in(TableKeys, VectorKeys), "x", "y"}
        reader.refuse_keys(section, "plots", unused, "a file of points")
        features = read_points(path, "plots", findings, **keys(section, VectorKeys))
        table = features.table
    else:
        reader.refuse_keys(section, "plots", {"layer"}, "a table")
        expect = [name for name in (section.x, section.y, section.carbon or section.id) if name]
        table = read_table(path, "plots", findings, expect=expect, **keys(section, TableKeys))
        if section.where:
            with findings.collecting():
                keep = table.matching(section.where, "plots.where", findings)
                findings.note(path, "plots.where", f"kept {keep.sum():,} of {len(keep):,} rows")
                table = table.take(keep)
        with findings.collecting():
            features = _table_points(reader, section, table)
    if len(table) > MOST_PLOTS:
        problem = f"there are {len(table):,} plots, and the limit is {MOST_PLOTS:,}"
        remedy = "Keep a random sample of them with where, or map the region in parts"
        raise InputError(path, "plots", problem, remedy)
    with findings.collecting():
        weights = read_weights(reader, section, table)
    sheets = _read_sheets(reader, section, section.trees, table) if section.trees else None
    for name, column in section.columns.items():
        with findings.collecting():
            (sheets.table if sheets else table).texts(column, f"plots.columns.{name}")
    if sheets:
        if len(findings.errors) > errors:
            reader.give_up()
        features, inside = replace(features, table=sheets.table), sheets.in_conditions
        forested, unforested = (
            features.take(inside),
            None if inside.all() else features.take(~inside),
        )
        check_plots(forested, sheets.carbon[inside], section, findings)
        return PlotFile(forested, sheets.carbon[inside], sheets, weights, unforested)
    assert section.carbon
    carbon = table.numbers(section.carbon, "plots.carbon")
    if (negative := carbon < 0).any():
        problem = f"carbon is negative ({carbon[negative][0]:g}) at {table.name_rows(negative)}"
        raise InputError(path, "plots.carbon", problem, "Correct it, or leave the cell blank")
    if len(findings.errors) > errors:
        reader.give_up()
    check_plots(features, carbon * factor, section, findings)
    return PlotFile(features, carbon * factor, None, weights)


def _refuse_sheets(reader: StudyReader, section: PlotsSection) -> None:
    what = "plots with no tree list"
    if section.errors:
        others = set(type(section.errors).model_fields) - {"equation"}
        reader.refuse_keys(section.errors, "plots.errors", others, what)
    sheets = {"debris", "stumps", "litter", "conditions", "summary"}
    reader.refuse_keys(section, "plots", sheets, what)


def _read_sheets(
    reader: StudyReader, section: PlotsSection, tree_keys: TreesSection, table: Table
) -> "FieldCarbon":
    from landcarbon.field.carbon import field_carbon

    reader.unless_broken("plots")
    sheets = field_carbon(
        section, tree_keys, table, reader.file, reader.study.study.seed, reader.findings
    )
    reader.files |= dict.fromkeys(sheets.inputs)
    if outside := int(np.sum(~sheets.in_conditions)):
        fact = f"{outside:,} plots have none of the kept conditions, and are not fitted to"
        reader.findings.note(table.path, "plots.conditions", fact)
    return sheets


def _table_points(reader: StudyReader, section: PlotsSection, table: Table) -> Features:
    columns = {}
    for axis, column in (("x", section.x), ("y", section.y)):
        with reader.findings.collecting():
            if column is None:
                remedy = suggest({"x": "lon", "y": "lat"}[axis], table.columns)
                reader.refuse(f"plots.{axis}", "a table of plots needs this column", remedy)
            columns[axis] = table.numbers(column, f"plots.{axis}")
    if section.crs is None:
        remedy = 'Set it; longitude and latitude are usually "EPSG:4326"'
        reader.refuse("plots.crs", f"the CRS of {table.path.name} is not given", remedy)
    crs = parse_crs(section.crs, reader.file, "plots.crs")
    if len(columns) < 2:
        reader.give_up()
    x, y = columns["x"], columns["y"]
    check_coordinates(x, y, crs, table.path, "plots", reader.findings)
    known = ~(np.isnan(x) | np.isnan(y))
    points = np.full(len(x), None, object)
    points[known] = shapely.points(x[known], y[known])
    return Features(points, crs, table, "plots")
