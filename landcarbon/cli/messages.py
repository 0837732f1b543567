"""Notes, warnings, errors and progress, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from landcarbon.problems import Findings
from landcarbon.report.text import printable


class Messages:
    def __init__(self) -> None:
        self.findings = Findings()
        self._shown: set[str] = set()

    def flush(self) -> None:
        """Show what has been found since the last time."""
        for kind, lines in (("note", self.findings.notes), ("warning", self.findings.warnings)):
            for line in lines:
                if line not in self._shown:
                    self._shown.add(line)
                    print(f"{kind}: {printable(line)}", file=sys.stderr)

    def fail(self, *errors: object) -> None:
        self.flush()
        for error in errors:
            print(f"error: {printable(str(error))}", file=sys.stderr)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns, console=Console(stderr=True), redirect_stdout=False, refresh_per_second=4
    )
    task = bar.add_task("Tiles", total=None)

    def show(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
