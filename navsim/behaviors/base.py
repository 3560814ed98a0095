"""What every kind of behavior shares: its settings, noise, and links to avoid."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field, PlainValidator, SerializeAsAny

from navsim.behaviors.context import Context
from navsim.behaviors.diversion import divert
from navsim.behaviors.network import Avoid, Preference
from navsim.control.moves import Bools, Floats, Steps
from navsim.control.problem import Task
from navsim.errors import InputError, suggest
from navsim.roads.choosing import Matches
from navsim.roads.roadmap import RoadMap
from navsim.settings import NonNegative, Positive, Settings, Share
from navsim.sources import Sources


class Feed(Settings):
    """Traffic news: travel times published every `interval` seconds, `delay` seconds old."""

    interval: Annotated[Positive, Field(ge=0.1)] = 60.0
    delay: NonNegative = 0.0


class Advice(NamedTuple):
    """A generated behavior and, if it is optimal, for what."""

    pmfs: list[Floats]  # one for all steps, or one for each
    task: Task | None = None


def every_step(pmfs: list[Floats], steps: int, where: str) -> Steps:
    """A pmf for each step, from one for all or one for each."""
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
    # Whether `pmfs` finds its own way round a closure, given the moves that are allowed.
    plans: ClassVar[bool] = True

    def pmfs(self, context: Context, allowed: Bools) -> Advice:
        """The behavior before noise. Generated ones keep to the `allowed` moves."""
        raise NotImplementedError

    def load(self, sources: Sources) -> Any:
        """Read the behavior's own file, if it has one."""

    def pairs(self, sources: Sources) -> list[tuple[str, str]]:
        """The pairs of nodes between which the behavior's own file moves."""
        return []

    def by_step(self, roadmap: RoadMap, sources: Sources) -> bool:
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

    def ranks_by(self) -> str:
        """The weight by which it ranks parallel links."""
        return str(vars(self).get("weight", "time"))

    def preferences(self, where: str, inherited: tuple[Avoid, ...] = ()) -> Iterator[Preference]:
        avoids = (*inherited, self.avoid) if self.avoid else inherited
        yield Preference(where, self.ranks_by(), avoids)
        for key, value in self:
            if isinstance(value, Behavior):
                yield from value.preferences(f"{where}.{key}", avoids)

    def generate(self, context: Context) -> Advice:
        if self.avoid:
            context = replace(context, avoids=(*context.avoids, self.avoid))
            self._note_if_unavoidable(context)
        if self.plans or not (context.minds_closures and context.known.closed.any()):
            advice = self.pmfs(context, context.allowed)
        else:
            as_usual = replace(context, minds_closures=False)
            advice = Advice(
                [divert(p, context) for p in self.pmfs(as_usual, as_usual.allowed).pmfs]
            )
        if not self.noise:
            return advice
        space = context.space
        anywhere = self.noise * space.spread(space.parallel.shared(context.allowed.astype(float)))
        return Advice([(1 - self.noise) * pmf + anywhere for pmf in advice.pmfs])

    def _note_if_unavoidable(self, context: Context) -> None:
        space = context.space
        if space.destination is not None:
            clear = space.onward & (space.on_moves(space.network.avoided([self.avoid])) == 0)
            if not space.paths.leading_to(space.arrived, clear)[context.origins].all():
                context.notes.append(
                    f"{context.where} cannot always keep off the links that it avoids, so it "
                    "takes as few as it can."
                )

    def nested(self, key: str, context: Context) -> Advice:
        inner: Behavior = getattr(self, key)
        return inner.generate(replace(context, where=f"{context.where}.{key}"))


# Filled in by kinds.py, since the kinds are built on this module.
KINDS: dict[str, type[Behavior]] = {}


def _parse_behavior(data: Any) -> Behavior:
    if isinstance(data, Behavior):
        return data
    if not isinstance(data, dict) or "kind" not in data:
        raise ValueError(f"give a table with a `kind`, one of {', '.join(KINDS)}.")
    if str(data["kind"]) not in KINDS:
        raise ValueError(f"there is no kind {data['kind']!r}. {suggest(data['kind'], KINDS)}")
    behavior = KINDS[data["kind"]].model_validate(data)
    if behavior.live and not (behavior.can_be_live and behavior.ranks_by() == "time"):
        raise ValueError(
            'a live service is of kind "shortest" or "logit", with weight "time", or a "function".'
        )
    if any(part.live for part in list(behavior.parts())[1:]):
        raise ValueError("only a service itself can be live, not a behavior nested in it.")
    return behavior


AnyBehavior = Annotated[Behavior, PlainValidator(_parse_behavior), SerializeAsAny()]
