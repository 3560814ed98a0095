"""`optimal`: a service that is the oracle for a target and reward of its own (Assumption 2)."""

from typing import Annotated, Any, ClassVar

from pydantic import Field, field_validator

from navsim.behaviors.base import Advice, AnyBehavior, Behavior, Situation
from navsim.behaviors.horizon import every_step
from navsim.behaviors.rewards import Rewards
from navsim.control.moves import Bools
from navsim.control.oracle import oracle
from navsim.control.problem import Problem, Task
from navsim.memory import require_memory
from navsim.sources import Sources


class Optimal(Behavior):
    target: AnyBehavior
    reward: Annotated[Rewards, Field(default_factory=Rewards)]
    needs_horizon: ClassVar[bool] = True

    @field_validator("noise")
    @classmethod
    def _no_noise(cls, noise: float) -> float:
        if noise:
            raise ValueError("with noise it would not be optimal. Put the noise on its own target.")
        return noise

    @field_validator("reward")
    @classmethod
    def _not_live(cls, reward: Rewards) -> Rewards:
        if reward.live:
            raise ValueError("only the driver's own reward can be live.")
        return reward

    def load(self, sources: Sources) -> Any:
        return self.reward.load(sources)

    def pmfs(self, situation: Situation, allowed: Bools) -> Advice:
        own_target, horizon = self.nested("target", situation), situation.horizon
        if horizon is None:
            # The search for a horizon starts from what the service's own target needs.
            return own_target
        course = situation.course
        require_memory(
            8 * horizon * len(course.moves),
            f"{situation.where}, which has a pmf for each of {horizon:,} steps,",
            "Shorten the horizon.",
        )
        task = Task(
            every_step(own_target.pmfs, horizon, f"{situation.where}.target"),
            self.reward.build(situation, horizon, f"{situation.where}.reward"),
        )
        start = situation.even_start()
        best = oracle(Problem(course.moves, task.target, [], task.reward, start, course.labels))
        return Advice([best.pmf(k) for k in range(horizon)], task)
