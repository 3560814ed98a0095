"""Habits that settle over days."""

import pytest
from matplotlib.figure import Figure
from pytest import approx

import navsim
from tests.builders import SHORTEST, assert_same_tables, fleet, town

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")


def two_bottlenecks(**more):
    """Each takes 1,000 cars an hour; the north one in 100 s, and the south one in 160 s."""
    narrow, wide = {"capacity": 1000, **more}, {"capacity": 1e6, "storage": 100}
    return town(
        ("A", "N", 99, narrow), ("N", "D", 1, wide), ("A", "S", 159, narrow), ("S", "D", 1, wide)
    )


def test_days_settle_where_the_queue_makes_up_the_difference(tmp_path):
    study = {"policies": ["target"], "sampler": "batch"}
    experiment = fleet(tmp_path, ("A", "D", 1500, 0, 3600), fleet={"days": 100}, study=study)
    results = navsim.run(experiment, graph=two_bottlenecks())
    days = results.days.set_index("day")
    # At first all go north, and the queue grows by 1.2 s a car. After 50 cars it is 60 s.
    assert days.travel_time[1] == approx(100 + 1.2 * 1499 / 2)
    assert days.travel_time.loc[76:].mean() == approx(160 - 30 * 50 / 1500, rel=0.05)
    assert days.gap.loc[76:].mean() < 0.1 * days.gap[1]
    north = (results.steps.query("step == 1")["to"] == "N").mean()
    assert north == approx((50 + 1450 * 1000 / 1500) / 1500, abs=0.03)
    assert results.summary.travel_time[0] == approx(days.travel_time[100])
    line = navsim.figures.gap_by_day(results, ax=Figure().add_subplot()).lines[0]
    assert list(line.get_ydata()) == list(days.gap)


def test_advice_meets_the_settled_traffic_and_an_incident_that_no_day_knew(tmp_path):
    def run(sampler, **parts):
        experiment = fleet(
            tmp_path,
            ("A", "D", 300, 0, 720),
            fleet={"days": 6, "learners": 0.5, "connected": 0.3, "interval": 120, "storage": False},
            target=SHORTEST | {"noise": 0.02},
            services=[SHORTEST | {"live": {"interval": 30}}],
            study={"policies": ["only:*", "select", "target"], "sampler": sampler},
            **parts,
        )
        return navsim.run(experiment, graph=two_bottlenecks())

    cut = [{"from": "A", "to": "N", "capacity_factor": 0.3, "start": 200}]
    usual, results = run("batch"), run("batch", incidents=cut)
    assert_same_tables(results, run("simpy", incidents=cut))
    assert usual.days.equals(results.days)
    advised = results.summary.iloc[0]
    assert advised.connected_regret < advised.others_regret
    assert advised.time_regret == approx(
        0.3 * advised.connected_regret + 0.7 * advised.others_regret
    )


def test_a_habit_that_ignores_times_cannot_learn(tmp_path):
    target = {"kind": "route", "nodes": ["N"]}
    experiment = fleet(tmp_path, ("A", "D", 1, 0, 0), fleet={"days": 2}, target=target)
    with pytest.raises(navsim.InputError, match="goes by travel times"):
        navsim.run(experiment, graph=two_bottlenecks())


@pytest.mark.parametrize("sampler", ["simpy", "batch"])
@pytest.mark.parametrize("storage", [15, 30])
def test_a_queue_beside_the_road_is_in_the_news(tmp_path, sampler, storage):
    experiment = fleet(
        tmp_path,
        ("A", "D", 600, 0, 1440),
        fleet={"storage": True},
        services=[SHORTEST | {"live": {"interval": 2.4}}],
        study={"policies": ["only:*"], "sampler": sampler},
    )
    graph = two_bottlenecks(storage=100)
    next(iter(graph["A"]["N"].values()))["storage"] = storage
    cars = navsim.run(experiment, graph=graph).cars
    # North lets a car in every 6.6 s or 3.6 s, and its queue grows until south is as quick.
    assert cars.travel_time[100:].mean() == approx(160, rel=0.05)


def test_traffic_that_has_not_settled_gets_a_warning(tmp_path):
    def warnings(cars):
        experiment = fleet(tmp_path, ("A", "D", cars, 0, 60), fleet={"days": 2, "learners": 0})
        return " ".join(navsim.run(experiment, graph=two_bottlenecks()).warnings)

    assert "has not settled" in warnings(100)
    assert "has not settled" not in warnings(10)
    with pytest.raises(navsim.InputError, match="Give days as well"):
        navsim.run(fleet(tmp_path, ("A", "D", 1, 0, 0), fleet={"learners": 0.5}))


def test_a_note_says_when_a_service_opens_a_link_to_the_habit(tmp_path):
    graph = town(("A", "D", 100, {"length": 2000}), ("A", "D", 300, {"length": 1000}))
    parts = {
        "target": SHORTEST | {"noise": 0.2},
        "services": [SHORTEST | {"name": "short", "weight": "length"}],
    }
    alone, beside = (
        navsim.run(
            fleet(tmp_path, ("A", "D", 50, 0, 500), study={"policies": policies}, **parts),
            graph=graph,
        ).notes
        for policies in (["target"], ["target", "only:short"])
    )
    assert ["other parallel links" in " ".join(notes) for notes in (alone, beside)] == [False, True]


def test_a_car_that_was_sent_on_has_no_time_regret(tmp_path):
    simulation = navsim.Simulation(fleet(tmp_path, (0, 3, 2, 0, 9), map={"grid": [2, 2]}))
    simulation.run(1000)
    simulation.send(0, 0)
    simulation.run()
    assert list(simulation.results().cars.time_regret.fillna(-1)) == [-1, 0]
