import itertools
import math
import pickle
import warnings

import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction
from scipy import sparse, special, stats

import navsim
from navsim.control.bound import task_bound
from navsim.control.problem import Problem, Service, Task
from navsim.control.sampling import car_streams
from tests.reference import dense, path_cost, paths, random_arrays, random_pmfs

make = navsim.Problem.from_arrays
POLICIES = [navsim.select, navsim.oracle, navsim.blend, navsim.myopic, navsim.random, navsim.follow]


@pytest.mark.parametrize("solve", POLICIES)
@pytest.mark.parametrize("seed", range(4))
def test_every_path_enumerated(solve, seed):
    arrays = random_arrays(seed)
    policy = solve(make(**arrays))
    trips = list(paths(arrays, dense(policy)))
    assert policy.cost == pytest.approx(sum(chance * cost for _, chance, cost in trips))
    assert policy.most_likely_route() == list(max(trips, key=lambda trip: trip[1])[0])
    marginals = np.zeros((4, 3))
    for path, chance, _ in trips:
        marginals[range(4), path] += chance
    assert policy.marginals() == pytest.approx(marginals)


@pytest.mark.parametrize("seed", range(25))
def test_every_table_of_choices_enumerated(seed):
    arrays = random_arrays(seed, n=3, horizon=2, zeros=0.5)
    if seed % 3 == 0:
        arrays["reward"][1, 0] = -math.inf
    steps, states = np.indices((2, 3))
    best = min(
        path_cost(arrays, arrays["services"][np.reshape(table, (2, 3)), steps, states])
        for table in itertools.product(range(2), repeat=6)
    )
    if best == math.inf:
        with pytest.raises(navsim.InputError, match=r"No service can be used at step \d in state"):
            navsim.select(make(**arrays))
    else:
        assert navsim.select(make(**arrays)).cost == pytest.approx(best)


@pytest.mark.parametrize("seed", range(40))
def test_order_of_costs_and_shares_of_regret(seed):
    arrays = random_arrays(seed, n=6, horizon=5, services=1 + seed % 9, zeros=0.4 * (seed % 2))
    arrays["target"] = random_pmfs(np.random.default_rng(seed), (5, 6, 6))
    problem = make(**arrays)
    select, oracle, blend, myopic, random, target = policies = [f(problem) for f in POLICIES]
    singles = [navsim.only(problem, name) for name in problem.service_names]
    assert oracle.cost <= blend.cost <= select.cost + 1e-9
    assert select.cost <= min(policy.cost for policy in [myopic, *singles]) + 1e-12
    assert blend.cost <= random.cost + 1e-9
    assert oracle.cost <= target.cost
    for policy in policies + singles:
        shares = policy.regret_shares()
        assert shares.min() >= 0
        assert shares.sum() == pytest.approx(policy.regret, abs=1e-9)
        assert 0 <= policy.regret <= policy.bound


@pytest.mark.parametrize("seed", range(5))
def test_against_quantecon(seed):
    rng = np.random.default_rng(seed)
    n, count, horizon = 30, 2 + seed * 2, 12
    target, services = random_pmfs(rng, (n, n)), random_pmfs(rng, (count, n, n), zeros=0.7)
    reward, start = rng.normal(size=n), random_pmfs(rng, (n,))
    gains = services @ reward - special.rel_entr(services, target).sum(-1)
    with warnings.catch_warnings(action="ignore"):
        values, choices = backward_induction(
            DiscreteDP(gains.T, services.swapaxes(0, 1), 1), horizon
        )
    sparse_services = [sparse.csr_matrix(q) for q in services]
    policy = navsim.select(
        make(target=target, services=sparse_services, reward=reward, horizon=horizon, start=start)
    )
    assert policy.cost == pytest.approx(-start @ values[0], abs=1e-11)
    for k in range(horizon):
        assert policy.scores(k + 1).min(1) == pytest.approx(-values[k])
        assert [int(policy.choice(k + 1, x)) - 1 for x in range(n)] == list(choices[k])


def test_every_oracle_trip_has_the_same_realised_cost():
    arrays = random_arrays(1) | {"start": np.array([0.0, 1, 0])}
    oracle = navsim.oracle(make(**arrays))
    assert [cost for *_, cost in paths(arrays, dense(oracle))] == pytest.approx([oracle.cost] * 27)


