"""Fitting and saving, where fits and figures meet."""

import os
import warnings
from pathlib import Path
from typing import Any

from navsim.drawing import draw
from navsim.errors import NavsimWarning
from navsim.plans.fit import open_fit
from navsim.plans.opening import Given, Opened
from navsim.results import folder as folders
from navsim.results.fit import Fit
from navsim.studies.fit import Fitting


def fit(
    settings: Given,
    *,
    graph: Any = None,
    out: str | os.PathLike[str] | None = None,
    code: str | os.PathLike[str] | None = None,
) -> Fit:
    """Fit a behavior to trips: a TOML file, a bundled fit's name, a run.json, or a dict.

    graph: a NetworkX graph to use as the map.
    out: a folder for the results and the figure. Without it, nothing is written.
    code: a Python file with the functions that the model names.
    """
    results = execute(open_fit(settings, code), None if out is None else Path(out), graph)
    for message in results.warnings:
        warnings.warn(message, NavsimWarning, stacklevel=2)
    return results


def execute(opened: Opened, folder: Path | None, graph: Any = None) -> Fit:
    """The results, saved in `folder` if there is one."""
    if folder is None:
        return Fitting(opened, graph).run()
    with folders.reserved(folder):
        folders.check_writable(folder)
        results = Fitting(opened, graph).run()
        folders.write(results, folder, draw)
    return results
