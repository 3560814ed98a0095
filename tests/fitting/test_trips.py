"""Trips and traces as people hold them."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import navsim
from navsim import InputError, NavsimWarning
from navsim.fitting.matching import Matcher
from navsim.fitting.traces import Trace
from navsim.roads.legal import LegalMoves
from tests.builders import target_pmfs, town
from tests.fitting import simulating
from tests.fitting.simulating import HABIT, fit

LINKS = "id,from,to,time,oneway\nab,A,B,10,no\ndb,D,B,10,no\nac,A,C,15,no\ncd,C,D,15,no\n"
TIME = {"kind": "recursive_logit", "utility": {"time": -1.0}}
SCORED = {"fixed": ["utility.time"]}


@pytest.fixture
def square(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    return {"file": str(tmp_path / "links.csv")}


@pytest.mark.parametrize(
    "table",
    [
        "trip,node\n1,A\n1,B\n1,D\n2,D\n2,C\n2,A\n",
        "trip_id;edge_id;seq\n1;db;2\n2;cd;1\n1;ab;1\n2;ac;2\n",
        "trip,nodes\n1,A B D\n2,D C A\n",
        "id,path\n1,A > B > D\n2,D->C->A\n",
        'Trip,Nodes\n1,"A,B,D"\n2,D;C;A\n',
        "trip,nodes\n1,\"['A', 'B', 'D']\"\n2,\"[D, C, A]\"\n",
        "trip,link_ids\n1,ab|db\n2,cd|ac\n",
        "links\nab db\ncd ac\n",
        "trip,name,nodes\n1,to work,A B D\n2,home,D C A\n",
    ],
)
def test_every_layout_gives_the_same_trips(table, square, tmp_path):
    result = fit(tmp_path, table, TIME, map=square, **SCORED)
    trips = result.trips.sort_values("trip")
    assert trips[["origin", "destination"]].values.tolist() == [["A", "D"], ["D", "A"]]
    used = result.link_use[result.link_use.observed > 0]
    assert sorted(used["from"] + used["to"]) == ["AB", "BD", "CA", "DC"]


def test_rows_that_may_mean_something_else_are_named(square, tmp_path):
    with pytest.raises(InputError, match=r"line 3: line 2 has this trip too.*column link\."):
        fit(tmp_path, "trip,links\n1,ab\n1,db\n", TIME, map=square, **SCORED)
    with pytest.warns(NavsimWarning, match="trip '1' lists a link twice in a row"):
        fit(tmp_path, "links\nab ab db\n", TIME, map=square, **SCORED)


def test_trips_in_a_dataframe_keep_the_ids_of_the_graph(tmp_path):
    trips = pd.DataFrame({"nodes": [[(0, 0), (0, 1)], [(0, 0), (1, 0), (1, 1), (0, 1)]]})
    model = {"kind": "recursive_logit", "utility": {"constant": -2.0}}
    given = {"fit": {"trips": trips, "model": model}, "output": {"formats": []}}
    navsim.fit(given, graph=nx.grid_2d_graph(2, 2), out=tmp_path)
    assert list(navsim.load(tmp_path).trips.destination) == [(0, 1), (0, 1)]


def test_a_behavior_learns_from_link_ids_too(tmp_path):
    graph = town(*((a, b, 1, {"id": a + b}) for a, b in ("AB", "BD", "AC", "CD")))
    (tmp_path / "past.csv").write_text("links\nAB BD\nAB BD\nAB BD\nAC CD\n")
    learned = {"kind": "trips", "file": str(tmp_path / "past.csv"), "smoothing": 0}
    assert target_pmfs(learned, graph)["A"] == {"B": 0.75, "C": 0.25}


def test_nodes_alone_leave_a_parallel_link_open(tmp_path):
    graph = town(
        ("A", "D", 1, {"id": "x"}), ("A", "D", 2, {"id": "y"}), ("A", "B", 1), ("B", "D", 2)
    )
    weights = np.exp([-1, -2, -3]) / np.exp([-1, -2, -3]).sum()
    for table, chance in (("nodes\nA D\n", weights[:2].sum()), ("links\ny\n", weights[1])):
        found = fit(tmp_path, table, TIME, graph, **SCORED).summary.log_likelihood[0]
        assert found == pytest.approx(math.log(chance))


def test_gaps_are_filled_on_request_and_counted(tmp_path):
    def on_grid(table, **settings):
        return fit(tmp_path, table, TIME, map={"grid": [4, 4]}, **SCORED, **settings)

    with pytest.raises(InputError, match=r"line 2: no road leads from '0' to '3'.*set fill_gaps"):
        on_grid("nodes\n0 3 11\n")
    with pytest.raises(InputError, match=r"up to 2 links.*raise fill_gaps"):
        on_grid("nodes\n0 3 11\n", fill_gaps=2)
    filled = on_grid("nodes\n0 3 11\n", fill_gaps=3)
    assert filled.link_use.equals(on_grid("nodes\n0 1 2 3 7 11\n").link_use)
    assert filled.summary[["gaps_filled", "links_filled"]].values.tolist() == [[2, 5]]
    assert "gaps filled: 2, with 5 links" in " ".join(filled.notes)


@pytest.mark.parametrize(("banned", "filled"), [([], ["BC"]), ([("A", "B", "C")], ["BX", "XC"])])
def test_one_missing_link_is_a_gap_too(banned, filled, tmp_path):
    links = ((a, b, 1, {"id": a + b}) for a, b in ("AB", "BC", "CD", "BX", "XC"))
    graph, table = town(*links, banned_turns=banned), "links\nAB CD\n"
    with pytest.raises(InputError, match=r"line 2: one link ends at 'B'.* 'C'.*set fill_gaps"):
        fit(tmp_path, table, TIME, graph, **SCORED)
    with pytest.raises(InputError, match=r"Add the missing links\."):
        target_pmfs({"kind": "trips", "file": str(tmp_path / "trips.csv")}, graph)
    result = fit(tmp_path, table, TIME, graph, fill_gaps=2, **SCORED)
    used = result.link_use[result.link_use.observed > 0]
    assert set(used["from"] + used["to"]) == {"AB", "CD", *filled}
    assert result.summary[["gaps_filled", "links_filled"]].values.tolist() == [[1, len(filled)]]


def test_a_gap_is_filled_legally(tmp_path):
    ways = [
        (a, b, time)
        for via, time in zip("XYZW", range(1, 5), strict=True)
        for a, b in (("B", via), (via, "C"))
    ]
    graph = town(
        ("A", "B", 1), *ways, ("C", "D", 1), banned_turns=[("A", "B", "X"), ("Y", "C", "D")]
    )
    graph.nodes["Z"]["zone"] = True
    for a, b, link in graph.edges(data=True):
        link["id"] = a + b
    for table in ("nodes\nA B C D\n", "links\nAB CD\n"):
        use = fit(tmp_path, table, TIME, graph, fill_gaps=2, **SCORED).link_use
        assert set(use["to"][use.observed > 0]) == set("BWCD")
    for nodes, cause in (("A B X C", "turn 'A', 'B', 'X' is banned"), ("B Z C", "the zone 'Z'")):
        with pytest.raises(InputError, match=cause):
            fit(tmp_path, f"nodes\n{nodes}\n", TIME, graph, fill_gaps=5)
    with pytest.raises(InputError, match=r"line 2: the map has no link 'ABB'. Did you mean 'AB'"):
        fit(tmp_path, "links\nABB\n", TIME, graph)


@pytest.fixture(scope="module")
def driven():
    pytest.importorskip("leuvenmapmatching")
    drivers = simulating.helsinki(10)
    return drivers.roadmap, drivers.drive(1, 1)[0]


def test_traces_with_10_m_of_noise_give_back_their_links(driven):
    roadmap, trips = driven
    matcher, traces = Matcher(LegalMoves(roadmap), 10.0), simulating.traces(trips, 10, 30, seed=1)
    found = [set(matcher.links(Trace("", "", points, True))) for points in traces]
    shared = sum(len(links & set(trip)) for links, trip in zip(found, trips, strict=True))
    assert shared >= 0.9 * max(sum(map(len, trips)), sum(map(len, found)))


def test_csv_and_gpx_agree_and_what_does_not_match_is_reported(driven, tmp_path, caplog):
    (good,) = simulating.traces([min(driven[1], key=len)], 5, 30, seed=1)
    across = np.linspace([24.937, 60.165], [24.952, 60.178], 40)
    traces = [good, good + 0.1, good[:1], across]
    rows = [f"{i},{lat},{lon}" for i, trace in enumerate(traces) for lon, lat in trace]
    (tmp_path / "gps.csv").write_text("\n".join(["trace_id,Latitude,Longitude", *rows]))
    (tmp_path / "gpx").mkdir()
    for i, trace in enumerate(traces):
        points = "".join(f'<trkpt lat="{lat}" lon="{lon}"/>' for lon, lat in trace)
        (tmp_path / f"gpx/{i}.GPX").write_text(f"<gpx><trk><trkseg>{points}</trkseg></trk></gpx>")

    def run(name):
        fixed = [f"utility.{name}" for name in HABIT["utility"]]
        settings = {"traces": tmp_path / name, "model": HABIT, "fixed": fixed}
        return navsim.fit({"map": {"file": "helsinki"}, "fit": settings})

    with pytest.warns(NavsimWarning, match="3 of 4 traces do not match"):
        table, gpx = run("gps.csv"), run("gpx")
    assert table.link_use.equals(gpx.link_use)
    assert list(table.unmatched.trip) == ["1", "2", "3"]
    assert not caplog.records
    with pytest.raises(InputError, match=r"No trace matches the map.*from the roads"):
        run("gpx/1.GPX")


def test_a_loss_of_signal_gets_a_warning():
    pytest.importorskip("leuvenmapmatching")
    traces = pd.DataFrame({"trip": 1, "x": [10, 50, 450, 490], "y": 0})
    given = {"map": {"grid": [1, 6], "spacing": 100}}
    with pytest.warns(NavsimWarning, match="Trace '1' has positions over 300 m apart"):
        navsim.fit(given | {"fit": {"traces": traces, "model": TIME, **SCORED}})


def test_a_turn_partway_along_a_link_is_not_stretched_to_its_end():
    pytest.importorskip("leuvenmapmatching")
    graph = nx.Graph([("A", "B"), ("B", "C"), ("B", "D")])
    nx.set_edge_attributes(graph, 30, "time")
    for node, x, y in zip("ABCD", (0, 300, 600, 300), (0, 0, 0, 300), strict=True):
        graph.nodes[node].update(x=x + 1000, y=y + 1000)

    def drive(far):
        xs = [*range(0, far, 40), *range(far, 300, -40)]
        points = [(x, 0) for x in xs] + [(300, y) for y in range(20, 301, 40)]
        traces = (pd.DataFrame(points, columns=["x", "y"]) + 1000).assign(trip=1)
        return navsim.fit({"fit": {"traces": traces, "model": TIME, **SCORED}}, graph=graph)

    assert list(drive(600).trips.links) == [4]
    with pytest.raises(InputError, match="No trace matches the map"):
        drive(400)
