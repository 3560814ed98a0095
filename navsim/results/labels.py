"""Plain words for policies, services, settings and measures. `output.labels` overrides them."""

import re
from collections.abc import Iterator, Mapping
from types import SimpleNamespace
from typing import Any

from navsim.control.types import ONLY
from navsim.errors import refuse, suggest
from navsim.plans.sweep import WHOLE_TRIP, column
from navsim.results.names import BY_GROUP, OWN, REGRET_BY_GROUP, Tables

_POLICIES = {
    "select": "best service per step",
    "blend": "best mixture per step",
    "myopic": "myopic choice",
    "random": "random service",
    "oracle": "oracle",
    "target": "target only",
    "mixed": "mixed fleet",
}
_MEASURES = {
    "cost": "mean cost (nats)",
    "looped": "cars that pass a junction twice",
    "regret": "regret (nats)",
    "bound": "bound on the regret (nats)",
    "arrival": "share of cars that arrive",
    "time": "expected time driven (s)",
    "distance": "mean distance driven (m)",
    "switches": "switches of service per trip",
    "travel_time": "mean travel time, all cars (s)",
    "delay": "mean delay, all cars (s)",
    "travel_time_95": "travel time, 95th percentile (s)",
    "connected_time": "connected cars' travel time (s)",
    "others_time": "other cars' travel time (s)",
    "time_regret": "mean time regret, all cars (s)",
    "connected_regret": "connected cars' time regret (s)",
    "others_regret": "other cars' time regret (s)",
    "gridlocks": "gridlocks per run",
}
_VISIT = "visit:"
# The first pattern that matches a whole key words it.
_SETTINGS = {
    re.escape(WHOLE_TRIP): "trip",
    r"fleet\.connected": "share of connected cars",
    r"fleet\.days": "days of learning",
    r"fleet\.learners": "share of drivers who learn",
    r"fleet\.scale": "demand factor",
    r"fleet\.capacity_scale": "capacity factor",
    r"study\.services": "services offered",
    r"study\.cars": "sampled cars",
    r"study\.perturb\.(\w+)": r"random variation of the \1",
    r"belief\.perturb\.(\w+)": r"error in the believed \1",
    r"belief\.samples": "samples per service and junction",
    r"safety\.epsilon": "allowed chance of an unsafe move",
    r"reward\.nodes": "rewards at nodes (nats)",
    r"reward\.nodes\.(.+)": r"reward at node \1 (nats)",
    r"reward\.once\.(.+)": r"one-off reward at node \1 (nats)",
    r"reward\.per_second": "reward per second (nats/s)",
    r"reward\.per_metre": "reward per metre (nats/m)",
    r"reward\.live\.per_second": "reward per second of delay (nats/s)",
    r"(?:trip|fleet)\.horizon": "horizon (steps)",
}
_UNITS = {
    r"(?!policies|processes).*\.live\.(interval|delay)": "s",
    r"(fleet|incidents\.[^.]+)\.(interval|start|end|until)|trip\.min_time": "s",
    r"map\.spacing|fleet\.car_length": "m",
    r"fleet\.lane_capacity": "cars/h",
    r".*\breward\.per_second": "nats/s",
    r".*\breward\.per_metre": "nats/m",
}
_OTHER_UNIT = r"[(\[](%|per ?cent|ms|mins?|minutes|h|hours|km|mi|miles|ft|bits)[)\]]$"


def own_labels(results: Tables) -> dict[str, str]:
    """Those that the user gave, by the name that each replaces."""
    return dict(results.run.get("experiment", {}).get("output", {}).get("labels", {}))


def service_label(results: Tables, name: str) -> str:
    """A service without a name of its own has a number."""
    return own_labels(results).get(name, f"service {name}" if name.isdigit() else name)


def policy_label(results: Tables, name: str) -> str:
    """A user's own policy keeps its name."""
    if name.startswith(ONLY):
        usual = f"{service_label(results, name.removeprefix(ONLY))} only"
    else:
        usual = _POLICIES.get(name, name)
    return own_labels(results).get(name, usual)


def measure_label(results: Tables, measure: str) -> str:
    """A measure in words, with its unit."""
    usual = _MEASURES.get(measure, measure.removeprefix(OWN).replace("_", " "))
    if measure.startswith(_VISIT):
        usual = f"chance of visiting node {measure.removeprefix(_VISIT)}"
    for start, what in ((REGRET_BY_GROUP, "time regret"), (BY_GROUP, "travel time")):
        if measure.startswith(start):
            usual = f"{what}: {policy_label(results, measure.removeprefix(start))} (s)"
    return own_measure_label(results, measure, usual) or usual


def own_measure_label(results: Tables, measure: str, usual: str) -> str | None:
    """The user's label, unless it is for a service or policy of the same name, such as "time"."""
    taken = measure in _names(results.run["experiment"])
    own = None if taken else own_labels(results).get(measure)
    return own and _with_unit(own, usual)


