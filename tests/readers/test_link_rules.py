"""Direction, access and measures, which mean the same in a table, a layer and a graph."""

import io
import math

import networkx as nx
import pandas as pd
import pytest
from pytest import approx

from navsim.errors import InputError
from navsim.roads.legal import LegalMoves
from navsim.roads.readers import MapOptions, read_map, standardize
from navsim.roads.roadmap import RoadMap

ALONG, AGAINST, BOTH = {("1", "2")}, {("2", "1")}, {("1", "2"), ("2", "1")}


@pytest.fixture(params=["csv", "gmns", "gis", "graph", "graphml"])
def any_map(request, write, tmp_path):
    """Reads one table of links by way of each reader."""

    def any_map(text, **options):
        options = MapOptions(**options)
        frame = pd.read_csv(io.StringIO(text), dtype={"from": str, "to": str})
        if request.param == "csv":
            return read_map(write("a.csv", text), options)
        if request.param == "gmns":
            write("node.csv", "node_id,x_coord,y_coord\n1,,\n2,,\n3,,\n4,,\n")
            ends = {"from": "from_node_id", "to": "to_node_id"}
            frame.rename(columns=ends).to_csv(tmp_path / "link.csv", index_label="link_id")
            return read_map(tmp_path, options)
        if request.param == "gis":
            pytest.importorskip("pyogrio").write_dataframe(frame, tmp_path / "a.gpkg", layer="a")
            return read_map(tmp_path / "a.gpkg", options.model_copy(update={"layer": "a"}))
        graph = nx.from_pandas_edgelist(frame, "from", "to", True, nx.MultiDiGraph)
        if request.param == "graph":
            return standardize(graph, options)
        return read_map(write("a.graphml", "\n".join(nx.generate_graphml(graph))), options)

    return any_map


@pytest.mark.parametrize(
    ("column", "shut", "open_"),
    [
        ("allowed_uses", "walk;bike", "auto;bike"),
        ("allowed_us", "walk", "auto"),
        ("allow_uses", "bike", ""),
        ("allowed_uses", "Walk.", "Auto."),
        ("modes", "wb", "tbwc"),
        ("modes", "bicycle", '"car,pt"'),
        ("access", "private", "destination"),
        ("motor_vehicle", "no", "yes"),
        ("motorcar", "0", "1"),
        ("highway", "footway", "primary"),
        ("facility_type", "BIKEWAY", "arterial"),
        ("type", "steps", "residential"),
    ],
)
def test_links_that_are_not_for_cars(any_map, said, column, shut, open_):
    graph = any_map(f"from,to,time,{column}\n1,3,1,{shut}\n1,2,5,{open_}\n")
    assert set(graph.edges()) == ALONG
    assert "Left out 1 link not for cars" in said(graph)
    assert not graph.graph["warnings"]


def test_the_most_specific_word_on_access_counts(any_map):
    text = "from,to,time,access,motorcar,highway\n1,2,1,no,yes,pedestrian\n2,3,1,yes,no,primary\n"
    assert set(any_map(text).edges()) == ALONG
    text = "from,to,time,highway\n1,2,1,footway\n2,3,1,primary\n"
    assert set(any_map(text, road_classes=["footway"]).edges()) == ALONG


@pytest.mark.parametrize(
    ("columns", "cells", "seconds"),
    [
        ("length,maxspeed", "1609.344,30 mph", 120),
        ("length,maxspeed", "1000,RO:rural", 40),
        ("length,maxspeed", "1000,DE:zone30", 120),
        ("length,maxspeed", "1609.344,GB:nsl_single", 60),
        ("length,maxspeed,highway", "1100,none,motorway", 36),
        ("length,maxspeed,highway", "1000,0,residential", 120),
        ("length,speed,maxspeed", "1000,,36", 100),
        ("length,speed", "1000,NaN", 72),
        ("length,freespeed,permlanes", "1000,20,1", 50),
        ("length,free_flow_speed,jam_density", "1000,20,0.2", 50),
        ("length,speed_ab", "1000,36", 100),
        ("length,FT_Minutes", "1000,2", 120),
        ("length,travel_tim", "1000,70", 70),
    ],
)
def test_speeds_and_times(any_map, by_ends, columns, cells, seconds):
    graph = any_map(f"from,to,{columns}\n1,2,{cells}\n")
    assert by_ends(graph) == {("1", "2"): approx(seconds)}
    assert not graph.graph["warnings"]
    assert nx.utils.graphs_equal(standardize(graph), graph)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("avg_speed", "30"),
        ("VDF_fftt1", "2"),
        ("VDF_cap1", "900"),
        ("capacity_out", "0.5"),
        ("through_lanes", "2"),
        ("direction", "NB"),
        ("reverse_cost", "4"),
        ("speed_ba", "30"),
        ("isClosed", "1"),
        ("car_access", "no"),
        ("access", "gated"),
        ("length_unit", "km"),
        ("maxspeed", "signals"),
        ("maxspeed:conditional", "30 @ wet"),
    ],
)
def test_a_column_that_is_not_honoured_is_named(any_map, said, column, cell):
    assert column in said(any_map(f"from,to,length,{column}\n1,2,1000,{cell}\n"), "warnings")


