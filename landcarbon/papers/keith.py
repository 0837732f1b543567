"""The figures of Keith et al. 2014 and 2015 that concern one stand, beside ours."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from landcarbon.forest.climate import energy_displacement, plantation_shares
from landcarbon.forest.orders import Dated, Rotation
from landcarbon.forest.stand import still_standing
from landcarbon.papers.check import Check, Kind
from landcarbon.topics.future.curve_caveats import (
    ASH,
    ASH_2015,
    BAND_PERCENT,
    COAST,
    after_one_event,
    published_stand,
)
from landcarbon.topics.future.hectare import Regime, Stand, YearlyColumns, net, short_lived

MOST_DEAD, STANDING_AT_27 = 89 + 88, 34  # t C/ha in its Table 2


def checks() -> list[Check]:
    groups = (_growth, _logging, _wildfire, _south_coast, _conservation, _substitution)
    return [check for group in groups for check in group()]


def _growth() -> list[Check]:
    stand = replace(published_stand(ASH), stock_t_c_ha=0, age=0)
    living = stand.columns(Regime())["living"]
    return [
        Check(f"Increment, ages {a}–{b}", "Keith 2014, Table 3", figure,
              (living[b] - living[a]) / (b - a), "t C/ha a year", 0.05,
              "its last class ends at 250 years" if b == 250 else "", kind="formula")
        for a, b, figure in ((0, 50, 7.8), (50, 100, 4.0), (100, 200, 2.4), (200, 250, 1.6))
    ]  # fmt: skip


def _logging() -> list[Check]:
    stand = replace(published_stand(ASH), years=400)
    cut, source = after_one_event(stand, "clearcut"), "Keith 2014, Figs. 8 and 10"
    tg_c, percent = 8.42 / stand.stock_t_c_ha, 100 * cut["total"] / stand.stock_t_c_ha
    left, timber = cut["forest"][0] * tg_c, cut["timber"][0] * tg_c
    gone, thinning = short_lived(cut)[0] * tg_c, "no self-thinning"
    return [
        Check("Planned logging, short-lived", source, 5.56, gone, "Tg C", 0.005, kind="arithmetic"),
        Check("Planned logging, remaining", source, 2.86, left + timber, "Tg C", 0.005,
              kind="arithmetic"),
        Check("Planned logging, timber", source, 0.337, timber, "Tg C", 0.0005, kind="arithmetic"),
        Check("First rotation, mean", source, 37, percent[:50].mean(), "% of the start", 2,
              f"years 0 to 49, with products and landfill; {thinning}", kind="chosen"),
        Check("First rotation, end", source, 44, percent[50], "% of the start", 2, thinning,
              kind="independent"),
        Check("Regaining the stock after a clearcut", source, 250, int(np.argmax(percent >= 100)),
              "years", None, thinning, kind="independent"),
    ]  # fmt: skip


def stem_density(age: NDArray) -> NDArray:
    """Stems/ha by Table D1's two equations, stacked. The second is in natural logarithms."""
    first = 10 ** (1.28 + 3.16 * 0.913**age + 1.9 * 0.99**age)
    return np.stack([first, np.exp(11.61 - 1.624 * np.log(age))])


def self_thinning(stand: Stand) -> tuple[NDArray, NDArray]:
    """Standing dead and debris in t C/ha that Table D1's self-thinning would add to regrowth.

    As printed, each dying stem is of mean size. Assumption: its fall is timed from its death.
    """
    years, rates = np.arange(stand.years + 1), stand.forest.rates
    stems = stem_density(np.maximum(years, 1)).mean(axis=0)
    died = -np.diff(stems, prepend=stems[0]) / stems * stand.curve.at(years)
    upright = still_standing(years, rates.collapse_rate, rates.collapse_midpoint)
    standing = np.convolve(died, upright)[: len(years)]
    fallen = died - np.diff(standing, prepend=0)
    return standing, np.convolve(fallen, np.exp(-rates.debris_decay * years))[: len(years)]


def _wildfire() -> list[Check]:
    stand, source = published_stand(ASH), "Keith 2014, Fig. 10"
    fire, start = after_one_event(stand, "wildfire_high"), stand.stock_t_c_ha
    standing, debris = self_thinning(stand)
    size = STANDING_AT_27 / standing[27]
    sized = f"self-thinning of stems {size:.3f} of mean size, to give Table 2's at 27 years"
    slow = stand.parameters.ranges["debris_decay"][0]
    slower = replace(stand, parameters=stand.parameters.varied("debris_decay", slow))

    def band(name: str, total: NDArray, assumed: str, kind: Kind = "chosen") -> Check:
        change = 100 * (total / start - 1)
        year = int(np.abs(change).argmax())
        note = f"year {year}; {assumed}"
        return Check(name, source, 0, change[year], "%", BAND_PERCENT, note, kind=kind)

    needed = start * (1 - BAND_PERCENT / 100) - fire["living"][100]
    past = {t.name: t.past_emission_t_c_ha or 0 for t in stand.parameters.types}
    burnt = (48_500 * past["wildfire_low"] + 28_300 * past["wildfire_high"]) / 1e6
    return [
        band("Wildfire, largest change", fire["total"], "no self-thinning", "independent"),
        band("Wildfire, with printed self-thinning", fire["total"] + standing + debris,
             "stems of mean size"),
        band("Wildfire, with sized self-thinning", fire["total"] + size * (standing + debris),
             sized),
        band("Wildfire, with slow decay", after_one_event(slower, "wildfire_high")["total"],
             f"debris decays at {slow:g}, the slowest in Table E1's range"),
        Check("Dead carbon that the band needs at year 100", "Keith 2014, Table 2",
              MOST_DEAD, needed, "t C/ha", None, "beside the most that any age class holds",
              kind="chosen"),
        Check("Standing dead at 27 years, with printed self-thinning", "Keith 2014, Table 2",
              STANDING_AT_27, standing[27], "t C/ha", None, "stems of mean size", kind="assumed"),
        Check("Emissions of the 2009 fire", "Keith 2014, Results", 3.88, burnt, "Tg C", None,
              "area times mean emission, where theirs is summed by cell", kind="assumed"),
    ]  # fmt: skip


