"""The likelihood of observed trips under each kind of behavior that can be fitted."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

from navsim.behaviors.attributes import attribute_values
from navsim.behaviors.base import KINDS, Behavior
from navsim.behaviors.context import Context, Knowledge
from navsim.behaviors.model import require_rows
from navsim.behaviors.network import Network
from navsim.behaviors.optimal import Optimal
from navsim.behaviors.routing import Logit
from navsim.behaviors.space import StateSpace
from navsim.control.moves import Floats, Ints, log
from navsim.errors import refuse
from navsim.fitting.observed import Observed
from navsim.fitting.parameters import parameters, with_values
from navsim.fitting.routes import Routes, Sums
from navsim.memory import require_memory
from navsim.sources import Sources

WHERE = "fit.model"
_MOST_HALVINGS = 30
_FIRST_NOISE = (0.01, 0.99)


class Value(NamedTuple):
    """A likelihood at one point."""

    by_trip: Floats  # ln of each trip's probability
    gradient: Floats  # of their sum


class Likelihood:
    """A function of a point x, which holds the free parameters in units that make 1 a fair step."""

    def __init__(
        self,
        model: Mapping[str, Any],
        free: list[str],
        network: Network,
        sources: Sources,
        observed: Observed,
    ) -> None:
        self.model, self.free, self.observed = model, free, observed
        self.network, self.legal, self._sources = network, network.legal, sources
        self.parameters = parameters(model)
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._routes = Routes(self.legal, observed.origins, observed.destinations)
        self._prepare()

    def _prepare(self) -> None:
        raise NotImplementedError

    def start(self) -> Floats:
        """The point to search from, for the first guess."""
        raise NotImplementedError

    def point(self, values: Floats) -> Floats:
        """The point with these values of the free parameters."""
        raise NotImplementedError

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        """The free parameters, and the slope of each against its entry of x."""
        raise NotImplementedError

    def __call__(self, x: Floats) -> Value | None:
        """None where the behavior is not well posed."""
        raise NotImplementedError

    def use(self, x: Floats) -> tuple[Floats, Floats]:
        """How often each legal move was made, and how often the behavior would make it."""
        raise NotImplementedError

    def _contexts(self, behavior: Behavior) -> Iterator[tuple[int, Context, Ints]]:
        """For each destination: the context of a trip, and the legal moves on its roads."""
        legal, observed = self.legal, self.observed
        ends = np.unique(observed.destinations).tolist()
        require_memory(
            8 * len(ends) * len(legal.links),
            f"This model, which is solved for each of {len(ends):,} destinations,",
            "Use fewer trips, a smaller map, or a recursive_logit with no `avoid`.",
        )
        known, preferences = Knowledge.of_open_roads(legal.roadmap), behavior.preferences(WHERE)
        shared = (known, list(preferences))
        for end in ends:
            origins = np.unique(observed.origins[observed.destinations == end])
            context = Context(StateSpace(self.network, end), self._sources, origins, *shared)
            context = replace(context, where=WHERE, notes=self.notes, warnings=self.warnings)
            roads = legal.usable(end) & (legal.node_of_state[legal.tails] != end)
            avoids = (behavior.avoid,) if behavior.avoid else ()
            yield end, replace(context, avoids=avoids), np.flatnonzero(roads)

    def _on_edges(self, by_destination: Mapping[int, Floats]) -> Floats:
        observed = self.observed
        values, ends = np.empty(len(observed.moves)), observed.destinations[observed.trip]
        for end, own in by_destination.items():
            values[ends == end] = own[observed.moves[ends == end]]
        return values

    def _refuse_impossible(self, logs: Floats, cause: str) -> None:
        """`logs` is −inf on the edges that the model rules out, whatever its free parameters."""
        observed, faults = self.observed, []
        for trip in np.flatnonzero(observed.weigh(logs)[0] == -np.inf).tolist():
            walk, own = observed.walks[trip], observed.trip == trip
            possible = np.bincount(observed.step[own], logs[own] > -np.inf)
            step = int(np.argmin(possible / np.bincount(observed.step[own])))
            here, there = (self.legal.roadmap.nodes[v.node] for v in walk.visits[step : step + 2])
            faults.append(
                f"{walk.visits[step + 1].place}: trip {walk.name!r} is impossible. The model never "
                f"goes from {here!r} to {there!r} on the way to its end, {cause}"
            )
        refuse(faults)

    def _counts(self, shares: Floats) -> Floats:
        return np.bincount(self.observed.moves, shares, len(self.legal.links)).astype(float)


class Linear(Likelihood):
    """`recursive_logit` and `optimal`: ln(weight) of a move is linear in the parameters.

    A trip's log-likelihood is Σ ln(weight) − ln z(origin), and its gradient is each attribute's
    observed total less its expected one.
    """

    def _prepare(self) -> None:
        zeros = with_values(self.model, dict.fromkeys(self.parameters, 0.0))
        behavior = KINDS[self.model["kind"]].model_validate(zeros)
        columns = {name: self._column(behavior, p.keys) for name, p in self.parameters.items()}
        self._fixed = np.zeros(len(self.legal.links))
        for name in (name for name in columns if name not in self.free):
            self._fixed += self.parameters[name].value * columns[name]
        free = np.array([columns[name] for name in self.free]).reshape(-1, len(self._fixed))
        self._units = np.array([_usual_size(c[self.observed.moves], c) for c in free])
        self._columns = free / self._units[:, None]
        self._offsets, self._edge_offsets = None, np.zeros(len(self.observed.moves))
        if isinstance(behavior, Optimal) or behavior.avoid:
            self._offsets = {
                end: self._offset(behavior, context, roads)
                for end, context, roads in self._contexts(behavior)
            }
            self._edge_offsets = self._on_edges(self._offsets)
            cause = "as it avoids that way. Remove the trip, or `avoid`."
            if isinstance(behavior, Optimal):
                cause = "by its target, `avoid` or a reward of -inf. Add noise to the target."
            self._refuse_impossible(self._edge_offsets, cause)

    def _column(self, behavior: Behavior, keys: tuple[Any, ...]) -> Floats:
        legal, where = self.legal, f"{WHERE}.{'.'.join(map(str, keys[:-1][:2]))}"
        if keys[:2] == ("reward", "nodes"):
            node = legal.roadmap.node(keys[2], where)
            return np.asarray(legal.node_of_state[legal.heads] == node, float)
        if isinstance(behavior, Optimal) and keys[1] == "links":
            chosen = behavior.reward.links[keys[2]].links(legal.roadmap, where)
            return np.asarray(chosen[legal.links], float)
        per = {("reward", "per_second"): "time", ("reward", "per_metre"): "length"}
        return attribute_values(legal, per.get(keys, keys[-1]), legal.tails, legal.links, where)

    def _offset(self, behavior: Behavior, context: Context, roads: Ints) -> Floats:
        """The part of ln(weight) that no parameter changes."""
        space, logs = context.space, np.where(context.allowed, 0.0, -np.inf)
        if isinstance(behavior, Optimal):
            target = behavior.nested("target", context)
            require_rows({f"{WHERE}.target": behavior.target}, {WHERE: target}, context)
            on_states, on_moves = behavior.reward.build(context, f"{WHERE}.reward").parts(0)
            logs = log(target.pmfs[0]) + on_states[space.moves.heads]
            logs += 0.0 if on_moves is None else on_moves
        offset = np.full(len(self.legal.links), -np.inf)
        offset[roads] = logs[space.on_road]
        return offset

    def start(self) -> Floats:
        guess = self.point(np.array([self.parameters[name].value for name in self.free]))
        # A guess so steep that z underflows would be slow to climb from. A milder one will do.
        for halvings in range(_MOST_HALVINGS if self._offsets is None else 0):
            if self._routes.together(self._logs(guess / 2**halvings)) is not None:
                return guess if not halvings or self(guess) is None else guess / 2**halvings
        return guess

    def point(self, values: Floats) -> Floats:
        return np.asarray(values * self._units)

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        return x / self._units, 1 / self._units

    def _logs(self, x: Floats) -> Floats:
        return np.asarray(self._fixed + np.einsum("i,ij", x, self._columns))

    def _solve(self, x: Floats) -> tuple[Floats, Floats, Sums | None]:
        logs = self._logs(x)
        totals, shares = self.observed.weigh(logs[self.observed.moves] + self._edge_offsets)
        sums = self._routes.together(logs) if self._offsets is None else None
        return totals, self._counts(shares), sums or self._routes.apart(logs, self._offsets)

    def __call__(self, x: Floats) -> Value | None:
        totals, counts, sums = self._solve(x)
        if sums is None:
            return None
        return Value(totals - sums.log_z, np.einsum("ij,j", self._columns, counts - sums.flows))

    def use(self, x: Floats) -> tuple[Floats, Floats]:
        _, counts, sums = self._solve(x)
        assert sums is not None
        return counts, sums.flows


def _usual_size(*columns: Floats) -> float:
    """The median size of the values other than 0, in the first column that has any."""
    return next((float(np.median(np.abs(c[c != 0]))) for c in columns if c.any()), 1.0)


class Detours(Likelihood):
    """`logit`. Its point holds ln(scale) and the log-odds of noise."""

    def _prepare(self) -> None:
        behavior, legal, observed = Logit.model_validate(self.model), self.legal, self.observed
        self._guess = {"scale": behavior.scale, "noise": behavior.noise}
        self._detours = {}
        for end, context, roads in self._contexts(behavior):
            space = context.space
            # Parallel links together are as likely as their best would be alone.
            costs = context.costs(behavior.weight, context.allowed)
            detours = space.paths.detours(space.paths.distances_to(space.goals, costs), costs)
            self._detours[end] = np.full(len(legal.links), np.inf)
            self._detours[end][roads] = detours[space.on_road]
        # A row for each edge, with the detours of all the moves that it was chosen among.
        states = legal.tails[observed.moves]
        first, last = (np.searchsorted(legal.tails, states, side) for side in ("left", "right"))
        rivals = first[:, None] + np.arange((last - first).max())
        self._rivals, ends = np.full(rivals.shape, np.inf), observed.destinations[observed.trip]
        for end, detours in self._detours.items():
            self._rivals[ends == end] = detours.take(rivals[ends == end], mode="clip")
        self._rivals[rivals >= last[:, None]] = np.inf
        self._taken = self._on_edges(self._detours)
        cause = "as it avoids that way. Remove the trip, or `avoid`."
        self._refuse_impossible(-self._taken, cause)

    def start(self) -> Floats:
        # Far from the detours' own size, the likelihood is too flat to climb.
        usual = _usual_size(self._rivals[np.isfinite(self._rivals)])
        scale = np.clip(self._guess["scale"], usual / 10, usual * 10)
        guess = {"scale": scale, "noise": np.clip(self._guess["noise"], *_FIRST_NOISE)}
        return self.point(np.array([guess[name] for name in self.free]))

    def point(self, values: Floats) -> Floats:
        return np.where(np.array(self.free) == "scale", np.log(values), logit(values))

    def values(self, x: Floats) -> tuple[Floats, Floats]:
        is_scale, sizes = np.array(self.free) == "scale", np.exp(x.clip(-300, 300))
        slopes = np.where(is_scale, sizes, expit(x) * expit(-x))
        return np.where(is_scale, sizes, expit(x)), slopes

    def _settings(self, x: Floats) -> tuple[float, float]:
        settings = self._guess | dict(zip(self.free, self.values(x)[0], strict=True))
        return settings["scale"], settings["noise"]

    @np.errstate(invalid="ignore", divide="ignore")
    def _solve(self, x: Floats) -> tuple[Value, Floats]:
        (scale, noise), is_open = self._settings(x), np.isfinite(self._rivals)
        weights, possible = np.exp(-self._rivals / scale), np.isfinite(self._taken)
        mean = (weights * np.where(is_open, self._rivals, 0.0)).sum(1) / weights.sum(1)
        chosen = np.log1p(-noise) - self._taken / scale - np.log(weights.sum(1))
        logs = np.logaddexp(chosen, np.log(noise / is_open.sum(1)))
        totals, shares = self.observed.weigh(np.where(possible, logs, -np.inf))
        by_choice = np.exp(chosen - logs)
        slopes = {"scale": by_choice * (self._taken - mean) / scale, "noise": 1 - by_choice - noise}
        gradient = [(shares * slopes[name])[possible].sum() for name in self.free]
        return Value(totals, np.array(gradient)), shares

    def __call__(self, x: Floats) -> Value | None:
        return self._solve(x)[0]

    def use(self, x: Floats) -> tuple[Floats, Floats]:
        (scale, noise), tails, logs = self._settings(x), self.legal.tails, {}
        for end, detours in self._detours.items():
            parts = (np.exp(-detours / scale), np.isfinite(detours) * 1.0)
            chosen, even = (part / np.bincount(tails, part).clip(1)[tails] for part in parts)
            logs[end] = log((1 - noise) * chosen + noise * even)
        sums = self._routes.apart(np.zeros(len(tails)), logs)
        # There are none if a car would all but never arrive.
        flows = np.full(len(tails), np.nan) if sums is None else sums.flows
        return self._counts(self._solve(x)[1]), flows


def likelihood_of(kind: str) -> type[Likelihood]:
    """The class for a kind of behavior."""
    return Detours if kind == "logit" else Linear
