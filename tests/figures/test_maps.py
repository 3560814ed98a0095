import networkx as nx
import numpy as np
import pytest
from matplotlib.colors import to_hex

import navsim
from navsim import InputError, figures
from navsim.figures.offsets import alongside
from navsim.figures.streets import Streets
from tests.figures.making import axes, drawn, labels, run, run_on, title, xy


def arrows(ax, gid):
    """The nodes of the paper's grid that each arrow joins."""
    ends = [np.round(arrow._posA_posB) for arrow in drawn(ax, gid)]
    return [tuple(int(x + 5 * y) for x, y in pair) for pair in ends]


def test_each_arrow_of_case_2_belongs_to_the_service_chosen(paper):
    ax = figures.route_map(paper, ax=axes(), point=1)
    assert arrows(ax, "route:1") == [(0, 1), (1, 6), (6, 11), (14, 19), (19, 24)]
    assert arrows(ax, "route:2") == [(11, 12), (12, 13), (13, 14)]
    assert xy(ax, "rewarded node").tolist() == [[1, 2]]
    assert xy(ax, "penalised node").tolist() == [[3, 3]]
    assert "Case 2" in title(ax)


def test_the_set_up_has_the_published_routes_side_by_side(paper):
    ax = figures.service_routes(paper, ax=axes())
    published = {
        "target": [0, 1, 6, 7, 12, 13, 18, 19, 24],
        "only:1": [0, 1, 6, 11, 16, 17, 18, 19, 24],
        "only:2": [0, 5, 10, 11, 12, 13, 14, 19, 24],
        "only:3": [0, 1, 2, 3, 4, 9, 14, 19, 24],
    }
    for policy, route in published.items():
        assert [0, *(head for _, head in arrows(ax, f"route:{policy}"))] == route
    assert len({drawn(ax, f"route:{policy}")[-1]._posA_posB[0][0] for policy in published}) == 4


def test_a_street_map_follows_bends_keeps_its_aspect_and_zooms(streets):
    ax = figures.route_map(streets, ax=axes())
    (line,) = drawn(ax, "route:quick")[0].get_segments()
    assert line.tolist() == [[25, 60], [25.01, 60.004], [25.02, 60], [25.04, 60]]
    assert ax.get_aspect() == pytest.approx(2, rel=1e-3)
    assert ax.get_ylim()[1] < 60.05
    assert xy(ax, "origin").tolist() == [[25, 60]]
    assert xy(ax, "destination").tolist() == [[25.04, 60]]
    assert {"© Somebody", "500 m"} <= {text.get_text() for text in ax.texts}
    assert np.ptp(xy(ax, "scale")[:, 0]) * 111_195 / 2 == pytest.approx(500, rel=1e-3)


def test_a_street_map_shows_everything_or_a_route(streets):
    assert figures.street_map(streets, ax=axes()).get_ylim()[1] > 61
    link = streets.map_links.query("to == 'east' and `from` == 'middle'")["link"].tolist()
    ax = figures.street_map(streets, ax=axes(), route=link)
    assert drawn(ax, "route")[0].get_segments()[0].tolist() == [[25.02, 60], [25.04, 60]]
    with pytest.raises(InputError, match="no link -1"):
        figures.street_map(streets, route=[-1])


def test_places_along_a_link_follow_its_bend(streets):
    link = streets.map_links.query("to == 'middle'")["link"].iloc[0]
    places = Streets(streets).along(np.full(4, link), np.array([0, 0.5, 1, 3]))
    np.testing.assert_allclose(places, [[25, 60], [25.01, 60.004], [25.02, 60], [25.02, 60]])


def test_a_map_with_no_coordinates_says_so():
    with pytest.raises(InputError, match="no coordinates"):
        figures.street_map(run_on("abcd", placed=False))


@pytest.mark.parametrize("names", [[5, 6, 7, 8], "abcd", [(0, 0), (0, 1), (1, 1), (1, 0)]])
def test_node_ids_of_any_kind_are_found(names):
    ax = figures.route_map(run_on(list(names)), ax=axes())
    assert xy(ax, "destination").tolist() == [[900, 900]]
    assert xy(ax, "penalised node").tolist() == [[900, 0]]


def test_the_regret_map_adds_up_to_the_regret(paper):
    ax = figures.regret_map(paper, ax=axes(), point=1)
    (dots,) = drawn(ax, "regret")
    table = paper.regret_by_node.query("case == 2 and policy == 'select'")
    shown = {
        int(x + 5 * y): r for (x, y), r in zip(xy(ax, "regret"), dots.get_array(), strict=True)
    }
    assert shown == dict(zip(table["node"].astype(int), table["regret"], strict=True))
    assert "17.2 nats" in title(ax)


