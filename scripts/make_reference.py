"""Writes docs/study-file.md from the models of a study: python scripts/make_reference.py"""

import inspect
import json
import typing
from collections.abc import Iterator
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from landcarbon.study import keys
from landcarbon.study.load import types_within
from landcarbon.study.schema import Study

PAGE = Path(__file__).parents[1] / "docs" / "study-file.md"
SHARED = {
    keys.RasterKeys: "raster keys",
    keys.VectorKeys: "vector keys",
    keys.TableKeys: "table keys",
}
INTRODUCTION = """\
# The study file

<!-- Written by scripts/make_reference.py from the models in landcarbon/study. -->

A study is one TOML file. It needs `[study]`, `[grid]` and one source of the current stock:
`[plots]`, `[stock]`, `[land_cover]` or a saved model.
`landcarbon init DIR` writes a commented template.

- Paths are relative to the study file, may hold `${VARIABLE}`, and may use `\\` or `/`.
- The file is UTF-8, or UTF-16 with a byte-order mark. It holds data only, and cannot run code.
- An unknown key is an error, and so is a key that would have no effect.
- Messages count list entries from 1: `history[2].path`.
- Names of layers, scenarios, zone sets and event types have up to 64 letters, digits, spaces,
  `_`, `-` and `.`.
- Column names and class names match whatever their case and outer spaces.
"""


def tables(
    model: type[BaseModel], seen: set[type], prefix: str = ""
) -> Iterator[tuple[str, type[BaseModel]]]:
    """Each table's TOML heading and model. Inner tables are listed where a model first comes."""
    for name, info in model.model_fields.items():
        inside = list(types_within(info.annotation))
        for kind in inside:
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                path = prefix + name + (".NAME" if dict in inside else "")
                yield (f"[[{path}]]" if list in inside else f"[{path}]"), kind
                if kind not in seen:
                    seen.add(kind)
                    yield from tables(kind, seen, path + ".")


def row(name: str, info: FieldInfo) -> str:
    default = "required" if info.is_required() else ""
    if not info.is_required() and info.default not in (None, [], {}):
        default = f"`{json.dumps(info.default).replace(': ', ' = ')}`"
    inside = list(types_within(info.annotation))
    choices = [f'`"{c}"`' for c in inside if isinstance(c, str)] if typing.Literal in inside else []
    meaning = (
        f"{info.description} Choices: {', '.join(choices)}." if choices[1:] else info.description
    )
    return f"| `{info.alias or name}` | {default} | {meaning} |"


def section(titles: list[str], model: type[BaseModel]) -> str:
    title, *others = sorted(titles, key=lambda heading: "." in heading)  # a top-level one leads
    shared = [base for base in SHARED if issubclass(model, base) and base is not model]
    inherited = {name for base in shared for name in base.model_fields}
    links = [f"[{SHARED[base]}](#{SHARED[base].replace(' ', '-')})" for base in shared]
    about = inspect.cleandoc(model.__doc__ or "") + (
        f" Also takes the {' and '.join(links)}." if links else ""
    )
    if others:
        about += f"\n\nThe same keys and inner tables serve {', '.join(others)}."
    # A key with no description is a table, which has a heading of its own.
    own = {k: v for k, v in model.model_fields.items() if k not in inherited and v.description}
    rows = [row(name, info) for name, info in own.items()]
    return "\n".join(
        [f"## {title}", "", about, "", "| Key | Default | Meaning |", "|---|---|---|", *rows, ""]
    )


def reference() -> str:
    headings: dict[type[BaseModel], list[str]] = {}
    for heading, model in tables(Study, set()):
        headings.setdefault(model, []).append(f"`{heading}`")
    parts = [section(titles, model) for model, titles in headings.items()]
    parts += [section([title.capitalize()], model) for model, title in SHARED.items()]
    return "\n".join([INTRODUCTION, *parts])


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
