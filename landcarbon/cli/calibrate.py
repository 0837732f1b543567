"""landcarbon calibrate"""

import math
from argparse import Namespace, _SubParsersAction
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from landcarbon.cli.messages import Messages
from landcarbon.problems import Findings, InputError, some, suggest
from landcarbon.report.text import aligned

if TYPE_CHECKING:
    from landcarbon.study.ensemble import Observed
    from landcarbon.tools.calibrate.results import Calibration

MOST_SETS = 20_000
_READING = (
    "units", "npp", "npp_units", "column", "carbon_fraction", "sheet", "encoding", "decimal",
)  # fmt: skip


def add_commands(commands: _SubParsersAction) -> None:
    parser = commands.add_parser(
        "calibrate",
        help="fit the carrying-capacity model to the stocks of mature forest",
        description="With no table, the stocks of Roxburgh et al. 2006, Table 2.",
    )
    add = parser.add_argument
    add("file", metavar="STOCKS", type=Path, nargs="?", help="a row for each pool, or each plot")
    add("--out", metavar="DIR", type=Path, help="the folder for the ensemble, tables and a figure")
    add("--units", metavar="UNITS", help="of the stocks, such as tC/ha; t/ha is dry mass")
    add("--npp-units", metavar="UNITS", help="of NPP, such as tC/ha/yr or gC/m2/yr")
    add("--npp", metavar="MEAN:SD", help="NPP at the plots, if the table has none")
    add(
        "--column", metavar="POOL=COLUMN", action="append", help="where a table of plots has a pool"
    )
    add("--carbon-fraction", metavar="X", type=float, help="of dry mass (default: 0.5)")
    add("--bounds", metavar="NAME=LOW:HIGH", action="append", help="such as l_stem=20:600")
    add("--sets", metavar="N", type=int, default=1000, help="parameter sets (default: 1000)")
    add("--seed", metavar="N", type=int, default=0, help="of the random draws (default: 0)")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="the text encoding, if the file does not say")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, if in doubt")
    parser.set_defaults(command=calibrate)


def calibrate(arguments: Namespace, messages: Messages) -> None:
    from landcarbon.forest.seven_pools import PARAMETERS
    from landcarbon.study import ensemble
    from landcarbon.tools.calibrate.results import ENSEMBLE, FIGURE, check_bounds, review

    findings, file, out = messages.findings, arguments.file, arguments.out
    if not 2 <= arguments.sets <= MOST_SETS:
        raise InputError("", "--sets", f"{arguments.sets} is out of range", f"Use 2 to {MOST_SETS}")
    if arguments.seed < 0:
        raise InputError("", "--seed", "it is negative", "Use 0 or more")
    named = _named(arguments.bounds, "--bounds", "NAME=LOW:HIGH", PARAMETERS)
    bounds = {name: _pair(text, "--bounds", f"{name}=LOW:HIGH") for name, text in named.items()}
    check_bounds(bounds)
    observed, source = _observe(arguments, findings)
    fitted = ensemble.calibrate(observed, source, bounds, arguments.sets, arguments.seed)
    results = review(fitted, file or "", findings)
    if out:
        from landcarbon.report.calibration_figure import write_calibration_figure
        from landcarbon.study.ensemble_file import to_json
        from landcarbon.tools.publish import publish

        files: dict[str, Callable[[Path], object]] = {
            ENSEMBLE: partial(Path.write_text, data=to_json(fitted), encoding="utf-8"),
            FIGURE: partial(write_calibration_figure, results.tables, source),
        }
        flags = {k: v for k, v in vars(arguments).items() if k not in ("command", "file", "out")}
        inputs = [str(file.absolute())] if file else []
        publish(out, "calibrate", inputs, results.tables, files, {"settings": flags}, findings)
    messages.flush()
    print(_describe(results))
    if out:
        print(f"\nResults are in {out}. A study can name {out / ENSEMBLE}")


