"""One hectare with dynamic dead pools, written out plainly, with no unit runs."""

import math
from collections import defaultdict

import numpy as np

from landcarbon.forest.events import FATES


def simulate(forest, start, age, events, scale=1.0, room=math.inf, ceiling=math.inf):
    """Yearly columns on site. `start` is t C/ha of trees, survivors, snags, logs and litter.

    `events` are (year, type). The first trees gain at most `room`, and regrowth stops at `ceiling`.
    """
    r, curve, columns = forest.rates, scale * forest.growth, defaultdict(list)
    first_trees, survivors, snags, logs, litter = start
    first_share, regrowing, flows = 1.0, {}, defaultdict(float)
    is_forest = True

    def trees(year):
        original = first_trees + min(curve[age + year] - curve[age], room)
        regrowth = sum(ha * min(curve[year - born], ceiling) for born, ha in regrowing.items())
        return first_share * original + regrowth

    for year in range(forest.horizon + 1):
        if year:
            leaving = snags * (1 - math.exp(-r.snag_fall - r.snag_decay))
            fallen = leaving * r.snag_fall / (r.snag_fall + r.snag_decay)
            died = survivors * (1 - math.exp(-r.survivor_mortality))
            shed = trees(year) * np.array([r.mortality, r.branch_fall, r.litterfall])
            kept_logs = logs * math.exp(-r.debris_decay)
            kept_litter = litter * math.exp(-r.litter_decay)
            flows["emitted_decay"] += leaving - fallen + logs - kept_logs + litter - kept_litter
            flows["growth"] += trees(year) - trees(year - 1) + shed.sum()
            survivors, snags = survivors - died, snags - leaving + died + shed[0]
            logs, litter = kept_logs + fallen + shed[1], kept_litter + shed[2]
        for kind in (forest.types[number] for when, number in events if when == year):
            if is_forest == (kind.name == "planting"):
                continue
            is_forest = kind.name != "deforestation"
            met = np.array([trees(year) + survivors, snags, logs])
            to = dict(zip(FATES, met @ kind.shares, strict=True))
            kept, snags_kept, logs_kept = kind.shares[:, 0]
            if kind.name == "wildfire_high":
                felled = snags * kind.shares[1, FATES.index("standing_dead")]
                to["standing_dead"], to["debris"] = (
                    to["standing_dead"] - felled,
                    to["debris"] + felled,
                )
            if kind.shares[2, FATES.index("burnt")]:
                to["burnt"], litter = to["burnt"] + litter, 0.0
            first_share *= kept
            regrowing = {born: ha * kept for born, ha in regrowing.items()}
            restarted = {"deforestation": 0, "planting": 1}.get(kind.name, 1 - kept)
            regrowing[year] = regrowing.get(year, 0) + restarted
            survivors = survivors * kept + to["survivors"]
            snags, logs = snags * snags_kept + to["standing_dead"], logs * logs_kept + to["debris"]
            flows["emitted_wildfire" if kind.cause == "fire" else "emitted_slash_burn"] += to[
                "burnt"
            ]
            flows["removed"] += to["energy"] + to["waste"] + to["paper"] + to["timber"]
        pools = {"living": trees(year) + survivors, "standing_dead": snags, "debris": logs + litter}
        names = ("growth", "emitted_decay", "emitted_wildfire", "emitted_slash_burn", "removed")
        now = pools | {"forest": sum(pools.values())} | {name: flows[name] for name in names}
        for name, value in now.items():
            columns[name].append(value)
    return {name: np.array(values) for name, values in columns.items()}
