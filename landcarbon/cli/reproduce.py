"""landcarbon reproduce"""

import textwrap
from argparse import Namespace, _SubParsersAction
from pathlib import Path

from landcarbon.cli.messages import Messages
from landcarbon.report.text import aligned

AUTHORS = ("keith", "ximenes", "roxburgh", "pinard")


def add_commands(commands: _SubParsersAction) -> None:
    parser = commands.add_parser(
        "reproduce",
        help="set published figures beside ours, computed now",
        description="Figures that do not match are marked, and do not change the exit status.",
    )
    parser.add_argument(
        "--paper", choices=AUTHORS, action="append", default=[], help="only this first author's"
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="a folder for the table")
    parser.set_defaults(command=reproduce)


def reproduce(arguments: Namespace, messages: Messages) -> None:
    from landcarbon.papers.check import KINDS
    from landcarbon.papers.table import as_text, counts, reproduced
    from landcarbon.tools.publish import publish

    table = reproduced(arguments.paper)
    if arguments.out:
        publish(arguments.out, "reproduce", [], {"reproduce": table}, {}, {}, messages.findings)
    for kind, figures in table.groupby("class", sort=False):
        rows, notes = as_text(figures)
        print(f"{kind.capitalize()}: {KINDS[kind]}\n{aligned(rows, 3)}")
        for number, note in enumerate(notes, start=1):
            print(textwrap.fill(f"{number:>3}. {note}", 100, subsequent_indent=" " * 5))
        print()
    print(aligned(counts(table), 2))
    print("Only the independent figures test landcarbon. Misses are marked NO.")
