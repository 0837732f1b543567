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
    from landcarbon.papers.table import as_text, reproduced
    from landcarbon.tools.publish import publish

    table = reproduced(arguments.paper)
    if arguments.out:
        publish(arguments.out, "reproduce", [], {"reproduce": table}, {}, {}, messages.findings)
    for paper, figures in table.groupby("paper", sort=False):
        rows, notes = as_text(figures)
        print(f"{paper}\n{aligned(rows, 2)}")
        for number, note in enumerate(notes, start=1):
            print(textwrap.fill(f"{number:>3}. {note}", 100, subsequent_indent=" " * 5))
        print()
    print(f"{table['matches'].sum()} of {len(table)} figures match. The others are marked NO.")
