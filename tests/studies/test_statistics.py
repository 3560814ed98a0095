import numpy as np
import pytest
from pytest import approx
from scipy import stats

import navsim
from navsim.results import intervals
from navsim.studies.trip import point as trip_point
from tests.builders import assert_same_tables, diamond, grid_trip, trip


def test_intervals_cover_the_exact_values_95_times_in_100():
    study = {"cars": 500, "sampler": "batch", "replications": 600, "details": False}
    study |= {"policies": ["select", "only:direct"], "visits": [6]}
    results = navsim.run(grid_trip(study=study, trip={"horizon": 10}))
    fewest, most = stats.binom.interval(0.999, 600, 0.95)

    def covered(table, name):
        return table[name].between(table[f"mc_{name}_lo"], table[f"mc_{name}_hi"]).sum()

    for name in ("cost", "time", "switches", "visit:6"):
        assert fewest <= covered(results.summary.query("policy == 'select'"), name) <= most, name
    assert fewest <= covered(results.differences.query("measure == 'cost'"), "difference") <= most


def test_intervals_against_scipy():
    values = np.random.default_rng(1).normal(1e6, 3, size=400)
    mean = intervals.Mean(values[:7])
    mean.add(values[7:])
    assert mean.interval()[1:] == approx(stats.ttest_1samp(values, 0).confidence_interval(), 1e-13)
    for successes in (0, 3, 40):
        expected = stats.binomtest(successes, 40).proportion_ci(method="wilson")
        assert intervals.wilson(successes, 40)[1:] == approx(expected)
    for level in (0.1, 0.5, 0.95):
        middle, *ends = np.ravel(intervals.quantiles(values, np.array([level])))
        assert middle == np.quantile(values, level, method="inverted_cdf")
        assert tuple(ends) == stats.quantile_test(values, p=level).confidence_interval()


def test_tables_by_hand_on_two_ways():
    results = navsim.run(trip(study={"policies": ["select"]}), graph=diamond())
    routes = dict(zip(results.routes.route, results.routes.share, strict=True))
    assert routes == approx({"A > B > D": 0.95**2, "A > C > D": 0.05, "A > B > C > D": 0.0475})
    assert results.routes.cars.sum() == 1000
    uses = results.link_use.set_index(["from", "to"]).uses
    assert (uses["A", "B"], uses["C", "D"]) == approx((0.95, 0.0975))
    assert list(results.service_by_step.share) == approx([1, 1, 0.0475])
    kl = 0.95 * np.log(0.95 / 0.9) + 0.05 * np.log(0.5)
    regret = dict(zip(results.regret_by_node.node, results.regret_by_node.regret, strict=True))
    assert (regret["A"], regret["B"]) == approx((kl, 0.95 * kl))


def test_regret_shares_and_sampled_tables_add_up():
    results = navsim.run(grid_trip(study={"policies": ["select", "blend", "random"]}))
    regret = results.summary.set_index("policy").regret
    for shares in (results.regret_by_node, results.regret_by_step):
        assert shares.groupby("policy").regret.sum().to_dict() == approx(regret.to_dict())
    logged = results.steps.groupby(["policy", "from", "service"]).size() / 1000
    tallied = results.service_by_node.set_index(["policy", "node", "service"]).mc_uses
    assert tallied[tallied > 0].to_dict() == approx(logged.to_dict())


def test_chunks_change_nothing(monkeypatch):
    experiment = trip(study={"cars": 3500, "sampler": "batch"})
    whole = navsim.run(experiment, graph=diamond())
    monkeypatch.setattr(trip_point, "_MOVES_PER_CHUNK", 1)
    assert_same_tables(whole, navsim.run(experiment, graph=diamond()), exact=False)


def test_the_overview_pairs_policies_over_random_trips():
    experiment = grid_trip(study={"cars": 0, "policies": ["select", "random"], "details": False})
    experiment |= {"trip": {"random": 30, "min_time": 20}, "services": experiment["services"][::2]}
    results = navsim.run(experiment)
    costs = results.summary.pivot(index="trip", columns="policy", values="cost")
    row = results.overview.query("policy == 'random' and measure == 'cost'").iloc[0]
    paired = stats.ttest_rel(costs["random"], costs["select"]).confidence_interval()
    assert (row.difference_lo, row.difference_hi) == approx(paired)
    assert (row["mean"], row.n) == approx((costs["random"].mean(), 30))
    assert results.summary.time.min() >= 20


def test_the_safety_constraint_holds_at_every_step():
    study = {"policies": ["select", "blend"], "visits": [5], "cars": 0}
    free, safe = (
        navsim.run(grid_trip(study=study, reward={}, **more)).summary
        for more in ({}, {"safety": {"nodes": [5], "epsilon": 0.2}})
    )
    assert (safe["visit:5"] < free["visit:5"]).all()
    assert (safe.cost > free.cost).all()
    assert safe.cost[1] < safe.cost[0]
    for horizon in (12, "arrival"):
        problem = navsim.load_problem(grid_trip(reward={}, trip={"horizon": horizon}))
        for solve in (navsim.select, navsim.blend):
            risks = [
                max(policy.transition(step)[:, [5]].max() for step in range(1, 13))
                for policy in (solve(problem, unsafe=[5], epsilon=0.2), solve(problem))
            ]
            assert risks[0] <= 0.2 + 1e-12 < risks[1]
    with pytest.raises(navsim.InputError, match="raise epsilon"):
        navsim.run(grid_trip(safety={"nodes": [1, 4], "epsilon": 0.5}))


def test_the_interval_of_a_chance_stays_between_0_and_1():
    study = {"replications": 3, "cars": 0, "perturb": {"services": 3.0}, "visits": [0, 12]}
    overview = navsim.run(grid_trip(study=study)).overview
    ends = overview[overview.measure.str.match("arrival|visit")][["mean_lo", "mean_hi"]].to_numpy()
    assert (ends.min(), ends.max()) == (0, 1)
