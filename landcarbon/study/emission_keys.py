"""The sections on observed forest loss, and on what cleared forest emits."""

from typing import Literal

from landcarbon.study.keys import Section, Share, key


class EmissionsSection(Section):
    """Gases from burning, for `[loss]` and `[land_cover]`. It needs `[forest]`."""

    burnt: Share = key("The share of cleared ground that is burnt, which adds CH₄ and N₂O.")
    gwp: Literal["SAR", "AR4", "AR5", "AR6"] = key(
        "The IPCC report whose 100-year warming potentials are used.", "AR5"
    )
