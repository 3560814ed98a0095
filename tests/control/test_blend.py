import cvxpy
import numpy as np
import pytest

import navsim
from tests.reference import dense, random_arrays, random_pmfs

make = navsim.Problem.from_arrays


def solve_with_cvxpy(arrays, unsafe, epsilon):
    values = np.zeros(len(arrays["start"]))
    for k in reversed(range(arrays["horizon"])):
        ahead, values = values, np.empty_like(values)
        for x in range(len(values)):
            alpha = cvxpy.Variable(len(arrays["services"]), nonneg=True)
            w = arrays["services"][:, k, x].T @ alpha
            price = ahead - arrays["reward"][k] - arrays["move_reward"][k, x]
            cost = cvxpy.sum(cvxpy.rel_entr(w, arrays["target"][k, x])) + price @ w
            rules = [cvxpy.sum(alpha) == 1, *(w[y] <= epsilon for y in unsafe)]
            values[x] = cvxpy.Problem(cvxpy.Minimize(cost), rules).solve(solver="CLARABEL")
    return arrays["start"] @ values


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("seed", range(8))
def test_against_a_convex_solver(seed, constrained):
    arrays = random_arrays(seed, n=4, horizon=3, services=2 + seed, zeros=0.3 * (seed % 2))
    arrays["target"] = random_pmfs(np.random.default_rng(seed), (3, 4, 4))
    arrays["reward"][:, 0] += 2
    # The tightest limit that leaves every state feasible.
    epsilon = arrays["services"][..., 0].min(0).max()
    unsafe = [0] if constrained else []
    problem = make(**arrays)
    policy = navsim.blend(problem, unsafe=unsafe, epsilon=epsilon)
    assert policy.cost == pytest.approx(solve_with_cvxpy(arrays, unsafe, epsilon), abs=1e-6)
    assert policy.gap < 1e-9
    if constrained:
        select = navsim.select(problem, unsafe=unsafe, epsilon=epsilon)
        assert navsim.blend(problem).cost < policy.cost <= select.cost + 1e-9
        assert max(dense(policy)[..., 0].max(), dense(select)[..., 0].max()) <= epsilon + 1e-12


@pytest.mark.parametrize("scale", [0, 1, 30, 1e3, 1e6])
@pytest.mark.parametrize("seed", range(12))
def test_hard_problems_converge(seed, scale):
    """Sharp, sparse, repeated and surplus services, under small and huge rewards."""
    rng = np.random.default_rng(seed)
    n, count = rng.integers(2, 12), rng.integers(2, 12)
    services = random_pmfs(
        rng, (count, 20, n, n), zeros=seed % 3 * 0.4, concentration=0.1 + seed % 2
    )
    services[-1] = services[0] if seed % 4 else (1 - 1e-7) * services[0] + 1e-7 / n
    problem = make(
        target=random_pmfs(rng, (n, n), concentration=0.3),
        services=services,
        reward=rng.normal(size=(20, n)) * scale,
        horizon=20,
        start=np.full(n, 1 / n),
    )
    for limits in ({}, {"unsafe": [0], "epsilon": services[..., 0].min(0).max()}):
        policy = navsim.blend(problem, **limits)
        slack = 1e-8 + 1e-11 * scale
        assert policy.gap <= slack
        assert policy.cost <= navsim.select(problem, **limits).cost + slack
        assert navsim.follow(problem, dense(policy)).cost == pytest.approx(policy.cost, abs=slack)


def test_services_that_each_go_one_way_blend_into_the_oracle():
    rng = np.random.default_rng(0)
    services = [np.tile(row, (5, 1)) for row in np.eye(5)]
    reward = rng.normal(size=5) * 8
    problem = make(
        target=random_pmfs(rng, (5, 5)), services=services, reward=reward, horizon=6, start=0
    )
    assert navsim.blend(problem).regret < 1e-9


@pytest.mark.parametrize("solve", [navsim.select, navsim.blend])
def test_an_infeasible_constraint_is_named(solve):
    even = np.full((2, 2), 0.5)
    problem = make(target=even, services=[even], horizon=2, start=0)
    with pytest.raises(navsim.InputError, match=r"step 1 in state 0.*chance 0.5.*raise epsilon"):
        solve(problem, unsafe=[1], epsilon=0.4)
