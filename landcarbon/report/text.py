"""Plain text for a terminal."""

import re
from collections.abc import Sequence


def printable(text: str) -> str:
    """Users' text, less anything that would steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    """A plain table, its first columns to the left and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(
            printable(cell).ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    )
    return "\n".join(lines)


def without_blank_columns(rows: Sequence[Sequence[str]]) -> list[tuple[str, ...]]:
    """The rows, a header first, less the columns that have nothing under it."""
    filled = [column for column in zip(*rows, strict=True) if any(column[1:])]
    return list(zip(*filled, strict=True))
