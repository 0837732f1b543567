"""Landscapes put together from unit runs, against a plain simulation of each stand."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from landcarbon.forest import stand
from landcarbon.forest.growth import Curve
from landcarbon.forest.landscape import Request, Stands, Treatments, respond, undisturbed
from landcarbon.forest.orders import acting_events
from landcarbon.study.future_keys import EventTypeSection, ParametersSection
from landcarbon.study.parameters import published_curve, resolve_parameters

from support.plain_simulation import PARAMETERS, TYPES, Points
from support.studies import eq1

HORIZON = 30
YEARS = np.arange(HORIZON + 1)
FOREST = PARAMETERS.forest(published_curve("mountain_ash", "", ""), "total", HORIZON)

events = st.tuples(st.integers(0, HORIZON), st.integers(0, len(TYPES) - 1))
histories = st.sets(events, max_size=6).map(
    lambda own: acting_events(tuple(sorted(own)), True, FOREST.types)
)
stands = st.tuples(st.integers(0, 400), st.floats(0.01, 50), st.floats(0, 1500), histories)


def simulate(rows):
    """Each stand is a zone of its own."""
    *numbers, own = zip(*rows, strict=True)
    (age, ha, stock), count = map(np.array, numbers), len(rows)
    each, zeros = sparse.eye_array(count, format="csr"), np.zeros(count, int)
    ground, request = Stands(np.arange(count), zeros, age, ha, ha * stock), Request(each, YEARS)
    response = respond(FOREST, ground, Treatments(each, own), YEARS, [request])
    table = (undisturbed(FOREST, ground, request) + response.sums[0]) / ha[:, None, None]
    return dict(zip(stand.VARIABLES, table.T, strict=True)), response, age, stock


@settings(deadline=None, derandomize=True, max_examples=25)
@given(st.lists(stands, min_size=1, max_size=4))
def test_carbon_is_conserved_and_each_stand_is_as_if_run_alone(rows):
    per_ha, response, age, stock = simulate(rows)
    held = stand.ON_SITE + stand.IN_USE + stand.IN_LANDFILL + stand.EMITTED
    np.testing.assert_allclose(sum(per_ha[n] for n in held), stock + per_ha["growth"], atol=1e-8)
    assert min(values.min() for values in per_ha.values()) > -1e-8

    def due(points):
        return {
            name: np.array([(points.year, kind) in row[3] for row in rows])
            for kind, name in enumerate(TYPES)
        }

    for year, state in enumerate(Points(stock, age, eq1).run(HORIZON, due)):
        for name in set(state) - {"forest"}:
            np.testing.assert_allclose(per_ha[name][year], state[name], atol=1e-8, err_msg=name)
        change = response.slope[:, year] * stock + response.intercept[:, year]
        protected = stock + eq1(age + year) - eq1(age)
        np.testing.assert_allclose(protected + change, state["forest"], atol=1e-8)


def test_until_an_event_nothing_differs_even_by_rounding():
    response = simulate([(age, 3.3, 517.1, ((20, 2),)) for age in range(40, 90)])[1]
    for values in (response.slope, response.intercept, response.sums[0]):
        assert not values[:, :20].any() and values[:, 20].any()


def test_the_worked_example_of_the_unit_run_method():
    cut = {"cause": "logging", "resets_age": True, "living": {"debris": 0.4, "waste": 0.6}}
    section = ParametersSection(debris_decay=np.log(2) / 10)
    parameters = resolve_parameters(section, {"cut": EventTypeSection(**cut)}, None, "")
    forest = parameters.forest(Curve("", "living", "", None, (0, 500), (0, 1000)), "living", 20)
    zeros, area_ha = np.zeros(2, int), np.array([3.0, 1.0])
    two = Stands(zeros, zeros, zeros + 50, area_ha, area_ha * [100, 300])
    history = Treatments(
        sparse.csr_array(np.ones((2, 1))), [((10, parameters.kind("cut", "", "")),)]
    )
    request = Request(sparse.csr_array(np.ones((1, 1))), np.arange(21))
    response = respond(forest, two, history, np.array([20]), [request])
    assert response.slope.ravel() == pytest.approx([-0.8, -0.8])
    assert response.intercept.ravel() == pytest.approx([-16, -16])
    total = undisturbed(forest, two, request) + response.sums[0]
    assert total[0, 20, : len(stand.ON_SITE)].sum() == pytest.approx(216)
