"""Time and memory at the usual size and at ten times it, each in a fresh process."""

import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.measuring import Row, fresh, seconds, timed

CASES = {
    "nodes": ("`select` and regret, from arrays", 10_000),
    "horizon": ("the same, on 10,000 nodes", 200),
    "services": ("the same, on 10,000 nodes", 4),
    "map nodes": ("an experiment on a grid, 200 steps", 10_000),
    "batch cars": ("an experiment on a 10 × 10 grid", 100_000),
    "SimPy cars": ("the same, with the log", 2_000),
    "fleet cars": ("the fleet on a grid", 10_000),
    "CSV links": ("reading a map", 40_000),
}


def scaling() -> Iterator[Row]:
    for case, (work, size) in CASES.items():
        outputs = [fresh("-m", __name__, case, n).output.split() for n in (size, 10 * size)]
        (time, memory), (later, more) = (map(float, output[-2:]) for output in outputs)
        sizes = (
            f"{size:,}: {seconds(time)}, {memory:,.0f} MB",
            f"{seconds(later)}, {more:,.0f} MB",
        )
        yield case, work, *sizes, f"{later / time:.1f}×", f"{more / memory:.1f}×"


def _work(case: str, size: int, folder: Path) -> Callable[[], object]:
    import navsim
    from benchmarks import problems, traffic
    from navsim.plans.maps import open_map

    if case in ("nodes", "horizon", "services"):
        roads = problems.grid_roads(100, size // 100 if case == "nodes" else 100)
        arrays = problems.random_arrays(roads, **({} if case == "nodes" else {case: size}))
        return lambda: navsim.select(navsim.Problem.from_arrays(**arrays)).regret
    if case == "fleet cars":
        return partial(navsim.run, traffic.experiment(folder, size))
    if case == "CSV links":
        rows = (f"n{i // 4},n{i // 4 + i % 4 + 1},{10 + i % 7},120.5\n" for i in range(size))
        (folder / "links.csv").write_text("from,to,time,length\n" + "".join(rows))
        return partial(open_map, str(folder / "links.csv"), {})
    experiment = {
        "map": {"grid": [size // 100, 100] if case == "map nodes" else [10, 10]},
        "trip": {"origin": 0, "destination": 99, "horizon": 200 if case == "map nodes" else 30},
        "target": {"kind": "shortest", "noise": 0.1},
        "services": [{"kind": "shortest", "noise": noise} for noise in (0.02, 0.2)],
        "study": {
            "policies": ["select"],
            "cars": 0 if case == "map nodes" else size,
            "sampler": "batch" if case == "batch cars" else "simpy",
        },
    }
    return partial(navsim.run, experiment)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _work(sys.argv[1], CASES[sys.argv[1]][1], Path(scratch))()
        job = _work(sys.argv[1], int(sys.argv[2]), Path(scratch))
        took = min(timed(job)[0] for _ in range(2))
        tracemalloc.start()
        job()
        print(took, tracemalloc.get_traced_memory()[1] / 1e6)
