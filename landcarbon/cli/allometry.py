"""landcarbon allometry"""

from argparse import Namespace, _SubParsersAction
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from landcarbon.cli.messages import Messages
from landcarbon.problems import InputError
from landcarbon.report.text import aligned

if TYPE_CHECKING:
    from landcarbon.tools.allometry.fitting import Allometry

_FORMATS = {
    "coefficients": {"coefficient": ".5f", "standard_error": ".5f", "trees": ",", "scale": ".5f",
                     "factor": ".4f"},
    "effects": {"trees": ",", "df": "", "f": ".2f", "p": ".2g"},
    "comparison": {"trees": ",", "slope": ".2f", "slope_p": ".2g", "nse": ".2f",
                   "mae_percent": ".1f", "bias_percent": "+.1f", "outside_range_share": ".2f"},
    "held_out": {"trees": ",", "mae_percent": ".1f", "bias_percent": "+.1f",
                 "tree_error_percent": ".1f"},
}  # fmt: skip


def add_commands(commands: _SubParsersAction) -> None:
    parser = commands.add_parser(
        "allometry",
        help="fit equations to weighed trees, and compare published ones with them",
        description="With no arguments, lists the published equations.",
    )
    add, measure = parser.add_argument, "COLUMN:UNITS"
    add("file", metavar="TREES", type=Path, nargs="?", help="a table with a row for each tree")
    size = parser.add_mutually_exclusive_group().add_argument
    size("--dbh", metavar=measure, help="diameter at breast height, such as dbh:cm")
    size("--girth", metavar=measure, help="or girth")
    add("--mass", metavar=measure, help="dry mass above ground, such as agb:kg")
    add("--height", metavar=measure, help="also fit an equation with height")
    add("--density", metavar=measure, help="also fit equations with wood density")
    add("--wood-density", metavar="FILE", help="look it up in the Global Wood Density Database")
    add("--species", metavar="COLUMN", help="test the effect of species, and look them up")
    add("--genus", metavar="COLUMN", help="the genus, if --species holds only the epithet")
    add("--family", metavar="COLUMN", help="the family, for --wood-density")
    add("--site", metavar="COLUMN", help="test the effect of site")
    add("--where", metavar="COLUMN=VALUE", action="append", default=[], help="keep these rows")
    add(
        "--compare",
        metavar="EQUATION",
        action="extend",
        nargs="+",
        default=[],
        help="published equations, patterns such as 'jenkins_*', or saved .toml files",
    )
    add("--out", metavar="DIR", type=Path, help="the folder for equations, tables and a figure")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the text encoding, if the file does not say")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if in doubt")
    parser.set_defaults(command=allometry)


def allometry(arguments: Namespace, messages: Messages) -> None:
    flags = {k: v for k, v in vars(arguments).items() if k not in ("command", "file", "out")}
    if arguments.file is None:
        if arguments.out or any(flags.values()):
            raise InputError("", "TREES", "is missing", "Name the table of weighed trees first")
        return print(_library())
    from landcarbon.tools.allometry.fitting import find_equations, fit_and_compare
    from landcarbon.tools.allometry.weighed import read_weighed

    findings, others = messages.findings, []
    with findings.collecting():
        others = find_equations(arguments.compare)
    trees = read_weighed(arguments.file, flags, findings)
    results = fit_and_compare(trees, others, findings)
    if arguments.out:
        from landcarbon.field.equations import to_toml
        from landcarbon.report.field_figures import write_allometry_figure
        from landcarbon.tools.publish import publish

        files: dict[str, Callable[[Path], object]] = {
            f"{e.name}.toml": partial(Path.write_text, data=to_toml(e), encoding="utf-8")
            for e in results.fitted
        }
        files["allometry.png"] = partial(
            write_allometry_figure,
            *(trees.sizes.dbh_cm, trees.mass_kg, results.predicted_kg, results.ranges_cm),
        )
        inputs = [str(arguments.file.absolute()), *(e.name for e in others if Path(e.name).suffix)]
        inputs += [arguments.wood_density] if arguments.wood_density else []
        record = {"settings": flags}
        publish(arguments.out, "allometry", inputs, results.tables, files, record, findings)
    messages.flush()
    print(_describe(results))
    if arguments.out:
        first, *more = (f"{equation.name}.toml" for equation in results.fitted)
        saved = ", ".join([str(arguments.out / first), *more])
        print(f"\nResults are in {arguments.out}. A study can name {saved}")


def _describe(results: "Allometry") -> str:
    parts = ["Dry kg = factor × exp(ln_kg) × each size to the power of its coefficient"]
    for name, formats in _FORMATS.items():
        table = results.tables[name]
        labels = [
            column for column in ("held_out", "equation", "term", "effect") if column in table
        ]
        rows = [
            [row[label] for label in labels]
            + [format(row[c], f) if row[c] == row[c] else "-" for c, f in formats.items()]
            for row in table.to_dict("records")
        ]
        parts += [aligned([[*labels, *formats], *rows], len(labels))] if rows else []
    return "\n\n".join(parts)


def _library() -> str:
    from landcarbon.field.equations import library

    rows = [["equation", "also needs", "DBH, cm", "source"]]
    for name, equation in library().items():
        needs = [
            size.split("_")[0] for size in ("height_m", "density_g_cm3") if equation.needs(size)
        ]
        rows.append([name, ", ".join(needs), "{:g}–{:g}".format(*equation.dbh_range_cm)])
        rows[-1].append(equation.source)
    return aligned(rows, 4)
