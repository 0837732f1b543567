"""A run's warnings and notes, for a reader who has not seen the study file."""

import re
from collections.abc import Iterator, Sized

from markupsafe import Markup

from landcarbon.report.web.blocks import (
    Block,
    Bullets,
    Flag,
    Note,
    clipped,
    file_name,
    left_out,
    listed,
)
from landcarbon.report.web.run import Run

MOST_MESSAGES, LONGEST_MESSAGE = 40, 2000
FEW = 3  # warnings, of which none is folded
# By a pattern of the key. Those that bear on the lead's figures stand first, in this order.
LEADING = {
    "grid": "What ground counts",
    "loss": "Forest loss",
    "land_cover": "Land cover",
    "emissions|soil|study": "Emissions",
    "model|stock": "Today’s stock",
    "plots": "The plots",
    r"parameters\.dead_pools": "Dead carbon",
    "scenarios|event_types|parameters": "Scenarios",
    "projection|gap|age|forest": "Growth",
    "capacity": "Carrying capacity",
    "history": "Past events",
    "layers": "Input layers",
    "": "",
}
ASIDE = {
    r"capacity\.recovery": "Years to capacity",
    r"event_types\..*\.past_emission": "Past fires",
    "zones": "Zones",
    "output": "Outputs",
}
ORDER = [*LEADING, *ASIDE]


def unquotable_flag(run: Run, figures: str = "The projected figures here") -> Flag | None:
    """For the head of a section whose figures rest on a curve that nobody chose."""
    text = f"{figures} rest on the default curve, of mountain ash, which nobody chose."
    return Flag("Not to be quoted.", text) if run.unquotable else None


def notes(run: Run) -> list[Block]:
    """The run's notes, each led by the file and key that it is about."""
    lines = []
    for file, key, text in _parts(run, "notes"):
        place = ", ".join(filter(None, (file, key)))
        where = Markup("<span class=where>{}:</span> ").format(place) if place else ""
        lines.append(where + text)
    return _first(run, "notes", lines[:MOST_MESSAGES], [Bullets(lines[:MOST_MESSAGES])])


def warnings(run: Run) -> list[Block]:
    """The run's warnings by topic. Those that bear on no headline figure are folded away."""
    by_topic = [
        (next(p for p in (*ASIDE, *LEADING) if re.match(p, key)), file, key, text)
        for file, key, text in _parts(run, "warnings")
    ]
    by_topic = sorted(by_topic, key=lambda one: ORDER.index(one[0]))[:MOST_MESSAGES]
    alike: dict[tuple[str, str, str], list[str]] = {}
    for pattern, file, key, text in by_topic:
        alike.setdefault((pattern, file, text), []).append(key)
    shown, folded = list[str](), list[str]()
    for (pattern, file, text), keys in alike.items():
        topic, place = (LEADING | ASIDE)[pattern], ", ".join(filter(None, (file, *keys)))
        if layers := [key.split(".")[1] for key in keys if key.startswith("layers.")]:
            topic = f"{'Each of the layers' if layers[1:] else 'Layer'} {listed(layers)}"
        line = (Markup("<b>{}:</b> ").format(topic) if topic else Markup()) + text
        line += Markup(" <span class=where>({})</span>").format(place) if place else ""
        (folded if pattern in ASIDE and len(alike) > FEW else shown).append(line)
    summary = f"{len(folded)} more, not about the figures above"
    lists = [Bullets(lines, title) for lines, title in ((shown, ""), (folded, summary)) if lines]
    return _first(run, "warnings", by_topic, lists)


def _first(run: Run, kind: str, shown: Sized, lists: list[Bullets]) -> list[Block]:
    more = left_out(len(shown), len(run.record[kind]), kind, "run.json")
    return [*lists, Note(more) if more else None] if shown else []


def _parts(run: Run, kind: str) -> Iterator[tuple[str, str, str]]:
    """Each message's file and key, either of which may be blank, and its text."""
    files = {file_name(entry["path"]) for entry in run.record["inputs"]}
    for line in run.record[kind]:
        file, _, rest = line.partition(": ")
        file, line = (file_name(file), rest) if file_name(file) in files else ("", line)
        key = re.match(r"([\w.\[\]-]+): ", line)
        yield file, key[1] if key else "", clipped(line[key.end() if key else 0 :], LONGEST_MESSAGE)
