"""Trips that end on arrival, on maps: with banned turns, zones, parallel links and `once`."""

import itertools
import math

import numpy as np
import pytest
from pandas.testing import assert_frame_equal
from pytest import approx

import navsim
from navsim.plans.opening import open_experiment
from navsim.plans.template import write_experiment
from tests.builders import SHORTEST, assert_same_tables, diamond, grid_trip, random_town, town, trip

pytestmark = pytest.mark.filterwarnings("ignore::navsim.NavsimWarning")

ARRIVAL = {"horizon": "arrival"}
POLICIES = ["select", "oracle", "blend", "myopic", "random", "only:*", "target"]
MEASURES = ["cost", "regret", "arrival", "time", "distance", "switches", "visit:3"]


def on_random_town(seed, horizon, **parts):
    rng, graph = np.random.default_rng(seed), random_town(seed)
    own = {"target": SHORTEST | {"noise": 0.5}, "reward": {"per_metre": -0.05}}
    experiment = trip(
        0,
        6,
        map={"u_turns": bool(seed % 2)},
        trip={"horizon": horizon},
        target=SHORTEST | {"noise": 0.3},
        services=[
            SHORTEST | {"noise": 0.3, "weight": "length"},
            {"kind": "logit", "scale": 3.0, "noise": 0.2},
            {"kind": "optimal", **own},
        ],
        reward={"per_second": -0.1, "nodes": {n: -rng.random() for n in range(5)}},
        study={"cars": 0, "policies": POLICIES, "visits": [3]},
    )
    return navsim.run(experiment | parts, graph=graph)


@pytest.mark.parametrize("seed", range(8))
def test_every_exact_table_is_that_of_a_long_horizon(seed):
    once = {"reward": {"once": {2: 3.0, 4: 1.5}, "per_second": -0.1}} if seed > 4 else {}
    endless, long = (on_random_town(seed, horizon, **once) for horizon in ("arrival", 500))
    assert list(endless.summary.cost) == approx(list(long.summary.cost), abs=1e-8)
    # Several mixtures may have the least cost, so blend's other measures need not agree.
    a, b = (r.summary.query("policy != 'blend'")[MEASURES] for r in (endless, long))
    assert_frame_equal(a, b, rtol=0, atol=1e-8)
    for name, keys, value in [
        ("link_use", ["link"], "uses"),
        ("service_by_node", ["node", "service"], "uses"),
        ("regret_by_node", ["node"], "regret"),
        ("regret_by_step", ["step"], "regret"),
        ("service_by_step", ["step", "service"], "share"),
    ]:
        a, b = (
            r.tables[name].query("policy != 'blend'").set_index(["policy", *keys])[value]
            for r in (endless, long)
        )
        assert a.sub(b, fill_value=0).abs().max() < 1e-8, name
    shares = endless.regret_by_step.groupby("policy", sort=False).regret.sum()
    assert list(shares) == approx(list(endless.summary.regret), abs=1e-10)


@pytest.mark.parametrize("reward", [{"nodes": {"15": 2.0}}, {"once": {"3": 4.0, "15": 1.0}}])
def test_both_samplers_drive_the_same_cars_and_agree_with_the_exact_values(reward):
    def run(sampler):
        study = {"cars": 600, "policies": POLICIES, "sampler": sampler, "log": True, "visits": [3]}
        return navsim.run(grid_trip(trip=ARRIVAL, study=study, reward=reward))

    simpy, batch = run("simpy"), run("batch")
    for results in (simpy, batch):
        del results.summary["sampler"]
    assert_same_tables(simpy, batch)
    assert set(simpy.cars.status) == {"arrived"}
    for name in set(MEASURES) - {"regret"}:
        rows = simpy.summary.dropna(subset=name)
        # Twice the 95% interval, since some fifty are tested at once.
        width = rows[f"mc_{name}_hi"] - rows[f"mc_{name}_lo"]
        assert (abs(rows[name] - rows[f"mc_{name}"]) <= width).all(), name


