"""Small maps and experiments for tests."""

import shutil
import subprocess

import networkx as nx
import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import navsim

SHORTEST = {"kind": "shortest"}
needs_latex = pytest.mark.skipif(
    not shutil.which("pdflatex"), reason="needs pdflatex with booktabs"
)


def town(*links, **facts):
    """Each link is (from, to, time), or (from, to, time, other attributes)."""
    graph = nx.MultiDiGraph(**facts)
    for tail, head, time, *more in links:
        graph.add_edge(tail, head, time=time, **(more[0] if more else {}))
    return graph


def diamond():
    """From A to D: by B in 20 s and 400 m, or by C in 30 s and 200 m. E is a dead end."""
    fast, slow = {"length": 200, "highway": "motorway"}, {"length": 100, "highway": "residential"}
    return town(
        ("A", "B", 10, fast),
        ("B", "D", 10, fast),
        ("A", "C", 15, slow),
        ("C", "D", 15, slow),
        ("B", "C", 8, slow),
        ("A", "E", 1, slow),
    )


def trip(origin="A", destination="D", **parts):
    return {
        "seed": 1,
        "target": SHORTEST | {"noise": 0.2},
        "services": [SHORTEST | {"name": "fast", "noise": 0.1}],
        **parts,
        "trip": {"origin": origin, "destination": destination} | parts.get("trip", {}),
    }


def grid_trip(**parts):
    services = [
        {"name": "direct", "kind": "shortest", "noise": 0.05},
        {"name": "edge", "kind": "route", "nodes": [3], "noise": 0.1},
        {"name": "loose", "kind": "logit", "scale": 10.0},
    ]
    reward = {"nodes": {"5": -2.0, "10": -1.0}, "per_second": -0.01}
    return trip(0, 15, **{"map": {"grid": [4, 4]}, "services": services, "reward": reward} | parts)


def pmfs(policy, step=1):
    """{node: {next node: probability}}"""
    names, matrix = policy.problem.states, policy.transition(step).toarray()
    return {
        names[i]: {names[j]: row[j] for j in np.flatnonzero(row)} for i, row in enumerate(matrix)
    }


def target_pmfs(target, graph=None, step=1, **parts):
    experiment = trip(target=target, **parts)
    problem = navsim.load_problem(experiment, graph=diamond() if graph is None else graph)
    return pmfs(navsim.follow(problem), step)


def fleet(folder, *rows, **parts):
    """Each row is (origin, destination, cars, start, end). Cars keep to the shortest way."""
    demand = folder / "demand.csv"
    lines = ["origin,destination,cars,start,end", *(",".join(map(str, row)) for row in rows)]
    demand.write_text("\n".join(lines) + "\n")
    return {
        "seed": 1,
        "target": SHORTEST,
        "services": [SHORTEST | {"name": "static"}],
        **parts,
        "fleet": {"demand": str(demand)} | parts.get("fleet", {}),
    }


def random_town(seed, nodes=9, links=30):
    """With parallel links, self-loops, zero times, zones and banned turns."""
    rng = np.random.default_rng(seed)
    ends = [(n, (n + 1) % nodes) for n in range(nodes)] + rng.integers(
        nodes, size=(links, 2)
    ).tolist()
    graph = town(
        *((u, v, int(rng.integers(6)), {"length": int(rng.integers(1, 40))}) for u, v in ends)
    )
    turns = sorted({(u, v, w) for u, v in graph.edges() for w in graph[v]})
    graph.graph["banned_turns"] = [turn for turn in turns if rng.random() < 0.2]
    graph.nodes[int(rng.integers(nodes))]["zone"] = True
    return graph


def assert_same_tables(first, second, exact=True):
    tolerance = {"check_exact": True} if exact else {"rtol": 1e-9, "atol": 1e-12}
    assert list(first.tables) == list(second.tables)
    for name, table in first.tables.items():
        assert_frame_equal(table, second.tables[name], obj=name, **tolerance)


def typeset(folder, packages, body, options=""):
    """pdfLaTeX's log of an article."""
    head = rf"\documentclass[{options}]{{article}}\usepackage{{{packages}}}"
    (folder / "page.tex").write_text(rf"{head}\begin{{document}}{body}\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-800:]
    return done.stdout
