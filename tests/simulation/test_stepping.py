"""A simulation that is stepped, looked at and changed."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import navsim
from tests.builders import SHORTEST, assert_same_tables, diamond, fleet, town
from tests.simulation.test_invariants import Scenario

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")


@pytest.mark.parametrize("seed", range(6))
def test_stepping_and_looking_change_no_result(tmp_path, seed):
    scenario = Scenario(tmp_path, seed)
    scenario.policies = ["select"]
    simulation = navsim.Simulation(scenario.experiment(), graph=scenario.graph)
    for time in sorted([*range(0, 130, 5), *np.random.default_rng(seed).uniform(0, 130, 5)]):
        simulation.run(until=time)
        assert simulation.now == pytest.approx(time, abs=1e-9)
        assert simulation.roads.cars.sum() == (simulation.cars.status == "driving").sum()
        if time == 35:
            assert simulation.results().summary.unfinished[0] > 0
    simulation.run()
    assert_same_tables(simulation.results(), scenario.run())


@pytest.mark.parametrize("seed", range(6))
def test_a_process_can_do_what_incidents_do(tmp_path, seed):
    scenario = Scenario(tmp_path, seed)
    scenario.policies = ["select"]
    scenario.incidents.append(scenario.incidents[0] | {"reward": -3.0, "start": 3, "end": 77})
    expected, incidents, scenario.incidents = scenario.run(), scenario.incidents, []
    simulation = navsim.Simulation(scenario.experiment(), graph=scenario.graph)

    def cause(start, end, **incident):
        yield simulation.env.timeout(start)
        number = simulation.add_incident(incident)
        yield simulation.env.timeout(end - start)
        simulation.end_incident(number)

    for incident in incidents:
        simulation.env.process(cause(**incident))
    simulation.run()
    results = simulation.results()
    assert_frame_equal(results.steps, expected.steps)
    assert len(results.changes) == 10 and "A script changed this run" in " ".join(results.notes)


def test_queues_can_be_seen(tmp_path):
    graph = town(("A", "B", 10, {"capacity": 720}))
    simulation = navsim.Simulation(fleet(tmp_path, ("A", "B", 10, 0, 20)), graph=graph)
    simulation.run(until=17)
    # Nine have left home. Two are out, at 10 and 15 s, and those of 4 and 6 s have driven 10 s.
    assert simulation.roads.loc[0, ["cars", "queue", "travel_time"]].tolist() == [7, 2, 38]
    assert list(simulation.cars.status) == ["arrived"] * 2 + ["driving"] * 7 + ["not left"]


def test_cars_can_be_added_and_sent_elsewhere(tmp_path):
    simulation = navsim.Simulation(fleet(tmp_path, ("A", "B", 2, 0, 100)), graph=diamond())
    arrivals, seen = simulation.arrivals(), []

    def attendant():
        while True:
            seen.append((yield arrivals.get()))
            if seen[-1].node == "B":
                simulation.send(seen[-1].car, "D")

    simulation.env.process(attendant())
    simulation.run(until=55)
    simulation.send(1, "C")
    assert simulation.add_car("A", "E", follows="target") == 2
    with pytest.raises(navsim.InputError, match="no legal way from 'B' to 'E'"):
        simulation.send(1, "E")
    with pytest.raises(navsim.InputError, match="no legal way from 'D' to 'A'"):
        simulation.add_car("D", "A")
    simulation.run()
    assert seen == [(0, "B", "A"), (0, "D", "B"), (2, "E", "A"), (1, "C", "B")]
    cars = simulation.results().cars[["destination", "travel_time", "connected"]]
    assert cars.to_numpy().tolist() == [["D", 20, True], ["C", 18, True], ["E", 1, False]]


def toll_booth(simulation, *, until):
    number = simulation.add_incident({"from": "A", "to": "B", "closed": True})
    yield simulation.env.timeout(until)
    assert until < 99
    simulation.record("left", (simulation.cars.status != "not left").sum())
    simulation.end_incident(number)


def test_processes_in_an_experiment_can_be_swept_and_can_fail(tmp_path):
    experiment = fleet(
        tmp_path,
        ("A", "D", 10, 0, 100),
        services=[SHORTEST],
        processes={"booth": {"function": toll_booth, "until": 0}},
        sweep={"processes.booth.until": [25, 55, 99]},
    )
    results = navsim.run(experiment, graph=diamond())
    assert list(results.summary["own:left"]) == [3, 6]
    assert list(results.summary.travel_time) == [23, 26]
    assert "processes.booth raised an error" in results.failures.error[0]
    assert "assert until < 99" in results.failures.error[0]


def test_faults_are_named(tmp_path):
    simulation = navsim.Simulation(fleet(tmp_path, ("A", "D", 1, 0, 0)), graph=diamond())
    simulation.run(until=5)
    for call, message in [
        (lambda: simulation.run(until=4), "from the present 5 on"),
        (lambda: simulation.run(until=float("nan")), "until is nan"),
        (lambda: simulation.add_incident({"node": "B", "closed": True, "start": 1}), "is past"),
        (lambda: simulation.add_incident({"node": "Z", "closed": True}), "no node 'Z'"),
        (lambda: simulation.end_incident(1), "no incident 1"),
        (lambda: simulation.send(1, "D"), "no car 1"),
        (lambda: simulation.add_car("A", "D", "blend"), "Choose from select, target"),
        (lambda: simulation.env.timeout(float("nan")), "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
