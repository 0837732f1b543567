"""How this run's figures were made, in words taken from its record."""

from collections.abc import Iterator, Mapping
from typing import Any

from markupsafe import Markup
from pyproj import CRS

from landcarbon.report.web import emissions, growth
from landcarbon.report.web.amounts import Amount
from landcarbon.report.web.blocks import Block, clipped, file_name, listed
from landcarbon.report.web.rules import scenario_methods
from landcarbon.report.web.run import Run
from landcarbon.report.web.view import View

LEARNERS = {"forest": "a random forest", "boosting": "gradient boosting"}
LINKS = {"identity": "a linear regression", "log": "a quasi-Poisson regression with a log link"}


def methods(run: Run, view: View) -> Iterator[Block]:
    """A paragraph on each step of the method that this run used."""
    parts = {
        "Grid": _grid(run, view),
        "Derived layers": _derived(run),
        "Change": emissions.method(run),
        "Plots": _plots(run),
        "Today’s stock": _stock(run),
        "Age": growth.age(run),
        "Growth": growth.growth(run),
        "Dead carbon": growth.dead_carbon(run),
        "Carrying capacity": _capacity(run.record.get("capacity")),
        "Intervals": _intervals(run),
    }
    for title, sentences in parts.items():
        if text := " ".join(sentences):
            yield Markup("<b>{}.</b> {}").format(title, clipped(text, 4000))
        if title == "Growth":
            yield from growth.forest_types(run)
    yield from scenario_methods(run)


def _grid(run: Run, view: View) -> Iterator[str]:
    crs: CRS = view.grid.crs
    name = crs.name
    if name.lower() in ("unknown", "unnamed") and crs.coordinate_operation:
        name = f"the {crs.coordinate_operation.method_name} projection"
    across, down = (Amount(side).number() for side in view.cell_m)
    sizes = f"{view.grid.width:,} × {view.grid.height:,} cells in {name}"
    yield f"{sizes}, each {across} × {down} m on the ground at the centre."
    yield "A cell partly inside a polygon counts by its exact share of true ground area."
    if mask := run.settings["grid"].get("mask"):
        yield f"Forest is where “{mask['layer']}” is {' or '.join(map(str, mask['values']))}."
    elif "land_cover" not in run.settings:
        yield "There is no forest mask, so all ground that has a value counts as forest."


def _derived(run: Run) -> Iterator[str]:
    for name, layer in run.settings["layers"].items():
        if "derive" in layer:
            options = ", ".join(f"{key} = {value}" for key, value in layer["options"].items())
            what = f"{layer['derive'].replace('_', ' ')}, from {listed(layer['from'])}"
            yield f"“{name}” is {what}{f' ({options})' if options else ''}."


def _plots(run: Run) -> Iterator[str]:
    if not (plots := run.settings.get("plots")):
        return
    table = run.tables["plots"]
    used = int((is_used := table["fitted_t_c_ha"].notna()).sum())
    yield f"The model is fitted to {used:,} plots from {file_name(plots['path'])}."
    if "weight" in plots:
        yield f"Each is weighted by the area that it stands for, in the column “{plots['weight']}”."
    if used < len(table):
        yield f"Another {len(table) - used:,} were left out, for the reasons in tables/plots.csv."
    if (
        "measured_t_c_ha" in table
        and (table["measured_t_c_ha"] != table["carbon_t_c_ha"])[is_used].any()
    ):
        yield "Plots of other years are first grown to the study year, as repeat visits grew."
    if "carbon" in plots:
        unless = ", unless it has a tree list" * ("trees" in plots)
        yield f"A plot’s carbon is its column “{plots['carbon']}”{_units(plots)}{unless}."
    if trees := plots.get("trees"):
        sheets = [name for name in ("trees", "debris", "stumps", "litter") if name in plots]
        yield f"Field sheets of {listed(sheets)} are summed by plot."
        if "mass" in trees:
            yield f"Tree masses are read from the column “{trees['mass']}”."
        if equations := run.record["field"]["equations"]:
            named = (f"{name} ({equation['source']})" for name, equation in equations.items())
            yield f"Tree masses come from {listed(named)}."
            yield f"Dry mass is {plots['carbon_fraction']:.0%} carbon."
        if run.record["pools"] != "above_ground" and "root_shoot" in trees:
            yield f"Roots are {trees['root_shoot']} of the mass above ground."


