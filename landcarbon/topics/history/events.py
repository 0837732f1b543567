"""The types and years of events in a polygon file."""

import numpy as np
import shapely
from numpy.typing import NDArray

from landcarbon.forest.events import CAUSES
from landcarbon.geo.vectors.features import Features
from landcarbon.inputs.file_years import years_from_names
from landcarbon.inputs.names import fold
from landcarbon.problems import InputError, some
from landcarbon.study.mapping_keys import EventKeys
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader

IGNORED = -1
UNREACHED = "reaches no mapped forest", "Check its extent and CRS"


def coded_kinds(
    reader: StudyReader, section: EventKeys, field: str, parameters: Parameters
) -> dict[str, int]:
    """The section's `types` table, from folded codes to type indices or IGNORED."""
    return {
        fold(code): IGNORED
        if fold(name) == "ignore"
        else parameters.kind(name, reader.file, f"{field}.types.{code}")
        for code, name in section.types.items()
    }


def event_features(
    reader: StudyReader, section: EventKeys, field: str, parameters: Parameters
) -> Features:
    """Read a section's polygons, and report faults in its types, file and dates together."""
    findings = reader.findings
    with findings.collecting():
        if section.type:
            parameters.kind(section.type, reader.file, f"{field}.type")
        coded_kinds(reader, section, field, parameters)
    features = reader.polygons(section, field)
    with findings.collecting():
        if section.year_column:
            features.table.texts(section.year_column, f"{field}.year_column")
    return features


def event_kinds(
    reader: StudyReader,
    section: EventKeys,
    field: str,
    parameters: Parameters,
    features: Features | None,
) -> NDArray:
    """The index of each feature's event type, or IGNORED.

    With no features, the event covers the whole region and there is one index.
    """
    if bool(section.type) == bool(section.type_column):
        reader.unless_broken(field)
        reader.refuse(field, "events need one kind of type", "Give type or type_column")
    if section.type:
        reader.refuse_keys(section, field, {"types"}, "a fixed type")
        kind = parameters.kind(section.type, reader.file, f"{field}.type")
        return np.full(len(features) if features else 1, kind)
    assert features and section.type_column
    reader.unless_broken(f"{field}.types")
    table, where = features.table, f"{field}.type_column"
    kinds = coded_kinds(reader, section, field, parameters)
    texts = ["" if text is None else text for text in table.texts(section.type_column, where)]
    # A code such as NA is a blank, unless types gives it a meaning of its own.
    names = table.names(section.type_column, where)
    texts = [n if n and fold(n) in kinds else text for n, text in zip(names, texts, strict=True)]
    remedy = f'Or map it under {field}.types, to a type or to "ignore" ("" stands for blank)'
    kind_of_text, faults = {}, {}
    for text in dict.fromkeys(texts):
        try:
            coded = kinds.get(fold(text))
            kind_of_text[text] = (
                parameters.kind(text, table.path, where, remedy) if coded is None else coded
            )
        except InputError as error:
            faults[text] = error
    if faults:
        (_, first), *others = faults.items()
        more = f", nor are {some((repr(text) for text, _ in others), 30)}" if others else ""
        raise InputError(table.path, where, first.problem + more, first.remedy)
    return np.array([kind_of_text[text] for text in texts])


def event_years(
    reader: StudyReader, section: EventKeys, field: str, features: Features | None, counted: NDArray
) -> NDArray:
    """The calendar year of each feature's event. Only those marked `counted` must have one."""
    if section.year_from_name:
        assert features
        table = features.table
        years = np.zeros(len(table), int)
        names = table.file_names[counted].tolist()
        if names:
            where = f"{field}.year_from_name"
            years[counted] = years_from_names(names, table.path, where, reader.findings)
        return years
    if not (section.year_column or section.year):
        reader.unless_broken(field)
        reader.refuse(field, "events need a date", "Give year, year_column or year_from_name")
    if not section.year_column:
        return np.full(len(counted), section.year)
    assert features
    table, where = features.table, f"{field}.year_column"
    years = table.years(section.year_column, where, reader.findings)
    if (blank := np.isnan(years) & counted).any():
        problem = f"there is no date at {table.name_rows(blank)}"
        if not section.year:
            remedy = (
                "Fill it in, or give year as well, to stand for blank dates. To leave out polygons "
                "that had no event, list the dates to keep: "
                f"where = {{ {section.year_column} = [...] }}"
            )
            raise InputError(table.path, where, problem, remedy)
        reader.findings.note(table.path, where, f"{problem}; {section.year} is used")
    return np.where(np.isnan(years), section.year or 0, years).astype(int)


def reaches_grid(reader: StudyReader, shapes: NDArray, path: str, field: str) -> bool:
    """Whether any of these polygons, in the grid's CRS, touches the grid. Warns if none does."""
    if shapely.intersects(shapes, shapely.Polygon(reader.study_area.corners)).any():
        return True
    if len(shapes):
        problem, remedy = "no polygon lies on the grid, so it has no effect", "Check its CRS"
    else:
        problem, remedy = "every event is left out, so it has no effect", "Check types and years"
    reader.findings.warn(path, field, problem, remedy)
    return False


def report_doubled(
    reader: StudyReader, field: str, parameters: Parameters, shapes: NDArray, codes: NDArray
) -> None:
    """Warn of two kinds of fire, or of logging, in one year: mostly one event, drawn twice.

    One point of each polygon is tried, which finds copies and patches inside a perimeter.
    """
    types, doubled = parameters.types, []
    years, kinds = np.divmod(codes, len(types))
    occasion = len(CAUSES) * years + np.array([CAUSES.index(t.cause) for t in types])[kinds]
    for one in np.unique(occasion[occasion % len(CAUSES) <= CAUSES.index("logging")]):
        rows = np.flatnonzero(occasion == one)
        if len(np.unique(kinds[rows])) > 1:
            points = shapely.STRtree(shapely.point_on_surface(shapes[rows]))
            outer, inner = kinds[rows][points.query(shapes[rows], "contains")]
            pairs = {tuple(sorted(pair)) for pair in zip(outer, inner, strict=True)}
            doubled += [
                f"{types[a].name} and {types[b].name} in {one // len(CAUSES)}"
                for a, b in sorted(pairs)
                if a != b
            ]
    if doubled:
        problem = f"the same ground has {some(doubled, 3)}, and both count in full"
        remedy = "If they are one event, erase one's polygons from the other's"
        reader.findings.warn(reader.file, field, problem, remedy)
