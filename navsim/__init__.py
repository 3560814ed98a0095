"""Simulate how cars choose among navigation services."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from navsim import figures
    from navsim.api import load_problem, read_map, run, save
    from navsim.control.baselines import follow, myopic, only, random
    from navsim.control.blending import blend
    from navsim.control.oracle import oracle
    from navsim.control.policy import Policy
    from navsim.control.problem import Problem
    from navsim.control.rules import choose, mix
    from navsim.control.selection import regret_bound, select
    from navsim.errors import InputError, NavsimWarning
    from navsim.fit_api import fit
    from navsim.results.folder import load
    from navsim.results.results import Results
    from navsim.studies.fleet.simulation import Simulation

__version__ = "0.2.0"

__all__ = [
    "InputError",
    "NavsimWarning",
    "Policy",
    "Problem",
    "Results",
    "Simulation",
    "blend",
    "choose",
    "figures",
    "fit",
    "follow",
    "load",
    "load_problem",
    "mix",
    "myopic",
    "only",
    "oracle",
    "random",
    "read_map",
    "regret_bound",
    "run",
    "save",
    "select",
]

# Each name is imported on first use, so that `import navsim` and `navsim --help` are quick.
_HOMES = {
    "api": ("load_problem", "read_map", "run", "save"),
    "control.baselines": ("follow", "myopic", "only", "random"),
    "control.blending": ("blend",),
    "control.oracle": ("oracle",),
    "control.policy": ("Policy",),
    "control.problem": ("Problem",),
    "control.rules": ("choose", "mix"),
    "control.selection": ("regret_bound", "select"),
    "errors": ("InputError", "NavsimWarning"),
    "fit_api": ("fit",),
    "results.folder": ("load",),
    "results.results": ("Results",),
    "studies.fleet.simulation": ("Simulation",),
}


def __getattr__(name: str) -> Any:
    if name == "figures":
        return importlib.import_module("navsim.figures")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"navsim.{home}"), name)
    raise AttributeError(f"module 'navsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