@pytest.mark.parametrize("size", [1e6, -1e6])
def test_huge_rewards_over_thousands_of_steps(size):
    even = np.full((2, 2), 0.5)
    problem = make(target=even, services=[even], reward=[size, 0], horizon=3000, start=0)
    oracle = navsim.oracle(problem)
    assert oracle.cost == pytest.approx(-3000 * (max(size, 0) + math.log(0.5)), rel=1e-12)
    assert set(oracle.sample(5, seed=0)[:, 1:].ravel()) == {0 if size > 0 else 1}
    select = navsim.select(problem)
    assert select.regret_shares().sum() == pytest.approx(select.regret, rel=1e-10)


def test_infinite_values_out_of_reach_are_harmless():
    target = np.eye(3)
    strays = np.array([[1, 0, 0], [0, 0, 1], [0, 1, 0]])
    problem = make(target=target, services=[strays], reward=[1, 0, -np.inf], horizon=4, start=0)
    for solve in POLICIES:
        policy = solve(problem)
        assert (policy.cost, policy.regret, policy.regret_shares().sum()) == pytest.approx(
            (-4, 0, 0)
        )


def test_a_move_that_the_target_rules_out_costs_infinity():
    target, strays = np.eye(2), np.array([[1 - 1e-9, 1e-9], [0, 1]])
    problem = make(target=target, services=[strays, target], reward=[0, 1e12], horizon=2, start=0)
    assert navsim.select(problem).choice(1, 0) == "2"
    assert navsim.blend(problem).weights(1)[0].tolist() == [0, 1]
    single = navsim.only(problem, "1")
    assert single.cost == single.regret == single.bound == single.regret_shares().sum() == math.inf
    assert (
        navsim.follow(make(target=target, services=[target], horizon=2, start=0), strays).cost
        == math.inf
    )


@pytest.mark.parametrize("solve", [navsim.select, navsim.blend])
def test_a_dead_end_is_named(solve):
    target = np.array([[0, 1, 0], [0, 0, 1], [0, 0, 1]])
    service = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 1]])
    with pytest.raises(navsim.InputError, match=r"step 2 in state 1.*add noise to the target"):
        solve(make(target=target, services=[service], horizon=3, start=0))


def test_oracle_refuses_a_start_with_only_forbidden_routes():
    problem = make(target=np.eye(2), services=[np.eye(2)], reward=[-np.inf, 0], horizon=1, start=0)
    with pytest.raises(navsim.InputError, match="reward of -inf"):
        navsim.oracle(problem)


def test_the_first_of_a_tie_wins_despite_rounding():
    rng = np.random.default_rng(0)
    row = random_pmfs(rng, (40,))
    services = [np.tile(rng.permutation(row), (40, 1)) for _ in range(7)]
    problem = make(
        target=np.full((40, 40), 1 / 40),
        services=services,
        reward=np.full(40, 7.7),
        horizon=50,
        start=0,
    )
    assert not navsim.select(problem).table.any()


def test_more_services_than_a_byte_holds():
    services = [np.array([[a, 1 - a]] * 2) for a in np.linspace(0.01, 0.99, 300)]
    problem = make(target=services[290], services=services, horizon=2, start=0)
    assert navsim.select(problem).choice(1, 0) == "291"


def test_any_behavior_has_an_exact_cost():
    arrays = random_arrays(3)
    behavior = random_pmfs(np.random.default_rng(9), (3, 3, 3), zeros=0.3)
    assert navsim.follow(make(**arrays), behavior).cost == pytest.approx(
        path_cost(arrays, behavior)
    )


def with_tasks(problem, own_problems):
    services = []
    for i, own in enumerate(own_problems):
        oracle = navsim.oracle(own)
        pmfs = [oracle.pmf(k) for k in range(own.horizon)]
        services.append(Service(str(i), pmfs, Task(own.target, own.reward)))
    return Problem(problem.moves, problem.target, services, problem.reward, problem.start)


def test_the_bound_is_not_applied_across_switches_of_service():
    p = np.array([[0.9, 0.1], [0.1, 0.9]])
    base = {"target": p, "services": [p], "horizon": 2, "start": 0}
    own = [make(**base, reward=[[0, 0], [0, 2]]), make(**base, reward=[[0, 4], [0, 0]])]
    policy = navsim.select(with_tasks(make(**base), own))
    assert policy.regret == pytest.approx(0.172963, abs=5e-7)
    assert policy.regret < policy.bound <= 4


