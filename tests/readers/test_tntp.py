import gzip
import math

import pytest
from pytest import approx

from navsim.errors import InputError
from navsim.roads.readers import read_demand, read_map

META = "<NUMBER OF NODES> 9\n<FIRST THRU NODE> 2\n<NUMBER OF LINKS> 3\n<END OF METADATA>"
HEADER = "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\ttype\t;"
ROWS = ["1 2 1.49999e+006 3 0.5", "2 3 900 4 2", "3 4294967296 900 5 0"]
TIMES = {(1, 2): 30, (2, 3): 120, (3, 2**32): 0}


def net(rows=ROWS, header=HEADER, gap="\t", end="\t;", meta=META):
    body = [f"\t{row} 0.15 4 0 7 1".replace(" ", gap) + end for row in rows]
    return "\n".join([meta, header, *body, ""])


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"end": ";"},
        {"end": ""},
        {"end": " ; ~ checked"},
        {"gap": "  \t "},
        {"gap": "\t \t"},
        {"gap": " "},
        {"header": ""},
        {"header": HEADER[1:]},
        {"header": HEADER.replace("\tlength", "")},
        {"header": "~ Init node Term node Capacity Length Free Flow Time B Power Speed Toll Type"},
        {"header": "", "meta": f"2016 network\n{META} {HEADER}"},
    ],
)
def test_layouts(read, by_ends, layout):
    graph = read("a_net.tntp", net(**layout))
    assert by_ends(graph) == TIMES
    link = graph.edges[1, 2, 0]
    assert (link["capacity"], link["toll"], link["link_type"]) == (1499990, 7, 1)


def test_a_header_may_reorder_the_columns(read, by_ends):
    header = HEADER.replace("length\tfree_flow_time", "free_flow_time\tlength")
    assert by_ends(read("a.tntp", net(header=header)))[1, 2] == 180


def test_units_are_assumed_stated_or_set(read, said):
    graph = read("a.tntp", net())
    assert "assumed to be in minutes" in said(graph)
    assert "length" not in graph.edges[1, 2, 0]
    assert graph.edges[1, 2, 0]["raw_length"] == 3
    stated = net(meta=f"<ORIGINAL HEADER>~ Tail Head Length (ft) Time (min)\n{META}")
    assert read("a.tntp", stated).edges[1, 2, 0]["length"] == approx(3 * 0.3048)
    link = read("a.tntp", stated, time_unit="h", length_unit="km").edges[1, 2, 0]
    assert (link["time"], link["length"]) == (1800, 3000)


def test_times_that_look_like_seconds_are_a_warning(read, said):
    text = net(["1 2 900 1 72"] * 3).replace("\t4\t0\t", "\t4\t50\t")
    assert "as if they were seconds" in said(read("a.tntp", text), "warnings")


def test_zones(read):
    def zones(graph):
        return [node for node, is_zone in graph.nodes(data="zone") if is_zone]

    assert zones(read("a.tntp", net())) == [1]
    assert zones(read("a.tntp", net(), zones=False)) == []
    assert zones(read("a.tntp", net().replace("<FIRST THRU NODE> 2", ""))) == []


def test_links_that_cannot_be_driven_are_left_out_without_shifting(read, by_ends, said):
    graph = read("a.tntp", net(["1 2 900 3 ", "2 3 0 4 2", "3 4 900 5 inf", "4 5 900  1"]))
    assert by_ends(graph) == {(4, 5): 60}
    for part in ("no time: line 6", "no capacity: line 7", "infinite time: line 8"):
        assert part in said(graph, "warnings")


def test_a_column_that_is_always_empty_shifts_nothing(read, by_ends):
    assert by_ends(read("a.tntp", net(["1 2  3 1"] * 3))) == {(1, 2): 60}


@pytest.mark.parametrize(
    ("net_name", "node_name", "nodes"),
    [
        ("a_net.tntp", "a_node.tntp", "node\tX\tY\t;\n1\t500\t \t700\t;\n"),
        ("A_Net.TNTP", "a_Nodes.tntp", "1 500 700\n"),
        ("a_network_2016_01.tntp", "a_nodes.tntp", "~ node Y X\n1 700 500;\n"),
        ("a_net.txt.gz", "a_node.csv", "node,x,y\n1,500,700\n"),
    ],
)
def test_the_node_file_is_found(write, net_name, node_name, nodes):
    write(node_name, nodes)
    write("b_node.tntp", "1 0 0\n")
    path = write(net_name, gzip.compress(net().encode()))
    for given in (path, path.parent):
        assert read_map(given).nodes[1] == {"x": 500, "y": 700, "zone": True}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (net(ROWS[:2]), "line 3: <NUMBER OF LINKS> is 3, but the file has 2"),
        (net()[:-3], "line 8: the file stops without"),
        (META, "no rows"),
        (net([*ROWS[:2], "3 4 900 5"], gap=" "), "line 8: the row has 9 values"),
        (net([ROWS[0], "2 x 9 4 2", "3 4 9 5 -1"]), "(?s)line 7: to 'x'.*line 8: time '-1'"),
        ("Node X Y ;\n1 0 0 ;\n", "Name the _net file"),
        ("<TOTAL OD FLOW> 1\nOrigin 1\n2 : 1;", "holds trips"),
    ],
)
def test_bad_nets(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read("a.tntp", text)


TRIPS = """<NUMBER OF ZONES> 4
<TOTAL OD FLOW> 1.0e+002
<END OF METADATA>
~ A comment: 5 : 1;
Origin \t1
  1 :  0.5;  2\t:\t0.0;
  4 : 1e2;
Origin 2

Origin 4
1:2
"""


def test_trips(write):
    demand = read_demand(write("a_trips.tntp", TRIPS))
    rows = zip(demand.origins, demand.destinations, demand.cars, demand.lines, strict=True)
    assert list(rows) == [("1", "1", 0.5, 6), ("1", "4", 100, 7), ("4", "1", 2, 11)]
    assert all(map(math.isnan, demand.start))


def test_demand_in_a_table(write):
    text = "From;To;Vehicles;Start (min);End (min)\n007;7;2,5;1;2\nA;A;1;;\n"
    demand = read_demand(write("demand.csv", text))
    assert (demand.origins, demand.cars.tolist()) == (["007", "A"], [2.5, 1])
    assert (demand.start[0], demand.end[0]) == (60, 120)
    assert math.isnan(demand.end[1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TRIPS.partition("  4 :")[0], "line 2: .* add up to 0.5"),
        (TRIPS.replace("1:2", "1:-2; 3 4"), "(?s)line 11: '3 4' is not.*'-2' is below 0"),
        (TRIPS.replace("Origin \t1", ""), "line 6: trips come before"),
        (net(), "is a map"),
        ("origin,destination,cars\nA,B,nan\nA,B,-1", "(?s)line 2.*line 3"),
        ("origin,destination,cars,start,end\nA,B,1,5,4", "line 2: end .* is before start"),
        ("origin,destination,flow (veh/h)\nA,B,1", "is a rate"),
        ("origin,destination,cars,start (h),end\nA,B,1,1,2", "only one of start and end"),
    ],
)
def test_bad_demand(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read_demand(write("demand.txt", text))


def test_times_that_look_like_hours(read, said):
    net = "<END OF METADATA>\n1 2 1800 30 0.5 0.15 4 60 0 1 ;\n"
    assert 'time_unit = "h"' in said(read("a_net.tntp", net), "warnings")
    graph = read("a_net.tntp", net, time_unit="h")
    assert (graph.edges[1, 2, 0]["time"], graph.graph["warnings"]) == (1800, [])
