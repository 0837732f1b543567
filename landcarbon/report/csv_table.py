"""Tables as CSV that a spreadsheet opens as data."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from landcarbon.report.digits import to_letters

ROWS_AT_ONCE = 10_000
_SPECIAL = re.compile(r'[,;"\r\n\t]')
_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")
# A zone may be called 007 or NA, and a scenario 2050.
_NAMES = (
    *("zone_set", "zone", "scenario", "compare_with", "plot", "left_out"),
    *("type", "layer", "stratum", "predictor", "age_class", "site", "forest_type"),
    *("name", "from_name", "to_name"),
)
_QUANTITY = re.compile(r".*_(ha|tg_c|t_c|per_year|co2e|cm|share)|share_.*")


def csv_text(table: pd.DataFrame) -> Iterator[str]:
    """The table in pieces. Numbers have 12 significant digits, and a missing one is blank."""
    yield ",".join(_cell(str(name)) for name in table.columns) + "\n"
    for start in range(0, len(table), ROWS_AT_ONCE):
        rows = table.iloc[start : start + ROWS_AT_ONCE]
        comma = np.full((len(rows), 1), ord(","), np.uint8)
        letters = np.hstack([part for _, v in rows.items() for part in (_letters(v), comma)])
        letters[:, -1] = ord("\n")
        yield letters.tobytes().translate(None, b"\0").decode()


def write_csv(table: pd.DataFrame, path: Path) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        file.writelines(csv_text(table))


def read_csv(path: Path) -> pd.DataFrame:
    """A table that `write_csv` wrote, with its names as text and its quantities as floats."""
    table = pd.read_csv(
        path, dtype=dict.fromkeys(_NAMES, str), keep_default_na=False, na_values=[""]
    )
    for name, column in table.items():
        if name in _NAMES or pd.api.types.infer_dtype(column) == "string":
            # The quote keeps a spreadsheet from running the text as a formula.
            table[name] = column.fillna("").str.replace(r"^'(?=\s*[=+\-@])", "", regex=True)
        elif _QUANTITY.fullmatch(str(name)):
            table[name] = column.astype(float)
    return table


def _letters(values: pd.Series) -> NDArray:
    """A row of UTF-8 for each value, padded with NUL."""
    if values.dtype.kind == "f":
        return to_letters(values.to_numpy())
    if values.dtype in (np.int32, np.int64):
        return values.to_numpy().astype("S").view(np.uint8).reshape(len(values), -1)
    codes, distinct = pd.factorize(values)  # so that each is formatted once
    texts = np.array([*(_cell(str(value)).encode() for value in distinct.tolist()), b""])
    return texts[codes].view(np.uint8).reshape(len(codes), -1)


def _cell(text: str) -> str:
    if text.lstrip()[:1] in ("=", "+", "-", "@") and not _NUMBER.fullmatch(text):
        text = "'" + text  # a spreadsheet would run it as a formula
    if _SPECIAL.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
