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
    assert turns == {("1", "2", "4"), ("3", "2", "3")}
    assert not read_map(folder(movement="mvmt_id,node_id\n")).graph["banned_turns"]


def test_lengths_that_disagree_with_the_coordinates(folder, said):
    in_feet = folder(link=LINK.replace(",1,60", ",5280,60").replace("0.5", "2640"))
    graph = read_map(in_feet)
    assert graph.edges["1", "2", 0]["time"] == approx(60)
    assert "mile disagree with the coordinates" in said(graph, "warnings")
    assert "as the map states" not in said(graph).partition("Speeds")[0]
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
