import copy
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from navsim.errors import InputError
from navsim.roads.readers import MapOptions, standardize


def one_link(kind=nx.DiGraph, **attributes):
    return kind([("A", "B", attributes)])


def graphml(graph):
    return "\n".join(nx.generate_graphml(graph))


def osmnx_graph():
    graph = nx.MultiDiGraph(crs="epsg:4326")
    graph.add_nodes_from((n, {"x": str(10 + n / 100), "y": "50.0"}) for n in (1, 2, 3))
    road = {"osmid": "[7, 8]", "highway": "primary", "oneway": "False", "length": "804.672"}
    names = "['Main St', \"O'Neil, North\"]"
    graph.add_edge(1, 2, **road, maxspeed="['40 mph', '20 mph']", lanes="['4', '6']", name=names)
    graph.add_edge(2, 1, **road, geometry="LINESTRING (10.01 50, 10.015 50.001, 10.02 50)")
    graph.add_edge(2, 3, **road | {"highway": "residential"}, maxspeed="signals")
    graph.add_edge(3, 1, osmid="9", length="40")
    return graph


def test_a_bare_grid(said):
    graph = standardize(nx.grid_2d_graph(2, 3))
    assert [time for *_, time in graph.edges(data="time")] == [1] * 14
    assert graph.nodes[1, 2] == {"x": 1, "y": 2}
    assert "each takes 1 s" in said(graph)
    assert graph.graph["lonlat"] is False


@pytest.mark.parametrize(
    ("attributes", "options", "seconds"),
    [
        ({"weight": 3}, {}, 3),
        ({"Time": np.float32(2), "weight": 3}, {"time_unit": "min"}, 120),
        ({"travel_time": "7", "length": 100, "speed_kph": 36}, {}, 7),
        ({"length": 100, "speed_kph": 36, "maxspeed": "50"}, {}, 10),
        ({"length_km": 1, "speed": 20}, {"speed_unit": "m/s"}, 50),
        ({"time": None, "length": 100}, {"speed": 18}, 20),
        ({"time": 1, "peak": 4}, {"columns": {"time": "peak"}}, 4),
    ],
)
def test_where_the_time_comes_from(by_ends, attributes, options, seconds):
    options = MapOptions(**options)
    graph = standardize(one_link(**attributes), options)
    assert by_ends(graph) == {("A", "B"): approx(seconds)}
    assert nx.utils.graphs_equal(standardize(graph, options), graph)
    assert nx.utils.graphs_equal(standardize(graph), graph)


def test_the_given_graph_and_its_ids_and_keys_are_kept():
    given = nx.MultiGraph(banned_turns=[("A", 2, (3, 4))])
    given.add_edge("A", 2, key="low", time=1, Toll=True, name=66)
    given.add_edge("A", 2, key="high", time=2)
    given.add_edges_from([(2, (3, 4)), (2, 2)], time=0)
    given.add_node("A", pos=np.array([1, 2]), zone=True)
    given.add_node("alone")
    before = repr(copy.deepcopy((given.graph, given.nodes(data=True), given.edges(data=True))))
    graph = standardize(given)
    assert repr((given.graph, given.nodes(data=True), given.edges(data=True))) == before
    assert (list(graph), graph.size()) == (["A", 2, (3, 4)], 7)
    assert graph.nodes["A"] == {"x": 1, "y": 2, "zone": True}
    assert graph.edges[2, "A", "low"] == {"time": 1, "toll": True, "name": "66"}
    onward = (2, (3, 4), 0)
    assert graph.graph["banned_turns"] == [(("A", 2, key), onward) for key in ("low", "high")]


def test_an_undirected_one_way_link_keeps_its_direction():
    given = one_link(nx.Graph, oneway=True, **{"from": "B", "to": "A"})
    assert list(standardize(given).edges()) == [("B", "A")]