@pytest.mark.parametrize("seed", range(10))
def test_the_second_form_of_the_bound(seed):
    rng = np.random.default_rng(seed)
    p, reward = random_pmfs(rng, (4, 4)), rng.normal(size=4) * 5
    own_p, own_reward = 0.9 * p + 0.025, reward + rng.normal(size=4) / 10
    base = {"services": [p], "horizon": 6, "start": 0}
    own = make(**base, target=own_p, reward=own_reward)
    problem = with_tasks(make(**base, target=p, reward=reward), [own])
    formula = 6 * (np.ptp(np.log(own_p / p)) + 2 * np.abs(own_reward - reward).max())
    assert navsim.select(problem).regret <= navsim.regret_bound(problem) == pytest.approx(formula)
    assert navsim.regret_bound(problem, unsafe=[1], epsilon=1) > formula


def test_a_task_that_strays_from_the_target_bounds_nothing():
    wide = np.full((2, 2), 0.5)
    problem = make(target=np.eye(2), services=[wide], horizon=2, start=0)
    assert task_bound(problem, Task(problem.services[0].pmfs, problem.reward)) == math.inf


@pytest.mark.parametrize("solve", POLICIES)
def test_samples_follow_the_path_probabilities(solve):
    arrays = random_arrays(5, horizon=2)
    policy = solve(make(**arrays))
    trips = policy.sample(200_000, seed=1)
    counts = np.bincount(trips @ [9, 3, 1], minlength=27)
    expected = [chance * len(trips) for _, chance, _ in paths(arrays, dense(policy))]
    assert stats.chisquare(counts, expected).pvalue > 1e-3


def test_samples_from_long_rows_with_gaps():
    pmf = np.tile(random_pmfs(np.random.default_rng(0), (70,), zeros=0.4), (70, 1))
    problem = make(target=np.full((70, 70), 1 / 70), services=[pmf], horizon=1, start=3)
    counts = np.bincount(navsim.select(problem).sample(300_000, seed=2)[:, 1], minlength=70)
    assert not counts[pmf[0] == 0].any()
    assert stats.chisquare(counts[pmf[0] > 0], 300_000 * pmf[0][pmf[0] > 0]).pvalue > 1e-3


def test_more_trips_leave_the_first_ones_unchanged():
    policy = navsim.select(make(**random_arrays(0)))
    assert (policy.sample(10, seed=4) == policy.sample(1000, seed=4)[:10]).all()
    assert (policy.sample(1000, seed=5) != policy.sample(1000, seed=4)).any()


def test_threads_change_nothing(monkeypatch):
    rng, n = np.random.default_rng(0), 20_000
    heads = rng.integers(n, size=5 * n)

    def behavior():
        rows = random_pmfs(rng, (n, 5)).ravel()
        return sparse.coo_array((rows, (np.arange(5 * n) // 5, heads)), shape=(n, n))

    arrays = {"target": behavior(), "services": [behavior() for _ in range(4)], "horizon": 3}
    found = []
    for threads in ("1", "3"):
        monkeypatch.setenv("NAVSIM_THREADS", threads)
        problem = make(**arrays, reward=np.sin(np.arange(n)), start=np.full(n, 1 / n))
        policies = [solve(problem) for solve in POLICIES[:3]]
        found.append(
            [(policy.cost, policy.sample(80_000, seed=1).tobytes()) for policy in policies]
        )
    assert found[0] == found[1]


def test_problems_can_be_sent_to_other_processes():
    problem = make(**random_arrays(0))
    cost = navsim.select(problem).cost
    assert navsim.select(pickle.loads(pickle.dumps(problem))).cost == cost


def test_driving_neighbours_together_changes_no_trip(monkeypatch):
    policy = navsim.select(make(**random_arrays(0)))
    assert np.count_nonzero(policy.problem.start) > 1

    def walk():
        tables = policy.walk(car_streams(1, range(300)), policy.problem.ends, with_moves=True)
        return [table.tolist() for table in tables]

    plain = walk()
    monkeypatch.setattr("navsim.control.walking._MANY_STARTS", 0)
    assert walk() == plain