def test_second_opinions_and_labels_raise_no_warning(any_map):
    columns = "time,peak_time,avg_speed,toll_ab,oneway:bicycle,timestamp,name"
    assert not any_map(f"from,to,{columns}\n1,2,1,2,3,4,no,5,High\n").graph["warnings"]


def test_capacity_by_lane(any_map, by_ends):
    def capacity(column, **options):
        graph = any_map(f"from,to,time,lanes,{column}\n1,2,1,2,900\n", **options)
        return by_ends(standardize(graph), "capacity")["1", "2"]

    assert capacity("lane_capacity") == capacity("capacity", capacity_per="lane") == 1800
    assert capacity("link_capacity") == capacity("capacity", capacity_per="link") == 900


@pytest.mark.parametrize(
    ("columns", "rows", "warning"),
    [
        ("length,time", ["1000,1"], "typical speed of 3,600 km/h"),
        ("length,time", ["1,1"], "typical speed of 3.6 km/h"),
        ("length,time", ["1000,60", "1000,60", "1000,1"], "over 300 km/h on 1 of 3 links"),
        ("length,speed", ["100,13.89", "100,8.33"], "m/s"),
        ("time,lanes,capacity", ["1,1,9000"], "over 3,000 cars an hour a lane"),
        ("time,capacity", ["1,0.5"], "typically 0.5 an hour"),
        ("length,speed,highway", ["100,60,motorway", "9000,,motorway"], "from only 1 road"),
    ],
)
def test_checks_of_sense(any_map, said, columns, rows, warning):
    lines = [f"{n},{n + 1},{row}\n" for n, row in enumerate(rows, start=1)]
    assert warning in said(any_map(f"from,to,{columns}\n{''.join(lines)}"), "warnings")


@pytest.mark.parametrize(
    ("column", "cell", "other", "links"),
    [
        ("direction", "both", "1", BOTH),
        ("direction", "0", "1", BOTH),
        ("Dir", "-1", "1", AGAINST),
        ("direction", "", "1", ALONG),
        ("oneway", "-1", "yes", AGAINST),
        ("oneway", "0.0", "1.0", BOTH),
        ("oneway", "T", "F", AGAINST),
        ("oneway", "B", "F", BOTH),
        ("oneway", "f", "t", BOTH),
        ("directed", "F", "T", BOTH),
        ("ONE_WAY", "TF", "FT", AGAINST),
        ("oneway", "", "FT", BOTH),
        ("oneway", "N", "FT", set()),
        ("oneway", "N", "Y", BOTH),
        ("two_way", "1", "0", BOTH),
    ],
)
def test_directions(read, column, cell, other, links):
    graph = read("a.csv", f"from,to,time,{column}\n1,2,1,{cell}\n3,4,1,{other}\n")
    assert set(graph.edges()) == links | {("3", "4")}


def test_f_and_t_alone_are_in_doubt(read, said):
    assert "false and true" in said(read("a.csv", "from,to,time,oneway\n1,2,1,F\n"), "warnings")


def test_a_graphs_marks_of_direction(said):
    assert "'oneway'" in said(standardize(nx.DiGraph([(1, 2, {"oneway": False})])), "warnings")
    marked = nx.Graph([(1, 2, {"a_node": 2, "b_node": 1, "direction": -1})])
    assert list(standardize(marked).edges()) == [(1, 2)]
    line = {"oneway": True, "geometry": [(5.0, 0.0), (0.0, 0.0)]}
    drawn = standardize(nx.Graph([((0.0, 0.0), (5.0, 0.0), line)]))
    assert list(drawn.edges(data="length")) == [((5, 0), (0, 0), 5)]


AEQUILIBRAE = """link_id,a_node,b_node,direction,distance,speed,modes
1,1,2,0,1000,36,c
2,2,3,-1,1000,36,c
3,2,4,1,1000,36,c
4,4,3,1,1000,36,c
5,1,3,1,500,36,w
"""


