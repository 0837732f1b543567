"""The sections on how far to trust the figures: the model, extrapolation, coverage, warnings."""

import math
from collections.abc import Sequence

import pandas as pd
from markupsafe import Markup

from landcarbon.report.inventory import measured_change
from landcarbon.report.web import charts, remarks
from landcarbon.report.web.amounts import Amount, fixed, hectares, percent, places_for
from landcarbon.report.web.atlas import Atlas
from landcarbon.report.web.blocks import (
    Album,
    Block,
    Section,
    left_out,
    table,
)
from landcarbon.report.web.map_figure import map_figure
from landcarbon.report.web.run import Run

MOST_LAYERS = 60
SOURCES = {
    "model": "Model",
    "residual": "Local error",
    "field": "Field equations",
    "curve": "Growth curve",
    "harvest": "Harvest shares",
}
USES = {"projection": "growth", "mask": "forest mask"}


def messages(run: Run, kind: str) -> list[Block]:
    """The record's `warnings` or `notes`."""
    return remarks.warnings(run) if kind == "warnings" else remarks.notes(run)


def model(run: Run, album: Album) -> Section | None:
    """The section on the model's cross-validation; None if no model was fitted."""
    scores = run.region("validation")
    if scores.empty:
        return None
    blocks: list[Block] = []
    mapped = scores[scores["method"] == run.record["model"]["method"]]
    for score in mapped[mapped["scheme"] == "spatial"].itertuples():
        lead = "At plots that it was not fitted to, in blocks of ground that were held out, "
        lead += (
            f"the model’s typical error (RMSE) is {Amount(score.rmse).number()}\u00a0t\u00a0C/ha"
        )
        if score.nse > 0:
            lead += f", and it explains {score.nse:.0%} of the variation in carbon"
        elif score.nse <= 0:
            lead += f", which is {'worse' if score.nse else 'no better'} than the plots’ mean"
        totals = "doubt the totals too" if score.nse < 0 else "totals are more certain"
        blocks.append(f"{lead}. That is the error at one place; {totals}.")
    for score in mapped[(mapped["scheme"] == "random") & mapped["kriged"]].itertuples():
        blocks.append(
            "The map is also kriged: near each plot it is drawn towards what that plot holds. "
            f"Among the plots, its typical error is {Amount(score.rmse).number()}\u00a0t\u00a0C/ha."
        )
    if "plots" in run.tables:
        plots = run.tables["plots"].dropna(subset="spatial_held_out_t_c_ha")
        importance = run.tables["importance"]
        caption = f"{len(plots):,} plots, each predicted without its own block. The line is 1:1. "
        shown = min(len(importance), charts.MOST_BARS)
        caption += left_out(shown, len(importance), "predictors", "tables/importance.csv")
        blocks.append(
            album.add("observed_predicted", charts.model_figure(plots, importance), caption)
        )
    else:
        blocks.append("These scores are from where the saved model was fitted, not from here.")
    places = places_for(scores["rmse"].max())
    rows = [
        (
            s.method + ", kriged" * s.kriged,
            s.scheme,
            f"{s.n:,}",
            *(fixed(v, places) for v in (s.rmse, s.mae, s.bias)),
            fixed(s.nse, 2),
        )
        for s in scores.itertuples()
    ]
    header = "Method", "Folds", "Plots", "RMSE", "Mean absolute error", "Bias", "NSE"
    note = "Errors are in t C/ha. Bias is predicted less observed. NSE is the variance explained."
    blocks.append(table("Cross-validation", header, rows, 2, note))
    return Section("model", "How well the model fits", [*blocks, *_sample_totals(run)])


def _sample_totals(run: Run) -> list[Block]:
    """What the region's plots say as a probability sample, with the map and without it."""
    if not run.model_assisted:
        return []
    (assisted, count), row = run.model_assisted, next(run.region("design_based").itertuples())
    alone = Amount(row.design_based_tg_c, row.lower_tg_c, row.upper_tg_c)
    text = Markup(
        "Corrected by the region’s {} sample plots, the map’s total becomes {}. "
        "As measured and with no map, the plots give {}. "
    ).format(f"{count:,}", assisted.words(run.unit), alone.words(run.unit))
    if row.fits_design:
        text += "If the plots were drawn as the study says, neither rests on the model being right."
    else:
        text += "The plots’ weights do not fit this region, so both totals are in doubt."
    if change := measured_change(row):
        rate = Amount(*change)
        text += (
            f" Between the latest visits to {row.remeasured_plots:,} of them, carbon changed by "
            f"{rate.number()}\u00a0t\u00a0C/ha a year ({rate.span()}), "
            "counting all harvest and clearing."
        )
    return [text]


