"""The paper's experiment, and how its printed figures compare with the computed ones."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from navsim.control.selection import Selection, select
from navsim.plans.opening import Opened, open_experiment
from navsim.plans.study import Study
from navsim.results.printing import number
from navsim.results.results import Results
from navsim.studies.trip.problem import set_up


class _Case(NamedTuple):
    cost: float
    bound: float
    route: str
    services: str


# From the text and the last figure of Garrabé and Russo, arXiv:2103.02020.
PRINTED = {
    1: _Case(cost=0.0, bound=0.0, route="0 1 6 7 12 13 18 19 24", services="3 1 2 1 2 1 1 3"),
    2: _Case(cost=1.57, bound=27.32, route="0 1 6 11 12 13 14 19 24", services="3 1 1 2 2 2 3 3"),
}
_PRINTED_PRECISION = 0.005
_TIE = 1e-12


def open_paper() -> Opened:
    """Both cases as one experiment: they differ only in the reward."""
    first, second = (open_experiment(f"paper_case_{case}") for case in PRINTED)
    rewards = [case.data.get("reward", {}).get("nodes", {}) for case in (first, second)]
    return replace(
        first, data=first.data | {"sweep": {"reward.nodes": rewards}}, name="paper", paper=True
    )


def add_comparison(study: Study, results: Results) -> None:
    """Number the cases in every table, and add the table `paper`."""
    overview = results.overview
    overview.insert(0, "case", pd.factorize(overview["reward.nodes"])[0] + 1)
    for table in results.tables.values():
        if "point" in table:
            table.insert(1, "case", table["point"] + 1)
    rows = [
        (case, *row)
        for point, (case, printed) in zip(study.points, PRINTED.items(), strict=True)
        for row in _compare(printed, select(set_up(study, point)[1]))
    ]
    columns = ["case", "figure", "printed", "computed", "agrees"]
    results.tables["paper"] = pd.DataFrame(rows, columns=columns)


def _compare(printed: _Case, policy: Selection) -> list[tuple[str, str, str, str]]:
    def figure(name: str, shown: float, value: float) -> tuple[str, str, str, str]:
        agrees = abs(value - shown) <= _PRINTED_PRECISION
        return name, f"{shown:g}", number(value), "yes" if agrees else "no"

    problem, nodes = policy.problem, policy.most_likely_route()
    route, chosen, tied = " ".join(map(str, nodes)), [], True
    for step, shown in enumerate(printed.services.split(), start=1):
        scores = policy.scores(step)[problem.index_of(nodes[step - 1])]
        chosen.append(policy.choice(step, nodes[step - 1]))
        tied &= scores[problem.service_names.index(shown)] <= scores.min() + _TIE
    return [
        figure("cost", printed.cost, policy.cost),
        figure("bound", printed.bound, policy.bound),
        ("regret", "", number(policy.regret), "not printed"),
        ("route", printed.route, route, "yes" if route == printed.route else "no"),
        ("services", printed.services, " ".join(chosen), "yes, up to ties" if tied else "no"),
    ]