def test_routes_do_not_depend_on_the_limit_or_on_chunks(monkeypatch):
    study = {"cars": 400, "policies": ["target"], "sampler": "batch"}
    whole = navsim.run(grid_trip(trip=ARRIVAL, study=study)).routes
    monkeypatch.setattr("navsim.studies.trip.point._MOVES_PER_CHUNK", 10_000)
    parts = navsim.run(grid_trip(trip=ARRIVAL | {"most_moves": 10**12}, study=study)).routes
    assert_frame_equal(whole, parts)


def test_a_trap_too_rare_to_show_is_warned_of(tmp_path):
    graph = town(("A", "B", 1), ("B", "C", 1), ("C", "B", 1), ("C", "D", 9), ("A", "D", 5))
    (tmp_path / "t.csv").write_text("from,to,probability\nA,B,1e-20\nA,D,1\nB,C,1\nC,B,1\n")
    services = [{"kind": "table", "file": tmp_path / "t.csv"}]
    experiment = trip(trip=ARRIVAL, services=services, study={"policies": ["only:*"]})
    results = navsim.run(experiment, graph=graph)
    assert results.summary.loc[0, ["cost", "arrival"]].tolist() == [math.inf, 1]
    assert "only:1 can be caught" in results.warnings[0]


@pytest.mark.parametrize("horizon", [60, "arrival"])
def test_a_start_at_the_destination_collects_nothing(horizon):
    experiment = trip(reward={"once": {"D": 2.0}}, study={"cars": 0, "policies": ["target"]})
    experiment["trip"] = {"origins": {"A": 0.5, "D": 0.5}, "destination": "D", "horizon": horizon}
    assert navsim.run(experiment, graph=diamond()).summary.cost[0] == approx(-1)


def test_once_agrees_with_the_enumeration_of_trips():
    """From the hub H, three spurs and the way out. A trip is any sequence of spurs."""
    spurs = {"P": 2.0, "Q": 0.5, "R": -1.0}
    graph = town(("H", "D", 1), *(link for s in spurs for link in (("H", s, 1), (s, "H", 1))))
    reward = {"once": spurs, "per_second": -1.5}
    experiment = trip("H", trip=ARRIVAL, target=SHORTEST | {"noise": 1.0}, reward=reward)
    problem = navsim.load_problem(experiment, graph=graph)
    total = sum(
        0.25 ** (k + 1) * math.exp(sum(spurs[s] for s in set(way)) - 1.5 * (2 * k + 1))
        for k in range(9)
        for way in itertools.product(spurs, repeat=k)
    )
    assert navsim.oracle(problem).cost == approx(-math.log(total), abs=1e-9)
    # The target takes three spurs on average, and sees each before the way out half the time.
    assert navsim.follow(problem).cost == approx(1.5 * 7 - 0.5 * sum(spurs.values()))


def test_select_fetches_six_rewards_once_each_and_then_arrives():
    spurs = list("PQRSTU")
    graph = town(("H", "D", 1), *(link for s in spurs for link in (("H", s, 1), (s, "H", 1))))
    ways = {s: [["H", other] for other in spurs if other != s] for s in spurs}
    services = [SHORTEST] + [SHORTEST | {"noise": 1.0, "avoid": {"links": ways[s]}} for s in spurs]
    experiment = trip(
        "H",
        trip=ARRIVAL,
        target=SHORTEST | {"noise": 1.0},
        services=services,
        reward={"once": dict.fromkeys(spurs, 9.0)},
        study={"cars": 200, "policies": ["select"]},
    )
    results = navsim.run(experiment, graph=graph)
    # With nothing left, leaving costs ln 7. Each try at a spur ends the trip half the time.
    value = math.log(7)
    for _ in spurs:
        value = math.log(3.5) + (value - 9) / 2
    assert results.summary.cost[0] == approx(value)
    assert not results.steps.query("to != 'H'").duplicated(["car", "to"]).any()
    assert results.rewards.once.all()


