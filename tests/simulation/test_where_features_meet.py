"""Small fleets, worked out by hand, in which two features meet."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import navsim
from navsim.plans.opening import open_experiment
from tests.builders import SHORTEST, fleet, town

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")
ONE_CAR = ("A", "D", 1, 0, 0)
NOISY = SHORTEST | {"noise": 0.2}


def wide(text):
    """Roads on which nobody queues, from "AB10 BD10"."""
    return town(*((w[0], w[1], int(w[2:]), {"capacity": 3.6e12}) for w in text.split()))


def closed(link, **when):
    return {"from": link[0], "to": link[1], "closed": True, **when}


def live(interval, **more):
    return SHORTEST | {"name": "live", "live": {"interval": interval, **more}}


@pytest.fixture
def run(tmp_path):
    def run(graph, *rows, policies=("select",), **parts):
        study = {"policies": list(policies)} | parts.pop("study", {})
        return navsim.run(fleet(tmp_path, *rows, study=study, **parts), graph=graph)

    return run


def test_a_late_start_costs_no_news(run):
    cars = run(wide("AD20"), ("A", "D", 1, 1717142400, 1717143000), services=[live(60)]).cars
    assert cars.loc[0, ["depart", "travel_time"]].tolist() == [1717142400, 20]


def test_rows_of_one_car_each_leave_evenly(run):
    graph = town(("M", "D", 10), *((f"o{i}", "M", 10) for i in range(60)))
    cars = run(graph, *((f"o{i}", "D", 1, 0, 3600) for i in range(60))).cars
    assert list(cars.depart) == list(range(0, 3600, 60))
    assert not cars.delay.any()


def test_a_detour_never_outruns_the_horizon(run):
    results = run(
        wide("AB10 BD10 BP10 PQ10 QU10 UD10 BR50 RD50"),
        ONE_CAR,
        target={"kind": "logit", "scale": 3.0},
        services=[SHORTEST, SHORTEST | {"avoid": {"links": [["B", "P"]]}}],
        reward={"nodes": {"U": -1000.0}},
        incidents=[closed("BD")],
    )
    assert results.summary.loc[0, ["travel_time", "cost"]].tolist() == approx([110, 20])


def test_no_car_shuttles_to_put_off_a_queue(run):
    graph = wide("AB10 BA10")
    graph.add_edge("A", "D", time=60, capacity=360)
    results = run(
        graph,
        ("A", "D", 200, 0, 200),
        target=SHORTEST | {"noise": 0.1},
        services=[live(30), {"kind": "logit", "scale": 30.0}],
        reward={"live": {"per_second": -0.05, "interval": 30}},
        policies=["select", "oracle"],
    )
    # A round of A-B-A costs nothing, so the oracle keeps the habit's chance of it, 1 in 20.
    assert results.summary.looped[0] == 0
    assert results.summary.looped[1] == approx(10, abs=3 * math.sqrt(200 * 0.05 * 0.95))
    assert results.cars.looped.equals(results.cars.moves > 1)


def two_links():
    main, bus = {"name": "main", "length": 200}, {"name": "bus", "length": 100}
    return town(("A", "B", 10, main | {"capacity": 360}), ("A", "B", 11, bus | {"capacity": 360}))


def test_a_forbidden_parallel_link_is_never_driven(run):
    reward = {"links": [{"where": {"name": "bus"}, "value": -math.inf}]}
    results = run(
        two_links(), ("A", "B", 100, 0, 500), reward=reward, policies=["select", "target"]
    )
    assert list(results.summary.travel_time) == [257.5] * 2


def test_a_parallel_link_is_priced_as_it_is_driven(run):
    reward = {"links": [{"where": {"name": "bus"}, "value": -3.0}], "per_second": -1.0}
    steps = run(two_links(), ("A", "B", 100, 0, 500), reward=reward).steps
    assert steps.groupby("link").reward.agg(list).to_dict() == {0: [-10] * 50, 1: [-14] * 50}


@pytest.mark.parametrize("study", [{"services": ["1"]}, {}, {"policies": ["target", "only:2"]}])
def test_a_service_that_prefers_another_link_leaves_the_habit_both(run, study):
    services = [SHORTEST, SHORTEST | {"weight": "length"}]
    rows = ("A", "B", 100, 0, 500)
    summary = run(two_links(), rows, services=services, policies=["target"], study=study).summary
    # By length, every car queues for the shorter link.
    assert list(summary.travel_time) == [10.5, 258.5][: len(summary)]


@pytest.mark.parametrize("kind", ["route", "table", "trips", "optimal"])
def test_every_habit_goes_round_a_closure_once(run, tmp_path, kind):
    (tmp_path / "table").write_text("from,to,probability\nA,B,1\nB,E,1\nE,D,1\n")
    visits = "".join(f"{trip},{node}\n" for trip in range(30) for node in "ABED")
    (tmp_path / "trips").write_text("trip,node\n" + visits)
    table = {"kind": "table", "file": tmp_path / "table"}
    target = {
        "route": {"kind": "route", "nodes": ["B"]},
        "table": table,
        "trips": {"kind": "trips", "file": tmp_path / "trips", "fallback": SHORTEST},
        "optimal": {"kind": "optimal", "target": table},
    }[kind]
    graph = wide("AB10 BA10 BE5 EB5 ED5 AC20 CD20")
    rows, parts = ("A", "D", 20, 0, 200), {"incidents": [closed("ED")], "policies": ["target"]}
    steps = run(graph, rows, target=target, **parts).steps
    assert set(steps.groupby("car")["to"].sum()) == {"BEBACD"}


def test_every_policy_is_priced_by_the_live_reward(run):
    results = run(
        wide("AD10"),
        ("A", "D", 1, 10, 10),
        reward={"live": {"per_second": -0.1, "interval": 5}},
        incidents=[{"from": "A", "to": "D", "time_factor": 11}],
        policies=["select", "only:*", "target"],
    )
    assert list(results.steps.reward) == [-10] * 3
    assert list(results.summary.cost) == [10] * 3


def test_live_times_under_a_capacity_cut_are_those_of_a_narrow_road(run):
    def times(capacity, **parts):
        graph = wide("ND1 AS400 SD1")
        graph.add_edge("A", "N", time=300, capacity=capacity)
        rows = ("A", "D", 60, 0, 120)
        return run(graph, rows, services=[live(1)], policies=["only:*"], **parts).cars.travel_time

    cut = times(1800, incidents=[{"from": "A", "to": "N", "capacity_factor": 0.1}])
    assert cut.equals(times(180))
    assert (cut.mean(), cut.max()) == approx((395.4, 401), abs=0.05)


@pytest.mark.parametrize("horizon", ["auto", 5])
def test_an_optimal_service_keeps_its_reward_after_a_closure(run, horizon):
    service = {"kind": "optimal", "target": NOISY, "reward": {"nodes": {"B": -50.0}}}
    parts = {"services": [service], "incidents": [closed("AX")], "fleet": {"horizon": horizon}}
    graph = wide("AB10 BD10 AC50 CD50 AX10")
    cars = run(graph, ("A", "D", 100, 0, 100), policies=["only:*"], **parts).cars
    assert set(cars.travel_time) == {100}


@pytest.mark.parametrize("second", ["B", "O"])
def test_cars_from_an_origin_take_turns_with_through_traffic(run, second):
    roomy, tight = {"storage": 10_000}, {"storage": 10}
    graph = town(("A", "B", 10, roomy), ("O", "B", 0, roomy), ("B", "C", 10, tight))
    rows = [(origin, "C", 1800, 0, 3600) for origin in ("A", second)]
    cars = run(graph, *rows, fleet={"storage": True}, study={"log": False}).cars
    # 3,600 cars leave at 2 s each, so the mean wait is half an hour.
    assert list(cars.groupby("origin").travel_time.mean()) == approx([1810, 1810], abs=20)


def test_a_car_that_is_turned_away_draws_afresh(run):
    graph = wide("AQ10 AR10 PD10 QD10 RD10")
    graph.add_edge("A", "P", time=10, capacity=1)
    for tail, head, link in graph.edges(data=True):
        link["storage"] = 1 if tail + head == "AP" else 10_000
    parts = {"fleet": {"storage": True}, "incidents": [closed("AP", start=400)]}
    counts = run(graph, ("A", "D", 900, 0, 300), **parts).steps["to"].value_counts()
    assert counts["Q"] == approx(450, abs=3 * 15)


@pytest.mark.parametrize("end", [{"end": 300}, {}])
@pytest.mark.parametrize(
    "bar", [{"safety": {"nodes": ["U"], "epsilon": 0.0}}, {"reward": {"nodes": {"U": -math.inf}}}]
)
def test_cars_wait_rather_than_go_where_they_must_not(run, bar, end):
    results = run(
        wide("AB10 BD10 BU10 UD10 AC20 CD20"),
        ("A", "D", 20, 0, 200),
        target=NOISY,
        services=[SHORTEST, SHORTEST | {"avoid": {"links": [["A", "B"]]}}],
        incidents=[closed("BD", **end)],
        policies=["select", "blend"],
        **bar,
    )
    assert "U" not in set(results.steps["to"])
    at_b = results.cars.merge(results.steps.query("to == 'B'")[["policy", "car"]])
    assert len(at_b) > 20
    assert set(at_b.arrive.round(6)) == {310} if end else set(at_b.status) == {"stranded"}
    assert "select: 20 cars waited rather than risk" in " ".join(results.warnings)


def test_a_slight_risk_of_a_wait_ahead_stops_no_car(run):
    """Noise may lead to B, whose only open way is unsafe, so select has no finite cost at A."""
    results = run(
        wide("AD10 AB10 BD10 BU10 UD10"),
        ("A", "D", 100, 60, 160),
        target=NOISY,
        services=[live(30) | {"noise": 0.1}],
        safety={"nodes": ["U"], "epsilon": 0.1},
        incidents=[closed("BD")],
    )
    first = results.steps["to"]
    assert list(results.cars.status) == list(np.where(first == "D", "arrived", "stranded"))
    assert results.summary.arrival[0] > 0.85


def test_a_car_whose_services_all_stray_drives_on_and_is_reported(run):
    slow = {"from": "A", "to": "D", "time_factor": 10}
    results = run(wide("AD10 AC10 CD10"), ("A", "D", 1, 5, 5), services=[live(5)], incidents=[slow])
    assert results.summary.loc[0, ["travel_time", "cost"]].tolist() == [20, math.inf]
    assert "1 cars found no way of finite cost" in " ".join(results.warnings)


def test_a_car_believes_its_eyes_before_old_news(run):
    incidents = [closed("AD"), closed("AC", end=100)]
    parts = {"services": [SHORTEST, live(60)], "policies": ["only:*", "select"]}
    assert set(run(wide("AD10 AC20 CD20"), ONE_CAR, incidents=incidents, **parts).cars.arrive) == {
        140
    }


def test_news_wakes_a_waiting_car(run):
    incidents = [closed("AD"), closed("CD", end=100)]
    parts = {"services": [live(60)], "policies": ["only:*"], "incidents": incidents}
    assert run(wide("AD10 AC20 CD20"), ONE_CAR, **parts).cars.arrive[0] == 160


def test_the_clock_stops_exactly_at_an_incident(run):
    cut = {"from": "A", "to": "D", "start": 16.4, "end": 120.3, "capacity_factor": 0.5}
    cars = run(wide("AD100"), ("A", "D", 5, 0, 100), incidents=[cut], fleet={"until": 120.3}).cars
    assert list(cars.status) == ["arrived"] * 2 + ["unfinished"] * 3


@pytest.mark.parametrize(("end", "status"), [({"end": 200}, "unfinished"), ({}, "stranded")])
def test_a_car_is_stranded_only_if_its_road_never_opens(run, end, status):
    incidents = [closed("AD", **end), closed("XD", start=150, end=900)]
    cars = run(wide("AD10 XD10"), ONE_CAR, incidents=incidents, fleet={"until": 100}).cars
    assert cars.status[0] == status


def test_where_means_all_of_its_keys(run):
    high, low = ({"name": name, "highway": "primary"} for name in ("High", "Low"))
    graph = town(("A", "B", 10, high), ("A", "D", 10, low), ("B", "D", 9, {"highway": "service"}))
    results = run(graph, ONE_CAR, incidents=[{"where": high, "closed": True}])
    assert (results.cars.travel_time[0], list(results.incidents["to"])) == (10, ["B"])
    assert "match all of name, highway (1 of them)" in " ".join(results.notes)
    with pytest.raises(navsim.InputError, match="no link matches all"):
        run(graph, ONE_CAR, incidents=[{"where": high | {"highway": "service"}, "closed": True}])


def test_a_loop_that_pays_for_a_while_is_named(run):
    parts = {"target": NOISY, "incidents": [{"node": "B", "reward": 9.0, "start": 5, "end": 100}]}
    graph, rows = wide("AB10 BA10 AD10"), ("A", "D", 3, 0, 30)
    results = run(graph, rows, policies=["oracle"], **parts)
    assert set(results.cars.status) == {"arrived"} and results.summary.looped[0] >= 2
    assert "the loop 'A' > 'B' > 'A' pays for itself" in " ".join(results.warnings)
    with pytest.raises(navsim.InputError, match="pays for itself"):
        run(graph, rows, policies=["oracle"], fleet={"horizon": "arrival"}, **parts)


def test_a_paying_loop_that_no_car_takes_changes_nothing(run):
    graph = wide("AD30 AB10 BD10 AZ500 ZY1 YZ1 ZD500")
    circles = {
        "kind": "table",
        "file": pd.DataFrame({"from": [*"ZY"], "to": [*"YZ"], "probability": 1}),
    }
    services = [SHORTEST, SHORTEST | {"avoid": {"links": [["A", "B"]]}}]
    loop = [{"from": "Z", "to": "Y", "both_ways": True, "reward": 3.0, "start": 5}]
    for more in ([], [circles | {"fallback": SHORTEST}]):
        parts = {"target": NOISY, "services": services + more, "reward": {"nodes": {"D": 5.0}}}
        results = run(graph, ("A", "D", 2, 0, 20), incidents=loop, **parts)
        assert list(results.cars.travel_time) == [20, 20]
        assert results.cars.cost[0] == approx(results.cars.cost[1])


def test_a_jammed_parallel_link_ahead_is_no_policy_s_regret(run):
    graph = wide("AB10 BD12 AC10 CD30")
    graph.add_edge("B", "D", time=10, name="x")
    parts = {"target": NOISY, "services": [NOISY], "policies": ["select", "only:*"]}
    parts["incidents"] = [{"where": {"name": "x"}, "time_factor": 20}]
    results = run(graph, ONE_CAR, reward={"live": {"per_second": -1.0}}, **parts)
    assert list(results.summary.decision_regret) == approx([0, 0])


@pytest.mark.parametrize("target", [{"kind": "logit", "scale": 10.0}, SHORTEST | {"noise": 0.9}])
def test_the_ranking_of_parallel_links_changes_no_route(run, target):
    graph = town(
        *((a, b, 10, {"toll": 1}) for a, b in ("AB", "BD", "AC", "CD")), ("A", "B", 11, {"toll": 2})
    )
    parts = {
        "target": target,
        "services": [SHORTEST | {"weight": "toll"}],
        "policies": ["target", "only:*"],
    }
    slow = [{"where": {"toll": 1, "links": [["A", "B"]]}, "time_factor": 2}]
    plain, slowed = (run(graph, ("A", "D", 50, 0, 5000), incidents=i, **parts) for i in ([], slow))
    assert plain.steps["to"].equals(slowed.steps["to"])


def test_an_interval_that_is_cut_short_has_its_true_flow(run):
    table = run(wide("AD10"), ("A", "D", 3600, 0, 3600), fleet={"until": 330.5}).link_intervals
    assert table.flow.iloc[-1] == approx(31 / 30.5 * 3600)


def test_too_fine_an_interval_is_refused(run):
    with pytest.raises(navsim.InputError, match=r"fleet\.interval = 1e-310"):
        run(wide("AD10"), ONE_CAR, fleet={"interval": 1e-310})


def test_the_bundled_incident_at_half_its_length():
    opened = open_experiment("helsinki_incident")
    experiment = opened.data | {"sweep": {}, "study": {"policies": ["select", "only:*", "target"]}}
    shorter = {"demand": opened.folder / "helsinki_demand.csv", "scale": 0.5, "end": 900}
    experiment["fleet"] |= shorter | {"connected": 1.0}
    experiment["incidents"][0] |= {"start": 200, "end": 900}
    results = navsim.run(experiment)
    summary = results.summary.set_index("policy")
    assert set(summary.arrival) == {1}
    assert summary.cost.idxmin() == "select"
    assert summary.travel_time["only:live"] < summary.travel_time["target"]
    by_car = results.steps.groupby(["policy", "car"], sort=False).cost.sum()
    assert list(by_car) == approx(list(results.cars.cost))
