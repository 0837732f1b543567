"""Noticing that plots are denser in some parts of the forest than their weights allow for."""

import numpy as np

from landcarbon.mapping.evenness import uneven_share
from landcarbon.problems import Findings
from landcarbon.spelling import spelt
from landcarbon.tiling.zones import Zones
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.stock.inputs import Stock
from landcarbon.topics.stock.inventory import Inventory
from landcarbon.topics.stock.tile import StockSums


def check_spread(
    stock: Stock,
    inventory: Inventory,
    region: Region,
    zones: Zones,
    sums: StockSums,
    findings: Findings,
) -> bool:
    """Whether the plots are spread as their weights imply. If they are not, warn."""
    if not (stock.ground and sums.ground_ha):
        return True
    blocks, design = np.flatnonzero(sums.ground_ha.table), inventory.design
    block = stock.ground.block_at(np.nan_to_num(inventory.cells_in(region)[1], posinf=0, neginf=0))
    rows = np.flatnonzero(inventory.ground_in(region, zones)[1] & np.isin(block, blocks))
    if not len(rows):
        return True
    unit = design.unit[rows]
    weight = 1 / np.bincount(unit)[unit] if design.weight is None else design.weight[rows]
    centres_m = stock.ground.centres()[blocks] * stock.ground.spacing_m
    area_ha, block = sums.ground_ha.table[blocks], np.searchsorted(blocks, block[rows])
    if not (share := uneven_share(centres_m, area_ha, block, weight, unit)):
        return True
    if design.weight is None:
        _report_unweighted(stock, inventory, share, findings)
    else:
        problem = (
            f"half of the mapped ground has {share:.0%} of the plots' weight, so every total "
            "stretches the plots over ground that they do not stand for"
        )
        remedy = "Make the region and mask those of the inventory, and check the weights"
        findings.warn(inventory.path, "plots.weight", problem, remedy)
    return False


def _report_unweighted(
    stock: Stock, inventory: Inventory, share: float, findings: Findings
) -> None:
    problem = f"the plots are unevenly spread: half of the mapped ground has {share:.0%} of them"
    if stock.fitted and stock.fitted.kriging:
        problem += ". Kriging allows for that only as far as neighbouring ground is alike"
    else:
        problem += ". The model takes them as equal, which can bias the total beyond its interval"
    if inventory.is_probability_sample:
        problem += (
            ". They cannot be a sample with equal chances, so the design-based and model-assisted "
            "totals are left blank"
        )
    remedy = (
        f"Name the area that each plot stands for in {spelt('plots.weight')}, and any clusters "
        f"that they were drawn in with {spelt('plots.cluster')}"
    )
    findings.warn(inventory.path, "plots", problem, remedy)
