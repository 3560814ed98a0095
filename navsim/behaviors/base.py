"""What every kind of behavior shares: its settings, noise, and links to avoid."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, ClassVar, NamedTuple

import numpy as np
from pydantic import Field, PlainValidator, SerializeAsAny

from navsim.behaviors.course import Course, Taste
from navsim.control.moves import Bools, Floats, Ints, Steps
from navsim.control.problem import ARRIVAL, Horizon, Task, step_count
from navsim.errors import InputError, suggest
from navsim.roads.choosing import Matches
from navsim.settings import NonNegative, Positive, Settings, Share
from navsim.sources import Sources


class Feed(Settings):
    """Traffic news: travel times published every `interval` seconds, `delay` seconds old."""

    interval: Annotated[Positive, Field(ge=0.1)] = 60.0
    delay: NonNegative = 0.0


@dataclass(frozen=True)
class Situation:
    """All that a behavior is generated from."""

    course: Course
    sources: Sources
    origins: Ints
    where: str = ""  # the behavior's place in the experiment, for messages
    horizon: Horizon = ARRIVAL
    times: Floats | None = None  # for each move, as a live service knows them
    barriers: Floats | None = None  # for each move, how strongly it is to be kept away from
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def steps(self) -> int:
        return step_count(self.horizon)

    @property
    def ends(self) -> Bools | None:
        """As a `Problem` takes them."""
        return self.course.absorbed if self.horizon == ARRIVAL else None

    def even_start(self) -> Floats:
        """The pmf over states that makes each origin as likely as the next."""
        return np.bincount(self.origins, minlength=self.course.state_count) / len(self.origins)

    def allowed(self) -> Bools:
        """The moves onward that cross no more barriers than the way on must."""
        course = self.course
        if self.barriers is None or not self.barriers.any():
            return course.onward
        if course.destination is None:
            least = np.full(course.state_count, np.inf)
            np.minimum.at(least, course.moves.tails[course.onward], self.barriers[course.onward])
            return np.asarray(course.onward & (self.barriers == least[course.moves.tails]))
        costs = np.where(course.onward, self.barriers, np.inf)
        least = course.paths.distances_to(course.goals, costs)
        crossed = costs + least[course.moves.heads]
        fewest = (crossed == least[course.moves.tails]) | (
            course.arrived[course.moves.tails] & (costs == 0)
        )
        return np.asarray(course.onward & fewest)

    def costs(self, weight: str, allowed: Bools) -> Floats:
        course = self.course
        if course.destination is None:
            raise InputError(f"{self.where} heads for a destination. Add trip.destination.")
        costs = self.times
        if costs is None:
            costs = course.on_moves(course.roadmap.weight(weight, f"{self.where}.weight"))
        return np.where(allowed & ~course.arrived[course.moves.tails], costs, np.inf)


class Advice(NamedTuple):
    pmfs: list[Floats]  # one for all steps, or one for each
    task: Task | None = None


def every_step(pmfs: list[Floats], steps: int, where: str) -> Steps:
    if len(pmfs) not in (1, steps):
        raise InputError(
            f"{where} has pmfs for {len(pmfs)} steps, but the horizon is {steps}. "
            f"Set horizon = {len(pmfs)}, or give a pmf for each step."
        )
    return pmfs * (steps // len(pmfs))


class Behavior(Settings):
    """A kind of behavior: a subclass with its settings and `pmfs`, listed in KINDS."""

    kind: str
    name: Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)] | None = None
    noise: Share = 0.0
    avoid: Matches = Field(default_factory=dict)
    live: Feed | None = None

    can_be_live: ClassVar[bool] = False

    def pmfs(self, situation: Situation, allowed: Bools) -> Advice:
        """The behavior before noise. Generated ones keep to the `allowed` moves."""
        raise NotImplementedError

    def load(self, sources: Sources) -> Any:
        """Read the behavior's own file, if it has one."""

    def pairs(self, sources: Sources) -> list[tuple[str, str]]:
        """The pairs of nodes between which the behavior's own file moves."""
        return []

    def by_step(self, situation: Situation) -> bool:
        """Whether the behavior's own inputs change by step."""
        return False

    def without_planning(self) -> "Behavior":
        """With each `optimal` part, which needs a horizon, replaced by its own target."""
        inner = {k: value.without_planning() for k, value in self if isinstance(value, Behavior)}
        return self.model_copy(update=inner)

    def parts(self) -> Iterator["Behavior"]:
        """This behavior, and those nested in it."""
        yield self
        for _, value in self:
            if isinstance(value, Behavior):
                yield from value.parts()

    def tastes(self, where: str, inherited: dict[str, Any] | None = None) -> Iterator[Taste]:
        avoid = (inherited or {}) | self.avoid
        yield where, getattr(self, "weight", "time"), avoid
        for key, value in self:
            if isinstance(value, Behavior):
                yield from value.tastes(f"{where}.{key}", avoid)

    def generate(self, situation: Situation) -> Advice:
        course = situation.course
        if self.avoid:
            barriers = course.on_moves(course.network.avoided(self.avoid))
            if situation.barriers is not None:
                barriers += situation.barriers
            situation = replace(situation, barriers=barriers)
        allowed = situation.allowed()
        if self.avoid and situation.times is None:
            self._note_if_unavoidable(situation)
        advice = self.pmfs(situation, allowed)
        if not self.noise:
            return advice
        anywhere = self.noise * course.spread(allowed)
        return Advice([(1 - self.noise) * pmf + anywhere for pmf in advice.pmfs])

    def _note_if_unavoidable(self, situation: Situation) -> None:
        course = situation.course
        if course.destination is not None:
            clear = course.onward & ~course.network.avoided(self.avoid)[course.links]
            hops = course.paths.distances_to(course.goals, np.where(clear, 1.0, np.inf))
            if np.isinf(hops[situation.origins]).any():
                situation.notes.append(
                    f"{situation.where} cannot always keep off the links that it avoids, so it "
                    "takes as few as it can."
                )

    def nested(self, key: str, situation: Situation) -> Advice:
        inner: Behavior = getattr(self, key)
        return inner.generate(replace(situation, where=f"{situation.where}.{key}"))


def _parse_behavior(data: Any) -> Behavior:
    from navsim.behaviors.kinds import KINDS  # which are built on this module

    if isinstance(data, Behavior):
        return data
    if not isinstance(data, dict) or "kind" not in data:
        raise ValueError(f"give a table with a `kind`, one of {', '.join(KINDS)}.")
    if str(data["kind"]) not in KINDS:
        raise ValueError(f"there is no kind {data['kind']!r}. {suggest(data['kind'], KINDS)}")
    behavior = KINDS[data["kind"]].model_validate(data)
    if behavior.live and not (behavior.can_be_live and data.get("weight", "time") == "time"):
        raise ValueError('a live service is of kind "shortest" or "logit", with weight "time".')
    if any(part.live for part in list(behavior.parts())[1:]):
        raise ValueError("only a service itself can be live, not a behavior nested in it.")
    return behavior


AnyBehavior = Annotated[Behavior, PlainValidator(_parse_behavior), SerializeAsAny()]
