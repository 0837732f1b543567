"""The figures of Pinard & Cropper 2000, beside ours. docs/gap-model.md discusses the misses."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.gap.model import LAYERS, GapModel
from landcarbon.forest.gap.runs import Carbon, Runs, Structure, mean_over, simulate_structure
from landcarbon.papers.check import Check, Kind
from landcarbon.study.gap import published_logging, published_model
from landcarbon.tools.gap.experiments import cases, sensitivity
from landcarbon.topics.future.gap_caveat import PUBLISHED

Engine = Callable[[Sequence[GapModel], Runs, int], tuple[Carbon, object, Structure]]
UNLOGGED, LOGGED = 0.10, 0.15  # tolerances, as shares of the published figure
STOCK = "t C/ha"
CHOSE = "helped to choose among readings of the paper, so it is no independent check"
TOO_LOW = f"{CHOSE}; even with no growth, year 7 would hold more than the paper's"
HEADLINE = (
    "Unlogged: mean total",
    "Logged: lowest total",
    "Logged: mean total",
    "Reduced-impact gain over 20 years",
    "Reduced-impact gain over 60 years",
    "Logged: lowest, less the soil",
    "Logged: mean, less the soil",
)
NO_SOIL = (
    "the paper's logged totals leave out the soil, though it does not say so: its own mean biomass "
    "and soil come to more than its total; this was inferred after seeing the miss"
)


def checks() -> list[Check]:
    return [*stand_checks(published_model(), simulate_structure), *_without_soil(), *_sensitivity()]


def stand_checks(model: GapModel, engine: Engine) -> list[Check]:
    """Compare the paper's stand figures with those of an engine.

    The engine is an argument, so that other readings of the paper can be scored.
    """
    groups = (_unlogged, _logged, _methods, _experiments)
    return [check for group in groups for check in group(model, engine)]


def _rows(source: str, share: float, *rows: tuple) -> list[Check]:
    return [
        Check(name, f"Pinard 2000, {source}", figure, float(ours), unit, share * abs(figure), note,
              kind=_kind(note))
        for name, figure, ours, unit, note in rows
    ]  # fmt: skip


def _kind(note: str) -> Kind:
    """A figure with no note had no part in choosing how the paper is read."""
    return "chosen" if note else "independent"


def _one(model: GapModel, engine: Engine, logging: str, years: int) -> tuple[Carbon, Structure]:
    carbon, _, layers = engine([model], [[published_logging(logging)] if logging else []], years)
    return Carbon(*(runs[0] for runs in carbon)), Structure(*(runs[0] for runs in layers))


def _unlogged(model: GapModel, engine: Engine) -> list[Check]:
    carbon, layers = _one(model, engine, "", 1000)
    by_layer = [
        (f"Unlogged: mean of {name}", figure, mean_over(getattr(layers, name), 60), STOCK,
         CHOSE if name == "canopy" else "")
        for name, figure in zip(LAYERS, (115, 25, 17, 8, 3), strict=True)
    ]  # fmt: skip
    return _rows(
        "Fig. 2", UNLOGGED,
        (HEADLINE[0], PUBLISHED.unlogged, mean_over(carbon.total, 60), STOCK, CHOSE),
        ("Unlogged: mean biomass", 166, mean_over(carbon.living, 60), STOCK, CHOSE),
        ("Unlogged: mean necromass", 54, mean_over(carbon.dead, 60), STOCK, CHOSE),
        ("Unlogged: lowest in 1,000 years", 200, carbon.total.min(), STOCK, CHOSE),
        ("Unlogged: highest in 1,000 years", 265, carbon.total.max(), STOCK, CHOSE),
        ("Unlogged: mean coarse debris", 13.5, mean_over(carbon.coarse_debris, 60), STOCK, CHOSE),
        ("Unlogged: biomass over 500 years", 170, mean_over(carbon.living, 500), STOCK, ""),
        ("Unlogged: lowest biomass", 130, carbon.living.min(), STOCK, ""),
        ("Unlogged: highest biomass", 220, carbon.living.max(), STOCK, ""),
        ("Unlogged: SD of the total", 11, carbon.total[1:61].std(ddof=1), STOCK, ""),
        ("Unlogged: SD of biomass", 19.5, carbon.living[1:61].std(ddof=1), STOCK, ""),
    ) + _rows("Table 5", UNLOGGED, *by_layer)  # fmt: skip


def _logged(model: GapModel, engine: Engine) -> list[Check]:
    carbon, layers = _one(model, engine, "ulu_segama", 150)
    total, residual = carbon.total, carbon.living - layers.pioneers - layers.under_pioneers

    def share(part: NDArray, years: int) -> float:
        return float(100 * mean_over(part, years) / mean_over(carbon.living, years))

    return _rows(
        "Fig. 3", LOGGED,
        (HEADLINE[1], PUBLISHED.lowest, total[:26].min(), STOCK, TOO_LOW),
        ("Logged: year of the lowest", 7, total[:26].argmin(), "year", CHOSE),
        (HEADLINE[2], PUBLISHED.logged, mean_over(total, 60), STOCK, CHOSE),
        ("Logged: pioneers in year 6", 1603, layers.pioneer_stems[6], "stems/ha", CHOSE),
        ("Logged: pioneers in year 18", 51, layers.pioneer_stems[18], "stems/ha", CHOSE),
        ("Logged: large trees in year 60", 19.3, layers.canopy_stems[60], "stems/ha", CHOSE),
        ("Logged: biomass in pioneers to 35", 23, share(layers.pioneers, 35), "%", CHOSE),
        ("Logged: in residual trees to 60", 84, share(residual, 60), "%", CHOSE),
        ("Logged: under pioneers to 50", 8, share(layers.under_pioneers, 50), "%", CHOSE),
        ("Logged: year of the small peak", 30, 20 + total[20:41].argmax(), "year", ""),
        ("Logged: year of least necromass", 49, carbon.dead[:61].argmin(), "year", ""),
        ("Logged: total in year 120", 150, total[120], STOCK, ""),
    )  # fmt: skip


def _without_soil() -> list[Check]:
    carbon = _one(published_model(), simulate_structure, "ulu_segama", 60)[0]
    total = carbon.total
    return _rows(
        "Fig. 3", LOGGED,
        (HEADLINE[5], PUBLISHED.lowest, (total - carbon.soil)[:26].min(), STOCK, NO_SOIL),
        (HEADLINE[6], PUBLISHED.logged, mean_over(total - carbon.soil, 60), STOCK, NO_SOIL),
        ("Logged: mean biomass", 7 / 0.08, mean_over(carbon.living, 60), STOCK,
         "the paper gives 7 t C/ha as 8% of it; it was compared after the totals missed"),
    )  # fmt: skip


def _methods(model: GapModel, engine: Engine) -> list[Check]:
    usual, careful = (
        _one(model, engine, name, 60)[0] for name in ("conventional", "reduced_impact")
    )
    gain, debris = (
        careful.total - usual.total,
        [(run.dead - run.soil)[0] for run in (usual, careful)],
    )
    before = model.dead_t_c_ha - model.values["soil"]
    added = "the paper's 92 fits all debris, and its 44 only what logging adds; both are shown"
    return _rows(
        "Fig. 7", LOGGED,
        (HEADLINE[3], PUBLISHED.gain_20, mean_over(gain, 20), STOCK, CHOSE),
        (HEADLINE[4], PUBLISHED.gain_60, mean_over(gain, 60), STOCK, CHOSE),
        ("Reduced-impact: biomass from 30", 120, careful.living[30:].mean(), STOCK, CHOSE),
        ("Conventional: biomass from 50", 85, usual.living[50:].mean(), STOCK, CHOSE),
    ) + _rows(
        "text", LOGGED,
        ("Conventional: all debris", 92, debris[0], STOCK, added),
        ("Reduced-impact: all debris", 44, debris[1], STOCK, added),
        ("Reduced-impact: debris added", 44, debris[1] - before, STOCK, added),
        ("Conventional: coarse debris, year 6", 20, usual.coarse_debris[6], STOCK, CHOSE),
    )  # fmt: skip


def _experiments(model: GapModel, engine: Engine) -> list[Check]:
    names = ("volume", "fatal_damage", "mortality", "crown_damage")
    listed = [case for name in names for case in cases(name, model)]
    carbon = engine([case[2] for case in listed], [[case[3]] for case in listed], 60)[0]
    place, total = {case[:2]: k for k, case in enumerate(listed)}, carbon.total

    def change(varied: str, start: float, end: float, years: int = 60) -> float:
        before, after = mean_over(total[[place[varied, start], place[varied, end]]], years)
        return 100 * (after / before - 1)

    damage = [value for varied, value in place if varied == "fatal_damage"]
    living = mean_over(carbon.living[[place["fatal_damage", value] for value in damage]], 60)
    early = mean_over(carbon.living[[place["fatal_damage", value] for value in damage]], 20)
    fails = 100 * min(
        (d for d, gain in zip(damage, living - early, strict=True) if gain < 0), default=1
    )
    steepest = 100 * (damage[np.diff(living).argmin()] + 0.05)
    middle, rate = f"{CHOSE}; the middle of the paper's range", f"{CHOSE}; at Table 3's 5% a year"
    (wounds,) = _rows(
        "text", 0, ("Non-fatal damage 0 to 80%", 0, change("nonfatal_damage", 0, 0.8), "%", CHOSE)
    )
    return [*_rows(
        "Fig. 4", LOGGED,
        ("Volume 0 to 75 m³", -22.5, change("volume_m3_ha", 0, 75), "%", middle),
        ("Volume 75 to 200 m³, 20 years", -16, change("volume_m3_ha", 75, 200, 20), "%", CHOSE),
    ), *_rows(
        "Fig. 5", LOGGED,
        ("Damage at the steepest loss", 55, steepest, "%", middle),
        ("Damage that stops recovery", 55, fails, "%",
         "the least at which mean biomass is lower over 60 years than over 20, as defined after "
         "seeing the results"),
    ), *_rows(
        "Fig. 6", LOGGED,
        ("Mortality 1 to 5% a year", -12, change("mortality_rate", 0.01, 0.05), "%", CHOSE),
        ("Mortality for 1 year, not 5", 10, change("mortality_years", 5, 1), "%", rate),
        ("Mortality for 10 years, not 5", -11, change("mortality_years", 5, 10), "%", rate),
    ), replace(wounds, tolerance=2)]  # fmt: skip


def _sensitivity() -> list[Check]:
    """Those cells of Table 6 whose column is certain in the copy used."""
    table = sensitivity(published_model()).set_index(["scenario", "response", "parameter", "part"])
    change = table["change_percent"].sort_index()
    canopy = change["unlogged", "end_canopy_60"]
    means = change["unlogged"].drop("end_canopy_60", level=0).abs().max()
    cells = (
        ("biomass", "subcanopy", -31), ("max_leaf_area", "subcanopy", -25),
        ("stemwood_fraction", "", 26), ("crown_ratio", "", -39), ("radiation", "", -30),
        ("dry_mass_yield", "", -21), ("respiration", "", 9.6),
    )  # fmt: skip
    rows = [
        (f"Canopy at 60, {f'{part} {name}'.strip()} +15%", figure, canopy[name, part], "%", "")
        for name, part, figure in cells
    ]
    largest = Check(
        "Largest other change for +15%",
        "Pinard 2000, Table 6",
        0,
        float(means),
        "%",
        15,
        kind="independent",
    )
    return [*_rows("Table 6", LOGGED, *rows), largest]
