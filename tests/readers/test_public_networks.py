import csv
import math
from functools import cache
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from navsim.roads.readers import MapOptions, read_demand, read_map, standardize

MAPS = Path(__file__).parents[2] / "maps"
PATTERNS = ["csv/*links.csv", "gmns/*", "graphml/*", "osm/*", "sumo/*", "tntp/*/*_net.tntp"]


@pytest.fixture(scope="module")
def load(networks):
    return cache(lambda name: read_map(networks / name))


@pytest.fixture
def expected(networks):
    with (networks / "expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    return rows


def shortest_legal(graph, origin, destination, weight):
    """Dijkstra on a graph whose nodes are links and whose edges are legal turns."""
    banned = set(graph.graph["banned_turns"])
    turns = nx.DiGraph()
    for into in graph.edges(keys=True):
        if str(into[0]) == origin:
            turns.add_edge("start", into, weight=graph.edges[into][weight])
        if str(into[1]) == destination:
            turns.add_edge(into, "end", weight=0)
        if not graph.nodes[into[1]].get("zone"):
            for *out, cost in graph.out_edges(into[1], keys=True, data=weight):
                if (into, tuple(out)) not in banned:
                    turns.add_edge(into, tuple(out), weight=cost)
    return nx.dijkstra_path_length(turns, "start", "end")


def test_totals_of_trips(networks, expected):
    for row in (row for row in expected if row["trips"]):
        demand = read_demand(networks / row["file"].replace("_net.", "_trips."))
        assert demand.cars.sum() == pytest.approx(float(row["trips"]), abs=1e-3), row


def test_every_map_is_in_standard_form(networks, load):
    names = [str(path.relative_to(networks)) for each in PATTERNS for path in networks.glob(each)]
    assert len(names) >= 20
    for name in names:
        graph = load(name)
        links = [link for *_, link in graph.edges(data=True)]
        assert all(0 <= link["time"] < math.inf for link in links), name
        assert all(link.get("capacity", 1) > 0 for link in links), name
        assert not list(nx.isolates(graph)), name
        assert str(networks) not in " ".join(graph.graph["notes"] + graph.graph["warnings"])
        if len(graph) < 1000:
            assert standardize(graph).graph == graph.graph, name


def test_what_zones_and_turns_change(networks, load):
    free = read_map(networks / "tntp/Anaheim/Anaheim_net.tntp", MapOptions(zones=False))
    assert shortest_legal(free, "21", "13", "time") / 60 == pytest.approx(20.17, abs=0.005)
    university = "sumo/university.net.xml"
    assert len(load(university).graph["banned_turns"]) == 607 - 422
    free = read_map(networks / university, MapOptions(turn_restrictions=False))
    assert shortest_legal(free, "5611628590", "960527452", "time") == pytest.approx(31, abs=0.5)


def test_maps_with_known_quirks(load, said):
    tokyo = load("csv/tokyo_arterial_links.csv")
    assert (len(tokyo), tokyo.size()) == (220, 522)
    assert all(a["time"] == pytest.approx(a["length"] / 15) for *_, a in tokyo.edges(data=True))
    assert tokyo.edges["10276762426", "31254272", 0]["name"] == "0新大橋通り"
    lima = load("gmns/lima")
    assert (len(lima), lima.size()) == (2232, 6095)
    assert lima.edges["1", "100002", 0]["length"] == pytest.approx(277 * 0.3048)
    assert "disagree" in said(lima, "warnings")
    assert load("tntp/Munich/munich_net.tntp").size() == 1872 - 97 - 19
    assert "109 references" in said(load("osm/Helsinki.osm.pbf"), "warnings")


def test_the_bundled_helsinki_is_what_the_osm_reader_makes(load):
    source, bundled = load("osm/helsinki_drive.osm.gz"), read_map(MAPS / "helsinki_links.csv")
    assert (len(source), source.size()) == (len(bundled), bundled.size()) == (173, 328)
    for u, v, key, link in source.edges(keys=True, data=True):
        copy = bundled.edges[str(u), str(v), key]
        assert copy["time"] == pytest.approx(link["time"], abs=0.006)
        assert copy["capacity"] == 900 * link.get("lanes", 1)
        assert copy.get("name") == link.get("name")
        np.testing.assert_allclose(copy["geometry"], link["geometry"], rtol=0, atol=1e-7)


def test_the_bundled_helsinki_is_credited_and_clean():
    about = read_map(MAPS / "helsinki_links.csv").graph
    assert about["credit"] == "© OpenStreetMap contributors"
    assert (about["lonlat"], about["warnings"]) == (True, [])
