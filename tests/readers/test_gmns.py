import pytest
from pytest import approx

from navsim.errors import InputError
from navsim.roads.readers import MapOptions, read_map

LINK = """link_id,from_node_id,to_node_id,directed,dir_flag,length,free_speed,capacity,lanes,\
allowed_uses,geometry_id
a,1,2,,-1,1,60,900,2,,g
b,2,3,FALSE,1,0.5,30,800,,ALL,
c,2,4,1,1,0.5,30,0,1,"bike,traffic",
d,3,4,0,0,0.7,3,0,0,"WALK, BIKE",
"""
FILES = {
    "link": LINK,
    "node": "node_id,x_coord,y_coord,node_type\n1,0,0,centroid\n2,5280,0,\n3,7920,0,\n4,5280,2640,",
    "config": "dataset_name,short_length,long_length,speed\nTest,foot,mile,mph\n",
    "movement": "mvmt_id,node_id,ib_link_id,ob_link_id\n1,2,a,b\n2,2,b,c\n3,3,b,d\n",
    "geometry": 'geometry_id,geometry\ng,"LINESTRING (5280 0, 9 9, 0 0)"\n',
    "use_group": 'use_group,uses\ntraffic,"auto, truck"\n',
}


@pytest.fixture
def folder(write, tmp_path):
    def folder(**changes):
        for name, text in (FILES | changes).items():
            if text:
                write(f"{name}.csv", text)
        return tmp_path

    return folder


@pytest.mark.parametrize("name", ["", "link.csv", "node.csv"])
def test_directions_uses_units_and_capacities(folder, by_ends, name):
    graph = read_map(folder() / name)
    assert by_ends(graph) == approx(
        {("1", "2"): 60, ("2", "3"): 60, ("3", "2"): 60, ("2", "4"): 60}
    )
    assert list(by_ends(graph, "capacity").values()) == [1800, 800, None, 800]
    assert graph.edges["1", "2", 0]["geometry"].tolist() == [[0, 0], [9, 9], [5280, 0]]
    assert graph.nodes["1"]["zone"]
    assert (graph.graph["format"], len(graph.graph["files"])) == ("gmns", 6)
    assert not graph.graph["warnings"]


def test_movements_are_the_legal_turns_at_the_nodes_they_name(folder):
    turns = {(a[0], a[1], b[1]) for a, b in read_map(folder()).graph["banned_turns"]}
    assert turns == {("1", "2", "4"), ("3", "2", "3"), ("2", "3", "2")}
    assert not read_map(folder(movement="mvmt_id,node_id\n")).graph["banned_turns"]


def test_lengths_that_disagree_with_the_coordinates(folder, said):
    in_feet = folder(link=LINK.replace(",1,60", ",5280,60").replace("0.5", "2640"))
    graph = read_map(in_feet)
    assert graph.edges["1", "2", 0]["time"] == approx(60)
    assert "mile disagree with the coordinates" in said(graph, "warnings")
    assert "Lengths are in foot" in said(graph)
    assert read_map(in_feet, MapOptions(length_unit="m")).edges["1", "2", 0]["length"] == 5280


