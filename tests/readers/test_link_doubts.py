"""Links that could be taken for something else: they are read rightly, or a warning says how."""

import json

import networkx as nx
import pytest

from navsim.roads.readers import standardize


def line(**properties):
    geometry = {"type": "LineString", "coordinates": [[10, 50], [10, 50.01]]}
    feature = {"type": "Feature", "properties": properties, "geometry": geometry}
    return json.dumps({"type": "FeatureCollection", "features": [feature]})


def test_a_backward_link_is_not_turned_again_when_saved_and_read(read, by_ends):
    graph = read("a.csv", "from,to,time,direction\nA,B,60,-1\nB,C,30,0")
    again = read("b.csv", nx.to_pandas_edgelist(graph).to_csv(index=False))
    assert by_ends(again) == {("B", "A"): 60, ("B", "C"): 30, ("C", "B"): 30}
    graph = read("c.csv", "from,to,time,oneway,highway,osm_id\nA,B,60,-1,primary,7")
    again = read("d.csv", nx.to_pandas_edgelist(graph).to_csv(index=False))
    assert by_ends(again) == {("B", "A"): 60}


@pytest.mark.parametrize("kind", ["track", "track_grade2", "Bike Path", "rail", "walk"])
def test_cars_keep_off_tracks_and_rails(read, by_ends, kind):
    text = f"from,to,time,facility_type\nA,B,60,primary\nB,C,60,{kind}"
    assert by_ends(read("a.csv", text)) == {("A", "B"): 60}
    assert len(read("a.csv", text, road_classes=["primary", kind]).edges) == 2


@pytest.mark.parametrize(
    ("headers", "values", "options", "warns"),
    [
        ("length_mi,speed", "1,30", {}, True),
        ("length,speed", "5280,30", {"length_unit": "ft"}, True),
        ("length_mi,speed", "1,30", {"speed_unit": "km/h"}, False),
        ("length_mi,speed_mph", "1,30", {}, False),
        ("length_mi,speed", "1,30 mph", {}, False),
        ("length_mi,speed,time", "1,30,120", {}, False),
        ("length_km,speed", "1,30", {}, False),
    ],
)
def test_miles_beside_speeds_with_no_unit(read, said, headers, values, options, warns):
    graph = read("a.csv", f"from,to,{headers}\nA,B,{values}", **options)
    assert ("is read as km/h" in said(graph, "warnings")) == warns


@pytest.mark.parametrize(
    "column",
    ["vmax", "drivetime", "mins", "TRAFDIR", "undirected", "enabled", "AR_AUTO", "numlane"],
)
def test_a_column_that_bears_on_a_link_is_named(read, said, column):
    assert column in said(read("a.csv", f"from,to,length,{column}\nA,B,900,1"), "warnings")


def test_a_time_under_another_name_is_named_where_it_is_the_only_one(said):
    graph = nx.DiGraph([(1, 2, {"time": 60, "travel_time": 70})])
    assert not said(standardize(graph), "warnings")
    graph.add_edge(2, 3, travel_time=30, length=100)
    assert "'travel_time' is not read" in said(standardize(graph), "warnings")


@pytest.mark.parametrize("name", ["travel_time", "speed_kph"])
def test_a_link_added_to_a_read_map_under_other_names(read, said, name):
    graph = read("a.csv", "from,to,time,peak_time\nA,B,60,90")
    assert not said(standardize(graph), "warnings")
    graph.add_edge("B", "C", length=1000, **{name: 36})
    assert name in said(standardize(graph), "warnings")


def test_times_in_a_spreadsheets_days(read, said):
    assert "0.00104 s" in said(read("a.csv", f"from,to,time\nA,B,{90 / 86400}"), "warnings")


def test_a_centroid_typed_loosely(read, write):
    write("nodes.csv", "node,x,y,node_type\nA,0,0,Zone Centroid\nB,900,0,non-centroid")
    graph = read("links.csv", "from,to,time\nA,B,60")
    assert dict(graph.nodes(data="zone")) == {"A": True, "B": None}


def test_a_roundabout_in_a_layer_without_osm_ids(read, said):
    pytest.importorskip("pyogrio")
    tags = {"highway": "primary", "junction": "roundabout"}
    assert "both ways" in said(read("a.geojson", line(**tags)), "warnings")
    assert len(read("a.geojson", line(**tags, osm_id=1)).edges) == 1


def test_a_backward_speed_in_a_layer_with_no_oneway(read, said, by_ends):
    pytest.importorskip("pyogrio")
    graph = read("a.geojson", line(length=1100, speed_ab=36, speed_ba=72))
    assert by_ends(graph) == pytest.approx({("1", "2"): 110, ("2", "1"): 55})
    assert not said(graph, "warnings")