def test_link_use_is_drawn_on_its_own_link_and_side(trip):
    (lines,) = drawn(figures.link_use_map(trip, ax=axes()), "uses")
    most = trip.link_use.query("policy == 'select'").sort_values("uses").iloc[-1]
    assert lines.get_array()[-1] == most["uses"]
    ends = Streets(trip).at([most["from"], most["to"]])
    (dx, dy), (sx, sy) = ends[1] - ends[0], (lines.get_segments()[-1] - ends).mean(axis=0)
    assert dx * sy - dy * sx < 0
    assert np.hypot(sx, sy) < 0.1 * np.hypot(dx, dy)


def test_congestion_is_that_of_the_stated_interval(fleet):
    ax = figures.congestion_map(fleet, ax=axes(), time=130)
    rows = fleet.link_intervals.query("point == 2 and policy == 'select' and time == 120")
    assert drawn(ax, "queue")[0].get_array().max() == rows["queue"].max() > 1
    assert "from 120 to 180 s" in title(ax)
    assert "Share of connected cars: 0.5" in title(ax)
    assert xy(ax, "incidents").tolist() == [[100, 0]]
    assert "incident from 60 to 150 s" in labels(ax)
    with pytest.raises(InputError, match="Give a time from 0"):
        figures.congestion_map(fleet, time=1e6)


def test_a_service_keeps_its_colour_when_others_are_not_offered(trip):
    alone = run(study={"services": ["high"], "cars": 20})
    colours = {
        to_hex(drawn(figures.route_map(alone, ax=axes()), "route:high")[0].get_edgecolor()),
        to_hex(drawn(figures.service_share(trip, ax=axes()), "high")[0].get_facecolor()),
        to_hex(drawn(figures.comparison(trip, ax=axes()), "only:high")[0].get_color()),
    }
    assert len(colours) == 1
    assert drawn(figures.comparison(trip, ax=axes()), "only:low")[0].get_color() not in colours


def test_a_point_is_never_drawn_on_another_points_map():
    results = run(study={"cars": 0}, sweep={"map.spacing": [100.0, 200.0]})
    assert len(xy(figures.route_map(results, ax=axes(), point=0), "origin")) == 1
    with pytest.raises(InputError, match="only the map of the first"):
        figures.route_map(results, point=1)


@pytest.mark.parametrize(("point", "printed"), [(0, "31212113"), (1, "31122233")])
def test_the_papers_printed_services_are_all_on_the_figure(paper, point, printed):
    ax = figures.route_map(paper, ax=axes(), point=point)
    route = paper.likely_route.query("point == @point and policy == 'select'")
    for tail, head, service in zip(
        route["from"].map(int), route["to"].map(int), printed, strict=True
    ):
        assert (tail, head) in arrows(ax, f"route:{service}") + arrows(ax, f"tied:{service}")
    assert (1, 6) not in arrows(ax, "tied:2") + arrows(ax, "tied:3")
    assert f"probability {0.71**8:.2g}" in title(ax)


def test_the_likeliest_route_states_its_chance_over_the_spread_of_routes():
    """One route takes 30% of the cars through the penalised node, and ten take 7% each."""
    graph = nx.DiGraph()
    graph.add_nodes_from([("from", {"x": 0, "y": 0}), ("goal", {"x": 900, "y": 0})])
    for n in range(11):
        graph.add_node(f"via {n}", x=450, y=100 * n + 100)
        nx.add_path(graph, ["from", f"via {n}", "goal"], time=1.0)

    def habit(graph, destination):
        return {v: {w: 30 if w == "via 0" else 7 for w in graph[v]} for v in graph}

    behavior = {"kind": "function", "function": habit}
    trip = {"origin": "from", "destination": "goal", "horizon": "arrival"}
    parts = {"target": behavior, "services": [behavior], "reward": {"nodes": {"via 0": -1.0}}}
    ax = figures.route_map(run(graph, map=None, trip=trip, **parts), ax=axes())
    assert "probability 0.30" in title(ax)
    widths = sorted(drawn(ax, "spread")[0].get_linewidths())
    assert widths == pytest.approx([1.2 + 7 * 0.07] * 20 + [1.2 + 7 * 0.3] * 2)
    assert ax.get_ylim()[1] > 1100


