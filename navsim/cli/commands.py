"""The commands.

Each command imports what it needs, so that `navsim --help` loads none of it.
"""

import _thread
import atexit
import gc
import json
import sys
import threading
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import navsim
from navsim.errors import InputError

if TYPE_CHECKING:
    from navsim.plans.opening import Opened

SOME_FAILED, BAD_INPUT = 1, 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Result folder [default: out/NAME].")]
Code = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Run this Python file for the functions that are named."),
]
MapSettings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A [map] setting, such as time_unit=min."),
]


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"navsim {navsim.__version__}")
        raise typer.Exit


@app.callback()
def _navsim(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate how cars choose among navigation services."""


@app.command()
def reproduce(out: Out = None) -> None:
    """The paper's experiment: both cases, tables and figures."""
    from navsim.studies.paper import open_paper

    _run(open_paper(), out, 1, None)


@app.command()
def run(
    experiment: Annotated[
        str,
        typer.Argument(help="A TOML file, a run.json, or a bundled experiment such as helsinki."),
    ],
    out: Out = None,
    workers: Annotated[int, typer.Option(metavar="N", help="Run points on N processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run points on a Dask cluster.")
    ] = None,
    code: Code = None,
) -> None:
    """Run an experiment. A stopped run goes on where it was."""
    from navsim.plans.opening import open_experiment

    _run(open_experiment(experiment, code), out, workers, scheduler)


def _run(opened: "Opened", out: Path | None, workers: int, scheduler: str | None) -> None:
    from navsim import api
    from navsim.cli import terminal
    from navsim.results import printing

    with terminal.progress_bar() as progress:
        folder = out or Path("out") / Path(opened.name).stem
        results, saved = api.execute(
            opened,
            folder,
            None,
            workers,
            scheduler,
            progress.finished,
            progress.checked,
            helpers=True,
        )
    terminal.show_table(printing.printed_summary(results))
    if opened.paper:
        terminal.show_table(printing.printed_comparison(results))
    terminal.tell("note", results.notes)
    terminal.tell("warning", api.warnings_of(results))
    _say_where(f"Results are in {saved}", saved)
    if results.run["failed"]:
        raise typer.Exit(SOME_FAILED)


@app.command()
def fit(
    file: Annotated[
        str, typer.Argument(help="A TOML file with [fit], a run.json, or helsinki_habit.")
    ],
    out: Out = None,
    code: Code = None,
) -> None:
    """Fit a behavior to observed trips."""
    from navsim.cli import terminal
    from navsim.fit_api import execute
    from navsim.plans.fit import open_fit

    opened = open_fit(file, code)
    folder = out or Path("out") / Path(opened.name).stem
    results = execute(opened, folder)
    terminal.show_table(results.printed())
    print(results.toml)
    terminal.tell("note", results.notes)
    terminal.tell("warning", results.warnings)
    _say_where(f"Results are in {folder}", folder)


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The TOML file to write.")],
    map: Annotated[
        str | None, typer.Option(metavar="FILE", help="Plan a trip on this map, not on a grid.")
    ] = None,
    settings: MapSettings = None,
) -> None:
    """Write a commented experiment that runs as it is."""
    from navsim.plans.template import write_experiment

    write_experiment(file, map, settings or [])
    print(f"Wrote {file}. Run it with: navsim run {file}")


@app.command("map")
def show_map(
    map: Annotated[str, typer.Argument(help="A map's file or folder, or helsinki.")],
    origin: Annotated[
        str | None, typer.Option("--from", metavar="NODE", help="An id, or a point x,y.")
    ] = None,
    destination: Annotated[
        str | None, typer.Option("--to", metavar="NODE", help="An id, or a point x,y.")
    ] = None,
    weight: Annotated[
        str, typer.Option(metavar="NAME", help="time, length or another weight.")
    ] = "time",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the map: .pdf, .png or .svg.")
    ] = None,
    settings: MapSettings = None,
) -> None:
    """Say what was read from a map, and find the shortest legal route."""
    from navsim.cli import terminal
    from navsim.plans.maps import open_map, parse_settings
    from navsim.roads.report import describe, report_lines

    roadmap = open_map(map, parse_settings(settings or []))
    report, route = describe(roadmap, origin, destination, weight)
    if plot is not None:
        from navsim.api import plot_map

        plot_map(roadmap, route, plot)
    print(json.dumps(report) if as_json else "\n".join(report_lines(report)))
    terminal.tell("warning", report["warnings"])


@app.command()
def plot(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A result folder.")],
    width: Annotated[
        str | None, typer.Option(metavar="single|double", help="Column width.")
    ] = None,
    formats: Annotated[
        list[str] | None, typer.Option("--format", metavar="pdf|png|svg", help="May be repeated.")
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option(
            "--label", metavar="NAME=TEXT", help="Rename a policy, service, setting or measure."
        ),
    ] = None,
    point: Annotated[
        int | None, typer.Option(metavar="N", help="The point that the figures show.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(metavar="NAME", help="The policy that the figures show.")
    ] = None,
) -> None:
    """Draw a result folder's figures and report again, without running it."""
    from navsim.api import redraw

    redraw(folder, width, formats, labels, point=point, policy=policy)
    _say_where(f"Figures are in {folder / 'figures'}", folder)


def _say_where(line: str, folder: Path | None) -> None:
    from navsim.results.names import REPORT

    if folder is not None and (folder / REPORT).exists():
        print(f"Start with {folder / REPORT}")
    print(line)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _repeat_lost_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops a Ctrl-C that arrives in a destructor, or in a callback of the compiler."""
    if isinstance(lost.exc_value, KeyboardInterrupt):
        threading.Timer(0.01, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(lost)


def main() -> None:
    """Run a command. Bad input ends in one message, and exit status 2."""
    sys.unraisablehook = _repeat_lost_interrupt
    warnings.showwarning = _show_warning
    # Imports and figures make many objects that live to the end. Scanning them takes seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a legacy console may lack ± or a street's name
    try:
        app(prog_name="navsim")
    except (InputError, OSError, MemoryError) as error:
        from navsim.memory import out_of_memory

        message = out_of_memory(error) if isinstance(error, MemoryError) else error
        print(f"error: {message}", file=sys.stderr)
        sys.exit(BAD_INPUT)
