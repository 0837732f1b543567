"""Totals that rest on how the plots were drawn: from the plots alone, and with the map's help."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from landcarbon.mapping.design import ZoneMeans
from landcarbon.problems import Findings
from landcarbon.report.units import unit_for
from landcarbon.tiling.tables import T_PER_TG, Columns, Tables
from landcarbon.tiling.zones import Zones
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.stock.errors import Z95
from landcarbon.topics.stock.inputs import Stock
from landcarbon.topics.stock.inventory import Inventory
from landcarbon.topics.stock.tile import StockSums

TABLE_NAMES = ["design_based", "model_assisted"]
FEWEST_SAMPLE_PLOTS = 10
NEAR, FAR = 0.01, 0.2  # between the map's total and the model-assisted one, as shares of that
NOTABLE_OFF_MAP = 0.02  # of the plots' carbon


@dataclass(frozen=True, eq=False)
class SampleTotals:
    """Each total is of the ground that the map counts, from the zone's own plots there."""

    stock: Stock
    inventory: Inventory
    region: Region
    zones: Zones
    sums: StockSums
    fits_design: bool  # whether the plots are spread as their weights, or the lack of them, imply

    def tables(self, findings: Findings) -> Tables:
        tables = {
            name: pd.DataFrame(self.zones.columns() | columns).assign(fits_design=self.fits_design)
            for name, columns in zip(
                TABLE_NAMES, (self._design_based(), self._assisted()), strict=True
            )
        }
        _review_model_assisted(tables["model_assisted"], self.stock.file, findings)
        self._report_carbon_off_map(findings)
        return tables

    def _design_based(self) -> Columns:
        means = self._means(self.inventory.measured)
        total, error, margin = self._totals(means)
        columns = {
            "plots": means.units,
            "area_ha": self.sums.area_ha.table,
            "mean_t_c_ha": means.mean,
            "design_based_tg_c": total,
            "standard_error_tg_c": error,
            "lower_tg_c": np.maximum(total - margin, 0),
            "upper_tg_c": total + margin,
        }
        if self.inventory.change is None:
            return columns
        means = self._means(self.inventory.change)
        total, error, margin = self._totals(means)
        return columns | {
            "remeasured_plots": means.units,
            "change_t_c_ha_yr": means.mean,
            "change_tg_c_yr": total,
            "change_standard_error_tg_c_yr": error,
            "change_lower_tg_c_yr": total - margin,
            "change_upper_tg_c_yr": total + margin,
        }

    def _assisted(self) -> Columns:
        """The map's total, plus the area times the mean held-out residual."""
        means, area_ha = self._means(self.inventory.residual), self.sums.area_ha.table
        mapped = np.where(area_ha > 0, self.sums.stock_t_c.table / T_PER_TG, np.nan)
        total, error, margin = self._totals(means, mapped)
        return {
            "plots": means.units,
            "map_tg_c": mapped,
            "model_assisted_tg_c": total,
            "lower_tg_c": np.maximum(total - margin, 0),
            "upper_tg_c": total + margin,
            "standard_error_tg_c": error,
        }

    def _totals(
        self, means: ZoneMeans, start: NDArray | float = 0.0
    ) -> tuple[NDArray, NDArray, NDArray]:
        """`start` plus area × mean, its sampling error, and its 95% margin, all in Tg C."""
        area_ha = self.sums.area_ha.table
        # Uneven plots with no weights would give a wrong total, so they give none.
        is_sample = self.fits_design or self.inventory.design.weight is not None
        is_sound = is_sample & (means.units >= FEWEST_SAMPLE_PLOTS) & (area_ha > 0)
        scale = np.where(is_sound, area_ha / T_PER_TG, np.nan)
        total, margin = start + scale * means.mean, scale * means.margin
        if self.stock.fitted and (shared := self.stock.fitted.plot_error):
            # No number of plots shrinks this.
            margin = np.hypot(margin, Z95 * total * shared.covariance[-1, -1] ** 0.5)
        return total, scale * means.standard_error, margin

    def _means(self, values: NDArray) -> ZoneMeans:
        plot, zone = self._plots_in_zones
        return self.inventory.design.zone_means(values, plot, zone, self.zones.count)

    @cached_property
    def _ground(self) -> tuple[NDArray, NDArray]:
        return self.inventory.ground_in(self.region, self.zones)

    @cached_property
    def _plots_in_zones(self) -> NDArray:
        """A row of plots, and a row of the zones that they lie in."""
        counted = np.flatnonzero(self._ground[1])
        pairs = [np.stack([counted, np.zeros_like(counted)])]
        if len(self.zones.sets) > 1:
            tree = shapely.STRtree(shapely.points(self.inventory.cells_in(self.region)[0][counted]))
            for zone_set, numbers in list(self.zones.numbered())[1:]:
                zone, plot = tree.query(zone_set.placed, predicate="intersects")
                pairs.append(np.stack([counted[plot], zone + numbers.start]))
        return np.hstack(pairs)

    def _report_carbon_off_map(self, findings: Findings) -> None:
        (inside, is_mapped), weight = self._ground, self.inventory.design.weight
        carbon = self.inventory.measured * (1 if weight is None else weight)
        off_map, in_region = carbon[inside & ~is_mapped].sum(), carbon[inside].sum()
        if off_map > NOTABLE_OFF_MAP * in_region:
            problem = (
                f"{off_map / in_region:.0%} of the carbon in the region's plots is outside the "
                "mask or where a layer has no value, and no total counts that ground"
            )
            remedy = "For the inventory's own total, run without the mask and fill the gaps"
            findings.warn(self.inventory.path, "plots", problem, remedy)


def _review_model_assisted(table: pd.DataFrame, file: str, findings: Findings) -> None:
    """The region's own plots can show a bias that the map's interval knows nothing of."""
    row = table.iloc[0]
    mapped, assisted = row["map_tg_c"], row["model_assisted_tg_c"]
    outside = mapped < row["lower_tg_c"] or mapped > row["upper_tg_c"]
    if abs(mapped - assisted) > (NEAR if outside else FAR) * abs(assisted):
        where = "outside the interval of" if outside else "far from"
        unit = unit_for(mapped)
        total, estimate, lower, upper = (
            f"{float(f'{tg_c * T_PER_TG / unit.tonnes:.3g}'):,g}"
            for tg_c in (mapped, assisted, row["lower_tg_c"], row["upper_tg_c"])
        )
        problem = (
            f"the map's total of {total} {unit.carbon} is {where} the "
            f"estimate from the region's {row['plots']:,} sample plots, {estimate} {unit.carbon} "
            f"({lower} to {upper}), so the map may be too "
            f"{'low' if mapped < assisted else 'high'} here"
        )
        remedy = "Quote that model-assisted total too; projections and potential start from the map"
        findings.warn(file, "model", problem, remedy)
