"""What an experiment file may say. docs/experiments.md describes each key."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    StrictBool,
    StringConstraints,
    model_validator,
)

from navsim.behaviors.base import Behavior
from navsim.behaviors.belief import Belief
from navsim.behaviors.kinds import AnyBehavior
from navsim.behaviors.model import Perturb, by_place
from navsim.behaviors.rewards import Rewards
from navsim.control.arrays import SUM_TOLERANCE
from navsim.control.horizon import ARRIVAL
from navsim.control.registry import ONLY, POLICIES
from navsim.errors import suggest
from navsim.plans.demand import DemandSettings
from navsim.plans.sweep import WHOLE_TRIP
from navsim.roads.places import NodeId, Place
from navsim.roads.readers import MapOptions
from navsim.settings import Count, NonNegative, Positive, Settings, Share, Time, WithParameters
from navsim.simulation.incidents import Incident
from navsim.sources import Sources
from navsim.usercode import UserFunction

EACH_SERVICE = f"{ONLY}*"
MIXED = "mixed"


def _is_whole(value: Any, least: int) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= least


def _horizon(value: Any) -> Any:
    if value not in ("auto", ARRIVAL) and not _is_whole(value, 1):
        raise ValueError(
            f'{value!r} is no horizon. Give "arrival", "auto", or a number of steps from 1.'
        )
    return value


def _log(value: Any) -> Any:
    points = isinstance(value, list) and all(_is_whole(point, 0) for point in value)
    if not (isinstance(value, bool) or points):
        raise ValueError(f"{value!r} will not do. Give true, false, or a list of point numbers.")
    return value


def _offered(value: Any) -> Any:
    if _is_whole(value, 1):
        return value
    if not isinstance(value, list) or not value or len(set(map(str, value))) < len(value):
        raise ValueError(f"{value!r} will not do. List different services' names, or give a count.")
    return [str(name) for name in value]


def _adds_up(shares: dict[str, float]) -> dict[str, float]:
    if abs((total := math.fsum(shares.values())) - 1) > SUM_TOLERANCE:
        raise ValueError(f"the shares {shares} add up to {total:.10g}. Make them add up to 1.")
    return shares


def _flatten(table: Any) -> Any:
    """TOML reads an unquoted `reward.nodes.B = [...]` as nested tables."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner}": values for inner, values in _flatten(value).items()}
        else:
            flat[key] = value.tolist() if hasattr(value, "tolist") else value
    return flat


Whole = Annotated[int, Field(strict=True, ge=0)]
Label = Annotated[str, StringConstraints(strict=True, strip_whitespace=True, min_length=1)]
Horizon = Annotated[Any, PlainValidator(_horizon)]


class MapSettings(MapOptions):
    """The keys under [map]."""

    file: str | None = None
    grid: tuple[Count, Count] | None = None
    spacing: Positive | None = None

    @model_validator(mode="after")
    def _one_map(self) -> Self:
        if self.file is not None and self.grid:
            raise ValueError("give either file or grid, not both.")
        if self.spacing and not self.grid:
            raise ValueError("spacing is for a grid. Remove it.")
        if self.grid == (1, 1):
            raise ValueError("a 1 × 1 grid has no roads. Make it larger.")
        return self


class TripSettings(Settings):
    """The keys under [trip]."""

    origin: Place = None
    origins: Annotated[dict[NodeId, Share], AfterValidator(_adds_up)] | None = None
    destination: Place = None
    pairs: Annotated[list[tuple[Place, Place]], Field(min_length=1)] | None = None
    random: Count | None = None
    min_time: NonNegative | None = None
    horizon: Horizon = "auto"
    most_moves: Count | None = None
    absorb: StrictBool | None = None
    jumps: StrictBool = False

    @model_validator(mode="after")
    def _one_kind_of_trip(self) -> Self:
        given = [
            k for k in ("origin", "origins", "pairs", "random") if getattr(self, k) is not None
        ]
        if len(given) != 1:
            found = f", not {' and '.join(given)}" if given else ""
            raise ValueError(f"give one of origin, origins, pairs and random{found}.")
        if self.destination is not None and given[0] in ("pairs", "random"):
            raise ValueError(f"{given[0]} brings its own destinations. Remove destination.")
        if self.horizon == ARRIVAL and self.absorb is False:
            raise ValueError('with horizon = "arrival" the destination absorbs. Remove absorb.')
        if self.min_time is not None and not self.random:
            raise ValueError("min_time is for random trips. Remove it.")
        return self


