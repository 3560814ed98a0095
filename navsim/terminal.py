"""Tables, messages and the progress bar of the command line."""

import contextlib
import sys
import textwrap
import time
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from navsim.studies.printing import Printed

_MOST_ROWS = 60
_MOST_MESSAGES = 25
_SECONDS_BETWEEN_LINES = 10


def show_table(printed: "Printed") -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 1, 0, 0))
    for index, header in enumerate(printed.headers):
        table.add_column(Text(header), justify="left" if index < printed.words else "right")
    for row in printed.rows[:_MOST_ROWS]:
        table.add_row(*map(Text, row))
    # Wide, because rich would cut digits off to fit.
    Console(width=10_000).print(table)
    if len(printed.rows) > _MOST_ROWS:
        print(f"... and {len(printed.rows) - _MOST_ROWS:,} more rows, in summary.md")
    print(f"\n{textwrap.fill(printed.caption, 90)}\n")


def tell(kind: str, messages: Sequence[str]) -> None:
    for message in messages[:_MOST_MESSAGES]:
        print(f"{kind}: {message}", file=sys.stderr)
    if len(messages) > _MOST_MESSAGES:
        print(f"{kind}: ... and {len(messages) - _MOST_MESSAGES:,} more", file=sys.stderr)


@contextlib.contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal; in a log file, a line now and then."""
    console = Console(stderr=True)
    columns = (
        progress.SpinnerColumn(),
        "{task.description}",
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    bar = progress.Progress(
        *columns,
        console=console,
        transient=True,
        disable=not console.is_terminal,
        speed_estimate_period=600,
    )
    task = bar.add_task("Reading", total=None)
    last_line = time.monotonic()

    def report(done: int, total: int) -> None:
        nonlocal last_line
        if bar.tasks[0].total is None:
            # A reset, so that points from an earlier run do not count towards the speed.
            bar.reset(task, total=total, completed=done)
            if done:
                console.print(
                    f"Going on from {done:,} of {total:,} finished points.", highlight=False
                )
        bar.update(task, completed=done, description="Points" if done < total else "Saving")
        left = bar.tasks[0].time_remaining
        if (
            not console.is_terminal
            and left
            and time.monotonic() > last_line + _SECONDS_BETWEEN_LINES
        ):
            print(f"{done:,} of {total:,} points, about {left:,.0f} s left", file=sys.stderr)
            last_line = time.monotonic()

    try:
        with bar:
            yield report
    except KeyboardInterrupt:
        print("Stopped. The same command goes on from the finished points.", file=sys.stderr)
        raise
