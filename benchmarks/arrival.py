"""`select` with its regret until arrival, beside the same with an automatic horizon."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import navsim
from benchmarks.measuring import Row, against, agree, in_turns, network
from navsim.plans.opening import open_experiment
from navsim.plans.study import Study
from navsim.plans.template import write_experiment
from navsim.studies.trip.problem import set_up


def _regret(study: Study, point: int) -> float:
    """From the map in memory: the behaviors, the horizon, `select` and the oracle."""
    return navsim.select(set_up(study, study.points[point])[1]).regret


def _megabytes(study: Study, point: int) -> float:
    tracemalloc.start()
    _regret(study, point)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def arrival() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sydney.toml")
        write_experiment(file, str(network("tntp/Sydney/Sydney_net.tntp")), [])
        opened = open_experiment(file)
        # The second trip starts just before the place to avoid, halfway along the first.
        trip, near = opened.data["trip"], opened.data["services"][-2]["avoid"]["links"][0][0]
        origins = [trip["origin"], near]
        for u_turns in (True, False):
            opened.data["map"]["u_turns"] = u_turns
            opened.data["sweep"] = {"trip.origin": origins, "trip.horizon": ["arrival", "auto"]}
            study = Study(opened)
            works = (partial(_regret, study, point) for point in (0, 1))
            (ours, regret), (theirs, other) = in_turns(*works, repeats=5)
            agree(abs(regret - other) < 0.01 * regret, "the regret")
            sizes = [f"{_megabytes(study, point):.0f}" for point in range(4)]
            check = "{} MB against {} MB; on half the trip, {} MB against {} MB".format(*sizes)
            work = f"`select` and regret on Sydney, {'with' if u_turns else 'no'} U-turns"
            yield against(work, ours, '"auto"', theirs, check)
