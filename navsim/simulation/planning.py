"""From a policy, a destination and what a car knows, to what it does at any junction.

Nothing here knows of the clock. Open roads are the case in which the car knows of nothing.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from navsim.behaviors.base import Advice, Feed
from navsim.behaviors.context import Context, Knowledge
from navsim.behaviors.horizon import LONGEST, auto_horizon
from navsim.behaviors.model import Model, require_rows
from navsim.behaviors.network import Network
from navsim.behaviors.space import StateSpace
from navsim.control.compiled import map_in_parallel
from navsim.control.horizon import ARRIVAL, Horizon
from navsim.control.loops import IllPosedError
from navsim.control.moves import Floats, Ints
from navsim.control.problem import Problem, Reward, reward_on_moves
from navsim.control.registry import Solver, heeds_reward, services_of
from navsim.control.safety import Safety
from navsim.control.selection import Selection
from navsim.errors import InputError
from navsim.simulation.clock import tick
from navsim.simulation.guidance import Guidance
from navsim.simulation.news import Report
from navsim.sources import Sources

# Sets of parallel links, each with the quickest first, where that is not their usual order.
Ranking = frozenset[tuple[int, ...]]
FEWEST_MOVES = 1000
# Some 200 MB of guidance, in which each answer also counts for a few moves.
_MOST_MOVES_KEPT, _MOVES_OF_OVERHEAD = 1_500_000, 100
_STEPS_A_LINK = 20  # in one solution's compiled loops


class Question(NamedTuple):
    """All that a decision rests on, but where the car stands. Cars that share one share a plan."""

    policy: str
    destination: int
    reports: tuple[Report, ...]  # one for each of `Planner.feeds(policy)`
    habit: Report  # the times that the target goes by
    closed: frozenset[int] = frozenset()
    ranking: Ranking = frozenset()
    rewards: frozenset[tuple[int, float]] = frozenset()  # of incidents, by link


class _AdviceKey(NamedTuple):
    where: str
    destination: int
    horizon: Horizon
    closed: frozenset[int]
    ranking: Ranking
    report: Report


class Destination:
    """What every problem of getting to one node has in common."""

    def __init__(self, context: Context, model: Model) -> None:
        self.context, self.space = context, model.driven(context.space)
        self.reward = model.reward(replace(context, horizon=1))
        starts = np.bincount(context.origins, minlength=self.space.state_count) > 0
        self.reachable = self.space.paths.reached_from(starts, self.space.onward)


class Planner:
    """Poses and solves the problems of one point, for all its runs."""

    def __init__(
        self,
        network: Network,
        model: Model,
        sources: Sources,
        policies: Collection[str],
        origins: Mapping[int, Ints],
        horizon: Horizon | Literal["auto"],
        solver: Solver,
    ) -> None:
        """`policies` are all that any car follows, and `origins` are by destination."""
        self.network, self.model, self.origins = network, model, dict(origins)
        self._sources, self._horizon = sources, horizon
        self._solver = solver
        self._behaviors = model.behaviors()
        used = {where for policy in policies for where in self._wheres(policy)}
        self._preferences = model.preferences(used)
        self.no_news = Report(tick(network.roadmap.time), frozenset())
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._destinations: dict[int, Destination] = {}
        self._advice: dict[_AdviceKey, Advice] = {}
        self._lasting: dict[tuple[Question, bool], Guidance] = {}
        self._room = _MOST_MOVES_KEPT
        self._last_choices: dict[tuple[str, int], Ints] = {}
        self._feeds = {policy: self._feeds_of(policy) for policy in policies}
        self._most_moves: dict[tuple[str, int], int] = {}
        # Users' functions need not be safe on threads.
        self.work = 0 if sources.named else _STEPS_A_LINK * len(network.roadmap.tails)

    def services_of(self, policy: str) -> Sequence[str]:
        return services_of(policy, self.model.offered)

    def _wheres(self, policy: str) -> list[str]:
        return ["target", *(f"services.{name}" for name in self.services_of(policy))]

    @cached_property
    def reward_feed(self) -> Feed | None:
        live = self.model.rewards.live
        return live and Feed(interval=live.interval, delay=live.delay)

    def feeds(self, policy: str) -> list[Feed]:
        """Those that a policy's cars are steered or priced by."""
        return self._feeds[policy]

    def _feeds_of(self, policy: str) -> list[Feed]:
        return list(dict.fromkeys(filter(None, [*self.heeded_feeds(policy), self.reward_feed])))

    def heeded_feeds(self, policy: str) -> list[Feed]:
        """Those that tell a policy's cars of closures."""
        feeds = [self._behaviors[where].live for where in self._wheres(policy)]
        return list(filter(None, [*feeds, self.reward_feed if heeds_reward(policy) else None]))

    def destination(self, node: int) -> Destination:
        if node not in self._destinations:
            context = Context(
                StateSpace(self.network, node),
                self._sources,
                self.origins[node],
                Knowledge.of_open_roads(self.network.roadmap),
                self._preferences,
                notes=self.notes,
                warnings=self.warnings,
            )
            self._destinations[node] = Destination(context, self.model)
            if len(self._destinations) == 1 and self.model.target.noise:
                self._note_links_that_services_open(context)
        return self._destinations[node]

    def _note_links_that_services_open(self, context: Context) -> None:
        alone = replace(context, preferences=self.model.preferences(["target"]))
        if (context.allowed != alone.allowed).any():
            self.notes.append(
                "A service prefers other parallel links than the target, whose noise then takes "
                "them too. So the target's figures differ from those of a study without it."
            )

    def expect(self, state: int, node: int) -> bool:
        """Make ready for a car that sets out for `node` in mid-run. False if it has no way."""
        legal = self.network.legal
        if node not in self.origins:
            self.origins[node] = legal.node_of_state[[state % len(legal.node_of_state)]]
            if np.isinf(legal.times_to(node)[self.origins[node][0]]):
                del self.origins[node]
                return False
        destination = self.destination(node)
        space = destination.space
        here = (np.arange(space.state_count) == state) & space.can_arrive
        destination.reachable |= space.paths.reached_from(here, space.onward)
        return bool(here.any())

    def on_open_roads(self, policy: str, destination: int) -> Question:
        return Question(
            policy, destination, (self.no_news,) * len(self.feeds(policy)), self.no_news
        )

    def keep_only(self, reports: Collection[Report]) -> None:
        """Forget the advice that rests on older news."""
        kept = {self.no_news, *reports}
        self._advice = {key: given for key, given in self._advice.items() if key.report in kept}

    def guidance(self, question: Question, *, with_regret: bool) -> Guidance:
        """Questions that rest on no news come up again in other runs, and on later days."""
        if any(report is not self.no_news for report in question.reports):
            return self._solve(question, with_regret)
        kept, key = self._lasting, (question, with_regret)
        if key in kept:
            return kept[key]
        guidance = self._solve(question, with_regret)
        if self._room > 0:
            kept[key] = guidance
            self._room -= len(guidance.links) + _MOVES_OF_OVERHEAD
        return guidance

    def solve_together(
        self, questions: Iterable[Question], *, with_regret: bool
    ) -> dict[Question, Guidance]:
        """A destination at a time on each thread, since they share nothing that changes.

        A question that is refused is left out, and is refused again if a car does ask it.
        """
        by_destination = defaultdict(list)
        for question in questions:
            by_destination[question.destination].append(question)

        def solve(group: list[Question]) -> dict[Question, Guidance]:
            answers = {}
            for question in group:
                with suppress(InputError):
                    answers[question] = self.guidance(question, with_regret=with_regret)
            return answers

        solved = map_in_parallel(solve, list(by_destination.values()), work=self.work)
        return {question: answer for part in solved for question, answer in part.items()}

    def _solve(self, question: Question, with_regret: bool) -> Guidance:
        space = self.destination(question.destination).space
        # From the destination every policy has a finite cost, so none is refused.
        problem, caveat = self.pose(question, space.goals[:1])
        asker = question.policy, question.destination
        problem.first_guess = self._last_choices.pop(asker, None)
        policy = self._solver.solve(question.policy, problem)
        if isinstance(policy, Selection) and not (policy.stuck & space.can_arrive).any():
            self._last_choices[asker] = policy.picks(0)
        closed = np.zeros(len(space.links), bool)
        if question.closed:
            closed = np.isin(space.links, list(question.closed))
        safety = Safety(problem, self._solver.unsafe, self._solver.epsilon)
        return Guidance(policy, space, safety, closed, caveat, with_regret=with_regret)

    def refuse(self, question: Question) -> None:
        """Raise the error of a trip from the same origins."""
        problem, _ = self.pose(question, self.origins[question.destination])
        self._solver.solve(question.policy, problem)

    def most_moves(self, policy: str, destination: int) -> int:
        """As on a trip, or ten times a finite horizon."""
        if (policy, destination) not in self._most_moves:
            question = self.on_open_roads(policy, destination)
            problem, _ = self.pose(question, self.origins[destination])
            most = problem.most_moves * (1 if problem.until_arrival else 10)
            self._most_moves[policy, destination] = max(most, FEWEST_MOVES)
        return self._most_moves[policy, destination]

    def pose(self, question: Question, starts: Ints) -> tuple[Problem, str]:
        """The car's problem, and why it does not end on arrival if it was meant to."""
        destination, horizon = self.destination(question.destination), self._horizon
        try:
            problem = self._problem(question, starts, ARRIVAL if horizon == "auto" else horizon)
            if problem.until_arrival:
                problem.loops.refuse(destination.reachable, problem.name_of)
            return problem, ""
        except IllPosedError as error:
            if horizon != "auto":
                raise
            context = self._context(question, self.no_news, ARRIVAL)
            anywhere = np.unique(np.flatnonzero(destination.reachable) % len(context.space.arrived))
            behaviors = {where: self._behaviors[where] for where in self._wheres(question.policy)}
            try:
                steps = auto_horizon(self.model, behaviors, context, anywhere, None)
            except InputError:  # one of them never arrives
                steps = min(len(anywhere), LONGEST)
            return self._problem(question, starts, steps), str(error)

    def _problem(self, question: Question, starts: Ints, horizon: Horizon) -> Problem:
        destination = self.destination(question.destination)
        reports = dict(zip(self.feeds(question.policy), question.reports, strict=True))
        advice = {}
        for where in self._wheres(question.policy):
            live = self._behaviors[where].live
            report = (
                reports[live] if live else question.habit if where == "target" else self.no_news
            )
            advice[where] = self._advise(where, question, report, horizon)
        context = replace(destination.context, horizon=horizon)
        if question == self.on_open_roads(question.policy, question.destination):
            require_rows({where: self._behaviors[where] for where in advice}, advice, context)
        space, (on_states, on_moves) = context.space, destination.reward.parts(0)
        extra = space.on_moves(self._link_rewards(question, reports))
        on_moves = extra if on_moves is None else extra + on_moves
        if self._horizon == "auto" and horizon != ARRIVAL:  # the destination still pays but once
            on_moves = reward_on_moves(space.moves, on_states, on_moves)
            on_states, on_moves[space.absorbed[space.moves.tails]] = (
                np.zeros(space.state_count),
                0.0,
            )
        reward = Reward([on_states] * context.steps, [on_moves] * context.steps)
        start = np.bincount(starts, minlength=space.state_count) / len(starts)
        return self.model.problem(context, destination.space, advice, reward, start)

    def _link_rewards(self, question: Question, reports: Mapping[Feed, Report]) -> Floats:
        rewards, live = np.zeros(len(self.no_news.times)), self.model.rewards.live
        for link, reward in question.rewards:
            rewards[link] = reward
        if live and self.reward_feed:
            rewards += live.per_second * (reports[self.reward_feed].times - self.no_news.times)
        return rewards

    def _advise(self, where: str, question: Question, report: Report, horizon: Horizon) -> Advice:
        known = (question.closed, question.ranking, report)
        key = _AdviceKey(where, question.destination, horizon, *known)
        if key not in self._advice:
            context = self._context(question, report, horizon)
            self._advice[key] = self.model.generate(where, self._behaviors[where], context)
        return self._advice[key]

    def _context(self, question: Question, report: Report, horizon: Horizon) -> Context:
        context = replace(self.destination(question.destination).context, horizon=horizon)
        if not (question.closed or question.ranking) and report is self.no_news:
            return context
        closed, rank = context.known.closed.copy(), context.known.rank.copy()
        closed[list(question.closed)] = True
        for links in question.ranking:
            rank[list(links)] = range(len(links))
        times = context.known.times if report is self.no_news else report.times
        # What there is to note was noted on open roads.
        return replace(context, known=Knowledge(closed, times, rank), notes=[], warnings=[])
