"""The files of a run: their names, known before it starts, and the writing of them."""

import os
from collections.abc import Container, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd

from landcarbon.geo.cog.writer import CogWriter
from landcarbon.pipeline.job import Job
from landcarbon.pipeline.plan import Plan
from landcarbon.pipeline.results import make_tables, table_names
from landcarbon.pipeline.task import TileSums
from landcarbon.pipeline.zone_file import write_zone_file
from landcarbon.problems import Findings, InputError
from landcarbon.report.csv_table import write_csv
from landcarbon.storage.folder import ResultsFolder, flush
from landcarbon.tiling.maps import DENSITY, MapSpec
from landcarbon.topics.future.inputs import stock_map
from landcarbon.topics.stock.inputs import CURRENT
from landcarbon.topics.stock.model_tables import model_json, model_to_save
from landcarbon.version import __version__

CUBE, WORKBOOK = "cube.nc", "tables.xlsx"
SOFTWARE = f"landcarbon {__version__}"


def output_names(plan: Plan) -> list[str]:
    """All but the figures and the QGIS files, which give way to a user's own."""
    output = plan.study.output
    names = [f"maps/{name}.tif" for name in plan.job.maps]
    names += [f"tables/{name}.csv" for name in table_names(plan)]
    names += ["model.json"] if plan.job.stock and model_to_save(plan.job.stock, plan.fit) else []
    names += ["report.html"] if output.report else []
    if "netcdf" in output.export:
        _check_cube(plan)
        names.append(CUBE)
    names += [WORKBOOK] if "xlsx" in output.export else []
    return [*names, "zones.gpkg", "run.json"]


def figure_files(plan: Plan) -> list[str]:
    """Apart from the other names, so that `check` need not import matplotlib."""
    if not plan.study.output.report:
        return []
    from landcarbon.report.page import figure_names

    return [f"figures/{name}.png" for name in figure_names(table_names(plan), list(plan.job.maps))]


def map_writer(
    plan: Plan, tile_size: int, spec: MapSpec, folder: ResultsFolder, spool: Path
) -> CogWriter:
    tags = {"STUDY": plan.study.study.name, "SOFTWARE": SOFTWARE, "UNITS": spec.units}
    tags["LEGEND"] = (
        "; ".join(f"{code} {name}" for code, name in spec.legend)
        or f"{spec.description} ({spec.units})"
    )
    tags |= {"POOLS": plan.job.stock.pools} if plan.job.stock and spec.units == DENSITY else {}
    tags |= {"SYNTHETIC": "yes"} if plan.synthetic else {}
    return CogWriter(
        folder.stage(f"maps/{spec.name}.tif"),
        plan.job.grid,
        tile_size,
        units=spec.units,
        description=spec.description + (" (synthetic)" if plan.synthetic else ""),
        tags=tags,
        categorical=spec.categorical,
        dtype=spec.dtype,
        spool=spool,
    )


def stage_results(
    plan: Plan,
    sums: TileSums,
    writers: Mapping[str, CogWriter],
    folder: ResultsFolder,
    pool: Executor,
    findings: Findings,
) -> dict[str, pd.DataFrame]:
    """Finish the maps, and write the tables, the zones and the model. Returns the tables."""
    finishing = [pool.submit(_finish, writer) for writer in writers.values()]
    tables = make_tables(plan, sums, findings)
    finishing.append(
        pool.submit(write_zone_file, plan.zones, plan.synthetic, tables, folder.stage("zones.gpkg"))
    )
    for name, table in tables.items():
        write_csv(table, folder.stage(f"tables/{name}.csv"))
    if plan.job.stock and (fitted := model_to_save(plan.job.stock, plan.fit)):
        text = model_json(plan.job.stock, fitted, plan.job.region, plan.synthetic)
        folder.stage("model.json").write_text(text, encoding="utf-8")
    for task in finishing:
        task.result()
    return tables


def stage_copies(
    plan: Plan,
    record: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame],
    maps: Mapping[str, Path],
    folder: ResultsFolder,
    unsaved: Container[str],
) -> None:
    """The finished results in other forms. Each needs a library that is slow to import.

    The figures in `unsaved` go into the report alone.
    """
    output = plan.study.output
    about = {"title": record["study"], "source": SOFTWARE, "pools": record["pools"] or "none"}
    about |= {"synthetic": "yes"} if plan.synthetic else {}
    if unquotable := record.get("not_to_be_quoted"):
        about["not_to_be_quoted"] = f"all but today's stock: {unquotable['reason']}"
    if output.report:
        from landcarbon.report.page import report_html

        def place(figure: str) -> Path:
            name = f"figures/{figure}.png"
            return Path(os.devnull) if name in unsaved else folder.stage(name)

        page = report_html(record, tables, maps, place, plan.zones.sets)
        folder.stage("report.html").write_text(page, encoding="utf-8")
        folder.drop_unwritten("figures/")
    if "netcdf" in output.export:
        from landcarbon.report.cube import write_cube

        layers = {
            scenario: {year: maps[name] for year, name in names.items()}
            for scenario, names in _cube_maps(plan.job).items()
        }
        history = {"history": f"{record['finished']} landcarbon run"}
        write_cube(layers, plan.job.grid, about | history, folder.stage(CUBE))
    if "xlsx" in output.export:
        from landcarbon.report.workbook import write_workbook

        remarks = [(kind, text) for kind in ("warning", "note") for text in record[f"{kind}s"]]
        write_workbook(tables, [*about.items(), *remarks], folder.stage(WORKBOOK))


def _finish(writer: CogWriter) -> None:
    writer.finish()
    flush(writer.path)  # now, while the tables are written, rather than at publishing


def _cube_maps(job: Job) -> dict[str, dict[int, str]]:
    """The names of the stock maps, by scenario and year. Each scenario starts from today's."""
    today = {job.history.year: CURRENT}
    if not job.future:
        return {CURRENT: today}
    return {
        scenario: today | {year: stock_map(scenario, year) for year in job.future.years}
        for scenario in job.future.scenario_names
    }


def _check_cube(plan: Plan) -> None:
    job, transform = plan.job, plan.job.grid.transform
    if any(
        name not in job.maps for by_year in _cube_maps(job).values() for name in by_year.values()
    ):
        problem = "the NetCDF cube is made from the stock maps, which output.maps leaves out"
        remedy = 'List "current" there' + (', and "projection"' if job.future else "")
        raise InputError(plan.file, "output.export", problem, remedy)
    if transform.b or transform.d:
        problem = "the grid is rotated, and a NetCDF cube needs its rows to lie along x"
        raise InputError(plan.file, "output.export", problem, "Use grid.region, not grid.like")
