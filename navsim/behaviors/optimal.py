"""`optimal`: a service that is the oracle for a target and reward of its own (Assumption 2)."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from navsim.behaviors.base import Advice, AnyBehavior, Behavior, every_step
from navsim.behaviors.context import Context
from navsim.behaviors.rewards import Rewards
from navsim.control.loops import IllPosedError
from navsim.control.moves import Bools
from navsim.control.oracle import Oracle, oracle
from navsim.control.problem import Problem, Task
from navsim.memory import require_memory
from navsim.roads.roadmap import RoadMap
from navsim.sources import Sources


class Optimal(Behavior):
    """The oracle for `target` and `reward`."""

    target: AnyBehavior
    reward: Annotated[Rewards, Field(default_factory=Rewards)]

    @field_validator("noise")
    @classmethod
    def _no_noise(cls, noise: float) -> float:
        if noise:
            raise ValueError("with noise it would not be optimal. Put the noise on its own target.")
        return noise

    @field_validator("reward")
    @classmethod
    def _by_place_alone(cls, reward: Rewards) -> Rewards:
        if reward.live:
            raise ValueError("only the driver's own reward can be live.")
        if reward.once:
            raise ValueError("a service does not know where the car has been. Remove once.")
        return reward

    def load(self, sources: Sources) -> Any:
        return self.reward.load(sources)

    def by_step(self, roadmap: RoadMap, sources: Sources) -> bool:
        return self.reward.by_step(roadmap, sources)

    def without_planning(self) -> Behavior:
        own = self.target.without_planning()
        return own.model_copy(update={"avoid": self.avoid | own.avoid})

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        space, where, steps = context.space, context.where, context.steps
        require_memory(
            8 * steps * len(space.moves),
            f"{where}, which has a pmf for each of {steps:,} steps,",
            'Shorten the horizon, or set it to "arrival".',
        )
        task = Task(
            every_step(self.nested("target", context).pmfs, steps, f"{where}.target"),
            self.reward.build(context, f"{where}.reward"),
        )
        start, ends = context.even_start(), context.ends
        problem = Problem(space.moves, task.target, [], task.reward, start, space.labels, ends=ends)
        if problem.until_arrival:
            # Other services may take the car where this one never would.
            anywhere = space.paths.reached_from(problem.start > 0, space.onward)
            try:
                problem.loops.refuse(anywhere & space.can_arrive, problem.name_of)
            except IllPosedError as error:
                raise IllPosedError(f"{where}, by its own target and reward: {error}") from None
        # Behind a closure there may be no way that it likes, and then it follows its own target.
        best = Oracle(problem) if context.known.closed.any() else oracle(problem)
        return Advice([best.pmf(k) for k in range(steps)], task)
