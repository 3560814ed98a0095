"""The tables of a trip experiment, in the map's own node ids."""

from typing import Any

import numpy as np

from navsim.behaviors.space import StateSpace
from navsim.control.explaining import rank
from navsim.control.moves import Floats, Ints
from navsim.control.policy import Policy
from navsim.control.problem import Problem, name_array
from navsim.results.intervals import Mean, quantiles, wilson, with_interval
from navsim.results.rows import Rows, texts
from navsim.simulation.lone import Journeys, Priced, finished_states
from navsim.studies.trip.exact import Expectations
from navsim.studies.trip.tally import Tally

QUANTILES = np.array([0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99])
OTHER_ROUTES = "(all others)"
# Past this, a bar plot of each node's pmf is too large to read.
MOST_NODES_WITH_PMFS = 49
# With noise a car may be anywhere, so tables by node and link leave out amounts below this.
NEGLIGIBLE = 1e-15


class TripTables:
    """Turns one problem's expectations and sampled cars into rows."""

    def __init__(self, space: StateSpace, problem: Problem) -> None:
        self._space, self._problem = space, problem
        self._nodes = name_array(space.roadmap.nodes)
        self._services = texts(problem.service_names)

    def _ends(self, moves: Ints) -> dict[str, Any]:
        names, all_moves = self._problem.names_of, self._space.moves
        return {"from": names(all_moves.tails[moves]), "to": names(all_moves.heads[moves])}

    def _roads(self, moves: Ints) -> dict[str, Any]:
        return {"on_road": self._space.on_road[moves], "link": self._space.links[moves]}

    def add_cars(
        self, rows: Rows, cars: range, journeys: Journeys, values: dict[str, Floats]
    ) -> None:
        arrived = values.get("arrival", np.zeros(len(cars), bool))
        failure = "no destination" if self._space.destination is None else "out of steps"
        columns = {
            "car": np.array(cars),
            "depart": 0.0,
            "arrive": np.where(arrived, values["time"], np.nan),
            "status": texts([failure, "arrived"])[arrived.astype(int)],
            "origin": self._ends(journeys.moves[0])["from"],
            "last_node": self._ends(journeys.moves[-1])["to"],
        }
        rows.add("cars", columns | {name: v for name, v in values.items() if name != "arrival"})

    def add_steps(
        self, rows: Rows, cars: range, policy: Policy, journeys: Journeys, priced: Priced
    ) -> None:
        space = self._space
        car, k = np.nonzero(
            ~finished_states(space, self._problem)[space.moves.tails[journeys.moves]].T
        )
        moves = journeys.moves[k, car]
        columns = {
            "car": cars.start + car,
            "step": k + 1,
            "time": journeys.times[k, car],
            **self._ends(moves),
            "service": self._services[journeys.services[k, car]] if policy.follows_services else "",
            **{name: values[k, car] for name, values in priced._asdict().items()},
            "duration": space.time[moves],
        }
        rows.add("steps", columns | self._roads(moves))

    def add_details(self, rows: Rows, policy: Policy, exact: Expectations, tally: Tally) -> None:
        self._add_likely_route(rows, policy, *exact.likeliest)
        self._add_regret(rows, exact)
        self._add_link_use(rows, exact, tally)
        if policy.follows_services:
            self._add_service_use(rows, exact, tally)
        if tally.cars:
            self._add_routes(rows, policy, tally)
            self.add_distributions(rows, tally, convergence=True)

    def add_inputs(self, rows: Rows, once: dict[int, float]) -> None:
        """The rewards on nodes and, on a small map, the pmfs, at step 1."""
        problem, n = self._problem, len(self._nodes)
        rewards = problem.reward.states[0][:n]
        paid = np.flatnonzero(rewards)
        rows.add("rewards", {"node": self._nodes[paid], "reward": rewards[paid], "once": False})
        if once:
            values = np.array(list(once.values()))
            rows.add("rewards", {"node": self._nodes[list(once)], "reward": values, "once": True})
        if n <= MOST_NODES_WITH_PMFS:
            behaviors = zip(
                ["", *self._services], [problem.target[0], *problem.advice(0)], strict=True
            )
            for service, pmf in behaviors:
                moves = np.flatnonzero((pmf > 0) & (problem.moves.tails < n))
                rows.add(
                    "pmfs", {"service": service, **self._ends(moves), "probability": pmf[moves]}
                )

    def _add_likely_route(
        self, rows: Rows, policy: Policy, states: list[int], path: list[int]
    ) -> None:
        count = int((~self._space.absorbed[states[:-1]]).sum())
        services, options, chances, taken = [], [], [], []
        for made, state in enumerate(states[:count]):
            k = self._problem.step_index(made + 1)
            out = self._space.moves.out_of(state)
            options.append(np.arange(out.start, out.stop))
            pmfs, pick = policy.pmfs_by_pick(k), policy.picks(k)[state]
            weights = pick if pick.ndim else np.arange(len(pmfs)) == pick
            giving = weights[:, None] * [[pmf[move] for move in options[-1]] for pmf in pmfs]
            chances.append(giving.sum(0))
            taken.append(chances[-1][path[made] - out.start])
            # Under a mixture, the service most likely to have made this move.
            services.append(giving[:, path[made] - out.start].argmax())
        moves, steps = np.array(path[:count], int), np.arange(1, count + 1)
        service = self._services[services] if policy.follows_services else ""
        route = {"step": steps, **self._ends(moves), "service": service} | self._roads(moves)
        so_far = self._problem.start[states[0]] * np.cumprod(taken)
        rows.add("likely_route", route | {"probability": so_far})
        k_of_step = np.array([self._problem.step_index(step) for step in range(1, count + 1)], int)
        ranking = rank(policy, k_of_step, np.array(states[:count], int))
        step, tied = np.nonzero(ranking.tied)
        if len(step):
            ties = {"step": step + 1, "service": self._services[tied], "ranked_by": ranking.by}
            rows.add("likely_ties", ties)
        if count:
            columns = {"step": np.repeat(steps, [len(each) for each in options])}
            columns |= self._ends(np.concatenate(options)) | {
                "probability": np.concatenate(chances)
            }
            rows.add("likely_pmfs", columns)

    def _add_regret(self, rows: Rows, exact: Expectations) -> None:
        by_step = np.array(exact.regret_by_step)
        rows.add("regret_by_step", {"step": np.arange(1, len(by_step) + 1), "regret": by_step})
        regret = self._problem.by_name(exact.regret_by_state)
        nodes = regret > NEGLIGIBLE
        rows.add("regret_by_node", {"node": self._nodes[nodes], "regret": regret[nodes]})

    def _add_link_use(self, rows: Rows, exact: Expectations, tally: Tally) -> None:
        space, roadmap = self._space, self._space.roadmap
        uses, counts = (
            np.bincount(space.links[space.on_road], use[space.on_road], len(roadmap.tails))
            for use in (exact.move_use, tally.move_use)
        )
        links = np.flatnonzero(uses > NEGLIGIBLE)
        ends = {"from": self._nodes[roadmap.tails[links]], "to": self._nodes[roadmap.heads[links]]}
        rows.add(
            "link_use",
            {"link": links, **ends, "uses": uses[links], "mc_uses": _per_car(counts[links], tally)},
        )

    def _add_service_use(self, rows: Rows, exact: Expectations, tally: Tally) -> None:
        shares = np.array(exact.service_by_step)
        k, service = np.indices(shares.shape).reshape(2, -1)
        columns = {
            "step": k + 1,
            "service": self._services[service],
            "share": shares.ravel(),
        }
        rows.add(
            "service_by_step",
            columns | {"mc_share": _per_car(tally.services_in(len(shares)).ravel(), tally)},
        )
        uses, counts = (
            np.column_stack([self._problem.by_name(column) for column in by_state.T])
            for by_state in (exact.service_by_state, tally.service_by_state)
        )
        node, service = np.nonzero(uses > NEGLIGIBLE)
        columns = {
            "node": self._nodes[node],
            "service": self._services[service],
            "uses": uses[node, service],
        }
        rows.add("service_by_node", columns | {"mc_uses": _per_car(counts[node, service], tally)})

    def _add_routes(self, rows: Rows, policy: Policy, tally: Tally) -> None:
        moves, cars, chances = tally.routes.commonest(policy)
        names = []
        for path in moves.T:
            ends = self._ends(path[~self._space.absorbed[self._space.moves.tails[path]]])
            names.append(" > ".join(map(str, [*self._ends(path[:1])["from"], *ends["to"]])))
        if cars.sum() < tally.cars:
            names.append(OTHER_ROUTES)
            cars, chances = (
                np.append(cars, tally.cars - cars.sum()),
                np.append(chances, 1 - chances.sum()),
            )
        columns = {"route": texts(names), "cars": cars, "share": chances}
        rows.add("routes", columns | with_interval("mc_share", wilson(cars, tally.cars)))

    def add_distributions(self, rows: Rows, tally: Tally, *, convergence: bool) -> None:
        kept = tally.kept()
        for name, values in kept.items():
            columns = {"measure": name, "quantile": QUANTILES, "cars": len(values)}
            rows.add("quantiles", columns | with_interval("value", quantiles(values, QUANTILES)))
        if not convergence:
            return
        sizes = np.unique(
            np.geomspace(min(10, len(kept["cost"])), len(kept["cost"]), 25).round().astype(int)
        )
        estimates = {int(size): Mean(kept["cost"][:size]).interval() for size in sizes}
        estimates[tally.cars] = tally.interval("cost")
        mean, low, high = np.array(list(estimates.values())).T
        rows.add(
            "convergence",
            {"cars": np.array(list(estimates))} | with_interval("mc_cost", (mean, low, high)),
        )


def _per_car(counts: Any, tally: Tally) -> Any:
    return counts / tally.cars if tally.cars else np.nan