def test_a_paying_node_is_refused_and_the_mend_works():
    experiment = grid_trip(trip=ARRIVAL, reward={"nodes": {"5": 4.0}}, study={"cars": 0})
    with pytest.raises(navsim.InputError, match=r"loop \d+ > 5 > \d+ pays for itself"):
        navsim.run(experiment)
    assert "reward.once" in navsim.run(experiment | {"trip": grid_trip()["trip"]}).warnings[0]
    mended = navsim.run(experiment | {"reward": {"once": {"5": 4.0}}})
    assert (list(mended.summary.arrival), mended.warnings) == ([1] * 5, [])


def test_dawdling_of_the_oracle_is_warned_of_even_if_it_is_not_listed():
    graph = town(("A", "B", 1), ("B", "A", 1), ("A", "D", 100))
    experiment = trip(reward={"per_second": -1.0}, study={"cars": 0, "policies": ["select"]})
    (warning,) = navsim.run(experiment, graph=graph).warnings
    assert warning.startswith("oracle") and warning.endswith('Set trip.horizon = "arrival".')
    experiment["trip"] |= ARRIVAL
    regret = navsim.run(experiment, graph=graph).summary.regret[0]
    kl = 0.95 * math.log(0.95 / 0.9) + 0.05 * math.log(0.05 / 0.1)
    oracle = -math.log(0.9 / (1 - 0.1 * math.exp(-2)))
    assert regret == approx((kl + 0.05 * 2) / 0.95 - oracle)


@pytest.mark.parametrize("sampler", ["simpy", "batch"])
def test_cars_that_may_never_arrive_stop_at_the_limit(tmp_path, sampler):
    graph = town(("A", "B", 1), ("B", "C", 1), ("C", "B", 1), ("C", "D", 9), ("A", "D", 5))
    (tmp_path / "t.csv").write_text("from,to,probability\nA,B,0.25\nA,D,0.75\nB,C,1\nC,B,1\n")
    experiment = trip(
        trip=ARRIVAL | {"most_moves": 40},
        services=[SHORTEST, {"kind": "table", "file": tmp_path / "t.csv", "name": "lost"}],
        study={"cars": 200, "sampler": sampler, "log": True, "visits": ["C"]},
        output={"formats": ["png"] if sampler == "batch" else []},
    )
    results = navsim.run(experiment, graph=graph, out=tmp_path / "out")
    lost = results.summary.set_index("policy").loc["only:lost"]
    assert list(lost[["cost", "regret", "time", "mc_cost"]]) == [math.inf] * 4
    assert list(lost[["arrival", "visit:C", "switches", "most_moves"]]) == [0.75, 0.25, 0, 40]
    assert results.steps.step.max() == 40
    assert lost.not_arrived == (results.cars.status == "out of steps").sum() > 0
    assert "only:lost can be caught" in " ".join(results.warnings)
    assert_same_tables(results, navsim.load(tmp_path / "out"))


def test_horizons_of_each_kind_can_be_swept_and_saved(tmp_path):
    sweep = {"trip.horizon": ["arrival", "auto", 60], "reward.once.3": [1.0]}
    experiment = grid_trip(sweep=sweep, study={"cars": 5}, output={"formats": []})
    results = navsim.run(experiment, out=tmp_path)
    assert list(results.summary.horizon.unique()[[0, 2]]) == [math.inf, 60]
    assert_same_tables(results, navsim.load(tmp_path))


