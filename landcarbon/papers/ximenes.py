"""The figures of Ximenes et al. 2018 that can be checked without its trees, beside ours."""

import math

import numpy as np

from landcarbon.field.allometry import LEVELLING_CURVE, Sizes, sound_share
from landcarbon.field.equations import library
from landcarbon.papers.check import Check

TABLE_5 = "Ximenes 2018, Table 5"
# Table 3's mountain ash production site: the mean tree, and living stems per hectare.
MEAN_TREE = Sizes(np.array([68.4]), np.array([58.5]), np.array([np.nan]))
BASAL_AREA_M2_HA, DOMINANT_T_HA = 62.3, 737


def checks() -> list[Check]:
    return [*_intercepts(), *_stand(), *_biases(), *_roxburgh()]


def _mass_kg(name: str) -> float:
    return float(library()[name].mass_kg(MEAN_TREE)[0])


def _intercepts() -> list[Check]:
    """The table prints each coefficient twice, which shows how its misprinted form is meant."""
    printed = {
        "blackbutt": -2.847, "blackbutt_height": -3.471,
        "mountain_ash": -0.280, "mountain_ash_height": -3.239,
        "silvertop_ash": -2.876, "silvertop_ash_height": -3.282,
    }  # fmt: skip
    return [
        Check(f"Intercept, {name.replace('_height', ' with height').replace('_', ' ')}", TABLE_5,
              figure, math.log(library()[f"ximenes_{name}"].terms[0].kg), "ln kg", 0.002,
              "'ln M = a × DBH^b' means M = a × DBH^b", kind="arithmetic")
        for name, figure in printed.items()
    ]  # fmt: skip


def _stand() -> list[Check]:
    stems = BASAL_AREA_M2_HA / (math.pi * (MEAN_TREE.dbh_cm[0] / 200) ** 2)
    return [
        Check("Mountain ash at 75 years, above ground", "Ximenes 2018, Tables 3 and 4",
              DOMINANT_T_HA, stems * _mass_kg("ximenes_mountain_ash") / 1000, "t/ha", None,
              "all the basal area is in ash of the mean diameter", kind="assumed")
    ]  # fmt: skip


def _biases() -> list[Check]:
    printed = {
        "ashton_1976": 8.73,
        "feller_1980": 91.61,
        "keith_2000": -3.06,
        "sillett_2015": -14.91,
    }
    reference_kg = _mass_kg("ximenes_mountain_ash")
    return [
        Check(f"Bias of {name} in mountain ash", "Ximenes 2018, Table 6", figure,
              100 * (_mass_kg(name) / reference_kg - 1), "%", None,
              "one tree of 68.4 cm and 58.5 m stands for its trees, which are not public and reach "
              "131 cm; its own equation stands for their weight", kind="assumed")
        for name, figure in printed.items()
    ]  # fmt: skip


def _roxburgh() -> list[Check]:
    source = "Roxburgh 2006, field methods"
    return [
        Check("Mass left by decay at 85 cm", source, -0.00714 * 85 + 1.35714,
              float(sound_share(np.array(85))), "share", 0.001, kind="arithmetic"),
        Check("The largest tree on the levelled curve", source, 15,
              float(np.polyval(LEVELLING_CURVE, 240)), "t C", None,
              "its coefficients are rounded; landcarbon stops at the stated 15", kind="formula"),
    ]  # fmt: skip