def _observe(arguments: Namespace, findings: Findings) -> tuple[dict[str, "Observed"], str]:
    from landcarbon.study.ensemble import MEASURES, paper, published_observations
    from landcarbon.tools.calibrate.mature_stocks import Options, read_stocks

    given = {key: value for key in _READING if (value := getattr(arguments, key)) is not None}
    if arguments.file is None:
        if given:
            flags = some(f"--{key.replace('_', '-')}" for key in given)
            raise InputError("", flags, "there is no table to read", "Name the table of stocks")
        return published_observations(), paper()["source"]
    if not 0.3 <= given.get("carbon_fraction", 0.5) <= 0.7:
        raise InputError("", "--carbon-fraction", "it is out of range", "Use 0.3 to 0.7")
    if "npp" in given:
        given["npp"] = _pair(given["npp"], "--npp", "MEAN:SD")
    columns = _named(given.pop("column", None), "--column", "POOL=COLUMN", MEASURES)
    if len({column.casefold() for column in columns.values()}) < len(columns):
        raise InputError("", "--column", "two pools have one column", "Give each its own")
    options = Options(columns=columns, **given)
    return read_stocks(arguments.file, options, findings), arguments.file.name


def _named(texts: list[str] | None, flag: str, form: str, names: Sequence[str]) -> dict[str, str]:
    by_name: dict[str, str] = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        if not value:
            raise InputError("", flag, f"{text!r} is not understood", f"Write {form}")
        if (name := name.casefold()) not in names:
            raise InputError("", flag, f"'{name}' is not known", suggest(name, names))
        if name in by_name:
            raise InputError("", flag, f"{name} is given twice", "Keep one")
        by_name[name] = value
    return by_name


def _pair(text: str, flag: str, form: str) -> tuple[float, float]:
    try:
        first, second = map(float, text.split(":"))
    except ValueError:
        first = second = math.nan
    if not (0 <= first < math.inf and 0 <= second < math.inf):
        raise InputError("", flag, f"{text!r} is not two numbers of 0 or more", f"Write {form}")
    return first, second


def _describe(results: "Calibration") -> str:
    rows = {name: table.to_dict("records") for name, table in results.tables.items()}
    ensemble = results.ensemble
    parameters = [["parameter", "mean (SD)", "Table 3", "fits as well", "sets at a bound"]] + [
        [r["parameter"], _spread(r["mean"], r["sd"]),
         _spread(r["published_mean"], r["published_sd"]),
         _range(r["equal_fit_lower"], r["equal_fit_upper"]), _percent(r["at_bound_share"])]
        for r in rows["parameters"]
    ]  # fmt: skip
    stocks = [["t C/ha", "observed (SD)", "fitted (SD)", "sets unmatched", "fixes", "years"]] + [
        [r["pool"], _spread(r["observed_t_c_ha"], r["observed_sd_t_c_ha"]),
         _spread(r["fitted_t_c_ha"], r["fitted_sd_t_c_ha"]), _percent(r["unmatched_share"]),
         r["product"], _short(r["product_years"])]
        for r in rows["stocks"]
    ]  # fmt: skip
    capacity = [["capacity", "years of NPP", "t C/ha", "95%, one site", "95%, region's mean"]] + [
        [r["pools"], _short(r["per_npp_years"]), _short(r["capacity_t_c_ha"]),
         *(_range(r[f"{of}_lower_t_c_ha"], r[f"{of}_upper_t_c_ha"]) for of in ("site", "region"))]
        for r in rows["capacity"]
    ]  # fmt: skip
    loose = [r["parameter"] for r in rows["parameters"] if r["determined"] == "no"]
    half = next(r for r in rows["recovery"] if (r["from_share"], r["to_share"]) == (0.5, 0.9))
    lines = [f"Not determined by the data: {', '.join(loose) or 'none, within these bounds'}."]
    if loose:
        lines += [
            "Their means follow the starting points: Table 3's, or anywhere in your own bounds.",
            "Each stock fixes only the product beside it, which is all that capacity needs.",
        ]
    lines += [f"From 50% to 90% of capacity above ground takes {half['years']:.0f} years."]
    if "l_stem" in loose:
        span = _range(half["equal_fit_lower_years"], half["equal_fit_upper_years"])
        lines += [f"That hangs on l_stem, and {span} years fit the mean stocks as well."]
    title = (
        f"{len(ensemble.npp):,} sets fitted to {ensemble.source}, "
        f"at an NPP of {ensemble.observed['npp'].mean:.3g} t C/ha a year"
    )
    tables = map(aligned, (parameters, stocks, capacity))
    return "\n\n".join([title, *tables, "\n".join(lines)])


def _short(value: float) -> str:
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.{1 if value >= 9.995 else 2}f}"


def _spread(mean: float, sd: float) -> str:
    return "not measured" if math.isnan(mean) else f"{_short(mean)} ({_short(sd)})"


def _range(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(map(_short, (low, high))))


def _percent(share: float) -> str:
    return "-" if math.isnan(share) else f"{share:.1%}"
