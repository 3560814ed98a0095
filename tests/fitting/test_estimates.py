import math
import os
import tomllib
from pathlib import Path

import numpy as np
import pytest

import navsim
from navsim import InputError
from navsim.fitting import estimate
from navsim.fitting.parameters import parameters, with_values
from navsim.plans.fit import open_fit
from navsim.studies.fit import Fitting
from tests.builders import diamond, town
from tests.fitting.simulating import Drivers, fit, placed_town

UTILITY = {"time": -0.3, "constant": -1.5, "toll": -0.7, "left_turn": -0.8}
REWARD = {
    "per_second": -0.2,
    "attributes": {"right_turn": -0.5},
    "nodes": {"2": -0.4},
    "links": [{"where": {"toll": "yes"}, "value": -0.6}],
}
MODELS = {
    "recursive_logit": {"kind": "recursive_logit", "utility": UTILITY},
    "avoiding": {"kind": "recursive_logit", "utility": UTILITY, "avoid": {"id": ["L3", "L7"]}},
    "optimal": {"kind": "optimal", "target": {"kind": "shortest", "noise": 0.8}, "reward": REWARD},
    "logit": {"kind": "logit", "scale": 1.0, "noise": 0.2},
}
TIME = {"kind": "recursive_logit", "utility": {"time": -1.0}}