def _units(section: Mapping[str, Any]) -> str:
    units = section.get("units", "")
    biomass = f" of dry mass, which is {section['carbon_fraction'] * 100:g}% carbon"
    return f", in {units}{'' if 'c/' in units.lower() else biomass}" if units else ""


def _stock(run: Run) -> Iterator[str]:
    if not run.now:
        return
    if cover := run.settings.get("land_cover"):
        source, carbon = cover["maps"][run.year]["path"], cover["table"]
        yield f"Each pixel of {file_name(source)} has the carbon that {file_name(carbon['path'])}"
        yield f"gives its class{_units(carbon)}."
        if "error" in carbon:
            yield "The classes’ errors are taken as independent, and as alike on all their ground."
        return
    if stock := run.settings.get("stock"):
        path = run.settings["layers"][stock["layer"]].get("path")
        yield f"It is read from {file_name(path) if path else stock['layer']}{_units(stock)}."
        yield "This run does not check that map against plots."
        return
    model, section = run.record["model"], run.settings.get("model", {})
    kind = LEARNERS.get(model["method"], f"the regressor {model['method']}")
    if model["method"] == "linear":
        kind = listed(LINKS[link] for link in run.tables["coefficients"]["link"].unique())
    yield f"It is predicted by {kind} on {listed(model['predictors'], 40) or 'a constant alone'}."
    if section.get("select"):
        yield "Predictors that did not improve the fit were dropped."
    if "stratify" in section:
        yield f"Each class of {section['stratify']} that has enough plots gets its own regression."
    if model["kriged"]:
        yield "Its residuals at the plots are kriged and added to it (regression-kriging)."
    if "path" in section:
        yield f"The model was fitted earlier, and read from {file_name(section['path'])}."
    else:
        folds = run.tables["plots"]["spatial_fold"].nunique()
        side = Amount(model["block_km"]).number()
        yield f"It was validated in {folds} spatial folds of {side} km blocks, and in random folds."
    if "intervals" in run.record or "applicability" in run.settings["output"].get("maps", ()):
        yield "Ground outside the area of applicability (Meyer and Pebesma 2021) is extrapolated."


def _capacity(capacity: Mapping[str, Any] | None) -> Iterator[str]:
    if capacity:
        yield f"It comes from {capacity['source'].rstrip('.')}."
        yield from capacity["notes"]


def _intervals(run: Run) -> Iterator[str]:
    if not (spanned := run.record.get("intervals")):
        return
    parts = ["the model’s coefficients", "its errors, which are correlated over the ground"]
    if stock := run.settings.get("stock"):
        parts = [
            f"the map’s standard errors (“{stock['error']}”), assumed to be correlated over "
            f"{stock['error_range_km']:g} km"
        ]
    omitted = ["the forest’s boundary"]
    if spanned["shared_plot_error"]:
        parts.append("bias in the equations that all plots share")
    elif not stock:
        omitted.append("the equations that all plots share")
    if spanned.get("plot_growth"):
        parts.append("the growth that brings the plots to the study year")
    if "gap" in run.record:
        omitted.append("the gap model")
    if run.years and run.curves:
        omitted.append("stand ages")
        if rivals := growth.rival_curves(run):
            parts.append(f"other growth curves ({rivals})")
        if unrivalled := [one.name for one in run.types_on_curves if not one.rivals]:
            omitted.append("the growth curve" + f" of {listed(unrivalled, 4)}" * bool(rivals))
    omitted += ["maps of events"] * bool(run.event_types)
    if run.years and run.is_dynamic and run.record["pools"] == "total":
        omitted.append("the rates of the dead pools")
    elif run.event_types:
        omitted.append("decay rates")
    if len(run.logging):
        omitted.append("product lifetimes")
        for name, limits in spanned["ranges"].items():
            words = f"from {limits['low']:g} to {limits['high']:g} ({limits['source']})"
            if len({one.parameters["set"] for one in run.types_on_curves}) > 1:
                words = "over the range of each forest type"
            if name != "slash_burnt" or run.burns_slash:
                parts.append(f"{name} {words}")
    yield f"Those of the stock{' and its projections' * bool(run.years)} cover: {'; '.join(parts)}."
    if spanned["other_curves"] or (len(run.logging) and spanned["ranges"]):
        yield "The sources are taken as independent, and other curves and ranges as 95% limits."
    yield f"They leave out error in {listed(omitted)}."
