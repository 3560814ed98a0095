"""An experiment's map: a file, a grid, a graph handed over, or the moves of its own tables."""

import hashlib
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import networkx as nx

from navsim.behaviors.table import Tabled
from navsim.errors import InputError
from navsim.memory import collector_paused
from navsim.plans.experiment import Experiment, MapSettings
from navsim.roads.grid import grid_graph
from navsim.roads.readers import MapOptions, read_map, standardize
from navsim.roads.readers.options import refuse_other_settings
from navsim.roads.roadmap import RoadMap
from navsim.sources import Content, Sources, bundled_map

GRID_SPACING = 100.0
GRID_SPEED = 36.0
NO_MAP = "tables"


@collector_paused()
def read_roadmap(path: Path, options: MapOptions) -> RoadMap:
    """Read a map's file into arrays."""
    return RoadMap(read_map(path, options))


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    """Each `key=value` as a line of TOML, in which plain text needs no quotes."""
    options: dict[str, Any] = {}
    for setting in settings:
        key, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise InputError(f"--set {setting} has no value. Write it as key=value.")
        try:
            parsed = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            parsed = value
        table, dot, inner = key.partition(".")
        options[table] = options.get(table, {}) | {inner: parsed} if dot else parsed
    return options


def open_map(name: str, settings: dict[str, Any]) -> RoadMap:
    """A map by its path or bundled name, as the command line gives it."""
    path = bundled_map(name, Path()) or Path(name)
    return read_roadmap(path, MapOptions.parse(settings, "--set"))


def make_roadmap(experiment: Experiment, sources: Sources, graph: Any) -> RoadMap:
    """The map that the experiment names, or the graph handed over."""
    settings = experiment.map
    options = settings.part(MapOptions)
    if graph is not None:
        if settings.file or settings.grid:
            raise InputError("The experiment names a map, and a graph is given too. Drop one.")
        if not isinstance(graph, nx.Graph):
            raise InputError(f"graph is a {type(graph).__name__}. Give a NetworkX graph.")
        return RoadMap(standardize(graph, options))
    if settings.file is not None:
        return read_mapped(read_roadmap, settings, sources)
    if settings.grid:
        refuse_other_settings(options, ["speed", "u_turns"], "a grid")
        spacing, speed = settings.spacing or GRID_SPACING, settings.speed or GRID_SPEED
        grid = grid_graph(*settings.grid, spacing=spacing, speed=speed)
        grid.graph["u_turns"] = options.u_turns
        return RoadMap(grid)
    refuse_other_settings(options, [], "an experiment with no map")
    return _from_tables(experiment, sources)


def read_mapped(
    reader: Callable[[Path, MapOptions], Content], settings: MapSettings, sources: Sources
) -> Content:
    """What `reader` makes of the file that the settings name."""
    options, name = settings.part(MapOptions), str(settings.file)
    if options.nodes is not None:
        options = options.model_copy(update={"nodes": str(sources.path(options.nodes))})
    return sources.read(reader, str(bundled_map(name, sources.folder) or name), options)


def _from_tables(experiment: Experiment, sources: Sources) -> RoadMap:
    tables = [part for part in experiment.behavior_parts() if isinstance(part, Tabled)]
    if not tables or experiment.fleet:
        raise InputError(
            'The experiment has no map. Add [map] with file = "..." or grid = [5, 5], or in '
            "Python pass graph=."
        )
    graph = nx.DiGraph(format=NO_MAP)
    graph.graph["notes"] = ["With no map, every move that a table makes is a road of 1 s."]
    for table in tables:
        graph.add_nodes_from(table.load(sources).names)
        graph.add_edges_from(table.pairs(sources), time=1.0)
    if all(table.load(sources).numbered for table in tables):
        graph = nx.relabel_nodes(graph, int)
    return RoadMap(graph)


def graph_hash(roadmap: RoadMap) -> str:
    """Stands in for a file's hash, where the map is a graph in memory."""
    digest = hashlib.sha256(
        repr((roadmap.nodes, roadmap.banned_turns + roadmap.banned_runs)).encode()
    )
    digest.update(b"" if roadmap.u_turns else b"no u-turns")
    for array in (roadmap.tails, roadmap.heads, roadmap.xy, roadmap.zones):
        digest.update(array.tobytes())
    for name in roadmap.attributes:
        digest.update(repr((name, roadmap.values(name))).encode())
    return digest.hexdigest()
