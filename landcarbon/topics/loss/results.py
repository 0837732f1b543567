"""The maps, tables and record of observed loss."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.problems import Findings
from landcarbon.tiling.maps import MapsByKind, MapSpec
from landcarbon.tiling.tables import Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.emissions.table import Carbon, Losses, Period, emission_tables, with_total
from landcarbon.topics.loss import tile as amounts
from landcarbon.topics.loss.errors import stock_margins
from landcarbon.topics.loss.inputs import EMISSIONS_MAP, LOSS_MAP, Loss
from landcarbon.topics.loss.sample import LossSample
from landcarbon.topics.loss.tile import LossSums
from landcarbon.topics.stock.inputs import Stock

LEAST_OBSERVED = 1e-4  # of a zone; less is the rounding of its edge


class Lost(NamedTuple):
    """The loss that counts, as mapped."""

    periods: list[Period]
    by_zone: NDArray  # zones × periods × ecological zones × AMOUNTS

    def of(self, amount: int) -> NDArray:
        """Zones × periods."""
        return self.by_zone[..., amount].sum(axis=-1)

    def in_region(self, amount: int) -> float:
        return float(self.by_zone[0, ..., amount].sum())


def gather(loss: Loss, sums: LossSums) -> Lost:
    """Up to the last year that the map is known to cover."""
    periods = loss.coding.periods
    if not loss.coding.last_year:
        periods = periods[: max(sums.by_period, default=0) + 1]
    shape = (
        sums.unobserved_ha.row_count,
        len(periods),
        loss.factors.zone_count if loss.factors else 1,
    )
    by_zone = np.zeros((*shape, len(amounts.AMOUNTS)))
    for period, part in sums.by_period.items():
        by_zone[:, period] = part.table
    return Lost(periods, by_zone)


def loss_maps(loss: Loss) -> MapsByKind:
    since = loss.coding.in_words
    specs = [MapSpec(LOSS_MAP, "share", f"Share of the cell whose forest was lost {since}")]
    if loss.factors:
        specs.insert(0, MapSpec(EMISSIONS_MAP, "t CO2e/ha", f"Emissions from forest loss, {since}"))
    return {"loss": specs}


def tables(
    loss: Loss,
    sample: LossSample | None,
    stock: Stock | None,
    zones: Zones,
    sums: LossSums,
    region_ha: NDArray,
    findings: Findings,
) -> Tables:
    """`region_ha` is each zone's area inside the region."""
    lost, observed_ha = gather(loss, sums), region_ha - sums.unobserved_ha.table
    mapped_ha, factor, area_error = lost.of(amounts.LOST_HA), 1.0, None
    more_columns, carbon, margins = {}, None, None
    if sample:
        factor, area_error = sample.correction(mapped_ha[0].sum(), observed_ha[0], findings)
        more_columns["mapped_ha"] = mapped_ha
    lost = lost._replace(by_zone=lost.by_zone * factor)
    area_ha = lost.of(amounts.LOST_HA)
    if stock:
        margins = stock_margins(stock, sums.errors, lost.of(amounts.ERROR_WEIGHT))
    elif loss.default_stock:
        margins = with_total(lost.by_zone[..., amounts.LOST_HA] @ loss.default_stock.margin_t_c_ha)
    if loss.factors:
        carbon = Carbon(lost.by_zone[..., amounts.STOCK_T_C], lost.by_zone[..., amounts.STOCKED_HA])
        more_columns["no_stock_ha"] = np.maximum(area_ha - lost.of(amounts.STOCKED_HA), 0)
    soil_t_c = None
    if loss.soil and loss.soil.after_loss:
        soil_t_c = lost.of(amounts.SOIL_T_C) * (1 - loss.soil.after_loss.value)
        soil_t_c[(area_ha > 0) & (lost.of(amounts.SOIL_HA) == 0)] = np.nan

    def area_margin(amount: int) -> NDArray | None:
        return None if area_error is None else area_error * with_total(lost.of(amount))

    losses = Losses(
        periods=lost.periods,
        area_ha=area_ha,
        carbon=carbon,
        soil_t_c=soil_t_c,
        stock_margin_t_c=margins,
        area_margin_ha=area_margin(amounts.LOST_HA),
        area_margin_t_c=area_margin(amounts.STOCK_T_C),
        more_columns=more_columns,
    )
    made = emission_tables(zones, loss.factors, losses)
    is_unobserved = observed_ha <= LEAST_OBSERVED * region_ha
    for table in made.values():
        # Neither ground that the map does not cover nor loss with no stock has emitted nothing.
        blank = is_unobserved[table.index]
        table.loc[blank, table.filter(regex="_t_c").columns] = np.nan
        if not loss.intervals:
            table[table.filter(regex="lower|upper").columns] = np.nan
        if stock:
            blank = (table["area_ha"] > 0) & (table["no_stock_ha"] >= (1 - 1e-9) * table["area_ha"])
            table.loc[blank.to_numpy(), table.filter(regex="^(?!soil).*_t_c").columns] = np.nan
    return made


def errors_counted(loss: Loss, sample: LossSample | None, stock: Stock | None) -> list[str]:
    is_counted = {
        "stock": (stock and stock.lattices) or loss.default_stock,
        "factors": loss.factors and loss.factors.have_errors,
        "area": sample,
    }
    return [source for source, counted in is_counted.items() if counted and loss.intervals]


def record(
    loss: Loss, sample: LossSample | None, stock: Stock | None, sums: LossSums
) -> dict[str, Any]:
    """The topic's part of run.json."""
    lost, errors = gather(loss, sums), errors_counted(loss, sample, stock)
    lost_ha = lost.in_region(amounts.LOST_HA)
    about = {
        "first_year": lost.periods[0][0],
        "last_year": lost.periods[-1][1],
        "canopy_over": loss.canopy.over if loss.canopy else None,
        "stock": "study" if stock else "IPCC 2019, Table 4.7" if loss.default_stock else None,
        "mapped_ha": lost_ha,
        "unobserved_ha": float(sums.unobserved_ha.region),
        "no_stock_ha": lost_ha - lost.in_region(amounts.STOCKED_HA),
    } | {f"{reason}_ha": float(ha) for reason, ha in sums.left_out_ha.items()}
    counted = ["Nothing gives a stock, so only areas are counted."]
    if loss.factors:
        counted = [
            "Emissions are committed: all of a lost forest's carbon is charged to one year, "
            "with no regrowth and no wood products.",
            *loss.factors.counted(),
        ]
    if loss.default_stock:
        counted.append("The stock is the IPCC's Tier 1 default, and was not measured here.")
    if loss.soil:
        counted.append("Soil is its whole change over 20 years, and is not in the total.")
    for source, words in (("stock", "stock's"), ("factors", "factors'"), ("area", "area's")):
        if loss.factors or source == "area":
            counted.append(f"The {words} error is {'' if source in errors else 'not '}counted.")
    emissions = {"source": "loss", "counted": counted, "errors_counted": errors}
    return {"loss": about, "emissions": emissions | (loss.factors.record() if loss.factors else {})}
