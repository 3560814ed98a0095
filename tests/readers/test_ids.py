"""The ids of zones and links, by which demand may name places."""

import networkx as nx
import pytest

from navsim.roads.readers import MapOptions, read_map, standardize
from navsim.roads.roadmap import RoadMap

LINKS = "link_id,from_node_id,to_node_id,directed,length\nba,2,1,0,9\nbc,2,3,1,9\ncd,3,4,1,9\n"
NODES = """node_id,x_coord,y_coord,zone_id,node_type
1,0,0,7.0,centroid
2,9,0,7.0,
3,18,0,north,
4,27,0,north,
"""


@pytest.mark.parametrize("zones", [True, False])
def test_zones_and_links_by_id_survive_a_second_reading(write, zones):
    write("node.csv", NODES)
    graph = read_map(write("link.csv", LINKS), MapOptions(zones=zones))
    for roadmap in (RoadMap(graph), RoadMap(standardize(graph))):
        assert roadmap.zone_nodes == {"7": [0], "north": [2, 3]}
        names = {name: roadmap.link_name(link) for name, link in roadmap.link_ids.items()}
        assert names == {"ba": "'2' to '1'", "bc": "'2' to '3'", "cd": "'3' to '4'"}


def test_zones_of_node_files_and_graphs(write, read):
    write("a_nodes.csv", "node,x,y,Zone ID\nA,0,0,\nB,1,0,5\n")
    assert RoadMap(read("a_links.csv", "from,to,time\nA,B,1\n")).zone_nodes == {"5": [1]}
    graph = nx.path_graph(3)
    assert RoadMap(standardize(graph)).zone_nodes == {}
    graph.nodes[2]["zone_id"] = 5.0
    assert RoadMap(standardize(graph)).zone_nodes == {"5": [2]}


def test_a_repeated_id_names_no_link(read):
    graph = read("a.csv", "id,from,to,time\nx,A,B,1\nx,B,C,1\ny,C,D,1\n")
    assert RoadMap(graph).link_ids == {"y": 2}
