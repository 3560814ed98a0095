"""Which of a behavior's numbers can be fitted, in its settings as the user wrote them."""

import copy
from collections.abc import Mapping
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple

FITTED_KINDS = ("recursive_logit", "optimal", "logit")


class Parameter(NamedTuple):
    """One number of a behavior."""

    keys: tuple[Any, ...]  # that lead to it
    value: float


def parameters(model: Mapping[str, Any]) -> dict[str, Parameter]:
    """By their names, such as `utility.time`. A reward of −inf is a ban, and no parameter."""
    places: list[tuple[Any, ...]] = [(key,) for key in ("scale", "noise") if key in model]
    if model["kind"] == "recursive_logit":
        places = [("utility", name) for name in model["utility"]]
    elif model["kind"] == "optimal":
        reward = model.get("reward", {})
        places = [("reward", key) for key in ("per_second", "per_metre") if key in reward]
        places += [
            ("reward", k, name) for k in ("attributes", "nodes") for name in reward.get(k, ())
        ]
        places += [("reward", "links", i, "value") for i in range(len(reward.get("links", ())))]
    found = {}
    for keys in places:
        name = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
        value: Any = reduce(getitem, keys, model)
        if value != "-inf":
            found[name[1:]] = Parameter(keys, float(value))
    return found


def with_values(model: Mapping[str, Any], values: Mapping[str, float]) -> dict[str, Any]:
    """A copy with other values for these parameters."""
    changed, known = copy.deepcopy(dict(model)), parameters(model)
    for name, value in values.items():
        *keys, last = known[name].keys
        reduce(getitem, keys, changed)[last] = float(value)
    return changed