@pytest.mark.parametrize(
    ("graph", "options", "cause"),
    [
        (one_link(time=-1), {}, "link 'A' -> 'B': time is -1"),
        (one_link(time="soon"), {}, "time is 'soon'"),
        (one_link(time=float("nan")), {}, "no time and no length"),
        (one_link(length=1, speed=0), {}, "speed is 0"),
        (one_link(nx.Graph, oneway=True), {}, "one-way, but undirected"),
        (nx.DiGraph([(1, 2, {"time": 1}), (2, 3, {})]), {}, "2 -> 3: the link has no time"),
        (nx.DiGraph([(1, 2)], banned_turns=[(1, 2, 3)]), {}, r"banned turn \(1, 2, 3\)"),
        (nx.DiGraph(), {}, "no link that a car can drive"),
        (one_link(), {"encoding": "utf-8"}, "`encoding` does not apply"),
        (one_link(peak=1), {"columns": {"time": "paek"}}, "Did you mean 'peak'"),
        (standardize(one_link()), {"time_unit": "min"}, "has read already"),
        ({"A": ["B"]}, {}, "not a dict"),
    ],
)
def test_bad_graphs(graph, options, cause):
    with pytest.raises(InputError, match=cause):
        standardize(graph, MapOptions(**options))


def test_osmnx_graphml(read, by_ends, said):
    graph = read("map.xml", graphml(osmnx_graph()))
    assert by_ends(graph) == approx({(1, 2): 60, (2, 1): 60, (2, 3): 804.672 / 30 * 3.6})
    link = graph.edges[1, 2, 0]
    assert (link["name"], link["lanes"]) == (("Main St", "O'Neil, North"), 2)
    assert graph.edges[2, 1, 0]["geometry"][0].tolist() == [10.02, 50]
    assert (graph.graph["lonlat"], graph.graph["credit"]) == (True, "© OpenStreetMap contributors")
    assert "no speed for 1 of 3 links" in said(graph)
    assert "'signals' gives no number for 1 of 3" in said(graph, "warnings")
    assert "1 link with no `highway` tag" in said(graph, "warnings")
    assert read("map.xml", graphml(osmnx_graph()), road_classes=["primary"]).size() == 2


def test_graphml_needs_no_extra(write):
    blocked = "import sys; sys.modules.update(osmnx=None, shapely=None, osmium=None, sumolib=None)"
    code = f"{blocked}; from navsim.roads.readers import read_map; print(read_map(sys.argv[1]))"
    command = [sys.executable, "-c", code, write("a.graphml", graphml(osmnx_graph()))]
    assert "3 nodes and 3 edges" in subprocess.check_output(command, text=True)


def test_a_projected_osmnx_graph(write, by_ends):
    osmnx = pytest.importorskip("osmnx")
    given = osmnx.load_graphml(write("a.graphml", graphml(osmnx_graph())))
    given.graph["simplified"] = True  # or OSMnx 2.0 leaves the geometry unprojected
    plain, projected = standardize(given), standardize(osmnx.project_graph(given))
    assert by_ends(projected) == by_ends(plain)
    assert (plain.graph["lonlat"], projected.graph["lonlat"]) == (True, False)
    assert projected.edges[2, 1, 0]["geometry"][0, 0] == approx(projected.nodes[2]["x"])


PLAIN = """<?xml version="1.0" encoding="UTF-8"?>
<graphml><key id="t" for="edge" attr.name="time" attr.type="double"><default>9</default></key>
<graph edgedefault="directed"><node id="007"/><node id="7"/><node id="C"/>
<edge id="0" source="007" target="7"><data key="t">1.5</data></edge>
<edge id="0" source="007" target="7"/>
<edge source="7" target="C" directed="false"/>
</graph></graphml>"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_plain_graphml_keeps_defaults_and_edges_that_share_an_id(read, encoding):
    found = list(read("map", PLAIN.encode(encoding)).edges(data="time"))
    assert found == [("007", "7", 1.5), ("007", "7", 9), ("7", "C", 9), ("C", "7", 9)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN[:-30], "line 6: the XML is cut short"),
        (PLAIN.replace("1.5", "1,5"), "line 4: time is '1,5'"),
        (PLAIN.replace('target="C"', 'target="D"'), "line 6: the edge ends at 'D'"),
        (PLAIN.replace("<graphml>", '<!DOCTYPE g [<!ENTITY a "1">]><graphml>'), "entities"),
        ("<graphml>" + "<a>" * 200, "nested over the limit"),
        ("<graphml/>", "has no <graph>"),
        ("from,to,time", "line 1: the XML is broken"),
    ],
)
def test_bad_graphml(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("a.graphml", text)
