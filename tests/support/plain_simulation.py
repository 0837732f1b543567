"""The yearly model written out plainly, point by point, to check cohorts and unit runs against.

It shares only the published numbers with the package.
"""

from collections import defaultdict

import numpy as np

from landcarbon.forest.events import FATES
from landcarbon.study.future_keys import ParametersSection
from landcarbon.study.parameters import resolve_parameters

# The set that has recycling and paper in landfill, so that every pool is in use.
PARAMETERS = resolve_parameters(ParametersSection(set="mountain_ash_2015"), {}, None, "")
V = PARAMETERS.values
TYPES = {t.name: t for t in PARAMETERS.types}
POOLS = ("living", "standing_dead", "debris")


def between_years(function, age):
    low = np.floor(age)
    return function(low) * (1 - age + low) + function(low + 1) * (age - low)


def lost_in_a_year(rate):
    return 1 - np.exp(-V[rate])


def standing(years):
    return 1 / (1 + np.exp(V["collapse_rate"] * (years - V["collapse_midpoint"])))


class Points:
    """Hectares of forest, in t C/ha. `curve` takes ages and gives a stock for each point."""

    def __init__(self, stock, age, curve, is_forest=True, new_stock=0.0):
        self.is_forest = np.broadcast_to(is_forest, len(stock))
        self.new_stock, self.crops = new_stock, np.zeros(len(stock))
        self.curve, self.first_age, self.age, self.year = curve, age, age.copy(), 0
        ages, snags, logs = np.array(V["dead_shares"]).T
        self.old_snags = stock * np.interp(age, ages, snags)
        self.old_logs = stock * np.interp(age, ages, logs)
        self.first_living = stock - self.old_snags - self.old_logs
        self.first_share = self.is_forest * 1.0
        self.logs = np.zeros(len(stock))
        # By the year of the event that left them.
        self.regrowing, self.survivors, self.snags = {}, {}, {}
        self.off_site = defaultdict(lambda: np.zeros(len(stock)))
        self.flows = defaultdict(lambda: np.zeros(len(stock)))
        self.by_type = defaultdict(lambda: np.zeros(len(stock)))

    def regrowth(self):
        return sum(share * self.curve(self.year - t) for t, share in self.regrowing.items())

    def trees(self):
        gain = between_years(self.curve, self.first_age + self.year)
        gain -= between_years(self.curve, self.first_age)
        return self.first_share * (self.first_living + gain) + self.regrowth()

    def pools(self):
        return (
            self.trees() + sum(self.survivors.values()) + self.crops,
            self.old_snags + sum(self.snags.values()),
            self.old_logs + self.logs,
        )

    def state(self):
        pools = dict(zip(POOLS, self.pools(), strict=True))
        return pools | {"forest": sum(pools.values())} | dict(self.off_site) | dict(self.flows)

    def grow(self):
        before = self.trees()
        self.year += 1
        self.age = self.age + 1
        branches = V["branch_fall"] * self.regrowth()
        self.add(self.flows, growth=self.trees() - before + branches)
        rotted = self.logs * lost_in_a_year("debris_decay")
        self.add(self.flows, emitted_decay=rotted)
        self.logs = self.logs - rotted + branches
        for t in self.snags:
            fallen = self.snags[t] * (1 - standing(self.year - t) / standing(self.year - t - 1))
            died = self.survivors[t] * lost_in_a_year("survivor_mortality")
            self.snags[t] = self.snags[t] + died - fallen
            self.survivors[t] = self.survivors[t] - died
            self.logs = self.logs + fallen
        for product, stuff in (("timber", "wood"), ("paper", "paper")):
            discarded = self.off_site[product] * lost_in_a_year(f"{product}_decay")
            discarded *= 1 - V[f"{product}_recycled"]
            buried = discarded * V[f"{product}_to_landfill"]
            self.add(self.off_site, **{product: -discarded})
            self.add(self.flows, emitted_disposal=discarded - buried)
            soft = V[f"landfill_{stuff}_decomposable"]
            for part, share, rate in (("decomposable", soft, stuff), ("inert", 1 - soft, "inert")):
                pool = f"landfill_{stuff}_{part}"
                gone = self.off_site[pool] * lost_in_a_year(f"landfill_{rate}_decay")
                self.add(self.off_site, **{pool: buried * share - gone})
                self.add(self.flows, emitted_landfill=gone)

    def strike(self, name, where):
        if name == "planting":  # the crops go first
            self.add(self.flows, emitted_decay=where * self.crops)
            self.crops = self.crops * ~where
        kind, pools = TYPES[name], self.pools()
        to = {
            fate: where * sum(pool * kind.shares[p, f] for p, pool in enumerate(pools))
            for f, fate in enumerate(FATES)
        }
        living, snags, logs = (np.where(where, share, 1) for share in kind.shares[:, 0])
        self.first_share = self.first_share * living
        self.old_snags, self.old_logs = self.old_snags * snags, self.old_logs * logs
        # A severe fire brings down the trees that earlier events killed.
        felled = where * sum(self.snags.values()) * kind.shares[1, FATES.index("standing_dead")]
        to["standing_dead"], to["debris"] = to["standing_dead"] - felled, to["debris"] + felled
        self.logs = self.logs * logs + to["debris"]
        for cohorts, kept, new in (
            (self.regrowing, living, {"deforestation": 0, "planting": where}.get(name, 1 - living)),
            (self.survivors, living, to["survivors"]),
            (self.snags, snags, to["standing_dead"]),
        ):
            for t in cohorts:
                cohorts[t] = cohorts[t] * kept
            cohorts[self.year] = cohorts.get(self.year, 0) + new
        if name == "deforestation":
            self.crops = self.crops + where * self.new_stock
            self.add(self.flows, growth=where * self.new_stock)
        self.is_forest = np.where(where, name != "deforestation", self.is_forest)
        if kind.resets_age:
            self.age = np.where(where, 0, self.age)
        burnt = "emitted_wildfire" if kind.cause == "fire" else "emitted_slash_burn"
        self.add(self.off_site, timber=to["timber"], paper=to["paper"])
        self.add(self.flows, **{burnt: to["burnt"]}, emitted_processing=to["waste"])
        self.add(self.flows, removed=to["waste"] + to["paper"] + to["timber"])
        tally = {
            "times": where,
            "stock_before": where * sum(pools),
            "short_lived": to["burnt"] + to["waste"] + to["paper"],
            "debris": to["debris"] + to["standing_dead"],
            "timber": to["timber"],
        }
        for column, amount in tally.items():
            self.by_type[name, column] = self.by_type[name, column] + amount

    @staticmethod
    def add(ledger, **amounts):
        for name, amount in amounts.items():
            ledger[name] = ledger[name] + amount

    def run(self, years, due):
        """Each year's state. `due(points)` gives, by type, where an event falls this year."""
        states = []
        for year in range(years + 1):
            if year:
                self.grow()
            events = due(self)
            for name in TYPES:
                where = events.get(name, False) & (self.is_forest != (name == "planting"))
                if where.any():
                    self.strike(name, where)
            states.append(self.state())
        return states
