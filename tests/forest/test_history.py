import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from landcarbon.forest.history import NONE, disturbance_tally, summarise, tally_rows

from support.plain_simulation import PARAMETERS

TYPES = PARAMETERS.types
NAMES = [t.name for t in TYPES]
events = st.tuples(st.integers(2000, 2012), st.integers(0, len(TYPES) - 1))


def codes(*stands):
    width = max(map(len, stands))
    rows = [[y * len(TYPES) + k for y, k in own] + [NONE] * (width - len(own)) for own in stands]
    return np.array(rows, np.int64)


@settings(deadline=None, derandomize=True)
@given(st.lists(st.lists(events, max_size=5), min_size=1, max_size=3))
def test_against_reading_each_stands_events_in_order(stands):
    past = summarise(codes(*stands), 2010, TYPES)
    for row, own in enumerate(stands):
        happened = sorted({event for event in own if event[0] <= 2010})
        age, is_cleared = np.nan, False
        for year, kind in happened:
            if NAMES[kind] in ("clearcut", "salvage", "wildfire_high", "deforestation", "planting"):
                age = 2010 - year
            is_cleared = {"deforestation": True, "planting": False}.get(NAMES[kind], is_cleared)
        assert past.is_cleared[row] == is_cleared
        np.testing.assert_equal(past.age[row], age)
        *_, second, last = [(-np.inf, NONE)] * 2 + happened
        assert (2010 - past.time_since_last[row], past.last_disturbance[row]) == last
        assert 2010 - past.time_since_second_last[row] == second[0]
        assert past.second_last_disturbance[row] == second[1]
        assert past.counts[row].sum() == len(happened)


def test_each_stand_can_be_seen_in_its_own_year():
    cut = [(1980, NAMES.index("clearcut")), (2005, NAMES.index("clearcut"))]
    assert list(summarise(codes(cut, cut), np.array([2000, 2010]), TYPES).age) == [20, 5]


def test_ground_hit_once_twice_and_in_all():
    cut, thin, fire = map(NAMES.index, ("clearcut", "thinning", "wildfire_low"))
    stands = [(1950, cut), (1990, thin), (2000, cut)], [(1990, thin), (2009, fire)], []
    tally = disturbance_tally(
        summarise(codes(*stands), 2010, TYPES).counts, np.array([1, 10, 100]), TYPES
    )
    rows = dict(zip(tally_rows(TYPES), tally.tolist(), strict=True))
    assert rows["clearcut"] == [1, 1, 2]
    assert rows["any_logging"] == [11, 1, 13]
    assert rows["any_fire"] == [10, 0, 10]
    assert rows["logging_and_fire"][0] == 10
