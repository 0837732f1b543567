"""Many stands of one forest type: left to grow, and under events.

The effect of events has two parts. The unit runs hold all that the events set moving: regrowth,
dead wood and products. From that is taken the part of the original stand that the events removed,
at the size to which it would have grown. `unit_runs.py` works through an example.
"""

from collections.abc import Sequence
from itertools import chain, repeat

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from landcarbon.arrays import distinct_rows
from landcarbon.forest import dead_pools, stand
from landcarbon.forest.events import History
from landcarbon.forest.original_stand import (
    Amounts,
    Histories,
    OriginalStands,
    SparseRows,
    add_taken,
)
from landcarbon.forest.stand import VARIABLES, Forest
from landcarbon.forest.stands import Request, Response, Stands, Treatments
from landcarbon.forest.unit_runs import RunRequest, UnitRuns


def undisturbed(forest: Forest, stands: Stands, request: Request) -> NDArray:
    """Zones × years × VARIABLES in t C with no events. The request is for every year."""
    start_t_c = stands.starting_shares(forest) * stands.stock_t_c[:, None]
    in_zones = sparse.csr_array(request.zones[:, stands.group])
    return left_to_grow(forest, in_zones @ start_t_c, tree_gain(forest, stands, request))


def tree_gain(forest: Forest, stands: Stands, request: Request) -> NDArray:
    """Zones × years: t C that the trees gain with no events, `f(age + t) − f(age)`."""
    gain = np.minimum(stands.gain(forest, request.years), stands.headroom(forest)[:, None])
    return sparse.csr_array(request.zones[:, stands.group]) @ (gain * stands.growing_ha[:, None])


def left_to_grow(forest: Forest, start_t_c: NDArray, tree_gain_t_c: NDArray) -> NDArray:
    """Zones × years × VARIABLES, from each zone's POOLS today and its trees' gain by every year."""
    pools = dead_pools.follow(forest.turnover, start_t_c, tree_gain_t_c)
    trees, survivors, snags, logs, litter, decayed = pools.swapaxes(0, 1)
    sums = np.zeros((*trees.shape, len(VARIABLES)))
    sums[..., stand.LIVING], sums[..., stand.STANDING] = trees + survivors, snags
    sums[..., stand.DEBRIS], sums[..., stand.DECAY] = logs + litter, decayed
    others = survivors + snags + logs + litter + decayed  # which gain only what the trees shed
    sums[..., stand.GROWTH] = tree_gain_t_c + (others - others[:, :1])
    return sums


def respond(
    forest: Forest,
    stands: Stands,
    treatments: Treatments,
    years: NDArray | None,
    requests: Sequence[Request],
    other_harvests: Sequence[Forest] = (),
) -> Response:
    """What the treatments do to the stands: summed as requested, and per hectare in any `years`.

    The first request is also answered, after the others, for each forest in `other_harvests`. Those
    must have the same growth, and fell the same trees, but may do otherwise with them.
    """
    years = np.empty(0, int) if years is None else years
    runs, original = UnitRuns(forest, treatments, stands), OriginalStands.of(forest, stands)
    if not treatments.on_forest:  # nothing would grow there by itself
        original = original._replace(growth=np.zeros_like(original.growth))
    per_tonne, per_ha = runs.weights(original, years)
    in_group = _group_matrix(stands.group, requests[0].zones.shape[1])
    # Groups × runs.
    amounts = (
        in_group * stands.stock_t_c @ per_tonne.runs + in_group * stands.growing_ha @ per_ha.runs
    )
    by_run = [RunRequest(sparse.csc_array(r.zones @ amounts), r.years) for r in requests]
    results = runs.simulate(forest, by_run, years, amounts.sum(axis=0))

    sums, types_in_use = list(results.sums), runs.event_counts.any(axis=0)
    for other in other_harvests:
        if other.rates == forest.rates and (other.shares == forest.shares)[types_in_use].all():
            sums.append(sums[0].copy())
        else:
            sums += runs.simulate(other, by_run[:1], years[:0]).sums
    lost = [_taken(original, stands, treatments, runs.histories, request) for request in requests]
    for total, taken_t_c in zip(sums, lost + lost[:1] * len(other_harvests), strict=True):
        total[..., [stand.LIVING, stand.STANDING, stand.DEBRIS, stand.DECAY]] -= taken_t_c
        total[..., stand.GROWTH] -= taken_t_c.sum(axis=2)

    new_use: NDArray | float = 0.0
    if any(kind.new_stock_t_c_ha for kind in forest.types):
        gained, lost_again = _new_use(forest, treatments.histories)
        new_use = treatments.shares @ (gained - lost_again)[:, years]
        area_ha = in_group * stands.area_ha @ treatments.shares  # groups × histories
        for total, request in zip(sums, chain(requests, repeat(requests[0])), strict=False):
            gain, loss = (
                request.zones @ area_ha @ t[:, request.years] for t in (gained, lost_again)
            )
            total[..., [stand.LIVING, stand.GROWTH, stand.DECAY]] += np.dstack(
                [gain - loss, gain, loss]
            )

    taken = treatments.shares @ runs.histories.taken[:, years]
    living, standing, logs, litter = results.met.T
    return Response(
        slope=per_tonne.runs @ results.on_site - taken * per_tonne.undisturbed,
        intercept=per_ha.runs @ results.on_site - taken * per_ha.undisturbed,
        off_site=per_tonne.runs @ results.off_site,
        off_site_intercept=per_ha.runs @ results.off_site,
        sums=sums,
        met=np.column_stack([living, standing, logs + litter]),
        moved=np.einsum("ts,tsf->tf", results.met, forest.shares),
        counts=runs.event_counts,
        area_ha=stands.area_ha @ treatments.shares,
        new_use=new_use,
    )


def _new_use(forest: Forest, histories: Sequence[History]) -> NDArray:
    """Running totals of the t C/ha that crops or pasture bring, and lose when planted over.

    Each of the two is histories × years. The new use has its whole stock from the year of clearing.
    """
    changes = np.zeros((2, len(histories), forest.horizon + 1))
    for row, history in enumerate(histories):
        held = 0.0
        for year, kind in history:
            new_stock = forest.types[kind].new_stock_t_c_ha
            if held or new_stock:
                changes[:, row, year] += new_stock, held
                held = new_stock
    return changes.cumsum(axis=2)


def _taken(
    original: OriginalStands,
    stands: Stands,
    treatments: Treatments,
    histories: Histories,
    request: Request,
) -> NDArray:
    """Zones × years × the four sums of `add_taken`."""
    row_of_group, example = distinct_rows(sparse.csr_array(request.zones.T))  # by their zones
    amounts = Amounts(row_of_group[stands.group], stands.stock_t_c, stands.growing_ha)
    sums = np.zeros((len(example), 4, len(request.years)))
    add_taken(original, amounts, SparseRows.of(treatments.shares), histories, request.years, sums)
    by_zone = request.zones[:, example] @ sums.reshape(len(sums), -1)
    return by_zone.reshape(-1, *sums.shape[1:]).swapaxes(1, 2)


def _group_matrix(group: NDArray, count: int) -> sparse.csr_array:
    """Groups × stands, with a one where a stand belongs."""
    ones = (np.ones(len(group)), group, np.arange(len(group) + 1))
    return sparse.csr_array(sparse.csc_array(ones, (count, len(group))))
