"""Where the stand model misses Keith et al., to be said wherever it is used."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from landcarbon.forest.events import LAND_USE_CHANGE
from landcarbon.forest.orders import Dated
from landcarbon.problems import some
from landcarbon.spelling import spelt
from landcarbon.study.future_keys import ParametersSection
from landcarbon.study.parameters import Parameters, example, published_curve, resolve_parameters
from landcarbon.topics.future.hectare import Regime, Stand, YearlyColumns

ASH, ASH_2015, COAST = "mountain_ash_2014", "mountain_ash_2015", "south_coast"


BAND_PERCENT = 20  # Keith 2014: gains and losses after wildfire stay under this


def published_stand(name: str) -> Stand:
    """A set's example, with nothing changed."""
    start = example(name)["stand"]
    parameters = resolve_parameters(ParametersSection(set=name), {}, None, "")
    curve = published_curve(start["curve"], "", "")
    return Stand(parameters, curve, start["stock"], start["age"], start["years"])


def after_one_event(stand: Stand, event: str) -> YearlyColumns:
    """The stand with an event of this type in its first year."""
    return stand.columns(Regime((Dated(stand.parameters.kind(event, "", ""), 0, 0),)))


def borrowed_from_ash(parameters: Parameters, kinds: Collection[int]) -> tuple[str, str] | None:
    """For a user's own curve: a problem and remedy, if any of these event types are ash's."""
    ash = resolve_parameters(ParametersSection(set=ASH), {}, None, "").types
    ash = tuple(t for t in ash if t.cause not in LAND_USE_CHANGE)  # those are no forest's own
    types = (parameters.types[kind] for kind in kinds)
    borrowed = [t.name for t in types if any(np.allclose(t.shares[0], a.shares[0]) for a in ash)]
    if not borrowed:
        return None
    problem = (
        f"the growth curve is your own, but the shares of carbon that {some(borrowed)} "
        f"{'take' if borrowed[1:] else 'takes'} are those of Australian mountain ash"
    )
    remedy = (
        f"Add {spelt('forest', '[forest]')} with your zone and continent. Or give your forest's "
        f"shares under {spelt('event_types', '[event_types]')} and its rates of decay under "
        f"{spelt('parameters', '[parameters]')}, or choose a parameters.set; see docs/parameters.md"
    )
    return problem, remedy


def caveats(
    parameters: Parameters, curves: Collection[str], kinds: Collection[int]
) -> Iterator[tuple[str, str]]:
    """Problems and remedies for a run of these curves and event types, where we miss the papers."""
    types, see = [parameters.types[kind] for kind in kinds], "see docs/parameters.md"
    if COAST in curves and any(t.cause == "logging" for t in types):
        problem = (
            "Keith 2015 holds a logged South Coast region's forest level, and finds protection "
            "ahead. Here logged ground regrows by the curve and keeps its slash, so the two can "
            "be nearly even"
        )
        yield problem, f"Do not rest a ranking on a small difference; {see}"
    fires = [t for t in types if t.cause == "fire" and t.source.startswith("Keith 2014")]
    if fires and parameters.name not in (ASH, ASH_2015):
        problem = f"set {parameters.name} has no fire data, so it burns and dies as mountain ash"
        yield problem, "Give your forest's shares under [event_types]"
    elif severe := next((t for t in fires if t.resets_age), None):
        stand = replace(published_stand(ASH), parameters=parameters)
        loss = 100 * (1 - after_one_event(stand, severe.name)["total"] / stand.stock_t_c_ha)
        if loss.max() >= BAND_PERCENT:
            problem = (
                f"with these parameters, old-growth ash is {loss.max():.0f}% below its starting "
                f"stock {loss.argmax()} years after a severe wildfire, where Keith 2014 reports "
                f"under {BAND_PERCENT}%. That band does not follow from its printed equations"
            )
            yield problem, f"Read losses after fire as uncertain; {see}"
