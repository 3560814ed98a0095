"""Traffic worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import navsim
from tests.builders import fleet, town

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")
WIDE = {"capacity": 3_600_000}


def headway(seconds, **more):
    return {"capacity": 3600 / seconds, **more}


@pytest.fixture
def run(tmp_path):
    return lambda graph, *rows, **parts: navsim.run(fleet(tmp_path, *rows, **parts), graph=graph)


def test_free_flow(run):
    cars = run(town(("A", "B", 30), ("B", "C", 45)), ("A", "C", 4, 100, 500)).cars
    assert list(cars.depart) == [100, 200, 300, 400]
    assert list(cars.arrive) == [175, 275, 375, 475]
    assert list(cars.delay) == [0] * 4


def test_a_bottleneck_and_its_table(run):
    results = run(town(("A", "B", 10, headway(5))), ("A", "B", 5, 0, 10), fleet={"interval": 20})
    assert list(results.cars.arrive) == [10, 15, 20, 25, 30]
    assert list(results.cars.delay) == [0, 3, 6, 9, 12]
    # Cars queue during 12-15, 14-20, 16-25 and 18-30.
    table = results.link_intervals
    assert table[["time", "entered", "left", "flow"]].to_numpy().tolist() == [
        [0, 5, 2, 360],
        [20, 0, 3, 540],
    ]
    assert list(table.queue) == approx([(3 + 6 + 4 + 2) / 20, (5 + 10) / 20])
    assert table.travel_time[0] == 16


def test_no_car_overtakes_when_a_slowdown_ends(run):
    slow = {"from": "A", "to": "B", "end": 5, "time_factor": 10}
    cars = run(town(("A", "B", 10, headway(2))), ("A", "B", 3, 0, 30), incidents=[slow]).cars
    assert list(cars.arrive) == [100, 102, 104]


def test_less_capacity_for_a_while(run):
    cut = {"from": "A", "to": "B", "start": 11, "end": 25, "capacity_factor": 0.2}
    cars = run(town(("A", "B", 10, headway(2))), ("A", "B", 6, 0, 0), incidents=[cut]).cars
    # The headway is the one in force when the car ahead left.
    assert list(cars.arrive) == [10, 12, 22, 32, 34, 36]


def test_a_queue_spills_back_and_holds_a_car_bound_elsewhere(run):
    graph = town(
        ("A", "B", 10, headway(1, storage=9)),
        ("B", "C", 10, headway(100, storage=1)),
        ("B", "D", 10, headway(1, storage=9)),
    )
    rows = ("A", "C", 3, 0, 3), ("A", "D", 1, 3, 3)
    assert list(run(graph, *rows).cars.arrive) == [20, 120, 220, 23]
    # The third car leaves A-B only when the second leaves B-C, at 120, and the fourth is behind it.
    assert list(run(graph, *rows, fleet={"storage": True}).cars.arrive) == [20, 120, 220, 131]


def test_gridlock_is_released_and_reported(run):
    ring = town(*((a, b, 10, headway(1, storage=1)) for a, b in ("AB", "BC", "CA")))
    rows = [(a, b, 1, 0, 0) for a, b in ("AC", "BA", "CB")]
    results = run(ring, *rows, fleet={"storage": True})
    assert list(results.cars.arrive) == [20, 20, 20]
    assert list(results.gridlocks.time) == [10]
    assert "gridlock was released 1 times" in results.warnings[0]


def test_a_closure_and_its_reopening(run):
    graph = town(("A", "B", 10, WIDE), ("B", "C", 10, headway(2)))
    closure = {"from": "B", "to": "C", "start": 20, "end": 100, "closed": True}
    cars = run(graph, ("A", "C", 3, 0, 30), incidents=[closure]).cars
    # The second car reaches B at the very moment that the road closes.
    assert list(cars.arrive) == [20, 110, 112]
    assert list(cars.delay) == [0, 80, 72]


def test_cars_go_round_a_closure_that_they_see(run):
    graph = town(("A", "B", 10), ("B", "D", 10), ("B", "C", 20), ("C", "D", 20), ("A", "D", 30))
    closure = {"from": "B", "to": "D", "closed": True}
    assert list(run(graph, ("A", "D", 1, 0, 0), incidents=[closure]).steps["to"]) == list("BCD")


def test_cars_cut_off_for_good_are_stranded(run):
    closure = {"from": "B", "to": "C", "start": 15, "closed": True}
    results = run(town(("A", "B", 10), ("B", "C", 10)), ("A", "C", 2, 0, 20), incidents=[closure])
    assert list(results.cars.status) == ["arrived", "stranded"]
    assert results.summary.loc[0, ["stranded", "arrival", "travel_time"]].tolist() == [1, 0.5, 20]
    assert "1 cars are stranded" in results.warnings[0]


def test_cars_on_the_road_when_the_clock_stops_are_counted(run):
    results = run(town(("A", "B", 10)), ("A", "B", 3, 0, 30), fleet={"until": 20})
    assert list(results.cars.status) == ["arrived", "arrived", "unfinished"]


def test_trips_that_cannot_be_made_are_counted_and_named(run):
    results = run(town(("A", "B", 10)), ("B", "A", 2, 0, 0), ("A", "A", 1, 5, 5))
    assert list(results.cars.status) == ["no route", "no route", "arrived"]
    assert "'B' to 'A' (2)" in results.warnings[0]


def test_parallel_links_share_the_load(run):
    graph = town(("A", "B", 10, headway(10)), ("A", "B", 15, headway(10)))
    assert sorted(run(graph, ("A", "B", 4, 0, 0)).cars.arrive) == [10, 15, 20, 25]


@pytest.mark.parametrize("storage", [False, True])
def test_poisson_arrivals_wait_as_in_the_md1_queue(run, storage):
    service, load, count = 2.0, 0.7, 20_000
    results = run(
        town(("A", "B", 10, headway(service, storage=10_000))),
        ("A", "B", count, 0, count * service / load),
        fleet={"departures": "poisson", "storage": storage},
        study={"replications": 8, "log": False, "details": False},
    )
    delay = results.overview.query("measure == 'delay'").iloc[0]
    expected = load * service / (2 * (1 - load))
    assert abs(delay["mean"] - expected) < delay.mean_hi - delay.mean_lo < 0.15 * expected


def test_small_flows_are_not_rounded_away(run):
    graph = town(*((0, end, 10) for end in range(1, 41)))
    rows = [(0, end, 0.1 if end % 2 else 0.4, 0, 60) for end in range(1, 41)]
    cars = run(graph, *rows, study={"replications": 20, "log": False}, fleet={"scale": 2}).cars
    assert set(cars.groupby("point").size()) == {20}
    assert np.mean(cars.destination % 2) == approx(0.2, abs=0.08)


@pytest.mark.parametrize(
    ("row", "parts", "message"),
    [
        (("A", "Z", 1, 0, 1), {}, "line 2: the map has no node 'Z'"),
        (("A", "B", 1, -5, 1), {}, "line 2"),
        (("A", "B", "nan", 0, 1), {}, "line 2"),
        (("A", "B", 1, 9, 1), {}, "before start"),
        (("A", "B", 1e15, 0, 1), {}, "GB of memory"),
        (None, {"fleet": {"start": float("nan")}}, "fleet.start = nan"),
        (None, {"fleet": {"shares": {"select": 0.5, "target": 0.4}}}, "add up to 0.9"),
        (None, {"fleet": {"shares": {"only:x": 1.0}}}, "no service is named 'x'"),
        (None, {"incidents": [{"from": "B", "to": "A", "closed": True}]}, "no road leads from 'B'"),
        (None, {"incidents": [{"from": "A", "to": "B"}]}, "say what it does"),
        (None, {"incidents": [{"node": "B", "closed": True, "start": -1}]}, "start = -1"),
        (None, {"reward": {"during": [{"steps": [2, 3], "nodes": {"B": 1}}]}}, "by the clock"),
    ],
)
def test_faults_are_named(run, row, parts, message):
    with pytest.raises(navsim.InputError, match=message):
        run(town(("A", "B", 10)), row or ("A", "B", 1, 0, 1), **parts)
