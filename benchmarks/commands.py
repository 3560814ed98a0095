"""Whole commands in fresh processes, from start-up to figures."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.measuring import Row, Usage, against, agree, fresh, network, seconds

_SOLVE_GRID = """
import navsim
from benchmarks.problems import grid_problem
print(navsim.select(grid_problem(250, 400)).regret)
"""
_BEHAVIORS = """
target = { kind = "shortest", noise = 0.02 }
services = [
    { name = "live", kind = "shortest", live = { interval = 300 } },
    { name = "static", kind = "shortest" },
]
reward = { per_second = -0.02, live = { per_second = -0.02, interval = 300 } }
"""


def _row(work: str, usage: Usage, check: str = "") -> Row:
    return work, seconds(usage.seconds), f"{usage.megabytes:,.0f} MB", check


def _typical(*arguments: object) -> Usage:
    return sorted(fresh(*arguments) for _ in range(5))[2]


def _run(folder: Path, text: str) -> tuple[Usage, dict[str, str]]:
    """Run an experiment with compiled code at hand, and give the first row of its summary."""
    (folder / "run.toml").write_text(text, "utf-8")
    usage = fresh("-m", "navsim", "run", folder / "run.toml", "--out", folder / "out")
    header, first = (folder / "out/summary.csv").read_text().splitlines()[:2]
    return usage, dict(zip(header.split(","), first.split(","), strict=True))


def start_up() -> Iterator[Row]:
    yield _row("`navsim --help`", _typical("-m", "navsim", "--help"))
    yield _row("`import navsim`", _typical("-c", "import navsim"))
    with tempfile.TemporaryDirectory() as folder:
        reproduce = ("-m", "navsim", "reproduce", "--out", Path(folder, "out"))
        yield _row("`navsim reproduce`, compiling", fresh(*reproduce, NUMBA_CACHE_DIR=folder))
        fresh(*reproduce)
        yield _row("`navsim reproduce`", fresh(*reproduce))
        yield _row(
            "`navsim run helsinki`", fresh("-m", "navsim", "run", "helsinki", *reproduce[3:])
        )


def large() -> Iterator[Row]:
    yield _row("100,000-node grid from arrays: `select` and regret", fresh("-c", _SOLVE_GRID))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        experiments = Path(__file__).resolve().parents[1] / "experiments"
        paper = (experiments / "paper_case_2.toml").read_text("utf-8").split("[study]")[0]
        paper = paper.replace("../maps", (experiments.parent / "maps").as_posix())
        study = '[study]\ncars = 10_000_000\nsampler = "batch"\npolicies = ["select"]\n'
        usage, row = _run(folder, paper + study)
        error = abs(float(row["mc_cost"]) - float(row["cost"]))
        agree(error < float(row["mc_cost_hi"]) - float(row["mc_cost_lo"]), "the sampled cost")
        yield _row("10 million trips on the paper's grid", usage, f"cost within {error:.0e}")

        sydney = network("tntp/Sydney/Sydney_net.tntp")
        fresh("-m", "navsim", "init", folder / "sydney.toml", "--map", sydney)
        usage, row = _run(folder, (folder / "sydney.toml").read_text("utf-8"))
        agree(float(row["arrival"]) > 0.99, "the chance of arriving")
        yield _row("Sydney, from `navsim init`'s experiment", usage, f"{row['horizon']} steps")


def fleets() -> Iterator[Row]:
    for name, cars in (("SiouxFalls", 360_600), ("Anaheim", 104_694)):
        net, trips = (
            json.dumps(str(network(f"tntp/{name}/{name}_{p}.tntp"))) for p in ("net", "trips")
        )
        with tempfile.TemporaryDirectory() as folder:
            usage, row = _run(Path(folder), f"map.file = {net}\nfleet.demand = {trips}{_BEHAVIORS}")
        agree(int(row["cars"]) == int(row["arrived"]) == cars, "the number of cars")
        yield _row(f"{name}, live advice and full log", usage, f"all {cars:,} cars arrive")


def bundled() -> Iterator[Row]:
    for name in (
        "paper_reward_sweep",
        "service_count",
        "helsinki_random_trips",
        "helsinki_incident",
    ):
        with tempfile.TemporaryDirectory() as folder:
            yield _row(f"`navsim run {name}`", fresh("-m", "navsim", "run", name, "--out", folder))


def workers() -> Iterator[Row]:
    times: dict[int, list[float]] = {1: [], 2: []}
    summaries = set()
    for count in (1, 2) * 2:
        with tempfile.TemporaryDirectory() as folder:
            command = ("-m", "navsim", "run", "helsinki_random_trips", "--out", folder)
            times[count].append(fresh(*command, "--workers", count, cores=count).seconds)
            summaries.add(Path(folder, "summary.csv").read_bytes())
    agree(len(summaries) == 1, "the summary")
    work = "`helsinki_random_trips` on 2 workers"
    yield against(work, median(times[2]), "one core", median(times[1]), "identical tables")
