"""Join the points of a study into its results."""

import platform
import re
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd

from navsim.control.problem import name_array
from navsim.errors import some
from navsim.plans.manifest import FORMAT
from navsim.plans.study import Study
from navsim.plans.versions import versions
from navsim.results.failures import WHOLE_POINT
from navsim.results.overview import overview
from navsim.results.results import Results
from navsim.results.rows import Columns, PointResult, concatenate, texts
from navsim.roads.crs import metres_along_x
from navsim.roads.roadmap import RoadMap
from navsim.sources import EXPERIMENTS


def assemble(study: Study, points: Mapping[int, PointResult]) -> Results:
    """All tables, and the facts for run.json."""
    done = [points[number] for number in sorted(points) if points[number].error is None]
    names = dict.fromkeys(["summary", *(name for point in done for name in point.tables)])
    tables = {
        name: _frame(concatenate([p.tables.pop(name) for p in done if name in p.tables]))
        for name in names
    }
    experiment = study.experiment
    summary = _with_settings(study, tables.pop("summary"))
    failed = sorted(number for number, point in points.items() if point.failed)
    means = overview(
        summary,
        list(study.swept),
        fleet=experiment.fleet is not None,
        random_trips=study.random_trips,
        listed=study.policies if failed else None,
        drivers=list(experiment.drivers()),
    )
    drawing = map_only(study.variants[0].network.roadmap)
    tables = {"summary": summary, "overview": means} | tables | drawing.tables
    failed_policies: dict[str, list[int]] = {}
    for number in failed:
        for policy in points[number].failed_policies:
            failed_policies.setdefault(policy, []).append(number)
    if failed:
        tables["failures"] = _with_settings(study, _failures({n: points[n] for n in failed}))

    packages = versions() | {"matplotlib": metadata.version("matplotlib")}
    folder = study.sources.folder
    run = {
        "format": FORMAT,
        "navsim": packages.pop("navsim"),
        "name": study.name,
        "paper": study.paper,
        "experiment": experiment.plain(),
        "seeds": [list(seed) for seed in dict.fromkeys(tuple(study.seed(p)) for p in study.points)],
        "input_folders": None if folder == EXPERIMENTS else [folder.as_posix()],
        "inputs": dict(sorted(study.sources.hashes.items())),
        "graph": study.graph_hash,
        "code": study.code,
        "packages": {"python": platform.python_version()} | packages,
        "points": len(study.points),
        "featured": study.featured,
        "failed": failed,
        "failed_policies": failed_policies,
        "map": drawing.run["map"],
        "notes": _messages(study.notes, points, "notes"),
        "warnings": _messages(study.warnings, points, "warnings"),
    }
    return Results(tables, run)


def _frame(columns: Columns) -> Any:
    return pd.DataFrame(columns, copy=False).infer_objects()


def _failures(points: Mapping[int, PointResult]) -> Any:
    rows = [
        (number, policy, error)
        for number, point in points.items()
        for policy, error in (
            point.failed_policies if point.error is None else {WHOLE_POINT: point.error}
        ).items()
    ]
    numbers, policies, errors = zip(*rows, strict=True)
    return _frame({"point": np.array(numbers), "policy": texts(policies), "error": texts(errors)})


def _with_settings(study: Study, table: Any) -> Any:
    """After `point`, the columns that say which point it is."""
    combination, trip, replication = np.array(study.points)[table["point"], 1:].T
    keys = {key: pd.Series(values).to_numpy()[combination] for key, values in study.swept.items()}
    keys |= (
        {"replication": replication}
        if study.experiment.fleet
        else {"trip": trip, "replication": replication}
    )
    return pd.concat([table.iloc[:, :1], _frame(keys), table.iloc[:, 1:]], axis=1)


def _messages(common: list[str], points: Mapping[int, PointResult], kind: str) -> list[str]:
    """Each message once, with its points unless it holds for all."""
    raised_at: dict[str, list[int]] = {}
    for number in sorted(points):
        for message in dict.fromkeys(getattr(points[number], kind)):
            raised_at.setdefault(message, []).append(number)
    located = [
        message if len(numbers) == len(points) else f"Point {some(numbers)}: {message}"
        for message, numbers in raised_at.items()
    ]
    return list(dict.fromkeys([*common, *located]))


def map_only(roadmap: RoadMap) -> Results:
    """What it takes to draw the map. A link's geometry is "x y, x y, ...", or blank if straight."""
    nodes = name_array(roadmap.nodes)
    shapes = [
        ""
        if shape is None or len(shape) < 3
        else ", ".join(f"{x:.10g} {y:.10g}" for x, y in shape.tolist())
        for shape in roadmap.values("geometry")
    ]
    links = {
        "link": np.arange(len(roadmap.tails)),
        "from": nodes[roadmap.tails],
        "to": nodes[roadmap.heads],
        "time": roadmap.time,
        "length": roadmap.length,
        "geometry": texts(shapes),
    }
    if roadmap.format == "sumo":
        links["id"] = texts(roadmap.values("id"))
    places = {"node": nodes, "x": roadmap.xy[:, 0], "y": roadmap.xy[:, 1]}
    facts = {"lonlat": roadmap.lonlat, "credit": roadmap.credit} | _system(roadmap)
    return Results({"map_nodes": _frame(places), "map_links": _frame(links)}, {"map": facts})


def _system(roadmap: RoadMap) -> dict[str, Any]:
    """What is known of x and y, unless they are degrees on WGS 84: their system, and their unit."""
    if roadmap.lonlat:
        other = roadmap.datum and not re.search(r"(?i)\b4326\b|crs84|datum=wgs84", roadmap.datum)
        return {"crs": roadmap.datum, "offset": [0.0, 0.0]} if other else {}
    facts: dict[str, Any] = {"metres": 1.0} if roadmap.format == "sumo" else {}
    if roadmap.projection and roadmap.has_coordinates:
        crs, offset = roadmap.projection
        facts |= {"crs": crs, "offset": list(map(float, offset))}
        if metres := metres_along_x(crs, np.nanmean(roadmap.xy, 0) - offset):
            facts["metres"] = float(f"{metres:.4g}")
    return facts
