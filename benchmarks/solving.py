"""select, sampling and blend, beside QuantEcon and SciPy."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import quantecon
from scipy import optimize, sparse, special

import navsim
from benchmarks.measuring import Row, against, agree, in_turns, timed
from benchmarks.problems import grid_roads, random_arrays, sydney_roads


def _as_mdp(arrays: dict[str, Any]) -> Any:
    """Services as actions, which earn the expected reward less the KL."""
    target, services, n = arrays["target"], arrays["services"], len(arrays["start"])
    gains = [
        q @ arrays["reward"] - np.add.reduceat(special.rel_entr(q.data, target.data), q.indptr[:-1])
        for q in services
    ]
    states, actions = np.divmod(np.arange(n * len(services)), len(services))
    moves = sparse.csr_matrix(sparse.vstack(services))[actions * n + states]
    with warnings.catch_warnings(action="ignore"):  # that a discount of 1 needs a finite horizon
        return quantecon.markov.DiscreteDP(np.ravel(gains, "F"), moves, 1, states, actions)


def _select(name: str, roads: Any) -> Row:
    arrays = random_arrays(roads)
    problem, mdp = navsim.Problem.from_arrays(**arrays), _as_mdp(arrays)
    (ours, cost), (theirs, (values, _)) = in_turns(
        lambda: navsim.select(problem).cost,
        lambda: quantecon.markov.backward_induction(mdp, problem.horizon),
    )
    error = abs(cost + values[0] @ arrays["start"])
    agree(error < 1e-8, "select's cost")
    return against(f"`select`, {name}", ours, "QuantEcon", theirs, f"costs within {error:.0e}")


def select() -> Iterator[Row]:
    yield _select("100,000-node grid", grid_roads(250, 400))
    yield _select("Sydney", sydney_roads())


def sampling() -> Iterator[Row]:
    trips = 100_000
    for name, shape in (("900", (30, 30)), ("100,000", (250, 400))):
        arrays = random_arrays(grid_roads(*shape))
        policy = navsim.follow(navsim.Problem.from_arrays(**arrays))
        chain = quantecon.MarkovChain(sparse.csr_matrix(arrays["target"]))
        (ours, own), (theirs, other) = in_turns(
            partial(policy.sample, trips, seed=1),
            partial(chain.simulate_indices, 201, num_reps=trips, random_state=1),
        )
        # The target has no KL, so its exact cost is minus the mean reward of a trip.
        earned = [arrays["reward"][states[:, 1:]].sum(1) for states in (own, other)]
        errors = max(abs(each.mean() + policy.cost) / each.std() * trips**0.5 for each in earned)
        agree(errors < 4, "the sampled reward")
        check = f"both within {errors:.1f} standard errors of the exact reward"
        yield against(f"sampling, {name}-node grid", ours, "QuantEcon", theirs, check)


def _slsqp_cost(arrays: dict[str, Any]) -> float:
    target, count = arrays["target"], len(arrays["services"])
    pmfs = np.array([q.data for q in arrays["services"]])
    simplex = {"type": "eq", "fun": lambda a: a.sum() - 1, "jac": np.ones_like}

    def objective(alpha: Any, q: Any, prices: Any) -> tuple[float, Any]:
        gradient = q @ (np.log(alpha @ q) + prices)
        return alpha @ gradient, gradient + 1

    values = np.zeros(target.shape[0])
    for _ in range(arrays["horizon"]):
        prices = (values - arrays["reward"])[target.indices] - np.log(target.data)
        for state, row in enumerate(map(slice, target.indptr, target.indptr[1:])):
            values[state] = optimize.minimize(
                objective,
                np.full(count, 1 / count),
                (pmfs[:, row], prices[row]),
                "SLSQP",
                jac=True,
                bounds=[(0, 1)] * count,
                constraints=simplex,
                tol=1e-10,
            ).fun
    return float(values @ arrays["start"])


def blend() -> Iterator[Row]:
    arrays = random_arrays(grid_roads(20, 20), horizon=20)
    problem, solves = navsim.Problem.from_arrays(**arrays), 400 * 20
    ((ours, cost),) = in_turns(lambda: navsim.blend(problem).cost, repeats=101)
    theirs, other = timed(lambda: _slsqp_cost(arrays))
    agree(abs(cost - other) < 1e-6, "blend's cost")
    check = f"costs within {abs(cost - other):.0e}"
    yield against("`blend`, per state and step", ours / solves, "SLSQP", theirs / solves, check)
