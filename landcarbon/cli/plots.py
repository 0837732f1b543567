"""landcarbon plots"""

from argparse import Namespace, _SubParsersAction
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from landcarbon.cli.messages import Messages
from landcarbon.report.text import aligned, printable

if TYPE_CHECKING:
    from landcarbon.tools.plots import FieldRun

_POOLS = {"above_ground": "living above-ground", "living": "living", "total": "total"}


def add_commands(commands: _SubParsersAction) -> None:
    parser = commands.add_parser(
        "plots",
        help="work out plot carbon from tree lists, transects and litter",
        description="Reads [plots] and [plots.trees] from a study, or from a file of their own.",
    )
    parser.add_argument("file", metavar="FILE.toml", type=Path)
    parser.add_argument(
        "--out", metavar="DIR", type=Path, help="the folder for tables and a figure"
    )
    parser.set_defaults(command=plots)


def plots(arguments: Namespace, messages: Messages) -> None:
    from landcarbon.tools.plots import read_field_file

    run = read_field_file(arguments.file, messages.findings)
    header, results = run.settings.study, run.results
    title = header.name + (" (SYNTHETIC data)" if header.synthetic else "")
    if arguments.out:
        from landcarbon.field.summaries import tree_table
        from landcarbon.report.field_figures import write_plots_figure
        from landcarbon.tools.publish import publish

        tables = results.tables | {"tree_carbon": tree_table(results.trees)}
        record = {"study": header.name, "synthetic": header.synthetic, "seed": header.seed}
        record |= {"pools": run.settings.plots.pools, "field": results.record}
        record["settings"] = run.settings.model_dump(by_alias=True, exclude_none=True)
        figure = {"plots.png": partial(write_plots_figure, tables, title)}
        publish(arguments.out, "plots", run.inputs, tables, figure, record, messages.findings)
    messages.flush()
    print(f"{printable(title)}\n{_describe(run)}")
    if arguments.out:
        print(f"\nResults are in {arguments.out}")


def _describe(run: "FieldRun") -> str:
    results, pools = run.results, _POOLS[run.settings.plots.pools]
    known, classes = results.carbon >= 0, results.tables["pools_by_age"]
    mean, shared = results.carbon[known].mean(), results.shared[known].mean(axis=0).std()
    names = [name.removesuffix("_se") for name in classes if name.endswith("_se")]
    rows = [["age", "plots", *(name.replace("_", " ") for name in names), "stems/ha", "m²/ha"]]
    rows[0][rows[0].index("carbon")] = f"{pools} carbon"
    rows[0].append("in large trees")
    for row in classes.to_dict("records"):
        means = (f"{row[f'{name}_t_c_ha']:,.1f} ± {row[f'{name}_se']:,.1f}" for name in names)
        cells = [*means, f"{row['stems_per_ha']:,.0f}", f"{row['basal_area_m2_ha']:,.1f}"]
        cells.append(f"{row['large_tree_share']:.0%}")
        cells = ["" if cell.startswith("nan") else cell.removesuffix(" ± nan") for cell in cells]
        rows.append([row["age_class"], f"{row['plots']:,}", *cells])
    lines = [
        f"{known.sum():,} of {len(known):,} plots have a value. Their mean {pools} carbon is "
        f"{mean:,.2f} t C/ha.",
        f"The errors that they share have a standard deviation of {shared:,.2f} t C/ha.",
        "",
        "t C/ha, mean ± standard error; living and standing dead trees include roots",
        aligned(rows),
    ]
    if classes["plots"].iloc[-1] != known.sum():
        lines.append("The table covers plots whose trees were sampled, in any kept conditions.")
    for row in results.tables["equations"].dropna().to_dict("records"):
        lines.append(
            f"{printable(row['equation'])} gives {row['carbon_share']:.0%} of the trees' carbon, "
            f"{row['outside_range_share']:.1%} of it outside its range of diameters."
        )
    if (levels := results.tables.get("wood_density")) is not None and levels["trees"].any():
        rows = [["wood density", "trees", "of trees", "of carbon", "g/cm³", "error"]]
        rows += [
            [row.level, f"{row.trees:,.0f}", f"{row.tree_share:.1%}", f"{row.carbon_share:.1%}",
             f"{row.density_g_cm3:.3f}", f"±{row.relative_sd:.0%}" if row.relative_sd > 0 else ""]
            for row in levels.query("trees > 0").itertuples()
        ]  # fmt: skip
        lines += ["", aligned(rows)]
    return "\n".join(lines)
