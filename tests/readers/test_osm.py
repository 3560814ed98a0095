import bz2
import gzip
import sys

import pytest
from pytest import approx

from navsim.errors import InputError
from navsim.roads.readers import read_map, standardize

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
    ],
)
def test_turn_restrictions(read, said, relation, banned, note):
    graph = read("a.osm", osm(*CROSS, relation))
    assert set(graph.graph["banned_turns"]) == {((1, 2, 0), (2, end, 0)) for end in banned}
    assert note in said(graph) + said(graph, "warnings")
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


@pytest.mark.parametrize(
    ("values", "passes"),
    [
        *(({"barrier": kind}, False) for kind in ("cycle_barrier", "stile", "fence", "log", "yes")),
        *(({"barrier": kind}, True) for kind in ("gate", "toll_booth", "cattle_grid", "kerb")),
        ({"barrier": "gate", "locked": "yes"}, False),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, True),
        ({"motorcar": "no"}, False),
        ({"highway": "crossing", "access": "no"}, True),
    ],
)
def test_barriers(read, values, passes):
    graph = read("a.osm", osm(way(1, [4, 1, 2, 3], oneway="yes"), middle=tags(**values)))
    assert set(graph.edges()) == {(4, 3) if passes else (4, 1)}


@pytest.mark.parametrize(
    ("values", "speed"),
    [
        ({"maxspeed": "RO:rural"}, 90),
        ({"maxspeed": "DE:zone:30"}, 30),
        ({"maxspeed": "walk"}, 7),
        ({"maxspeed": "none"}, 110),
        ({"maxspeed": "signals", "maxspeed__type": "AT:motorway"}, 130),
        ({"maxspeed": "80", "maxspeed__motorcar": "100"}, 100),
    ],
)
def test_speed_limits_in_words(read, said, values, speed):
    roads = [way(1, [1, 2], "motorway", **values), way(2, [4, 5], "motorway", maxspeed="60")]
    graph = read("a.osm", osm(*roads))
    assert graph.edges[1, 2, 0]["time"] == approx(STEP * 3.6 / speed, rel=1e-5)
    assert "no speed" not in said(graph)


@pytest.mark.parametrize(
    ("values", "lanes"),
    [
        ({"lanes": 3, "lanes__backward": 1}, (2, 1)),
        ({"lanes": 4, "lanes__forward": 3}, (3, 1)),
        ({"lanes": 5, "lanes__both_ways": 1}, (2, 2)),
        ({"lanes": 1}, (1, 1)),
    ],
)
def test_lanes_are_the_total_of_both_directions(read, by_ends, values, lanes):
    assert tuple(by_ends(read("a.osm", osm(way(1, [1, 2], **values))), "lanes").values()) == lanes


def test_tags_that_are_not_honoured_are_named(read, said):
    values = {"access__conditional": "no @ Mo", "lanes__bus": 1, "oneway": "maybe"}
    graph = read("a.osm", osm(way(1, [1, 2], **values, bicycle__conditional="no @ Mo")))
    assert all(key.replace("__", ":") in said(graph, "warnings") for key in values)
    assert "bicycle" not in said(graph, "warnings")


def test_overpass_puts_coordinates_on_the_ways(read, by_ends):
    nodes = '<nd ref="1" lat="50" lon="10"/><nd ref="2" lat="50.01" lon="10"/>'
    road = f'<way id="1">{nodes}{tags(highway="motorway", maxspeed=36)}</way>'
    graph = read("a.osm", f'<osm version="0.6">{road}</osm>')
    assert by_ends(graph) == {(1, 2): approx(STEP, abs=1e-3)}


@pytest.mark.parametrize(
    ("to", "is_ignored"),
    [
        (way(9, [3, 4]), True),
        (way(9, [3, 4], "service"), True),
        (way(9, [4, 2], oneway="yes"), True),
        (way(9, [2, 4], "footway"), True),
        (way(9, [2, 4], "service"), False),
        (way(9, [2, 99]), False),
        ("", False),
    ],
)
def test_a_turn_that_no_car_could_make_is_not_the_only_one(read, said, to, is_ignored):
    only = restriction(11, 9, restriction="only_straight_on")
    graph = read("a.osm", osm(*CROSS[:2], to, only))
    assert len(graph.graph["banned_turns"]) == (0 if is_ignored else 2)
    assert ("Ignored 1 of 1" in said(graph, "warnings")) == is_ignored


@pytest.mark.parametrize("vias", [[[2, 4, 3]], [[3, 4, 2]], [[4, 3], [2, 4]]])
@pytest.mark.parametrize("kind", ["no_u_turn", "only_left_turn"])
def test_restrictions_via_ways(read, vias, kind):
    """From 1, by 2, 4 and 3, to 5. A side road leaves 4, and 2 leads straight to 5 as well."""
    ends = [way(1, [1, 2]), way(2, [3, 5]), way(3, [4, 1], oneway="yes"), way(4, [2, 5])]
    middle = [way(10 + n, nodes) for n, nodes in enumerate(vias)]
    via = ' role="via"/><member '.join(f'type="way" ref="{10 + n}"' for n in range(len(vias)))
    graph = read("a.osm", osm(*ends, *middle, restriction(1, 2, via, restriction=kind)))
    banned = {(run[0][0], *(edge[1] for edge in run)) for run in graph.graph["banned_turns"]}
    # Links that pass through 5, where there is no junction, end at 2 or 3.
    others = {(1, 2, 1), (1, 2, 3), (1, 2, 4, 1), (1, 2, 4, 2), (1, 2, 4, 3, 4)}
    assert banned == ({(1, 2, 4, 3, 2)} if kind == "no_u_turn" else others)
    assert not graph.graph["warnings"]
    assert standardize(graph).graph["banned_turns"] == graph.graph["banned_turns"]
