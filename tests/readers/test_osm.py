import bz2
import gzip
import sys

import pytest
from pytest import approx

from navsim.errors import InputError
from navsim.roads.readers import read_map

osmium = pytest.importorskip("osmium")

# A cross with 2 in the middle. On the equator, 0.001 degrees are 111.195 m.
POINTS = {1: (-1, 0), 2: (0, 0), 3: (1, 0), 4: (0, 1), 5: (0, -1)}
STEP = 111.195


def tags(**values):
    return "".join(f'<tag k="{k.replace("__", ":")}" v="{v}"/>' for k, v in values.items())


def way(number, nodes, highway="residential", **values):
    refs = "".join(f'<nd ref="{node}"/>' for node in nodes)
    return f'<way id="{number}">{refs}{tags(highway=highway) * bool(highway)}{tags(**values)}</way>'


def restriction(start, end, via='type="node" ref="2"', **values):
    members = f'<member type="way" ref="{start}" role="from"/><member {via} role="via"/>'
    members += f'<member type="way" ref="{end}" role="to"/>'
    return f'<relation id="1">{members}{tags(type="restriction", **values)}</relation>'


def osm(*parts, middle=""):
    nodes = [
        f'<node id="{n}" lon="{x / 1000}" lat="{y / 1000}">{middle * (n == 2)}</node>'
        for n, (x, y) in POINTS.items()
    ]
    return "\n".join(['<osm version="0.6">', *nodes, *parts, "</osm>"])


CROSS = [way(10 + end, [end, 2]) for end in (1, 3, 4, 5)]


@pytest.mark.parametrize(
    ("values", "links"),
    [
        ({}, {(1, 3), (3, 1)}),
        ({"oneway": "yes"}, {(1, 3)}),
        ({"oneway": "-1"}, {(3, 1)}),
        ({"junction": "roundabout"}, {(1, 3)}),
        ({"highway": "motorway"}, {(1, 3)}),
        ({"highway": "motorway", "oneway": "no"}, {(1, 3), (3, 1)}),
        ({"motor_vehicle__forward": "no"}, {(3, 1)}),
        ({"access": "no", "motorcar": "yes"}, {(1, 3), (3, 1)}),
        ({"access": "private"}, set()),
        ({"highway": "footway"}, set()),
        ({"highway": None, "building": "yes"}, set()),
    ],
)
def test_directions_open_to_cars(read, values, links):
    graph = read("a.osm", osm(way(1, [1, 2, 3], **values), way(2, [4, 5], oneway="yes")))
    assert set(graph.edges()) == links | {(4, 5)}


def test_ways_merge_between_junctions_at_their_own_speeds(read):
    first = way(1, [1, 2], maxspeed="25 mph", name="High", lanes="4")
    second = way(2, [2, 3], "primary", name="Low", lanes__forward="3")
    link = read("a.osm", osm(first, second), speeds={"primary": 36}).edges[1, 3, 0]
    assert link["length"] == approx(2 * STEP, abs=1e-3)
    assert link["time"] == approx(STEP / 11.176 + STEP / 10, abs=1e-3)
    assert (link["name"], link["lanes"]) == (("High", "Low"), 2)
    assert link["geometry"].tolist() == [[-0.001, 0], [0, 0], [0.001, 0]]


def test_absent_nodes_and_barriers_cut_roads(read, said):
    graph = read("a.osm", osm(way(1, [1, 2, 99, 3, 4], oneway="yes")))
    assert set(graph.edges()) == {(1, 2), (3, 4)}
    assert "1 reference" in said(graph, "warnings")
    blocked = osm(way(1, [4, 1, 2, 3], oneway="yes"), middle=tags(barrier="bollard"))
    assert set(read("a.osm", blocked).edges()) == {(4, 1)}


def test_rings_deleted_ways_and_chosen_classes(read):
    deleted = way(2, [2, 4]).replace("<way ", '<way action="delete" ')
    text = osm(way(-1, [1, 4, 3, 5, 1]), deleted, way(3, [2, 5], "service", oneway="yes"))
    assert list(read("a.osm", text).edges()) == [(1, 1), (1, 1)]
    assert list(read("a.osm", text, road_classes=["service"]).edges()) == [(2, 5)]


@pytest.mark.parametrize(
    ("relation", "banned", "note"),
    [
        (restriction(11, 14, restriction="no_left_turn"), {4}, "bans 1 turn"),
        (restriction(11, 13, restriction="only_straight_on"), {1, 4, 5}, "bans 3 turns"),
        (restriction(11, 11, restriction="no_u_turn"), {1}, ""),
        (restriction(11, 14, restriction="no_left_turn", **{"except": "motorcar"}), set(), ""),
        (restriction(11, 14, restriction__hgv="no_left_turn"), set(), ""),
        (restriction(11, 14, restriction__conditional="no_left_turn @ Mo"), set(), "1 conditional"),
        (restriction(11, 14, 'type="way" ref="13"', restriction="no_u_turn"), set(), "1 via a way"),
    ],
)
def test_turn_restrictions(read, said, relation, banned, note):
    graph = read("a.osm", osm(*CROSS, relation))
    assert set(graph.graph["banned_turns"]) == {((1, 2, 0), (2, end, 0)) for end in banned}
    assert note in said(graph)
    assert not read("a.osm", osm(*CROSS, relation), turn_restrictions=False).graph["banned_turns"]


def test_every_container_gives_one_map_and_shows_truncation(read, write, by_ends, tmp_path):
    xml = write("a.osm", osm(*CROSS))
    with osmium.SimpleWriter(str(tmp_path / "a.osm.pbf")) as writer:
        for item in osmium.FileProcessor(str(xml)):
            writer.add(item)
    plain, pbf = xml.read_bytes(), (tmp_path / "a.osm.pbf").read_bytes()
    for content in (plain, gzip.compress(plain), bz2.compress(plain), pbf):
        assert by_ends(read("download", content)) == by_ends(read_map(xml))
        with pytest.raises(InputError, match="cut short"):
            read("download", content[:-20])


def test_a_missing_extra_gets_its_command(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    with pytest.raises(InputError, match=r"pip install .*\[osm\]"):
        read("a.osm", osm(*CROSS))
