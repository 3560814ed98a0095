"""Running and saving, where studies and figures meet."""

import contextlib
import os
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from navsim.behaviors.context import Context
from navsim.control.compiled import thread_count
from navsim.control.policy import Policy
from navsim.control.problem import Problem
from navsim.drawing import MOST_PROCESSES, draw, drawing_on
from navsim.errors import InputError, NavsimWarning, room_in, some
from navsim.plans.experiment import MapSettings, OutputSettings
from navsim.plans.manifest import MANIFEST, read_manifest
from navsim.plans.maps import read_mapped
from navsim.plans.opening import Given, Opened, open_experiment
from navsim.plans.study import Point, Progress, Study
from navsim.results import folder as folders
from navsim.results.failures import WHOLE_POINT, failure_sentences, failures_of
from navsim.results.results import Results
from navsim.roads import readers
from navsim.roads.readers import MapOptions
from navsim.roads.roadmap import Ints, RoadMap
from navsim.sources import Sources
from navsim.studies.assemble import assemble, map_only
from navsim.studies.checkpoints import Checkpoints
from navsim.studies.runner import run_study
from navsim.studies.trip.point import TripPoint
from navsim.studies.trip.problem import set_up

INCOMPLETE = "incomplete"
_MOST_WARNINGS = 10


def run(
    experiment: Given,
    *,
    graph: Any = None,
    out: str | os.PathLike[str] | None = None,
    workers: int = 1,
    scheduler: Any = None,
    code: str | os.PathLike[str] | None = None,
) -> Results:
    """Run an experiment: a TOML file, a bundled one's name, a run.json, or a dict like the file.

    graph: a NetworkX graph to use as the map.
    out: a folder for the results and figures. A stopped run goes on from its finished points.
        Without it, nothing is written.
    workers: run the points on this many local processes.
    scheduler: run them on a Dask cluster: its address, or a `Client`, which is left open.
    code: a Python file with the functions and classes that the experiment names.
    """
    folder = None if out is None else Path(out)
    results, _ = execute(open_experiment(experiment, code), folder, graph, workers, scheduler)
    for message in warnings_of(results):
        warnings.warn(message, NavsimWarning, stacklevel=2)
    return results


def load_problem(
    experiment: Given,
    *,
    graph: Any = None,
    point: int = 0,
    code: str | os.PathLike[str] | None = None,
) -> Problem:
    """The problem that a trip experiment poses, for `select`, `oracle` and the rest."""
    study = Study(open_experiment(experiment, code), graph)
    if study.experiment.fleet:
        raise InputError("A fleet poses many problems, not one. Give an experiment with a [trip].")
    context, problem = set_up(study, study.point(point))
    study.featured = [point]
    problem.presenter = _Presenter(study, study.point(point), context)
    return problem


class _Presenter(NamedTuple):
    study: Study
    point: Point
    context: Context

    def results(self, policy: Policy, name: str) -> Results:
        context = replace(
            self.context, notes=[*self.context.notes], warnings=[*self.context.warnings]
        )
        run = TripPoint(
            self.study, self.point, context, policy.problem, policy.problem, {name: policy}, cars=0
        )
        return assemble(self.study, {self.point.number: run.result()})

    @staticmethod
    def route_map(results: Results, ax: Any) -> Any:
        from navsim.figures import route_map

        return route_map(results, ax=ax)


class _Read(NamedTuple):
    graph: Any
    files: list[Path]


def _read_graph(path: Path, options: MapOptions) -> _Read:
    graph = readers.read_map(path, options)
    return _Read(graph, graph.graph["files"])


def read_map(map: Any, **settings: Any) -> Any:
    """A map's file, bundled name or table of links as a NetworkX MultiDiGraph.

    settings: the keys under [map]. `graph=` takes the graph back, with nothing lost.
    """
    opened = open_experiment({"map": {"file": map, **settings}})
    given = MapSettings.parse(opened.data["map"], "read_map")
    graph = read_mapped(_read_graph, given, Sources(opened.folder, opened.objects.tables)).graph
    for message in graph.graph["warnings"]:
        warnings.warn(message, NavsimWarning, stacklevel=2)
    return graph


def save(results: Results, folder: str | os.PathLike[str]) -> None:
    """Write the tables, figures, report and run.json. Only navsim's own files are replaced."""
    with folders.reserved(Path(folder)):
        folders.write(results, Path(folder), draw)


