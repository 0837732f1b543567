"""The model-assisted total: the map's total, corrected by a probability sample of plots."""

import numpy as np
import pandas as pd
import scipy
import shapely

from landcarbon.problems import Findings
from landcarbon.report.units import unit_for
from landcarbon.tiling.tables import T_PER_TG
from landcarbon.tiling.zones import Zones
from landcarbon.topics.region.inputs import Region
from landcarbon.topics.stock.errors import Z95
from landcarbon.topics.stock.inputs import PlotFit, Stock
from landcarbon.topics.stock.tile import StockSums

FEWEST_SAMPLE_PLOTS = 10
NEAR, FAR = 0.01, 0.2  # between the map's total and the model-assisted one, as shares of that


def model_assisted_table(
    stock: Stock, fit: PlotFit, region: Region, zones: Zones, sums: StockSums
) -> pd.DataFrame:
    """The map's total plus area times the mean held-out residual of the zone's own plots."""
    residuals = _residuals_by_zone(fit, region, zones)
    count = residuals["size"].fillna(0).to_numpy(int)
    area, mapped = sums.area_ha.table / T_PER_TG, sums.stock_t_c.table / T_PER_TG
    enough = np.where((count >= FEWEST_SAMPLE_PLOTS) & (area > 0), 1, np.nan)
    total = mapped + area * residuals["mean"].to_numpy(float) * enough
    margin = (
        scipy.special.stdtrit(np.maximum(count - 1, 1), 0.975)
        * area
        * residuals["sem"].to_numpy(float)
    )
    if stock.fitted and (shared := stock.fitted.plot_error):  # no number of plots shrinks this
        margin = np.hypot(margin, Z95 * total * shared.covariance[-1, -1] ** 0.5)
    columns = {
        "plots": count,
        "map_tg_c": np.where(area > 0, mapped, np.nan),
        "model_assisted_tg_c": total,
        "lower_tg_c": np.maximum(total - margin, 0),
        "upper_tg_c": total + margin,
    }
    return pd.DataFrame(zones.columns() | columns)


def _residuals_by_zone(fit: PlotFit, region: Region, zones: Zones) -> pd.DataFrame:
    """Their number, mean and standard error, over the plots on the zone's mapped forest."""
    plots, used, grid = fit.plots, fit.plots.used, region.study_area.grid
    residual, points = plots.carbon[used] - fit.results.held_out["random"], plots.points[used]
    mapped = ((plots.cells[used] >= 0) & (plots.cells[used] < (grid.width, grid.height))).all(
        axis=1
    )
    if region.mask:
        mapped &= np.isin(plots.values[region.mask.layer][used], region.mask.codes)
    rows = []
    for zone_set, numbers in zones.numbered():
        inside = shapely.STRtree(zone_set.placed).query(points, predicate="intersects")
        if zone_set is zones.region:
            mapped &= np.isin(np.arange(len(points)), inside[0])
        plot, zone = inside[:, mapped[inside[0]]]
        # Visits to one site, and plots of one cluster, are one draw.
        by = [zone + numbers.start, plots.groups[used][plot]]
        draws = pd.Series(residual[plot]).groupby(by).mean()
        rows.append(draws.groupby(level=0).agg(["size", "mean", "sem"]))
    return pd.concat(rows).reindex(range(zones.count))


def review_model_assisted(table: pd.DataFrame, file: str, findings: Findings) -> None:
    """The region's own plots can show a bias that the map's interval knows nothing of."""
    row = table.iloc[0]
    mapped, assisted = row["map_tg_c"], row["model_assisted_tg_c"]
    outside = mapped < row["lower_tg_c"] or mapped > row["upper_tg_c"]
    if abs(mapped - assisted) > (NEAR if outside else FAR) * abs(assisted):
        where = "outside the interval of" if outside else "far from"
        unit = unit_for(mapped)
        total, estimate, lower, upper = (
            f"{float(f'{tg_c * 1e6 / unit.tonnes:.3g}'):,g}"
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
