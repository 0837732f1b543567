"""A run's QGIS styles and project. Users save over these, so theirs stay and stop no run."""

from collections.abc import Mapping
from itertools import count
from pathlib import Path

from landcarbon.geo.cog.writer import CogWriter
from landcarbon.pipeline.plan import Plan
from landcarbon.problems import Findings, some
from landcarbon.report import scales
from landcarbon.report.qgis_project import ZoneLayer, project_file
from landcarbon.report.qgis_style import style_file
from landcarbon.report.zone_layers import layer_names
from landcarbon.storage.folder import ResultsFolder
from landcarbon.tiling.tables import Tables

PROJECT = "results.qgs"


def stage_gis_files(
    plan: Plan, writers: Mapping[str, CogWriter], tables: Tables, folder: ResultsFolder
) -> dict[str, str | None]:
    """Returns each name that a user's file holds, with the name used instead, if any."""
    styles = scales.styles_of([_facts(plan, name, writer) for name, writer in writers.items()])
    layers = layer_names([zones.name for zones in plan.zones.sets])
    zones = [ZoneLayer(z.name, layers[z.name], z.crs, len(z.names)) for z in plan.zones.sets]
    title = plan.study.study.name + " (synthetic)" * plan.synthetic
    texts = {f"maps/{name}.qml": style_file(style.scale) for name, style in styles.items()}
    texts[PROJECT] = project_file(title, plan.job.grid, list(styles.values()), zones, tables)
    kept: dict[str, str | None] = dict.fromkeys(folder.contents.occupied(texts))
    if PROJECT in kept:
        others = (f"{Path(PROJECT).stem}_{k}.qgs" for k in count(2))
        kept[PROJECT] = free = next(name for name in others if not folder.contents.occupied([name]))
        texts[free] = texts[PROJECT]
    folder.stage_texts({name: text for name, text in texts.items() if name not in kept})
    return kept


def report_kept(kept: Mapping[str, str | None], out: Path, findings: Findings) -> None:
    if styles := [name for name in kept if name != PROJECT]:
        problem = f"your own styles stay, and may not fit the new maps: {some(styles)}"
        findings.warn(out, "", problem, "Delete one to get landcarbon's with the next run")
    if PROJECT in kept:
        problem = f"{PROJECT} is yours and stays as it is, so its legends may not fit the new maps"
        findings.warn(out, "", problem, f"This run's project is {kept[PROJECT]}")


def _facts(plan: Plan, name: str, writer: CogWriter) -> scales.MapFacts:
    spec = plan.job.maps[name]
    legend: tuple[tuple[float, str], ...] = spec.legend
    if spec.categorical and not legend:  # QGIS draws nothing for a code that its style lacks
        legend = scales.every_class(writer.path)
    statistics = writer.statistics.tags(writer.grid.height * writer.grid.width)
    return scales.facts_of(name, spec.units, writer.description, legend, statistics)