def test_aequilibraes_tables(read, write):
    rows = [f"{n},{int(n == 1)},9{n},POINT ({n} 0)\n" for n in range(1, 5)]
    write("nodes.csv", "node_id,is_centroid,osm_id,geometry\n" + "".join(rows))
    roadmap = RoadMap(read("links.csv", AEQUILIBRAE))
    legal = LegalMoves(roadmap)
    assert (legal.times_to(0)[1], legal.times_to(2)[0]) == (100, 300)
    assert (roadmap.zones.tolist(), roadmap.xy[3].tolist()) == ([1, 0, 0, 0], [4, 0])


def test_each_direction_has_its_own_columns(read, by_ends):
    text = "a_node,b_node,direction,distance,speed_ab,speed_ba,capacity_ab,capacity_ba\n"
    graph = read("a.csv", text + "1,2,0,1000,36,72,900,600\n2,3,1,1000,36,0,900,0\n")
    assert by_ends(graph) == {("1", "2"): 100, ("2", "1"): 50, ("2", "3"): 100}
    assert by_ends(graph, "capacity") == {("1", "2"): 900, ("2", "1"): 600, ("2", "3"): 900}
    assert not graph.graph["warnings"]


def test_a_line_of_types_and_units(read, by_ends):
    text = "origin,dest,freeSpeed,distance,capacity\nint,int,km/min,km,float\n1,2,1,1,900\n"
    assert by_ends(read("a.csv", text)) == {("1", "2"): approx(60)}


def test_osmnxs_undirected_table(read, by_ends):
    text = "u,v,key,osmid,highway,oneway,length,speed_kph,lanes,from,to\n"
    text += "1,2,0,\"[5, 6]\",primary,True,100,36,\"['1', '2']\",2,1\n"
    text += "2,3,0,7,primary,False,100,36,4,2,3\n"
    graph = read("edges.csv", text)
    assert by_ends(graph) == {("2", "1"): 10, ("2", "3"): 10, ("3", "2"): 10}
    assert by_ends(graph, "lanes") == {("2", "1"): 1, ("2", "3"): 2, ("3", "2"): 2}


def test_pyrosms_table_has_the_meanings_of_the_tags(read, by_ends):
    text = "highway,lanes,oneway,junction,tags,osm_type,u,v,length\n"
    text += (
        'primary,3,,,"{""lanes:backward"":""1""}",way,1,2,100\nprimary,2,,roundabout,,way,2,3,9\n'
    )
    text += 'primary,,,,"{""access"":""no""}",way,3,4,100\n'
    assert by_ends(read("a.csv", text), "lanes") == {("1", "2"): 2, ("2", "1"): 1, ("2", "3"): 2}


def test_other_tables_with_osm_ids_list_each_direction(read):
    assert set(read("a.csv", "from,to,time,highway,osm_id\n1,2,1,primary,7\n").edges()) == ALONG


def test_osmnxs_closed_roads_stay_until_classes_are_chosen(said):
    road = {"osmid": 1, "highway": "primary", "length": 90}
    graph = nx.DiGraph([(1, 2, road), (2, 3, road | {"access": ["yes", "no"]})])
    graph.nodes[2]["barrier"] = "bollard"
    assert standardize(graph).size() == 2
    assert "access=no (1)" in said(standardize(graph), "warnings")
    assert "'barrier'" in said(standardize(graph), "warnings")
    assert standardize(graph, MapOptions(road_classes=["primary"])).size() == 1


def test_momepys_lengths_are_those_on_the_ground():
    pyproj = pytest.importorskip("pyproj")
    points = [pyproj.Proj(3857)(25, lat) for lat in (60, 60.01)]
    graph = nx.MultiGraph([(*points, {"geometry": points, "mm_len": math.dist(*points)})])
    graph.graph["crs"] = pyproj.CRS(3857)
    assert standardize(graph).edges[*points, 0]["length"] == approx(1114, rel=0.003)


def test_a_chosen_column_wins_over_its_namesakes(read, by_ends):
    text = "from,to,length,length_km\n1,2,1000,5\n"
    with pytest.raises(InputError, match="could each be"):
        read("a.csv", text)
    assert by_ends(read("a.csv", text, columns={"length": "length"}), "length") == {("1", "2"): 1e3}


def test_a_workbook_with_sheets_of_links_and_nodes(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, time in (("AM", 5), ("PM", 7)):
            links = pd.DataFrame({"from": [1], "to": [2], "time": [time]})
            links.to_excel(book, sheet_name=name, index=False)
        nodes = pd.DataFrame({"id": [1, 2], "x": [0, 9], "y": [0, 0]})
        nodes.to_excel(book, sheet_name="Nodes", index=False)
    graph = read_map(tmp_path / "a.xlsx", MapOptions(sheet="PM"))
    assert (list(graph.edges(data="time")), graph.nodes["2"]["x"]) == ([("1", "2", 7)], 9)
