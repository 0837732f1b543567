"""The stand model against a plain one, its carbon balance, and cases worked by hand."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from landcarbon.forest.events import FATES, SOURCES
from landcarbon.forest.orders import Dated, Rotation
from landcarbon.forest.stand import VARIABLES
from landcarbon.study.future_keys import EventTypeSection, ParametersSection
from landcarbon.study.parameters import published, published_curve, resolve_parameters
from landcarbon.topics.future.hectare import Regime, Stand, payback_year

from support.studies import eq1

seeded = settings(max_examples=120, derandomize=True, deadline=None, database=None)


def make(stock=1000, age=250, years=100, curve="mountain_ash", pools="total", types=(), **values):
    types = {name: EventTypeSection(**keys) for name, keys in dict(types).items()}
    parameters = resolve_parameters(ParametersSection(**values), types, curve, "")
    return Stand(parameters, published_curve(curve, "", ""), stock, age, years, pools)


def after(stand, *events):
    dated = (Dated(stand.parameters.kind(name, "", ""), year, year) for name, year in events)
    return stand.columns(Regime(tuple(dated)))


def plain_model(stand, events):
    """Follows one stand directly, tree cohort by tree cohort, with no weighted unit runs."""
    forest, r = stand.forest, stand.forest.rates
    f, c, rows = forest.growth, defaultdict(float), []
    living, _, old_snags, old_debris, _ = forest.starting_shares[stand.age] * stand.stock_t_c_ha
    trees = [{"ha": 1.0, "age": stand.age, "carbon": living, "original": True}]
    killed, debris = [], 0.0

    def upright(t):
        return 1 / (1 + math.exp(r.collapse_rate * (t - r.collapse_midpoint)))

    def decay(pool, rate):
        lost = c[pool] * (1 - math.exp(-rate))
        c[pool] -= lost
        return lost

    for year in range(stand.years + 1):
        if year:
            c["emitted_decay"] += debris * (1 - math.exp(-r.debris_decay))
            debris *= math.exp(-r.debris_decay)
            for t in trees:
                gain = t["ha"] * (f[t["age"] + 1] - f[t["age"]])
                t["age"], t["carbon"] = t["age"] + 1, t["carbon"] + gain
                shed = 0 if t["original"] else t["carbon"] * r.branch_fall
                c["growth"] += gain + shed
                debris += shed
            for k in killed:
                left = k["snags"] * upright(year - k["year"]) / upright(year - k["year"] - 1)
                alive = k["survivors"] * math.exp(-r.survivor_mortality)
                debris += k["snags"] - left
                k["snags"], k["survivors"] = left + k["survivors"] - alive, alive
            for product, stuff in (("timber", "wood"), ("paper", "paper")):
                soft, inert = f"landfill_{stuff}_decomposable", f"landfill_{stuff}_inert"
                c["emitted_landfill"] += decay(soft, getattr(r, f"landfill_{stuff}_decay"))
                c["emitted_landfill"] += decay(inert, r.landfill_inert_decay)
                retired = decay(product, getattr(r, f"{product}_decay"))
                recycled = retired * getattr(r, f"{product}_recycled")
                buried = (retired - recycled) * getattr(r, f"{product}_to_landfill")
                c[product] += recycled
                c[soft] += buried * getattr(r, soft)
                c[inert] += buried * (1 - getattr(r, soft))
                c["emitted_disposal"] += retired - recycled - buried
        for kind in (forest.types[k] for when, k in sorted(events) if when == year):
            pools = (
                sum(t["carbon"] for t in trees) + sum(k["survivors"] for k in killed),
                old_snags + sum(k["snags"] for k in killed),
                old_debris + debris,
            )
            to = dict(zip(FATES, np.array(pools) @ kind.shares, strict=True))
            kept, snags_kept, debris_kept = kind.shares[:, 0]
            for t in trees:
                t["ha"], t["carbon"] = t["ha"] * kept, t["carbon"] * kept
            for k in killed:  # they fall now or in their own time, and not with the newly killed
                standing = k["snags"] * kind.shares[1, FATES.index("standing_dead")]
                k["survivors"], k["snags"] = k["survivors"] * kept, k["snags"] * snags_kept
                to["standing_dead"] -= standing
                if kind.name == "wildfire_high":
                    to["debris"] += standing
                else:
                    k["snags"] += standing
            trees.append({"ha": 1 - kept, "age": 0, "carbon": 0.0, "original": False})
            killed.append(
                {"year": year, "survivors": to["survivors"], "snags": to["standing_dead"]}
            )
            old_snags, old_debris = old_snags * snags_kept, old_debris * debris_kept
            debris = debris * debris_kept + to["debris"]
            c["emitted_wildfire" if kind.cause == "fire" else "emitted_slash_burn"] += to["burnt"]
            c["emitted_energy"] += to["energy"]
            c["emitted_processing"] += to["waste"]
            c["removed"] += to["energy"] + to["waste"] + to["paper"] + to["timber"]
            for product in ("timber", "paper"):
                c[product] += to[product]
                c[f"{product}_made"] += to[product]
        c["living"] = sum(t["carbon"] for t in trees) + sum(k["survivors"] for k in killed)
        c["standing_dead"] = old_snags + sum(k["snags"] for k in killed)
        c["debris"] = old_debris + debris
        rows.append([c[name] for name in VARIABLES])
    return np.array(rows)


def shares_among(fates):
    weights = st.dictionaries(st.sampled_from(fates), st.integers(1, 9), min_size=1)
    return weights.map(lambda w: {fate: v / sum(w.values()) for fate, v in w.items()})


RATES = "debris_decay survivor_mortality collapse_rate timber_decay paper_decay"
RATES += " landfill_wood_decay landfill_paper_decay landfill_inert_decay"
SHARES = "branch_fall timber_recycled paper_recycled timber_to_landfill paper_to_landfill"
SHARES += " landfill_wood_decomposable landfill_paper_decomposable"
SHARES += " slash_to_energy waste_to_energy pulp_to_energy"


@st.composite
def disturbed_stands(draw):
    dead = shares_among([fate for fate in FATES if fate != "survivors"])
    own = {
        "cause": draw(st.sampled_from(["fire", "logging"])),
        "resets_age": False,
        "shares_of": draw(st.sampled_from(["all", "above_ground"])),
        **dict(zip(SOURCES, (draw(shares_among(FATES)), draw(dead), draw(dead)), strict=True)),
    }
    values = {name: st.just(0.0) | st.floats(1e-15, 2) for name in RATES.split()}
    values |= {name: st.just(0.0) | st.floats(1e-15, 1) for name in SHARES.split()}
    stand = make(
        stock=draw(st.floats(0, 2000)),
        age=draw(st.integers(0, 600)),
        years=draw(st.integers(1, 120)),
        curve=draw(st.sampled_from(list(published()["curves"]))),
        pools=draw(st.sampled_from(["total", "living", "above_ground"])),
        types={"own": own},
        set=draw(st.sampled_from(list(published()["sets"]))),
        **draw(st.fixed_dictionaries({}, optional=values)),
    )
    kinds = [k for k, kind in enumerate(stand.forest.types) if kind.cause in ("fire", "logging")]
    event = st.tuples(st.integers(0, stand.years), st.sampled_from(kinds))
    return stand, draw(st.lists(event, min_size=1, max_size=7, unique=True))


@seeded
@given(disturbed_stands())
def test_the_model_equals_a_plain_one(case):
    stand, events = case
    table = stand.table(Regime(tuple(Dated(kind, year, year) for year, kind in events)))
    np.testing.assert_allclose(table, plain_model(stand, events), rtol=1e-9, atol=1e-7)


@seeded
@given(disturbed_stands(), st.integers(0, 4), st.integers(5, 90), st.integers(10, 60))
def test_carbon_balances_at_every_step(case, span, rotation, repeat):
    stand, events = case
    dated = [Dated(kind, year, year) for year, kind in events[1:]]
    dated.append(Dated(events[0][1], events[0][0], events[0][0] + span, repeat))
    rule = Rotation(stand.parameters.kind("clearcut", "", ""), rotation, 0, stand.years, 0)
    c = stand.columns(Regime(tuple(dated), (rule,)))
    entered = stand.stock_t_c_ha + c["growth"]
    np.testing.assert_allclose(c["total"] + c["emitted"], entered, atol=1e-6)
    lost_on_site = c["emitted_wildfire"] + c["emitted_slash_burn"] + c["emitted_decay"]
    np.testing.assert_allclose(c["forest"] + lost_on_site + c["removed"], entered, atol=1e-6)
    assert min(c[name].min() for name in VARIABLES) > -1e-7
    for name in VARIABLES[VARIABLES.index("emitted_wildfire") :]:
        assert np.diff(c[name]).min() > -1e-7, name


def test_protection_adds_the_increment_and_holds_dead_carbon_level():
    c = after(make(stock=603, age=71))
    np.testing.assert_allclose(c["forest"], 603 + eq1(71 + np.arange(101)) - eq1(71))
    assert c["standing_dead"][[0, 100]] == pytest.approx([89, 89], abs=0.5)  # Keith 2014, Table 2
    assert c["debris"][[0, 100]] == pytest.approx([88, 88], abs=0.5)


def test_a_clearcut_worked_by_hand():
    c = after(make(branch_fall=0), ("clearcut", 0))
    first = ("emitted_slash_burn", "debris", "emitted_processing", "paper", "timber", "living")
    assert [c[name][0] for name in first] == pytest.approx([300, 300, 160, 200, 40, 0])
    assert c["living"][50] == pytest.approx(eq1(50))
    assert c["debris"][43] == pytest.approx(0.05 * 300, rel=0.02)  # Table E1's years to 95% loss
    assert c["timber"][90] == pytest.approx(0.05 * 40, rel=0.01)
    assert c["paper"][3] == pytest.approx(0.05 * 200, rel=0.01)


def test_severe_fire_leaves_the_stocks_of_table_d1():
    c = after(make(stock=1040), ("wildfire_high", 0))
    left = np.array([c[pool][0] for pool in SOURCES])
    assert left / left.sum() == pytest.approx(np.array([135, 687, 124]) / 946, abs=0.001)
    c = after(make(stock=1040, survivor_mortality=0), ("wildfire_high", 0))
    t = np.arange(101)
    printed = 1 / (1 + np.exp(0.1 * t - 5))
    np.testing.assert_allclose(c["standing_dead"] / c["standing_dead"][0], printed / printed[0])


def test_recycling_and_landfill_worked_by_hand():
    stand = make(timber_decay=math.log(2), timber_recycled=0.15, timber_to_landfill=0.85)
    c = after(stand, ("clearcut", 0))  # 40 t of timber: 20 retire, 3 come back, 17 are discarded
    assert c["timber"][1] == pytest.approx(23)
    assert c["landfill_wood_decomposable"][1] == pytest.approx(14.45 * 0.23)
    assert c["landfill_wood_inert"][1] == pytest.approx(14.45 * 0.77)


def test_methane_changes_co2e_and_no_carbon():
    without, with_it = (after(make(landfill_methane=m), ("clearcut", 0)) for m in (0, 0.5))
    np.testing.assert_array_equal(without["total"], with_it["total"])
    np.testing.assert_allclose(without["emitted_co2e"], without["emitted"] * 44 / 12)
    per_t_c = with_it["emitted_landfill_co2e"][-1] / with_it["emitted_landfill"][-1]
    assert per_t_c == pytest.approx(18.5)  # 0.5 × 44/12 + 0.5 × 16/12 × 25


def test_bioenergy_and_substitution_worked_by_hand():
    stand = make(slash_to_energy=0.3, pulp_to_energy=1, disposal_to_energy=1, timber_to_landfill=0)
    c = after(replace(stand, years=600), ("clearcut", 0))
    assert c["emitted_energy"][0] == pytest.approx(0.3 * 600 + 200)
    assert c["avoided_by_energy"][[0, -1]] == pytest.approx([380 * 0.56, 380 * 0.56 + 40 * 0.47])
    assert c["avoided_by_products"][0] == pytest.approx(44)
    assert c["total"][0] == pytest.approx(0.7 * 300 + 40)


def test_south_coast_selection_takes_its_share_of_above_ground_carbon():
    above = after(make(80.4, 23, 1, "south_coast", "above_ground"), ("group_selection", 0))
    assert 80.4 - above["living"][0] == pytest.approx(22.1, abs=0.05)  # Keith 2015, Table D
    whole = after(make(80.4 * 1.2, 23, 1, "south_coast", "living"), ("group_selection", 0))
    assert whole["removed"][0] == above["removed"][0] == pytest.approx(80.4 * 0.275 * 0.35)
    assert whole["debris"][0] - above["debris"][0] == pytest.approx(80.4 * 0.275 * 0.2)


@pytest.mark.parametrize(
    ("difference", "events", "goes_on", "year"),
    [
        ([-5, -1, 0, 2], [0], False, 2),
        ([-5, 1, -1, 2], [0], False, 3),  # a lead that is lost again is no payback
        ([-5, 1, 2, -1], [0], False, None),
        ([0, 0, 3, 4], [2], False, 2),
        ([-5, 1, -1, 2], [0, 2], True, None),  # the next cut has not come yet
        ([-5, 1, 0.5, 2], [0, 2], True, 1),
        ([0, 0, 0, 0], [], False, None),
    ],
)
def test_payback(difference, events, goes_on, year):
    assert payback_year(np.array(difference, float), events, goes_on) == year