def likelihood(folder, table, model, graph, **settings):
    (folder / "trips.csv").write_text(table)
    given = {"map": settings, "fit": {"trips": str(folder / "trips.csv"), "model": model}}
    fitting = Fitting(open_fit(given), graph)
    found = fitting.likelihood(fitting.walks)
    return found, found.point(np.array([p.value for p in parameters(model).values()]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_likelihood_is_that_of_the_behavior_and_the_gradient_is_its_slope(name, seed, tmp_path):
    graph, u_turns = placed_town(seed), seed != 1
    drivers = Drivers(MODELS[name], 15, graph, u_turns=u_turns)
    trips, logs = drivers.drive(3, seed)
    for column in ("nodes", "links"):
        table = drivers.table(trips, column)
        found, x = likelihood(tmp_path, table, MODELS[name], graph, u_turns=u_turns)
        steps = 1e-6 * np.eye(len(x))
        slopes = [(found(x + h).by_trip - found(x - h).by_trip).sum() / 2e-6 for h in steps]
        assert found(x).gradient == pytest.approx(slopes, abs=1e-6)
    if "utility" in MODELS[name]:
        assert np.sort(found(x).by_trip) == pytest.approx(np.sort(logs), abs=1e-9)


@pytest.mark.parametrize("name", MODELS)
def test_the_toml_gives_the_behavior_that_was_fitted(name, tmp_path):
    graph = placed_town(5, nodes=12, links=40)
    model = MODELS[name]
    if name == "logit":
        model = model | {"weight": "length", "scale": 10.0, "avoid": {"id": "L3"}}
    drivers = Drivers(model, 30, graph)
    trips = drivers.drive(10, 1)[0]
    result = fit(tmp_path, drivers.table(trips), model, graph)
    pasted = tomllib.loads(result.toml)["target"]
    assert pasted == result.behavior
    again = Drivers(pasted, 30, graph)
    assert again.log_likelihood(trips) == pytest.approx(result.summary.log_likelihood[0], abs=1e-8)
    counts = np.bincount(np.concatenate(trips), minlength=len(result.link_use))
    use = result.link_use.assign(counts=counts, expected=10 * again.link_use())
    use = use.groupby(["from", "to"]).sum()
    assert list(use.predicted) == pytest.approx(list(use.expected), abs=1e-8)
    assert list(use.observed) == pytest.approx(list(use.counts))


def coverage(name, rounds, folder):
    """For each round and parameter, its error in standard errors."""
    graph, model = placed_town(5, nodes=12, links=40), MODELS[name]
    drivers, truth = Drivers(model, 12, graph), [p.value for p in parameters(model).values()]
    errors = []
    for seed in range(rounds):
        found, _ = likelihood(folder, drivers.table(drivers.drive(30, seed)[0]), model, graph)
        best = estimate.estimate(found, found.start())
        errors.append((best.values - truth) / best.std_errors)
    return np.array(errors)


@pytest.mark.parametrize(
    ("name", "rounds"), [("recursive_logit", 15), ("optimal", 4), ("logit", 8)]
)
def test_intervals_cover_known_parameters(name, rounds, tmp_path):
    errors = coverage(name, rounds, tmp_path)
    assert (np.abs(errors) < 1.96).mean() > 0.95 - 3 * math.sqrt(0.95 * 0.05 / errors.size)
    assert abs(np.sqrt((errors**2).mean()) - 1) < 3 / math.sqrt(2 * errors.size)


def two_ways(*counts):
    """Trips on the diamond: by B in 20 s, by C in 30 s, and by both in 33 s."""
    routes = ["A B D", "A C D", "A B C D"]
    return "nodes\n" + "".join(f"{r}\n" * n for r, n in zip(routes, counts, strict=False))


def fork():
    graph = diamond()
    graph.remove_edge("B", "C")
    return graph


@pytest.mark.parametrize("guess", [-500.0, -1.0, 0.0, 3.0])
def test_two_routes_give_the_binomial_answer_from_any_guess(guess, tmp_path):
    row = fit(tmp_path, two_ways(30, 10), with_values(TIME, {"utility.time": guess}), fork())
    assert row.estimates.estimate[0] == pytest.approx(-math.log(3) / 10, abs=1e-7)
    assert row.estimates.std_error[0] == pytest.approx(1 / math.sqrt(40 * 0.75 * 0.25) / 10)


def test_a_fixed_parameter_stays_and_the_others_make_up_for_it(tmp_path):
    model = {"kind": "recursive_logit", "utility": {"time": -1.0, "length": -0.01}}
    table = fit(tmp_path, two_ways(30, 10), model, fork(), fixed=["utility.length"]).estimates
    assert list(table.estimate) == pytest.approx([-(math.log(3) + 2) / 10, -0.01])
    assert list(table.std_error.isna()) == list(table.fixed) == [False, True]
    only_scored = fit(tmp_path, two_ways(1), TIME, fork(), fixed=["utility.time"])
    assert only_scored.summary.log_likelihood[0] == pytest.approx(-math.log1p(math.exp(-10)))


def test_every_model_holds_out_the_same_trips(tmp_path):
    roads = [("x", "A", "B", 1), ("y", "A", "B", 2), ("p", "B", "D", 1), ("z", "A", "D", 3)]
    roads += [("q", "B", "C", 1), ("r", "C", "D", 1)]
    graph = town(*((a, b, time, {"id": name}) for name, a, b, time in roads))
    table = "links\n" + "x p\ny p\nx q r\nz\nx p\n" * 8
    logit = {"kind": "logit", "scale": 1.0}
    held = [
        fit(tmp_path, table, model, graph, held_out=0.4).trips.query("held_out").trip
        for model in (TIME, logit)
    ]
    assert set(held[0]) == set(held[1])


def test_held_out_trips_are_scored_by_a_fit_to_the_others(tmp_path):
    result = fit(tmp_path, two_ways(30, 20), TIME, fork(), held_out=0.3)
    by_b, held = result.trips.trip.astype(int) <= 30, result.trips.held_out
    share = by_b[~held].mean()
    expected = np.log(np.where(by_b[held], share, 1 - share)).sum()
    assert result.summary.held_out_log_likelihood[0] == pytest.approx(expected, abs=1e-4)
    assert (result.summary.held_out_trips[0], result.summary.trips[0]) == (15, 50)
    with pytest.warns(navsim.NavsimWarning, match="no held-out log-likelihood"):
        assert fit(tmp_path, two_ways(1, 1), TIME, fork(), held_out=0.5).summary.trips[0] == 2


def test_a_loop_through_the_destination_may_have_any_weight(tmp_path):
    graph = town(("A", "D", 1), ("A", "B", 1), ("B", "D", 1), ("D", "A", 1))
    result = fit(tmp_path, "nodes\nA D\n" + "A B D\n" * 3, TIME, graph)
    assert result.estimates.estimate[0] == pytest.approx(math.log(3), abs=1e-5)


def utility(**weights):
    return {"kind": "recursive_logit", "utility": weights}


def optimal(**reward):
    return {"kind": "optimal", "target": {"kind": "shortest"}, "reward": reward}


@pytest.mark.parametrize(
    ("counts", "model", "message"),
    [
        ((30, 10), utility(time=-1.0, length=0.0), "cannot tell utility.time and utility.length"),
        ((30, 10), utility(time=-1.0, constant=-1.0), "say nothing of utility.constant"),
        ((30, 0), TIME, "utility.time runs off to minus infinity"),
        ((0, 5), TIME, "utility.time runs off to infinity"),
        ((30, 0), {"kind": "logit", "scale": 5.0}, "scale runs off to 0"),
        ((9, 10), {"kind": "logit", "scale": 5.0}, "scale runs off to infinity"),
        ((3, 1), optimal(per_second=0.0), "line 5: trip '4' is impossible.*'A' to 'C'.*noise"),
        ((3, 1), TIME | {"avoid": {"highway": "residential"}}, "line 5.*impossible.*avoid"),
        ((3, 1), optimal(), "no number to fit"),
        ((3, 1), {"kind": "shortest"}, "nothing to fit"),
        ((3, 1), TIME | {"noise": 0.1}, "without noise"),
    ],
)
def test_what_is_no_estimate_is_named(counts, model, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, two_ways(*counts), model, fork())


def test_bad_input_on_a_grid(tmp_path, monkeypatch):
    def on_grid(model, more="", **settings):
        table = "nodes\n" + "0 1 2 5 8\n" * 5 + "0 3 4 1 2 5 8\n0 1 4 5 8\n" + more
        return fit(tmp_path, table, model, map={"grid": [3, 3]}, **settings)

    with pytest.raises(InputError, match="first guess is not well posed"):
        on_grid(utility(time=-0.01))
    with pytest.raises(InputError, match=r"as utility.u_turn runs off to minus infinity\."):
        on_grid(utility(time=-0.2, u_turn=0.0))
    with pytest.raises(InputError, match=r"cannot tell utility.time and utility.constant apart"):
        on_grid(utility(time=-0.2, left_turn=0.0, constant=-1.0))
    with pytest.raises(InputError, match=r"line 9: trip '8' is impossible: it is at 1 before"):
        on_grid(TIME, "0 1 2 1\n")
    with pytest.raises(InputError, match=r"Did you mean 'utility.time'"):
        on_grid(TIME, fixed=["utility.tme"])
    monkeypatch.setattr(estimate, "MOST_ITERATIONS", 1)
    with pytest.raises(InputError, match=r"did not converge.*utility.time ="):
        on_grid(TIME)


@pytest.mark.skipif("NAVSIM_ROUTES" not in os.environ, reason="set NAVSIM_ROUTES")
def test_borlange():
    data = Path(os.environ["NAVSIM_ROUTES"], "borlange")
    model = utility(minutes=-5.0, left=0.0, link=-2.0, back=-1.0)
    settings = {"trips": data / "trips.csv", "model": model, "held_out": 0.0}
    result = navsim.fit({"map": {"file": data / "moves.csv"}, "fit": settings})
    estimates, errors = result.estimates.estimate, result.estimates.std_error
    assert list(estimates) == pytest.approx([-2.494121, -0.933081, -0.411123, -4.458823], abs=2e-6)
    assert list(errors) == pytest.approx([0.06443, 0.02629, 0.01032, 0.11285], abs=1e-5)
    assert result.summary.log_likelihood[0] == pytest.approx(-6302.9294, abs=1e-4)