def extrapolation(run: Run, atlas: Atlas, album: Album) -> Section | None:
    """The section on where the model extrapolates, and on the sources of uncertainty."""
    now = run.row("uncertainty", run.now.scenario, run.now.year)
    blocks: list[Block] = []
    if now and not math.isnan(now.extrapolated_share):
        blocks.append(
            f"{percent(now.extrapolated_share)} of today’s stock is extrapolated: it lies on "
            "ground whose predictors are unlike those of the plots. The scores above do not hold "
            "on such ground, and the intervals may be too narrow there."
        )
    if style := atlas.styles.get("applicability"):
        figure = map_figure(atlas, {"Share of each cell that is like the plots": style})
        blocks.append(album.add("extrapolation", figure, "Dark ground is extrapolated."))
    title = "Extrapolation and uncertainty" if blocks else "Uncertainty"
    blocks.append(_sources(run))
    return Section("uncertainty", title, blocks) if any(blocks) else None


def _sources(run: Run) -> Block:
    named = {f"Stock in {run.now.year}": run.row("uncertainty", run.now.scenario, run.now.year)}
    for name in run.charted:
        first, last = name == run.scenarios[0], run.years[-1]
        title = f"{'Stock' if first else 'Net difference'} in {last}: {name}"
        named[title] = run.row("uncertainty" if first else "differences", name, last)
    shares: dict[str, Sequence[float]] = {
        title: [getattr(row, f"share_{source}") for source in SOURCES]
        for title, row in named.items()
        if row and not math.isnan(row.share_model)
    }
    used = [any(by_source[k] for by_source in shares.values()) for k in range(len(SOURCES))]
    rows = [
        (title, *(f"{share:.0%}" * use for share, use in zip(by_source, used, strict=True)))
        for title, by_source in shares.items()
    ]
    note = "Each source’s share of the interval’s squared width. "
    note += run.charted_note("tables/differences.csv")
    return table("What the intervals come from", ("Figure", *SOURCES.values()), rows, 1, note)


def coverage(run: Run) -> Section:
    """The section on gaps in the layers, with the run's notes."""
    area, layers = next(run.region("zones").itertuples()), run.region("coverage")
    lead = f"The region covers {hectares(area.in_region_ha)} ha"
    if run.masked:
        lead += f", of which {hectares(area.in_mask_ha)} ha are forest"
    if not run.now:
        lead += "."
    elif math.isclose(area.area_ha, area.in_mask_ha, rel_tol=1e-9):
        lead += ". Carbon is mapped on all of that."
    else:
        lead += (
            f". Carbon is mapped on {hectares(area.area_ha)} ha, which is "
            f"{percent(area.area_ha / area.in_mask_ha)} of that. Ground with no value is left out "
            "of every total, and is never taken as zero."
        )
    layers = layers if len(layers) else pd.DataFrame({"missing_ha": []})
    gaps = layers[layers["missing_ha"] > 1e-9 * area.in_region_ha]
    rows = [
        (c.layer, USES.get(c.use, c.use), hectares(c.missing_ha), percent(c.missing_share))
        for c in gaps.nlargest(MOST_LAYERS, "missing_ha").itertuples()
    ]
    note = "Two layers can miss the same ground. Layers with no gaps are not listed. "
    note += left_out(len(rows), len(gaps), "layers with gaps", "tables/coverage.csv")
    header = "Layer", "Used as or for", "Without a value (ha)", "Share"
    blocks: list[Block] = [lead, table("Area lost to each layer", header, rows, 2, note)]
    if notes := messages(run, "notes"):
        blocks += ["The run made these choices and conversions:", *notes]
    return Section("coverage", "Data coverage and notes", blocks)
