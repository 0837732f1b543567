"""From field sheets to plot carbon, and from plots to a model and its map."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import geopandas as gpd
import pandas as pd
import xarray as xr

from landcarbon.api.draft import Draft, Events, Keys, Layers, Pools, event_keys
from landcarbon.api.frame import Frame
from landcarbon.api.lazy_results import LazyResults
from landcarbon.mapping.saved import SavedModel
from landcarbon.mapping.terms import Term
from landcarbon.pipeline.plan import Plan
from landcarbon.problems import Findings, InputError
from landcarbon.study.mapping_keys import ModelSection
from landcarbon.tools.plots import read_field_file
from landcarbon.topics.stock.model_tables import model_tables
from landcarbon.topics.stock.plot_places import report_far_plots
from landcarbon.topics.stock.saved_kriging import kriging_to_save

SHARED_ERROR = "shared_sd_t_c_ha"


def plot_carbon(
    plots: pd.DataFrame, *, id: str, trees: Keys, pools: Pools, seed: int = 0, **keys: Any
) -> pd.DataFrame:
    """The plots, with the columns of plot_carbon.csv: t C/ha by pool, in all, and its 95% limits.

    `trees` holds the keys of [plots.trees], with the tree list under "data". `keys` are any others
    of [plots], such as `debris`, `litter` and `errors`. A GeoDataFrame stays one.
    """
    draft = Draft("plot_carbon", seed=seed)
    _require_frame(plots, draft)
    table = pd.DataFrame(plots)  # which needs no CRS
    draft.give_keywords("plots", {"data": table, "id": id, "trees": trees, "pools": pools, **keys})
    with draft.reading():
        field_carbon = read_field_file(draft.file, draft.findings).results
    rows = pd.Index(draft.objects["<plots>"].rows).get_indexer(field_carbon.table.rows)
    columns = field_carbon.tables["plot_carbon"].drop(columns="plot")
    # The user's own columns are kept, and those of an earlier call are renewed.
    carbon_columns = {name: values.to_numpy() for name, values in columns.items() if name != "age"}
    if clashes := [name for name in carbon_columns if name in plots and SHARED_ERROR not in plots]:
        problem = f"has a column '{clashes[0]}', which would be overwritten"
        raise InputError(draft.file, "plots", problem, "Rename it")
    result = plots.iloc[rows].assign(**carbon_columns)
    result.attrs = plots.attrs | {"pools": pools}
    return result


@dataclass(frozen=True, eq=False)
class _Inputs:
    """The arguments of `fit` that the predictors come from, which `predict` needs again."""

    layers: Layers
    grid: xr.DataArray | None
    year: int
    seed: int
    history: Events | None
    default_age: float | None

    def draft(self, step: str) -> Draft:
        draft = Draft(step, self.year, self.seed)
        draft.add_layers(self.layers)
        draft.give("history", history=event_keys(self.history))
        draft.give("age.default", default_age=self.default_age)
        return draft


class Model:
    """A model of carbon density with what is known of its errors. `fit` makes one."""

    def __init__(self, plan: Plan, findings: Findings, frame: Frame, inputs: _Inputs) -> None:
        assert plan.job.stock and plan.job.stock.fitted  # as any study with [plots] has
        self._plan, self._fitted, self._inputs = plan, plan.job.stock.fitted, inputs
        self._findings, self._frame = findings, frame
        self._tables = model_tables(plan.job.stock, plan.fit)

    def __repr__(self) -> str:
        method = self._fitted.model.method
        scores = self._fitted.scores[method, "spatial"]
        return (
            f"<Model: {method}, {scores.n:,} plots; spatial validation: "
            f"RMSE {scores.rmse:.3g} t C/ha, NSE {scores.nse:.2f}>"
        )

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """`validation`, `importance`, `plots` and a linear model's `coefficients`, as in a run."""
        return self._tables

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make the model wrong."""
        return tuple(self._findings.warnings)

    @property
    def notes(self) -> tuple[str, ...]:
        """Choices, repairs and conversions that were made."""
        return tuple(self._findings.notes)

    def predict(
        self,
        layers: Layers | None = None,
        *,
        grid: xr.DataArray | None = None,
        region: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
        mask: xr.DataArray | None = None,
        zones: gpd.GeoDataFrame | None = None,
        name_column: str | None = None,
    ) -> LazyResults:
        """Maps of the stock, its 95% limits and where it is extrapolated; totals with intervals.

        `layers` default to those of the fit, whose year, history and default age always hold.
        Only ground inside `region`, and where `mask` is true, is mapped and counted. If the plots
        are a probability sample, the tables include `design_based` and `model_assisted`.
        """
        inputs = self._inputs if layers is None else replace(self._inputs, layers=layers, grid=None)
        draft = inputs.draft("predict")
        draft.set_area(region, mask, zones, name_column)
        frame = draft.use_grid(inputs.grid if grid is None else grid)
        # The plots' places are counted in the cells of the fit's grid.
        on_fit_grid = frame.matches(self._frame)
        draft.give("model.path", model=draft.hold("model", self._saved(on_fit_grid)))
        fit = self._plan.fit
        inventory = fit.inventory if fit else None
        if layers is not None and inventory:
            if inventory.is_probability_sample:
                problem = "only the layers of the fit give design-based and model-assisted totals"
                draft.findings.warn(draft.file, "layers", problem, "Leave the argument out")
            inventory = None
        plan = replace(draft.plan(), fit=fit and replace(fit, section=None, inventory=inventory))
        if on_fit_grid and region is not None and fit:
            with draft.reading():
                plots, study_area = fit.plots, plan.job.region.study_area
                report_far_plots(plots.table, plots.cells, plots.used, study_area, draft.findings)
        return LazyResults(plan, draft.findings, frame, draft.argument_names)

    def _saved(self, on_fit_grid: bool) -> SavedModel:
        """The model as a run would save it: classes go by name, since their codes may differ."""
        plan, model = self._plan, self._fitted.model
        assert plan.job.stock
        name_of = plan.job.stock.class_name

        def named(term: Term) -> Term:
            return replace(term, labels=tuple(name_of(term.name, code) for code in term.classes))

        model = model.recoded(named, partial(name_of, model.stratify or ""))
        anchors = self._fitted.anchors if on_fit_grid else None
        units = {name: layer.units for name, layer in plan.job.layers.items()}
        fitted = replace(self._fitted, model=model, anchors=anchors)
        kriging = kriging_to_save(fitted, plan.job.grid, pooled=False)
        return SavedModel(fitted, plan.job.stock.pools, plan.synthetic, units, kriging)


def fit(
    plots: pd.DataFrame,
    layers: Layers,
    *,
    year: int,
    carbon: str | None = None,
    units: str | None = None,
    pools: Pools | None = None,
    predictors: Sequence[str] | None = None,
    method: Literal["linear", "forest", "boosting"] = "linear",
    regressor: Any = None,
    grid: xr.DataArray | None = None,
    history: Events | None = None,
    default_age: float | None = None,
    seed: int = 0,
    **keys: Any,
) -> Model:
    """Fit the plots' `carbon` column to the layers, and validate it on plots that are held out.

    `plots` are points in a GeoDataFrame. Layers must share one grid, unless `grid` is given. `keys`
    are any others of [plots] and [model]; `trees` can take the place of `carbon` and `units`.
    The layers are computed where there are plots.
    """
    # Copies, so that what is later done to the user's objects cannot reach the model.
    inputs = _Inputs(deepcopy(layers), grid, year, seed, deepcopy(history), default_age)
    draft = inputs.draft("fit")
    _require_frame(plots, draft)
    frame = draft.use_grid(grid)
    if carbon == "carbon_t_c_ha" and SHARED_ERROR in plots:  # as plot_carbon made them
        pools = draft.agreed_pools(pools, plots.attrs.get("pools"))
        if pools is None:
            raise InputError(draft.file, "pools", "is missing", "Give those given to plot_carbon")
        if not keys.keys() & {"trees", "errors"}:
            problem = "intervals leave out the error that these plots share, as of their equations"
            remedy = "Pass trees= here in place of carbon and units"
            draft.findings.warn(draft.file, "carbon", problem, remedy)
    model_keys = {name: keys.pop(name) for name in ModelSection.model_fields if name in keys}
    plot_keys = {"data": plots, "carbon": carbon, "units": units, "pools": pools, **keys}
    draft.give_keywords("plots", plot_keys)
    draft.give_keywords("model", {"method": method, "predictors": predictors, **model_keys})
    return Model(draft.plan(regressor), draft.findings, frame, inputs)


def _require_frame(plots: Any, draft: Draft) -> None:
    if not isinstance(plots, pd.DataFrame):
        problem = f"is a {type(plots).__name__}"
        raise InputError(draft.file, "plots", problem, "Give a DataFrame or GeoDataFrame")
