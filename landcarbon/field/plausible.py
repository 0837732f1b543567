"""Warnings about values that can be read, but are unlikely to be meant."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from landcarbon.geo.vectors.features import Features
from landcarbon.problems import Findings, InputError, Place
from landcarbon.study.mapping_keys import PlotsSection
from landcarbon.study.units import MOST_T_C_HA

# Rules of thumb, all assumptions. Keith 2014's old growth averages 1,039 t C/ha.
MOST_TYPICAL_T_C_HA, LEAST_TYPICAL_T_C_HA = 1500, 1.0
CARBON_PER_BASAL_AREA = (0.3, 40)  # t C per m²: stands from about 2 m to over 100 m tall


def check_density(typical_t_c_ha: float, file: Place, field: str, findings: Findings) -> None:
    """Warn if a typical carbon density is too high or too low for a forest."""
    problem = f"carbon averages {typical_t_c_ha:,.4g} t C/ha"
    if typical_t_c_ha > MOST_TYPICAL_T_C_HA:
        problem += ", more than any forest holds"
        findings.warn(file, field, problem, "If the values are kg/ha or lb/acre, say so in units")
    elif typical_t_c_ha < LEAST_TYPICAL_T_C_HA:
        findings.warn(file, field, f"{problem}, very little for a forest", "Check the units")


def check_plots(
    plots: Features, carbon: NDArray, section: PlotsSection, findings: Findings
) -> None:
    """Check that the plots' carbon is plausible, in itself and beside any basal area."""
    table, known = plots.table, ~np.isnan(carbon)
    if not known.any():
        raise InputError(table.path, "plots.carbon", "no plot has a value", "Name another column")
    median = float(np.median(carbon[known])) or float(carbon[known].mean())
    check_density(median, table.path, "plots.units", findings)
    if median <= MOST_TYPICAL_T_C_HA and (huge := carbon > MOST_T_C_HA).any():
        problem = f"carbon reaches {carbon[huge].max():,.0f} t C/ha at {table.name_rows(huge)}"
        findings.warn(table.path, "plots.carbon", problem, "Check for a slip or a fill value")
    years = np.zeros(len(table))
    if section.year_column:
        years = np.nan_to_num(table.years(section.year_column, "plots.year_column", findings))
    rows = np.column_stack([shapely.bounds(plots.geometry)[:, :2], carbon, years])
    repeated = np.isfinite(rows).all(axis=1) & (carbon > 0)
    repeated &= pd.DataFrame(rows).duplicated().to_numpy()
    if repeated.any():
        problem = (
            f"duplicate plots, with an earlier row's place and carbon: {table.name_rows(repeated)}"
        )
        findings.warn(table.path, "plots", problem, "They count twice; remove them if they are one")
    guess = next((name for name in table.columns if "basal" in name.casefold()), None)
    if column := section.basal_area or guess:
        try:
            _check_basal_area(plots, carbon, column, findings)
        except InputError:
            if section.basal_area:
                raise


def _check_basal_area(plots: Features, carbon: NDArray, column: str, findings: Findings) -> None:
    table, (low, high) = plots.table, CARBON_PER_BASAL_AREA
    basal_area = table.numbers(column, "plots.basal_area")
    # Open or newly killed stands can hold any amount per m² of living trees.
    odd = (basal_area > 5) & ((carbon < low * basal_area) | (carbon > high * basal_area))
    if odd.any():
        first = np.flatnonzero(odd)[0]
        problem = (
            f"biomass does not fit the basal area in '{column}' at {table.name_rows(odd)}, such as "
            f"{carbon[first]:,.3g} t C/ha with {basal_area[first]:,.3g} m²/ha"
        )
        remedy = f"Expect {low} to {high} t C per m²; check the column and its units"
        findings.warn(table.path, "plots.carbon", problem, remedy)
