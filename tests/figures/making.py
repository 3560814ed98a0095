"""Small runs to draw, and ways to look into a figure."""

import warnings

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

import navsim


def run(graph=None, **parts):
    """A trip across a 3 × 3 grid with two services, but for the parts given."""
    experiment = {
        "map": {"grid": [3, 3]},
        "trip": {"origin": 0, "destination": 8, "horizon": 8},
        "target": {"kind": "route", "nodes": [1, 4, 7], "noise": 0.2},
        "services": [
            {"name": "low", "kind": "route", "nodes": [2], "noise": 0.1},
            {"name": "high", "kind": "route", "nodes": [6], "noise": 0.1},
        ],
        "reward": {"nodes": {"4": 0.5, "5": -2.0}},
        "study": {"cars": 50, "policies": ["select", "oracle", "only:*", "target"]},
    } | parts
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", navsim.NavsimWarning)
        return navsim.run({k: v for k, v in experiment.items() if v is not None}, graph=graph)


def run_on(names, *, placed=True, **parts):
    """A trip along a square with these four corners, from the first to the third."""
    graph = nx.DiGraph()
    for name, (x, y) in zip(names, [(0, 0), (900, 0), (900, 900), (0, 900)], strict=True):
        graph.add_node(name, **({"x": x, "y": y} if placed else {}))
    for a, b in zip(names, [*names[1:], names[0]], strict=True):
        graph.add_edges_from([(a, b), (b, a)], time=10.0)
    own = {
        "map": None,
        "trip": {"origin": names[0], "destination": names[2]},
        "target": {"kind": "shortest", "noise": 0.3},
        "services": [{"name": "only one", "kind": "shortest", "noise": 0.1}],
        "reward": {"nodes": {str(names[1]): -1.0}},
    }
    return run(graph, **(own | parts))


def axes(projection=None):
    return Figure(layout="constrained").add_subplot(projection=projection)


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def xy(ax, gid):
    (artist,) = drawn(ax, gid)
    return np.asarray(
        artist.get_xydata() if hasattr(artist, "get_xydata") else artist.get_offsets()
    )


def title(ax):
    return " ".join(ax.get_title().split())


def labels(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]
