"""Where the current stock comes from: a layer, a saved model, or a model fitted to plots."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from landcarbon.forest.growth import Pools
from landcarbon.geo.layers import RasterLayer
from landcarbon.mapping.correlation import Correlation
from landcarbon.mapping.fitted import Fitted
from landcarbon.mapping.saved import SavedModel, read_model, with_codes
from landcarbon.mapping.zone_errors import Lattices
from landcarbon.study.mapping_keys import ModelSection, PlotsSection, StockSection
from landcarbon.study.parameters import Parameters
from landcarbon.study.reader import StudyReader
from landcarbon.study.units import check_file_units, to_t_c_ha
from landcarbon.tiling.zones import Zones
from landcarbon.topics.history.at_plots import PlotHistory
from landcarbon.topics.stock.errors import map_frame, zone_lattices
from landcarbon.topics.stock.fit_checks import report_weak_fit
from landcarbon.topics.stock.fitting import ToFit, check_enough_plots, fit_to_plots
from landcarbon.topics.stock.inputs import MappedStock, PlotFit, Source, Stock, has_errors
from landcarbon.topics.stock.inventory import take_inventory
from landcarbon.topics.stock.plot_file import PlotFile, read_plot_file
from landcarbon.topics.stock.plot_years import KnownGrowth, at_study_year
from landcarbon.topics.stock.plots import Plots, sample_plots
from landcarbon.topics.stock.predictors import choose_predictors, class_code, class_name, predictor
from landcarbon.topics.stock.saved_kriging import with_kriging

PIXEL_RANGE = 3 / math.sqrt(2 * math.pi)  # in pixels: this correlation integrates to one pixel


@dataclass(frozen=True, eq=False)
class FromPlots:
    task: ToFit
    file: PlotFile


@dataclass(frozen=True, eq=False)
class CheckedStock:
    source: MappedStock | SavedModel | FromPlots | None  # None after a fault
    pools: Pools
    history: PlotHistory | None  # to place other tables of plots by

    @property
    def plots(self) -> Plots | None:
        return self.source.task.plots if isinstance(self.source, FromPlots) else None

    @property
    def is_synthetic(self) -> bool:
        return isinstance(self.source, SavedModel) and self.source.synthetic


def check_stock(
    reader: StudyReader, history: PlotHistory | None, parameters: Parameters, regressor: Any
) -> CheckedStock:
    """Faults are recorded and not raised, since later topics can be checked without a stock."""
    study = reader.study
    reader.attempt(_check_one_source)
    source: MappedStock | SavedModel | FromPlots | None = None
    if study.plots:
        source = reader.attempt(_plots_to_fit, study.plots, history)
    elif study.stock:
        source = reader.attempt(mapped_stock, study.stock)
    elif study.model and study.model.path:
        source = reader.attempt(_saved_model, study.model.path, parameters)
    if regressor is not None and not study.plots:
        problem = "a regressor needs plots to be fitted to"
        reader.findings.error(reader.file, "plots", problem, "Add [plots]")
    carbon = study.plots or study.stock or (source if isinstance(source, SavedModel) else None)
    return CheckedStock(source, carbon.pools if carbon else "total", history)


def settle_stock(
    reader: StudyReader,
    checked: CheckedStock,
    growth: Sequence[KnownGrowth],
    zones: Zones,
    parameters: Parameters,
    regressor: Any,
) -> tuple[Stock, PlotFit | None]:
    """Fit the model, if there is one to fit. `growth` brings plots to the study year."""
    study, given, fit = reader.study, checked.source or reader.give_up(), None
    source: Source
    if isinstance(given, FromPlots):
        plots, history = at_study_year(reader, given.task.plots, growth), checked.history
        source, results = fit_to_plots(
            reader, replace(given.task, plots=plots), parameters, regressor
        )
        inventory = take_inventory(
            reader, given.file, plots, history or reader.give_up(), source, results
        )
        fit = PlotFit(plots, results, study.plots, inventory)
    else:
        source = given.fitted if isinstance(given, SavedModel) else given
    ground = None
    if isinstance(source, Fitted):
        report_weak_fit(reader, source)
        frame = map_frame(reader.study_area)
        ground = Lattices.over([frame.corners.reshape(1, 4)], frame.spacing_m)
    with_intervals = study.output.intervals and has_errors(source)
    lattices = zone_lattices(zones, reader.study_area) if with_intervals else None
    name_of = partial(class_name, reader.layers, parameters.types)
    file, year = str(reader.file), study.study.year
    return Stock(file, year, source, checked.pools, lattices, name_of, ground), fit


def _plots_to_fit(
    reader: StudyReader, section: PlotsSection, history: PlotHistory | None
) -> FromPlots:
    model = reader.study.model or ModelSection()
    points = reader.attempt(read_plot_file, section)
    predictors = reader.attempt(choose_predictors, model)
    if not (points and predictors and history):
        reader.give_up()
    task = ToFit(
        model, predictors, sample_plots(reader, points, [p.name for p in predictors], history)
    )
    reader.attempt(check_enough_plots, task)
    return FromPlots(task, points)


def _check_one_source(reader: StudyReader) -> None:
    study = reader.study
    saved = study.model and study.model.path
    given = [
        name
        for name, part in (
            ("[plots]", study.plots),
            ("[stock]", study.stock),
            ("model.path", saved),
            ("[land_cover]", study.land_cover),
        )
        if part
    ]
    if not given and (study.needs_stock or study.has_stock):
        reader.unless_broken("plots", "stock", "model", "land_cover", "loss")
        remedy = "Add [plots] and [model] to fit to field plots, or give [stock] or [land_cover]"
        reader.refuse("stock", "nothing gives the current stock", remedy)
    if study.model and (study.stock or study.land_cover):
        given = ["[stock]" if study.stock else "[land_cover]", "[model]"]
    if len(given) > 1:
        reader.refuse("stock", f"{' and '.join(given)} each give the current stock", "Keep one")


def mapped_stock(reader: StudyReader, section: StockSection, field: str = "stock") -> MappedStock:
    with reader.findings.collecting():
        reader.layer(section.layer, f"{field}.layer", categorical=False)
    reader.unless_broken(f"{field}.units")
    where = f"{field}.units"
    sources = [reader.layers.get(name) for name in (section.layer, section.error) if name]
    of_raster = all(source is None or isinstance(source, RasterLayer) for source in sources)
    factor = to_t_c_ha(
        section.units, section.carbon_fraction, reader.file, where, of_raster=of_raster
    )
    layer = reader.layer(section.layer, f"{field}.layer", categorical=False)
    path = reader.study.layers[section.layer].path or str(reader.file)
    for name in (section.layer, section.error):
        if name and (source := reader.layers.get(name)):
            units = (
                source.resampler.raster.units if isinstance(source, RasterLayer) else source.units
            )
            file = reader.study.layers[name].path or reader.file
            check_file_units(
                units, section.units or "", file, where, reader.findings, bare_mass_is_biomass=True
            )
    if section.error is None or section.error_range_km is None:
        return MappedStock(section.layer, path, factor)
    reader.layer(section.error, f"{field}.error", categorical=False)
    range_m = section.error_range_km * 1000
    if isinstance(layer, RasterLayer) and layer.resampler.pixels_per_cell < 0.5:
        pixel_m = math.sqrt(
            math.prod(reader.study_area.spacing_m) / layer.resampler.pixels_per_cell
        )
        if range_m < PIXEL_RANGE * pixel_m:
            range_m = PIXEL_RANGE * pixel_m
            fact = f"raised to {range_m / 1000:.3g}, since cells in one pixel share its error"
            reader.findings.note(reader.file, f"{field}.error_range_km", fact)
    correlation = Correlation.exponential(1.0, range_m)
    return MappedStock(section.layer, path, factor, section.error, correlation)


def _saved_model(reader: StudyReader, path: str, parameters: Parameters) -> SavedModel:
    reader.note_file(path, "model.path")
    saved, errors = read_model(Path(path), "model.path"), len(reader.findings.errors)
    for term in saved.fitted.model.terms:
        with reader.findings.collecting():
            if (form := predictor(reader, term.name, "model.path").form) != term.form:
                problem = f"the model takes '{term.name}' as a {term.form}, but here it is a {form}"
                reader.refuse("model.path", problem, "Set the layer's kind to match")
            then = saved.units.get(term.name)
            now = reader.layers[term.name].units if term.name in reader.layers else None
            if then and now and then != now:
                problem = f"'{term.name}' was in {then} when the model was fitted, and is in {now}"
                reader.findings.warn(path, "model.path", problem, "Convert it with scale")
    if len(reader.findings.errors) > errors:
        reader.give_up()
    fitted = with_codes(saved.fitted, partial(class_code, reader.layers, parameters.types))
    asked = reader.study.model.kriging if reader.study.model else "auto"
    fitted = with_kriging(fitted, saved.kriging if asked else None, reader.study_area)
    if asked is True and not fitted.kriging:
        problem = "the saved model has no kriged residuals that reach this region"
        reader.refuse("model.kriging", problem, "Remove the key, or fit the model to plots here")
    if asked and saved.kriging:
        fact = "the residuals of the saved model's plots are kriged here"
        if not fitted.kriging:
            fact = "the saved model's plots are too far away to krige, so it is used without them"
        reader.findings.note(path, "model.kriging", fact)
    return replace(saved, fitted=fitted)
