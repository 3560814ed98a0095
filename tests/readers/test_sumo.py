import gzip

import pytest

from navsim.errors import InputError
from navsim.roads.report import describe
from navsim.roads.roadmap import RoadMap

pytest.importorskip("sumolib")

NET = """<!-- made for a test -->
<net version="1.16">
<edge id=":B_0" function="internal"><lane id=":B_0_0" speed="5" length="5"/></edge>
<edge id=":B_c" function="crossing"><lane id=":B_c_0" speed="1" length="5"/></edge>
<edge id=":B_w" function="walkingarea"><lane id=":B_w_0" speed="1" length="5"/></edge>
<edge id="ab" from="A" to="B" name="High St" type="highway.primary">
  <lane id="ab_0" allow="pedestrian" speed="50" length="100"/>
  <lane id="ab_1" disallow="tram" speed="10" length="100"/>
  <lane id="ab_2" speed="20" length="100" shape="1,1 99,1"/>
</edge>
<edge id="bc" from="B" to="C"><lane id="bc_0" allow="all" speed="10" length="30"/></edge>
<edge id="ba" from="B" to="A"><lane id="ba_0" speed="10" length="100"/></edge>
<edge id="bd" from="B" to="D"><lane id="bd_0" allow="bicycle" speed="5" length="9"/></edge>
<junction id="A" type="dead_end" x="0" y="0" incLanes=""/>
<junction id="B" type="priority" x="100" y="0" incLanes=""/>
<junction id="C" type="dead_end" x="130" y="0" incLanes=""/>
<junction id="D" type="dead_end" x="100" y="9" incLanes=""/>
<connection from="ab" to="bc" fromLane="1" toLane="0" dir="s" state="M"/>
<connection from="ab" to="ba" fromLane="0" toLane="0" dir="t" state="M"/>
<connection from="ba" to="ab" fromLane="0" toLane="2" dir="t" state="M"/>
</net>"""


def test_car_lanes_give_the_links_and_their_connections_the_turns(read, by_ends):
    graph = read("a.net.xml.gz", gzip.compress(NET.encode()))
    assert by_ends(graph) == {("A", "B"): 5, ("B", "C"): 3, ("B", "A"): 10}
    assert graph.graph["banned_turns"] == [(("A", "B", 0), ("B", "A", 0))]
    link = graph.edges["A", "B", 0]
    assert [link[k] for k in ("id", "name", "highway", "lanes")] == ["ab", "High St", "primary", 2]
    assert link["geometry"].tolist() == [[0, 0], [1, 1], [99, 1], [100, 0]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</net>", "", "cut short"),
        ('speed="20"', "", "line 9: <lane> cannot be read: 'speed' is missing"),
        ('speed="20"', 'speed="0"', "line 6: edge 'ab' has a lane whose speed"),
        ('to="bc"', 'to="zz"', "line 18: <connection>"),
        ('<junction id="C"', '<junction id="E"', "line 11: edge 'bc' ends at 'C'"),
        ('<net version="1.16">', "<routes>", "a SUMO file of routes"),
    ],
)
def test_bad_nets(read, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read("a.net.xml", NET.replace(old, new))


@pytest.mark.parametrize(
    ("mark", "is_open"),
    [('allow="bus"', False), ('disallow="passenger"', False), ('disallow="truck"', True)],
)
def test_a_connection_may_be_closed_to_cars(read, mark, is_open):
    graph = read("a.net.xml", NET.replace('dir="s"', f'dir="s" {mark}'))
    assert ((("A", "B", 0), ("B", "C", 0)) not in graph.graph["banned_turns"]) == is_open


@pytest.mark.parametrize(("kind", "seconds"), [("passenger", 25), ("truck", 5)])
def test_a_types_limit_for_cars(read, kind, seconds):
    limit = f'<type id="highway.primary"><restriction vClass="{kind}" speed="4"/></type>'
    graph = read("a.net.xml", NET.replace('<edge id="ab"', f'{limit}<edge id="ab"'))
    assert graph.edges["A", "B", 0]["time"] == seconds


def test_points_in_degrees(read):
    def route(net, *ends):
        return describe(RoadMap(read("a.net.xml", net)), *ends, "time")[0]["route"]

    with pytest.raises(InputError, match="Both ends of the trip snap to node 'A'"):
        route(NET, "27.0,50.0", "27.00233,50.0")
    pytest.importorskip("pyproj")
    location = '<location netOffset="-500000,-6651411.19" projParameter="+proj=utm +zone=35"/>'
    placed = NET.replace('<edge id="ab"', f'{location}<edge id="ab"')
    assert route(placed, "27.0,60.0", "27.00233,60.0") == ["A", "B", "C"]
    assert route(placed, "1,2", "99,3") == ["A", "B"]
