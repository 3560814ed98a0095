import gzip

import pytest
from pytest import approx

import navsim
from navsim.errors import InputError
from navsim.roads.readers import MapOptions, read_map

LINKS = "from,to,time\nA,B,10\n"


def test_ids_parallel_links_loops_and_other_columns(read):
    text = "From,To,Time,Name,Toll Cost\n007,7,0,66,1.5\n007,7,2,,\n7,7,3,Ring,2\n"
    assert list(read("links.csv", text).edges(data=True)) == [
        ("007", "7", {"time": 0, "name": "66", "toll_cost": 1.5}),
        ("007", "7", {"time": 2}),
        ("7", "7", {"time": 3, "name": "Ring", "toll_cost": 2}),
    ]


@pytest.mark.parametrize(
    ("columns", "options", "seconds"),
    [
        ("length,speed\nA,B,1000,36", {}, 100),
        ("length\nA,B,1000", {}, 72),
        ("length\nA,B,1000", {"speed": 18}, 200),
        ("length,highway\nA,B,1000,trunk", {"speed": 18, "speeds": {"trunk": 72}}, 50),
        ("length_km,speed (mph)\nA,B,1.609344,60", {}, 60),
        ("length,speed\n-,-,km,m/s\nA,B,1,20", {}, 50),
        ("length,u\nA,B,300,15", {}, 20),
        ("length,u\nA,B,300,15", {"speed_unit": "km/h"}, 72),
        ("length,free_flow_speed,jam_density\nA,B,300,15,0.2", {}, 20),
        ("time\nA,B,2", {"time_unit": "min"}, 120),
        ("minutes\nA,B,2", {}, 120),
        ("time,length,speed\nA,B,,100,36", {}, 10),
        ("cost\nA,B,5", {"columns": {"time": "cost"}}, 5),
    ],
)
def test_times_from_units_and_speeds(read, by_ends, columns, options, seconds):
    assert by_ends(read("a.csv", f"from,to,{columns}\n", **options)) == {
        ("A", "B"): approx(seconds)
    }


def test_a_two_way_row_gives_both_directions_with_their_shapes(read):
    text = 'from,to,time,oneway,wkt\nA,B,1,no,"LINESTRING(0 0,1 1,2 0)"\nB,C,2,yes,\nC,D,3,,\n'
    graph = read("a.csv", text)
    assert set(graph.edges()) == {("A", "B"), ("B", "A"), ("B", "C"), ("C", "D")}
    assert graph.edges["B", "A", 0]["geometry"].tolist() == [[2, 0], [1, 1], [0, 0]]
    assert graph.nodes["B"] == {"x": 2, "y": 0}


def test_two_way_roads_listed_both_ways_are_not_doubled(read):
    assert read("a.csv", "from,to,time,oneway\nA,B,1,0\nB,A,2,0\n").size() == 2


def test_a_table_of_osmnx_edges(read):
    text = "u,v,key,osmid,highway,oneway,lanes,maxspeed,length\n"
    text += "1,2,0,5,primary,False,\"['4', '6']\",30 mph,1609.344\n"
    link = read("edges.csv", text).edges["1", "2", 0]
    assert (link["time"], link["lanes"]) == (approx(120), 2)


def test_the_node_file_is_found_and_the_credit_kept(read, write):
    nodes = write("Town_Nodes.CSV", "id;lat;lon;is_zone\nA;60,1;24,9;yes\nB;60,2;24,8;\nZ;1;1;\n")
    graph = read("town_links.csv.gz", gzip.compress(f"Credit: The town\n{LINKS}".encode()))
    assert dict(graph.nodes) == {
        "A": {"x": 24.9, "y": 60.1, "zone": True},
        "B": {"x": 24.8, "y": 60.2},
    }
    assert (graph.graph["lonlat"], graph.graph["credit"]) == (True, "The town")
    assert graph.graph["files"][1] == nodes


@pytest.mark.parametrize(
    ("rows", "options", "lonlat"),
    [
        ("A,0,0\nB,1,0", {}, False),
        ("A,0.25,0.5\nB,0.3,0.55", {}, False),
        ("A,-96.77,43.61\nB,-96.71,43.60", {}, True),
        ("A,-96.77,43.61\nB,-96.71,43.60", {"coordinates": "planar"}, False),
    ],
)
def test_degrees_are_told_from_drawings(read, write, rows, options, lonlat):
    nodes = write("places.csv", f"node,x,y\n{rows}\n")
    assert read("a.csv", LINKS, nodes=str(nodes), **options).graph["lonlat"] is lonlat


def test_what_looks_wrong_is_a_warning(read, write, said):
    write("nodes.csv", "node,lon,lat\n1,24.90,60.1\n2,24.92,60.1\n")
    text = "from,to,length,capacity\n1,2,1.1,900\n2,1.0,1,900\n2,3,1,0\n"
    warnings = said(read("links.csv", text, speeds={"trunk": 9}), "warnings")
    for part in ("`length_unit`", "1.0 and 1 are different", "no capacity: line 4", "'trunk'"):
        assert part in warnings
    assert "no coordinates for 1 node" in warnings


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("from,to,cost\nA,B,1", {}, "no column 'time' or 'length'"),
        ("from,to,time,length\nA,B,,", {}, "line 2: the link has no time and no length"),
        ("from,to,length,speed\nA,B,1,0", {}, "line 2: speed is 0"),
        ("from,to,time,oneway\nA,B,-1,maybe", {}, "(?s)line 2: oneway 'maybe'.*time is -1"),
        ("from,to,time,wkt\nA,B,1,POINT(0 0)", {}, "line 2: geometry"),
        ("from,to,time (days)\nA,B,1", {}, "'days' is not a known unit"),
        ("from,to,time\n1.02768E+10,B,1", {}, "rounded by a spreadsheet"),
        (LINKS, {"length_unit": "km"}, "`length_unit` does not apply"),
        (LINKS, {"turn_restrictions": False}, "`turn_restrictions` does not apply"),
        (LINKS, {"format": "cvs"}, "Did you mean 'csv'"),
        ("<html><body>Not found</body></html>", {}, "XML that starts with <html>"),
    ],
)
def test_bad_links(read, text, options, cause):
    with pytest.raises(InputError, match=cause):
        read("a.csv", text, **options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node,x,y\nA,0,0\nA,1,1", "line 3: node A is somewhere else on line 2"),
        ("node,x,y\nA,0,", "line 2: node A has one coordinate"),
        ("node,x,y\na,0,0", "none of the nodes"),
        ("node,lon,lat\nA,35.6,139.7", "Swap x and y"),
    ],
)
def test_bad_nodes(read, write, text, cause):
    write("nodes.csv", text)
    with pytest.raises(InputError, match=cause):
        read("links.csv", LINKS)


def test_bad_paths_and_units(tmp_path):
    with pytest.raises(InputError, match="is a folder with no link"):
        read_map(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        read_map(tmp_path / "a.csv")
    with pytest.raises(InputError, match="time_unit: 'km' is unknown"):
        MapOptions.parse({"time_unit": "km"}, "map")


def test_a_table_with_no_way_back_is_said_to_be_one_way(tmp_path):
    for rows, noted in (("A,B,1\nB,C,1", True), ("A,B,1\nB,A,1", False)):
        (tmp_path / "town.csv").write_text(f"from,to,time\n{rows}\n")
        notes = navsim.read_map(tmp_path / "town.csv").graph["notes"]
        assert any("one-way" in note for note in notes) == noted
