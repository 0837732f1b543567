"""published.toml against figures worked again from the papers' own numbers."""

import math

import pytest

from landcarbon.forest.climate import plantation_shares, product_displacement
from landcarbon.forest.events import FATES, SOURCES
from landcarbon.problems import InputError
from landcarbon.study.future_keys import EventTypeSection, ParametersSection
from landcarbon.study.parameters import published, resolve_parameters


def chosen(types=(), **keys):
    return resolve_parameters(ParametersSection(**keys), dict(types), None, "")


def living_shares(kind):
    return dict(zip(FATES, kind.shares[0], strict=True))


def named(parameters, name):
    return parameters.types[parameters.kind(name, "", "")]


@pytest.mark.parametrize("name", published()["sets"])
def test_shares_add_to_one_as_written_and_everything_has_a_source(name):
    for event in published()["sets"][name].get("events", {}).values():
        for pool in set(SOURCES) & set(event):
            assert set(event[pool]) <= set(FATES)
            assert sum(event[pool].values()) == pytest.approx(1, abs=1e-9)
    parameters = chosen(set=name)
    sources = [*parameters.sources.values(), *(t.source for t in parameters.types)]
    sources += [source for _, _, source in parameters.ranges.values()]
    assert all("Keith 201" in source or "assumption" in source for source in sources)
    assert len(parameters.types) == 9
    ParametersSection(**parameters.values)  # every value has a key, and is within its limits
    for key, (low, high, _) in parameters.ranges.items():
        assert low <= parameters.values.get(key, low) <= high, key


def test_rates_match_their_lifetimes():
    values, ranges, ipcc = chosen().values, chosen().ranges, chosen(products="ipcc").values
    pairs = [
        (values["timber_decay"], 90),
        (values["paper_decay"], 3),
        (values["landfill_wood_decay"], 67),
        (values["landfill_inert_decay"], 1500),
        (ipcc["timber_decay"], 152),
        (ipcc["paper_decay"], 9),
        *zip(ranges["debris_decay"], (92, 28), strict=False),
        *zip(ranges["timber_decay"], (300, 30), strict=False),
        *zip(ranges["paper_decay"], (10, 1), strict=False),
    ]
    for rate, years in pairs:
        assert math.log(20) / rate == pytest.approx(years, rel=0.005)
    assert ranges["product_displacement"][:2] == pytest.approx([0.8 - 1, 4.6 - 1])


def test_the_2009_fire_takes_its_published_share():
    low, high = (living_shares(named(chosen(), f"wildfire_{s}"))["burnt"] for s in ("low", "high"))
    assert (485 * low + 283 * high) / 768 == pytest.approx(0.085, abs=0.0005)
    assert high / low == pytest.approx(58 / 40, abs=0.01)


def test_varied_harvest_shares_keep_the_other_ratios():
    varied = chosen().varied("wood_share", 0.8).varied("slash_burnt", 0.75)
    shares = living_shares(named(varied, "clearcut"))
    fates = ("timber", "paper", "waste", "burnt", "debris")
    assert [shares[fate] for fate in fates] == pytest.approx([0.08, 0.4, 0.32, 0.15, 0.05])
    assert living_shares(named(varied, "wildfire_high"))["burnt"] == pytest.approx(0.106)


def test_a_type_that_could_be_mistaken_for_a_published_one_is_refused():
    own = {"Group selection": EventTypeSection(like="thinning")}
    with pytest.raises(InputError, match="too like 'group_selection'"):
        chosen(own)


def test_substitution_equations_worked_by_hand():
    # Synthetic inputs: (−2 × 0.02 + 20 × 0.025 × 1.5 × 0.8) / 0.5
    assert product_displacement(2, 0.02, 20, 0.025, 1.5, 0.8) == pytest.approx(1.12)
    assert plantation_shares(0.5, 1.25, 2, 1, 4) == (0.25, 0.25)
    assert plantation_shares(0.5, 0.1, 2, 1, 4) == (0.25, 0)  # pine alone gives the paper
