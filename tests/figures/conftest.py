import networkx as nx
import pytest
from matplotlib import pyplot

from navsim.api import execute
from navsim.studies.paper import open_paper
from tests.figures.making import run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def trip():
    return run()


@pytest.fixture(scope="session")
def paper():
    opened = open_paper()
    opened.data["study"] = opened.data["study"] | {"cars": 0}
    return execute(opened, None, None, 1, None)[0]


@pytest.fixture(scope="session")
def study():
    return run(
        study={
            "cars": 40,
            "sampler": "batch",
            "policies": ["select", "random"],
            "replications": 3,
            "perturb": {"services": 0.5},
        },
        sweep={"reward.nodes.5": [0.0, -4.0, -2.0], "target.noise": [0.1, 0.3]},
    )


@pytest.fixture(scope="session")
def streets():
    """Four places at 60° north, where a degree of longitude is half as long. One road bends."""
    graph = nx.DiGraph(crs="epsg:4326")
    corners = {"west": (25, 60), "middle": (25.02, 60), "east": (25.04, 60), "far north": (25, 61)}
    for name, (x, y) in corners.items():
        graph.add_node(name, x=x, y=y)
    bend = "LINESTRING (25 60, 25.01 60.004, 25.02 60)"
    graph.add_edge("west", "middle", time=10.0, geometry=bend)
    for ends in [("middle", "east"), ("west", "far north"), ("far north", "east")]:
        graph.add_edge(*ends, time=20.0)
    results = run(
        graph,
        map=None,
        trip={"origin": "west", "destination": "east"},
        target={"kind": "shortest", "noise": 0.002},
        services=[{"name": "quick", "kind": "shortest", "noise": 0.001}],
        reward={"nodes": {"middle": -1.0}},
    )
    results.run["map"]["credit"] = "© Somebody"
    return results


@pytest.fixture(scope="session")
def fleet_with(tmp_path_factory):
    demand = tmp_path_factory.mktemp("fleet") / "demand.csv"
    demand.write_text("origin,destination,cars\n0,8,60\n")

    def make(fleet=None, **parts):
        own = {
            "map": {"grid": [3, 3], "spacing": 200.0},
            "trip": None,
            "fleet": {"demand": str(demand), "end": 240, "interval": 60} | (fleet or {}),
            "incidents": [{"from": 0, "to": 1, "start": 60, "end": 150, "capacity_factor": 0.1}],
            "study": {"policies": ["select", "target"]},
        }
        return run(**(own | parts))

    return make


@pytest.fixture(scope="session")
def fleet(fleet_with):
    return fleet_with(
        study={"policies": ["select", "target"], "replications": 2, "log": [0, 2]},
        sweep={"fleet.connected": [0.0, 0.5, 1.0]},
    )
