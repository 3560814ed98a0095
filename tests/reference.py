"""Independent answers: the paper's rules, and brute force on dense arrays."""

import itertools
import math

import numpy as np

import navsim

PREFERRED = {
    "target": "1 6 7 8 9 6 7 12 13 14 11 12 13 18 19 16 17 18 19 24 21 22 23 24 24",
    "1": "1 6 7 8 9 6 11 12 7 8 11 16 17 18 19 16 17 18 19 24 21 21 21 22 24",
    "2": "5 0 1 2 3 10 7 6 7 8 11 12 13 14 19 16 17 22 17 24 21 22 22 22 24",
    "3": "1 2 3 4 9 6 7 8 13 14 11 12 13 18 19 16 21 16 19 24 21 22 23 24 24",
}


def grid_neighbours(node):
    return [m for m in range(25) if abs(m // 5 - node // 5) + abs(m % 5 - node % 5) == 1]


def paper_pmf(name, *, like_a_service=False):
    pmf = np.full((25, 25), 0.01)
    for node, preferred in enumerate(map(int, PREFERRED[name].split())):
        if name == "target" and not like_a_service:
            peak, rest, others = 0.6, 0.15, grid_neighbours(preferred)
        else:
            peak, rest, others = 0.7, 0.05, [m for m in grid_neighbours(node) if m != preferred]
        pmf[node, preferred] += peak
        pmf[node, others] += rest / len(others)
    return pmf


def paper_problem(case, order="123", **shape):
    reward = np.zeros(25)
    if case == 2:
        reward[[11, 18]] = 5, -5
    return navsim.Problem.from_arrays(
        target=paper_pmf("target", **shape),
        services=[paper_pmf(name) for name in order],
        reward=reward,
        horizon=8,
        start=0,
    )


def random_pmfs(rng, shape, *, zeros=0.0, concentration=1.0):
    pmf = rng.gamma(concentration, size=shape) + 1e-12
    kept = (rng.random(shape) >= zeros) | (pmf == pmf.max(-1, keepdims=True))
    return pmf * kept / (pmf * kept).sum(-1, keepdims=True)


def random_arrays(seed, n=3, horizon=3, services=2, zeros=0.0):
    """Arguments for Problem.from_arrays in which everything changes by step."""
    rng = np.random.default_rng(seed)
    return {
        "target": random_pmfs(rng, (horizon, n, n), zeros=zeros / 3),
        "services": random_pmfs(rng, (services, horizon, n, n), zeros=zeros),
        "reward": rng.normal(size=(horizon, n)),
        "move_reward": rng.normal(size=(horizon, n, n)),
        "horizon": horizon,
        "start": random_pmfs(rng, (n,)),
    }


def paths(arrays, behavior):
    """Every possible path, with its probability and realised cost."""
    n, horizon = len(arrays["start"]), arrays["horizon"]
    for path in itertools.product(range(n), repeat=horizon + 1):
        steps = list(zip(range(horizon), path, path[1:], strict=False))
        chance = arrays["start"][path[0]] * math.prod(behavior[step] for step in steps)
        if chance > 0:
            cost = 0.0
            for k, x, y in steps:
                p = arrays["target"][k, x, y]
                cost += math.log(behavior[k, x, y] / p) if p else math.inf
                cost -= arrays["reward"][k, y] + arrays["move_reward"][k, x, y]
            yield path, chance, cost


def path_cost(arrays, behavior):
    return sum(chance * cost for _, chance, cost in paths(arrays, behavior))


def dense(policy):
    steps = range(1, policy.problem.horizon + 1)
    return np.array([policy.transition(step).toarray() for step in steps])
