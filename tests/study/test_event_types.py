"""What a redefined event type keeps of the published one."""

import pytest

from landcarbon.forest.events import BURNT, PAPER, UNCHANGED
from landcarbon.study.future_keys import EventTypeSection, ParametersSection
from landcarbon.study.parameters import resolve_parameters


def redefined(name, **keys):
    parameters = resolve_parameters(ParametersSection(), {name: EventTypeSection(**keys)}, None, "")
    return parameters.types[parameters.kind(name, "", "")]


def test_own_living_shares_leave_the_dead_pools_alone_unless_like_says_otherwise():
    living = {"debris": 0.5, "timber": 0.5}
    cut = redefined("clearcut", living=living)
    assert cut.resets_age and (cut.shares[1:, UNCHANGED] == 1).all()
    assert cut.litter_shares[BURNT] == 0
    as_ash = redefined("clearcut", like="clearcut", living=living)
    assert as_ash.shares[1:, PAPER] == pytest.approx(0.2)  # Keith 2014, Fig. 8


def test_a_harvest_named_deforestation_regrows_and_a_changed_deforestation_does_not():
    living = {"debris": 0.5, "timber": 0.5}
    harvest = redefined("deforestation", cause="logging", resets_age=True, living=living)
    assert harvest.regrowing_share == 1 and (harvest.shares[1:, UNCHANGED] == 1).all()
    clearing = redefined("deforestation", living=living)
    assert clearing.regrowing_share == 0 and (clearing.shares[1:, BURNT] == 1).all()


def test_a_redefined_fire_still_burns_litter_and_a_changed_one_keeps_its_shares():
    fire = redefined("wildfire_high", living={"burnt": 0.2, "standing_dead": 0.8})
    assert (fire.shares[1:, UNCHANGED] == 1).all() and fire.litter_shares[BURNT] == 1
    assert redefined("wildfire_high", past_emission=8).shares[:, BURNT] == pytest.approx(0.106)
