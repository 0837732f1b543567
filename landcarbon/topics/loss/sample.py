"""Correcting the mapped area of loss by a reference sample (Olofsson 2014, Stehman 2014)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from landcarbon.inputs.names import fold
from landcarbon.problems import Findings, InputError, some
from landcarbon.study.emission_keys import EARLIEST_LOSS, LossSampleSection
from landcarbon.study.reader import StudyReader
from landcarbon.study.reference_sample import ReferenceSample, read_sample
from landcarbon.topics.loss.coding import FIRST_PERIOD, UNREADABLE, Coding
from landcarbon.topics.stock.errors import Z95

FIELD = "loss.sample"
SAME_MAP = 0.05  # how far the loss that a sample's strata imply may be from the mapped
LOSS, NO_LOSS = "loss", "no loss"
WORDS = dict.fromkeys((LOSS, "yes", "true"), True) | dict.fromkeys((NO_LOSS, "no", "false"), False)


class LossSample(NamedTuple):
    table: ReferenceSample
    is_mapped_loss: NDArray  # of each row
    is_loss: NDArray

    def correction(
        self, mapped_ha: float, observed_ha: float, findings: Findings
    ) -> tuple[float, float]:
        """The true area of loss over the mapped, and half its 95% interval as a share of it.

        `observed_ha` is all the ground that the map covers, lost or not.
        """
        path, areas = self.table.path, {LOSS: mapped_ha, NO_LOSS: observed_ha - mapped_ha}
        strata = np.where(self.is_mapped_loss, LOSS, NO_LOSS).astype(object)
        design = self.table.stratified(areas, strata)
        true_ha, error_ha = design.total(self.is_loss)
        if not (true_ha and mapped_ha):
            problem = f"the {'map' if true_ha else 'sample'} has no loss, so none can be corrected"
            raise InputError(path, FIELD, problem, "Check the classes, and the years")
        implied_ha, its_error_ha = design.total(self.is_mapped_loss)
        if abs(implied_ha - mapped_ha) > 3 * its_error_ha + SAME_MAP * mapped_ha:
            problem = (
                f"its strata imply {implied_ha:,.0f} ha of mapped loss, but the study has "
                f"{mapped_ha:,.0f}, so the corrected area may be of other ground or years"
            )
            findings.warn(
                path, FIELD, problem, "Its strata must cover the whole region, and no more"
            )
        if not (self.is_loss & ~self.is_mapped_loss).any():
            problem = "no place shows loss that the map missed, so the interval allows for none"
            findings.warn(path, FIELD, problem, "Sample more of the ground mapped as unchanged")
        fact = (
            f"corrects the mapped {mapped_ha:,.0f} ha of loss to {true_ha:,.0f} ± "
            f"{Z95 * error_ha:,.0f} ha. Every year and zone is scaled alike, but the maps are not"
        )
        findings.note(path, FIELD, fact)
        return true_ha / mapped_ha, Z95 * error_ha / true_ha


def read_loss_sample(reader: StudyReader, section: LossSampleSection, coding: Coding) -> LossSample:
    if len(section.map) > 1:
        reader.refuse(f"{FIELD}.map", "one column says whether a place was lost", "Name one")
    table = read_sample(reader, section, FIELD)
    classes = np.stack([table.mapped[:, 0], table.reference[:, 0]])
    names = set(classes.ravel())
    if section.lost:
        lost = set(map(fold, section.lost))
        if absent := sorted(lost - names):
            problem = f"no place has the class {some(map(repr, absent))}"
            raise InputError(
                section.path, f"{FIELD}.lost", problem, f"It has {some(sorted(names))}"
            )
    else:
        words = WORDS | ({"1": True, "0": False} if names <= {"0", "1"} else {})
        meanings = {name: _means_loss(name, words, coding) for name in names}
        if unknown := sorted(name for name, meaning in meanings.items() if meaning is None):
            problem = f"it is not clear whether {some(map(repr, unknown))} is loss"
            remedy = f'List the classes that are, as lost = ["{unknown[0]}"]'
            raise InputError(section.path, f"{FIELD}.lost", problem, remedy)
        lost = {name for name, meaning in meanings.items() if meaning}
    return LossSample(table, *np.isin(classes, list(lost)))


def _means_loss(name: str, words: dict[str, bool], coding: Coding) -> bool | None:
    """Whether a class is loss in the years that count; None if it cannot be told."""
    if (word := name.replace("_", " ").replace("-", " ")) in words:
        return words[word]
    if not name.isdecimal():
        return None
    if int(name) >= EARLIEST_LOSS:
        return any(first <= int(name) <= last for first, last in coding.periods)
    code = coding(np.array([float(name)]))[0]
    return None if code == UNREADABLE else bool(code >= FIRST_PERIOD)
