"""What a run was asked, in words."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from navsim.control.types import ONLY
from navsim.errors import some
from navsim.figures.reading import is_fleet, sentence
from navsim.plans.experiment import MapSettings
from navsim.plans.sweep import column
from navsim.results import labels
from navsim.results.fit import is_fit
from navsim.results.results import Results

_KINDS = {
    "shortest": "the shortest way",
    "logit": "a logit choice of way",
    "recursive_logit": "a recursive logit",
    "route": "a route through given nodes",
    "table": "pmfs from a table",
    "trips": "learned from past trips",
    "optimal": "optimal for a reward of its own",
    "function": "a function of the map",
}
_POLICIES = {
    "select": "At each junction, follows the service with the least cost over the way ahead.",
    "blend": "At each junction, follows the mixture of services with the least cost.",
    "myopic": "Follows the service whose next move costs least, and looks no further.",
    "random": "Draws a service at random at each junction.",
    "oracle": "Drives in the best way there is, bound to no service. Regret is measured from it.",
    "target": "Drives by habit, and takes no advice.",
    "mixed": "Each car follows the policy of its group.",
}
_OFF_BY_DEFAULT = (
    *("noise", "per_second", "per_metre", "reward", "start"),
    *("arriving_only", "both_ways", "closed", "jumps", "storage"),
)
_MOST_LETTERS, _MOST_LISTED = 240, 12

Fact = tuple[str, list[str]]


def question(results: Results) -> str:
    """One sentence."""
    if is_fit(results.run):
        return f"Which parameters best explain these {results.summary['trips'].iloc[0]:,} trips?"
    if results.run["paper"]:
        return "Do the routes, costs and bounds of Garrabé and Russo's grid experiment reproduce?"
    experiment = results.run["experiment"]
    names = [labels.setting_label(results, key) for key in experiment["sweep"]]
    swept = f", by {' and '.join(map(labels.without_unit, names))}"
    ending = f"{swept * bool(names)}?"
    if is_fleet(results):
        return f"How long do cars take in traffic under each way of taking advice{ending}"
    return f"What does each way of choosing among navigation services cost a car{ending}"


def facts(results: Results) -> list[Fact]:
    """The parts of the experiment, each with a few lines."""
    experiment = results.run["experiment"]
    size = f"{len(results.map_nodes):,} nodes and {len(results.map_links):,} one-way links"
    given, usual = dict(experiment["map"]), MapSettings().model_dump()
    source = Path(given.pop("file", "")).name
    changed = _settings({k: v for k, v in given.items() if v != usual.get(k) and v != []})
    found: list[Fact] = [("Map", [f"{source}: {size}" if source else size, changed])]
    if is_fit(results.run):
        fit = experiment["fit"]
        found.append(("Trips", [fit.get("trips") or f"{fit['traces']}, matched to the map"]))
        model = [_behavior(fit["model"]), _settings({"fixed": fit["fixed"]})]
        return _filled([*found, ("Model and first guess", model)])
    found.append(("Fleet", _fleet(results)) if is_fleet(results) else ("Trip", _trip(results)))
    found.append(("Target (the habit)", [_behavior(experiment["target"])]))
    services = [
        f"{labels.service_label(results, str(service['name']))}: {_behavior(service)}"
        for service in experiment["services"]
    ]
    offered = experiment["study"].get("services")
    only = f"the first {offered}" if isinstance(offered, int) else some(offered or [], _MOST_LISTED)
    found.append(("Services", [*_listed(services), only and f"Offered: only {only}"]))
    swept = any(key.startswith("reward") for key in experiment["sweep"])
    found.append(("Reward", [_settings(experiment["reward"]) or ("swept" if swept else "none")]))
    found.append(("Incidents", _listed([_settings(each) for each in experiment["incidents"]])))
    for key in ("safety", "belief", "processes"):
        found.append((key.capitalize(), [_settings(experiment.get(key, {}))]))
    found.append(("Swept, in place of the above", list(_sweep(results))))
    found.append(("Runs", [_runs(results)]))
    return _filled(found)


def _filled(found: list[Fact]) -> list[Fact]:
    return [(name, list(filter(None, lines))) for name, lines in found if any(lines)]


def policy_guide(results: Results) -> list[tuple[str, str, str]]:
    """Each policy's label, its name in the tables, and what it does."""
    if is_fit(results.run):
        return []
    own, guide = results.run["experiment"].get("policies", {}), []
    for name in results.summary["policy"].unique():
        does = _POLICIES.get(name, "A policy that was made in Python.")
        if name.startswith(ONLY):
            does = "Always follows this one service."
        elif name in own:
            does = f"The experiment's own code: {_settings(own[name])}."
        guide.append((labels.policy_label(results, name), name, does))
    return guide