def redraw(
    folder: Path,
    width: str | None,
    formats: list[str] | None,
    labels: list[str] | None = None,
    **choices: Any,
) -> None:
    """Draw a result folder's figures and report again, from its tables alone.

    labels: each is NAME=TEXT. choices: the `point` and the `policy` to show.
    """
    changes: dict[str, Any] = {
        key: value for key, value in (("width", width), ("formats", formats)) if value
    }
    if bare := [label for label in labels or () if "=" not in label]:
        raise InputError(f'--label {bare[0]!r} has no "=". Write it like: "select=our method"')
    pairs = (label.partition("=")[::2] for label in labels or ())
    own = {name.strip(): text for name, text in pairs}
    usual = OutputSettings.parse(changes | {"labels": own}, "navsim plot").formats
    choices = {name: value for name, value in choices.items() if value is not None}
    with folders.reserved(folder):
        saved = read_manifest(folder / MANIFEST)
        wanted = formats or saved["experiment"]["output"]["formats"] or usual
        # Files in other formats would otherwise stand beside captions that are not theirs.
        present = {Path(name).suffix[1:] for name in saved["files"]} & {"pdf", "png", "svg"}
        changes["formats"] = sorted({*wanted, *(present if own or choices else ())})
        folders.redraw(folder, partial(draw, **changes, **choices), own)


def plot_map(roadmap: RoadMap, route: Ints | None, path: Path) -> None:
    """Save a map, and a route on it, as a figure."""
    from matplotlib.figure import Figure

    from navsim import figures

    if path.exists() and not (path.is_file() and figures.style.drawn_by_navsim(path)):
        raise InputError(f"{path} exists, and navsim did not draw it. Choose another name.")
    ax = Figure(layout="constrained").add_subplot()
    links = None if route is None else route.tolist()
    figures.save(figures.street_map(map_only(roadmap), ax=ax, route=links), path, width="double")


def execute(
    opened: Opened,
    folder: Path | None,
    graph: Any,
    workers: int,
    scheduler: Any,
    progress: Progress | None = None,
    checked: Progress | None = None,
    *,
    helpers: bool = False,
) -> tuple[Results, Path | None]:
    """The results, and where they were saved.

    progress, checked: told of finished points, and before that of checked combinations.
    helpers: draw on several processes. They would miss a script's own matplotlib settings.
    """
    run = partial(run_study, workers=workers, scheduler=scheduler, progress=progress)
    if folder is None:
        with room_in(tempfile.gettempdir()) if workers != 1 else contextlib.nullcontext():
            return run(Study(opened, graph, checked)), None
    with contextlib.ExitStack() as held:
        workspace = held.enter_context(folders.reserved(folder))
        folders.check_writable(folder)
        study = Study(opened, graph, checked)
        checkpoints = Checkpoints(workspace, study.fingerprint())
        helpers = helpers and bool(study.experiment.output.formats)
        processes = min(thread_count(), MOST_PROCESSES) if helpers else 1
        draw_figures = held.enter_context(drawing_on(processes, workspace))
        results = run(study, checkpoints=checkpoints)
        if results.run["failed"] and folders.holds_whole_results(folder):
            folder /= INCOMPLETE
            held.enter_context(folders.reserved(folder))
        folders.write(results, folder, draw_figures)
        if results.run["failed"]:
            checkpoints.forget(results.run["failed"])  # so that the same command tries those again
        else:
            checkpoints.discard()
    return results, folder


def warnings_of(results: Results) -> list[str]:
    """The first warnings of a run, and what failed in it."""
    messages = results.warnings[:_MOST_WARNINGS]
    if len(results.warnings) > _MOST_WARNINGS:
        messages.append(f"run.json lists {len(results.warnings) - _MOST_WARNINGS:,} more warnings.")
    groups = failures_of(results).groupby(["policy", "error"], sort=False)["point"]
    for (policy, error), points in list(groups)[:_MOST_WARNINGS]:
        where = some(list(points))
        what = (
            f"Point {where} failed"
            if policy == WHOLE_POINT
            else f"{policy} failed at point {where}"
        )
        messages.append(f"{what}: {error}")
    if sentences := failure_sentences(results):
        messages.append(" ".join([*sentences, "The table failures lists each."]))
    return messages
