"""What each car knows at a junction, and the guidance that follows from it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from navsim.behaviors.base import Feed
from navsim.roads.roadmap import RoadMap
from navsim.simulation.guidance import Guidance
from navsim.simulation.news import Report
from navsim.simulation.planning import Planner, Question, Ranking


class Briefing(NamedTuple):
    """What the news tells the cars of one policy."""

    reports: tuple[Report, ...]
    closed: frozenset[int]
    ranking: Ranking


def parallel_links(roadmap: RoadMap) -> dict[int, list[tuple[int, ...]]]:
    """By node, each set of links that lead from it to the same next node, the fastest first."""
    sets: dict[tuple[int, int], list[int]] = defaultdict(list)
    for link, ends in enumerate(zip(roadmap.tails.tolist(), roadmap.heads.tolist(), strict=True)):
        sets[ends].append(link)
    by_node = defaultdict(list)
    for (tail, _), links in sets.items():
        if len(links) > 1:
            by_node[tail].append(tuple(links))
    return dict(by_node)


class Navigator:
    """Answers the questions of one run, each once."""

    def __init__(self, planner: Planner, policies: Collection[str], *, with_regret: bool) -> None:
        self.planner, self._policies, self._with_regret = planner, policies, with_regret
        self.roadmap = planner.network.roadmap
        self._habits: dict[int, Report] = {}
        self._tails = planner.network.roadmap.tails.tolist()
        self.parallel = parallel_links(planner.network.roadmap)
        self.feeds = list(dict.fromkeys(f for policy in policies for f in planner.feeds(policy)))
        self.solutions = 0
        self.caveats: list[str] = []
        self.unserved: set[str] = set()
        self._answers: dict[Question, Guidance] = {}
        self._prepared: dict[Question, Guidance] = {}
        self._rewards: frozenset[tuple[int, float]] = frozenset()
        self.hear(dict.fromkeys(self.feeds, planner.no_news))

    def hear(self, latest: Mapping[Feed, Report]) -> None:
        self._briefings = {policy: self._brief(policy, latest) for policy in self._policies}
        self._latest = list(latest.values())
        self._forget()

    def remember(self, reports: Mapping[int, Report]) -> None:
        """By day, the times that there were at the present time of day."""
        self._habits |= reports
        self._forget()

    def learn_rewards(self, rewards: frozenset[tuple[int, float]]) -> None:
        self._rewards = rewards
        self._forget()

    def _forget(self) -> None:
        habits = {self.planner.no_news, *self._habits.values()}
        self.planner.keep_only([*self._latest, *habits])
        self._answers = {
            question: guidance
            for question, guidance in self._answers.items()
            if (question.reports, question.rewards)
            == (self._briefings[question.policy].reports, self._rewards)
            and question.habit in habits
        }

    def _brief(self, policy: str, latest: Mapping[Feed, Report]) -> Briefing:
        planner, ranking = self.planner, frozenset[tuple[int, ...]]()
        closed = frozenset[int]().union(*(latest[f].closed for f in planner.heeded_feeds(policy)))
        if planner.reward_feed:
            times = latest[planner.reward_feed].times
            usual = {links for sets in self.parallel.values() for links in sets}
            ranking = frozenset(tuple(sorted(s, key=times.__getitem__)) for s in usual) - usual
        return Briefing(tuple(latest[feed] for feed in planner.feeds(policy)), closed, ranking)

    def question(
        self,
        policy: str,
        habit: int,
        destination: int,
        node: int,
        seen: frozenset[int],
        quickest: Sequence[tuple[int, ...]],
    ) -> Question:
        """A car believes its eyes before the news.

        seen: the closed links that it has seen, here or before.
        quickest: this node's parallel links, in the order in which it finds them.
        """
        reports, closed, ranking = self._briefings[policy]
        if closed:
            seen = seen.union(link for link in closed if self._tails[link] != node)
        if quickest:
            elsewhere = frozenset(links for links in ranking if self._tails[links[0]] != node)
            ranking = elsewhere.union(quickest).difference(self.parallel[node])
        return Question(
            policy, destination, reports, self._habits[habit], seen, ranking, self._rewards
        )

    def guidance(self, question: Question, *, counted: bool = True) -> Guidance:
        """Guidance that is not `counted` is for no car, and leaves no trace in the results."""
        if (guidance := self._answers.get(question)) is None:
            guidance = self._prepared.pop(question, None)
            guidance = guidance or self.planner.guidance(question, with_regret=self._with_regret)
            if counted:
                self._answers[question] = guidance
                self.solutions += 1
                if not guidance.policy.follows_services:
                    self.unserved.add(question.policy)
                self.caveats = self.caveats or [guidance.caveat] * bool(guidance.caveat)
        return guidance

    def prepare(self, questions: Iterable[Question]) -> None:
        """Solve at once what cars are about to ask. It counts only when one does."""
        self._prepared.clear()
        new = [question for question in questions if question not in self._answers]
        self._prepared = self.planner.solve_together(new, with_regret=self._with_regret)

    def require_solution(self, policy: str, destination: int) -> None:
        """Refuse, before the clock starts, a policy that has no finite cost even on open roads."""
        question = self.planner.on_open_roads(policy, destination)
        if self.guidance(question).stuck[self.planner.origins[destination]].any():
            self.planner.refuse(question)
