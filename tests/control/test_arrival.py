"""Trips that end on arrival, against dense linear algebra, value iteration and fractions."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from pytest import approx
from scipy.special import rel_entr

import navsim
from tests.reference import random_pmfs


def arrays(seed, n=7, services=3, penalty=1.0):
    """State 0 is the destination. Some moves are free, so some loops are too."""
    rng = np.random.default_rng(seed)
    target = random_pmfs(rng, (n, n), zeros=0.3)
    target[np.arange(1, n), np.arange(n - 1)] += 0.2
    advice = random_pmfs(rng, (services, n, n), zeros=0.5) * (target > 0)
    advice[0] += 0.1 * target
    advice += (advice.sum(-1, keepdims=True) == 0) * target
    return {
        "target": target / target.sum(-1, keepdims=True),
        "services": advice / advice.sum(-1, keepdims=True),
        "move_reward": -penalty * rng.random((n, n)) * (rng.random((n, n)) < 0.7),
        "start": random_pmfs(rng, (n,)),
    }


def pose(given, **changes):
    return navsim.Problem.from_arrays(horizon="arrival", destination=0, **given | changes)


def stage_costs(given, pmf):
    return (rel_entr(pmf, given["target"]) - pmf * given["move_reward"]).sum(-1)


def dense_cost(given, pmf):
    """Infinite unless every state arrives; the start covers them all."""
    inner = pmf[1:, 1:]
    if np.abs(np.linalg.eigvals(inner)).max() > 1 - 1e-12:
        return math.inf
    values = np.linalg.solve(np.eye(len(inner)) - inner, stage_costs(given, pmf)[1:])
    return given["start"][1:] @ values


def fixed_point(step, n):
    values = np.zeros(n)
    for _ in range(100_000):
        values, before = np.append(0, step(values)[1:]), values
        if np.abs(values - before).max() <= 1e-15 * (1 + np.abs(values).max()):
            return values
    raise AssertionError("value iteration did not settle")


def oracle_values(given):
    with np.errstate(divide="ignore"):
        gains = np.log(given["target"]) + given["move_reward"]
    # From below, so that a loop with no penalty does not hold the values up.
    h = np.append(0, np.full(len(gains) - 1, -np.inf))
    for _ in range(3000):
        h = np.append(0, np.logaddexp.reduce(gains + h, axis=1)[1:])
    return -h


def every_policy(problem):
    singles = {name: navsim.only(problem, name) for name in problem.service_names}
    makers = (navsim.select, navsim.blend, navsim.oracle, navsim.myopic, navsim.random)
    return {make.__name__: make(problem) for make in (*makers, navsim.follow)} | singles


@pytest.mark.parametrize("penalty", [1.0, 1e4])
@pytest.mark.parametrize("seed", range(12))
def test_costs_agree_with_dense_algebra_and_value_iteration(seed, penalty):
    given = arrays(seed, penalty=penalty)
    policies = every_policy(pose(given))
    costs = {name: policy.cost for name, policy in policies.items()}
    close = {"rel": 1e-12, "abs": 1e-8}
    for name, policy in policies.items():
        assert costs[name] == approx(dense_cost(given, policy.transition(1).toarray()), **close)
        assert policy.regret_shares().sum() == approx(policy.regret, **close)
        assert policy.regret_shares().min() >= 0
    stage = stage_costs(given, given["services"])
    values = fixed_point(lambda v: (stage + given["services"] @ v).min(0), 7)
    assert costs["select"] == approx(given["start"] @ values, **close)
    assert policies["select"].scores(5)[1:] == approx((stage + given["services"] @ values).T[1:])
    assert costs["oracle"] == approx(given["start"] @ oracle_values(given), **close)
    slack = 1e-8
    assert costs["oracle"] <= costs["blend"] + slack
    assert costs["blend"] <= min(costs["select"], costs["random"]) + slack
    assert costs["select"] <= min(costs[name] for name in ("myopic", "1", "2", "3")) + slack
    assert [policies[name].arrival for name in ("select", "blend", "oracle")] == [1, 1, 1]
    assert policies["blend"].gap < 1e-6


@pytest.mark.parametrize("epsilon", [1.0, 0.3, 0.1])
@pytest.mark.parametrize("seed", range(10))
def test_select_is_the_best_of_all_safe_tables_of_choices(seed, epsilon):
    given = arrays(seed, n=5)
    advice = given["services"]
    tables = [advice[[0, *choices], range(5)] for choices in itertools.product(range(3), repeat=4)]
    costs = [dense_cost(given, pmf) for pmf in tables if pmf[1:, 2].max() <= epsilon]
    if min(costs, default=math.inf) == math.inf:
        with pytest.raises(navsim.InputError, match="epsilon"):
            navsim.select(pose(given), unsafe=[2], epsilon=epsilon)
    else:
        assert navsim.select(pose(given), unsafe=[2], epsilon=epsilon).cost == approx(min(costs))


@pytest.mark.parametrize("seed", range(6))
def test_a_long_horizon_gives_the_same_costs(seed):
    given = arrays(seed)
    given["services"] = 0.8 * given["services"] + 0.2 * given["target"]
    for pmf in (given["target"], *given["services"]):
        pmf[0] = np.eye(7)[0]
    given["move_reward"][0] = 0
    problems = pose(given), navsim.Problem.from_arrays(horizon=1500, **given)
    endless, long = ({n: p.cost for n, p in every_policy(each).items()} for each in problems)
    assert endless == approx(long, abs=1e-8)
    limit = {"unsafe": [3], "epsilon": float(given["services"][:, :, 3].min(0).max()) + 0.01}
    for make in (navsim.select, navsim.blend):
        endless, long = (make(each, **limit) for each in problems)
        assert endless.cost == approx(long.cost, abs=1e-8)
        assert endless.transition(1).toarray()[:, 3].max() <= limit["epsilon"] + 1e-12


def test_the_destination_pays_once_and_changes_no_policy():
    given = arrays(1) | {"start": 4}
    plain, paid = (every_policy(pose(given, reward=c * np.eye(7)[0])) for c in (0, 25))
    for name in plain.keys() - {"myopic"}:
        assert paid[name].cost == approx(plain[name].cost - 25)
        assert paid[name].transition(1).toarray() == approx(
            plain[name].transition(1).toarray(), abs=1e-6
        )


@pytest.mark.parametrize("seed", range(60))
def test_a_problem_is_refused_just_when_the_spectral_radius_reaches_1(seed):
    rng = np.random.default_rng(seed)
    target = random_pmfs(rng, (6, 6), zeros=0.65)
    rewards = rng.normal(-0.2, 0.7, (6, 6)) * (rng.random((6, 6)) < 0.6)
    weights = target * np.exp(rewards)
    weights[0] = 0
    reached = np.linalg.matrix_power(np.eye(6) + weights, 6)[5] > 0
    reached[0] = False
    inner = weights[reached][:, reached]
    given = {"target": target, "services": [target], "move_reward": rewards, "start": 5}
    if np.abs(np.linalg.eigvals(inner)).max() > 1 - 1e-12:
        with pytest.raises(navsim.InputError, match=r"the loop (\d)( > \d)* > \1 .*horizon"):
            pose(given)
    elif z := np.linalg.solve(np.eye(len(inner)) - inner, weights[reached, 0])[-1]:
        assert navsim.oracle(pose(given)).cost == approx(-math.log(z), abs=1e-9)
    else:
        with pytest.raises(navsim.InputError, match="no route to the destination"):
            navsim.oracle(pose(given))


SHUTTLE = np.array([[1, 0, 0], [0.5, 0, 0.5], [0, 1, 0]])


@pytest.mark.parametrize("size", [0, 5000])
def test_a_loop_pays_for_itself_from_ln_2_on_however_large_its_parts(size):
    def shuttle(earned):
        rewards = [[0, 0, 0], [0, 0, size + earned], [0, -size, 0]]
        return pose({"target": SHUTTLE, "services": [SHUTTLE], "start": 1}, move_reward=rewards)

    assert navsim.oracle(shuttle(0.69)).cost == approx(math.log(2 - math.exp(0.69)))
    with pytest.raises(navsim.InputError, match=r"loop 1 > 2 > 1 pays for itself.*reward\.once"):
        shuttle(0.6932)


def test_a_loop_that_the_car_cannot_reach_does_no_harm():
    target = [[1, 0, 0, 0], [1, 0, 0, 0], [0, 0.5, 0, 0.5], [0, 0, 1, 0]]
    problem = pose({"target": target, "services": [target], "start": 1, "reward": [2, 0, 9, 9]})
    assert [policy.cost for policy in every_policy(problem).values()] == approx([-2] * 7)


def test_a_policy_that_may_never_arrive():
    target = np.full((4, 4), 0.25)
    caught = [[1, 0, 0, 0], [0.3, 0.5, 0.2, 0], [0, 0, 0, 1], [0, 0, 1, 0]]
    problem = pose({"target": target, "services": [caught, target], "start": 1}, most_moves=50)
    policy = navsim.only(problem, "1")
    assert (policy.cost, policy.regret, policy.arrival) == (math.inf, math.inf, approx(0.6))
    assert np.isinf(policy.regret_shares()).tolist() == [[False, False, True, True]]
    trips = policy.sample(4000, seed=1)
    assert trips.shape == (4000, 51)
    assert (trips[:, -1] == 0).mean() == approx(0.6, abs=0.03)
    assert policy.most_likely_route() == [1, 0]
    assert navsim.select(problem).cost == approx(0)
    lost = pose({"target": target, "services": [caught], "start": 2})
    assert navsim.only(lost, "1").most_likely_route() == [2, 3, 2]
    with pytest.raises(navsim.InputError, match="no choice among the services is sure to arrive"):
        navsim.select(lost)


def test_blend_arrives_by_a_mixture_where_no_safe_service_does():
    target = [[1, 0, 0], [0, 0.5, 0.5], [1, 0, 0]]
    wait, dash = [[1, 0, 0], [0, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 0, 1], [1, 0, 0]]
    problem = pose({"target": target, "services": [wait, dash], "start": 1})
    each_try = rel_entr([0.9, 0.1], 0.5).sum()
    assert navsim.blend(problem, unsafe=[2], epsilon=0.1).cost == approx(10 * each_try)


def test_a_tie_never_goes_to_a_service_that_circles_for_ever():
    # Beside so large a reward, the 1e-6 that staying costs is a tie.
    target = [[1, 0], [1e-6, 1 - 1e-6]]
    given = {"target": target, "services": [np.eye(2), target], "start": 1, "reward": [1e9, 0]}
    policy = navsim.select(pose(given))
    assert (policy.choice(1, 1), policy.cost) == ("2", approx(-1e9))


@pytest.mark.parametrize("solve", [navsim.select, navsim.blend, navsim.oracle])
def test_a_trip_so_long_that_ties_would_add_up_is_refused(solve):
    target, *services = ([[1, 0], [chance, 1 - chance]] for chance in (1e-10, 5e-10, 2e-10))
    with pytest.raises(navsim.InputError, match="rounding would decide"):
        solve(pose({"target": target, "services": services, "start": 1, "reward": [1e4, 0]}))


def test_a_trip_of_10_to_the_30_moves_keeps_its_digits():
    n, back = 16, Fraction(1, 128)
    drift = np.zeros((n, n))
    for state in range(n):
        drift[state, [max(state - 1, 0), min(state + 1, n - 1)]] = back, 1 - back
    problem = pose({"target": drift, "services": [drift], "start": 1, "reward": -np.ones(n)})
    moves = 1 / back
    for _ in range(n - 2):
        moves = (1 + (1 - back) * moves) / back
    assert moves > 1e30
    assert navsim.follow(problem).cost == approx(float(moves), rel=1e-12)
    assert navsim.follow(problem).arrival == 1
    with pytest.raises(navsim.InputError, match="rounding would decide"):
        navsim.oracle(pose({"target": drift, "services": [drift], "start": 1}))


def test_samples_marginals_and_the_likeliest_route():
    given = arrays(3) | {"start": 6}
    problem = pose(given)
    assert problem.horizon == "arrival"
    policy = navsim.oracle(problem)
    pmf, trips = policy.transition(1).toarray(), policy.sample(2000, seed=2)
    assert (trips[:, -1] == 0).all() and (trips[:, -2] != 0).any()
    few = policy.sample(5, seed=2)
    assert (few == trips[:5, : few.shape[1]]).all()
    with np.errstate(all="ignore"):
        realised = np.log(pmf / given["target"]) - given["move_reward"]
    realised[0] = 0
    assert realised[trips[:, :-1], trips[:, 1:]].sum(1) == approx(np.full(2000, policy.cost))
    marginals = policy.marginals()
    assert marginals[3] == approx(np.linalg.matrix_power(pmf, 3)[6])
    assert marginals[-1, 0] == approx(1, abs=1e-12)
    ways = [(6, *way, 0) for k in range(6) for way in itertools.permutations(range(1, 6), k)]
    likeliest = max(ways, key=lambda way: pmf[way[:-1], way[1:]].prod())
    assert policy.most_likely_route() == list(likeliest)
    assert navsim.follow(problem, pmf).cost == approx(policy.cost)
    assert navsim.regret_bound(problem) == math.inf


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"destination": None}, "needs a destination"),
        ({"destination": 3}, "from 0 to 2"),
        ({"horizon": 5}, 'are for horizon = "arrival"'),
        ({"horizon": "arrive"}, 'or "arrival"'),
        ({"most_moves": 0}, "most_moves is 0"),
        ({"target": [SHUTTLE] * 2}, "the same at every step"),
        ({"reward": np.zeros((2, 3))}, "the same at every step"),
    ],
)
def test_faults_are_named(changes, message):
    given = {"target": SHUTTLE, "services": [SHUTTLE], "start": 1}
    with pytest.raises(navsim.InputError, match=message):
        navsim.Problem.from_arrays(**given | {"horizon": "arrival", "destination": 0} | changes)


@pytest.mark.parametrize("seed", range(20))
def test_a_first_guess_changes_no_choice(seed):
    given, rng = arrays(seed), np.random.default_rng(seed)
    given["services"][2] = given["services"][rng.integers(3)]  # often a tie
    expected = navsim.select(pose(given))
    for _ in range(5):
        problem = pose(given)
        problem.first_guess = rng.integers(3, size=7).astype(np.uint8)
        policy = navsim.select(problem)
        assert (policy.choices == expected.choices).all() and policy.cost == approx(expected.cost)