def _trip(results: Results) -> list[str]:
    trip = results.run["experiment"]["trip"]
    if "random" in trip:
        ends = f"{trip['random']:,} random trips"
    elif "pairs" in trip:
        ends = some([f"from {_value(a)} to {_value(b)}" for a, b in trip["pairs"]])
    else:
        ends = f"from {_value(trip.get('origin', trip.get('origins')))}"
        ends += f" to {_value(trip['destination'])}" if "destination" in trip else ""
    horizon = {"arrival": "until arrival", "auto": "over enough steps to arrive"}
    steps = f"over {trip['horizon']} steps"
    more = {key: trip[key] for key in ("min_time", "absorb", "jumps", "most_moves") if key in trip}
    return [f"{ends}, {horizon.get(trip['horizon'], steps)}", _settings(more)]


def _fleet(results: Results) -> list[str]:
    fleet, cars = results.run["experiment"]["fleet"], results.summary["cars"]
    count = labels.count_range(cars.min(), cars.max())
    lines = [f"{count} cars, from {fleet['demand']}"]
    sweep = results.run["experiment"]["sweep"]
    if "fleet.connected" in sweep or "connected" in fleet:
        share = "" if "fleet.connected" in sweep else f" (a share of {fleet['connected']:g})"
        grouped = "shares" in fleet or any(re.match(r"fleet(\.shares|$)", key) for key in sweep)
        others = "their groups' policies" if grouped else "the target"
        lines.append(f"Connected cars{share} follow the policy under study, and others {others}.")
    usual = {"horizon": "auto", "scale": 1, "capacity_scale": 1}
    keys = ("shares", "storage", "days", "until", *usual)
    return [
        *lines,
        _settings({k: fleet[k] for k in keys if fleet.get(k) not in (None, usual.get(k))}),
    ]


def _sweep(results: Results) -> Iterator[str]:
    for key, values in results.run["experiment"]["sweep"].items():
        shown = [
            _value(value) if isinstance(value, dict) else labels.value_label(results, cell)
            for value, cell in zip(values, column(values), strict=True)
        ]
        yield _cut(f"{labels.setting_label(results, key)}: {some(shown, _MOST_LISTED)}")


def _runs(results: Results) -> str:
    experiment, points = results.run["experiment"], results.run["points"]
    parts = [f"{points:,} point{'s' * (points > 1)}", f"seed {experiment['seed']}"]
    if (replications := experiment["study"]["replications"]) > 1:
        parts.append(f"{replications:,} replications")
    if not is_fleet(results):
        parts.append(f"{results.summary['cars'].max():,} sampled cars for each policy")
    if varied := _settings({k: v for k, v in experiment["study"]["perturb"].items() if v}):
        parts.append(f"random variation of {varied}")
    return sentence(", ".join(parts))


def _behavior(behavior: Mapping[str, Any]) -> str:
    rest = _settings({k: v for k, v in behavior.items() if k not in ("kind", "name")})
    return _KINDS.get(behavior["kind"], behavior["kind"]) + f" ({rest})" * bool(rest)


def _settings(table: Mapping[str, Any]) -> str:
    """Those that are set to something."""
    kept = {k: v for k, v in table.items() if v or (v in (0, False) and k not in _OFF_BY_DEFAULT)}
    return _cut(
        "; ".join(f"{key.replace('_', ' ')} {_value(value)}" for key, value in kept.items())
    )


def _value(value: Any) -> str:
    if value == {}:
        return "none"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_value(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list) and len(value) > 2 and isinstance(value[0], list | dict):
        return f"{len(value):,} listed"
    if isinstance(value, list):
        return "[" + some(list(map(_value, value)), _MOST_LISTED) + "]"
    if isinstance(value, bool):
        return json.dumps(value)
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _listed(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_LISTED
    return lines[:_MOST_LISTED] + [f"and {more:,} more"] * (more > 0)


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_LETTERS else f"{text[:_MOST_LETTERS]}…"