def test_auto_is_the_least_horizon_with_an_optimal_service():
    for by_step in ({}, {"during": [{"steps": [1, 2], "nodes": {"1": -1.0}}]}):
        own = {"target": SHORTEST | {"noise": 0.9}, "reward": {"per_second": -0.5} | by_step}
        experiment = grid_trip(
            target=SHORTEST | {"noise": 0.05},
            services=[{"kind": "optimal", **own}],
            reward={"nodes": {"15": 1.0}},
            study={"cars": 0, "policies": ["target", "only:*"], "details": False},
        )
        each = navsim.run(experiment | {"sweep": {"trip.horizon": list(range(6, 13))}}).summary
        enough = each.groupby("horizon").arrival.min() >= 0.999
        summary = navsim.run(experiment).summary
        assert summary.horizon[0] == enough.idxmax() == 10
        assert summary.cost[0] == approx(-4.74, abs=0.005)


@pytest.mark.parametrize(
    "extra",
    [[], [("X", "D", 0)], [("B", "X", 0), ("X", "B", 0)], [("A", "A", 0)]],
)
def test_a_free_link_elsewhere_breaks_no_tie(extra):
    graph = town(("A", "B", 5), ("B", "D", 5), ("A", "D", 10), *extra)
    study = {"cars": 0, "visits": ["B"], "policies": ["target"]}
    assert navsim.run(trip(target=SHORTEST, study=study), graph=graph).summary["visit:B"][0] == 0.5


def test_a_policy_that_fails_leaves_the_others_as_they_are():
    study = {"cars": 0, "replications": 12, "perturb": {"services": 0.5}, "visits": [4]}
    study |= {"policies": ["only:fast", "select"], "details": False}
    experiment = trip(0, 8, map={"grid": [3, 3]}, study=study)
    free = navsim.run(experiment)
    bound = navsim.run(experiment | {"safety": {"nodes": [4], "epsilon": 0.6}})
    assert set(bound.failures.policy) == {"select"}
    a, b = (r.summary.query("policy == 'only:fast'")["visit:4"].tolist() for r in (free, bound))
    assert a == b


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"trip": ARRIVAL | {"absorb": False}}, "Remove absorb"),
        ({"reward": {"during": [{"steps": [1, 2], "nodes": {"B": 1}}]}}, "reward changes by step"),
        ({"reward": {"once": {"Z": 1.0}}}, "reward.once: the map has no node 'Z'"),
        ({"reward": {"once": dict.fromkeys(range(11), 1.0)}}, "Keep to 10"),
        (
            {"target": {"kind": "optimal", "target": SHORTEST, "reward": {"once": {"B": 1.0}}}},
            "Remove once",
        ),
    ],
)
def test_faults_are_named(parts, message):
    with pytest.raises(navsim.InputError, match=message):
        navsim.run(trip(**{"trip": ARRIVAL} | parts), graph=diamond())


def test_the_bundled_random_trips_have_the_regrets_of_trips_that_end_on_arrival():
    study = {"study.cars": [0], "trip.random": [4], "trip.horizon": [200, "arrival"]}
    bundled = open_experiment("helsinki_random_trips").data
    assert bundled["trip"]["horizon"] == 200
    summary = navsim.run(bundled | {"sweep": study}).summary.query("policy != 'myopic'")
    long, endless = (list(rows.regret) for _, rows in summary.groupby("horizon"))
    assert long == approx(endless, abs=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        None,
        "helsinki",
        "tntp/Chicago-Sketch/ChicagoSketch_net.tntp",
        "sumo/doerpfeldstr.net.xml.gz",
    ],
)
def test_a_first_experiment_shows_select_going_round_the_place_to_avoid(tmp_path, request, name):
    if name and "/" in name:
        name = str(request.getfixturevalue("networks") / name)
    write_experiment(tmp_path / "first.toml", name, [])
    summary = navsim.run(tmp_path / "first.toml").summary.set_index("policy")
    visits = summary.filter(regex="^visit:").iloc[:, 0]
    assert set(summary.arrival) == {1}
    assert visits["select"] < 0.01 < 0.1 < visits["only:fastest"]
    assert summary.cost.is_unique
