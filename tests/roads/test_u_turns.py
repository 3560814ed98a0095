import json
import math

import networkx as nx
import pytest
from typer.testing import CliRunner

import navsim
from navsim import cli
from navsim.roads.legal import LegalMoves
from navsim.roads.readers import MapOptions, standardize
from navsim.roads.roadmap import RoadMap
from tests.builders import SHORTEST, fleet, grid_trip, random_town, town

NO_U_TURNS = MapOptions(u_turns=False)


def two_way_town(seed):
    graph = random_town(seed, links=5)
    graph.add_edges_from([(v, u, data) for u, v, data in graph.edges(data=True)][seed % 3 :])
    graph.add_edges_from([(2, 9), (9, 2), (9, 9)], time=1)
    return graph


def next_nodes(graph, u, v):
    """The rule as the manual words it."""
    legal = {w for w in graph[v] if (u, v, w) not in graph.graph["banned_turns"]}
    is_dead_end = all(w in (u, v) or graph.nodes[w].get("zone") for w in legal)
    return legal if is_dead_end or u == v else legal - {u}


@pytest.mark.parametrize("seed", range(25))
def test_moves_and_times_against_brute_force(seed):
    graph = two_way_town(seed)
    legal = LegalMoves(RoadMap(standardize(graph, NO_U_TURNS)))
    node = legal.node_of_state
    for tail, head in zip(legal.tails, legal.heads, strict=True):
        u, v = node[tail], node[head]
        expected = [w for _, w in graph.out_edges(v) if w in next_nodes(graph, u, v)]
        assert sorted(node[legal.heads[legal.tails == head]]) == sorted(expected)

    turns = nx.MultiDiGraph()
    turns.add_weighted_edges_from(("start", (0, v), t) for _, v, t in graph.edges(0, data="time"))
    for u, v in graph.edges():
        for _, w, time in graph.edges(v, data="time"):
            if w in next_nodes(graph, u, v) and not graph.nodes[v].get("zone"):
                turns.add_edge((u, v), (v, w), weight=time)
    times = nx.single_source_dijkstra_path_length(turns, "start")
    for end in range(1, 10):
        best = min((t for link, t in times.items() if link[-1] == end), default=math.inf)
        assert legal.times_to(end)[0] == best


def test_cars_on_a_grid_never_turn_back():
    def turns_back(u_turns):
        study = {"cars": 100, "policies": ["only:loose"]}
        steps = navsim.run(grid_trip(map={"grid": [4, 4], "u_turns": u_turns}, study=study)).steps
        steps = steps[steps["from"] != steps["to"]]
        return (steps["to"] == steps.groupby("car")["from"].shift()).sum()

    assert turns_back(True) > 0
    assert turns_back(False) == 0


def test_a_graph_that_was_read_keeps_the_setting():
    assert not RoadMap(standardize(standardize(two_way_town(0), NO_U_TURNS))).u_turns
    assert not RoadMap(standardize(standardize(two_way_town(0)), NO_U_TURNS)).u_turns


def test_the_report_counts_only_the_maps_own_bans():
    result = CliRunner().invoke(cli.app, ["map", "helsinki", "--set", "u_turns=false", "--json"])
    assert json.loads(result.stdout)["banned_turns"] == 0


def test_parallel_links_share_traffic_as_they_do_with_u_turns(tmp_path):
    narrow = {"capacity": 360}
    roads = [("A", "B", 10, narrow), ("A", "B", 11, narrow), ("B", "A", 10), ("B", "D", 1)]
    graph = town(*roads, ("A", "E", 5), ("S", "A", 1))
    experiment = fleet(tmp_path, ("S", "D", 20, 0, 10), target=SHORTEST)
    free = navsim.run(experiment, graph=graph)
    strict = navsim.run(experiment | {"map": {"u_turns": False}}, graph=graph)
    assert strict.cars.equals(free.cars)