def _south_coast() -> list[Check]:
    stand, source = published_stand(COAST), "Keith 2015, S2.1"
    above = replace(stand, pools="above_ground", stock_t_c_ha=0, age=0)
    mature, living = above.columns(Regime())["living"][70], stand.columns(Regime())["living"][0]
    mean = replace(above, stock_t_c_ha=80.4, age=stand.age).columns(Regime())["forest"][0]
    return [
        Check("South Coast at 70 years", source, 115, mature, "t C/ha", 0.5, kind="formula"),
        Check(
            "South Coast living stock",
            source,
            96,
            living,
            "t C/ha",
            0.5,
            "from 116 in all",
            kind="input",
        ),
        Check(
            "South Coast regional stock",
            source,
            7_759_645,
            mean * 96_513,
            "t C",
            0.5,
            kind="arithmetic",
        ),
    ]


def _conservation() -> list[Check]:
    """The abstract gives only a sign: protection holds more than harvest over 100 years."""
    ash, coast = (replace(published_stand(name), years=100) for name in (ASH_2015, COAST))
    ash = replace(ash, stock_t_c_ha=603, age=71)
    clearcut = ash.parameters.kind("clearcut", "", "")
    rotations = ash.columns(Regime(rotations=(Rotation(clearcut, 80, 0, 100, 0),)))
    selection = Dated(coast.parameters.kind("single_tree_selection", "", ""), 0, 19, 20)
    region = coast.columns(Regime((selection,)))
    level = {"total": coast.stock_t_c_ha + region["products"] + region["landfill"]}

    def lead(name: str, stand: Stand, logged: YearlyColumns, assumed: str, kind: Kind) -> Check:
        ours = -net(logged, stand.columns(Regime())).mean()
        name, unit = f"Mean lead of protection, {name}", "t C/ha"
        return Check(
            name, "Keith 2015, abstract", 0, ours, unit, None, assumed, is_floor=True, kind=kind
        )

    return [
        lead("ash", ash, rotations, "1939 regrowth of Keith 2014, Table 2; 80-year rotations",
             "independent"),
        lead("South Coast held level", coast, level,
             "the logged region's forest carbon never changes, as in S2.1.3", "input"),
        lead("South Coast simulated", coast, region,
             "logged ground regrows by Eq. S2-1, and keeps its slash", "independent"),
    ]  # fmt: skip


def _plantation_percent(name: str, cut: YearlyColumns, scale: float) -> float:
    yields = published_stand(name).parameters.values["plantation_yields"]
    supply = cut["timber_made"][0] * scale, cut["paper_made"][0] * scale
    return 100 * sum(plantation_shares(*supply, *yields))


def _substitution() -> list[Check]:
    source, ash = "Keith 2015, Table I", published_stand(ASH_2015)
    coast, cut = (
        after_one_event(published_stand(COAST), "clearcut"),
        after_one_event(ash, "clearcut"),
    )
    supplied = _plantation_percent(COAST, coast, 56_190 / 96_513 / coast["removed"][0])
    pine_timber = ash.parameters.values["plantation_yields"][0]
    from_pine = _plantation_percent(ASH_2015, cut, 0.10 * pine_timber / cut["timber_made"][0])
    felled = float(ash.curve.at(np.array(80))) / 80
    from_curve = _plantation_percent(ASH_2015, cut, felled / ash.stock_t_c_ha)
    return [
        Check("Energy displacement", "Keith 2015, S2.3.1", 0.56,
              energy_displacement(16.2, 0.25, 0.10, 1.01), "t C/t C", 0.005, "wood is half carbon",
              kind="arithmetic"),
        Check("Plantation area, South Coast", source, 16.6, supplied, "%", 0.05,
              "Table D's 56,190 t C a year on 96,513 ha; 28% sawlogs and 66% of pulpwood to "
              "paper, as for ash", kind="assumed"),
        Check("Plantation area, ash, given its pine", source, 25, from_pine, "%", 0.5,
              "the harvest that Table I's 10% of pine implies, so only the eucalypt is tested",
              kind="chosen"),
        Check("Plantation area, ash, from the curve", source, 25, from_curve, "%", None,
              "the living carbon of Eq. S2-3, cut at the nominal 80 years", kind="independent"),
    ]  # fmt: skip