def test_without_a_config_the_units_are_assumed_and_checked(folder, said):
    graph = read_map(folder(config=None))
    assert "assumed to be in metres" in said(graph)
    assert "Check `length_unit`" in said(graph, "warnings")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"node": None}, "needs both"),
        ({"link": LINK.replace("b,2,3", "a,2,9")}, "(?s)line 3: link_id 'a' is rep.*node '9'"),
        ({"movement": FILES["movement"] + "4,2,a,z\n"}, "movement.csv, line 5: link 'z'"),
        ({"config": "long_length,speed\nleague,mph\n"}, "'league' is not a known unit"),
    ],
)
def test_bad_tables(folder, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_map(folder(**changes))


HEAD = "link_id,from_node_id,to_node_id"
NODE = "node_id,x_coord,y_coord\n1,0,0\n2,1000,0\n3,2000,0\n4,1000,1000\n"


@pytest.fixture
def small(folder):
    bare = dict.fromkeys(FILES) | {"node": NODE}
    return lambda link, **more: read_map(folder(**bare | {"link": link} | more))


def test_ids_that_pandas_wrote_as_floats(small):
    graph = small(
        f"{HEAD},length\n1,1,2.0,1000\n2,2,3.0,1000\n3,2,4.0,1000\n",
        node=NODE.replace("\n2,", "\n2.0,"),
        movement="mvmt_id,node_id,ib_link_id,ob_link_id\n1,2.0,1.0,2.0\n",
    )
    assert graph.graph["banned_turns"] == [(("1", "2", 0), ("2", "4", 0))]


def test_a_node_whose_only_movement_is_for_buses(small, said):
    link = f"{HEAD},length,allowed_uses\na,1,2,1000,all\nb,2,3,1000,all\nc,2,4,1000,bus\n"
    graph = small(link, movement="mvmt_id,node_id,ib_link_id,ob_link_id\n1,2,a,c\n")
    assert graph.graph["banned_turns"] == [(("1", "2", 0), ("2", "3", 0))]
    assert "no movement at 1 node" in said(graph, "warnings")


def test_nan_is_blank(small, by_ends):
    link = f"{HEAD},directed,length,free_speed,allowed_uses\na,1,2,NaN,1000,NaN,NaN\n"
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses,penalty\n1,2,a,b,NaN,NaN\n"
    graph = small(link + "b,2,3,1,1000,NaN,NaN\n", movement=movement, node=NODE + "5,NaN,NaN\n")
    assert by_ends(graph) == {("1", "2"): 72, ("2", "3"): 72}
    assert graph.graph["banned_turns"] == graph.graph["warnings"] == []


def test_lengths_from_the_geometry_or_else_the_nodes(small, by_ends, said):
    link = f'{HEAD},length,geometry\na,1,2,,"LINESTRING (10 50, 10 50.02, 10 50.01)"\nb,2,3,,\n'
    graph = small(link, node="node_id,x_coord,y_coord\n1,10,50\n2,10,50.01\n3,10,50.02\n")
    assert list(by_ends(graph, "length").values()) == approx([3335.85, 1111.95], abs=0.01)
    assert "1 link, taken as straight" in said(graph, "warnings")


def test_lengths_from_coordinates_in_feet(small, by_ends):
    pytest.importorskip("pyproj")
    graph = small(f"{HEAD}\na,1,2\n", config="dataset_name,crs\nOhio,3735\n")
    assert by_ends(graph, "length") == {("1", "2"): approx(304.8, rel=0.02)}


def test_headers_cut_to_ten_letters(small):
    link = "link_id,from_node_,to_node_id,length,allowed_us\n1,1,2,1000,walk\n2,2,3,1000,auto\n"
    graph = small(link)
    assert (list(graph.edges()), graph.graph["format"]) == ([("2", "3")], "gmns")


def test_the_capacity_of_osm2gmns_is_that_of_all_lanes(small, by_ends, said):
    link = f"{HEAD},osm_way_id,facility_type,length,lanes,capacity\n1,1,2,7,primary,1000,2,3600\n"
    assert by_ends(small(link), "capacity") == {("1", "2"): 3600}
    assert "`capacity_per`" in said(small(link.replace("osm_way_id", "ref")), "warnings")


def test_a_link_with_no_lanes_is_not_for_cars(small):
    link = f"{HEAD},length,lanes,allowed_uses\np,1,3,2000,0,\na,1,4,1414,1,\nb,4,3,1414,0,auto\n"
    assert set(small(link).edges()) == {("1", "4"), ("4", "3")}


def test_what_is_not_read_is_named(small, said):
    link = f"{HEAD},length,dir_flag\na,1,2,1000,0\nb,2,3,1000,1\n"
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,penalty\n1,2,a,b,30\n"
    warnings = said(small(link, movement=movement, link_tod="link_id,lanes\na,0\n"), "warnings")
    assert all(name in warnings for name in ("dir_flag", "penalty", "link_tod.csv"))
