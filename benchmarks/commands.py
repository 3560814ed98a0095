"""Whole commands in fresh processes, from start-up to figures."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from benchmarks.measuring import Row, Usage, against, agree, fresh, network, seconds

_EXPERIMENTS = Path(__file__).resolve().parents[1] / "experiments"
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


def _run(
    folder: Path, text: str, *options: object, cores: int | None = None
) -> tuple[Usage, dict[str, str]]:
    """Run an experiment with compiled code at hand, and give the first row of its summary."""
    (folder / "run.toml").write_text(text, "utf-8")
    command = ("-m", "navsim", "run", folder / "run.toml", "--out", folder / "out")
    usage = fresh(*command, *options, cores=cores)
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
        paper = (_EXPERIMENTS / "paper_case_2.toml").read_text("utf-8").split("[study]")[0]
        paper = paper.replace("../maps", (_EXPERIMENTS.parent / "maps").as_posix())
        study = '[study]\ncars = 10_000_000\nsampler = "batch"\npolicies = ["select"]\n'
        usage, row = _run(folder, paper + study)
        error = abs(float(row["mc_cost"]) - float(row["cost"]))
        agree(error < float(row["mc_cost_hi"]) - float(row["mc_cost_lo"]), "the sampled cost")
        yield _row("10 million trips on the paper's grid", usage, f"cost within {error:.0e}")

        sydney = network("tntp/Sydney/Sydney_net.tntp")
        fresh("-m", "navsim", "init", folder / "sydney.toml", "--map", sydney)
        runs = [_run(folder, (folder / "sydney.toml").read_text("utf-8")) for _ in range(3)]
        (_, (usage, row), slowest) = sorted(runs, key=lambda run: run[0])
        agree(float(row["arrival"]) > 0.99, "the chance of arriving")
        check = f"the slowest of 3 runs takes {seconds(slowest[0].seconds)}"
        yield _row("Sydney, from `navsim init`'s experiment", usage, check)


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


def _on_two_workers(work: str, text: str) -> Row:
    times: dict[int, list[float]] = {1: [], 2: []}
    summaries = set()
    for count in (1, 2) * 2:
        with tempfile.TemporaryDirectory() as name:
            usage, _ = _run(Path(name), text, "--workers", count, cores=count)
            times[count].append(usage.seconds)
            summaries.add(Path(name, "out/summary.csv").read_bytes())
    agree(len(summaries) == 1, "the summary")
    return against(work, fmean(times[2]), "one core", fmean(times[1]), "identical summaries")


def workers() -> Iterator[Row]:
    """Whole commands, so start-up and figures count too."""
    text = (_EXPERIMENTS / "helsinki_random_trips.toml").read_text("utf-8")
    yield _on_two_workers("200 random trips on 2 workers", text)
    yield _on_two_workers("1,000 of them", text.replace("random = 200", "random = 1000"))
