import math
from itertools import pairwise

import networkx as nx
import pytest

import navsim
from navsim.roads.readers import standardize
from navsim.roads.report import describe
from navsim.roads.roadmap import RoadMap
from tests.builders import SHORTEST, diamond, random_town, town, trip


def shortest_by_turns(graph, origin, destination, weight):
    """Dijkstra on the line graph."""
    turns = nx.DiGraph()
    turns.add_nodes_from(["start", "end"])
    for u, v, key, cost in graph.edges(keys=True, data=weight):
        if u == origin:
            turns.add_edge("start", (u, v, key), weight=cost)
        if v == destination:
            turns.add_edge((u, v, key), "end", weight=0)
        for _, w, other, onward in graph.out_edges(v, keys=True, data=weight):
            if (u, v, w) not in graph.graph["banned_turns"] and not graph.nodes[v].get("zone"):
                turns.add_edge((u, v, key), (v, w, other), weight=onward)
    return nx.single_source_dijkstra_path_length(turns, "start").get("end", math.inf)


def report(graph, origin, destination, weight="time"):
    return describe(RoadMap(standardize(graph)), str(origin), str(destination), weight)[0]


@pytest.mark.parametrize("weight", ["time", "length"])
@pytest.mark.parametrize("seed", range(15))
def test_shortest_routes_against_the_line_graph(seed, weight):
    graph = random_town(seed, links=14)
    for destination in range(1, 9):
        expected = shortest_by_turns(graph, 0, destination, weight)
        if expected == math.inf:
            with pytest.raises(navsim.InputError, match=f"no legal way from 0 to {destination}"):
                report(graph, 0, destination, weight)
        else:
            assert report(graph, 0, destination, weight)[weight] == expected


@pytest.mark.parametrize("seed", range(12))
def test_cars_keep_the_rules_and_exact_services_take_the_best_way(seed):
    graph = random_town(seed)
    time = {end: shortest_by_turns(graph, 0, end, "time") for end in range(1, 9)}
    end = max((end for end in time if time[end] < math.inf), key=time.get)
    services = [SHORTEST | {"name": w, "weight": w} for w in ("time", "length")]
    study = {"cars": 200, "policies": ["only:*", "target"]}
    experiment = trip(0, end, target=SHORTEST | {"noise": 0.6}, services=services, study=study)
    results = navsim.run(experiment, graph=graph)

    summary = results.summary.set_index("policy")
    assert summary.time["only:time"] == pytest.approx(time[end])
    assert summary.distance["only:length"] == pytest.approx(
        shortest_by_turns(graph, 0, end, "length")
    )
    for _, steps in results.steps.groupby(["policy", "car"]):
        nodes = [0, *steps["to"]]
        assert all(graph.has_edge(*pair) for pair in pairwise(nodes))
        assert not set(zip(nodes, nodes[1:], nodes[2:], strict=False)) & set(
            graph.graph["banned_turns"]
        )
        assert not any(graph.nodes[node].get("zone") for node in nodes[1:-1])


def test_a_banned_turn_can_make_a_route_pass_a_node_twice():
    links = [("A", "B", 1), ("B", "D", 1), ("B", "C", 1), ("C", "B", 1)]
    graph = town(*links, banned_turns=[("A", "B", "D")])
    assert report(graph, "A", "D")["route"] == list("ABCBD")
    results = navsim.run(trip(), graph=graph)
    assert list(results.likely_route.query("policy == 'select'")["to"]) == list("BCBD")


def test_a_zero_time_cycle_does_not_trap_cars():
    graph = town(("A", "B", 0), ("B", "A", 0), ("B", "B", 0), ("B", "D", 5))
    summary = navsim.run(trip(target=SHORTEST, services=[SHORTEST]), graph=graph).summary
    assert (summary.arrival == 1).all()
    assert (summary.horizon == 2).all()


def placed():
    graph = diamond()
    spots = {"A": (0, 0), "B": (100, 100), "C": (100, -100), "D": (200, 0), "E": (-20, 0)}
    nx.set_node_attributes(graph, spots, "pos")
    return graph


def test_points_snap_to_the_nearest_usable_node():
    # E is nearest to the origin's point, but no road leaves it.
    target = {"kind": "route", "nodes": [{"x": 90, "y": -90}], "noise": 0.1}
    experiment = trip({"x": -19, "y": 0}, {"x": 190, "y": 5}, target=target)
    results = navsim.run(experiment | {"study": {"policies": ["target"]}}, graph=placed())
    assert results.routes.route[0] == "A > C > D"
    assert "snaps to node 'A', 19 away" in " ".join(results.notes)


def test_a_destination_snaps_to_a_node_that_can_be_reached():
    assert report(placed(), "B", "-19,-5")["route"] == ["B", "C"]


@pytest.mark.parametrize(
    ("origin", "graph", "message"),
    [
        ({"x": 9000, "y": 0}, placed(), "far off the map"),
        ({"lon": 1, "lat": 0}, placed(), "not degrees"),
        ({"x": 1}, placed(), "x and y, or lon and lat"),
        ({"x": 1, "y": 0}, diamond(), "no coordinates"),
        ("a", diamond(), "no node 'a'. Did you mean 'A'"),
        ("E", diamond(), "no legal way from 'E' to 'D'"),
        ("D", diamond(), "starts and ends at 'D'"),
    ],
)
def test_bad_origins_are_named(origin, graph, message):
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(trip(origin), graph=graph)


def test_ids_come_back_unchanged():
    large = 2**40
    for a, b, c in [("007", "7", "24"), (1, large, large + 1), ((0, 0), (0, 1), "end")]:
        results = navsim.run(trip(a, c), graph=town((a, b, 1), (b, c, 1)))
        assert list(results.steps["to"][:2]) == [b, c]
    assert navsim.run(trip(1, 24), graph=town(("1", "24", 1))).summary.destination[0] == "24"
