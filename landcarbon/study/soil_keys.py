"""The section that turns on mineral soil."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from landcarbon.study.keys import Section, fault, key

SoilType = Literal[
    "high_activity_clay", "low_activity_clay", "sandy", "spodic", "volcanic", "wetland"
]
Climate = Literal[
    "tropical_wet",
    "tropical_moist",
    "tropical_dry",
    "tropical_montane",
    "warm_temperate_moist",
    "warm_temperate_dry",
    "cool_temperate_moist",
    "cool_temperate_dry",
    "boreal_moist",
    "boreal_dry",
]


def _use_or_factor(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise fault("is neither a land use nor a factor", 'Write "cropland", or a number')
    return str(value)


class SoilSection(Section):
    """[Mineral soil](land-cover.md#soil), for `[loss]` and `[land_cover]`. Peat is not counted."""

    type: SoilType | None = key("The IPCC's class of soil, for its default stock.", None)
    layer: str | None = key(
        "In place of `type`: a layer of t C/ha in the top 30 cm, under native vegetation.", None
    )
    climate: Climate | None = key("The IPCC's climate region. Default: by `forest.zone`.", None)
    after_loss: Annotated[str, BeforeValidator(_use_or_factor)] | None = key(
        'What lost forest becomes: `"cropland"`, `"paddy_rice"`, `"tree_crop"`, `"set_aside"`, '
        '`"grassland"` or `"forest"`; or your own stock change factor.',
        None,
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if bool(self.type) == bool(self.layer):
            raise fault("the soil's stock needs one source", "Give type or layer")
        return self
