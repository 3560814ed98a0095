"""A recursive logit fitted to the Borlänge trips of Fosgerau, Frejinger and Karlström (2013)."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.measuring import Row, SkipError, against, agree, fresh, in_turns, seconds
from navsim.plans.fit import open_fit
from navsim.studies.fit import Fitting

# Computed with SciPy alone. They agree with the three decimals that the data's source gives.
_ESTIMATES = {"minutes": -2.494121, "left": -0.933081, "link": -0.411123, "back": -4.458823}
_LOG_LIKELIHOOD = -6302.9294


def _data() -> Path:
    folder = os.environ.get("NAVSIM_ROUTES")
    if not folder:
        raise SkipError("set NAVSIM_ROUTES to the folder that holds borlange/")
    return Path(folder).resolve() / "borlange"


def _write_fit(folder: str) -> Path:
    file, data = Path(folder, "borlange.toml"), _data().as_posix()
    guess = ", ".join(f"{name} = -1.5" for name in _ESTIMATES)
    file.write_text(
        f'map.file = "{data}/moves.csv"\n[fit]\ntrips = "{data}/trips.csv"\n'
        f'model = {{ kind = "recursive_logit", utility = {{ {guess} }} }}\n',
        "utf-8",
    )
    return file


def fit() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        command = ("-m", "navsim", "fit", _write_fit(folder), "--out", Path(folder, "out"))
        for work in ("first run, which compiles", "later runs"):
            before = os.times()
            usage = fresh(*command, NUMBA_CACHE_DIR=folder)
            busy = sum(os.times()[2:4]) - sum(before[2:4])
            found = pd.read_csv(Path(folder, "out/estimates.csv"))["estimate"]
            total = pd.read_csv(Path(folder, "out/summary.csv"))["log_likelihood"][0]
            agree(np.allclose(found, list(_ESTIMATES.values()), 0, 2e-6), "the estimates")
            agree(abs(total - _LOG_LIKELIHOOD) < 1e-4, "the log-likelihood")
            took = f"{seconds(usage.seconds)} ({seconds(busy)} of CPU)"
            check = f"log-likelihood {total:.4f}"
            yield f"`navsim fit` on Borlänge, {work}", took, f"{usage.megabytes:.0f} MB", check


def _plain_scipy(weights: Any) -> Callable[[], tuple[float, Any]]:
    """One LU, a solve for all the destinations, and one more for the gradient."""
    moves, visits = (pd.read_csv(_data() / f"{name}.csv") for name in ("moves", "trips"))
    tails, heads, values = moves["from"].values, moves["to"].values, moves[list(_ESTIMATES)].values
    count, trips = max(tails.max(), heads.max()) + 1, visits.groupby("trip")["node"]
    made = pd.DataFrame({"from": visits["node"], "to": trips.shift(-1)}).dropna().astype(int)
    observed = made.merge(moves)[list(_ESTIMATES)].values.sum(0)
    origins, (ends, end_of) = trips.first().values, np.unique(trips.last(), return_inverse=True)

    def likelihood() -> tuple[float, Any]:
        w = np.exp(values @ weights)
        lu = splu(
            sparse.identity(count, format="csc")
            - sparse.csc_matrix((w, (tails, heads)), (count, count))
        )
        goals, starts = np.zeros((2, count, len(ends)))
        goals[ends, np.arange(len(ends))] = 1
        z = lu.solve(goals)
        np.add.at(starts, (origins, end_of), 1 / z[origins, end_of])
        flows = w * np.einsum("ij,ij->i", lu.solve(starts, "T")[tails], z[heads])
        return observed @ weights - np.log(z[origins, end_of]).sum(), observed - flows @ values

    return likelihood


def likelihood() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        fitting = Fitting(open_fit(_write_fit(folder)))
    own, weights = fitting.likelihood(fitting.walks), np.array([-2.0, -1.0, -0.5, -4.0])
    x = own.point(weights)
    works = (lambda: own(x), _plain_scipy(weights))
    (ours, value), (theirs, (total, gradient)) = in_turns(*works)
    agree(abs(value.by_trip.sum() - total) < 1e-6, "the log-likelihood")
    agree(np.allclose(value.gradient / own.values(x)[1], gradient), "the gradient")
    busy = []
    for work in works:
        start = time.process_time()
        for _ in range(5):
            work()
        busy.append(seconds((time.process_time() - start) / 5))
    check = "same value and gradient; {} of CPU against {}".format(*busy)
    yield against("Borlänge's likelihood and gradient", ours, "SciPy's LU", theirs, check)