@pytest.mark.parametrize(
    ("probability", "text"),
    [
        (1, "1"),
        (0.9996, "over 0.99"),
        (0.1, "0.10"),
        (0.00281, "0.0028"),
        (3.14e-12, "3.1 × 10⁻¹²"),
    ],
)
def test_a_chance_is_never_rounded_to_a_certainty(probability, text):
    assert figures.style.chance(probability) == text


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("seed", range(5))
def test_a_lane_has_no_spike_or_loop_at_kinks_and_corners(seed, side):
    shapely, rng = pytest.importorskip("shapely"), np.random.default_rng(seed)
    corners = np.array([[0, 0], [100, 0], [100, 100], [200, 100], [260, 40]], float)
    road = shapely.LineString(corners)
    # Each junction has a cluster of points, a good deal closer together than the lane is wide.
    junctions = shapely.get_coordinates(road.interpolate(np.arange(0, road.length, 20)))
    line = np.repeat(junctions, 3, axis=0) + rng.uniform(-0.5, 0.5, (3 * len(junctions), 2))
    lane = alongside(line, 5 * side, 7.5)
    assert shapely.LineString(lane).is_simple
    gaps = shapely.distance(shapely.points(lane), road)
    assert gaps.min() > 3 and gaps.max() < 5 * 2**0.5 + 0.5
    assert side * lane[5, 1] < 0


def scale_bar(results):
    """Its label, and its length in the map's units."""
    ax = figures.street_map(results, ax=axes())
    bars = [text.get_text() for text in ax.texts if text.get_text().endswith("m")]
    return (bars[0], np.ptp(xy(ax, "scale")[:, 0])) if bars else None


def square(lengths, **facts):
    graph, (x, y) = nx.DiGraph(**facts), facts.get("corner", (0, 0))
    for node, (dx, dy) in enumerate([(0, 0), (1000, 0), (1000, 1000), (0, 1000)]):
        graph.add_node(node, x=x + dx, y=y + dy)
        graph.add_edge(node, (node + 1) % 4, time=10.0, length=lengths[node])
    trip, shortest = {"origin": 0, "destination": 2}, {"kind": "shortest"}
    return run(graph, map=None, trip=trip, target=shortest, services=[shortest], reward=None)


def test_a_projected_map_has_a_scale_bar_in_metres_on_the_ground():
    pytest.importorskip("pyproj")
    # At 60° north, a unit of Web Mercator is half a metre.
    mercator = square([500, 600, 700, 800], crs="EPSG:3857", corner=(2_780_000, 8_399_738))
    assert scale_bar(mercator) == ("100 m", pytest.approx(200, rel=0.01))
    # So is a unit of x in this one, though a unit of y is a whole metre.
    plate = square([500, 600, 700, 800], crs="EPSG:4087", corner=(2_780_000, 6_679_169))
    assert scale_bar(plate) == ("100 m", pytest.approx(200, rel=0.01))


def test_a_plane_has_a_scale_bar_only_if_the_lengths_agree_on_one():
    feet = square([304.8] * 4)
    assert scale_bar(feet) == ("50 m", pytest.approx(50 / 0.3048))
    assert "lengths" in figures.caption(figures.route_map(feet, ax=axes()))
    assert scale_bar(square([300, 600, 900, 1200])) is None
    assert scale_bar(navsim.run("paper_case_1")) is None


def test_a_loop_that_is_never_left_is_drawn_and_its_route_does_not_arrive():
    def round_about(graph, destination):
        return {"a": {"b": 1}, "b": {"a": 1}}

    results = run_on(
        "abcd",
        trip={"origin": "a", "destination": "c", "horizon": "arrival"},
        services=[{"name": "lost", "kind": "function", "function": round_about}],
        study={"cars": 0, "policies": ["only:lost"]},
    )
    assert len(drawn(figures.link_use_map(results, ax=axes()), "infinite")[0].get_segments()) == 2
    assert "does not reach" in figures.caption(figures.route_map(results, ax=axes()))


def test_the_last_interval_ends_with_the_clock(fleet_with):
    ax = figures.congestion_map(fleet_with({"until": 70}), ax=axes(), time=65)
    assert "from 60 to 70 s" in title(ax)


def test_a_fleet_that_starts_late_is_shown_by_the_clock(fleet_with):
    incident = {"from": 0, "to": 1, "start": "08:01", "end": "08:02:30", "capacity_factor": 0.1}
    results = fleet_with({"start": "08:00", "end": "08:04"}, incidents=[incident])
    ax = figures.congestion_map(results, ax=axes(), time=8 * 3600 + 130)
    assert "from 8:02 to 8:03" in title(ax)
    assert "incident from 8:01 to 8:02:30" in labels(ax)
    assert "8:02" in [
        t.get_text() for t in figures.service_share(results, ax=axes()).get_xticklabels()
    ]