class FleetSettings(DemandSettings):
    """The keys under [fleet]."""

    connected: Share | None = None
    shares: Annotated[dict[str, Share], AfterValidator(_adds_up)] | None = None
    horizon: Horizon = "auto"
    lane_capacity: Positive = 1800.0
    capacity_scale: Annotated[Positive, Field(ge=1e-9)] = 1.0
    storage: StrictBool = False
    car_length: Positive = 7.5
    interval: Annotated[Positive, Field(ge=1e-9)] = 300.0
    days: Count | None = None
    learners: Share = 0.1
    until: Annotated[Time, Field(gt=0)] | None = None
    most_moves: Count | None = None

    @model_validator(mode="after")
    def _shares_name_services(self) -> Self:
        if EACH_SERVICE in (self.shares or {}):
            raise ValueError(f"a share cannot follow {EACH_SERVICE}. Name the service.")
        return self

    @model_validator(mode="after")
    def _learners_have_days(self) -> Self:
        if not self.days and self.learners != type(self).model_fields["learners"].default:
            raise ValueError("learners is the share that learn from a day. Give days as well.")
        return self


class SafetySettings(Settings):
    """The keys under [safety]."""

    nodes: Annotated[list[NodeId], Field(min_length=1)]
    epsilon: Share


class StudySettings(Settings):
    """The keys under [study]."""

    policies: Annotated[list[str], Field(min_length=1)] | None = None
    services: Annotated[Any, PlainValidator(_offered)] | None = None
    cars: Whole | None = None
    sampler: Literal["simpy", "batch"] = "simpy"
    replications: Count = 1
    episodes: Count = 1
    perturb: Perturb = Perturb()
    visits: list[NodeId] = Field(default_factory=list)
    routes: Count = 100
    details: StrictBool = True
    log: Annotated[Any, PlainValidator(_log)] | None = None

    @property
    def car_count(self) -> int:
        return 1000 if self.cars is None else self.cars


class OutputSettings(Settings):
    """The keys under [output]."""

    width: Literal["single", "double"] = "double"
    formats: list[Literal["pdf", "png", "svg"]] = ["pdf", "png"]  # noqa: RUF012 (pydantic copies)
    tables: Literal["csv", "parquet"] = "csv"
    bound: StrictBool = False
    labels: Annotated[dict[str, Label], BeforeValidator(_flatten)] = Field(default_factory=dict)


class OwnPolicy(WithParameters):
    """The keys under [policies.NAME]: a function of the problem, or a class of drivers."""

    function: str | None = None
    driver: str | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.function is None) == (self.driver is None):
            raise ValueError("give either a function or a driver.")
        return self

    def load(self, name: str, sources: Sources) -> UserFunction:
        given = ("problem", "rng") if self.driver else ("problem",)
        code = str(self.function or self.driver)
        return sources.code(code, given, self.parameters, f"policies.{name}")


class OwnProcess(WithParameters):
    """The keys under [processes.NAME]: a SimPy process that joins each run of a fleet."""

    function: str

    def load(self, name: str, sources: Sources) -> UserFunction:
        return sources.code(self.function, ("simulation",), self.parameters, f"processes.{name}")


