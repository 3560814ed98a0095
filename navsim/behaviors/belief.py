"""What the car plans on, where that is not the truth."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from navsim.behaviors.base import Advice, AnyBehavior
from navsim.behaviors.context import Context
from navsim.behaviors.model import Model, Perturb
from navsim.behaviors.rewards import Rewards
from navsim.control.moves import Floats, Latest, Moves
from navsim.settings import Count, Settings


class Belief(Settings):
    """The keys under [belief]. Each that is given replaces the truth's."""

    target: AnyBehavior | None = None
    reward: Rewards | None = None
    perturb: Perturb | None = None
    samples: Count | None = None

    def model(self, truth: Model) -> Model:
        return replace(
            truth,
            target=self.target or truth.target,
            rewards=self.reward or truth.rewards,
            perturb=self.perturb or truth.perturb,
        )

    def advice(self, model: Model, context: Context) -> Mapping[str, Advice]:
        """The target and the services as the car takes them to be."""
        behaviors, space = model.behaviors(), context.space
        target = {"target": behaviors.pop("target")}
        wishes = [*context.preferences, *model.preferences(target) * bool(self.target)]
        advice = model.advise(replace(context, preferences=wishes), target)
        if self.target and len(space.parallel.moves):
            moved = Latest(partial(_on_open_links, context))
            advice["target"] = Advice(list(map(moved, advice["target"].pmfs)))
        advice |= model.advise(context, behaviors)
        if self.samples is None:
            return advice
        numbers = space.parallel.numbering()
        for where in advice.keys() - {"target"}:
            uniforms = model.generator(f"samples of {where}").random(numbers.max() + 1)[numbers]
            estimate = Latest(partial(frequencies, space.moves, self.samples, uniforms))
            advice[where] = Advice(list(map(estimate, advice[where].pmfs)))
        return advice


def _on_open_links(context: Context, pmf: Floats) -> Floats:
    """A belief opens no parallel link: what it gives one goes to the quickest beside it."""
    hidden = pmf * ~context.space.parallel.but(np.flatnonzero(context.allowed))
    return pmf - hidden + context.on_best_links(hidden)


def frequencies(moves: Moves, samples: int, uniforms: Floats, pmf: Floats) -> Floats:
    """How often each move comes up in `samples` draws at its state.

    Each count is a binomial quantile at the move's own uniform, so that estimates from different
    numbers of draws err in the same direction.
    """
    from scipy import stats  # slow to import, and seldom needed

    places = np.arange(len(moves)) - moves.first[moves.tails]
    by_place = [np.flatnonzero((places == place) & (pmf > 0)) for place in range(places.max() + 1)]
    # Each move's chance, given that none before it is drawn.
    chances, later = np.zeros(len(moves)), np.zeros(moves.state_count)
    for here in reversed(by_place):
        later[moves.tails[here]] += pmf[here]
        chances[here] = pmf[here] / later[moves.tails[here]]
    counts, left = np.zeros(len(moves)), np.full(moves.state_count, float(samples))
    for here in by_place:
        counts[here] = stats.binom.ppf(1 - uniforms[here], left[moves.tails[here]], chances[here])
        left[moves.tails[here]] -= counts[here]
    return counts / samples
