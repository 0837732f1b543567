"""A published figure, beside ours."""

from dataclasses import dataclass, field
from typing import Literal

USUAL_TOLERANCE = 0.05  # of a figure that has none of its own

# Pure arithmetic is tested, and is no evidence, so it is not listed.
Kind = Literal["independent", "assumed", "formula", "input", "chosen", "arithmetic"]
KINDS = {
    "independent": "computed from the paper's stated inputs, with nothing chosen to match it",
    "assumed": "rests on an input that the paper does not give",
    "formula": "evaluates the paper's own formula again",
    "input": "returns, or follows from, what we put in or fitted to",
    "chosen": "a reading that was picked by how well it matched, or tried after a miss",
}


@dataclass(frozen=True)
class Check:
    name: str
    source: str  # "Author year, place"
    published: float
    ours: float
    unit: str
    tolerance: float | None  # in the unit
    assumed: str = ""
    is_floor: bool = False  # the paper says only that the figure is above `published`
    kind: Kind = field(kw_only=True)  # what a match is worth; see KINDS

    @property
    def allowed(self) -> float:
        return USUAL_TOLERANCE * abs(self.published) if self.tolerance is None else self.tolerance

    @property
    def holds(self) -> bool:
        if self.is_floor:
            return bool(self.ours > self.published)
        return bool(abs(self.ours - self.published) <= self.allowed)