class Experiment(Settings):
    """A whole experiment, checked as far as it can be without its files."""

    seed: Whole = 0
    map: MapSettings = MapSettings()
    trip: TripSettings | None = None
    fleet: FleetSettings | None = None
    target: AnyBehavior
    services: Annotated[list[AnyBehavior], Field(min_length=1)]
    reward: Rewards = Rewards()
    belief: Belief | None = None
    safety: SafetySettings | None = None
    incidents: list[Incident] = Field(default_factory=list)
    policies: dict[str, OwnPolicy] = Field(default_factory=dict)
    processes: dict[str, OwnProcess] = Field(default_factory=dict)
    study: StudySettings = StudySettings()
    sweep: Annotated[
        dict[str, Annotated[list[Any], Field(min_length=1)]],
        BeforeValidator(_flatten),
        AfterValidator(lambda keys: {WHOLE_TRIP if k == "trip" else k: v for k, v in keys.items()}),
    ] = Field(default_factory=dict)
    output: OutputSettings = OutputSettings()

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if (self.trip is None) == (self.fleet is None):
            raise ValueError("give either a [trip] or a [fleet].")
        if self.target.live:
            raise ValueError("the target is a habit, and cannot be live. Remove target.live.")
        if self.fleet is None:
            if self.incidents:
                raise ValueError("incidents need a [fleet]. For a trip, use [[reward.during]].")
            if self.processes:
                raise ValueError("processes need a [fleet]. For a trip, write a driver.")
            return self
        study = self.study
        if self.fleet.days and not (self.target.can_be_live and self.target.ranks_by() == "time"):
            raise ValueError(
                'with fleet.days the habit goes by travel times. Give a target of kind "shortest" '
                'or "logit" with weight "time", or a "function".'
            )
        if self.belief:
            raise ValueError("[belief] is for a [trip]. A fleet's cars know what the news tells.")
        if self.drivers():
            raise ValueError("drivers are for a [trip]. In a fleet, give the policy a function.")
        if study.cars is not None or study.visits:
            raise ValueError("study.cars and visits are for a [trip]. Remove them.")
        if self.processes and study.sampler == "batch":
            raise ValueError('processes run in SimPy. Remove sampler = "batch".')
        if self.fleet.shares and self.fleet.connected is None and study.policies:
            raise ValueError(
                "fleet.shares gives every car its policy, so none is left for study.policies. "
                "Remove those, or set fleet.connected to the share that follows them."
            )
        return self

    @model_validator(mode="after")
    def _policies_are_known(self) -> Self:
        for name in self.policies:
            if name in (*POLICIES, MIXED, "") or name.startswith(ONLY):
                raise ValueError(f"policies.{name}: navsim uses that name. Choose another.")
        shares, known = (self.fleet and self.fleet.shares) or {}, [*POLICIES, *self.policies]
        for where, names in (
            ("study.policies", self.study.policies or []),
            ("fleet.shares", shares),
        ):
            for name in names:
                if name not in known and not name.startswith(ONLY):
                    offer = suggest(name, [*known, f"{ONLY}<service>"])
                    raise ValueError(f"{where}: there is no policy {name!r}. {offer}")
        if self.drivers().keys() & self.compared() and self.study.cars == 0:
            raise ValueError("a driver has no exact values. Set study.cars above 0.")
        if self.study.episodes > 1 and not self.drivers():
            raise ValueError(
                "study.episodes is for drivers with memory. Remove it, or give a policy's class "
                "as its `driver`."
            )
        return self

    def logs(self, point: int) -> bool:
        """Whether this point keeps a row for each move."""
        log = self.study.log
        if log is None:
            return self.fleet is not None or self.study.sampler == "simpy"
        return point in log if isinstance(log, list) else bool(log)

    def drivers(self) -> dict[str, OwnPolicy]:
        return {name: own for name, own in self.policies.items() if own.driver}

    def plain(self) -> dict[str, Any]:
        """Every setting, defaults included, as JSON can hold it."""
        data: dict[str, Any] = plain_value(self)
        return data

    def behavior_parts(self) -> list[Behavior]:
        """The target, the services, and every behavior nested in them."""
        return [part for behavior in self.behaviors().values() for part in behavior.parts()]

    def behaviors(self) -> dict[str, Behavior]:
        """By their place in the experiment."""
        believed = (
            {"belief.target": self.belief.target} if self.belief and self.belief.target else {}
        )
        return by_place(self.target, self.services) | believed

    def rewards(self) -> dict[str, Rewards]:
        believed = (
            {"belief.reward": self.belief.reward} if self.belief and self.belief.reward else {}
        )
        return {"reward": self.reward} | believed

    def offered(self) -> list[str]:
        names, wanted = [str(service.name) for service in self.services], self.study.services
        return wanted if isinstance(wanted, list) else names[:wanted]

    def compared(self) -> list[str]:
        """The policies to run. One that needs a service is left out where that is not offered."""
        singles = [ONLY + name for name in self.offered()]
        listed = self.study.policies or (
            ["select", *self.policies, *([] if self.fleet else ["oracle", EACH_SERVICE])]
        )
        names = [name for item in listed for name in (singles if item == EACH_SERVICE else [item])]
        return [n for n in dict.fromkeys(names) if n in singles or not n.startswith(ONLY)]


def plain_value(value: Any) -> Any:
    """Settings as nested dicts and lists."""
    if isinstance(value, Settings):
        return plain_value(value.model_dump(by_alias=True, exclude_none=True))
    if isinstance(value, dict):
        return {str(key): plain_value(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [plain_value(inner) for inner in value]
    if isinstance(value, float) and value == -math.inf:
        return "-inf"
    return value.item() if hasattr(value, "item") else value