def unit_of(label: str) -> str:
    """One of navsim's units, if the label ends with it in brackets."""
    found = re.search(r" \((s|m|steps|cars/h|nats(/[sm])?)\)$", label)
    return found[1] if found else ""


def _with_unit(own: str, usual: str) -> str:
    """A label converts no number, so the unit stays."""
    unit = unit_of(usual)
    return f"{own} ({unit})" if unit and not own.endswith(f"({unit})") else own


def setting_label(results: Tables, key: str) -> str:
    """A swept setting in words, with its unit where that is known."""
    usual, own = _setting_in_words(results, key), own_labels(results).get(key)
    return _with_unit(own, usual) if own else usual


def _setting_in_words(results: Tables, key: str) -> str:
    for pattern, words in _SETTINGS.items():
        if found := re.fullmatch(pattern, key):
            return found.expand(words)
    if key.startswith("fleet.shares."):
        return f"share of cars: {policy_label(results, key.removeprefix('fleet.shares.'))}"
    owner, rest = _owner(results, key)
    unit = next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, key)), "")
    words = re.sub(r"[._]", " ", rest)
    words = " of ".join(filter(None, [words, owner]))
    return f"{words} ({unit})" if unit else words


def _owner(results: Tables, key: str) -> tuple[str, str]:
    """Whose setting a key is, and the rest of the key."""
    table, _, rest = key.partition(".")
    if table in ("target", "reward", "belief", "map"):
        return f"the {table}", rest
    if table not in ("services", "policies", "processes", "incidents") or not rest:
        return "", rest or table
    names = [n for n in _names(results.run["experiment"]) if f"{rest}.".startswith(f"{n}.")]
    name = max(names, key=len, default=rest.partition(".")[0])
    owner = {
        "services": "every service" if name == "*" else service_label(results, name),
        "policies": policy_label(results, name),
        "incidents": "every incident" if name == "*" else f"incident {name}",
    }
    return owner.get(table, name), rest[len(name) + 1 :]


def value_label(results: Tables, value: Any) -> str:
    """A swept setting's value. Text may be renamed."""
    if isinstance(value, float):
        return f"{value:.10g}".replace("-", "−").replace("inf", "∞")
    if isinstance(value, bool):
        return "yes" if value else "no"
    return own_labels(results).get(value, str(value)) if isinstance(value, str) else str(value)


def count_range(least: int, most: int) -> str:
    """One count, if the two are alike."""
    return f"{most:,}" if least == most else f"{least:,} to {most:,}"


def without_unit(label: str) -> str:
    """A label, to stand in a sentence."""
    return label.removesuffix(f" ({unit_of(label)})")


def check_labels(labels: Mapping[str, str], experiment: Mapping[str, Any], more: Any = ()) -> None:
    """Refuse a label for something that the experiment does not have. `more` are names too."""
    if not labels:
        return
    sweep = experiment.get("sweep", {})
    names = [*_names(experiment), *more]
    names += [ONLY + name for name in names]
    names += [*_POLICIES, *_MEASURES, *sweep]
    names += [v for values in sweep.values() for v in column(values) if isinstance(v, str)]
    bare = SimpleNamespace(tables={}, run={"experiment": {**experiment, "output": {}}})
    usual = {key: setting_label(bare, key) for key in sweep}
    usual |= {
        name: measure_label(bare, name) for name in [*_MEASURES, *labels] if _is_measure(name)
    }
    by_label = {policy_label(bare, name): name for name in names}
    by_label |= {without_unit(label): name for name, label in usual.items()}
    faults = []
    for name, label in labels.items():
        if name not in names and not _is_measure(name):
            meant = by_label.get(without_unit(name))
            offer = f"That is the label of {meant!r}." if meant else suggest(name, names)
            faults.append(f"nothing here is called {name!r}. {offer}")
        elif (other := re.search(_OTHER_UNIT, label)) and _has_unit(usual.get(name, "")):
            faults.append(
                f"{label!r} is in {other[1]}, but a label converts no number, and these are: "
                f"{usual[name]}. Leave the unit out."
            )
    refuse([f"output.labels: {fault}" for fault in faults])


def _is_measure(name: str) -> bool:
    return name in _MEASURES or name.startswith((_VISIT, OWN, BY_GROUP, REGRET_BY_GROUP))


def _has_unit(usual: str) -> bool:
    return bool(unit_of(usual)) or usual.startswith(("share", "chance"))


def _names(experiment: Mapping[str, Any]) -> Iterator[str]:
    """Of the user's policies and the services, those that a sweep brings in included."""
    yield from experiment.get("policies", ())
    lists = [experiment.get("services", [])]
    for key, values in experiment.get("sweep", {}).items():
        if key == "services":
            lists += values
        elif key.startswith("services."):
            lists.append([value for value in values if isinstance(value, dict)])
    for services in lists:
        yield from (str(each.get("name", n)) for n, each in enumerate(services, start=1))
