"""Tables, messages and the progress bar of the command line."""

import contextlib
import sys
import textwrap
import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from navsim.results.printing import Printed

_MOST_ROWS = 60
_MOST_MESSAGES = 25
_SECONDS_TO_FIRST_LINE, _SECONDS_BETWEEN_LINES = 2, 10


def show_table(printed: "Printed") -> None:
    """Print a table, without cutting any digits."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for index, header in enumerate(printed.headers):
        table.add_column(Text(header), justify="left" if index < printed.words else "right")
    for row in printed.rows[:_MOST_ROWS]:
        table.add_row(*map(Text, row))
    # Wide, because rich would cut digits off to fit.
    Console(width=10_000).print(table)
    if len(printed.rows) > _MOST_ROWS:
        print(f"... and {len(printed.rows) - _MOST_ROWS:,} more rows, in summary.md")
    for words in filter(None, (printed.caption, printed.failures)):
        print(f"\n{textwrap.fill(words, 90)}")
    print()


def tell(kind: str, messages: Sequence[str]) -> None:
    """Print the first messages of one kind to standard error."""
    for message in messages[:_MOST_MESSAGES]:
        print(f"{kind}: {message}", file=sys.stderr)
    if len(messages) > _MOST_MESSAGES:
        print(f"{kind}: ... and {len(messages) - _MOST_MESSAGES:,} more", file=sys.stderr)


class ProgressBar:
    """A bar on a terminal; in a log file, a line now and then."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self.bar = progress.Progress(
            progress.SpinnerColumn(),
            "{task.description}",
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeRemainingColumn(),
            console=self._console,
            transient=True,
            disable=not self._console.is_terminal,
            speed_estimate_period=600,
        )
        self._task = self.bar.add_task("Reading", total=None)
        self._counted = ""
        self._next_line = 0.0

    def checked(self, done: int, total: int) -> None:
        if total > 1:
            self._show("Checking", "combinations checked", done, total)

    def finished(self, done: int, total: int) -> None:
        if done and self._counted != "points":
            message = f"Going on from {done:,} of {total:,} finished points."
            self._console.print(message, highlight=False)
        self._show("Points" if done < total else "Saving", "points", done, total)

    def _show(self, description: str, counted: str, done: int, total: int) -> None:
        if counted != self._counted:
            # A reset, so that points from an earlier run do not count towards the speed.
            self.bar.reset(self._task, total=total, completed=done)
            self._counted = counted
            wait = _SECONDS_BETWEEN_LINES if counted == "points" else _SECONDS_TO_FIRST_LINE
            self._next_line = time.monotonic() + wait
        self.bar.update(self._task, completed=done, description=description)
        due = not self._console.is_terminal and time.monotonic() > self._next_line
        if due and (left := self.bar.tasks[0].time_remaining):
            print(f"{done:,} of {total:,} {counted}, about {left:,.0f} s left", file=sys.stderr)
            self._next_line = time.monotonic() + _SECONDS_BETWEEN_LINES


@contextlib.contextmanager
def progress_bar() -> Iterator[ProgressBar]:
    """A bar on a terminal; in a log file, a line now and then."""
    shown = ProgressBar()
    try:
        with shown.bar:
            yield shown
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from the finished points.", file=sys.stderr)
        raise
