"""Numbers written with a decimal point or comma, and perhaps with thousands marks."""

import math
import re
from collections.abc import Collection, Iterable

import numpy as np
from numpy.typing import NDArray

FEWEST_COMMAS = 3  # in a column, for them to be its own habit; an assumption

_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<g>[{group} '])\d{{3}}(?:(?P=g)\d{{3}})*"
    digits = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:[eE][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")


def parse_number(text: str, decimal: str) -> float | None:
    """The finite number that trimmed text spells with this decimal mark, or None."""
    if not text.isascii():
        text = text.translate(_SIGNS)
    match = _NUMBER[decimal].fullmatch(text)
    if not match:
        return None
    if match["g"]:
        text = text.replace(match["g"], "")
    value = float(text.replace(",", "."))
    return value if math.isfinite(value) else None


def plain_numbers(cells: NDArray) -> NDArray | None:
    """A column of text at speed, if it holds only blanks, NA and numbers with undoubted points."""
    values = np.full(len(cells), np.nan)
    try:
        texts = cells[is_filled := (cells != "") & (cells != "NA")]
        if _NOT_PLAIN.search("".join(texts)):
            return None
        values[is_filled] = texts.astype(float)
    except (TypeError, ValueError):
        return None
    proofs, doubtful = decimal_marks(texts)
    return values if (proofs or not doubtful) and not np.isinf(values).any() else None


def is_number(text: str) -> bool:
    """Whether the text is a number under either decimal mark."""
    return any(parse_number(text, mark) is not None for mark in ".,")


def decimal_marks(texts: Iterable[str]) -> tuple[dict[str, str], str | None]:
    """The marks that some text proves, each with its proof; and a text that reads both ways.

    12,5 proves a comma and 1,234.5 a point. 1,234 proves nothing.
    """
    proofs: dict[str, str] = {}
    doubtful = None
    for text in texts:
        if "," not in text and ("." not in text or "." in proofs):
            continue
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if point is not None and comma is not None:
            doubtful = doubtful or text
        elif point is not None or comma is not None:
            proofs.setdefault("." if comma is None else ",", text)
    return proofs, doubtful


def has_stray_commas(
    column: Collection[object], table: Iterable[Collection[object]], delimiter: str | None
) -> bool:
    """Whether a column's decimal commas are the exception, both in it and in its table."""
    commas = _count_written_with(",", column)
    numbers = sum(is_number(str(cell).strip()) for cell in column)
    if commas >= FEWEST_COMMAS and 2 * commas > numbers:
        return False
    # A spreadsheet that used decimal commas would have stored these as numbers too.
    if any(type(cell) in (int, float) for cell in column):
        return True
    all_commas, points = (sum(_count_written_with(mark, cells) for cells in table) for mark in ",.")
    if all_commas == commas:
        return points > 0 or delimiter in (",", None)
    return points >= all_commas


def _count_written_with(mark: str, cells: Iterable[object]) -> int:
    texts = (str(cell).strip() for cell in cells)
    return sum(mark in text and parse_number(text, mark) is not None for text in texts)
